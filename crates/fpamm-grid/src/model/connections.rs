//! Which buses are connected to which.

use petgraph::unionfind::UnionFind;

/// Numbers the sets that `pairs` join, from 0 by their first members. Also returns how many there are.
pub(crate) fn components(members: usize, pairs: impl IntoIterator<Item = (usize, usize)>) -> (Vec<usize>, usize) {
    let mut sets = UnionFind::new(members);
    pairs.into_iter().for_each(|(left, right)| _ = sets.union(left, right));
    let (mut numbers, mut count) = (vec![None; members], 0);
    let number = |root: usize| *numbers[root].get_or_insert_with(|| (count += 1, count - 1).1);
    (sets.into_labeling().into_iter().map(number).collect(), count)
}

/// For each of `pairs`, whether it is the only way between its ends.
pub(crate) fn are_bridges(members: usize, pairs: &[(usize, usize)]) -> Vec<bool> {
    let mut graph = petgraph::graph::UnGraph::<(), usize>::with_capacity(members, pairs.len());
    let nodes: Vec<_> = (0..members).map(|_| graph.add_node(())).collect();
    // The search takes no parallel edges, so a repeated pair is noted and left out.
    let (mut firsts, mut is_repeated) = (std::collections::BTreeMap::new(), vec![false; pairs.len()]);
    for (position, &(left, right)) in pairs.iter().enumerate().filter(|(_, pair)| pair.0 != pair.1) {
        match *firsts.entry((left.min(right), left.max(right))).or_insert(position) {
            first if first == position => _ = graph.add_edge(nodes[left], nodes[right], position),
            first => is_repeated[first] = true,
        }
    }
    let mut is_bridge = vec![false; pairs.len()];
    petgraph::algo::bridges(&graph).for_each(|edge| is_bridge[*edge.weight()] = !is_repeated[*edge.weight()]);
    is_bridge
}

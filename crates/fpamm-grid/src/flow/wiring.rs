//! From buses and branches to each island's nodes and wires.

use std::collections::{BTreeMap, VecDeque};

use super::island::{Wire, Wiring};
use crate::model::connections::{are_bridges, components};
use crate::{BASE_MVA, Network};

/// An island, and a node or a source in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub island: usize,
    pub index: usize,
}

pub(super) struct Wired {
    pub islands: Vec<Wiring>,
    /// Each bus's node.
    pub nodes: Vec<Place>,
    /// Rated branches with no reactance, whose flows nothing determines.
    pub undetermined: Vec<usize>,
}

pub(super) fn wire(network: &Network) -> Wired {
    let (buses, branches) = (network.buses().len(), network.branches());
    let is_short = |&branch: &usize| network.conducts(&branches[branch]) && branches[branch].reactance == 0.0;
    let shorts: Vec<usize> = (0..branches.len()).filter(is_short).collect();
    let mut pairs: Vec<(usize, usize)> =
        shorts.iter().map(|&short| (branches[short].from.0, branches[short].to.0)).collect();
    let (angle_of, angles) = components(buses, pairs.iter().copied());

    // Nothing says how reference buses with one angle share their load, so they close a loop.
    let mut references = BTreeMap::new();
    for bus in network.references() {
        pairs.push((*references.entry(angle_of[bus.0]).or_insert(bus.0), bus.0));
    }
    let is_rated = |nth: usize| shorts.get(nth).is_some_and(|&short| branches[short].rating_mw.is_some());
    let is_bridge = if (0..shorts.len()).any(is_rated) { are_bridges(buses, &pairs) } else { vec![false; pairs.len()] };
    let (joints, others): (Vec<usize>, Vec<usize>) = (0..pairs.len()).partition(|&nth| is_rated(nth) && is_bridge[nth]);
    let (part_of, parts) = components(buses, others.iter().map(|&nth| pairs[nth]));

    // The first part with each angle holds it. The others follow, outward across the joints.
    let (island_of, count) = network.islands();
    let (mut islands, mut places) = (vec![Wiring::default(); count], vec![None; parts]);
    let (mut is_held, mut waiting) = (vec![false; angles], VecDeque::new());
    for bus in (0..buses).filter(|&bus| !std::mem::replace(&mut is_held[angle_of[bus]], true)) {
        let place = Place { island: island_of[bus], index: islands[island_of[bus]].angles };
        islands[place.island].angles += 1;
        places[part_of[bus]] = Some(place);
        waiting.push_back((part_of[bus], place));
    }
    let mut neighbours = vec![Vec::new(); parts];
    for (from, to) in joints.iter().map(|&nth| (part_of[pairs[nth].0], part_of[pairs[nth].1])) {
        neighbours[from].push(to);
        neighbours[to].push(from);
    }
    while let Some((part, parent)) = waiting.pop_front() {
        let wiring = &mut islands[parent.island];
        for &next in &neighbours[part] {
            if places[next].is_none() {
                let place = Place { index: wiring.angles + wiring.parents.len(), ..parent };
                wiring.parents.push(parent.index);
                places[next] = Some(place);
                waiting.push_back((next, place));
            }
        }
    }
    let nodes: Vec<Place> = part_of.iter().filter_map(|&part| places[part]).collect();

    for (position, branch) in branches.iter().enumerate().filter(|(_, branch)| network.conducts(branch)) {
        let (from, to) = (nodes[branch.from.0], nodes[branch.to.0]);
        // Between buses with one angle, only a joint or a phase shifter carries anything.
        let is_joint = branch.reactance == 0.0 && from != to;
        if is_joint || angle_of[branch.from.0] != angle_of[branch.to.0] || branch.shift_degrees != 0.0 {
            islands[from.island].branches.push(Wire {
                branch: position,
                ends: [from.index, to.index],
                susceptance: BASE_MVA / branch.reactance,
                shift_radians: branch.shift_degrees.to_radians(),
                limit_mw: branch.rating_mw.unwrap_or(f64::INFINITY),
            });
        }
    }
    for &bus in references.values() {
        islands[nodes[bus].island].references.push((nodes[bus].index, network.buses()[bus].angle_degrees.to_radians()));
    }
    let undetermined = others.into_iter().filter(|&nth| is_rated(nth)).map(|nth| shorts[nth]).collect();
    Wired { islands, nodes, undetermined }
}

//! One sparse factorisation of an island's susceptance matrix, from which all flows follow.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::amd;
use faer::sparse::linalg::cholesky::simplicial;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};

use super::vectors::keep_along_lanes;

const STRETCH: usize = 512;

/// Two nodes and the susceptance between them.
pub(crate) type Link = (usize, usize, f64);

/// An entry of L, as a step of a solve: the target falls by this much of the source.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    target: u32,
    source: u32,
    value: f64,
}

impl Step {
    /// The step that adds `times` the source to the target.
    pub fn adding(target: usize, times: f64, source: usize) -> Self {
        Self { target: target as u32, source: source as u32, value: -times }
    }
}

/// The steps that apply the transpose of what `steps` apply.
pub(crate) fn transposed(steps: &[Step]) -> Vec<Step> {
    steps.iter().rev().map(|step| Step { target: step.source, source: step.target, ..*step }).collect()
}

/// The factors for nodes 0 to n − 2. The last node holds the reference angle.
#[derive(Debug)]
pub(crate) enum Factor {
    /// LDLᵀ as flat lists of steps, because most columns are too short to pay for a loop of their own.
    Symmetric { forward: Vec<Step>, inverse_diagonal: Vec<f64>, backward: Vec<Step> },
    /// Negative reactance can make a pivot vanish, and then rows must be exchanged.
    Pivoted(Box<Lu<usize, f64>>),
}

/// The matrix of the first `size` nodes: its upper triangle, or all of it.
fn matrix(size: usize, links: &[Link], whole: bool) -> Option<SparseColMat<usize, f64>> {
    let mut triplets: Vec<_> = (0..size).map(|node| Triplet::new(node, node, 0.0)).collect();
    for &(from, to, susceptance) in links {
        let (low, high) = (from.min(to), from.max(to));
        let places =
            [(low, low, susceptance), (high, high, susceptance), (low, high, -susceptance), (high, low, -susceptance)];
        let kept = places.into_iter().filter(|&(row, column, _)| row.max(column) < size && (whole || row <= column));
        triplets.extend(kept.map(|(row, column, value)| Triplet::new(row, column, value)));
    }
    SparseColMat::try_new_from_triplets(size, size, &triplets).ok()
}

/// Each node's place in an order that keeps the factors sparse.
pub(crate) fn sparse_order(nodes: usize, links: &[Link]) -> Option<Vec<usize>> {
    if nodes <= 2 {
        return Some((0..nodes).collect());
    }
    let (upper, mut order, mut place) = (matrix(nodes, links, false)?, vec![0; nodes], vec![0; nodes]);
    let mut memory = MemBuffer::try_new(amd::order_scratch::<usize>(nodes, upper.compute_nnz())).ok()?;
    amd::order(&mut order, &mut place, upper.symbolic(), amd::Control::default(), MemStack::new(&mut memory)).ok()?;
    Some(place)
}

impl Factor {
    /// Factors the nodes in the order given. `None` if the matrix is singular.
    pub fn new(nodes: usize, links: &[Link]) -> Option<Self> {
        if nodes == 1 {
            return Some(Self::Symmetric { forward: Vec::new(), inverse_diagonal: Vec::new(), backward: Vec::new() });
        }
        let sound = |factor: &Self| factor.is_accurate(nodes, links);
        Self::symmetric(nodes - 1, links).filter(sound).or_else(|| {
            let lu = matrix(nodes - 1, links, true)?.sp_lu().ok()?;
            Some(Self::Pivoted(Box::new(lu))).filter(sound)
        })
    }

    fn symmetric(size: usize, links: &[Link]) -> Option<Self> {
        let upper = matrix(size, links, false)?;
        let mut memory = MemBuffer::try_new(StackReq::any_of(&[
            simplicial::prefactorize_symbolic_cholesky_scratch::<usize>(size, upper.compute_nnz()),
            simplicial::factorize_simplicial_symbolic_cholesky_scratch::<usize>(size),
            simplicial::factorize_simplicial_numeric_ldlt_scratch::<usize, f64>(size),
        ]))
        .ok()?;
        let stack = MemStack::new(&mut memory);
        let (mut parents, mut counts) = (vec![0; size], vec![0; size]);
        let tree = simplicial::prefactorize_symbolic_cholesky(&mut parents, &mut counts, upper.symbolic(), stack);
        let pattern =
            simplicial::factorize_simplicial_symbolic_cholesky(upper.symbolic(), tree, &counts, stack).ok()?;
        let mut values = vec![0.0; pattern.len_val()];
        simplicial::factorize_simplicial_numeric_ldlt(&mut values, upper.as_ref(), Default::default(), &pattern, stack)
            .ok()?;

        // Each column starts with its entry of D.
        let (starts, rows) = (pattern.col_ptr(), pattern.row_idx());
        let entry =
            |column: usize, at: usize| Step { target: rows[at] as u32, source: column as u32, value: values[at] };
        let below = |column: usize| (starts[column] + 1..starts[column + 1]).map(move |at| entry(column, at));
        let inverse_diagonal = (0..size).map(|column| 1.0 / values[starts[column]]).collect();
        let forward: Vec<Step> = (0..size).flat_map(below).collect();
        let backward = interleaved(transposed(&forward), size);
        Some(Self::Symmetric { forward: interleaved(forward, size), inverse_diagonal, backward })
    }

    /// Whether the flows that it gives for an uneven injection add up at every node.
    fn is_accurate(&self, nodes: usize, links: &[Link]) -> bool {
        let mut unexplained: Vec<f64> = (0..nodes).map(|node| 1.0 + (node % 7) as f64 / 7.0).collect();
        let mut angles: Vec<[f64; 1]> = unexplained.iter().map(|&injection| [injection]).collect();
        self.solve(&mut angles);
        for &(from, to, susceptance) in links {
            let flow = susceptance * (angles[from][0] - angles[to][0]);
            unexplained[from] -= flow;
            unexplained[to] += flow;
        }
        unexplained[..nodes - 1].iter().all(|left| left.abs() < 1e-7 * nodes as f64)
    }

    /// Turns each node's injection into its angle, for `LANES` cases at once.
    #[inline(always)]
    pub fn solve<const LANES: usize>(&self, nodes: &mut [[f64; LANES]]) {
        let Some((reference, nodes)) = nodes.split_last_mut() else { return };
        *reference = [0.0; LANES];
        let (forward, inverse_diagonal, backward) = match self {
            Self::Symmetric { forward, inverse_diagonal, backward } => (forward, inverse_diagonal, backward),
            Self::Pivoted(lu) => {
                let size = nodes.len();
                return lu.solve_in_place(faer::MatMut::from_row_major_slice_mut(
                    nodes.as_flattened_mut(),
                    size,
                    LANES,
                ));
            }
        };
        take_steps(nodes, forward);
        for (node, scale) in nodes.iter_mut().zip(inverse_diagonal) {
            node.iter_mut().for_each(|lane| *lane *= scale);
            keep_along_lanes::<LANES>();
        }
        take_steps(nodes, backward);
    }
}

#[inline(always)]
pub(crate) fn take_steps<const LANES: usize>(nodes: &mut [[f64; LANES]], steps: &[Step]) {
    for step in steps {
        let (source, target) = (nodes[step.source as usize], &mut nodes[step.target as usize]);
        *target = std::array::from_fn(|lane| target[lane] - step.value * source[lane]);
    }
}

/// The same sums in the same order for each node, but mixed so that a step seldom has to wait for the
/// one before it. Mixing only within stretches keeps the nodes in use near each other in memory.
fn interleaved(mut steps: Vec<Step>, size: usize) -> Vec<Step> {
    let mut turns = vec![0_u32; size];
    for stretch in steps.chunks_mut(STRETCH) {
        let turn = |step: &Step| {
            turns[step.target as usize] = 1 + turns[step.target as usize].max(turns[step.source as usize]);
            (turns[step.target as usize], *step)
        };
        let mut timed: Vec<(u32, Step)> = stretch.iter().map(turn).collect();
        timed.sort_by_key(|timed| timed.0);
        for (place, (_, step)) in stretch.iter_mut().zip(timed) {
            (*place, turns[step.target as usize]) = (step, 0);
        }
    }
    steps
}

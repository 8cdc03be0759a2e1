//! One sparse factorisation of an island's susceptance matrix, from which all flows follow.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::amd;
use faer::sparse::linalg::cholesky::simplicial;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};

use super::triangular::{Step, Sweep, transposed};

/// Two nodes and the susceptance between them.
pub(crate) type Link = (usize, usize, f64);

/// The factors for nodes 0 to n − 2. The last node holds the reference angle.
#[derive(Debug)]
pub(crate) enum Factor {
    /// LDLᵀ. The backward sweep divides by D.
    Symmetric { forward: Sweep, backward: Sweep },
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
            return Some(Self::Symmetric { forward: Sweep::default(), backward: Sweep::default() });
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
        let entry = |column: usize, at: usize| Step::adding(rows[at], -values[at], column);
        let below = |column: usize| (starts[column] + 1..starts[column + 1]).map(move |at| entry(column, at));
        let steps: Vec<Step> = (0..size).flat_map(below).collect();
        let divided = (0..size).rev().map(|node| (node, 1.0 / values[starts[node]]));
        let forward = Sweep::new((0..size).map(|node| (node, 1.0)), &steps);
        Some(Self::Symmetric { forward, backward: Sweep::new(divided, &transposed(&steps)) })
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
        match self {
            Self::Symmetric { forward, backward } => {
                forward.apply(nodes);
                backward.apply(nodes);
            }
            Self::Pivoted(lu) => {
                let size = nodes.len();
                lu.solve_in_place(faer::MatMut::from_row_major_slice_mut(nodes.as_flattened_mut(), size, LANES));
            }
        }
    }
}

//! A connected part of a network, in the form that flows are computed in.
//!
//! Buses joined by zero reactance share an angle, and make one node. Two things do not fit that, and
//! both are made to look like lines, so that the solvers need know nothing of them:
//!
//! - A **joint** is a rated branch with no reactance. What lies beyond it is a node of its own, after
//!   those with angles, and a solve leaves the joint's flow where an angle would be.
//! - A **tie** holds one reference bus to the angle of another. Its flow is the power that would have
//!   to move between them to restore that, and its limit is zero.

use std::sync::OnceLock;

use fpamm_core::TOLERANCE_MW;

use super::contingencies::Contingencies;
use super::factorisation::{Factor, Link, sparse_order};
use super::triangular::{Step, take_steps, transposed};
use super::vectors::{dot, inverse};

/// The most reference buses in an island.
pub(crate) const MOST_REFERENCES: usize = 1000;
/// The most figures in a whole PTDF that is kept: 32 MB.
const MOST_PTDF: usize = 4 << 20;

/// A branch that conducts, or a tie. Its flow follows from the solved figures of `from` and `to`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub from: usize,
    pub to: usize,
    /// MW for each radian.
    pub susceptance: f64,
    /// Its flow with no load, which phase shifters and unlike reference angles cause.
    pub idle_mw: f64,
    /// Its rating times the loading limit. Infinite if it has no rating.
    pub limit_mw: f64,
    /// Its flow when its ends have the same angle.
    pub shift_mw: f64,
    /// Its position in the network, and the nodes that its flow leaves and enters. A tie has none.
    pub branch: Option<(u32, [u32; 2])>,
}

/// An island before it is factorised. Nodes from `angles` on lie beyond joints.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wiring {
    pub angles: usize,
    /// For each node beyond a joint, the node on the joint's other side, which has a lower number.
    pub parents: Vec<usize>,
    pub branches: Vec<Wire>,
    /// Each reference bus's node, and its angle in radians.
    pub references: Vec<(usize, f64)>,
}

/// A branch between two nodes. A joint's susceptance is infinite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wire {
    pub branch: usize,
    pub ends: [usize; 2],
    pub susceptance: f64,
    pub shift_radians: f64,
    pub limit_mw: f64,
}

/// A node's generators make one source.
#[derive(Debug)]
pub(crate) struct Island {
    pub nodes: usize,
    /// How many of the nodes have an angle. The last of those holds it at zero.
    pub angles: usize,
    /// Those with a limit come first, and are called lines.
    pub edges: Vec<Edge>,
    pub lines: usize,
    /// Each source's node.
    pub sources: Vec<usize>,
    /// What each reference bus's node gives with no load, where there are several. Outputs come on top.
    pub standing_mw: Vec<(usize, f64)>,
    pub contingencies: Option<Contingencies>,
    /// Whether an outage has left it past a limit with no load at all. It then serves nothing.
    pub is_overloaded: bool,
    ptdf: OnceLock<Vec<f64>>,
    factor: Factor,
    /// The steps of a solve before and after the factor's, which only joints need.
    around: [Vec<Step>; 2],
}

impl Island {
    /// The island, and the new number of each node. `None` if its flows are not determined.
    pub fn new(wiring: &Wiring) -> Option<(Self, Vec<usize>)> {
        let Wiring { angles, ref parents, ref branches, ref references } = *wiring;
        let mut holders: Vec<usize> = (0..angles).collect();
        parents.iter().for_each(|&parent| holders.push(holders[parent]));
        let link = |wire: &Wire| {
            let [from, to] = wire.ends.map(|end| holders[end]);
            (from, to, if from == to { 0.0 } else { wire.susceptance })
        };
        let plain = || branches.iter().filter(|wire| wire.susceptance.is_finite());
        let mut place = sparse_order(angles, &plain().map(link).collect::<Vec<Link>>())?;
        place.extend(angles..holders.len());

        let edge = |wire: &Wire| {
            let (ends, (from, to, susceptance)) = (wire.ends.map(|end| place[end]), link(wire));
            let (from, to, susceptance, shift_mw) = if wire.susceptance.is_finite() {
                (place[from], place[to], susceptance, -wire.susceptance * wire.shift_radians)
            } else {
                (ends[0].max(ends[1]), angles - 1, if ends[0] > ends[1] { 1.0 } else { -1.0 }, 0.0)
            };
            let branch = Some((wire.branch as u32, ends.map(|end| end as u32)));
            Edge { from, to, susceptance, idle_mw: 0.0, limit_mw: wire.limit_mw, shift_mw, branch }
        };
        let mut edges: Vec<Edge> = branches.iter().map(edge).collect();
        edges.sort_by_key(|edge| (edge.limit_mw.is_infinite(), edge.from.min(edge.to)));
        let between_angles = || edges.iter().filter(|edge| edge.from < angles);
        let links: Vec<Link> = between_angles().map(|edge| (edge.from, edge.to, edge.susceptance)).collect();

        let beyond = angles..holders.len();
        let before = beyond.clone().map(|node| Step::adding(place[holders[node]], 1.0, node)).collect();
        let mut after = Vec::new();
        for edge in between_angles() {
            for (end, sign) in edge.ends().into_iter().flatten().zip([-1.0, 1.0]).filter(|end| end.0 >= angles) {
                let times = sign * edge.susceptance;
                after.extend([Step::adding(end, times, edge.from), Step::adding(end, -times, edge.to)]);
            }
        }
        let inward = beyond.zip(parents).rev().filter(|(_, parent)| **parent >= angles);
        after.extend(inward.map(|(node, &parent)| Step::adding(parent, 1.0, node)));

        let mut island = Self {
            nodes: holders.len(),
            angles,
            lines: edges.partition_point(|edge| edge.limit_mw.is_finite()),
            edges,
            sources: Vec::new(),
            standing_mw: Vec::new(),
            contingencies: None,
            is_overloaded: false,
            ptdf: OnceLock::new(),
            factor: Factor::new(angles, &links)?,
            around: [before, after],
        };
        if references.len() > 1 {
            let placed = |&(node, angle): &(usize, f64)| (place[node], place[holders[node]], angle);
            island.tie(&references.iter().map(placed).collect::<Vec<_>>())?;
        }
        if island.edges.iter().any(|edge| edge.shift_mw != 0.0) {
            let angles = island.angles(&island.idle_injection_mw());
            island.edges.iter_mut().for_each(|edge| edge.idle_mw = edge.shift_mw + edge.carries(&angles));
        }
        Some((island, place))
    }

    /// Ties reference buses to the first. Each has its node, the node that holds its angle, and that angle.
    fn tie(&mut self, references: &[(usize, usize, f64)]) -> Option<()> {
        let (&(first_node, first, first_angle), others) = references.split_first()?;
        let effects_of_trade = |&(_, trader, _): &(usize, usize, f64)| {
            let mut transfer_mw = vec![0.0; self.nodes];
            (transfer_mw[trader], transfer_mw[first]) = (1.0, -1.0);
            let angles = self.angles(&transfer_mw);
            others.iter().map(move |other| angles[other.1] - angles[first])
        };
        let effects: Vec<f64> = others.iter().flat_map(effects_of_trade).collect();
        let idle = self.angles(&self.idle_injection_mw());
        let gaps: Vec<f64> = others.iter().map(|other| other.2 - first_angle - (idle[other.1] - idle[first])).collect();
        let trades = inverse(others.len(), &effects)?;
        self.standing_mw =
            others.iter().zip(trades.chunks(others.len())).map(|(other, row)| (other.0, dot(row, &gaps))).collect();
        self.standing_mw.push((first_node, -self.standing_mw.iter().map(|standing| standing.1).sum::<f64>()));
        let ties = others.iter().enumerate().map(|(nth, &(_, from, angle))| {
            let susceptance = trades[nth * others.len() + nth].abs();
            let shift_mw = -susceptance * (angle - first_angle);
            Edge { from, to: first, susceptance, idle_mw: 0.0, limit_mw: 0.0, shift_mw, branch: None }
        });
        self.edges.splice(..0, ties);
        self.lines += others.len();
        Some(())
    }

    /// [`standing_mw`](Self::standing_mw), by source.
    pub fn standing_by_source(&self) -> impl Iterator<Item = (usize, f64)> {
        let source = |node: usize| self.sources.iter().position(|&source| source == node);
        self.standing_mw.iter().filter_map(move |&(node, power_mw)| Some((source(node)?, power_mw)))
    }

    /// Whether sources with this supply can give what they must with no load.
    pub fn can_stand(&self, supply_mw: &[f64]) -> bool {
        !self.is_overloaded
            && self.standing_by_source().all(|(source, power_mw)| power_mw <= supply_mw[source] + 1e-3 * TOLERANCE_MW)
    }

    /// The injections with no load: the standing ones, and those that stand in for the phase shifters.
    pub fn idle_injection_mw(&self) -> Vec<f64> {
        let mut injection_mw = vec![0.0; self.nodes];
        for (edge, [from, to]) in self.edges.iter().filter_map(|edge| Some((edge, edge.ends()?))) {
            injection_mw[from] -= edge.shift_mw;
            injection_mw[to] += edge.shift_mw;
        }
        self.standing_mw.iter().for_each(|&(node, power_mw)| injection_mw[node] += power_mw);
        injection_mw
    }

    /// Turns each node's injection into its angle, or its joint's flow, for `LANES` cases at once. The
    /// last node with an angle takes up any imbalance.
    #[inline(always)]
    pub fn solve<const LANES: usize>(&self, nodes: &mut [[f64; LANES]]) {
        take_steps(nodes, &self.around[0]);
        self.factor.solve(&mut nodes[..self.angles]);
        take_steps(nodes, &self.around[1]);
    }

    /// [`solve`](Self::solve) for one case.
    pub fn angles(&self, injection_mw: &[f64]) -> Vec<f64> {
        let mut angles = injection_mw.to_vec();
        self.solve(angles.as_chunks_mut::<1>().0);
        angles
    }

    /// The same, when each source gives `output_mw` and each node takes `load_mw`.
    pub fn angles_at(&self, output_mw: &[f64], load_mw: &[f64]) -> Vec<f64> {
        let mut figures: Vec<f64> = load_mw.iter().map(|load| -load).collect();
        self.sources.iter().zip(output_mw).for_each(|(&node, output)| figures[node] += output);
        self.solve(figures.as_chunks_mut::<1>().0);
        figures
    }

    pub fn may_keep_ptdf(&self) -> bool {
        self.nodes * self.lines <= MOST_PTDF
    }

    /// For each node in turn, every line's flow for each MW put in there. All runs share it.
    pub fn ptdf(&self) -> &[f64] {
        let column = |node: usize| {
            let angles = self.angles(&Vec::from_iter((0..self.nodes).map(|other| f64::from(other == node))));
            self.edges[..self.lines].iter().map(move |line| line.carries(&angles))
        };
        self.ptdf.get_or_init(|| (0..self.nodes).flat_map(column).collect())
    }

    /// How a weighted sum of edges' or limits' flows moves with each node's injection: a sum of PTDF rows.
    pub fn sensitivity(&self, weights: impl IntoIterator<Item = (usize, f64)>) -> Vec<f64> {
        let mut sum = vec![0.0; self.nodes];
        for (limit, weight) in weights {
            for (edge, share) in self.terms(limit) {
                let edge = &self.edges[edge];
                sum[edge.from] += weight * share * edge.susceptance;
                sum[edge.to] -= weight * share * edge.susceptance;
            }
        }
        // The matrix is symmetric, so one solve gives a row of its inverse.
        let nodes = sum.as_chunks_mut::<1>().0;
        take_steps(nodes, &transposed(&self.around[1]));
        self.factor.solve(&mut nodes[..self.angles]);
        take_steps(nodes, &transposed(&self.around[0]));
        sum
    }
}

impl Edge {
    /// The flow that a solve's figures add.
    pub fn carries(&self, angles: &[f64]) -> f64 {
        self.susceptance * (angles[self.from] - angles[self.to])
    }

    pub fn branch(&self) -> Option<usize> {
        self.branch.map(|branch| branch.0 as usize)
    }

    pub fn ends(&self) -> Option<[usize; 2]> {
        self.branch.map(|branch| branch.1.map(|end| end as usize))
    }
}

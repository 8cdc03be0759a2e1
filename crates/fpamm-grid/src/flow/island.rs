//! A connected part of a network, in the form that flows are computed in.

use crate::flow::factorisation::{Factor, Link, sparse_order};

/// A branch that conducts, between two different nodes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub branch: usize,
    pub from: usize,
    pub to: usize,
    /// MW for each radian.
    pub susceptance: f64,
    /// Its flow when its ends have the same angle.
    pub shift_mw: f64,
    /// Its flow with no load and no generation, which phase shifters cause.
    pub idle_mw: f64,
    /// Its rating times the loading limit. Infinite if it has no rating.
    pub limit_mw: f64,
}

/// Buses joined by zero reactance make one node, and a node's generators make one source.
#[derive(Debug)]
pub(crate) struct Island {
    pub nodes: usize,
    /// The rated ones come first, and are called lines.
    pub edges: Vec<Edge>,
    pub lines: usize,
    /// Each source's node.
    pub sources: Vec<usize>,
    pub factor: Factor,
}

impl Island {
    /// The island, and the new number of each node. `None` if its flows are not determined.
    pub fn new(nodes: usize, mut edges: Vec<Edge>) -> Option<(Self, Vec<usize>)> {
        let links =
            |edges: &[Edge]| edges.iter().map(|edge| (edge.from, edge.to, edge.susceptance)).collect::<Vec<Link>>();
        let place = sparse_order(nodes, &links(&edges))?;
        edges.iter_mut().for_each(|edge| (edge.from, edge.to) = (place[edge.from], place[edge.to]));
        edges.sort_by_key(|edge| (edge.limit_mw.is_infinite(), edge.from.min(edge.to)));
        let lines = edges.partition_point(|edge| edge.limit_mw.is_finite());
        let mut island = Self { nodes, factor: Factor::new(nodes, &links(&edges))?, edges, lines, sources: Vec::new() };
        if island.edges.iter().any(|edge| edge.shift_mw != 0.0) {
            let angles = island.angles(&island.shift_injection_mw());
            island.edges.iter_mut().for_each(|edge| edge.idle_mw = edge.shift_mw + edge.carries(&angles));
        }
        Some((island, place))
    }

    /// The injections that stand in for the phase shifters.
    pub fn shift_injection_mw(&self) -> Vec<f64> {
        let mut injection_mw = vec![0.0; self.nodes];
        for edge in &self.edges {
            injection_mw[edge.from] -= edge.shift_mw;
            injection_mw[edge.to] += edge.shift_mw;
        }
        injection_mw
    }

    /// The angles that these injections cause, with the last node taking up any imbalance.
    pub fn angles(&self, injection_mw: &[f64]) -> Vec<f64> {
        let mut angles = injection_mw.to_vec();
        self.factor.solve(angles.as_chunks_mut::<1>().0);
        angles
    }

    /// Each line's flow, when each source gives `output_mw` and each node takes `load_mw`.
    pub fn line_flows_mw(&self, output_mw: &[f64], load_mw: &[f64]) -> impl Iterator<Item = (&Edge, f64)> {
        let mut injection_mw: Vec<f64> = load_mw.iter().map(|load| -load).collect();
        self.sources.iter().zip(output_mw).for_each(|(&node, output)| injection_mw[node] += output);
        let angles = self.angles(&injection_mw);
        self.edges[..self.lines].iter().map(move |edge| (edge, edge.idle_mw + edge.carries(&angles)))
    }

    /// How a weighted sum of edges' flows moves with each node's injection: a sum of PTDF rows.
    pub fn sensitivity(&self, weights: impl IntoIterator<Item = (usize, f64)>) -> Vec<f64> {
        let mut sum = vec![0.0; self.nodes];
        for (edge, weight) in weights {
            let edge = &self.edges[edge];
            sum[edge.from] += weight * edge.susceptance;
            sum[edge.to] -= weight * edge.susceptance;
        }
        // The matrix is symmetric, so one solve gives a row of its inverse.
        self.factor.solve(sum.as_chunks_mut::<1>().0);
        sum
    }
}

impl Edge {
    /// The flow that a difference of angles adds.
    pub fn carries(&self, angles: &[f64]) -> f64 {
        self.susceptance * (angles[self.from] - angles[self.to])
    }
}

//! The operator's projection, over the lines that it has found broken. Each answer is checked to be the nearest that fits.

use fpamm_core::operator::project_onto_budget;
use fpamm_core::{BackendError, TOLERANCE_MW, Target};

use super::solver::Solver;
use crate::backends::bookings::{Booked, Draw, Share};
use crate::backends::divisible_loads;
use crate::flow::island::Island;
use crate::flow::limits::Flow;
use crate::flow::optimisation::nearest::Nearest;
use crate::flow::vectors::dot;

/// A flow may be this far from where the method has it, by rounding.
const DRIFT_MW: f64 = 0.1 * TOLERANCE_MW;
/// A load may be this far from where its price puts it, as a share of the largest that is wanted or allowed.
const PRICE_ERROR: f64 = 1e-8;
/// How many broken lines join between solves, or as many as there are already.
const LINES_AT_ONCE: usize = 16;

/// The last projection in an island and slot. The next starts from it, if only what the loads want has changed.
#[derive(Debug)]
pub(super) struct Projected {
    bounds: Vec<Draw>,
    /// The loads that can draw at all, by node.
    order: Vec<usize>,
    /// Their nodes, each once.
    places: Vec<usize>,
    /// The limits that follow the balance.
    lines: Vec<usize>,
    leeway_mw: f64,
    nearest: Nearest,
}

impl Solver<'_> {
    pub fn project(&mut self, share: &Share, targets: &[Target]) -> Result<Vec<f64>, BackendError> {
        divisible_loads::check_targets(targets)?;
        let last = self.memory.projected.take().filter(|last| last.bounds == share.draws);
        if let Some(served_mw) = last.and_then(|last| self.settle(last, targets)) {
            return Ok(served_mw);
        }
        let simple_mw = project_onto_budget(targets, self.booked.spare_mw());
        let all = self.booked.with(&share.at(&simple_mw));
        let even_mw = all.even_output_mw();
        if self.is_plain()
            || self.booked.spare_mw() <= 0.0
            || self.island.flows(&even_mw, &all.load_mw).iter().all(|flow| flow.overload_mw() <= 0.0)
        {
            return Ok(simple_mw);
        }
        // What is booked may itself stand a hair over a limit.
        for leeway_mw in [0.0, DRIFT_MW] {
            if let Some(served_mw) = self.settle(Projected::new(self.booked, share, &even_mw, leeway_mw), targets) {
                return Ok(served_mw);
            }
        }
        self.bench.work.fallbacks += 1;
        let (island, booked) = (self.island, self.booked.clone());
        let fits = |powers_mw: &[f64]| Ok(self.refusal(&share.at(powers_mw))?.is_none());
        divisible_loads::project(island, &booked, share, targets, fits)
    }

    /// Solves and adds the lines that break, until none does. `None` if the answer does not check.
    fn settle(&mut self, mut own: Box<Projected>, targets: &[Target]) -> Option<Vec<f64>> {
        own.nearest.want(own.order.iter().map(|&load| targets[load].wanted_mw));
        loop {
            own.nearest.solve(&mut self.bench.work.pivots)?;
            let (mut served_mw, mut load_mw) = (vec![0.0; targets.len()], self.booked.load_mw.clone());
            for (&load, drawn_mw) in own.order.iter().zip(own.nearest.drawn()) {
                served_mw[load] = drawn_mw;
                load_mw[own.bounds[load].0] += drawn_mw;
            }
            let (output_mw, multipliers) = own.nearest.outputs_and_multipliers();
            let mut broken = self.island.flows(&output_mw, &load_mw);
            self.bench.work.power_flows += 1;
            broken.retain(|flow| flow.overload_mw() > own.leeway_mw + 0.01 * DRIFT_MW);
            let is_drift = |flow: &Flow| flow.overload_mw() <= own.leeway_mw + DRIFT_MW;
            broken.retain(|flow| !(own.lines.contains(&flow.limit) && is_drift(flow)));
            if broken.is_empty() {
                let answer = Answer { served_mw: &served_mw, load_mw: &load_mw, output_mw: &output_mw };
                own.is_nearest(self.island, self.booked, targets, &answer, &multipliers).then_some(())?;
                self.memory.projected = Some(own);
                return Some(served_mw);
            } else if broken.iter().any(|flow| own.lines.contains(&flow.limit)) {
                return None;
            }
            let loading = |flow: &Flow| flow.overload_mw() / flow.limit_mw.max(TOLERANCE_MW);
            broken.sort_by(|left, right| loading(right).total_cmp(&loading(left)));
            for Flow { limit, limit_mw, .. } in broken.into_iter().take(LINES_AT_ONCE.max(own.lines.len())) {
                let row = self.bench.rows.row(self.position, self.island, limit);
                let weights = own
                    .places
                    .iter()
                    .map(|&node| -row.at_node[node])
                    .chain(row.at_source[..self.island.sources.len()].iter().copied());
                let offset_mw = self.island.idle_mw(limit) - dot(&self.booked.load_mw, &row.at_node);
                let most_mw = limit_mw + own.leeway_mw;
                own.nearest.add_limit(weights.collect(), offset_mw, [-most_mw, most_mw]);
                own.lines.push(limit);
            }
        }
    }
}

struct Answer<'a> {
    /// By target, by node, and by source.
    served_mw: &'a [f64],
    load_mw: &'a [f64],
    output_mw: &'a [f64],
}

impl Projected {
    fn new(booked: &Booked, share: &Share, output_mw: &[f64], leeway_mw: f64) -> Box<Self> {
        let bounds = share.draws.clone();
        let mut order = Vec::from_iter((0..bounds.len()).filter(|&load| bounds[load].1 > 0.0));
        order.sort_by_key(|&load| bounds[load].0);
        let nodes = || order.chunk_by(|&left, &right| bounds[left].0 == bounds[right].0);
        let places = Vec::from_iter(nodes().map(|own| bounds[own[0]].0));
        let loads = nodes().enumerate().flat_map(|(place, own)| own.iter().map(move |&load| (place, load)));
        // No source can give more than twice all the load, however large it is.
        let most_mw = 2.0 * (booked.total_load_mw + bounds.iter().map(|bound| bound.1).sum::<f64>());
        let sources = booked.supply_mw.iter().zip(output_mw).map(|(supply, &output)| (supply.min(most_mw), output));
        let mut nearest = Nearest::new(loads.map(|(place, load)| (place, bounds[load].1)), sources);
        let balance = places.iter().map(|_| -1.0).chain(output_mw.iter().map(|_| 1.0));
        nearest.add_limit(balance.collect(), -booked.total_load_mw, [0.0; 2]);
        Box::new(Self { bounds, order, places, lines: Vec::new(), leeway_mw, nearest })
    }

    /// The conditions of optimality, from the network's own equations. The multipliers must price each node so that no
    /// load or source would move, and fall only on lines at their limits.
    fn is_nearest(
        &self,
        island: &Island,
        booked: &Booked,
        targets: &[Target],
        answer: &Answer,
        weights: &[f64],
    ) -> bool {
        let largest = |largest: f64, own: &Target| largest.max(own.wanted_mw.abs()).max(own.bound.power_mw);
        let (error, lines) = (PRICE_ERROR * targets.iter().fold(0.0, largest), self.lines.iter().copied());
        let lines = lines.zip(weights[1..].iter().copied()).filter(|line| line.1 != 0.0);
        let (congestion, angles) =
            (island.sensitivity(lines.clone()), island.angles_at(answer.output_mw, answer.load_mw));
        let price = |node: usize| -weights[0] - congestion[node];

        let is_full = |(limit, weight): (usize, f64)| {
            let carried = island.terms(limit).map(|(edge, share)| share * island.edges[edge].carries(&angles));
            let flow_mw = island.idle_mw(limit) + carried.sum::<f64>();
            weight.abs() <= error || weight.signum() * flow_mw >= island.limit_mw(limit) - DRIFT_MW
        };
        let is_content = |((&(node, _), target), served_mw): ((&Draw, &Target), &f64)| {
            ((target.wanted_mw - price(node)).min(target.bound.power_mw).max(0.0) - served_mw).abs() <= error
        };
        let is_placed = |((&node, supply_mw), &output_mw): ((&usize, &f64), &f64)| {
            (price(node) <= error || output_mw >= supply_mw - DRIFT_MW)
                && (price(node) >= -error || output_mw <= DRIFT_MW)
        };
        (answer.output_mw.iter().sum::<f64>() - answer.load_mw.iter().sum::<f64>()).abs() <= DRIFT_MW
            && lines.into_iter().all(is_full)
            && self.bounds.iter().zip(targets).zip(answer.served_mw).all(is_content)
            && island.sources.iter().zip(&booked.supply_mw).zip(answer.output_mw).all(is_placed)
    }
}

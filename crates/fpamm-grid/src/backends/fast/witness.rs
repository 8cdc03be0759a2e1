//! Proofs of admission. Each dispatch is checked on every line by a power flow that owes nothing to
//! the simplex. Checking several at once costs little more than checking one.

use fpamm_core::TOLERANCE_MW;

use super::basis::{Basis, within};
use super::matrix::widely;
use crate::backends::bookings::{Booked, Draw};
use crate::flow::island::Island;
use crate::flow::vectors::keep_along_lanes;

/// How many dispatches are checked at once.
pub(super) const LANES: usize = 16;
const FEW_LANES: usize = LANES / 2;

/// Dispatches that wait to be checked. Each serves its own draws and those of all before it.
#[derive(Debug, Default)]
pub(super) struct Witnesses {
    count: usize,
    /// By source, and then by dispatch.
    outputs_mw: Vec<[f64; LANES]>,
    pub draws: Vec<Draw>,
    /// For each dispatch, how many of `draws` it serves.
    served: [usize; LANES],
}

/// The room that a check works in.
#[derive(Debug, Default)]
pub(super) struct Check {
    nodes: Vec<f64>,
    flows_mw: Vec<f64>,
    /// The lines that were above their alarms, each with its highest flow.
    pub alarms: Vec<(usize, f64)>,
}

impl Witnesses {
    pub fn clear(&mut self) {
        self.count = 0;
        self.draws.clear();
    }

    pub fn count(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn record(&mut self, basis: &Basis, booked: &Booked, draws: &[Draw]) {
        let lane = self.count % LANES;
        self.outputs_mw.resize(booked.supply_mw.len(), [0.0; LANES]);
        let (share, parts) = (basis.pool_share(), basis.output_mw.iter().zip(&basis.pooled_mw));
        for (lanes, (alone_mw, pooled_mw)) in self.outputs_mw.iter_mut().zip(parts) {
            lanes[lane] = alone_mw + share * pooled_mw;
        }
        self.draws.extend_from_slice(draws);
        self.served[self.count] = self.draws.len();
        self.count += 1;
    }
}

impl Check {
    /// Finds the lines that pass `alarms_mw` with `booked` beneath, and says whether all balance.
    pub fn run(&mut self, witnesses: &Witnesses, island: &Island, booked: &Booked, alarms_mw: &[f64]) -> bool {
        self.alarms.clear();
        match witnesses.count {
            0 => true,
            1 => self.run_lanes::<1>(witnesses, island, booked, alarms_mw),
            2..=FEW_LANES => widely(
                #[inline(always)]
                || self.run_lanes::<FEW_LANES>(witnesses, island, booked, alarms_mw),
            ),
            _ => widely(
                #[inline(always)]
                || self.run_lanes::<LANES>(witnesses, island, booked, alarms_mw),
            ),
        }
    }

    #[inline(always)]
    fn run_lanes<const WIDTH: usize>(
        &mut self,
        witnesses: &Witnesses,
        island: &Island,
        booked: &Booked,
        alarms_mw: &[f64],
    ) -> bool {
        // A node's lanes then fill one cache line, and do not straddle two.
        self.nodes.resize(self.nodes.len().max(island.nodes * WIDTH + LANES), 0.0);
        let aligned = self.nodes.as_ptr().align_offset(size_of::<[f64; FEW_LANES]>()).min(LANES);
        let nodes = &mut self.nodes[aligned..].as_chunks_mut::<WIDTH>().0[..island.nodes];
        for (node, load) in nodes.iter_mut().zip(&booked.load_mw) {
            *node = [-load; WIDTH];
            keep_along_lanes::<WIDTH>();
        }
        let mut surplus_mw = [-booked.total_load_mw; WIDTH];
        // Spare lanes repeat the last dispatch.
        let is_spare: [bool; WIDTH] = std::array::from_fn(|lane| lane >= witnesses.count);
        for ((&node, outputs_mw), &supply_mw) in island.sources.iter().zip(&witnesses.outputs_mw).zip(&booked.supply_mw)
        {
            let last_mw = outputs_mw[witnesses.count - 1];
            let mut power_mw = [0.0; WIDTH];
            for lane in 0..WIDTH {
                power_mw[lane] = within(if is_spare[lane] { last_mw } else { outputs_mw[lane] }, supply_mw);
            }
            inject(&mut nodes[node], &mut surplus_mw, power_mw);
        }
        let served: [usize; WIDTH] = std::array::from_fn(|lane| witnesses.served[lane.min(witnesses.count - 1)]);
        for (position, &(node, power_mw)) in witnesses.draws.iter().enumerate() {
            let power_mw = std::array::from_fn(|lane| if position < served[lane] { -power_mw } else { 0.0 });
            inject(&mut nodes[node], &mut surplus_mw, power_mw);
        }

        island.solve(nodes);
        for (line, (edge, &alarm_mw)) in island.edges[..island.lines].iter().zip(alarms_mw).enumerate() {
            let (from, to) = (&nodes[edge.from], &nodes[edge.to]);
            let flows_mw: [f64; WIDTH] =
                std::array::from_fn(|lane| (edge.idle_mw + edge.susceptance * (from[lane] - to[lane])).abs());
            if flows_mw.iter().fold(false, |any, &flow_mw| any | (flow_mw > alarm_mw)) {
                self.alarms.push((line, flows_mw.into_iter().fold(0.0, f64::max)));
            }
        }
        // If an edge is past its own limit the search may miss a pair, but the dispatch fails anyway.
        if let Some(contingencies) = &island.contingencies {
            self.flows_mw.resize(self.flows_mw.len().max(island.edges.len() * WIDTH), 0.0);
            let flows_mw = self.flows_mw.as_chunks_mut::<WIDTH>().0;
            for (flow_mw, edge) in flows_mw.iter_mut().zip(&island.edges) {
                let (from, to) = (&nodes[edge.from], &nodes[edge.to]);
                *flow_mw = std::array::from_fn(|lane| edge.idle_mw + edge.susceptance * (from[lane] - to[lane]));
            }
            for (line, &alarm_mw) in alarms_mw[island.lines..].iter().enumerate() {
                if let Some((pair, flow_mw)) = contingencies.worst(line, flows_mw, alarm_mw, 1.0) {
                    self.alarms.push((island.edges.len() + pair, flow_mw.abs()));
                }
            }
        }
        surplus_mw.iter().all(|surplus| surplus.abs() <= TOLERANCE_MW)
    }
}

#[inline(always)]
fn inject<const WIDTH: usize>(node: &mut [f64; WIDTH], surplus_mw: &mut [f64; WIDTH], power_mw: [f64; WIDTH]) {
    *node = std::array::from_fn(|lane| node[lane] + power_mw[lane]);
    *surplus_mw = std::array::from_fn(|lane| surplus_mw[lane] + power_mw[lane]);
    keep_along_lanes::<WIDTH>();
}

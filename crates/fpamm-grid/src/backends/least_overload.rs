//! Whether an island's load fits, from one LP over all its lines. Both sides of the answer are checked.

use fpamm_core::{Reason, TOLERANCE_MW};

use crate::Error;
use crate::backends::bookings::Booked;
use crate::flow::island::Island;
use crate::flow::limits::Weights;
use crate::flow::optimisation::angle_form::{self, Leeway};
use crate::flow::optimisation::program::{Program, Solution, Terms};
use crate::flow::optimisation::ptdf_form;
use crate::flow::vectors::dot;

/// The LP stops looking for more room on the lines once it has this much.
const ENOUGH_ROOM_MW: f64 = 1e-2;
/// How far apart the two sides may be before the solver counts as having failed.
const TRUSTED_GAP_MW: f64 = 1e-3;
/// The same, as a share of the load, on a large island.
const TRUSTED_GAP_SHARE: f64 = 1e-6;

/// Bounds on the least overload that any dispatch leaves on the worst line.
#[derive(Clone, Debug)]
pub(crate) struct Assessment {
    /// The best dispatch found, by source.
    pub output_mw: Vec<f64>,
    /// Its worst overload or imbalance. Negative if every line has room.
    pub at_most_mw: f64,
    /// No dispatch does better than this.
    pub at_least_mw: f64,
    /// The weights that prove a refusal. Empty if there was no solve.
    pub weights: Weights,
    pub reason: Reason,
}

impl Assessment {
    pub fn refusal(&self) -> Option<Reason> {
        (self.at_most_mw > TOLERANCE_MW).then_some(self.reason)
    }

    fn is_proven(&self) -> bool {
        self.at_most_mw <= TOLERANCE_MW || self.at_least_mw > 0.0
    }
}

/// A variable for each source that has supply, added to its node's injections.
pub(crate) fn add_sources(
    program: &mut Program,
    island: &Island,
    booked: &Booked,
    most_mw: f64,
) -> (Vec<Option<usize>>, Vec<Terms>) {
    let mut injections = vec![Vec::new(); island.nodes];
    // Stretched by a hair if the load passes the supply within the tolerance.
    let stretch = (booked.total_load_mw / booked.total_supply_mw).max(1.0);
    let add = |(&node, &supply_mw): (&usize, &f64)| {
        (supply_mw > 0.0).then(|| {
            // No source can give more than all the load, and a vast bound would blunt the solver.
            let output = program.variable(0.0, (supply_mw * stretch).min(2.0 * most_mw + 1.0), 0.0);
            injections[node].push((output, 1.0));
            output
        })
    };
    (island.sources.iter().zip(&booked.supply_mw).map(add).collect(), injections)
}

pub(crate) fn assess(island: &Island, booked: &Booked) -> Result<Assessment, Error> {
    assess_by(island, booked, [angle_form::solve, ptdf_form::solve])
}

/// The same with the PTDF form tried first, which is quicker where few of many lines bind.
pub(crate) fn assess_by_tight_lines(island: &Island, booked: &Booked) -> Result<Assessment, Error> {
    assess_by(island, booked, [ptdf_form::solve, angle_form::solve])
}

fn assess_by(island: &Island, booked: &Booked, [first, second]: [Method; 2]) -> Result<Assessment, Error> {
    let short_mw = booked.total_load_mw - booked.total_supply_mw;
    let even = |at_most_mw, at_least_mw, reason| Assessment {
        output_mw: booked.even_output_mw(),
        at_most_mw,
        at_least_mw,
        weights: Vec::new(),
        reason,
    };
    if island.lines == 0 || booked.lacks_supply(0.0) {
        return Ok(even(short_mw, short_mw, Reason::Supply));
    }
    // With no load or no spare supply there is only one dispatch.
    if booked.total_load_mw <= 0.0 || short_mw >= 0.0 {
        let (overload_mw, reason) = worst_overload(island, booked, &booked.even_output_mw());
        return Ok(even(overload_mw.max(short_mw), overload_mw.max(short_mw), reason));
    }
    let again = || solved(island, booked, second);
    match solved(island, booked, first) {
        Ok(found) if found.is_proven() => Ok(found),
        Ok(close) => Ok(again().ok().filter(Assessment::is_proven).unwrap_or(close)),
        Err(_) => again(),
    }
}

/// A way to add an island to a program and solve it, with a weight for each line that holds it back.
type Method = fn(Program, &Island, &[Terms], &[f64], Leeway) -> Result<(Solution, Weights), Error>;

fn solved(island: &Island, booked: &Booked, method: Method) -> Result<Assessment, Error> {
    let mut program = Program::default();
    let overload = program.variable(-ENOUGH_ROOM_MW, f64::INFINITY, 1.0);
    let (outputs, injections) = add_sources(&mut program, island, booked, booked.total_load_mw);
    let (solution, weights) = method(program, island, &injections, &booked.load_mw, Leeway::Variable(overload))?;
    let output_mw = outputs.iter().map(|output| output.map_or(0.0, |output| solution.values[output])).collect();
    let output_mw = balanced(output_mw, booked);
    let (at_most_mw, mut reason) = worst_overload(island, booked, &output_mw);
    let mut at_least_mw = f64::NEG_INFINITY;
    if at_most_mw > TOLERANCE_MW {
        reason = island.blame(weights.iter().copied());
        at_least_mw = proven_overload(island, booked, &weights);
    }
    let found = Assessment { output_mw, at_most_mw, at_least_mw, weights, reason };
    let trusted_mw = TRUSTED_GAP_MW.max(TRUSTED_GAP_SHARE * booked.total_load_mw);
    if found.is_proven() || at_most_mw - at_least_mw.max(-ENOUGH_ROOM_MW) < trusted_mw {
        Ok(found)
    } else {
        Err(Error::Solver("it could prove neither that the load fits nor that it does not".to_owned()))
    }
}

/// `output_mw` brought within the supply, and made to add up to the load.
pub(crate) fn balanced(mut output_mw: Vec<f64>, booked: &Booked) -> Vec<f64> {
    output_mw.iter_mut().zip(&booked.supply_mw).for_each(|(output, &supply)| *output = output.max(0.0).min(supply));
    let total_mw: f64 = output_mw.iter().sum();
    let missing_mw = booked.total_load_mw - total_mw;
    for (output, supply) in output_mw.iter_mut().zip(&booked.supply_mw) {
        let share = if missing_mw > 0.0 {
            (supply - *output) / (booked.total_supply_mw - total_mw)
        } else {
            *output / total_mw
        };
        *output += missing_mw * share;
    }
    output_mw
}

/// The greatest overload, its line, and the sign of that line's flow.
pub(crate) fn worst_line(island: &Island, booked: &Booked, output_mw: &[f64]) -> Option<(f64, usize, f64)> {
    let flows = island.flows(output_mw, &booked.load_mw).into_iter();
    let overloads = flows.map(|flow| (flow.overload_mw(), flow.limit, flow.flow_mw.signum()));
    overloads.max_by(|left, right| left.0.total_cmp(&right.0))
}

fn worst_overload(island: &Island, booked: &Booked, output_mw: &[f64]) -> (f64, Reason) {
    let blamed = |(overload_mw, line, _): (f64, usize, f64)| (overload_mw, island.blame([(line, 1.0)].into_iter()));
    worst_line(island, booked, output_mw).map_or((0.0, Reason::Supply), blamed)
}

/// The weighted mean overload under the dispatch that makes it least. The worst line has at least that.
pub(crate) fn proven_overload(island: &Island, booked: &Booked, weights: &[(usize, f64)]) -> f64 {
    let sensitivity = island.sensitivity(weights.iter().copied());
    let idle = |&(limit, weight): &(usize, f64)| weight * island.idle_mw(limit) - weight.abs() * island.limit_mw(limit);
    let mut overload_mw: f64 = weights.iter().map(idle).sum();
    overload_mw -= dot(&sensitivity, &booked.load_mw);
    let mut sources: Vec<(f64, f64)> =
        island.sources.iter().map(|&node| sensitivity[node]).zip(booked.supply_mw.iter().copied()).collect();
    sources.sort_by(|left, right| left.0.total_cmp(&right.0));
    let mut uncovered_mw = booked.total_load_mw;
    for (sensitivity, supply_mw) in sources {
        overload_mw += sensitivity * supply_mw.min(uncovered_mw);
        uncovered_mw -= supply_mw.min(uncovered_mw);
    }
    overload_mw / weights.iter().map(|weight| weight.1.abs()).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backends::bookings::Bookings;
    use crate::{Grid, Network};

    #[test]
    fn both_forms_of_the_program_find_the_same_least_overload() {
        let grid = Grid::new(Network::embedded("ieee118").unwrap(), 0.7).unwrap();
        let (island, mut refusals) = (&grid.0.islands[0], 0);
        for step in 1..=12 {
            let mut booked = Bookings::new(&grid.0, &grid.network().capacity_mw()).islands.remove(0);
            booked.add(
                &(0..island.nodes).map(|node| (node, ((node * step) % 13 * step) as f64 / 2.0)).collect::<Vec<_>>(),
            );
            let [whole, tight] =
                [angle_form::solve, ptdf_form::solve].map(|method| solved(island, &booked, method).unwrap());
            assert!((whole.at_most_mw.max(0.0) - tight.at_most_mw.max(0.0)).abs() < 1e-6, "{whole:?} is not {tight:?}");
            if tight.refusal().is_some() {
                assert!((tight.at_most_mw - tight.at_least_mw).abs() < 1e-6);
                refusals += 1;
            }
        }
        assert!((2..=10).contains(&refusals), "{refusals} refusals");
    }

    #[test]
    fn the_least_overload_is_pinned_down_on_a_network_of_hundreds_of_gigawatts() {
        const TIMES: f64 = 50.0;
        let small = Network::embedded("ieee118").unwrap();
        let mut branches = small.branches().to_vec();
        for (position, branch) in branches.iter_mut().enumerate() {
            branch.rating_mw = branch.rating_mw.map(|rating_mw| rating_mw * TIMES);
            branch.reactance *= if position % 7 == 0 { 1e-3 } else { 1.0 };
        }
        let network = Network::new(small.buses().to_vec(), small.generators().to_vec(), branches).unwrap();
        let supply_mw: Vec<f64> = network.capacity_mw().iter().map(|capacity_mw| capacity_mw * TIMES).collect();
        let grid = Grid::new(network, 0.7).unwrap();
        let (island, mut refusals) = (&grid.0.islands[0], 0);
        for step in 1..=40 {
            let mut booked = Bookings::new(&grid.0, &supply_mw).islands.remove(0);
            let load_mw = |node: usize| TIMES * ((node * step) % 41 * step) as f64 / 20.0;
            booked.add(&(0..island.nodes).map(|node| (node, load_mw(node))).collect::<Vec<_>>());
            let found = solved(island, &booked, angle_form::solve).unwrap();
            if found.refusal().is_some() {
                let gap_mw = found.at_most_mw - found.at_least_mw;
                assert!(gap_mw < TOLERANCE_MW, "the bounds are {gap_mw} MW apart at step {step}");
                refusals += 1;
            }
        }
        assert!(refusals >= 10, "{refusals} refusals");
    }
}

//! What the reference's last solves proved, kept because it often settles the next question too.
//! A proof is checked afresh each time, so a stale one can only cost a solve.

use std::collections::BTreeMap;

use crate::Error;
use crate::backends::bookings::Booked;
use crate::backends::least_overload::{Assessment, assess_by_tight_lines, balanced, proven_overload, worst_line};
use crate::flow::island::Island;
use crate::flow::limits::Weights;
use crate::flow::vectors::dot;

const KEPT_WEIGHTS: usize = 64;
/// After this many, a solve decides.
const REPAIRS: usize = 200;
/// A repair takes off more than the overload, to leave room for the next repair and the next load.
const OVERSHOOT: f64 = 1.9;

/// The proofs for one island.
#[derive(Debug, Default)]
pub(crate) struct Proofs {
    /// By slot, the last dispatch that fitted.
    outputs_mw: BTreeMap<usize, Vec<f64>>,
    /// Weights on lines that proved an overload, the last used first.
    weights: Vec<Weights>,
}

impl Proofs {
    /// Whether every dispatch is proven to pass a limit by more than `margin_mw`.
    pub fn overloads(&mut self, slot: usize, island: &Island, booked: &Booked, margin_mw: f64) -> Result<bool, Error> {
        if has_spare_supply(booked)
            && let Some(kept_mw) = self.outputs_mw.get_mut(&slot)
            && let Some(output_mw) = repaired(island, booked, kept_mw.clone(), margin_mw)
        {
            *kept_mw = output_mw;
            return Ok(false);
        }
        Ok(self.solve(slot, island, booked)?.at_least_mw > margin_mw)
    }

    /// Whether some dispatch is proven to pass no limit by more than `margin_mw`.
    pub fn fits(&mut self, slot: usize, island: &Island, booked: &Booked, margin_mw: f64) -> Result<bool, Error> {
        let refutes = |weights: &Weights| proven_overload(island, booked, weights) > margin_mw;
        if has_spare_supply(booked)
            && let Some(position) = self.weights.iter().position(refutes)
        {
            self.weights[..=position].rotate_right(1);
            return Ok(false);
        }
        Ok(self.solve(slot, island, booked)?.at_most_mw <= margin_mw)
    }

    pub fn forget(&mut self, slot: usize) {
        self.outputs_mw.remove(&slot);
    }

    fn solve(&mut self, slot: usize, island: &Island, booked: &Booked) -> Result<Assessment, Error> {
        let found = assess_by_tight_lines(island, booked)?;
        if found.refusal().is_none() {
            self.outputs_mw.insert(slot, found.output_mw.clone());
        } else if !found.weights.is_empty() {
            self.weights.truncate(KEPT_WEIGHTS - 1);
            self.weights.insert(0, found.weights.clone());
        }
        Ok(found)
    }
}

/// Both kinds of proof speak only of lines, and take it that the load can be met.
fn has_spare_supply(booked: &Booked) -> bool {
    booked.total_load_mw < booked.total_supply_mw
}

/// A dispatch near `output_mw` that serves the load within `margin_mw` of every limit, if easing the worst
/// line again and again finds one.
fn repaired(island: &Island, booked: &Booked, mut output_mw: Vec<f64>, margin_mw: f64) -> Option<Vec<f64>> {
    for _ in 0..REPAIRS {
        output_mw = balanced(output_mw, booked);
        let (overload_mw, line, sign) = worst_line(island, booked, &output_mw)?;
        if overload_mw <= margin_mw {
            return Some(output_mw);
        }
        let by_node = island.sensitivity([(line, sign)]);
        let mut effects: Vec<f64> = island.sources.iter().map(|&node| by_node[node]).collect();
        // Sources near a bound move the least.
        let freedoms: Vec<f64> =
            output_mw.iter().zip(&booked.supply_mw).map(|(output, supply)| output.min(supply - output)).collect();
        let mean = dot(&freedoms, &effects) / freedoms.iter().sum::<f64>();
        effects.iter_mut().for_each(|effect| *effect -= mean);
        let moves: Vec<f64> = effects.iter().zip(&freedoms).map(|(effect, freedom)| effect * freedom).collect();
        let step = Some(OVERSHOOT * overload_mw / dot(&moves, &effects)).filter(|step| step.is_finite())?;
        output_mw.iter_mut().zip(&moves).for_each(|(output, moved)| *output -= step * moved);
    }
    None
}

//! Operator clearing, the paper's Section V: a projected gradient on divisible loads, (13) to (15),
//! run only when the trigger (20) fires.

mod budget;
mod trigger;

pub use budget::project_onto_budget;
pub(crate) use trigger::OperatorState;

use crate::{BackendError, Bid, Projection, Settings, Target};

/// Why the operator did or did not run in an interval.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trigger {
    /// The state moved by the threshold of (20), or this is the first interval.
    Fired,
    /// It did not, but the held allocation no longer fitted.
    Infeasible,
    /// It did not, but the held allocation gave an account nothing while there was room for it.
    Starved,
    /// The last allocation was held.
    Held,
}

/// What the operator did in one interval. Distances are in units of an account's mean demand.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct OperatorRecord {
    /// Why it ran, or that it did not.
    pub trigger: Trigger,
    /// K of (13) in this interval. Zero if the allocation was held.
    pub steps: usize,
    /// The left side of (20): the Euclidean distance from the state at the last trigger, over √N.
    pub state_change: f64,
    /// ‖u‖ of the allocation that was applied.
    pub allocation_norm: f64,
    /// ‖u − u★‖ of Theorem 4, if [`Settings::measure_tracking`] is on.
    pub tracking_error: Option<f64>,
}

/// The operator 𝒯 of (14), for one state: a slot, and the bound and tier weight of each entry of u.
#[derive(Clone, Copy, Debug)]
pub struct Operator<'a> {
    settings: &'a Settings,
    slot: usize,
    entries: &'a [Bid],
    unit_mw: f64,
}

impl<'a> Operator<'a> {
    /// Each of `entries` gives an upper bound and, as its value, the weight w of (15). Allocations
    /// are passed in MW, and (15) measures them in units of `unit_mw`.
    pub fn new(settings: &'a Settings, slot: usize, entries: &'a [Bid], unit_mw: f64) -> Self {
        Self { settings, slot, entries, unit_mw }
    }

    /// One step of (14) from `allocation_mw`, which has a figure for each entry.
    ///
    /// # Errors
    /// If the projection fails.
    pub fn step(&self, projection: &mut dyn Projection, allocation_mw: &[f64]) -> Result<Vec<f64>, BackendError> {
        let Settings { step_size, regularisation, .. } = *self.settings;
        let target = |(entry, &now_mw): (&Bid, &f64)| Target {
            bound: entry.load,
            wanted_mw: now_mw + step_size * (entry.value * self.unit_mw - regularisation * now_mw),
        };
        let targets: Vec<Target> = self.entries.iter().zip(allocation_mw).map(target).collect();
        projection.project(self.slot, &targets)
    }

    /// u★ of Theorem 2. (15) is a squared distance from w/ε, so one projection finds it.
    ///
    /// # Errors
    /// If the projection fails.
    pub fn fixed_point(&self, projection: &mut dyn Projection) -> Result<Vec<f64>, BackendError> {
        let scale_mw = self.unit_mw / self.settings.regularisation;
        let target = |entry: &Bid| Target { bound: entry.load, wanted_mw: entry.value * scale_mw };
        projection.project(self.slot, &self.entries.iter().map(target).collect::<Vec<_>>())
    }

    /// The Euclidean distance between two allocations, in units of `unit_mw`.
    pub fn distance(&self, left_mw: &[f64], right_mw: &[f64]) -> f64 {
        let squares = left_mw.iter().zip(right_mw).map(|(left, right)| (left - right) * (left - right));
        squares.sum::<f64>().abs().sqrt() / self.unit_mw
    }
}

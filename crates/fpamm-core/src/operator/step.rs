//! One step of the projected gradient, and its fixed point.

use crate::{BackendError, Bid, Projection, Settings, Target};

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

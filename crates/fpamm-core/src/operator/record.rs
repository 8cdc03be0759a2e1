//! What the operator did in an interval.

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
    /// ‖u − u★‖ of Theorem 4, if [`Settings::measure_tracking`](crate::Settings::measure_tracking) is on.
    pub tracking_error: Option<f64>,
}

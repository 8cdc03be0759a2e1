//! Counts of how questions were decided.

use super::carry::Outcome;

/// Counts of what a [`Fast`](crate::Fast) backend has done. The first four add up to the questions that it has
/// decided, one for each island and slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// Admitted by extending the last dispatch.
    pub by_witness: u64,
    /// Refused because the island's supply is too small.
    pub by_supply: u64,
    /// Refused by a cut that an earlier solve left.
    pub by_cut: u64,
    /// Decided by pivots or by Clarabel.
    pub by_solve: u64,
    /// Simplex pivots.
    pub pivots: u64,
    /// Cuts found.
    pub cuts: u64,
    /// PTDF rows computed.
    pub ptdf_rows: u64,
    /// Power flows over all lines. One checks up to sixteen dispatches.
    pub power_flows: u64,
    /// Times that requests which span slots were decided again, because a check came too late for one of them.
    pub mistakes: u64,
    /// Times that a proof did not check, and Clarabel was asked.
    pub fallbacks: u64,
}

impl Work {
    #[inline]
    pub(super) fn count(&mut self, outcome: Outcome) {
        self.cuts += u64::from(matches!(outcome, Outcome::Disproved(_)));
        *match outcome {
            Outcome::Witness => &mut self.by_witness,
            Outcome::ShortOfSupply => &mut self.by_supply,
            Outcome::Cut(_) => &mut self.by_cut,
            Outcome::Solved | Outcome::Disproved(_) | Outcome::Stuck => &mut self.by_solve,
        } += 1;
    }
}

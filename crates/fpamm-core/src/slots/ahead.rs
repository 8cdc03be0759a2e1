//! Schedules many candidates before the backend proves its answers, which lets it share the proofs among them.

use super::Scheduler;
use crate::candidate::Candidate;
use crate::{Error, Status};

/// A run this short saves less than it costs.
pub(crate) const SHORTEST_RUN: usize = 16;

impl Scheduler<'_> {
    /// Whether the backend can run ahead, and nothing but its answers would have to be undone.
    pub fn may_run_ahead(&mut self) -> Result<bool, Error> {
        Ok(self.slots.stores.all.is_empty() && self.grid.run_ahead() && self.grid.confirm_run()?)
    }

    /// [`schedule`](Self::schedule)s each in turn. `None` if the backend takes its answers back, and then none is booked.
    pub fn schedule_ahead<'c>(
        &mut self,
        candidates: impl Iterator<Item = &'c Candidate> + Clone,
    ) -> Result<Option<Vec<Status>>, Error> {
        let mut opened = 0..0;
        for window in candidates.clone().map(|asked| asked.first_start..asked.last_start + asked.duration) {
            if window.start < opened.start || window.end > opened.end {
                window.clone().try_for_each(|slot| self.slot(slot).map(drop))?;
                opened = window;
            }
        }
        if !self.grid.run_ahead() {
            return Ok(None);
        }
        let before = Vec::from_iter(self.slots.open.values().map(|slot| (slot.committed_mw, slot.bookings.len())));
        let statuses: Result<Vec<Status>, Error> = candidates.map(|asked| self.schedule(asked)).collect();
        if self.grid.confirm_run()? {
            return statuses.map(Some);
        }
        for (slot, (committed_mw, bookings)) in self.slots.open.values_mut().zip(before) {
            slot.set_committed(committed_mw);
            slot.bookings.truncate(bookings);
        }
        statuses.map(|_| None)
    }
}

//! How much of an account's demand its contract covers.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::Request;

/// The contracted power that earlier requests have claimed, by slot.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Contract {
    claimed_mw: BTreeMap<usize, f64>,
}

impl Contract {
    /// Claims room for the request where most of it fits under `limit_mw`, and returns that energy.
    /// The claim only counts desire: it does not bind the request's real start.
    pub fn cover(&mut self, request: &Request, limit_mw: f64, interval: usize, slot_hours: f64) -> f64 {
        self.claimed_mw = self.claimed_mw.split_off(&interval);
        let room_mw = |claimed: &BTreeMap<usize, f64>, slot: usize| {
            let left = limit_mw - claimed.get(&slot).unwrap_or(&0.0);
            // Rounding must not leave a sliver of room that makes a request count as covered.
            if left > limit_mw * 1e-12 { left.min(request.power_mw()) } else { 0.0 }
        };
        let first = request.starts().start.max(interval);
        let slots = if request.is_interruptible() {
            first..request.starts().end
        } else {
            let rooms: Vec<f64> = (first..request.reach().end).map(|slot| room_mw(&self.claimed_mw, slot)).collect();
            let start = first + roomiest_run(&rooms, request.duration());
            start..start + request.duration()
        };
        let reachable_mwh = request.reachable_mwh(slot_hours);
        let mut uncovered_mwh = reachable_mwh;
        for slot in slots {
            let power_mw = room_mw(&self.claimed_mw, slot).min(uncovered_mwh / slot_hours);
            if power_mw > 0.0 {
                *self.claimed_mw.entry(slot).or_default() += power_mw;
            }
            uncovered_mwh -= power_mw * slot_hours;
            if uncovered_mwh <= reachable_mwh * 1e-12 {
                return reachable_mwh;
            }
        }
        reachable_mwh - uncovered_mwh
    }

    /// Gives up claims in `slots`, of up to `power_mw` in each and `energy_mwh` in all.
    pub fn release(&mut self, slots: Range<usize>, power_mw: f64, mut energy_mwh: f64, slot_hours: f64) {
        for (_, claimed_mw) in self.claimed_mw.range_mut(slots) {
            let released_mw = claimed_mw.min(power_mw).min(energy_mwh / slot_hours).max(0.0);
            *claimed_mw -= released_mw;
            energy_mwh -= released_mw * slot_hours;
        }
    }
}

/// Where the first run of `length` with the largest sum starts.
fn roomiest_run(rooms: &[f64], length: usize) -> usize {
    let mut sum: f64 = rooms.iter().take(length).sum();
    let (mut best, mut best_sum) = (0, sum);
    for end in length..rooms.len() {
        sum += rooms[end] - rooms[end - length];
        if sum > best_sum * (1.0 + 1e-9) {
            (best, best_sum) = (end + 1 - length, sum);
        }
    }
    best
}

//! Slots and the times at which they begin.

use fpamm_tables::{Moment, Zone};

#[derive(Clone, Debug)]
pub(crate) struct Clock {
    /// When slot 0 begins, if the scenario has times.
    pub start: Option<i64>,
    pub slot_seconds: i64,
    pub zone: Zone,
}

impl Clock {
    /// Seconds from the start of slot 0. A time in the repeated hour is its first occurrence.
    pub fn offset(&self, moment: Moment) -> i64 {
        match moment {
            Moment::Slot(slot) => (slot.min(1 << 32) as i64) * self.slot_seconds,
            Moment::Time(time) => time.first - self.start.unwrap_or(0),
        }
    }

    /// The slot that holds `offset`.
    pub fn floor(&self, offset: i64) -> i64 {
        offset.div_euclid(self.slot_seconds)
    }

    /// The first slot that begins at or after `offset`.
    pub fn ceil(&self, offset: i64) -> i64 {
        self.floor(offset + self.slot_seconds - 1)
    }

    pub fn time(&self, slot: usize) -> Option<String> {
        self.start.map(|start| self.zone.format(start + slot as i64 * self.slot_seconds))
    }

    /// Whether some place's clocks may go forward in `slot` or late that day, unknown to this zone.
    pub fn may_go_forward(&self, slot: usize) -> bool {
        let could_change = |start: i64| {
            let begins = start + slot as i64 * self.slot_seconds;
            self.zone.could_change_at(begins) || self.zone.could_change_at(begins - 22 * 3600)
        };
        self.zone.local_name().is_none() && self.start.is_some_and(could_change)
    }

    /// As in "slot 3 (2026-03-04T01:30:00+01:00)".
    pub fn describe(&self, slot: usize) -> String {
        self.time(slot).map_or_else(|| format!("slot {slot}"), |time| format!("slot {slot} ({time})"))
    }
}

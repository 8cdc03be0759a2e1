//! How much current a car takes, and on which phases, as its meter shows.

use serde::{Deserialize, Serialize};

/// A car has followed a new limit after this long.
const SETTLE_SECONDS: i64 = 30;
/// Below this, a phase carries only a car's electronics.
const IDLE_AMPS: f32 = 1.0;
/// Cars keep a little under their limit. Beyond this, current is left unused.
const UNUSED_AMPS: f32 = 2.0;
/// A rise of this much shows that a car wants more than it did.
const RISE_AMPS: f32 = 0.25;
const MOST_HEADROOM_AMPS: f32 = 4.0;
/// A car that left current unused is offered this much more than it takes, to see if it still does.
const TRIAL_AMPS: u32 = 2;
const TRIAL_SECONDS: i64 = 3600;
/// A stopped car is offered the least current for this long, however full the connection is...
const OFFER_SECONDS: i64 = 120;
/// ...after this many such offers' length: if it has yet to start, as with a timer, or if it seems full.
const WAITS: [i64; 2] = [15, 90];

/// What is known of a car from its account's last stay.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Habit {
    most_amps: Option<f32>,
    phases: u8,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Appetite {
    /// What it drew when it could have had more, and when that was last seen in this stay.
    most_amps: Option<f32>,
    seen_at: Option<i64>,
    /// What it needs above its draw, if it keeps well under any limit.
    headroom_amps: f32,
    /// The highest that `most_amps` has been, since a battery that is nearly full says nothing of the next stay.
    peak_amps: f32,
    /// The charger's own phases that it has drawn on, as bits, and whether it has had time to show them all.
    phases: u8,
    has_shown_phases: bool,
    usual_phases: u8,
    drawing_since: Option<i64>,
    /// If it has stopped: when it last had a chance to start.
    stopped: Option<i64>,
    /// Its limit, when that last rose, and whether it has just been cut to what the car takes.
    pub limit: u32,
    raised_at: i64,
    is_newly_cut: bool,
}

impl Appetite {
    pub fn new(habit: Habit) -> Self {
        Self { most_amps: habit.most_amps, usual_phases: habit.phases, ..Self::default() }
    }

    pub fn habit(&self) -> Habit {
        let most_amps = if self.seen_at.is_some() { Some(self.peak_amps) } else { self.most_amps };
        Habit { most_amps, phases: if self.has_shown_phases { self.phases } else { self.usual_phases } }
    }

    pub fn is_stopped(&self) -> bool {
        self.stopped.is_some()
    }

    pub fn set_stopped(&mut self, time: i64, is_stopped: bool) {
        if is_stopped != self.is_stopped() {
            (self.stopped, self.raised_at) = (is_stopped.then_some(time), time);
        }
    }

    pub fn set_limit(&mut self, time: i64, limit: u32) {
        if limit > self.limit {
            self.raised_at = time;
        } else if limit < self.limit {
            self.is_newly_cut = Some(limit) == self.enough();
        }
        if self.is_stopped() && self.has_had_an_offer(time) {
            self.stopped = Some(time);
        }
        self.limit = limit;
    }

    pub fn read(&mut self, time: i64, amps: [f32; 3]) {
        let (drawn, is_settled) = (amps.into_iter().fold(0.0, f32::max), time - self.raised_at >= SETTLE_SECONDS);
        if drawn < IDLE_AMPS {
            self.drawing_since = None;
            if is_settled && self.limit > 0 {
                self.set_stopped(time, true);
            }
            return;
        }
        self.stopped = None;
        self.phases |= (0..3).filter(|&phase| amps[phase] >= IDLE_AMPS).fold(0, |bits, phase| bits | 1 << phase);
        // Some cars start on one phase and add the others. One that has long had its limit is taken to be past that.
        let since = *self.drawing_since.get_or_insert(time);
        self.has_shown_phases |= time - since >= SETTLE_SECONDS || time - self.raised_at >= 10 * SETTLE_SECONDS;
        self.peak_amps = self.peak_amps.max(drawn);
        match self.most_amps {
            Some(most) if drawn > most + RISE_AMPS => (self.most_amps, self.seen_at) = (None, None),
            Some(most) if std::mem::take(&mut self.is_newly_cut) && drawn < most - RISE_AMPS => {
                self.headroom_amps = (self.headroom_amps + most - drawn).min(MOST_HEADROOM_AMPS);
                return;
            }
            _ => {}
        }
        if is_settled && drawn + self.headroom_amps < self.limit as f32 - UNUSED_AMPS {
            (self.most_amps, self.seen_at) = (Some(drawn), Some(time));
        }
    }

    fn enough(&self) -> Option<u32> {
        self.most_amps.map(|most| (most + self.headroom_amps + RISE_AMPS).ceil() as u32)
    }

    /// The limit that it should have if others want the rest, and the limit if nobody does.
    pub fn wants(&self, time: i64, min_amps: u32, max_amps: u32) -> (u32, u32) {
        let (wanted, spare) = match (self.stopped, self.enough(), self.seen_at) {
            (Some(_), ..) => return (0, min_amps),
            (_, None, _) => (max_amps, max_amps),
            (_, Some(enough), None) => (enough + TRIAL_AMPS, max_amps),
            (_, Some(enough), Some(seen_at)) if time - seen_at < TRIAL_SECONDS => (enough, enough + TRIAL_AMPS),
            (_, Some(enough), _) => (enough + TRIAL_AMPS, enough + TRIAL_AMPS),
        };
        (wanted.clamp(min_amps, max_amps), spare.clamp(min_amps, max_amps))
    }

    fn has_had_an_offer(&self, time: i64) -> bool {
        self.limit > 0 && time - self.raised_at >= OFFER_SECONDS
    }

    /// Whether it has stopped, and has gone so long without current that it must be offered some.
    pub fn is_due_an_offer(&self, time: i64, hold_seconds: u32) -> bool {
        let wait = WAITS[usize::from(self.phases != 0)] * OFFER_SECONDS.max(i64::from(hold_seconds));
        self.stopped.is_some_and(|stopped| time - stopped >= wait) && !self.has_had_an_offer(time)
    }

    /// The charger's own phases to keep its limit on, as bits.
    pub fn phases_to_keep(&self) -> u8 {
        if self.has_shown_phases { self.phases } else { 0b111 }
    }

    /// The likeliest figures for what it would draw with no limit: its amps, and on how many of `wired` phases.
    pub fn likely(&self, max_amps: u32, wired: usize) -> (f32, f32) {
        let phases = [self.phases, self.usual_phases, 0b111].into_iter().find(|&bits| bits != 0).unwrap_or(1);
        let amps = self.most_amps.map_or(max_amps as f32, |most| most.min(max_amps as f32));
        (amps, (phases.count_ones() as usize).min(wired) as f32)
    }
}

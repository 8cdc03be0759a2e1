//! What a driver has said, and how far it is believed.

use serde::{Deserialize, Serialize};

use crate::Statement;

/// A departure is true if it is no later than this after what was said, plus a share of the stay.
const LATE_SECONDS: i64 = 1800;
const LATE_SHARE: f64 = 0.1;
/// An energy is true if the car takes this share of it, less a kWh.
const TAKEN_SHARE: f32 = 0.8;
/// A slip can be put right for this long.
const SECOND_THOUGHTS_SECONDS: i64 = 300;
/// Each verdict leaves this much of the weight of those before it.
const KEPT_WEIGHT: f32 = 0.98;

/// How an account's statements have turned out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Trust {
    made: f32,
    kept: f32,
}

impl Trust {
    /// From 0 to 1. One false statement in five leaves 0.4.
    pub fn weight(self) -> f32 {
        let share = (self.kept + 1.0) / (self.made + 1.0);
        share * share * (share * share)
    }

    pub fn judge(&mut self, is_kept: bool) {
        *self = Self { made: KEPT_WEIGHT * self.made + 1.0, kept: KEPT_WEIGHT * self.kept + f32::from(is_kept) };
    }
}

/// What has been said in one stay. Energies count from the stay's start.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Said {
    latest: Statement,
    /// The earliest departure and the greatest energy that have stood for a while. The driver is held to those.
    boldest: Statement,
    said_at: i64,
    pub is_broken: bool,
}

impl Said {
    pub fn add(&mut self, time: i64, statement: Statement) {
        if time - self.said_at > SECOND_THOUGHTS_SECONDS {
            (self.boldest, self.said_at) = (self.held_to(), time);
        }
        self.latest.departure = statement.departure.or(self.latest.departure);
        self.latest.energy_kwh = statement.energy_kwh.or(self.latest.energy_kwh);
    }

    fn held_to(&self) -> Statement {
        let both = [self.boldest, self.latest];
        let departure = both.iter().filter_map(|own| own.departure).min();
        Statement { departure, energy_kwh: both.iter().filter_map(|own| own.energy_kwh).reduce(f64::max) }
    }

    pub fn latest(&self) -> Statement {
        self.latest
    }

    /// Whether a car that came at `arrival` and is still here at `time` has stayed longer than was said.
    pub fn is_overdue(&self, arrival: i64, time: i64) -> bool {
        let allowed = |said: i64| said + LATE_SECONDS + (LATE_SHARE * (said - arrival).max(0) as f64) as i64;
        self.held_to().departure.is_some_and(|said| time > allowed(said))
    }

    /// Whether the stay bore out what was said, if it showed either way.
    pub fn verdict(&self, stay: std::ops::Range<i64>, got_kwh: f32, is_full: bool) -> Option<bool> {
        let Statement { departure, energy_kwh } = self.held_to();
        let took_it = energy_kwh.map(|said| got_kwh + 1.0 >= TAKEN_SHARE * said as f32);
        if self.is_broken || self.is_overdue(stay.start, stay.end) || (is_full && took_it == Some(false)) {
            Some(false)
        } else {
            // A car that leaves hungry cannot show that it wanted what was said.
            (took_it == Some(true) || (took_it.is_none() && departure.is_some())).then_some(true)
        }
    }
}

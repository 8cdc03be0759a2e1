//! What is remembered of finished stays. It fades, and its size is bounded.

use std::collections::VecDeque;

use fpamm_core::Terms;
use serde::{Deserialize, Serialize};

use crate::appetite::Habit;
use crate::trust::Trust;

/// What an account got and missed counts half after this long.
const HALF_LIFE_SECONDS: f64 = 365.0 * 86_400.0;
/// What a car left without counts in full only if it stays away this long. Until then it can make that up.
const AWAY_SECONDS: f64 = 6.0 * 3600.0;
/// The stays kept for each account, and for each part of the site's day.
const KEPT_STAYS: usize = 32;
const PARTS_OF_DAY: usize = 8;

/// An hour of the week, from midnight before Monday.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct WeekTime {
    pub day: u8,
    pub hour: f32,
}

impl WeekTime {
    /// 1970 began on a Thursday.
    pub fn of(local_seconds: i64) -> Self {
        let day = (local_seconds.div_euclid(86_400) + 3).rem_euclid(7) as u8;
        Self { day, hour: local_seconds.rem_euclid(86_400) as f32 / 3600.0 }
    }

    fn part(self) -> usize {
        (self.hour as usize * PARTS_OF_DAY / 24).min(PARTS_OF_DAY - 1)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PastStay {
    pub arrival: WeekTime,
    pub hours: f32,
    /// What it got, and if it left hungry, what it is thought to have wanted besides.
    pub energy_kwh: f32,
    pub left_hungry: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PastStays(pub VecDeque<PastStay>);

impl PastStays {
    pub fn add(&mut self, stay: PastStay) {
        if self.0.len() >= KEPT_STAYS {
            self.0.pop_front();
        }
        self.0.push_back(stay);
    }
}

/// Everyone's stays, by when in the day they began.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct SiteHistory([PastStays; PARTS_OF_DAY]);

impl SiteHistory {
    pub fn add(&mut self, stay: PastStay) {
        self.0[stay.arrival.part()].add(stay);
    }

    pub fn like(&self, arrival: WeekTime) -> &PastStays {
        &self.0[arrival.part()]
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Account {
    pub terms: Terms,
    pub got_kwh: f64,
    pub missed_kwh: f64,
    faded_at: i64,
    /// When its last stay ended, and what that was thought to miss if it may have been broken off.
    pub doubtful: (i64, f64),
    pub stays: PastStays,
    pub trust: Trust,
    pub habit: Habit,
    /// How many of its cars are here, and whether there have ever been two at once.
    pub cars: u32,
    pub has_several: bool,
}

impl Account {
    pub fn new(terms: Terms) -> Self {
        Self { terms, ..Self::default() }
    }

    /// A car that is soon back may have been unplugged only to look hungry, so what it missed counts for less.
    pub fn come_back(&mut self, time: i64) {
        let (left, doubtful_kwh) = std::mem::take(&mut self.doubtful);
        let doubt = (1.0 - (time - left) as f64 / AWAY_SECONDS).max(0.0);
        self.missed_kwh = (self.missed_kwh - doubt * doubtful_kwh).max(0.0);
    }

    pub fn fade(&mut self, time: i64) {
        let kept = libm::exp2(-((time - self.faded_at).max(0) as f64) / HALF_LIFE_SECONDS);
        (self.got_kwh, self.missed_kwh, self.faded_at) = (kept * self.got_kwh, kept * self.missed_kwh, time);
    }

    pub fn standing(&self) -> Standing {
        let wanted_kwh = self.got_kwh + self.missed_kwh;
        Standing {
            got_kwh: self.got_kwh,
            missed_kwh: self.missed_kwh,
            ratio: if wanted_kwh > 0.0 { self.got_kwh / wanted_kwh } else { 1.0 },
            trust: f64::from(self.trust.weight()),
        }
    }
}

/// What a controller believes of an account. Energy counts half after a year.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Standing {
    /// What its meters have shown.
    pub got_kwh: f64,
    /// What its cars are thought to have left without, of what was held back from them.
    pub missed_kwh: f64,
    /// The first over their sum: an estimate of the account's F.
    pub ratio: f64,
    /// The weight of its next statement, from 0 to 1.
    pub trust: f64,
}

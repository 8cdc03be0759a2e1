//! All that a controller is ever told. Times are in seconds, from any fixed moment.

use fpamm_core::{AccountId, Seed};
use serde::{Deserialize, Serialize};

/// What a driver says. It is trusted as far as the account's earlier statements came true.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Statement {
    /// When the car will leave.
    pub departure: Option<i64>,
    /// The energy that it wants, counted from when it was plugged in.
    pub energy_kwh: Option<f64>,
}

impl Statement {
    /// Either may be left unsaid.
    pub fn new(departure: Option<i64>, energy_kwh: Option<f64>) -> Self {
        Self { departure, energy_kwh }
    }
}

/// Who has plugged in. Start from [`Arrival::new`] and change fields.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Arrival {
    /// Whose car it is.
    pub account: AccountId,
    /// Its tier, from 1. Default 1.
    pub tier: usize,
    /// What the site's clocks show, less the time given. With times counted from 1970 in UTC, that is the zone's
    /// offset. Habits follow the hour and the weekday. Default 0.
    pub clock_offset: i64,
}

impl Arrival {
    /// In tier 1.
    pub fn new(account: AccountId) -> Self {
        Self { account, tier: 1, clock_offset: 0 }
    }
}

/// What a charger's meter shows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reading {
    /// The energy since the car was plugged in.
    pub energy_kwh: f64,
    /// The current on the charger's own first, second and third phase.
    pub amps: Option<[f64; 3]>,
}

impl Reading {
    /// Without `amps`, the car is taken to use all that it is offered, on every phase, until it stops.
    pub fn new(energy_kwh: f64, amps: Option<[f64; 3]>) -> Self {
        Self { energy_kwh, amps }
    }
}

/// Something that happened at a charger.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Observation {
    /// A car has come. Any that was there has left.
    PluggedIn(Arrival),
    /// Its driver has said something. What is left unsaid stands as it was.
    Stated(Statement),
    /// Its meter has been read.
    Read(Reading),
    /// It draws nothing, though it may.
    Stopped,
    /// It asks for current again.
    Woke,
    /// It has left.
    Unplugged,
    /// The charger cannot be made to obey. These amps on its own phases are kept for it, whether it has a car or not.
    Stuck([u32; 3]),
    /// It obeys again.
    Freed,
}

/// The connection as limits are to be set. Start from [`Moment::new`] and change fields.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Moment {
    /// Now.
    pub time: i64,
    /// What the chargers may draw on each phase: the connection's limit, less the building's own load. A figure that
    /// is not a number counts as 0.
    pub room_amps: [f64; 3],
    /// How long the limits are likely to stand. The longer it is, the more a car that fills leaves unused. Default 60.
    pub hold_seconds: u32,
    /// The key of `fair-play`'s draws. Give another each time. By default it follows from `time`.
    pub seed: Seed,
}

impl Moment {
    /// With the default hold and seed.
    pub fn new(time: i64, room_amps: [f64; 3]) -> Self {
        Self { time, room_amps, hold_seconds: 60, seed: Seed::derive(0, 0, 0, time as u64) }
    }
}

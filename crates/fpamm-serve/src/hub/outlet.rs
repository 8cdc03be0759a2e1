//! One connector: the limits that it could be obeying, and its stay. What is not skipped is on disk before it matters.

use fpamm_site::{Charger, ChargerId, Limit, Reason, Wiring};
use serde::{Deserialize, Serialize};

use super::Now;
use super::energy::Energy;
use crate::ocpp::call::Status;
use crate::ocpp::profile::{Scope, Setting};

/// Meters and cars are allowed this much over a limit.
const TOLERANCE_AMPS: f64 = 1.0;
/// A car has this long to follow a lower limit.
const FOLLOWING_MS: u64 = 6000;
/// Below this, a phase carries only a car's electronics.
pub(super) const IDLE_AMPS: f64 = 1.0;

/// One of a connector's two limits.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Bound {
    /// The most that it could be. It rises before a raise is sent, and falls only once a lower one is accepted.
    pub most: u32,
    /// What it is known to be, and since when.
    #[serde(skip)]
    pub accepted: Option<(Setting, Now)>,
    #[serde(skip)]
    pub last_call: u64,
    /// Refusals in a row, how often every form has been refused, and when and below what to try again.
    #[serde(skip)]
    pub refusals: usize,
    #[serde(skip)]
    pub failures: u32,
    #[serde(skip)]
    pub retry: (u64, u32),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Stay {
    pub id: u64,
    pub account: Option<String>,
    /// What tells its start when that is sent again: the content, and the message's id.
    pub key: (String, String),
    /// When it began by the charger's clock, and by ours.
    pub stamped: Option<i64>,
    pub began: i64,
    pub energy: Energy,
    /// When its energy last rose.
    pub read_at: i64,
    /// The charger's own phases that it has drawn on.
    pub phases: [bool; 3],
    /// Whether its limit goes as the standing one, because the charger takes no other.
    pub uses_standing: bool,
    pub has_had_profile: bool,
    pub statements: u32,
    /// Whether its stop has come.
    pub is_settled: bool,
    /// Whether the charger has yet to be told its number.
    #[serde(skip)]
    pub is_unannounced: bool,
    /// The last currents that the controller got, with their time, and how many it has got under this limit.
    #[serde(skip)]
    pub told: (i64, [f64; 3], u32),
    #[serde(skip)]
    pub recorded_at: i64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Outlet {
    pub number: u32,
    /// By [`Scope`].
    pub bounds: [Bound; 2],
    pub stay: Option<Stay>,
    /// What it draws on each of its phases, where that is more than it may.
    pub excess: [u32; 3],
    /// Whether it has a car, and has refused every way of limiting it.
    pub is_unlimited: bool,
    /// While it is tried with watts for all its phases: what a one-phase car could draw on those.
    pub trial_amps: u32,
    #[serde(skip)]
    pub trial_began: i64,
    #[serde(skip)]
    pub place: Option<(ChargerId, Charger, Wiring)>,
    /// What the controller last gave its car, and the limit to bring it to.
    #[serde(skip)]
    pub limit: Option<Limit>,
    #[serde(skip)]
    pub wanted: u32,
    /// Its status, the one before, and when it changed.
    #[serde(skip)]
    pub status: (Status, Status, i64),
    /// Its last currents, and their time.
    #[serde(skip)]
    pub drawn: ([f64; 3], i64),
    /// The limit that was last lowered, and when.
    #[serde(skip)]
    pub lowered: (u32, u64),
    /// Since when it has held more than it should.
    #[serde(skip)]
    pub over_since: Option<u64>,
}

impl Outlet {
    pub fn charger(&self) -> Charger {
        self.place.map(|place| place.1).unwrap_or_default()
    }

    pub fn wiring(&self) -> Wiring {
        self.place.map(|place| place.2).unwrap_or_default()
    }

    pub fn wired(&self) -> usize {
        self.wiring().phases().len()
    }

    /// How many phases its car has drawn on.
    pub fn shown(&self) -> usize {
        self.stay.as_ref().map_or(0, |stay| stay.phases.iter().filter(|&&draws| draws).count())
    }

    /// The limit that holds its car.
    pub fn scope(&self) -> Scope {
        if self.stay.as_ref().is_some_and(|stay| !stay.uses_standing) { Scope::Running } else { Scope::Standing }
    }

    pub fn bound(&self) -> &Bound {
        &self.bounds[self.scope() as usize]
    }

    pub fn reason(&self) -> Option<Reason> {
        self.limit.map(|limit| limit.reason)
    }

    /// What it is known to be offering, and since when.
    pub fn offer(&self) -> Option<(u32, Now)> {
        self.bound().accepted.map(|(setting, since)| (setting.amps, since))
    }

    /// What `scope` should be set to, where an empty charger is to have `fallback`.
    pub fn goal(&self, scope: Scope, fallback: u32) -> Option<u32> {
        match scope {
            _ if self.stay.is_some() && scope == self.scope() => Some(self.wanted),
            Scope::Standing => Some(fallback),
            Scope::Running => None,
        }
    }

    /// The amps on each of its own phases, were its limits these. A stay's own counts only where its car may draw.
    pub fn load(&self, standing: u32, running: u32) -> [u32; 3] {
        let mut amps = [0; 3];
        for (own, phase) in self.wiring().phases().enumerate() {
            let may_draw = self.limit.is_none_or(|limit| limit.phases[phase])
                || self.stay.as_ref().is_some_and(|stay| stay.phases[own]);
            amps[own] = standing.max(if may_draw { running } else { 0 });
        }
        amps[0] = amps[0].max(self.trial_amps);
        amps
    }

    /// What it could be obeying, or draws if that is more.
    pub fn held(&self) -> [u32; 3] {
        let amps = self
            .load(if self.is_unlimited { self.charger().max_amps } else { self.bounds[0].most }, self.bounds[1].most);
        [0, 1, 2].map(|own| amps[own].max(self.excess[own]))
    }

    /// What it would hold if it had reached its goals.
    pub fn planned(&self, fallback: u32) -> [u32; 3] {
        self.load(
            self.goal(Scope::Standing, fallback).unwrap_or(0).max(fallback),
            self.goal(Scope::Running, fallback).unwrap_or(0),
        )
    }

    /// Adds amps on its own phases to the connection's.
    pub fn add_to(&self, totals: &mut [u64; 3], amps: [u32; 3]) {
        self.wiring().phases().zip(amps).for_each(|(phase, amps)| totals[phase] += u64::from(amps));
    }

    /// Takes in its currents. An old reading can show that it draws too much, but not that it has stopped.
    pub fn measure(&mut self, amps: [f64; 3], is_fresh: bool, now: Now) {
        if let Some(stay) = self.stay.as_mut().filter(|_| is_fresh) {
            stay.phases = [0, 1, 2].map(|own| stay.phases[own] || amps[own] >= IDLE_AMPS);
        }
        if self.shown() == self.wired() {
            self.trial_amps = 0;
        }
        let allowed = if self.bound().accepted.is_some() {
            self.bound().most
        } else {
            self.bounds[0].most.max(self.bounds[1].most)
        };
        for (excess, drawn) in self.excess.iter_mut().zip(amps) {
            let amps = if drawn > f64::from(allowed) + TOLERANCE_AMPS { drawn.ceil() as u32 } else { 0 };
            // A reading that wavers by an amp does not move everyone's limits.
            if amps > *excess || (is_fresh && amps + 1 < *excess) {
                *excess = amps;
            }
        }
        self.drawn = if is_fresh { (amps, now.time) } else { self.drawn };
    }

    /// Whether it draws more than it may, and not only because its limit has just been lowered.
    pub fn disobeys(&self, now: Now) -> bool {
        let allowed = if now.ms < self.lowered.1 + FOLLOWING_MS { self.lowered.0 + 1 } else { 0 };
        self.excess.iter().any(|&amps| amps > allowed)
    }

    /// Whether it is within the time that a car has to follow a lower limit.
    pub fn is_following(&self, now: Now) -> bool {
        self.excess != [0; 3] && !self.disobeys(now)
    }

    /// Its stay is over, and so is that stay's profile.
    pub fn vacate(&mut self) -> Option<Stay> {
        (self.bounds[Scope::Running as usize], self.excess, self.is_unlimited) = Default::default();
        (self.limit, self.wanted, self.drawn, self.trial_amps, self.trial_began) = Default::default();
        self.stay.take()
    }
}

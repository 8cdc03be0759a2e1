//! A site under metered clearing: its chargers by name, and who may use them.

use std::collections::BTreeMap;

use fpamm_site::{ChargerId, Site, Statement};
use serde::{Deserialize, Serialize};

use crate::Problems;
use crate::input::{chargers, tags};
use crate::keys::site::SiteSpec;

/// What people and the charger itself call a place for one car.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Connector {
    /// Empty if no table names it.
    pub charger: String,
    /// From 1.
    pub number: u32,
}

impl std::fmt::Display for Connector {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.number == 1 { out.write_str(&self.charger) } else { write!(out, "{}/{}", self.charger, self.number) }
    }
}

/// What to make of the meter for the rest of the building.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct BuildingMeter {
    /// The load on each phase to assume while it is silent.
    pub worst_amps: Option<f64>,
    /// How long a reading stands.
    pub timeout_seconds: i64,
}

/// A site, with a name for each of its chargers. Ledgers store it as JSON, but for its tags.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Charging {
    /// The connection and its chargers.
    pub site: Site,
    /// By [`ChargerId`].
    pub connectors: Vec<Connector>,
    /// Each tag's account and tier, by the tag in upper case.
    #[serde(skip)]
    pub tags: BTreeMap<String, (String, usize)>,
    /// The account of every other tag.
    pub guest_account: Option<String>,
    /// The building's meter.
    pub meter: BuildingMeter,
}

/// A simulated car, beyond what its request says.
#[derive(Clone, Copy, Debug)]
pub struct Car {
    /// Where it stands, unless its stay holds no whole slot.
    pub charger: Option<ChargerId>,
    /// How many of that charger's phases it draws on.
    pub phases: usize,
    /// What its driver says on arrival. The departure is in seconds from the start of slot 0.
    pub statement: Statement,
}

impl Charging {
    pub(crate) fn read(spec: &SiteSpec, tiers: usize, problems: &mut Problems) -> Self {
        let listed =
            spec.chargers.source.as_ref().map(|source| chargers::read(&spec.chargers, source, &spec.site, problems));
        let (mut site, connectors);
        site = spec.site.clone();
        (connectors, site.chargers) = listed.and_then(|listed| problems.keep(listed)).into_iter().flatten().unzip();
        let tags = spec.tags.source.as_ref().map(|source| tags::read(&spec.tags, source, tiers, problems));
        let tags = tags.and_then(|tags| problems.keep(tags)).unwrap_or_default();
        Self { site, connectors, tags, guest_account: spec.guest_account.clone(), meter: spec.meter }
    }

    /// Why the chargers' fallbacks do not fit `supply_kw`, if they do not.
    pub(crate) fn fallback_fault(&self, supply_kw: f64) -> Option<String> {
        let (needed, room) = (
            self.site.fallback_amps(),
            self.site.amps(supply_kw).map(|amps| (amps - self.meter.worst_amps.unwrap_or(0.0)).max(0.0)),
        );
        let phase = (0..3).find(|&phase| needed[phase] as f64 > room[phase] + 1e-9)?;
        let (needed, room) = (needed[phase], (room[phase] + 1e-9).floor());
        Some(format!(
            "the chargers' `fallback_amps` add up to {needed} A on L{}, and the connection has {room} A for them",
            phase + 1
        ))
    }
}

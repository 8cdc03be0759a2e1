//! What a scenario's files come to, as numbers.

use std::collections::BTreeMap;

use fpamm_core::{Store, Terms};
use fpamm_grid::{Branch, Bus, Generator, Network};
use serde::{Deserialize, Serialize};

use crate::charging::Charging;
use crate::world::series::Series;
use crate::world::supply::Supply;

/// All that a live market takes from its scenario's files. Ledgers store it as JSON, so a field may be
/// added only with a default, and none may change.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Resolved {
    /// When slot 0 begins, in seconds since 1970.
    pub start: Option<i64>,
    #[serde(with = "parts")]
    pub network: Network,
    /// Whether a network or a key gives any supply.
    pub has_supply: bool,
    pub supply: Supply,
    pub essential: Option<Series>,
    pub terms: BTreeMap<String, Terms>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub charging: Option<Charging>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stores: Vec<Store>,
}

impl Resolved {
    /// Whether stored numbers fit together, as those from files always do.
    pub fn is_sound(&self, slot_seconds: i64) -> bool {
        let (buses, generators) = (self.network.buses().len(), self.network.generators().len());
        let is_valid = |terms: &Terms| {
            terms.with_target(terms.target()).and(terms.with_contract_mw(terms.contract_mw().unwrap_or(0.0))).is_ok()
        };
        self.supply.steady_mw.len() == generators
            && self.supply.series.iter().all(|series| series.is_sound(generators, slot_seconds))
            && self.essential.iter().all(|series| series.is_sound(buses, slot_seconds))
            && self.charging.iter().all(|own| own.connectors.len() == own.site.chargers.len())
            && self.stores.iter().all(|store| store.bus.0 < buses && store.check().is_ok())
            && self.terms.values().all(is_valid)
            && self.start.is_none_or(|start| start.unsigned_abs() < 1 << 50)
    }
}

mod parts {
    use super::*;

    #[derive(Serialize, Deserialize)]
    struct Parts {
        buses: Vec<Bus>,
        generators: Vec<Generator>,
        branches: Vec<Branch>,
    }

    pub fn serialize<S: serde::Serializer>(network: &Network, out: S) -> Result<S::Ok, S::Error> {
        let (buses, generators, branches) = network.clone().into_parts();
        Parts { buses, generators, branches }.serialize(out)
    }

    pub fn deserialize<'de, D: serde::Deserializer<'de>>(stored: D) -> Result<Network, D::Error> {
        let Parts { buses, generators, branches } = Parts::deserialize(stored)?;
        Network::new(buses, generators, branches).map_err(serde::de::Error::custom)
    }
}

//! What each generator can give in each slot, before outages.

use std::ops::Range;

use crate::input::table_spec::TableSpec;
use crate::world::chance::{Chance, Purpose, noisy};
use crate::world::series::Series;

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Window {
    pub slots: Range<usize>,
    pub factor: f64,
}

/// Supply as a share of mean demand, split among the generators by their capacity.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Share {
    pub of_demand: f64,
    pub noise: f64,
    pub windows: Vec<Window>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct SupplySpec {
    pub tables: Vec<TableSpec>,
    pub constant_mw: Option<f64>,
    pub share: Option<Share>,
}

#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Supply {
    /// By generator. Zero for those that a series lists.
    pub steady_mw: Vec<f64>,
    pub series: Vec<Series>,
    pub share: Option<Share>,
}

impl Supply {
    pub fn is_steady(&self) -> bool {
        self.series.is_empty() && self.share.is_none()
    }

    pub fn at(&self, slot: usize, chance: Chance) -> Vec<f64> {
        let mut supply_mw = Vec::new();
        self.fill(slot, chance, &mut supply_mw);
        supply_mw
    }

    #[inline]
    pub fn fill(&self, slot: usize, chance: Chance, supply_mw: &mut Vec<f64>) {
        supply_mw.clone_from(&self.steady_mw);
        self.series.iter().for_each(|series| series.add_to(slot, supply_mw));
        if let Some(Share { noise, windows, .. }) = &self.share {
            let factor: f64 =
                windows.iter().filter(|window| window.slots.contains(&slot)).map(|window| window.factor).product();
            let mut random = chance.stream(Purpose::SupplyNoise, slot);
            supply_mw
                .iter_mut()
                .filter(|supply| **supply > 0.0)
                .for_each(|supply| *supply *= factor * noisy(&mut random, *noise));
        }
    }
}

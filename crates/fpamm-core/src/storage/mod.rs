//! Stores, which move energy from slots that have it to spare to slots that lack it.

mod settling;

use crate::{BusIndex, Error};

/// A battery, or anything else that holds energy. See [`Market::set_stores`](crate::Market::set_stores).
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Store {
    /// Its name.
    pub name: String,
    /// Where it stands.
    pub bus: BusIndex,
    /// The most that it gives or takes.
    pub power_mw: f64,
    /// The most that it holds.
    pub energy_mwh: f64,
    /// The share of what it takes that it can give back. The rest is lost on charging.
    pub efficiency: f64,
    /// How full it is at first, from 0 to 1.
    pub initial_share: f64,
}

/// What a store did in one slot.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct StoreRecord {
    /// What it gave. Negative while it charges.
    pub power_mw: f64,
    /// What it held at the slot's end.
    pub energy_mwh: f64,
}

impl Store {
    /// An empty store with an efficiency of 0.9.
    pub fn new(name: &str, bus: BusIndex, power_mw: f64, energy_mwh: f64) -> Self {
        Self { name: name.to_owned(), bus, power_mw, energy_mwh, efficiency: 0.9, initial_share: 0.0 }
    }

    /// Whether its figures make sense.
    ///
    /// # Errors
    /// Names the first that does not.
    pub fn check(&self) -> Result<(), Error> {
        let amount = "must be from 0 to 1e9";
        let checks = [
            ((0.0..=1e9).contains(&self.power_mw), "power_mw", amount),
            ((0.0..=1e9).contains(&self.energy_mwh), "energy_mwh", amount),
            (self.efficiency > 0.0 && self.efficiency <= 1.0, "efficiency", "must be above 0 and up to 1"),
            ((0.0..=1.0).contains(&self.initial_share), "initial_share", "must be from 0 to 1"),
        ];
        checks.into_iter().find(|check| !check.0).map_or(Ok(()), |(_, key, rule)| Err(Error::Setting { key, rule }))
    }
}

/// A market's stores, and what each holds.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Stores {
    pub all: Vec<Store>,
    pub held_mwh: Vec<f64>,
}

impl Stores {
    /// A store whose name is known keeps its energy, as far as that fits.
    pub fn replace(&mut self, stores: Vec<Store>) {
        let known: std::collections::BTreeMap<&str, f64> =
            self.all.iter().map(|store| store.name.as_str()).zip(self.held_mwh.iter().copied()).collect();
        let held = |store: &Store| {
            known
                .get(store.name.as_str())
                .map_or(store.initial_share * store.energy_mwh, |held| held.min(store.energy_mwh))
        };
        *self = Self { held_mwh: stores.iter().map(held).collect(), all: stores };
    }

    /// The most that each can give for a slot, out of `free_mwh`.
    pub fn offers_mw(&self, free_mwh: &[f64], slot_hours: f64) -> Vec<f64> {
        self.all.iter().zip(free_mwh).map(|(store, free)| (free / slot_hours).clamp(0.0, store.power_mw)).collect()
    }

    /// The most that a store can take for a slot.
    fn room_mw(&self, position: usize, slot_hours: f64) -> f64 {
        let store = &self.all[position];
        ((store.energy_mwh - self.held_mwh[position]) / (store.efficiency * slot_hours)).min(store.power_mw)
    }

    pub fn have_room(&self) -> bool {
        (0..self.all.len()).any(|position| self.room_mw(position, 1.0) > 0.0)
    }

    /// Those of `positions`, the one with the fewest hours left first.
    fn by_hours_left(&self, mut positions: Vec<usize>, free_mwh: &[f64]) -> Vec<usize> {
        let hours = |position: usize| free_mwh[position] / self.all[position].power_mw;
        positions.sort_by(|&left, &right| hours(left).total_cmp(&hours(right)));
        positions
    }

    /// Ends a slot in which each gave `powers_mw`.
    pub fn advance(&mut self, powers_mw: impl Iterator<Item = f64>, slot_hours: f64, records: &mut Vec<StoreRecord>) {
        records.clear();
        for ((store, held_mwh), power_mw) in self.all.iter().zip(&mut self.held_mwh).zip(powers_mw) {
            *held_mwh -= power_mw * slot_hours * if power_mw < 0.0 { store.efficiency } else { 1.0 };
            // Rounding must not leave a sliver to fill or to offer.
            if *held_mwh > store.energy_mwh * (1.0 - 1e-13) {
                *held_mwh = store.energy_mwh;
            } else if *held_mwh < store.energy_mwh * 1e-13 {
                *held_mwh = 0.0;
            }
            records.push(StoreRecord { power_mw, energy_mwh: *held_mwh });
        }
    }
}

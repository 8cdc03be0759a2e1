//! Missed energy that is carried forward.

use crate::{BusIndex, Load};

/// Less than this is rounding, not a debt.
pub(crate) const NEGLIGIBLE_MWH: f64 = 1e-12;

#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Debt {
    tier: usize,
    bus: BusIndex,
    energy_mwh: f64,
    /// The largest request missed. A catch-up is no larger, or it might never fit.
    piece_mw: f64,
}

/// One account's missed energy, by tier and bus, the highest tier first.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Backlog {
    debts: Vec<Debt>,
}

impl Backlog {
    pub fn total_mwh(&self) -> f64 {
        self.debts.iter().fold(0.0, |total, debt| total + debt.energy_mwh)
    }

    pub fn is_empty(&self) -> bool {
        self.debts.is_empty()
    }

    fn find(&self, tier: usize, bus: BusIndex) -> Result<usize, usize> {
        self.debts.binary_search_by_key(&(tier, bus), |debt| (debt.tier, debt.bus))
    }

    pub fn add(&mut self, tier: usize, missed: Load, energy_mwh: f64) {
        let position = self.find(tier, missed.bus).unwrap_or_else(|position| {
            self.debts.insert(position, Debt { tier, bus: missed.bus, energy_mwh: 0.0, piece_mw: 0.0 });
            position
        });
        let debt = &mut self.debts[position];
        debt.energy_mwh += energy_mwh;
        debt.piece_mw = debt.piece_mw.max(missed.power_mw);
    }

    pub fn repay(&mut self, tier: usize, bus: BusIndex, energy_mwh: f64) {
        if let Ok(position) = self.find(tier, bus) {
            self.debts[position].energy_mwh -= energy_mwh;
            if self.debts[position].energy_mwh <= NEGLIGIBLE_MWH {
                self.debts.remove(position);
            }
        }
    }

    /// Calls `ask` with the tier and load of each catch-up request, up to `budget_mwh` in all.
    pub fn catch_ups(&self, mut budget_mwh: f64, slot_hours: f64, mut ask: impl FnMut(usize, Load)) {
        for debt in &self.debts {
            let mut due_mwh = debt.energy_mwh.min(budget_mwh);
            budget_mwh -= due_mwh;
            let negligible_mwh = NEGLIGIBLE_MWH.max(due_mwh * 1e-12);
            while due_mwh > negligible_mwh {
                let power_mw = debt.piece_mw.min(due_mwh / slot_hours);
                ask(debt.tier, Load::new(debt.bus, power_mw));
                due_mwh -= power_mw * slot_hours;
            }
        }
    }
}

//! Generators that fail and are repaired: a two-state Markov chain for each, seen at slot starts.

use std::collections::VecDeque;

use fpamm_core::Random;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reliability {
    pub generator: usize,
    pub failure_hours: f64,
    pub repair_hours: f64,
}

/// One run's outages, drawn as far ahead as they are asked for.
pub(crate) struct Outages {
    /// Each unit's generator, and its chance of being down: at first, after being up, and after being down.
    units: Vec<(usize, [f64; 3])>,
    random: Random,
    /// For each slot from `first_slot`, which units are down.
    down: VecDeque<Vec<bool>>,
    first_slot: usize,
}

impl Outages {
    pub fn new(units: &[Reliability], slot_hours: f64, random: Random) -> Self {
        let chances = |unit: &Reliability| {
            let down_share = unit.repair_hours / (unit.failure_hours + unit.repair_hours);
            let memory = libm::exp(-slot_hours / unit.failure_hours - slot_hours / unit.repair_hours);
            let after_up = down_share * (1.0 - memory);
            (unit.generator, [down_share, after_up, after_up + memory])
        };
        Self { units: units.iter().map(chances).collect(), random, down: VecDeque::new(), first_slot: 0 }
    }

    /// Takes away the supply of the generators that are down in `slot`.
    pub fn apply(&mut self, slot: usize, supply_mw: &mut [f64]) {
        if self.units.is_empty() {
            return;
        }
        while self.first_slot + self.down.len() <= slot {
            let state = |unit: usize| self.down.back().map_or(0, |before| 1 + usize::from(before[unit]));
            let next = self
                .units
                .iter()
                .enumerate()
                .map(|(unit, (_, chances))| self.random.uniform() < chances[state(unit)])
                .collect();
            self.down.push_back(next);
        }
        for (&(generator, _), &is_down) in self.units.iter().zip(&self.down[slot - self.first_slot]) {
            supply_mw[generator] *= f64::from(!is_down);
        }
    }

    /// Drops the slots before `slot`, which will not be asked for again.
    pub fn forget_before(&mut self, slot: usize) {
        while self.first_slot < slot && self.down.len() > 1 {
            self.down.pop_front();
            self.first_slot += 1;
        }
    }
}

//! Generators or branches that fail and are repaired: a two-state Markov chain for each, seen at slot starts.

use std::collections::VecDeque;

use fpamm_core::Random;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reliability {
    /// Its position in the network.
    pub part: usize,
    pub failure_hours: f64,
    pub repair_hours: f64,
}

struct Unit {
    part: usize,
    /// Its chance of being down in the next slot.
    chance: f64,
    /// What that is after being up, and after being down.
    after: [f64; 2],
}

/// One run's outages, drawn as far ahead as they are asked for.
pub(crate) struct Outages {
    units: Vec<Unit>,
    random: Random,
    /// For each slot from `first_slot`, the parts that are down.
    down: VecDeque<Vec<usize>>,
    first_slot: usize,
    /// The list of a slot that has passed, to be used again.
    spare: Vec<usize>,
}

impl Outages {
    pub fn new(units: &[Reliability], slot_hours: f64, random: Random) -> Self {
        let unit = |unit: &Reliability| {
            let down_share = unit.repair_hours / (unit.failure_hours + unit.repair_hours);
            let memory = libm::exp(-slot_hours / unit.failure_hours - slot_hours / unit.repair_hours);
            let after_up = down_share * (1.0 - memory);
            Unit { part: unit.part, chance: down_share, after: [after_up, after_up + memory] }
        };
        Self {
            units: units.iter().map(unit).collect(),
            random,
            down: VecDeque::new(),
            first_slot: 0,
            spare: Vec::new(),
        }
    }

    /// The parts that are down in `slot`, in order.
    #[inline]
    pub fn down(&mut self, slot: usize) -> &[usize] {
        if self.units.is_empty() {
            return &[];
        }
        while self.first_slot + self.down.len() <= slot {
            let mut down = std::mem::take(&mut self.spare);
            down.clear();
            for unit in &mut self.units {
                if self.random.uniform() < unit.chance {
                    unit.chance = unit.after[1];
                    down.push(unit.part);
                } else {
                    unit.chance = unit.after[0];
                }
            }
            self.down.push_back(down);
        }
        &self.down[slot - self.first_slot]
    }

    /// Drops the slots before `slot`, which will not be asked for again.
    #[inline]
    pub fn forget_before(&mut self, slot: usize) {
        while self.first_slot < slot
            && let Some(passed) = self.down.pop_front()
        {
            (self.spare, self.first_slot) = (passed, self.first_slot + 1);
        }
    }
}

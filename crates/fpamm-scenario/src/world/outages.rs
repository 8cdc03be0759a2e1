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
    /// How many of the draws put it down in the next slot.
    chance: u64,
    /// What that is after being up, and after being down.
    after: [u64; 2],
}

/// One run's outages, drawn as far ahead as they are asked for.
pub(crate) struct Outages {
    units: Vec<Unit>,
    random: Random,
    draws: Vec<[u8; 8]>,
    /// For each slot from `first_slot`, the parts that are down.
    down: VecDeque<Vec<usize>>,
    first_slot: usize,
    /// The list of a slot that has passed, to be used again.
    spare: Vec<usize>,
}

/// How many of the 2⁵² uniform draws lie below `chance`.
fn among_draws(chance: f64) -> u64 {
    (chance * (1u64 << 52) as f64 - 0.5).ceil() as u64
}

impl Outages {
    pub fn new(units: &[Reliability], slot_hours: f64, random: Random) -> Self {
        let unit = |unit: &Reliability| {
            let down_share = unit.repair_hours / (unit.failure_hours + unit.repair_hours);
            let memory = libm::exp(-slot_hours / unit.failure_hours - slot_hours / unit.repair_hours);
            let after_up = down_share * (1.0 - memory);
            Unit {
                part: unit.part,
                chance: among_draws(down_share),
                after: [after_up, after_up + memory].map(among_draws),
            }
        };
        Self {
            units: units.iter().map(unit).collect(),
            random,
            draws: vec![[0; 8]; units.len()],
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
            self.random.fill(&mut self.draws);
            for (unit, &draw) in self.units.iter_mut().zip(&self.draws) {
                let is_down = u64::from_le_bytes(draw) >> 12 < unit.chance;
                unit.chance = unit.after[usize::from(is_down)];
                if is_down {
                    down.push(unit.part);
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

//! A run's random numbers. Each purpose has its own, so every policy meets the same demand and outages.

use fpamm_core::{Random, Rules, Seed};

/// Purpose 0 is the market's own draws.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    DemandNoise = 1,
    DemandShape = 2,
    SupplyNoise = 3,
    Outages = 4,
    BranchOutages = 5,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Chance {
    pub seed: u64,
    pub run: u64,
    pub rules: Rules,
}

impl Chance {
    pub fn stream(self, purpose: Purpose, slot: usize) -> Random {
        Random::under(self.rules, Seed::derive(self.seed, self.run, purpose as u64, slot as u64))
    }
}

/// 1 plus normal noise of this standard deviation, and never below zero.
pub(crate) fn noisy(random: &mut Random, noise: f64) -> f64 {
    if noise > 0.0 { (1.0 + noise * random.normal()).max(0.0) } else { 1.0 }
}

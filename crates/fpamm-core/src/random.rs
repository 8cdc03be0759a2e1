//! Randomness that repeats on every machine: `rand`'s distributions, over ChaCha with 8 rounds.

use rand::distr::Open01;
use rand::seq::SliceRandom;
use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Exp1, StandardNormal};

use crate::rules::{Rules, v1};

/// A ChaCha key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seed(pub [u8; 32]);

impl Seed {
    /// The key made of these four numbers, little-endian. Each `purpose` has its own numbers, so a
    /// change of policy cannot change demand or outages. Purpose 0 is the market's draws.
    pub fn derive(seed: u64, run: u64, purpose: u64, index: u64) -> Self {
        let mut key = [0; 32];
        for (bytes, word) in key.chunks_exact_mut(8).zip([seed, run, purpose, index]) {
            bytes.copy_from_slice(&word.to_le_bytes());
        }
        Self(key)
    }

    /// The key that a simulation gives to one interval's draws.
    pub fn for_draws(seed: u64, run: u64, interval: usize) -> Self {
        Self::derive(seed, run, 0, interval as u64)
    }
}

/// A stream of random numbers.
#[derive(Clone, Debug)]
pub struct Random {
    source: ChaCha8Rng,
    rules: Rules,
}

impl Random {
    /// The stream that `seed` gives.
    pub fn new(seed: Seed) -> Self {
        Self::under(Rules::default(), seed)
    }

    /// The stream that `seed` gives under a version of the rules.
    #[doc(hidden)]
    pub fn under(rules: Rules, seed: Seed) -> Self {
        Self { source: ChaCha8Rng::from_seed(seed.0), rules }
    }

    /// Uniform between 0 and 1, and never either.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        if self.rules == Rules::V1 { v1::uniform(&mut self.source) } else { self.source.sample(Open01) }
    }

    /// Makes many draws at once. [`uniform`](Self::uniform) would have made each figure from the top 52 of its bits,
    /// little-endian, and a half.
    #[doc(hidden)]
    #[inline]
    pub fn fill(&mut self, draws: &mut [[u8; 8]]) {
        self.source.fill_bytes(draws.as_flattened_mut());
    }

    /// A whole number below `bound`, or 0 if `bound` is 0.
    #[inline]
    pub fn below(&mut self, bound: usize) -> usize {
        if self.rules == Rules::V1 {
            v1::below(&mut self.source, bound)
        } else {
            self.source.random_range(0..bound.max(1))
        }
    }

    /// Exponential with mean 1.
    #[inline]
    pub fn exponential(&mut self) -> f64 {
        if self.rules == Rules::V1 { v1::exponential(&mut self.source) } else { self.source.sample(Exp1) }
    }

    /// Normal with mean 0 and standard deviation 1.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        if self.rules == Rules::V1 { v1::normal(&mut self.source) } else { self.source.sample(StandardNormal) }
    }

    /// Puts `items` in a uniformly random order.
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        if self.rules == Rules::V1 { v1::shuffle(&mut self.source, items) } else { items.shuffle(&mut self.source) }
    }
}

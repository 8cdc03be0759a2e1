//! The arithmetic of version 1, which must never change: stored ledgers replay it.

use rand::Rng;

pub(crate) fn uniform(source: &mut impl Rng) -> f64 {
    ((source.next_u64() >> 12) as f64 + 0.5) / (1u64 << 52) as f64
}

pub(crate) fn below(source: &mut impl Rng, bound: usize) -> usize {
    ((u128::from(source.next_u64()) * bound as u128) >> 64) as usize
}

pub(crate) fn exponential(source: &mut impl Rng) -> f64 {
    -libm::log(uniform(source))
}

pub(crate) fn normal(source: &mut impl Rng) -> f64 {
    (2.0 * exponential(source)).sqrt() * libm::cos(std::f64::consts::TAU * uniform(source))
}

pub(crate) fn shuffle<T>(source: &mut impl Rng, items: &mut [T]) {
    for last in (1..items.len()).rev() {
        items.swap(last, below(source, last + 1));
    }
}

/// A slot's price on its own scale, with nothing to part slots whose prices tie.
pub(crate) fn slot_cost(price_scale_mw: Option<f64>, committed_mw: f64, supply_mw: f64) -> i128 {
    let (deficit_mw, scale_mw) = (committed_mw - supply_mw, price_scale_mw.unwrap_or(supply_mw / 10.0));
    if deficit_mw == 0.0 { 0 } else { ((1u64 << 48) as f64 * libm::tanh(deficit_mw / scale_mw)).round() as i128 }
}

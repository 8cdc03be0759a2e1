//! Sums over runs in fixed point. They are exact, so neither threads nor shards can change a digit.

use ethnum::I256;
use serde::{Deserialize, Serialize};

/// Steps of about 1e-15 leave room for a million runs of 1e17 each.
const SCALE: f64 = (1u64 << 50) as f64;

/// `value` to 12 significant digits, which hides the rounding of long sums.
pub(crate) fn tidy(value: f64) -> f64 {
    if value.fract() == 0.0 { value + 0.0 } else { format!("{value:.11e}").parse().unwrap_or(value) }
}

/// Stored as text, because JSON readers round large numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Sum(i128);

impl Sum {
    pub fn of(value: f64) -> Self {
        // The processor converts the narrow kind by itself.
        let steps = value * SCALE;
        Self(if steps.abs() < 9e18 { i128::from(steps.round() as i64) } else { steps as i128 })
    }

    pub fn merge(&mut self, other: &Self) {
        self.0 = self.0.saturating_add(other.0);
    }

    pub fn mean(&self, runs: usize) -> f64 {
        let mean = self.0 as f64 / SCALE / runs as f64;
        // Small figures have fewer than 12 digits above the fixed point's step.
        tidy(if mean.abs() < 0.1 { (mean * 1e13).round() / 1e13 } else { mean })
    }
}

impl From<Sum> for String {
    fn from(sum: Sum) -> Self {
        sum.0.to_string()
    }
}

impl TryFrom<String> for Sum {
    type Error = std::num::ParseIntError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse().map(Self)
    }
}

/// A sum, with the sum of squares that its standard error needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Tally {
    pub sum: Sum,
    squares: I256,
}

impl Tally {
    pub fn of(value: f64) -> Self {
        let sum = Sum::of(value);
        Self { sum, squares: I256::from(sum.0) * I256::from(sum.0) }
    }

    pub fn merge(&mut self, other: &Self) {
        self.sum.merge(&other.sum);
        self.squares = self.squares.saturating_add(other.squares);
    }

    pub fn mean(&self, runs: usize) -> f64 {
        self.sum.mean(runs)
    }

    /// The standard error of the mean, to four digits. It needs two runs.
    pub fn stderr(&self, runs: usize) -> f64 {
        let (sum, count) = (I256::from(self.sum.0), runs as f64);
        let spread = self.squares.saturating_mul(I256::from(runs as u64)).saturating_sub(sum * sum).as_f64().max(0.0);
        let stderr = (spread / (count - 1.0)).sqrt() / count / SCALE;
        format!("{:.3e}", if stderr > 1e-12 { stderr } else { 0.0 }).parse().unwrap_or(stderr)
    }
}

impl From<Tally> for String {
    fn from(tally: Tally) -> Self {
        format!("{} {}", tally.sum.0, tally.squares)
    }
}

impl TryFrom<String> for Tally {
    type Error = std::num::ParseIntError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let (sum, squares) = text.split_once(' ').unwrap_or_default();
        Ok(Self { sum: Sum(sum.parse()?), squares: squares.parse()? })
    }
}

pub(crate) fn merge_each<T: Clone + Default>(into: &mut Vec<T>, from: &[T], merge: impl Fn(&mut T, &T)) {
    into.resize(into.len().max(from.len()), T::default());
    into.iter_mut().zip(from).for_each(|(into, from)| merge(into, from));
}

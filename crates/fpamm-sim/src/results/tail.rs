//! How a figure is spread over runs, in a form that merges exactly and does not grow with their number.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::tally::{Sum, tidy};

/// Figures that agree in all but these bits share a bin, and so lie within 0.1% of each other.
const DROPPED_BITS: u32 = 42;

/// Each bin's runs and their sum. Only a figure above zero has a bin.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tail(BTreeMap<u64, (u64, Sum)>);

impl Tail {
    pub fn of(figure: f64) -> Self {
        Self((figure > 0.0).then(|| (figure.to_bits() >> DROPPED_BITS, (1, Sum::of(figure)))).into_iter().collect())
    }

    pub fn merge(&mut self, other: &Self) {
        for (&bin, (count, sum)) in &other.0 {
            let own = self.0.entry(bin).or_default();
            own.0 = own.0.saturating_add(*count);
            own.1.merge(sum);
        }
    }

    pub fn runs_above_zero(&self) -> u64 {
        self.0.values().fold(0, |all, bin| all.saturating_add(bin.0))
    }

    /// Each bin's runs and their mean, from the top.
    fn bins(&self) -> impl Iterator<Item = (f64, f64)> {
        self.0.values().rev().map(|(count, sum)| (*count as f64, sum.mean(*count as usize)))
    }

    /// The least figure that `percent` of the `runs` stay within.
    pub fn percentile(&self, percent: usize, runs: usize) -> f64 {
        let mut above = (runs - (runs * percent).div_ceil(100)) as f64;
        self.bins().find(|bin| (above -= bin.0, above < 0.0).1).map_or(0.0, |bin| bin.1)
    }

    /// The mean of the highest `percent` of the `runs`. The last of them may count in part.
    pub fn mean_of_worst(&self, percent: usize, runs: usize) -> f64 {
        let worst = (runs * percent) as f64 / 100.0;
        let add = |(sum, left): (f64, f64), (count, mean): (f64, f64)| {
            (sum + count.min(left) * mean, (left - count).max(0.0))
        };
        tidy(self.bins().fold((0.0, worst), add).0 / worst)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(figures: impl Iterator<Item = f64>) -> Tail {
        figures.fold(Tail::default(), |mut all, figure| (all.merge(&Tail::of(figure)), all).1)
    }

    #[test]
    fn a_few_runs_give_their_exact_tail() {
        let tail = of((0..200).map(f64::from));
        assert_eq!(
            [tail.percentile(95, 200), tail.percentile(99, 200), tail.mean_of_worst(5, 200)],
            [189.0, 197.0, 194.5]
        );
        let rare = of([0.0, 30.0].into_iter());
        assert_eq!([rare.percentile(95, 30), rare.percentile(99, 30), rare.mean_of_worst(5, 30)], [0.0, 30.0, 20.0]);
    }

    #[test]
    fn many_runs_share_few_bins() {
        let tail = of((1..=100_000).map(|run| 1000.0 + f64::from(run) / 100.0));
        assert!(tail.0.len() < 1100);
        assert!((tail.percentile(99, 100_000) / 1990.0 - 1.0).abs() < 1e-3);
        assert!((tail.mean_of_worst(5, 100_000) / 1975.005 - 1.0).abs() < 1e-5);
    }
}

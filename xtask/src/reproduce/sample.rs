//! One figure over many seeds.

use statrs::statistics::{Data, OrderStatistics, Statistics};

pub struct Sample(Vec<f64>);

impl FromIterator<f64> for Sample {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        Self(values.into_iter().collect())
    }
}

impl Sample {
    pub fn mean(&self) -> f64 {
        self.0.iter().mean()
    }

    fn deviation(&self) -> f64 {
        self.0.iter().std_dev()
    }

    /// 0 gives the lowest value, and 1 the highest.
    pub fn quantile(&self, share: f64) -> f64 {
        Data::new(self.0.clone()).quantile(share)
    }

    /// Whether its mean is more than two standard errors above zero.
    pub fn is_above_zero(&self) -> bool {
        self.mean() > 2.0 * self.deviation() / (self.0.len() as f64).sqrt()
    }

    pub fn shown(&self, decimals: usize) -> String {
        format!("{:.decimals$} ± {:.decimals$}", self.mean(), self.deviation())
    }

    pub fn percent(&self, decimals: usize) -> String {
        format!("{:.decimals$}% ± {:.decimals$}", 100.0 * self.mean(), 100.0 * self.deviation())
    }
}

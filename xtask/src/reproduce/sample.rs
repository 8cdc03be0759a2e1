//! One figure over many seeds.

pub struct Sample(Vec<f64>);

impl FromIterator<f64> for Sample {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut values: Vec<f64> = values.into_iter().collect();
        values.sort_by(f64::total_cmp);
        Self(values)
    }
}

impl Sample {
    pub fn mean(&self) -> f64 {
        self.0.iter().sum::<f64>() / self.0.len() as f64
    }

    fn deviation(&self) -> f64 {
        let mean = self.mean();
        (self.0.iter().map(|value| (value - mean) * (value - mean)).sum::<f64>() / (self.0.len() - 1) as f64).sqrt()
    }

    /// 0 gives the lowest value, and 1 the highest.
    pub fn quantile(&self, share: f64) -> f64 {
        self.0[(share * (self.0.len() - 1) as f64).round() as usize]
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

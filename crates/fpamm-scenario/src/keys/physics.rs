//! The keys that say how power flows.

use fpamm_core::Request;
use fpamm_grid::{Grid, Network};

use super::document::Section;
use crate::Backend;

/// Above this ratio of resistance to reactance, load moves a feeder's voltage too much to leave out.
const RESISTIVE: f64 = 0.5;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Physics {
    pub is_ac: bool,
    is_copper_plate: bool,
    voltage_min: Option<f64>,
    voltage_max: Option<f64>,
    pub essential_power_factor: f64,
    /// Under N-1, the usable share of a rating after a loss.
    emergency_limit: Option<f64>,
    has_idle_limit: bool,
}

impl Physics {
    pub(super) fn read(root: &mut Section<'_>, backend: Backend) -> Self {
        let is_ac = root.choice_or_first("physics", &[("dc", false), ("ac", true)]);
        let [voltage_min, voltage_max] = ["voltage_min", "voltage_max"].map(|key| root.number(key, 0.5..=1.5));
        if voltage_min.zip(voltage_max).is_some_and(|(least, most)| least >= most) {
            root.complain("voltage_min", "must be below `voltage_max`");
        }
        if is_ac && !root.has("network") {
            root.complain("physics", "is \"ac\", which needs a `network`");
        }
        let essential_power_factor =
            root.number("essential_power_factor", Request::MIN_POWER_FACTOR..=1.0).unwrap_or(1.0);
        let is_secure = root.choice_or_first("security", &[("none", false), ("n-1", true)]);
        let given_limit = root.number("emergency_limit", 0.001..=10.0);
        if is_secure && is_ac {
            root.complain("security", "is \"n-1\", which needs `physics = \"dc\"`");
        }
        let is_copper_plate = backend == Backend::CopperPlate;
        let emergency_limit = (is_secure && !is_ac && !is_copper_plate).then(|| given_limit.unwrap_or(1.0));
        let has_idle_limit = given_limit.is_some() && !is_secure;
        Self {
            emergency_limit,
            has_idle_limit,
            is_ac: is_ac && !is_copper_plate,
            is_copper_plate,
            voltage_min,
            voltage_max,
            essential_power_factor,
        }
    }

    pub fn grid(&self, network: Network, loading_limit: f64) -> Result<Grid, fpamm_grid::Error> {
        let grid =
            self.emergency_limit.into_iter().try_fold(Grid::new(network, loading_limit)?, Grid::with_n_minus_1)?;
        if self.is_ac { grid.with_ac(self.voltage_min, self.voltage_max) } else { Ok(grid) }
    }

    pub fn idle_key(&self) -> Option<String> {
        self.has_idle_limit.then(|| "`emergency_limit` does nothing without `security = \"n-1\"`".to_owned())
    }

    /// A warning if voltage is left out where it matters.
    pub fn warning(&self, network: &Network) -> Option<String> {
        let ratio = network.resistance_ratio();
        let cause = if self.is_ac || self.is_copper_plate {
            return None;
        } else if ratio > RESISTIVE {
            let ratio = if ratio < 100.0 { format!("typically {ratio:.1}") } else { "over 100".to_owned() };
            format!("its branches' resistance is {ratio} times their reactance, so voltage may bind first")
        } else {
            self.voltage_min.or(self.voltage_max).map(|_| "it is given voltage limits".to_owned())?
        };
        Some(format!("{cause}, but a DC flow has no voltages. Set `physics = \"ac\"` to keep them safe"))
    }
}

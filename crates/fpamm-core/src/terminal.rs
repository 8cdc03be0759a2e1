//! Which way a load's power flows, and its power factor.
//!
//! [`Load`] can gain no field, since callers build it from its two. So these ride in the spare bits of its bus, and
//! only a backend that [`is_ac`](crate::Feasibility::is_ac) is given such a load.

use crate::{BusIndex, Load};

const IS_PACKED: u64 = 1 << 63;
const IS_EXPORT: u64 = 1 << 62;
const BUS: u64 = (1 << 24) - 1;
/// The leading 38 bits of a float, which keep eight digits of the reactive power for each MW.
const RATIO: u64 = !(IS_PACKED | IS_EXPORT | BUS);

/// Which way power flows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "lowercase"))]
pub enum Direction {
    /// From the network.
    #[default]
    Import,
    /// Into it.
    Export,
}

impl Direction {
    /// Its name in tables.
    pub fn name(self) -> &'static str {
        if self == Self::Export { "export" } else { "import" }
    }
}

impl Load {
    /// The same power in `direction` at `power_factor`, for an AC backend. Either way a factor below 1 takes reactive
    /// power from the network, and a negative one gives it.
    #[must_use]
    #[inline]
    pub fn flowing(self, direction: Direction, power_factor: f64) -> Self {
        let bus = self.network_bus().0 as u64;
        if (direction == Direction::Import && power_factor.abs() == 1.0) || bus > BUS {
            return Self::new(self.network_bus(), self.power_mw);
        }
        let ratio = (1.0 - power_factor * power_factor).sqrt() / power_factor;
        let export = if direction == Direction::Export { IS_EXPORT } else { 0 };
        let packed = IS_PACKED | export | (ratio.to_bits() >> 2 & RATIO) | bus;
        Self::new(BusIndex(usize::try_from(packed).unwrap_or(usize::MAX)), self.power_mw)
    }

    #[inline]
    fn packed(&self) -> Option<u64> {
        Some(self.bus.0 as u64).filter(|bits| bits & IS_PACKED != 0)
    }

    /// Its bus in the network, however it is [`flowing`](Self::flowing).
    #[inline]
    pub fn network_bus(&self) -> BusIndex {
        self.packed().map_or(self.bus, |bits| BusIndex((bits & BUS) as usize))
    }

    /// Which way its power flows.
    #[inline]
    pub fn direction(&self) -> Direction {
        if self.packed().is_some_and(|bits| bits & IS_EXPORT != 0) { Direction::Export } else { Direction::Import }
    }

    /// The power that it takes from the network, which is negative for an export.
    #[inline]
    pub fn net_mw(&self) -> f64 {
        if self.direction() == Direction::Export { -self.power_mw } else { self.power_mw }
    }

    /// The reactive power that it takes from the network.
    #[inline]
    pub fn reactive_mvar(&self) -> f64 {
        self.packed().map_or(0.0, |bits| self.power_mw * f64::from_bits((bits & RATIO) << 2))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_load_keeps_its_bus_direction_and_power_factor() {
        let plain = Load::new(BusIndex(999_999), 4.0);
        assert_eq!(plain.flowing(Direction::Import, 1.0), plain);
        for (direction, factor, net_mw, mvar) in [
            (Direction::Import, 0.8, 4.0, 3.0),
            (Direction::Export, -0.8, -4.0, -3.0),
            (Direction::Export, 1.0, -4.0, 0.0),
        ] {
            let load = plain.flowing(direction, factor);
            assert_eq!((load.network_bus(), load.direction(), load.net_mw()), (plain.bus, direction, net_mw));
            assert!((load.reactive_mvar() - mvar).abs() < 1e-7);
        }
    }
}

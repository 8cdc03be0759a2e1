//! Buses, generators and branches.

use std::fmt;

use fpamm_core::BusIndex;

/// The power on which [`Branch::reactance`] is given per unit.
pub const BASE_MVA: f64 = 100.0;

/// The number that a file gives a bus. Numbers may have gaps, so this is not a [`BusIndex`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct BusNumber(pub u64);

impl fmt::Display for BusNumber {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}

/// A bus's part in a power flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum BusKind {
    /// An ordinary bus.
    #[default]
    Load,
    /// Its generator balances the island if no reference bus can.
    Generator,
    /// Its angle is fixed, and its generator balances the island.
    Reference,
    /// Out of service, with all that is attached to it.
    Isolated,
}

/// A place where loads, generators and branches meet.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Bus {
    /// Its number in the file.
    pub number: BusNumber,
    /// Its part in a power flow.
    pub kind: BusKind,
    /// Its customers' load, PD. It may be negative.
    pub load_mw: f64,
    /// Shunt conductance, GS, as a load.
    pub shunt_mw: f64,
    /// The name of its area.
    pub area: String,
    /// Its angle, if it is a reference bus.
    #[cfg_attr(feature = "serde", serde(with = "super::any_figure"))]
    pub angle_degrees: f64,
    /// What its batteries take in a power flow. It is negative while they discharge.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "super::any_figure::is_default"))]
    pub storage_mw: f64,
    /// Whether it is dark unless it is connected to a reference bus with a generator in service.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "super::any_figure::is_default"))]
    pub needs_reference: bool,
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "super::any_figure::is_default"))]
    pub(crate) flexible: Vec<Flexible>,
    /// Its customers' reactive load, QD.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "super::any_figure::is_default"))]
    pub load_mvar: f64,
    /// The reactive power that its shunts take at 1 per unit, −BS. A capacitor's is negative.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "super::any_figure::is_default"))]
    pub shunt_mvar: f64,
    /// Its lowest allowed voltage, per unit, if the file gives one.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "super::any_figure::is_default"))]
    pub voltage_min: Option<f64>,
    /// Its highest.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "super::any_figure::is_default"))]
    pub voltage_max: Option<f64>,
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "super::any_figure::is_default"))]
    pub(crate) attached: Attached,
}

/// What else a pandapower file puts at a bus, that only an AC flow sees.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Attached {
    /// The MW and MVAr of loads that are given by phase, summed.
    pub phase_loads: [f64; 2],
    /// The MW and MVAr that others take, less what generators that are given by phase give.
    pub others: [f64; 2],
    /// The resistance, reactance and held voltage of each equivalent for a network beyond.
    pub equivalents: Vec<[f64; 3]>,
}

impl Bus {
    /// An ordinary bus in area 1.
    pub fn new(number: u64, load_mw: f64) -> Self {
        let (number, area) = (BusNumber(number), "1".to_owned());
        Self {
            number,
            kind: BusKind::Load,
            load_mw,
            shunt_mw: 0.0,
            area,
            angle_degrees: 0.0,
            storage_mw: 0.0,
            needs_reference: false,
            flexible: Vec::new(),
            load_mvar: 0.0,
            shunt_mvar: 0.0,
            voltage_min: None,
            voltage_max: None,
            attached: Attached::default(),
        }
    }

    /// The MW and MVAr that its customers take in an AC flow.
    #[doc(hidden)]
    pub fn customers(&self) -> [f64; 2] {
        [self.load_mw + self.attached.phase_loads[0], self.load_mvar + self.attached.phase_loads[1]]
    }
}

/// A part of a bus's load or storage that an optimal power flow may move.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Flexible {
    pub name: String,
    /// The same as a generator, whose output is negative while it takes power.
    pub unit: Generator,
}

/// What an hour of a generator's output costs.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Cost {
    /// Coefficients of the output in MW, from the constant up.
    Polynomial(Vec<f64>),
    /// Points of (MW, cost), by rising MW. As in MATPOWER, the cost is the highest of their segments.
    Piecewise(Vec<(f64, f64)>),
}

/// A source of power.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Generator {
    /// Its name, if the file gives one.
    pub name: Option<String>,
    /// Where it stands.
    pub bus: BusIndex,
    /// Its output in a power flow, PG.
    pub output_mw: f64,
    /// PMIN, which only an optimal power flow heeds.
    #[cfg_attr(feature = "serde", serde(with = "super::any_figure"))]
    pub min_mw: f64,
    /// PMAX. It may be infinite.
    #[cfg_attr(feature = "serde", serde(with = "super::any_figure"))]
    pub max_mw: f64,
    /// What it gives a market if its PMAX is infinite only because the file names none.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "super::any_figure::is_default"))]
    pub assumed_supply_mw: Option<f64>,
    /// Whether it is in service.
    pub in_service: bool,
    /// Its cost, if the file gives one.
    pub cost: Option<Cost>,
    /// The voltage that it holds its bus at, per unit, if it holds one.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "super::any_figure::is_default"))]
    pub voltage_pu: Option<f64>,
    /// Its reactive output, QG, if it holds no voltage.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "super::any_figure::is_default"))]
    pub output_mvar: f64,
}

impl Generator {
    /// An idle generator in service, with no cost.
    pub fn new(bus: BusIndex, max_mw: f64) -> Self {
        Self {
            name: None,
            bus,
            output_mw: 0.0,
            min_mw: 0.0,
            max_mw,
            assumed_supply_mw: None,
            in_service: true,
            cost: None,
            voltage_pu: None,
            output_mvar: 0.0,
        }
    }

    /// The most that it gives a market.
    pub(crate) fn most_mw(&self) -> f64 {
        self.assumed_supply_mw.filter(|_| self.max_mw == f64::INFINITY).unwrap_or(self.max_mw)
    }

    /// The same generator with this cost.
    #[must_use]
    pub fn with_cost(self, cost: Cost) -> Self {
        Self { cost: Some(cost), ..self }
    }
}

/// A line or a transformer.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Branch {
    /// Its name. Without one it goes by its position, from 1.
    pub name: Option<String>,
    /// Flow is positive away from this bus.
    pub from: BusIndex,
    /// Its other end.
    pub to: BusIndex,
    /// Reactance times tap ratio, per unit on [`BASE_MVA`]. At zero its ends have one angle, and its
    /// rating applies unless it lies in a loop of such branches.
    #[cfg_attr(feature = "serde", serde(with = "super::any_figure"))]
    pub reactance: f64,
    /// Its phase shift.
    #[cfg_attr(feature = "serde", serde(with = "super::any_figure"))]
    pub shift_degrees: f64,
    /// The most that it may carry either way.
    pub rating_mw: Option<f64>,
    /// Whether it is in service.
    pub in_service: bool,
    /// Resistance times tap ratio, per unit on [`BASE_MVA`].
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "super::any_figure::is_default"))]
    pub resistance: f64,
    /// Its whole charging susceptance, per unit.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "super::any_figure::is_default"))]
    pub charging: f64,
    /// Its tap ratio at the `from` end, if it is a transformer.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "super::any_figure::is_default"))]
    pub tap: Option<f64>,
    /// Its length, if the file gives one.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "super::any_figure::is_default"))]
    pub length_km: Option<f64>,
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "super::any_figure::is_default"))]
    pub(crate) ends: Ends,
}

/// How a branch's `from` and `to` ends differ, which only an AC flow sees.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Ends {
    /// The conductance and susceptance at each, besides the charging.
    pub shunts: [[f64; 2]; 2],
    /// Each one's rated current as a share of the rating, or zero for none. Without these, the rating is both a
    /// power in MVA and the current that carries it at 1 per unit.
    pub currents: Option<[f64; 2]>,
    /// The resistance and reactance seen from the `to` end, if they are others.
    pub reverse: Option<[f64; 2]>,
    /// Whether one alone stays connected, though the branch is out of service.
    pub hangs_from: [bool; 2],
}

impl Branch {
    /// A branch in service, with no rating.
    pub fn new(from: BusIndex, to: BusIndex, reactance: f64) -> Self {
        Self {
            name: None,
            from,
            to,
            reactance,
            shift_degrees: 0.0,
            rating_mw: None,
            in_service: true,
            resistance: 0.0,
            charging: 0.0,
            tap: None,
            length_km: None,
            ends: Ends::default(),
        }
    }

    /// The same branch with this resistance.
    #[must_use]
    pub fn with_resistance(self, resistance: f64) -> Self {
        Self { resistance, ..self }
    }

    /// The same branch with this rating.
    #[must_use]
    pub fn with_rating_mw(self, rating_mw: f64) -> Self {
        Self { rating_mw: Some(rating_mw), ..self }
    }
}

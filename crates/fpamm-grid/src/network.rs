//! A network as its file describes it.

use std::collections::BTreeMap;
use std::fmt;

use fpamm_core::BusIndex;

use crate::{Error, Fault};

/// The power on which [`Branch::reactance`] is given per unit.
pub const BASE_MVA: f64 = 100.0;

/// The number that a file gives a bus. Numbers may have gaps, so this is not a [`BusIndex`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BusNumber(pub u64);

impl fmt::Display for BusNumber {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}

/// A bus's part in a power flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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
#[non_exhaustive]
pub struct Bus {
    /// Its number in the file.
    pub number: BusNumber,
    /// Its part in a power flow.
    pub kind: BusKind,
    /// The case's own load, PD. It may be negative.
    pub load_mw: f64,
    /// Shunt conductance, GS, as a load.
    pub shunt_mw: f64,
    /// The name of its area.
    pub area: String,
    /// Its angle, if it is a reference bus.
    pub angle_degrees: f64,
}

impl Bus {
    /// An ordinary bus in area 1.
    pub fn new(number: u64, load_mw: f64) -> Self {
        let (number, area) = (BusNumber(number), "1".to_owned());
        Self { number, kind: BusKind::Load, load_mw, shunt_mw: 0.0, area, angle_degrees: 0.0 }
    }
}

/// What an hour of a generator's output costs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cost {
    /// Coefficients of the output in MW, from the constant up.
    Polynomial(Vec<f64>),
    /// Points of (MW, cost), by rising MW. As in MATPOWER, the cost is the highest of their segments.
    Piecewise(Vec<(f64, f64)>),
}

/// A source of power.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Generator {
    /// Its name, if the file gives one.
    pub name: Option<String>,
    /// Where it stands.
    pub bus: BusIndex,
    /// Its output in a power flow, PG.
    pub output_mw: f64,
    /// PMIN, which only an optimal power flow heeds.
    pub min_mw: f64,
    /// PMAX. It may be infinite.
    pub max_mw: f64,
    /// Whether it is in service.
    pub in_service: bool,
    /// Its cost, if the file gives one.
    pub cost: Option<Cost>,
}

impl Generator {
    /// An idle generator in service, with no cost.
    pub fn new(bus: BusIndex, max_mw: f64) -> Self {
        Self { name: None, bus, output_mw: 0.0, min_mw: 0.0, max_mw, in_service: true, cost: None }
    }

    /// The same generator with this cost.
    #[must_use]
    pub fn with_cost(self, cost: Cost) -> Self {
        Self { cost: Some(cost), ..self }
    }
}

/// A line or a transformer.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Branch {
    /// Its name. Without one it goes by its position, from 1.
    pub name: Option<String>,
    /// Flow is positive away from this bus.
    pub from: BusIndex,
    /// Its other end.
    pub to: BusIndex,
    /// Reactance times tap ratio, per unit on [`BASE_MVA`]. At zero its ends act as one bus, and its
    /// rating does not apply.
    pub reactance: f64,
    /// Its phase shift.
    pub shift_degrees: f64,
    /// The most that it may carry either way.
    pub rating_mw: Option<f64>,
    /// Whether it is in service.
    pub in_service: bool,
}

impl Branch {
    /// A branch in service, with no rating.
    pub fn new(from: BusIndex, to: BusIndex, reactance: f64) -> Self {
        Self { name: None, from, to, reactance, shift_degrees: 0.0, rating_mw: None, in_service: true }
    }

    /// The same branch with this rating.
    #[must_use]
    pub fn with_rating_mw(self, rating_mw: f64) -> Self {
        Self { rating_mw: Some(rating_mw), ..self }
    }
}

/// Buses, generators and branches that have been checked to make sense together.
#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    buses: Vec<Bus>,
    generators: Vec<Generator>,
    branches: Vec<Branch>,
    index: BTreeMap<BusNumber, BusIndex>,
}

/// The part of a network that a fault is in.
#[derive(Clone, Copy)]
pub(crate) enum Part {
    Bus(usize),
    Generator(usize),
    Branch(usize),
}

impl Network {
    /// The most buses, generators or branches in a network.
    pub const MAX_PARTS: usize = 1_000_000;
    /// The largest power. It is also the supply of a generator with no upper limit.
    pub const MAX_MW: f64 = 1e9;

    /// A network of these parts.
    ///
    /// # Errors
    /// Lists every repeated bus number, unknown bus, and figure that is out of range.
    pub fn new(buses: Vec<Bus>, generators: Vec<Generator>, branches: Vec<Branch>) -> Result<Self, Error> {
        Self::located(buses, generators, branches, |_| None)
    }

    /// As [`new`](Self::new), with `line_of` to say where each part stands in its file.
    pub(crate) fn located(
        buses: Vec<Bus>,
        generators: Vec<Generator>,
        branches: Vec<Branch>,
        line_of: impl Fn(Part) -> Option<usize>,
    ) -> Result<Self, Error> {
        if buses.is_empty() || buses.len().max(generators.len()).max(branches.len()) > Self::MAX_PARTS {
            return Err(Error::invalid("a network needs a bus, and at most 1,000,000 buses, generators or branches"));
        }
        let index = buses.iter().enumerate().rev().map(|(position, bus)| (bus.number, BusIndex(position))).collect();
        let network = Self { buses, generators, branches, index };
        let parts = (0..network.buses.len()).map(Part::Bus);
        let parts = parts.chain((0..network.generators.len()).map(Part::Generator));
        let parts = parts.chain((0..network.branches.len()).map(Part::Branch));
        let fault = |part| network.fault(part).map(|cause| Fault { line: line_of(part), cause });
        let faults: Vec<Fault> = parts.filter_map(fault).collect();
        if faults.is_empty() { Ok(network) } else { Err(faults.into()) }
    }

    fn fault(&self, part: Part) -> Option<String> {
        let is_power = |power_mw: f64| power_mw.abs() <= Self::MAX_MW;
        let is_bus = |bus: BusIndex| bus.0 < self.buses.len();
        let first = |checks: &[(bool, &'static str)]| checks.iter().find(|check| !check.0).map(|check| check.1);
        match part {
            Part::Bus(position) => {
                let bus = &self.buses[position];
                let cause = first(&[
                    (self.index[&bus.number].0 == position, "its number is used twice"),
                    (is_power(bus.load_mw) && is_power(bus.shunt_mw), "its load must be a number up to 1e9 MW"),
                    (bus.kind != BusKind::Reference || bus.angle_degrees.is_finite(), "its angle must be a number"),
                ]);
                cause.map(|cause| format!("bus {}: {cause}", bus.number))
            }
            Part::Generator(position) => {
                let unit = &self.generators[position];
                let cause = first(&[
                    (is_bus(unit.bus), "its bus is not in the network"),
                    (is_power(unit.output_mw), "its output must be a number up to 1e9 MW"),
                    (!unit.min_mw.is_nan() && !unit.max_mw.is_nan(), "its limits must be numbers"),
                ]);
                cause.map(|cause| format!("generator {}: {cause}", position + 1))
            }
            Part::Branch(position) => {
                let branch = &self.branches[position];
                let unused = !branch.in_service;
                let cause = first(&[
                    (is_bus(branch.from) && is_bus(branch.to), "one of its buses is not in the network"),
                    (unused || branch.reactance.is_finite(), "its reactance and tap must be finite numbers"),
                    (unused || branch.shift_degrees.abs() <= 720.0, "its phase shift must be within 720 degrees"),
                    (unused || branch.rating_mw.is_none_or(|rating| rating > 0.0), "its rating must be above zero"),
                    (
                        unused || branch.reactance != 0.0 || branch.shift_degrees == 0.0,
                        "it shifts phase with no reactance",
                    ),
                ]);
                cause.map(|cause| format!("branch {}: {cause}", self.branch_name(position)))
            }
        }
    }

    /// Its buses, by [`BusIndex`].
    pub fn buses(&self) -> &[Bus] {
        &self.buses
    }

    /// Its generators, in file order.
    pub fn generators(&self) -> &[Generator] {
        &self.generators
    }

    /// Its branches, in file order.
    pub fn branches(&self) -> &[Branch] {
        &self.branches
    }

    /// Its parts, to change and give to [`new`](Self::new).
    pub fn into_parts(self) -> (Vec<Bus>, Vec<Generator>, Vec<Branch>) {
        (self.buses, self.generators, self.branches)
    }

    /// The bus with this number.
    pub fn bus_index(&self, number: BusNumber) -> Option<BusIndex> {
        self.index.get(&number).copied()
    }

    /// The name of the branch at `position`, or else its position counted from 1.
    pub fn branch_name(&self, position: usize) -> String {
        let name = self.branches.get(position).and_then(|branch| branch.name.clone());
        name.unwrap_or_else(|| (position + 1).to_string())
    }

    /// Each generator's PMAX as a supply: zero if it is out of service, and at most [`MAX_MW`](Self::MAX_MW).
    pub fn capacity_mw(&self) -> Vec<f64> {
        let capacity = |unit: &Generator| if self.runs(unit) { unit.max_mw.clamp(0.0, Self::MAX_MW) } else { 0.0 };
        self.generators.iter().map(capacity).collect()
    }

    pub(crate) fn is_live(&self, bus: BusIndex) -> bool {
        self.buses[bus.0].kind != BusKind::Isolated
    }

    pub(crate) fn runs(&self, generator: &Generator) -> bool {
        generator.in_service && self.is_live(generator.bus)
    }

    pub(crate) fn conducts(&self, branch: &Branch) -> bool {
        branch.in_service && self.is_live(branch.from) && self.is_live(branch.to)
    }

    /// The case's own load at a bus, shunt included.
    pub(crate) fn case_load_mw(&self, bus: BusIndex) -> f64 {
        if self.is_live(bus) { self.buses[bus.0].load_mw + self.buses[bus.0].shunt_mw } else { 0.0 }
    }
}

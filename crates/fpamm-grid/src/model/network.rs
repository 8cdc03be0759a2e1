//! The parts of a network, checked to make sense together.

use std::collections::BTreeSet;

use fpamm_core::{BusIndex, Store};

use super::connections::{are_bridges, components};
use super::parts::{Branch, Bus, BusKind, BusNumber, Generator};
use crate::{Error, Fault};

/// Buses, generators and branches that have been checked to make sense together.
#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    buses: Vec<Bus>,
    generators: Vec<Generator>,
    branches: Vec<Branch>,
    index: foldhash::HashMap<BusNumber, BusIndex>,
    /// By bus, whether it needs a reference bus and reaches none.
    is_dark: Vec<bool>,
    /// What its file holds that would change an optimal power flow, and is not modelled.
    pub(crate) beyond_opf: Vec<Fault>,
    /// What keeps it from an AC flow.
    pub(crate) beyond_ac: Vec<Fault>,
    /// What an AC flow takes as simpler than its file has it.
    pub(crate) ac_caveats: Vec<String>,
    /// Its file's batteries, or why one cannot be used.
    pub(crate) stores: Vec<Result<Store, String>>,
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
        let mut network = Self {
            buses,
            generators,
            branches,
            index,
            is_dark: Vec::new(),
            beyond_opf: Vec::new(),
            beyond_ac: Vec::new(),
            ac_caveats: Vec::new(),
            stores: Vec::new(),
        };
        let parts = (0..network.buses.len()).map(Part::Bus);
        let parts = parts.chain((0..network.generators.len()).map(Part::Generator));
        let parts = parts.chain((0..network.branches.len()).map(Part::Branch));
        let fault = |part| network.fault(part).map(|cause| Fault { line: line_of(part), cause });
        let faults: Vec<Fault> = parts.clone().filter_map(fault).collect();
        if !faults.is_empty() {
            return Err(faults.into());
        }
        let ac_fault = |part| network.ac_fault(part).map(|cause| Fault { line: line_of(part), cause });
        network.beyond_ac = parts.filter_map(ac_fault).collect();
        network.find_dark_buses();
        Ok(network)
    }

    fn find_dark_buses(&mut self) {
        let (islands, count) = self.islands();
        let mut has_reference = vec![false; count];
        self.references().into_iter().for_each(|bus| has_reference[islands[bus.0]] = true);
        let is_dark = |(bus, island): (&Bus, usize)| bus.needs_reference && !has_reference[island];
        self.is_dark = self.buses.iter().zip(islands).map(is_dark).collect();
    }

    /// The same network with these branches out of service.
    pub(crate) fn without(&self, branches: &[usize]) -> Result<Self, Error> {
        let mut rest = self.clone();
        for &branch in branches {
            let branch = rest
                .branches
                .get_mut(branch)
                .ok_or_else(|| Error::invalid("a branch that is out is not in the network"))?;
            (branch.in_service, branch.ends.hangs_from) = (false, [false; 2]);
        }
        rest.find_dark_buses();
        Ok(rest)
    }

    /// For each branch, whether it conducts and its loss would split no island.
    pub(crate) fn losable(&self) -> Vec<bool> {
        let conducting = self.branches.iter().filter(|branch| self.conducts(branch));
        let pairs = Vec::from_iter(conducting.map(|branch| (branch.from.0, branch.to.0)));
        let mut is_bridge = are_bridges(self.buses.len(), &pairs).into_iter();
        self.branches.iter().map(|branch| self.conducts(branch) && is_bridge.next() == Some(false)).collect()
    }

    /// The batteries that its file has. In place of one that lacks a figure, it says why.
    pub fn stores(&self) -> &[Result<Store, String>] {
        &self.stores
    }

    /// The same network with the generator that a market needs for each of `stores`. Those are out of service, so that
    /// they give only what a slot's supply says, and hold no voltage.
    ///
    /// # Errors
    /// If a store's bus is not in the network.
    pub fn with_generators_for(mut self, stores: &[Store]) -> Result<Self, Error> {
        if let Some(store) = stores.iter().find(|store| store.bus.0 >= self.buses.len()) {
            return Err(Error::invalid(format!("the bus of store `{}` is not in the network", store.name)));
        }
        self.generators
            .extend(stores.iter().map(|store| Generator { in_service: false, ..Generator::new(store.bus, 0.0) }));
        Ok(self)
    }

    /// Each bus's island, and how many there are.
    pub(crate) fn islands(&self) -> (Vec<usize>, usize) {
        let conducting = self.branches.iter().filter(|branch| self.conducts(branch));
        components(self.buses.len(), conducting.map(|branch| (branch.from.0, branch.to.0)))
    }

    /// The reference buses that have a generator in service, and so hold their angles, in order.
    pub(crate) fn references(&self) -> BTreeSet<BusIndex> {
        let in_service = self.generators.iter().filter(|unit| unit.in_service).map(|unit| unit.bus);
        in_service.filter(|bus| self.buses[bus.0].kind == BusKind::Reference).collect()
    }

    /// The same network with no rating on a branch without reactance, and one reference bus in each island.
    pub(crate) fn without_joints_or_ties(&self) -> Self {
        let (mut plain, (islands, count)) = (self.clone(), self.islands());
        plain.branches.iter_mut().filter(|branch| branch.reactance == 0.0).for_each(|branch| branch.rating_mw = None);
        let mut has_reference = vec![false; count];
        for bus in self.references() {
            if std::mem::replace(&mut has_reference[islands[bus.0]], true) {
                plain.buses[bus.0].kind = BusKind::Generator;
            }
        }
        plain
    }

    fn ac_fault(&mut self, part: Part) -> Option<String> {
        match part {
            Part::Bus(at) => self.buses[at].ac_fault().map(|cause| format!("bus {}: {cause}", self.buses[at].number)),
            Part::Generator(at) => self.generators[at].ac_fault().map(|cause| format!("generator {}: {cause}", at + 1)),
            Part::Branch(at) => {
                self.branches[at].ac_fault().map(|cause| format!("branch {}: {cause}", self.branch_name(at)))
            }
        }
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
                    (
                        [bus.load_mw, bus.shunt_mw, bus.storage_mw].into_iter().all(is_power),
                        "its load must be a number up to 1e9 MW",
                    ),
                    (bus.kind != BusKind::Reference || bus.angle_degrees.is_finite(), "its angle must be a number"),
                ]);
                cause.map(|cause| format!("bus {}: {cause}", bus.number))
            }
            Part::Generator(position) => {
                let unit = &self.generators[position];
                let cause = first(&[
                    (is_bus(unit.bus), "its bus is not in the network"),
                    (is_power(unit.output_mw), "its output must be a number up to 1e9 MW"),
                    (
                        ![unit.min_mw, unit.max_mw].into_iter().chain(unit.assumed_supply_mw).any(f64::is_nan),
                        "its limits must be numbers",
                    ),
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
    #[inline]
    pub fn bus_index(&self, number: BusNumber) -> Option<BusIndex> {
        self.index.get(&number).copied()
    }

    /// The name of the branch at `position`, or else its position counted from 1.
    pub fn branch_name(&self, position: usize) -> String {
        let name = self.branches.get(position).and_then(|branch| branch.name.clone());
        name.unwrap_or_else(|| (position + 1).to_string())
    }

    /// Each generator's PMAX as a supply: zero if it is out of service or dark, and at most [`MAX_MW`](Self::MAX_MW).
    pub fn capacity_mw(&self) -> Vec<f64> {
        let capacity = |unit: &Generator| if self.runs(unit) { unit.most_mw().clamp(0.0, Self::MAX_MW) } else { 0.0 };
        self.generators.iter().map(capacity).collect()
    }

    pub(crate) fn is_live(&self, bus: BusIndex) -> bool {
        self.buses[bus.0].kind != BusKind::Isolated
    }

    /// Whether a generator at `bus` could give anything.
    pub(crate) fn is_energised(&self, bus: BusIndex) -> bool {
        self.is_live(bus) && !self.is_dark[bus.0]
    }

    pub(crate) fn runs(&self, generator: &Generator) -> bool {
        generator.in_service && self.is_energised(generator.bus)
    }

    pub(crate) fn conducts(&self, branch: &Branch) -> bool {
        branch.in_service && self.is_live(branch.from) && self.is_live(branch.to)
    }

    /// The case's own load at a bus, with its shunts and batteries.
    pub(crate) fn case_load_mw(&self, bus: BusIndex) -> f64 {
        let Bus { load_mw, shunt_mw, storage_mw, .. } = self.buses[bus.0];
        if self.is_live(bus) { load_mw + shunt_mw + storage_mw } else { 0.0 }
    }
}

//! A network as it is gathered from a file's tables, with its buses, switches and branches.

use std::collections::{BTreeMap, BTreeSet};

use fpamm_core::BusIndex;
use serde_json::{Map, Value};

use super::frames::{Element, Frame};
use super::transformers::Winding;
use crate::{BASE_MVA, Branch, Bus, BusKind, Cost, Fault, Generator};

/// pandapower gives a switch's impedance twice as much resistance as reactance.
const SWITCH_RESISTANCE_RATIO: f64 = 2.0;

#[derive(Default)]
pub(super) struct Builder {
    /// Version 1 took no island to be dark, no switch to be rated and a battery to be a customer.
    pub is_v1: bool,
    pub tables: Map<String, Value>,
    pub faults: Vec<Fault>,
    pub buses: Vec<Bus>,
    pub bus_kv: Vec<f64>,
    pub index: BTreeMap<u64, BusIndex>,
    pub generators: Vec<Generator>,
    pub branches: Vec<Branch>,
    /// The table, element and bus of each open switch.
    pub open: BTreeSet<(&'static str, u64, BusIndex)>,
    /// The lowest rating among the closed switches at each of those places.
    pub switch_ratings_mw: BTreeMap<(&'static str, u64, BusIndex), f64>,
    pub switches: Vec<Branch>,
    pub costs: BTreeMap<(String, u64), Cost>,
}

impl Builder {
    pub fn each(&mut self, names: &[&'static str], add: impl Fn(&mut Self, Element<'_>) -> Result<(), Fault>) {
        for name in names {
            let faults = match Frame::take(&mut self.tables, name) {
                Ok(frame) => frame.elements().filter_map(|element| add(self, element).err()).collect(),
                Err(fault) => vec![fault],
            };
            self.faults.extend(faults);
        }
    }

    pub fn bus_in(&self, element: Element<'_>, column: &str) -> Result<BusIndex, Fault> {
        let number = element.index_in(column)?;
        self.index
            .get(&number)
            .copied()
            .ok_or_else(|| element.fault(format_args!("bus {number} is not in the network")))
    }

    fn add_bus(&mut self, bus: Bus, kv: f64) -> BusIndex {
        let position = BusIndex(self.buses.len());
        self.index.insert(bus.number.0, position);
        self.buses.push(Bus { needs_reference: !self.is_v1, ..bus });
        self.bus_kv.push(kv);
        position
    }

    pub fn bus(&mut self, element: Element<'_>) -> Result<(), Fault> {
        let kind = if element.in_service() { BusKind::Load } else { BusKind::Isolated };
        let area = element.text("zone").unwrap_or_else(|| "1".to_owned());
        self.add_bus(Bus { kind, area, ..Bus::new(element.index, 0.0) }, element.number("vn_kv")?);
        Ok(())
    }

    fn per_unit(&self, ohms: f64, bus: BusIndex) -> f64 {
        ohms * BASE_MVA / (self.bus_kv[bus.0] * self.bus_kv[bus.0])
    }

    pub fn switch(&mut self, element: Element<'_>) -> Result<(), Fault> {
        let (bus, closed) = (self.bus_in(element, "bus")?, element.flag("closed").unwrap_or(true));
        let current_ka =
            if self.is_v1 { None } else { element.optional("in_ka")?.filter(|&current_ka| current_ka > 0.0) };
        let rating_mw = current_ka.map(|current_ka| current_ka * self.bus_kv[bus.0] * 3.0_f64.sqrt());
        let table = match element.text("et").as_deref() {
            Some("l") => "line",
            Some("t") => "trafo",
            Some("t3") => "trafo3w",
            Some("b") => {
                let ohms = element.number_or("z_ohm", 0.0)?.max(0.0) / libm::hypot(1.0, SWITCH_RESISTANCE_RATIO);
                let joint = Branch::new(bus, self.bus_in(element, "element")?, self.per_unit(ohms, bus));
                self.switches.push(Branch { name: Some(element.label()), in_service: closed, rating_mw, ..joint });
                return Ok(());
            }
            _ => return Err(element.fault("`et` must be b, l, t or t3")),
        };
        let place = (table, element.index_in("element")?, bus);
        self.open.extend((!closed).then_some(place));
        if let Some(rating_mw) = rating_mw {
            self.switch_ratings_mw.entry(place).and_modify(|known| *known = known.min(rating_mw)).or_insert(rating_mw);
        }
        Ok(())
    }

    fn add_branch(&mut self, element: Element<'_>, name: String, branch: Branch, rating_mw: f64) -> Result<(), Fault> {
        let places = [branch.from, branch.to].map(|bus| (element.kind(), element.index, bus));
        let is_open = places.iter().any(|place| self.open.contains(place));
        let own_mw = element.usable(rating_mw * element.number_or("df", 1.0)?)?;
        let of_switches = places.iter().filter_map(|place| self.switch_ratings_mw.get(place).copied());
        let rating_mw = of_switches.chain(own_mw).reduce(f64::min);
        self.branches.push(Branch {
            name: Some(name),
            rating_mw,
            in_service: element.in_service() && !is_open,
            ..branch
        });
        Ok(())
    }

    /// The branch, and its rating.
    fn transformer(&self, winding: Winding, high: BusIndex, low: BusIndex) -> (Branch, f64) {
        let bus_kv = [self.bus_kv[high.0], self.bus_kv[low.0]];
        let branch =
            Branch { shift_degrees: winding.shift_degrees, ..Branch::new(high, low, winding.reactance(bus_kv)) };
        (branch, if self.is_v1 { winding.rating_mva } else { winding.rating_mw(bus_kv) })
    }

    pub fn branch(&mut self, element: Element<'_>) -> Result<(), Fault> {
        let columns = if element.kind() == "trafo" { ["hv_bus", "lv_bus"] } else { ["from_bus", "to_bus"] };
        let (from, to) = (self.bus_in(element, columns[0])?, self.bus_in(element, columns[1])?);
        let (branch, rating_mw) = match element.kind() {
            "trafo" => self.transformer(Winding::two(element)?, from, to),
            "line" => {
                let parallel = element.number_or("parallel", 1.0)?;
                let ohms = element.number("x_ohm_per_km")? * element.number("length_km")? / parallel;
                let rating_mw = element.number_or("max_i_ka", 0.0)? * parallel * self.bus_kv[from.0] * 3.0_f64.sqrt();
                (Branch::new(from, to, self.per_unit(ohms, from)), rating_mw)
            }
            _ => {
                let rating_mva = element.number("sn_mva")?;
                (Branch::new(from, to, element.number("xft_pu")? * BASE_MVA / rating_mva), rating_mva)
            }
        };
        self.add_branch(element, element.label(), branch, rating_mw)
    }

    /// Adds a bus for the star point, numbered after all others, and a branch for each winding.
    pub fn three_windings(&mut self, element: Element<'_>) -> Result<(), Fault> {
        let high = self.bus_in(element, "hv_bus")?;
        let number = self.index.last_key_value().map_or(0, |(last, _)| last + 1);
        let star =
            self.add_bus(Bus { area: self.buses[high.0].area.clone(), ..Bus::new(number, 0.0) }, self.bus_kv[high.0]);
        let ends = [
            ("hv", high, star),
            ("mv", star, self.bus_in(element, "mv_bus")?),
            ("lv", star, self.bus_in(element, "lv_bus")?),
        ];
        for (winding, (side, from, to)) in Winding::three(element)?.into_iter().zip(ends) {
            let (branch, rating_mw) = self.transformer(winding, from, to);
            self.add_branch(element, format!("{}_{side}", element.label()), branch, rating_mw)?;
        }
        Ok(())
    }
}

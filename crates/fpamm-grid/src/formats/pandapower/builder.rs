//! A network as it is gathered from a file's tables, with its buses, switches and branches.

use std::collections::{BTreeMap, BTreeSet};

use fpamm_core::BusIndex;
use serde_json::{Map, Value};

use super::frames::{Element, Frame};
use super::transformers::Winding;
use crate::model::Ends;
use crate::{BASE_MVA, Branch, Bus, BusKind, Cost, Fault, Generator};

/// pandapower gives a switch's impedance twice as much resistance as reactance.
const SWITCH_RESISTANCE_RATIO: f64 = 2.0;

/// A branch's rating in a DC flow, and the power at which each of its ends reaches its rated current.
struct Rated {
    whole_mw: f64,
    ends_mw: [f64; 2],
}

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
    pub stores: Vec<Result<fpamm_core::Store, String>>,
    pub hertz: f64,
    pub ac_caveats: BTreeSet<&'static str>,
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
        // pandapower writes 0 and 2 for no limit.
        let limit =
            |column| Some(element.for_ac(column, 0.0)).filter(|&limit| limit.is_nan() || (limit > 0.0 && limit < 2.0));
        let (voltage_min, voltage_max) = (limit("min_vm_pu"), limit("max_vm_pu"));
        self.add_bus(
            Bus { kind, area, voltage_min, voltage_max, ..Bus::new(element.index, 0.0) },
            element.number("vn_kv")?,
        );
        Ok(())
    }

    pub fn per_unit(&self, ohms: f64, bus: BusIndex) -> f64 {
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
                let ends = Ends { currents: Some([1.0; 2]), ..Ends::default() };
                let joint = Branch {
                    resistance: SWITCH_RESISTANCE_RATIO * joint.reactance,
                    length_km: Some(0.0),
                    ends,
                    ..joint
                };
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

    fn add_branch(
        &mut self,
        element: Element<'_>,
        name: String,
        (mut branch, rated): (Branch, Rated),
    ) -> Result<(), Fault> {
        let places = [branch.from, branch.to].map(|bus| (element.kind(), element.index, bus));
        let is_open = places.map(|place| self.open.contains(&place));
        let held_mw = |rating_mw: f64, places: &[(&'static str, u64, BusIndex)]| {
            let own_mw = element.usable(rating_mw * element.number_or("df", 1.0)?)?;
            let of_switches = places.iter().filter_map(|place| self.switch_ratings_mw.get(place).copied());
            Ok::<_, Fault>(of_switches.chain(own_mw).reduce(f64::min))
        };
        branch.rating_mw = held_mw(rated.whole_mw, &places)?;
        let share = |end: usize| {
            let own_mw = held_mw(rated.ends_mw[end], &places[end..=end])?.filter(|own_mw| own_mw.is_finite());
            Ok::<_, Fault>(own_mw.zip(branch.rating_mw).map_or(0.0, |(own_mw, whole_mw)| own_mw / whole_mw))
        };
        branch.ends.currents = Some([share(0)?, share(1)?]);
        // A line that ends at a bus out of service still draws its charging current.
        let is_cut = [0, 1].map(|end| {
            is_open[end] || (element.kind() == "line" && self.buses[places[end].2.0].kind == BusKind::Isolated)
        });
        branch.ends.hangs_from = [0, 1].map(|end| element.in_service() && !is_cut[end] && is_cut[1 - end]);
        self.branches.push(Branch {
            name: Some(name),
            in_service: element.in_service() && is_open == [false; 2],
            ..branch
        });
        Ok(())
    }

    fn transformer(&self, winding: Winding, high: BusIndex, low: BusIndex) -> (Branch, Rated) {
        let bus_kv = [self.bus_kv[high.0], self.bus_kv[low.0]];
        let mut branch = Branch::new(high, low, winding.reactance(bus_kv));
        (branch.shift_degrees, branch.length_km) = (winding.shift_degrees, Some(0.0));
        winding.complete(&mut branch, bus_kv);
        let whole_mw = if self.is_v1 { winding.rating_mva } else { winding.rating_mw(bus_kv) };
        (branch, Rated { whole_mw, ends_mw: winding.currents_mw(bus_kv) })
    }

    fn line(&self, element: Element<'_>, from: BusIndex, to: BusIndex) -> Result<(Branch, Rated), Fault> {
        let (parallel, length_km) = (element.number_or("parallel", 1.0)?, element.number("length_km")?);
        let (ohms, current_ka) =
            (element.number("x_ohm_per_km")? * length_km / parallel, element.number_or("max_i_ka", 0.0)?);
        let admittance =
            |column, unit: f64| element.for_ac(column, 0.0) * unit * length_km * parallel / self.per_unit(1.0, from);
        let branch = Branch {
            resistance: self.per_unit(element.for_ac("r_ohm_per_km", f64::NAN) * length_km / parallel, from),
            charging: admittance("c_nf_per_km", 1e-9 * std::f64::consts::TAU * self.hertz),
            length_km: Some(length_km),
            ends: Ends { shunts: [[admittance("g_us_per_km", 0.5e-6), 0.0]; 2], ..Ends::default() },
            ..Branch::new(from, to, self.per_unit(ohms, from))
        };
        let ends_mw = [from, to].map(|bus| current_ka * parallel * self.bus_kv[bus.0] * 3.0_f64.sqrt());
        Ok((branch, Rated { whole_mw: ends_mw[0], ends_mw }))
    }

    pub fn branch(&mut self, element: Element<'_>) -> Result<(), Fault> {
        let columns = if element.kind() == "trafo" { ["hv_bus", "lv_bus"] } else { ["from_bus", "to_bus"] };
        let (from, to) = (self.bus_in(element, columns[0])?, self.bus_in(element, columns[1])?);
        let rated = match element.kind() {
            "trafo" => self.transformer(Winding::two(element)?, from, to),
            "line" => self.line(element, from, to)?,
            _ => impedance(element, from, to)?,
        };
        self.add_branch(element, element.label(), rated)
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
            self.add_branch(element, format!("{}_{side}", element.label()), self.transformer(winding, from, to))?;
        }
        Ok(())
    }
}

fn impedance(element: Element<'_>, from: BusIndex, to: BusIndex) -> Result<(Branch, Rated), Fault> {
    let (rating_mva, forward) = (element.number("sn_mva")?, [element.for_ac("rft_pu", 0.0), element.number("xft_pu")?]);
    let reverse = [element.for_ac("rtf_pu", forward[0]), element.for_ac("xtf_pu", forward[1])];
    let per_unit = |own: f64| own * BASE_MVA / rating_mva;
    let shunt = |columns: [&str; 2]| columns.map(|column| element.for_ac(column, 0.0) * rating_mva / BASE_MVA);
    let (shunts, reverse) =
        ([["gf_pu", "bf_pu"], ["gt_pu", "bt_pu"]].map(shunt), (reverse != forward).then(|| reverse.map(per_unit)));
    let (resistance, ends) = (per_unit(forward[0]), Ends { shunts, reverse, ..Ends::default() });
    let branch = Branch { resistance, ends, length_km: Some(0.0), ..Branch::new(from, to, per_unit(forward[1])) };
    Ok((branch, Rated { whole_mw: rating_mva, ends_mw: [rating_mva; 2] }))
}

//! pandapower's JSON files, in the DC model of its `rundcpp`.

mod frames;
mod transformers;

use std::collections::{BTreeMap, BTreeSet};

use fpamm_core::BusIndex;
use serde_json::{Map, Value};

use self::frames::{Element, Frame};
use self::transformers::Winding;
use crate::{BASE_MVA, Branch, Bus, BusKind, Cost, Error, Fault, Generator, Network};

/// Elements that move active power in ways that the DC model here does not have.
const NOT_MODELLED: [&str; 9] =
    ["dcline", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc", "load_dc", "source_dc"];
/// pandapower gives a switch's impedance twice as much resistance as reactance.
const SWITCH_RESISTANCE_RATIO: f64 = 2.0;

#[derive(Default)]
struct Builder {
    tables: Map<String, Value>,
    faults: Vec<Fault>,
    buses: Vec<Bus>,
    bus_kv: Vec<f64>,
    index: BTreeMap<u64, BusIndex>,
    generators: Vec<Generator>,
    branches: Vec<Branch>,
    /// The table, element and bus of each open switch.
    open: BTreeSet<(&'static str, u64, BusIndex)>,
    switches: Vec<Branch>,
    costs: BTreeMap<(String, u64), Cost>,
}

pub(crate) fn read(text: &str) -> Result<Network, Error> {
    let mut builder = Builder { tables: frames::tables(text).map_err(|fault| vec![fault])?, ..Builder::default() };
    builder.each(&["bus"], Builder::bus);
    if builder.faults.is_empty() {
        builder.each(&["switch"], Builder::switch);
        builder.each(&["line", "trafo"], Builder::branch);
        builder.each(&["trafo3w"], Builder::three_windings);
        builder.each(&["impedance"], Builder::branch);
        builder.each(&["load", "storage", "motor", "ward", "xward", "shunt"], Builder::load);
        builder.each(&["poly_cost", "pwl_cost"], Builder::cost);
        builder.each(&["ext_grid", "gen", "sgen"], Builder::generator);
    }
    let refuse = |_: &mut Builder, element: Element<'_>| {
        if element.in_service() { Err(element.fault("it would change the flows, and is not modelled")) } else { Ok(()) }
    };
    builder.each(&NOT_MODELLED, refuse);
    if !builder.faults.is_empty() {
        return Err(builder.faults.into());
    }
    builder.branches.append(&mut builder.switches);
    Network::new(builder.buses, builder.generators, builder.branches)
}

impl Builder {
    fn each(&mut self, names: &[&'static str], add: impl Fn(&mut Self, Element<'_>) -> Result<(), Fault>) {
        for name in names {
            let faults = match Frame::take(&mut self.tables, name) {
                Ok(frame) => frame.elements().filter_map(|element| add(self, element).err()).collect(),
                Err(fault) => vec![fault],
            };
            self.faults.extend(faults);
        }
    }

    fn bus_in(&self, element: Element<'_>, column: &str) -> Result<BusIndex, Fault> {
        let number = element.index_in(column)?;
        self.index
            .get(&number)
            .copied()
            .ok_or_else(|| element.fault(format_args!("bus {number} is not in the network")))
    }

    fn add_bus(&mut self, bus: Bus, kv: f64) -> BusIndex {
        let position = BusIndex(self.buses.len());
        self.index.insert(bus.number.0, position);
        self.buses.push(bus);
        self.bus_kv.push(kv);
        position
    }

    fn bus(&mut self, element: Element<'_>) -> Result<(), Fault> {
        let kind = if element.in_service() { BusKind::Load } else { BusKind::Isolated };
        let area = element.text("zone").unwrap_or_else(|| "1".to_owned());
        self.add_bus(Bus { kind, area, ..Bus::new(element.index, 0.0) }, element.number("vn_kv")?);
        Ok(())
    }

    fn per_unit(&self, ohms: f64, bus: BusIndex) -> f64 {
        ohms * BASE_MVA / (self.bus_kv[bus.0] * self.bus_kv[bus.0])
    }

    fn switch(&mut self, element: Element<'_>) -> Result<(), Fault> {
        let (bus, closed) = (self.bus_in(element, "bus")?, element.flag("closed").unwrap_or(true));
        let table = match element.text("et").as_deref() {
            Some("l") => "line",
            Some("t") => "trafo",
            Some("t3") => "trafo3w",
            Some("b") => {
                let ohms = element.number_or("z_ohm", 0.0)?.max(0.0) / libm::hypot(1.0, SWITCH_RESISTANCE_RATIO);
                let joint = Branch::new(bus, self.bus_in(element, "element")?, self.per_unit(ohms, bus));
                self.switches.push(Branch { name: Some(element.label()), in_service: closed, ..joint });
                return Ok(());
            }
            _ => return Err(element.fault("`et` must be b, l, t or t3")),
        };
        self.open.extend((!closed).then_some((table, element.index_in("element")?, bus)));
        Ok(())
    }

    fn add_branch(&mut self, element: Element<'_>, name: String, branch: Branch, rating_mw: f64) -> Result<(), Fault> {
        let is_open =
            [branch.from, branch.to].iter().any(|&bus| self.open.contains(&(element.kind(), element.index, bus)));
        let rating_mw = element.usable(rating_mw * element.number_or("df", 1.0)?)?;
        self.branches.push(Branch {
            name: Some(name),
            rating_mw,
            in_service: element.in_service() && !is_open,
            ..branch
        });
        Ok(())
    }

    fn transformer(&self, winding: Winding, high: BusIndex, low: BusIndex) -> Branch {
        let reactance = winding.reactance([self.bus_kv[high.0], self.bus_kv[low.0]]);
        Branch { shift_degrees: winding.shift_degrees, ..Branch::new(high, low, reactance) }
    }

    fn branch(&mut self, element: Element<'_>) -> Result<(), Fault> {
        let columns = if element.kind() == "trafo" { ["hv_bus", "lv_bus"] } else { ["from_bus", "to_bus"] };
        let (from, to) = (self.bus_in(element, columns[0])?, self.bus_in(element, columns[1])?);
        let (branch, rating_mw) = match element.kind() {
            "trafo" => {
                Winding::two(element).map(|winding| (self.transformer(winding, from, to), winding.rating_mva))?
            }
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
    fn three_windings(&mut self, element: Element<'_>) -> Result<(), Fault> {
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
            self.add_branch(
                element,
                format!("{}_{side}", element.label()),
                self.transformer(winding, from, to),
                winding.rating_mva,
            )?;
        }
        Ok(())
    }

    fn load(&mut self, element: Element<'_>) -> Result<(), Fault> {
        if !element.in_service() {
            return Ok(());
        }
        let (bus, scaling) = (self.bus_in(element, "bus")?.0, element.number_or("scaling", 1.0)?);
        let (load_mw, shunt_mw) = match element.kind() {
            "ward" | "xward" => (element.number("ps_mw")?, element.number("pz_mw")?),
            "motor" => {
                let share =
                    element.number_or("loading_percent", 100.0)? / element.number_or("efficiency_percent", 100.0)?;
                (element.number("pn_mech_mw")? * share * scaling, 0.0)
            }
            "shunt" if element.flag("step_dependency_table") == Some(true) => {
                return Err(element.fault("its values come from a step table, which is not modelled"));
            }
            "shunt" => {
                let ratio = self.bus_kv[bus] / element.number_or("vn_kv", self.bus_kv[bus])?;
                (0.0, element.number("p_mw")? * element.number_or("step", 1.0)? * ratio * ratio)
            }
            _ => (element.number("p_mw")? * scaling, 0.0),
        };
        self.buses[bus].load_mw += load_mw;
        self.buses[bus].shunt_mw += shunt_mw;
        Ok(())
    }

    fn cost(&mut self, element: Element<'_>) -> Result<(), Fault> {
        let cost = if element.kind() == "poly_cost" {
            let terms = ["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"].map(|column| element.number_or(column, 0.0));
            Cost::Polynomial(terms.into_iter().collect::<Result<_, _>>()?)
        } else if element.text("power_type").as_deref() == Some("q") {
            return Ok(());
        } else {
            let pieces =
                element.cell("points").and_then(|points| serde_json::from_value::<Vec<[f64; 3]>>(points.clone()).ok());
            let mut points: Vec<(f64, f64)> = Vec::new();
            for [from_mw, to_mw, price] in
                pieces.ok_or_else(|| element.fault("`points` is not a list of [from, to, price]"))?
            {
                points.extend(points.is_empty().then_some((from_mw, from_mw * price)));
                points.push((to_mw, points[points.len() - 1].1 + (to_mw - from_mw) * price));
            }
            Cost::Piecewise(points)
        };
        self.costs.insert((element.text("et").unwrap_or_default(), element.index_in("element")?), cost);
        Ok(())
    }

    fn generator(&mut self, element: Element<'_>) -> Result<(), Fault> {
        let (bus, kind) = (self.bus_in(element, "bus")?, element.kind());
        let is_grid = kind == "ext_grid";
        let output_mw = if is_grid { 0.0 } else { element.number("p_mw")? * element.number_or("scaling", 1.0)? };
        let (min_mw, max_mw) = if is_grid {
            (element.number_or("min_p_mw", f64::NEG_INFINITY)?, element.number_or("max_p_mw", f64::INFINITY)?)
        } else if element.flag("controllable").unwrap_or(kind == "gen") {
            (element.number_or("min_p_mw", 0.0)?, element.number_or("max_p_mw", output_mw)?)
        } else {
            (output_mw, output_mw)
        };
        let place = &mut self.buses[bus.0];
        if element.in_service() && place.kind != BusKind::Isolated && (is_grid || element.flag("slack") == Some(true)) {
            (place.kind, place.angle_degrees) =
                (BusKind::Reference, element.number_or("va_degree", place.angle_degrees)?);
        }
        let free = (!self.costs.is_empty()).then(|| Cost::Polynomial(Vec::new()));
        let cost = self.costs.get(&(kind.to_owned(), element.index)).cloned().or(free);
        // `gen1` already means the first generator of any kind.
        let name = element.text("name").or_else(|| (kind != "gen").then(|| element.label()));
        self.generators.push(Generator {
            name,
            bus,
            output_mw,
            min_mw,
            max_mw,
            in_service: element.in_service(),
            cost,
        });
        Ok(())
    }
}

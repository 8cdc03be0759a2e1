//! What takes and gives power: loads, batteries and generators, with their costs.

use fpamm_core::BusIndex;

use super::builder::Builder;
use super::frames::Element;
use crate::model::Flexible;
use crate::{BusKind, Cost, Fault, Generator};

const VOLTAGE_DEPENDENT: [&str; 6] = [
    "const_z_percent",
    "const_i_percent",
    "const_z_p_percent",
    "const_i_p_percent",
    "const_z_q_percent",
    "const_i_q_percent",
];

/// An element's least and greatest power. pandapower takes an empty cell to be no limit, and without
/// the column has no answer.
fn limits_mw(element: Element<'_>, least_without_column: f64) -> Result<(f64, f64), Fault> {
    let least_mw = if element.has("min_p_mw") { f64::NEG_INFINITY } else { least_without_column };
    Ok((element.number_or("min_p_mw", least_mw)?, element.number_or("max_p_mw", f64::INFINITY)?))
}

/// pandapower makes a load a generator of negative power, and turns the sign of its whole cost.
fn negated(cost: Cost) -> Cost {
    match cost {
        Cost::Polynomial(terms) => Cost::Polynomial(terms.into_iter().map(|term| -term).collect()),
        Cost::Piecewise(points) => {
            Cost::Piecewise(points.into_iter().map(|(power_mw, cost)| (power_mw, -cost)).collect())
        }
    }
}

impl Builder {
    pub fn load(&mut self, element: Element<'_>) -> Result<(), Fault> {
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
        if matches!(element.kind(), "load" | "storage") && element.flag("controllable") == Some(true) && !self.is_v1 {
            let ((least_mw, most_mw), cost) = (limits_mw(element, 0.0)?, self.cost_of(element).map(negated));
            let unit =
                Generator { output_mw: -load_mw, min_mw: -most_mw, cost, ..Generator::new(BusIndex(bus), -least_mw) };
            self.buses[bus].flexible.push(Flexible { name: format!("{} {}", element.kind(), element.index), unit });
        }
        if element.kind() == "storage" && !self.is_v1 {
            self.store(element, BusIndex(bus));
        }
        let place = &mut self.buses[bus];
        *if element.kind() == "storage" && !self.is_v1 { &mut place.storage_mw } else { &mut place.load_mw } += load_mw;
        place.shunt_mw += shunt_mw;
        self.add_reactive(element, bus, load_mw, scaling);
        Ok(())
    }

    fn add_reactive(&mut self, element: Element<'_>, bus: usize, load_mw: f64, scaling: f64) {
        let (figure, kv) = (|column| element.for_ac(column, 0.0), self.bus_kv[bus]);
        let impedance = [figure("r_ohm"), figure("x_ohm")].map(|ohms| self.per_unit(ohms, BusIndex(bus)));
        let place = &mut self.buses[bus];
        match element.kind() {
            "ward" | "xward" => {
                (place.load_mvar, place.shunt_mvar) =
                    (place.load_mvar + figure("qs_mvar"), place.shunt_mvar + figure("qz_mvar"));
                let equivalent = [impedance[0], impedance[1], figure("vm_pu")];
                place.attached.equivalents.extend((element.kind() == "xward").then_some(equivalent));
            }
            "motor" => {
                let factor = element.for_ac("cos_phi", 1.0);
                place.load_mvar += load_mw.abs() * (1.0 - factor * factor).sqrt() / factor;
            }
            "shunt" => {
                let ratio = kv / element.for_ac("vn_kv", kv);
                place.shunt_mvar += figure("q_mvar") * element.for_ac("step", 1.0) * ratio * ratio;
            }
            "storage" => place.attached.others[1] += figure("q_mvar") * scaling,
            _ => place.load_mvar += figure("q_mvar") * scaling,
        }
        if VOLTAGE_DEPENDENT.iter().any(|column| figure(column) != 0.0) {
            self.ac_caveats.insert("its loads that vary with voltage are taken at constant power");
        }
    }

    /// A load or a generator that is given by phase. As in pandapower, only an AC flow counts it.
    pub fn by_phase(&mut self, element: Element<'_>) -> Result<(), Fault> {
        if !element.in_service() {
            return Ok(());
        }
        let (bus, scaling) = (self.bus_in(element, "bus")?.0, element.number_or("scaling", 1.0)?);
        let attached = &mut self.buses[bus].attached;
        let (total, sign) = if element.kind() == "asymmetric_load" {
            (&mut attached.phase_loads, 1.0)
        } else {
            (&mut attached.others, -1.0)
        };
        for phase in ["a", "b", "c"] {
            total[0] += sign * scaling * element.number_or(&format!("p_{phase}_mw"), 0.0)?;
            total[1] += sign * scaling * element.number_or(&format!("q_{phase}_mvar"), 0.0)?;
        }
        self.ac_caveats.insert("what it gives by phase is taken as balanced, so its worst phase is worse than shown");
        Ok(())
    }

    pub fn cost(&mut self, element: Element<'_>) -> Result<(), Fault> {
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

    /// In a file that has costs, an element without one is free.
    fn cost_of(&self, element: Element<'_>) -> Option<Cost> {
        let free = (!self.costs.is_empty()).then(|| Cost::Polynomial(Vec::new()));
        self.costs.get(&(element.kind().to_owned(), element.index)).cloned().or(free)
    }

    pub fn generator(&mut self, element: Element<'_>) -> Result<(), Fault> {
        let (bus, kind) = (self.bus_in(element, "bus")?, element.kind());
        let is_grid = kind == "ext_grid";
        let output_mw = if is_grid { 0.0 } else { element.number("p_mw")? * element.number_or("scaling", 1.0)? };
        let is_slack = is_grid || element.flag("slack") == Some(true);
        let ((min_mw, max_mw), assumed_supply_mw) = if is_grid || (is_slack && !self.is_v1) {
            (limits_mw(element, f64::NEG_INFINITY)?, None)
        } else if element.flag("controllable").unwrap_or(kind == "gen") {
            (limits_mw(element, 0.0)?, element.cell("max_p_mw").is_none().then_some(output_mw))
        } else {
            ((output_mw, output_mw), None)
        };
        let place = &mut self.buses[bus.0];
        if element.in_service() && place.kind != BusKind::Isolated && is_slack {
            (place.kind, place.angle_degrees) =
                (BusKind::Reference, element.number_or("va_degree", place.angle_degrees)?);
        }
        let cost = self.cost_of(element);
        // `gen1` already means the first generator of any kind.
        let name = element.text("name").or_else(|| (kind != "gen").then(|| element.label()));
        self.generators.push(Generator {
            name,
            bus,
            output_mw,
            min_mw,
            max_mw,
            assumed_supply_mw,
            in_service: element.in_service(),
            cost,
            voltage_pu: (kind != "sgen").then(|| element.for_ac("vm_pu", 1.0)),
            output_mvar: if kind == "sgen" {
                element.for_ac("q_mvar", 0.0) * element.for_ac("scaling", 1.0)
            } else {
                0.0
            },
        });
        Ok(())
    }
}

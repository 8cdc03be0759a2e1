//! Writes a network as a MATPOWER case.

use crate::{BASE_MVA, BusKind, Cost, Network};

fn table(name: &str, header: &str, rows: Vec<Vec<f64>>) -> String {
    let width = rows.iter().map(Vec::len).max().unwrap_or(0);
    let line = |mut row: Vec<f64>| {
        row.resize(width, 0.0);
        row.iter().map(|cell| format!("\t{cell}")).chain([";\n".to_owned()]).collect::<String>()
    };
    let lines: String = rows.into_iter().map(line).collect();
    format!("\n%\t{}\nmpc.{name} = [\n{lines}];\n", header.replace(' ', "\t"))
}

fn cost_row(cost: &Cost) -> Vec<f64> {
    match cost {
        Cost::Polynomial(terms) => {
            [2.0, 0.0, 0.0, terms.len() as f64].into_iter().chain(terms.iter().rev().copied()).collect()
        }
        Cost::Piecewise(points) => {
            let figures = points.iter().flat_map(|&(power_mw, cost)| [power_mw, cost]);
            [1.0, 0.0, 0.0, points.len() as f64].into_iter().chain(figures).collect()
        }
    }
}

/// The shortest figure that gives `tapped` when it is read and multiplied by `tap`.
fn untapped(tapped: f64, tap: f64) -> f64 {
    let near = tapped / tap;
    let exact = [near, near.next_up(), near.next_down()].into_iter().filter(|figure| figure * tap == tapped);
    exact.min_by_key(|figure| figure.to_string().len()).unwrap_or(near)
}

impl Network {
    /// The network as a MATPOWER case. Batteries are folded into the shunts, and an area that is not a number becomes 1.
    /// Names are left out, and so is what the format has no place for, such as a transformer's core.
    pub fn to_matpower(&self) -> String {
        let number = |bus: fpamm_core::BusIndex| self.buses()[bus.0].number.0 as f64;
        let mut holds = vec![false; self.buses().len()];
        self.generators().iter().filter(|unit| unit.voltage_pu.is_some()).for_each(|unit| holds[unit.bus.0] = true);
        let buses = self.buses().iter().zip(holds).map(|(bus, holds)| {
            let kind = match bus.kind {
                BusKind::Load if holds => 2.0,
                BusKind::Load => 1.0,
                BusKind::Generator => 2.0,
                BusKind::Reference => 3.0,
                BusKind::Isolated => 4.0,
            };
            let (id, area) = (bus.number.0 as f64, bus.area.parse().unwrap_or(1.0));
            vec![
                id,
                kind,
                bus.load_mw,
                bus.load_mvar,
                bus.shunt_mw + bus.storage_mw,
                0.0 - bus.shunt_mvar,
                area,
                1.0,
                bus.angle_degrees,
                1.0,
                1.0,
                bus.voltage_max.unwrap_or(1.1),
                bus.voltage_min.unwrap_or(0.9),
            ]
        });
        let generators = self.generators().iter().map(|unit| {
            let is_dark = self.is_live(unit.bus) && !self.is_energised(unit.bus);
            let status = f64::from(unit.in_service && !is_dark);
            let (max_mw, voltage_pu) = (unit.most_mw(), unit.voltage_pu.unwrap_or(1.0));
            vec![
                number(unit.bus),
                unit.output_mw,
                unit.output_mvar,
                0.0,
                0.0,
                voltage_pu,
                BASE_MVA,
                status,
                max_mw,
                unit.min_mw,
            ]
        });
        let branches = self.branches().iter().map(|line| {
            let (from, to, status) = (number(line.from), number(line.to), f64::from(line.in_service));
            let rating = line.rating_mw.unwrap_or(0.0);
            let [resistance, reactance] =
                [line.resistance, line.reactance].map(|own| untapped(own, line.tap.unwrap_or(1.0)));
            vec![
                from,
                to,
                resistance,
                reactance,
                line.charging,
                rating,
                0.0,
                0.0,
                line.tap.unwrap_or(0.0),
                line.shift_degrees,
                status,
                -360.0,
                360.0,
            ]
        });
        let costs: Option<Vec<_>> = self.generators().iter().map(|unit| unit.cost.as_ref().map(cost_row)).collect();
        [
            format!("function mpc = network\nmpc.version = '2';\nmpc.baseMVA = {BASE_MVA};\n"),
            table("bus", "bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin", buses.collect()),
            table("gen", "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin", generators.collect()),
            table("branch", "from to r x b rateA rateB rateC ratio angle status angmin angmax", branches.collect()),
            costs.map(|rows| table("gencost", "model startup shutdown n figures", rows)).unwrap_or_default(),
        ]
        .concat()
    }
}

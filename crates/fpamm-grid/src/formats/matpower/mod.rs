//! MATPOWER's case format, versions 1 and 2. A case is a MATLAB program, so this runs it.

mod builtins;
mod expression;
mod matrix;
mod statements;
mod tokens;
mod write;

use std::collections::BTreeMap;

use fpamm_core::BusIndex;

use self::expression::Value;
use self::matrix::Matrix;
use crate::model::Part;
use crate::{BASE_MVA, Branch, Bus, BusKind, Cost, Error, Fault, Generator, Network};

/// The evaluated fields of a case, and the faults found in them so far.
struct Case {
    fields: BTreeMap<String, Value>,
    faults: Vec<Fault>,
    buses: BTreeMap<u64, BusIndex>,
}

pub(crate) fn read(text: &str) -> Result<Network, Error> {
    let fields = tokens::tokens(text).and_then(|tokens| statements::run(&tokens)).map_err(|fault| vec![fault])?;
    let mut case = Case { fields, faults: Vec::new(), buses: BTreeMap::new() };
    let (base, bus) = (case.table("baseMVA", 1), case.table("bus", 9));
    let (generator, branch) = (case.table("gen", 10), case.table("branch", 11));
    let base_mva = base.as_scalar().unwrap_or(f64::NAN);
    if case.faults.is_empty() && !(base_mva > 0.0 && base_mva.is_finite()) {
        case.faults.push(Fault::new("`mpc.baseMVA` must be one number above zero"));
    }
    if !case.faults.is_empty() {
        return Err(case.faults.into());
    }

    let buses: Vec<Bus> = (0..bus.rows).map(|row| case.bus(&bus, row)).collect();
    let mut generators: Vec<Generator> =
        (0..generator.rows).map(|row| case.generator(&generator, row, &buses)).collect();
    let mut branches: Vec<Branch> = (0..branch.rows).map(|row| case.branch(&branch, row, base_mva)).collect();
    case.add_names_and_costs(&mut generators);
    if let Some(Value::Numbers(lengths)) = case.fields.get("branch_km")
        && lengths.values.len() == branches.len()
    {
        branches.iter_mut().zip(&lengths.values).for_each(|(branch, &length_km)| branch.length_km = Some(length_km));
    }
    let network = Network::located(buses, generators, branches, |part| match part {
        Part::Bus(row) => line_of(&bus, row),
        Part::Generator(row) => line_of(&generator, row),
        Part::Branch(row) => line_of(&branch, row),
    });
    match network {
        Err(Error::Invalid { faults, .. }) => case.faults.extend(faults),
        Ok(mut network) if case.faults.is_empty() => {
            network.beyond_opf = case.beyond_opf();
            return Ok(network);
        }
        _ => {}
    }
    case.faults.sort_by_key(|fault| fault.line);
    Err(case.faults.into())
}

fn line_of(table: &Matrix, row: usize) -> Option<usize> {
    table.lines.get(row).map(|&line| line as usize)
}

fn whole(value: f64) -> Option<u64> {
    (value >= 0.0 && value.fract() == 0.0 && value < 9e15).then_some(value as u64)
}

impl Case {
    fn note(&mut self, table: &Matrix, row: usize, cause: String) {
        self.faults.push(Fault { line: line_of(table, row), cause });
    }

    /// The fields that MATPOWER's own optimal power flow would heed.
    fn beyond_opf(&self) -> Vec<Fault> {
        let is_empty = |value: &Value| matches!(value, Value::Numbers(table) if table.values.is_empty());
        let fault = |(name, value): (&String, &Value)| {
            let what = match name.split('.').next()? {
                "A" => "constraints",
                "N" => "costs",
                "userfcn" | "user_constraints" | "user_costs" => "constraints or costs",
                _ => return None,
            };
            (!is_empty(value))
                .then(|| Fault::new(format!("`mpc.{name}` adds {what} of its own, which are not modelled")))
        };
        self.fields.iter().filter_map(fault).collect()
    }

    fn table(&mut self, name: &str, columns: usize) -> Matrix {
        let Some(Value::Numbers(table)) = self.fields.remove(name) else {
            self.faults.push(Fault::new(format!("it has no `mpc.{name}`: is it a whole MATPOWER case?")));
            return Matrix::default();
        };
        if table.values.is_empty() {
            return Matrix::default();
        } else if table.columns < columns {
            self.note(&table, 0, format!("`mpc.{name}` has {} columns, and needs {columns}", table.columns));
        }
        table
    }

    fn bus(&mut self, table: &Matrix, row: usize) -> Bus {
        let cells = table.row(row);
        let number = whole(cells[0]).unwrap_or_else(|| {
            self.note(table, row, format!("the bus number {} is not a whole number", cells[0]));
            u64::MAX - row as u64
        });
        self.buses.entry(number).or_insert(BusIndex(row));
        let kind = match whole(cells[1]) {
            Some(1) => BusKind::Load,
            Some(2) => BusKind::Generator,
            Some(3) => BusKind::Reference,
            Some(4) => BusKind::Isolated,
            _ => {
                self.note(table, row, format!("bus {number}: its type is {}, and must be 1 to 4", cells[1]));
                BusKind::Load
            }
        };
        Bus {
            kind,
            shunt_mw: cells[4],
            area: cells[6].to_string(),
            angle_degrees: cells[8],
            load_mvar: cells[3],
            shunt_mvar: 0.0 - cells[5],
            voltage_min: cells.get(12).copied().filter(|limit| limit.is_nan() || *limit > 0.0),
            voltage_max: cells.get(11).copied().filter(|limit| *limit != 0.0 && !limit.is_infinite()),
            ..Bus::new(number, cells[2])
        }
    }

    fn bus_at(&mut self, table: &Matrix, row: usize, column: usize) -> BusIndex {
        let number = table.row(row)[column];
        whole(number).and_then(|number| self.buses.get(&number).copied()).unwrap_or_else(|| {
            self.note(table, row, format!("bus {number} is not in `mpc.bus`"));
            BusIndex(0)
        })
    }

    fn status(&mut self, table: &Matrix, row: usize, column: usize) -> f64 {
        let status = table.row(row)[column];
        if status.is_nan() {
            self.note(table, row, "the status is not a number".to_owned());
        }
        status
    }

    fn generator(&mut self, table: &Matrix, row: usize, buses: &[Bus]) -> Generator {
        let (cells, bus) = (table.row(row), self.bus_at(table, row, 0));
        let in_service = self.status(table, row, 7) > 0.0;
        let holds = buses.get(bus.0).is_some_and(|bus| matches!(bus.kind, BusKind::Generator | BusKind::Reference));
        let (voltage_pu, output_mvar) = if holds { (Some(cells[5]), 0.0) } else { (None, cells[2]) };
        Generator {
            output_mw: cells[1],
            min_mw: cells[9],
            in_service,
            voltage_pu,
            output_mvar,
            ..Generator::new(bus, cells[8])
        }
    }

    fn branch(&mut self, table: &Matrix, row: usize, base_mva: f64) -> Branch {
        let (cells, from, to) = (table.row(row), self.bus_at(table, row, 0), self.bus_at(table, row, 1));
        let tap = if cells[8] == 0.0 { 1.0 } else { cells[8] };
        Branch {
            shift_degrees: cells[9],
            rating_mw: Some(cells[5]).filter(|&rating| rating != 0.0 && rating != f64::INFINITY),
            in_service: self.status(table, row, 10) > 0.0,
            resistance: cells[2] * tap * (BASE_MVA / base_mva),
            charging: cells[4] * (base_mva / BASE_MVA),
            tap: Some(tap).filter(|&tap| tap != 1.0),
            ..Branch::new(from, to, cells[3] * tap * (BASE_MVA / base_mva))
        }
    }

    fn add_names_and_costs(&mut self, generators: &mut [Generator]) {
        if let Some(Value::Names(names)) = self.fields.remove("gen_name")
            && names.len() == generators.len()
        {
            generators
                .iter_mut()
                .zip(names)
                .for_each(|(unit, name)| unit.name = Some(name).filter(|name| !name.is_empty()));
        }
        if !self.fields.contains_key("gencost") {
            return;
        }
        let table = self.table("gencost", 4);
        // Rows past the generators' are the costs of reactive power.
        for (row, generator) in generators.iter_mut().enumerate().take(table.rows) {
            generator.cost = cost(table.row(row));
            if generator.cost.is_none() {
                let cause = "its cost needs model 1 or 2, and as many finite figures as it counts";
                self.note(&table, row, format!("generator {}: {cause}", row + 1));
            }
        }
    }
}

fn cost(cells: &[f64]) -> Option<Cost> {
    let (model, count) = (whole(*cells.first()?)?, whole(*cells.get(3)?)? as usize);
    let figures = cells[4..].get(..if model == 1 { 2 * count } else { count })?;
    match model {
        _ if !figures.iter().all(|figure| figure.is_finite()) => None,
        1 => Some(Cost::Piecewise(figures.chunks(2).map(|point| (point[0], point[1])).collect())),
        2 => Some(Cost::Polynomial(figures.iter().rev().copied().collect())),
        _ => None,
    }
}

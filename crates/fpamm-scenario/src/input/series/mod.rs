//! Tables of power by slot or time: supply, profiles and essential load.
//!
//! A table's `key` says when each row applies, and its `values` are the columns or sources that hold figures.
//! `choice` leaves out those that measure something else. The rest are read `raw`, and once the scenario's
//! start is known, `placing` gives each row its span and `resolving` its power.

mod choice;
pub(crate) mod key;
mod placing;
mod raw;
mod resolving;
mod values;

use std::collections::{BTreeMap, HashMap};

use fpamm_grid::Network;
use fpamm_tables::{Holds, Problem, Quantity, Source, Table, Zone};

use self::key::Key;
pub(crate) use self::raw::RawSeries;
use self::raw::Shape;
use self::values::Values;
use super::column::{self, Column, listed};
use super::names::{self, Target};
use super::table_spec::TableSpec;
use super::{each_row, name, requests};
use crate::Problems;

/// A table whose key has been found, and whose values wait to be given a meaning.
pub(crate) struct SeriesTable {
    table: Table,
    spec: TableSpec,
    key: Key,
    values: Values,
    bus: Option<usize>,
}

fn open_key(spec: &TableSpec, source: &Source, expected: &[&str]) -> Result<(Table, Vec<Column>, Key), Problem> {
    let mut table = spec.open(source, expected)?;
    let columns = if spec.format.is_v1 { column::survey_v1(&table) } else { column::survey(&table) }?;
    let key = Key::find(spec, &mut table, &columns)?;
    Ok((table, columns, key))
}

/// The zone of a series' times.
pub(crate) fn zone(spec: &TableSpec) -> Option<Zone> {
    Some(open_key(spec, spec.source.as_ref()?, key::LONG_COLUMNS).ok()?.2.zone)
}

impl SeriesTable {
    pub fn open(spec: &TableSpec, source: &Source, expected: &[&str]) -> Result<Self, Problem> {
        let (table, columns, key) = open_key(spec, source, expected)?;
        let bus = if expected.contains(&"bus") { spec.find(&table, "bus")? } else { None };
        let values = Values::find(spec, &table, columns, (&key.columns, bus.is_some()))?;
        Ok(Self { table, spec: spec.clone(), key, values, bus })
    }

    /// Its columns of values, or in long form its sources.
    pub fn values(&self) -> impl Iterator<Item = &Column> + Clone {
        self.values.used.iter().filter(|value| !value.heading.is_empty())
    }

    /// Whether it has a `bus` column, and so a row for each bus.
    pub fn has_bus(&self) -> bool {
        self.bus.is_some()
    }

    fn raw(&self, shape: Shape) -> RawSeries {
        RawSeries::new(self.table.name(), &self.spec, &self.key, shape)
    }

    /// Each value that has a target, by target. Those that hold no figure are remarks, unless they name one.
    fn targets(
        &self,
        problems: &mut Problems,
        may_share: bool,
        find: impl Fn(&Column) -> Result<Target, String>,
    ) -> Vec<(Target, Column)> {
        let (mut targets, mut seen, mut unused) = (Vec::new(), BTreeMap::new(), Vec::new());
        for (value, is_idle) in
            self.values().map(|own| (own, false)).chain(self.values.idle.iter().map(|own| (own, true)))
        {
            let found = find(value).and_then(|found| match seen.insert(found.0, &value.heading) {
                Some(other) if is_idle || !may_share => Err(format!("which means the same as `{other}`")),
                _ if found.1.is_some_and(|unit| unit.quantity == Quantity::Time) => Err("which is a time".to_owned()),
                _ => Ok(found),
            });
            let what = if self.values.long.is_some() { "source" } else { "column" };
            match found {
                Ok(found) => targets.push((found, value.clone())),
                Err(_) if is_idle => unused.push(value),
                Err(cause) => {
                    problems.push(self.table.problem(format!("a {what} is called `{}`, {cause}", value.heading)))
                }
            }
        }
        if !unused.is_empty() {
            let verbs = if unused.len() == 1 { "holds no numbers, and is" } else { "hold no numbers, and are" };
            problems.notes.push(format!("{}: {} {verbs} not used", self.table.name(), listed(unused)));
        }
        targets.sort_by_key(|(target, _)| target.0);
        targets
    }

    /// Reads each value for the target that `find` gives it.
    pub fn read(self, problems: &mut Problems, find: impl Fn(&Column) -> Result<Target, String>) -> RawSeries {
        let targets = self.targets(problems, false, find);
        self.read_for(&targets, problems)
    }

    /// Reads the sum of its values, for target 0.
    pub fn sum(self, problems: &mut Problems) -> RawSeries {
        let targets = self.targets(problems, true, |value| Ok((0, value.unit)));
        self.read_for(&targets, problems)
    }

    fn read_for(mut self, targets: &[(Target, Column)], problems: &mut Problems) -> RawSeries {
        let mut raw = self.raw(if self.values.long.is_some() { Shape::BySource } else { Shape::Wide });
        targets.iter().for_each(|(target, value)| raw.add_part(*target, value));
        for (_, value) in targets.iter().filter(|(target, value)| target.1.or(value.unit).is_none()) {
            let is_odd = fpamm_tables::bracketed(&value.heading).is_some_and(|(_, mark)| mark.len() <= 6);
            let note = || format!("{}: `{}` names no known unit, and is read as MW", raw.name, value.heading);
            problems.notes.extend(is_odd.then(note));
        }
        raw.may_be_long = self.values.has_names;
        let sources: HashMap<&str, usize> = targets.iter().map(|own| own.1.heading.as_str()).zip(0..).collect();
        let unnamed = self.values.used.iter().filter(|value| value.heading.is_empty() && self.values.long.is_none());
        each_row(&mut self.table, problems, |row| {
            if !self.values.admits(row) {
                return Ok(());
            }
            match self.values.long {
                None => raw.push(row, self.key.read(row)?, targets.iter().map(|own| own.1.position).enumerate()),
                Some((source, value)) => match &*name(row, source)? {
                    "" => return Err(row.cell_problem(source, "but a name is needed")),
                    name => match sources.get(name) {
                        Some(&part) => raw.push(row, self.key.read(row)?, [(part, value)]),
                        None => return Ok(()),
                    },
                },
            }
            let stray = unnamed.clone().find(|value| !row.text(value.position).is_empty());
            stray.map_or(Ok(()), |value| Err(row.cell_problem(value.position, "but has no heading")))
        });
        raw
    }

    /// Reads load by bus: a column for each bus, or a `bus` column and a row for each.
    pub fn by_bus(mut self, network: &Network, problems: &mut Problems) -> Result<RawSeries, Problem> {
        let Some(bus) = self.bus else {
            let find = |value: &Column| names::with_unit(value, |name| Ok(names::bus(network, name)?.0));
            if network.buses().len() > 1 || (self.values().count() > 1 && self.values().any(|own| find(own).is_ok())) {
                return Ok(self.read(problems, find));
            }
            self.keep_the_load(problems)?;
            return Ok(self.sum(problems));
        };
        let named = |name: &str, unit: &str| {
            let found = self.spec.find(&self.table, name)?;
            Ok(found
                .map(|at| Column::new(at, &self.table.columns()[at], fpamm_tables::Unit::spelled(unit), Holds::Number)))
        };
        let electric: Vec<&Column> = self.values().filter(|value| value.is_electric()).collect();
        let power = match (named("power_mw", "MW")?.or(named("power_kw", "kW")?), &electric[..]) {
            (Some(power), _) => power,
            (None, [power]) => (*power).clone(),
            _ => Column::new(self.table.require("power_mw")?, "power_mw", None, Holds::Number),
        };
        let (mut raw, mut parts) = (self.raw(Shape::ByBus), vec![None; network.buses().len()]);
        each_row(&mut self.table, problems, |row| {
            if self.values.admits(row) {
                let (target, when) = (requests::bus(row, bus, network)?.0, self.key.read(row)?);
                let part = *parts[target].get_or_insert_with(|| {
                    raw.add_part((target, power.unit), &power);
                    raw.parts.len() - 1
                });
                raw.push(row, when, [(part, power.position)]);
            }
            Ok(())
        });
        Ok(raw)
    }
}

//! Where a series keeps its figures: in a column for each source, or in long form with a row for each.

use std::collections::{BTreeMap, HashSet};
use std::hash::BuildHasher;

use fpamm_tables::{Holds, Problem, Row, Table, Unit, simplified};

use crate::error::suggestion;
use crate::input::column::{Column, listed};
use crate::input::name;
use crate::input::table_spec::TableSpec;
use crate::limits;

#[derive(Default)]
pub(super) struct Values {
    /// The columns to read, or in long form the sources.
    pub used: Vec<Column>,
    /// Those that hold no figure.
    pub idle: Vec<Column>,
    /// In long form, the columns of sources and of figures.
    pub long: Option<(usize, usize)>,
    /// Whether times repeat beside a column of names, as they do in long form.
    pub has_names: bool,
    conditions: Vec<(usize, String)>,
}

/// The words in a column, each with the first row's unit and whether any of its rows has a figure.
type Names = BTreeMap<String, (Option<Unit>, bool)>;

impl Values {
    /// Looks among the columns that are not `keys`. A table with a `bus` column is not looked at for sources.
    pub fn find(
        spec: &TableSpec,
        table: &Table,
        mut columns: Vec<Column>,
        (keys, has_bus): (&[usize], bool),
    ) -> Result<Self, Problem> {
        let condition = |(heading, text): &(String, String)| Ok((table.require(heading)?, text.clone()));
        let mut values =
            Self { conditions: spec.conditions.iter().map(condition).collect::<Result<_, _>>()?, ..Self::default() };
        let is_index = |at: usize| table.is_unnamed(at) && (at == 0 || !table.columns()[at].is_empty());
        let is_time = |own: &Column| own.holds > Holds::Number && !own.is_electric();
        let is_other =
            |at: usize| keys.contains(&at) || values.conditions.iter().any(|own| own.0 == at) || is_index(at);
        columns.retain(|own| !is_other(own.position) && !is_time(own));
        let named = |name: &str| if spec.columns.contains_key(name) { spec.find(table, name) } else { Ok(None) };
        let (source, value) = (named("source")?, named("value")?);
        let mut names = Vec::new();
        if !spec.format.is_v1 && !has_bus {
            names = values.look_through(table, &mut columns, keys)?;
        }
        let has_figures = |own: &Column| {
            own.holds == Holds::Number || (own.holds == Holds::Text && own.is_electric() && !spec.format.is_v1)
        };
        let figures: Vec<&Column> =
            columns.iter().filter(|own| has_figures(own) && Some(own.position) != source).collect();
        let units = columns
            .iter()
            .find(|own| own.says("unit units einheit") && own.holds == Holds::Text)
            .map(|own| own.position);
        let units = units.filter(|_| figures.len() == 1 || value.is_some());
        names.retain(|&position| {
            Some(position) != units || columns.iter().filter(|own| own.holds == Holds::Text).count() == 1
        });
        values.has_names = !names.is_empty();
        let value = value.or(if let [only] = figures[..] { Some(only.position) } else { None });
        match (source.or(if let [only] = names[..] { Some(only) } else { None }), value) {
            (Some(source), Some(value)) => {
                values.long = Some((source, value));
                columns = values.sources(table, (source, value), units.filter(|&units| units != source))?;
            }
            (Some(_), None) if source.is_some() => {
                let cause = format!("its figures may be in any of {}: name one in `columns.value`", listed(figures));
                return Err(table.problem(cause));
            }
            (_, Some(value)) => {
                let unit = units.map(|units| values.common_unit(table, units)).transpose()?.flatten();
                columns.retain(|own| own.position == value || (!has_figures(own) && Some(own.position) != units));
                columns.iter_mut().filter(|own| own.position == value).for_each(|own| own.unit = own.unit.or(unit));
            }
            _ => {}
        }
        if !spec.picked.is_empty() {
            values.used = spec.picked.iter().map(|name| pick(name, &columns, table)).collect::<Result<_, _>>()?;
            values.used.sort_by_key(|own| (own.position, own.heading.clone()));
            values.used.dedup_by(|one, other| (one.position, &one.heading) == (other.position, &other.heading));
        } else if columns.iter().any(has_figures) {
            (values.used, values.idle) =
                columns.into_iter().partition(|own| has_figures(own) || own.heading.is_empty());
        } else {
            values.used = columns;
        }
        if values.used.is_empty() { Err(table.problem("it has no column of power")) } else { Ok(values) }
    }

    /// Whether `where` lets the row in.
    #[inline]
    pub fn admits(&self, row: Row<'_>) -> bool {
        self.conditions.iter().all(|(column, text)| name(row, *column).is_ok_and(|name| name == text.trim()))
    }

    /// Reads all rows for the columns whose first rows hold no figure, since one may come later. Returns the
    /// columns of names that tell rows of the same time apart.
    fn look_through(&self, table: &Table, columns: &mut [Column], keys: &[usize]) -> Result<Vec<usize>, Problem> {
        let mut open: Vec<(&mut Column, Option<String>, bool)> =
            columns.iter_mut().filter(|own| own.holds < Holds::Number).map(|own| (own, None, false)).collect();
        if open.is_empty() && self.conditions.is_empty() {
            return Ok(Vec::new());
        }
        let (mut rows, mut count, mut times) = (table.afresh()?, 0, HashSet::new());
        let hasher = foldhash::fast::FixedState::default();
        while let Ok(Some(row)) = rows.next_row() {
            if !self.admits(row) {
                continue;
            }
            count += 1;
            times.insert(keys.iter().fold(0, |hash: u64, &key| hasher.hash_one((hash, row.text(key)))));
            for (column, first, varies) in open.iter_mut().filter(|own| !row.is_missing(own.0.position)) {
                let text = row.text(column.position);
                if column.holds == Holds::Nothing {
                    column.holds = row.holds(column.position).min(Holds::Number);
                }
                *varies |= first.get_or_insert_with(|| text.to_owned()) != text;
            }
        }
        if count == 0 && !self.conditions.is_empty() {
            return Err(table.problem("no row holds what `where` asks for"));
        }
        let is_naming =
            |own: &&(&mut Column, _, bool)| own.2 && own.0.holds == Holds::Text && 2 * count >= 3 * times.len();
        Ok(open.iter().filter(is_naming).map(|own| own.0.position).collect())
    }

    /// Each source in long form, as if it had a column of its own.
    fn sources(
        &self,
        table: &Table,
        (source, value): (usize, usize),
        units: Option<usize>,
    ) -> Result<Vec<Column>, Problem> {
        let (mut rows, mut names) = (table.afresh()?, Names::new());
        while let Ok(Some(row)) = rows.next_row() {
            let name = name(row, source).unwrap_or_default();
            if name.is_empty() || !self.admits(row) {
                continue;
            }
            let unit = units.and_then(|units| Unit::spelled(row.text(units)));
            let known = match names.get_mut(&*name) {
                Some(known) => known,
                None => names.entry(name.into_owned()).or_insert((unit, false)),
            };
            known.1 |= !row.is_missing(value);
            if let Some(units) = units.filter(|_| known.0 != unit) {
                return Err(row.cell_problem(units, "but earlier rows of this source have another unit"));
            } else if names.len() > limits::SOURCES {
                return Err(row.problem("the file passes the limit of 10,000 sources"));
            }
        }
        if let Some((one, other)) = crate::input::twins(names.keys()) {
            return Err(table.problem(format!("the sources `{one}` and `{other}` look like one: spell them alike")));
        }
        let column = |(name, (unit, has_figure)): (String, (Option<Unit>, bool))| {
            let unit = unit.or(Unit::in_heading(&name).map(|found| found.0)).or(table.unit(value));
            Column::new(value, &name, unit, if has_figure { Holds::Number } else { Holds::Nothing })
        };
        Ok(names.into_iter().map(column).collect())
    }

    /// The unit that a column of units gives every row.
    fn common_unit(&self, table: &Table, units: usize) -> Result<Option<Unit>, Problem> {
        let (mut rows, mut first) = (table.afresh()?, None);
        while let Ok(Some(row)) = rows.next_row() {
            let unit = Unit::spelled(row.text(units));
            if self.admits(row) && !row.is_missing(units) && *first.get_or_insert(unit) != unit {
                return Err(row.cell_problem(units, "but earlier rows have another unit"));
            }
        }
        Ok(first.flatten())
    }
}

/// The column that `use` calls `name`: by its whole heading, by that without its unit, by how it begins, or by
/// its words. Of several, a measured source goes before its forecast and its own consumption.
fn pick(name: &str, columns: &[Column], table: &Table) -> Result<Column, Problem> {
    let (simple, words) = (simplified(name), fpamm_tables::words(name));
    let tests: [&dyn Fn(&Column) -> bool; 5] = [
        &|own| own.heading == name,
        &|own| simplified(&own.heading) == simple,
        &|own| simplified(own.name()) == simple,
        &|own| {
            let begins =
                simplified(&own.heading).starts_with(&simple) && !name.ends_with(|last: char| last.is_numeric());
            begins && !words.is_empty() && fpamm_tables::words(&own.heading).starts_with(&words)
        },
        &|own| !words.is_empty() && !name.contains(char::is_numeric) && words.iter().all(|word| own.says(word)),
    ];
    let mut found =
        tests.iter().map(|test| Vec::from_iter(columns.iter().filter(|own| test(own)))).find(|all| !all.is_empty());
    for is_aside in [Column::is_outlook, |own: &Column| own.says("consumption")] {
        found
            .iter_mut()
            .filter(|all| !all.iter().all(|own| is_aside(own)))
            .for_each(|all| all.retain(|own| !is_aside(own)));
    }
    match found.as_deref() {
        Some([only]) => Ok((*only).clone()),
        Some(several) => {
            Err(table.problem(format!("`use` names `{name}`, which may be any of {}", listed(several.iter().copied()))))
        }
        None => {
            let hint = suggestion(name, columns.iter().map(|own| own.heading.as_str()));
            Err(table.problem(format!("`use` names `{name}`, which is not among {}{hint}", listed(columns))))
        }
    }
}

//! Tables of power by slot or time: supply, profiles and essential load.

use std::collections::BTreeMap;
use std::ops::Range;

use fpamm_grid::Network;
use fpamm_tables::{Moment, Problem, Source, Table, Time, Zone, simplified};

use super::series_key::{Key, When};
use super::{amount, each_row, names, required};
use crate::input::table_spec::TableSpec;
use crate::world::clock::Clock;
use crate::world::series::Series;
use crate::{Problems, limits};

const SAMPLED_ROWS: usize = 1000;
const LISTED_HEADINGS: usize = 8;

/// A series as its file has it, before the scenario's start is known.
pub(crate) struct RawSeries {
    name: String,
    /// Each with its line in the file and its part of `entries`.
    rows: Vec<(When, usize, Range<usize>)>,
    /// Each is a target, such as a generator or a bus, and its MW.
    entries: Vec<(usize, f64)>,
    /// Whether several rows may share a slot, one for each bus.
    is_long: bool,
    /// What the columns are for.
    pub targets: Vec<usize>,
}

/// A table whose key has been found, and whose other columns wait to be given a meaning.
pub(crate) struct SeriesTable {
    table: Table,
    key: Key,
    zone: Zone,
    columns: Vec<usize>,
    /// Columns whose first rows hold no number. Unless they name a target, they are remarks.
    wordy: Vec<usize>,
}

impl SeriesTable {
    pub fn open(spec: &TableSpec, source: &Source, expected: &[&str]) -> Result<Self, Problem> {
        let table = spec.open(source, expected)?;
        let (key, keys) = Key::find(spec, &table, || spec.open(source, expected))?;
        let is_index = |column: usize| table.is_unnamed(column) && (column == 0 || !table.columns()[column].is_empty());
        let columns: Vec<usize> =
            (0..table.columns().len()).filter(|column| !keys.contains(column) && !is_index(*column)).collect();
        if columns.is_empty() {
            return Err(table.problem("it has no column of power"));
        }
        let (mut sample, mut wordy) = (spec.open(source, expected)?, columns.clone());
        for _ in 0..SAMPLED_ROWS {
            let Some(row) = sample.next_row().ok().flatten().filter(|_| !wordy.is_empty()) else { break };
            wordy.retain(|&column| {
                !row.text(column).starts_with(|first: char| first.is_ascii_digit() || "+-.,".contains(first))
                    && !row.is_unsaved(column)
            });
        }
        wordy.retain({
            let has_power = wordy.len() < columns.len();
            move |&column| has_power && !sample.columns()[column].is_empty()
        });
        let columns = columns.into_iter().filter(|column| wordy.binary_search(column).is_err()).collect();
        Ok(Self { table, key, zone: spec.format.time_zone.clone(), columns, wordy })
    }

    /// The headings of the columns of power.
    pub fn headings(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|&column| self.table.columns()[column].as_str()).filter(|heading| !heading.is_empty())
    }

    /// Without a network every column is a source, so one that looks like something else is a fault.
    pub fn not_a_source(&self) -> Option<Problem> {
        let has_units = self.headings().any(|heading| names::unit_of(heading).is_some());
        let is_total = |heading: &str| {
            self.headings().count() > 1 && ["total", "sum"].iter().any(|word| simplified(heading).starts_with(word))
        };
        let is_odd = |heading: &&str| {
            is_total(heading)
                || (has_units && names::unit_of(heading).is_none() && names::numbered(heading, "gen").is_none())
        };
        let cause = |heading| {
            format!("`{heading}` would be added to the supply: remove it, or name it as a source with its unit")
        };
        self.headings().find(is_odd).map(|heading| self.table.problem(cause(heading)))
    }

    /// A warning for several sources that nothing marks as power, since one could be a price or a row number.
    pub fn unmarked_sources(&self) -> Option<String> {
        let is_marked = |heading| names::unit_of(heading).is_some() || names::numbered(heading, "gen").is_some();
        let unmarked = self.headings().find(|heading| !is_marked(heading))?;
        let headings: Vec<&str> = self.headings().take(LISTED_HEADINGS + 1).collect();
        let more = if headings.len() > LISTED_HEADINGS { " and more" } else { "" };
        (headings.len() > 1).then(|| {
            format!(
                "{}: the supply is the sum of `{}`{more}, in MW. Remove any that is not power, and give the others \
                 a unit, as in `{unmarked} (MW)`",
                self.table.name(),
                headings[..headings.len().min(LISTED_HEADINGS)].join("`, `")
            )
        })
    }

    /// Reads a column for each target. `find` gives a heading's target and the MW in its unit.
    pub fn wide(mut self, problems: &mut Problems, find: impl Fn(&str) -> Result<(usize, f64), String>) -> RawSeries {
        let (mut columns, mut unnamed, mut seen) = (Vec::new(), Vec::new(), BTreeMap::new());
        for &column in self.columns.iter().chain(&self.wordy) {
            let heading = &self.table.columns()[column];
            if self.wordy.binary_search(&column).is_ok()
                && !find(heading).is_ok_and(|found| !seen.contains_key(&found.0))
            {
                problems
                    .notes
                    .push(format!("{}: the column `{heading}` holds no numbers, and is not used", self.table.name()));
                continue;
            }
            if heading.is_empty() {
                unnamed.push(column);
                continue;
            }
            let found =
                find(heading).and_then(|found| not_energy(heading).map(|()| found)).and_then(|(target, unit_mw)| {
                    match seen.insert(target, heading) {
                        Some(other) => Err(format!("which means the same as `{other}`")),
                        None => Ok((target, column, unit_mw)),
                    }
                });
            columns.extend(
                problems.keep(
                    found.map_err(|cause| self.table.problem(format!("a column is called `{heading}`, {cause}"))),
                ),
            );
        }
        columns.sort_by_key(|column| column.0);
        let targets = columns.iter().map(|column| column.0).collect();
        let mut raw = RawSeries {
            name: self.table.name().to_owned(),
            rows: Vec::new(),
            entries: Vec::new(),
            is_long: false,
            targets,
        };
        let mut bad_cells = Vec::new();
        each_row(&mut self.table, problems, |row| {
            let first = raw.entries.len();
            for &(target, column, unit_mw) in &columns {
                match amount(row, column).and_then(|power| required(row, column, power)) {
                    Ok(power) => raw.entries.push((target, in_mw(power, unit_mw))),
                    Err(problem) if bad_cells.len() < 2000 => bad_cells.push(problem),
                    Err(_) => {}
                }
            }
            raw.rows.push((self.key.read(row, &self.zone)?, row.line(), first..raw.entries.len()));
            unnamed
                .iter()
                .find(|&&column| !row.text(column).is_empty())
                .map_or(Ok(()), |&column| Err(row.cell_problem(column, "but has no heading")))
        });
        bad_cells.into_iter().for_each(|problem| problems.push(problem));
        raw
    }

    /// Reads load by bus: a column for each bus, or a `bus` column and a row for each.
    pub fn by_bus(
        mut self,
        spec: &TableSpec,
        network: &Network,
        problems: &mut Problems,
    ) -> Result<RawSeries, Problem> {
        let Some(bus) = spec.find(&self.table, "bus")? else {
            let is_lone = network.buses().len() == 1 && self.headings().count() == 1;
            let find = |heading: &str| names::with_unit(heading, |name| Ok(names::bus(network, name)?.0));
            return Ok(self.wide(problems, |heading| {
                if is_lone { Ok((0, names::split_unit(heading).1)) } else { find(heading) }
            }));
        };
        let is_power =
            |column: &usize| names::unit_of(&self.table.columns()[*column]).is_some_and(|unit| unit.0.ends_with('w'));
        let (power, unit_mw) = match (spec.find(&self.table, "power_mw")?, spec.find(&self.table, "power_kw")?) {
            (Some(column), _) => (column, 1.0),
            (None, Some(column)) => (column, 1e-3),
            (None, None) => match self.columns.iter().copied().filter(is_power).collect::<Vec<_>>()[..] {
                [column] => (column, names::split_unit(&self.table.columns()[column]).1),
                _ => (self.table.require("power_mw")?, 1.0),
            },
        };
        let mut raw = RawSeries {
            name: self.table.name().to_owned(),
            rows: Vec::new(),
            entries: Vec::new(),
            is_long: true,
            targets: Vec::new(),
        };
        each_row(&mut self.table, problems, |row| {
            let target = super::requests::bus(row, bus, network)?.0;
            let (when, power) = (self.key.read(row, &self.zone)?, required(row, power, amount(row, power)?)?);
            raw.rows.push((when, row.line(), raw.entries.len()..raw.entries.len() + 1));
            raw.entries.push((target, in_mw(power, unit_mw)));
            Ok(())
        });
        raw.targets =
            raw.entries.iter().map(|entry| entry.0).collect::<std::collections::BTreeSet<_>>().into_iter().collect();
        Ok(raw)
    }
}

fn not_energy(heading: &str) -> Result<(), String> {
    let is_energy = names::unit_of(heading).is_some_and(|(unit, _)| unit.ends_with('h'));
    if is_energy {
        Err("which is an energy: give the mean power over each row, in kW or MW".to_owned())
    } else {
        Ok(())
    }
}

/// Divides, so that 7.2 kW is the same number wherever it is given.
fn in_mw(power: f64, unit_mw: f64) -> f64 {
    if unit_mw >= 1.0 { power * unit_mw } else { power / (1.0 / unit_mw).round() }
}

impl RawSeries {
    pub fn earliest_time(&self) -> Option<i64> {
        let time = |row: &(When, usize, Range<usize>)| match row.0 {
            When::At(Moment::Slot(_)) => None,
            When::At(Moment::Time(Time { first: time, .. })) | When::Period(time, _) => Some(time),
        };
        self.rows.iter().filter_map(time).min()
    }

    /// The length of a period: what the usual count in a day implies, or else a slot.
    fn period_seconds(&self, clock: &Clock) -> i64 {
        let mut last_periods: BTreeMap<i64, u64> = BTreeMap::new();
        for (when, ..) in &self.rows {
            if let When::Period(day, period) = *when {
                last_periods.entry(day).and_modify(|last| *last = period.max(*last)).or_insert(period);
            }
        }
        // The last day may be cut short, and a clock change adds or takes an hour.
        let counts: Vec<u64> = last_periods.into_values().collect();
        let fits = |seconds: i64| match counts[..] {
            [count, _, ..] => (count as i64 * seconds - 86_400).abs() <= 3600,
            _ => counts.first().is_some_and(|&count| count as i64 * seconds == 86_400 && seconds <= 3600),
        };
        [clock.slot_seconds, 3600, 1800, 900, 600, 300, 60, 7200, 10_800, 14_400, 21_600, 86_400]
            .into_iter()
            .find(|&seconds| fits(seconds))
            .unwrap_or(clock.slot_seconds)
    }

    /// Each row lasts as long as the least gap between two.
    pub fn resolve(self, clock: &Clock, problems: &mut Problems) -> Series {
        self.resolve_within(i64::MAX, clock, problems)
    }

    /// For a table that need not list every slot: if its rows are over an hour apart, each is for one slot.
    pub fn resolve_sparse(self, clock: &Clock, problems: &mut Problems) -> Series {
        self.resolve_within(3600, clock, problems)
    }

    fn resolve_within(mut self, longest_seconds: i64, clock: &Clock, problems: &mut Problems) -> Series {
        let period_seconds = self.period_seconds(clock);
        let mut repeated_hour = std::collections::BTreeSet::new();
        let mut place = |(when, line, entries): (When, usize, Range<usize>)| {
            let start = clock.start.unwrap_or(0);
            let target = self.entries.get(entries.start).filter(|_| self.is_long).map(|entry| entry.0);
            let begins = match when {
                When::Period(day, period) => day - start + (period as i64 - 1) * period_seconds,
                // When clocks go back, the second row with a reading is the later one.
                When::At(Moment::Time(time))
                    if time.first != time.last && !repeated_hour.insert((time.first, target)) =>
                {
                    time.last - start
                }
                When::At(moment) => clock.offset(moment),
            };
            (begins, line, entries)
        };
        let step = match self.rows.first() {
            Some((When::Period(..), ..)) => Some(period_seconds),
            Some((When::At(Moment::Time(_)), ..)) => None,
            _ => Some(clock.slot_seconds),
        };
        let mut rows: Vec<(i64, usize, Range<usize>)> =
            std::mem::take(&mut self.rows).into_iter().map(&mut place).collect();
        rows.sort_by_key(|row| row.0);
        let gaps = rows.windows(2).map(|pair| pair[1].0 - pair[0].0).filter(|&gap| gap > 0);
        let mut series = Series::new(
            &self.name,
            self.targets.clone(),
            step.or_else(|| gaps.min().filter(|&gap| gap <= longest_seconds)).unwrap_or(clock.slot_seconds),
            clock.slot_seconds,
        );
        for same in rows.chunk_by(|left, right| left.0 == right.0) {
            let mut entries: Vec<(usize, f64)> =
                same.iter().flat_map(|row| &self.entries[row.2.clone()]).copied().collect();
            entries.sort_by(|left, right| left.0.cmp(&right.0).then(left.1.total_cmp(&right.1)));
            for repeat in same[1..].iter().filter(|_| !self.is_long) {
                problems.push(Problem::new(
                    &self.name,
                    Some(repeat.1),
                    format!(
                        "row {} is for the same {}",
                        same[0].1,
                        if step.is_some() {
                            "slot"
                        } else {
                            "time: give each row its time of day, and set `time_zone` if the clocks went back"
                        }
                    ),
                ));
            }
            series.push(same[0].0, entries);
        }
        if series.slots() > limits::SLOTS {
            let cause = "its time lies more than 2,000,000 slots after the start";
            problems.push(Problem::new(&self.name, rows.last().map(|row| row.1), cause));
        }
        series
    }
}

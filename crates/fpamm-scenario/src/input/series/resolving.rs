//! From a series' placed rows to power over time: energies become powers, and holes are filled or noted.

use fpamm_tables::Problem;

use super::key::When;
use super::placing::Placed;
use super::raw::{Entry, RawSeries, Shape};
use crate::input::table_spec::Fill;
use crate::world::clock::Clock;
use crate::world::series::{Flaw, Series};
use crate::{Problems, limits};

impl RawSeries {
    /// Each row lasts until its own end, or else as long as the least gap between two.
    pub fn resolve(self, clock: &Clock, problems: &mut Problems) -> Series {
        self.resolve_within(i64::MAX, clock, problems)
    }

    /// For a table that need not list every slot: if its rows are over an hour apart, each is for one slot.
    /// Each row that it has is needed.
    pub fn resolve_sparse(self, clock: &Clock, problems: &mut Problems) -> Series {
        let series = self.resolve_within(3600, clock, problems);
        series.faults(|_, _| true).for_each(|problem| problems.push(problem));
        series
    }

    fn resolve_within(self, longest_seconds: i64, clock: &Clock, problems: &mut Problems) -> Series {
        let ((rows, step), start) = (self.place(longest_seconds, clock, problems), clock.start.unwrap_or(0));
        self.check_energies(&rows, problems);
        problems.notes.extend(self.rows.is_empty().then(|| format!("{}: it has no rows", self.name)));
        let mut series = Series::new(&self.name, self.targets(), step, clock.slot_seconds);
        series.causes.clone_from(&self.flaws);
        let (mut last_mw, mut filled, mut last_end) = (vec![None; self.parts.len()], 0, None);
        let mut entries: Vec<(Entry, usize)> = Vec::new();
        for same in rows.chunk_by(|left, right| left.begins == right.begins) {
            let span = same[0].begins - start..same[0].ends - start;
            if let Some((fill, end)) = self.fill.zip(last_end.replace(span.end)).filter(|hole| hole.1 < span.start) {
                let held = self.parts.iter().zip(&last_mw).filter_map(|(part, mw)| Some((part.target, (*mw)?)));
                series.push(end..span.start, if fill == Fill::Zero { Vec::new() } else { held.collect() });
                filled += self.parts.len() * ((span.start - end + step - 1) / step) as usize;
            }
            entries.clear();
            entries.extend(
                same.iter()
                    .flat_map(|own| self.entries[own.row.entries.clone()].iter().map(|&entry| (entry, own.row.line))),
            );
            self.check_repeats(same, problems);
            if self.shape == Shape::BySource && entries.len() < self.parts.len() {
                for (part, absent) in (0..)
                    .zip(&self.parts)
                    .filter(|own| same.iter().all(|placed| self.part_of(placed.row) != Some(own.0)))
                {
                    let cause = (Flaw::Missing, format!("`{}` has no row for this time", absent.heading));
                    let known = series.causes.iter().rposition(|own| *own == cause);
                    series.causes.extend(known.is_none().then_some(cause));
                    let flaw = known.map_or(series.causes.len(), |known| known + 1) as u32;
                    entries.push((Entry { figure: 0.0, part, flaw }, same[0].row.line));
                }
            }
            let (hours, mut powers) = ((span.end - span.start) as f64 / 3600.0, Vec::with_capacity(entries.len()));
            let is_missing =
                |entry: &Entry| entry.flaw > 0 && series.causes[entry.flaw as usize - 1].0 == Flaw::Missing;
            let is_empty = entries.iter().all(|own| is_missing(&own.0));
            series.last_given = if is_empty { series.last_given } else { Some(span.end) };
            for &(Entry { figure, part, flaw }, line) in &entries {
                let (last_mw, part) = (&mut last_mw[part as usize], &self.parts[part as usize]);
                let cause = flaw.checked_sub(1).map(|cause| cause as usize);
                let power_mw = match (cause.map(|cause| series.causes[cause].0), self.fill) {
                    (None, _) => Some(if part.is_energy() { figure / hours } else { figure }),
                    (Some(Flaw::Missing), Some(Fill::Previous)) => *last_mw,
                    (Some(Flaw::Missing | Flaw::Negative), Some(_)) => Some(0.0),
                    _ => None,
                };
                match (power_mw, cause) {
                    (Some(power_mw), _) => powers.push((part.target, *last_mw.insert(power_mw))),
                    (None, cause) => series.note_flaw(span.clone(), line, cause.unwrap_or(0), is_empty),
                }
                filled += usize::from(cause.is_some() && power_mw.is_some());
            }
            if powers.len() == entries.len() {
                powers.sort_by(|left, right| left.0.cmp(&right.0).then(left.1.total_cmp(&right.1)));
                series.push(span, powers);
            }
        }
        problems
            .notes
            .extend((filled > 0).then(|| format!("{}: `fill` stands in for {filled} of its values", self.name)));
        if series.slots() > limits::SLOTS {
            let cause = "its time lies more than 2,000,000 slots after the start";
            problems.push(Problem::new(&self.name, rows.last().map(|placed| placed.row.line), cause));
        }
        series
    }

    fn check_repeats(&self, same: &[Placed<'_>], problems: &mut Problems) {
        let is_repeat = |pair: &&[Placed<'_>]| self.part_of(pair[0].row) == self.part_of(pair[1].row);
        for pair in same.windows(2).filter(|pair| self.shape != Shape::ByBus && is_repeat(pair)) {
            let is_whole_day = || self.zone.midnight_before(pair[0].begins) == pair[0].begins && same.len() > 2;
            let cause = match pair[0].row.when {
                _ if self.may_be_long && self.shape == Shape::Wide => {
                    "time. If each is for a source, name the columns with `columns = { source = \"…\", value = \"…\" }`, \
                     or choose rows with `where`"
                }
                When::Slot(_) => "slot",
                When::Period(..)
                    if self.zone.local_name().is_none() && self.zone.could_change_at(pair[0].begins - 86_400) =>
                {
                    "time. If a day was longer because the clocks went back, set `time_zone`"
                }
                When::At(..) if self.zone.local_name().is_none() && self.zone.could_change_at(pair[0].begins) => {
                    "time. If the clocks went back then, set `time_zone`"
                }
                When::At(..)
                    if self
                        .zone
                        .last_change(pair[0].begins)
                        .is_some_and(|(change, forward)| pair[0].begins < change + forward) =>
                {
                    "time, since the clocks went forward then. If the file ignores that, give it a `time_zone` such as \"UTC+1\""
                }
                When::At(..) if is_whole_day() && self.shape == Shape::Wide => "time: give each row its time of day",
                _ if self.shape == Shape::BySource => "time and source",
                _ => "time",
            };
            let (first, repeat) = (pair[0].row.line.min(pair[1].row.line), pair[0].row.line.max(pair[1].row.line));
            problems.push(Problem::new(&self.name, Some(repeat), format!("row {first} is for the same {cause}")));
        }
    }

    /// An energy needs a length to be spread over, and must not be a meter's running total.
    fn check_energies(&self, rows: &[Placed<'_>], problems: &mut Problems) {
        let is_alone = rows
            .first()
            .zip(rows.last())
            .is_some_and(|(first, last)| first.begins == last.begins && matches!(first.row.when, When::At(_, None)));
        if !self.parts.iter().any(|part| part.is_energy()) {
            return;
        }
        let mut trends: Vec<Option<Trend>> = vec![None; self.parts.len()];
        for entry in
            rows.iter().flat_map(|placed| &self.entries[placed.row.entries.clone()]).filter(|own| own.flaw == 0)
        {
            let first = Trend { first: entry.figure, last: entry.figure, ..Trend::default() };
            trends[entry.part as usize].get_or_insert(first).add(entry.figure);
        }
        for (part, trend) in self.parts.iter().zip(trends).filter(|own| own.0.is_energy()) {
            let cause = match () {
                () if is_alone => "is an energy, and one row does not show how long it lasts",
                () if trend.is_some_and(Trend::is_running_total) => {
                    "never falls, like a meter's running total: give the energy of each row"
                }
                () => continue,
            };
            problems.push(Problem::new(&self.name, None, format!("`{}` {cause}", part.heading)));
        }
    }
}

/// How a column's figures move from row to row.
#[derive(Clone, Copy, Default)]
struct Trend {
    first: f64,
    last: f64,
    rises: usize,
    greatest_rise: f64,
    ever_falls: bool,
}

impl Trend {
    fn add(&mut self, figure: f64) {
        let rise = figure - std::mem::replace(&mut self.last, figure);
        self.rises += usize::from(rise > 0.0);
        self.greatest_rise = self.greatest_rise.max(rise);
        self.ever_falls |= rise < 0.0;
    }

    fn is_running_total(self) -> bool {
        !self.ever_falls && (self.rises >= 100 || (self.rises >= 2 && self.first > 200.0 * self.greatest_rise))
    }
}

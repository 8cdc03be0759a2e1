//! When each row of a series begins and ends.

use std::collections::{BTreeMap, BTreeSet};

use fpamm_tables::{Problem, Time};

use super::key::When;
use super::raw::{RawRow, RawSeries, Shape};
use crate::Problems;
use crate::world::clock::Clock;

/// The spacings that loggers and publishers keep to, in seconds.
const SPACINGS: [i64; 6] = [60, 300, 600, 900, 1800, 3600];

/// A row's time, in seconds since 1970. Without a `start`, slot 0 begins then.
pub(super) struct Placed<'a> {
    pub begins: i64,
    pub ends: i64,
    pub row: &'a RawRow,
}

/// Whether a gap is one step, though a day may have 23 hours or 25, and a month 28 days or 31.
fn is_one_step(gap: i64, step: i64) -> bool {
    gap == step || (step >= 82_800 && 8 * gap <= 9 * step)
}

fn gaps(rows: &[Placed<'_>]) -> Vec<i64> {
    let mut gaps: Vec<i64> =
        rows.windows(2).map(|pair| pair[1].begins - pair[0].begins).filter(|&gap| gap > 0).collect();
    gaps.sort_unstable();
    gaps
}

impl RawSeries {
    /// When its first row begins, if it has times.
    pub fn earliest_time(&self, slot_seconds: i64) -> Option<i64> {
        let time = |row: &RawRow| match row.when {
            When::Slot(_) => None,
            When::At(Time { first: time, .. }, _) | When::Period(time, _) => Some(time),
        };
        let earliest = self.rows.iter().filter_map(time).min()?;
        if self.is_v1 || !(self.marks_end() || earliest % 900 != 0) {
            return Some(earliest);
        }
        let clock = Clock { start: None, slot_seconds, zone: self.zone.clone() };
        let (rows, _) = self.place(i64::MAX, &clock, &mut Problems::default());
        rows.iter().find(|placed| time(placed.row).is_some()).map(|placed| placed.begins)
    }

    /// The length of a period: what the usual count in a day implies, or else a slot.
    fn period_seconds(&self, clock: &Clock) -> i64 {
        let mut last_periods: BTreeMap<i64, u64> = BTreeMap::new();
        for row in &self.rows {
            if let When::Period(day, period) = row.when {
                last_periods.entry(day).and_modify(|last| *last = period.max(*last)).or_insert(period);
            }
        }
        // The last day may be cut short, and a clock change adds or takes an hour.
        let counts: Vec<u64> = last_periods.into_values().collect();
        let is_day = |count: u64, seconds: i64| (count as i64 * seconds - 86_400).abs() <= 3600;
        let fits = |seconds: i64| match counts[..] {
            [count, _, ..] => is_day(count, seconds),
            [count] if !self.is_v1 && seconds <= 1800 => is_day(count, seconds) && (count as i64 * seconds) % 3600 == 0,
            _ => counts.first().is_some_and(|&count| count as i64 * seconds == 86_400 && seconds <= 3600),
        };
        [clock.slot_seconds, 3600, 1800, 900, 600, 300, 60, 7200, 10_800, 14_400, 21_600, 86_400]
            .into_iter()
            .find(|&seconds| fits(seconds))
            .unwrap_or(clock.slot_seconds)
    }

    /// In long form, the part that a row is for.
    pub(super) fn part_of(&self, row: &RawRow) -> Option<u32> {
        self.entries.get(row.entries.start).filter(|_| self.shape != Shape::Wide).map(|entry| entry.part)
    }

    /// Its rows in order of time, and how long a row usually lasts. Rows further apart than `longest_seconds`
    /// each last a slot.
    pub(super) fn place(&self, longest_seconds: i64, clock: &Clock, problems: &mut Problems) -> (Vec<Placed<'_>>, i64) {
        let (period_seconds, mut repeated_hour) = (self.period_seconds(clock), self.taken_readings());
        let mut order: Vec<&RawRow> = self.rows.iter().collect();
        let falls = |pair: &[RawRow]| matches!(pair, [RawRow { when: When::At(one, _), .. }, RawRow { when: When::At(next, _), .. }] if next.first < one.first);
        if !self.is_v1
            && 2 * self.rows.windows(2).filter(|pair| falls(pair)).count() * self.rows_per_time() > self.rows.len()
        {
            order.reverse();
        }
        let place = |row| {
            let &RawRow { when, .. } = row;
            let begins = match when {
                When::Slot(slot) => clock.start.unwrap_or(0) + slot as i64 * clock.slot_seconds,
                When::Period(day, period) => day + (period as i64 - 1) * period_seconds,
                // When clocks go back, the second row with a reading is the later one.
                When::At(time, _)
                    if time.first != time.last && !repeated_hour.insert((time.first, self.part_of(row))) =>
                {
                    time.last
                }
                When::At(time, _) => time.first,
            };
            Placed { begins, ends: begins, row }
        };
        let mut rows: Vec<Placed<'_>> = order.into_iter().map(place).collect();
        rows.sort_by_key(|placed| (placed.begins, self.part_of(placed.row)));
        let step = match self.rows.first().map(|row| row.when) {
            Some(When::Period(..)) => period_seconds,
            Some(When::At(..)) => {
                if !self.is_v1 {
                    self.mend_clock_changes(&mut rows);
                    self.snap(&mut rows, problems);
                }
                gaps(&rows).first().copied().filter(|&gap| gap <= longest_seconds).unwrap_or(clock.slot_seconds)
            }
            _ => clock.slot_seconds,
        };
        self.span(&mut rows, step);
        self.doubt_the_mark(&rows, step, problems);
        (rows, step)
    }

    /// The readings in a repeated hour whose first occurrence a row with an offset has taken.
    fn taken_readings(&self) -> BTreeSet<(i64, Option<u32>)> {
        let times = |is_repeated: bool| {
            self.rows.iter().filter_map(move |row| match row.when {
                When::At(time, _) if (time.first != time.last) == is_repeated => Some((time.first, self.part_of(row))),
                _ => None,
            })
        };
        let repeated: BTreeSet<_> = times(true).collect();
        times(false).filter(|time| !self.is_v1 && repeated.contains(time)).collect()
    }

    fn rows_per_time(&self) -> usize {
        if self.shape == Shape::Wide { 1 } else { self.parts.len() }
    }

    /// Settles the rows that a change of the clocks puts at one instant.
    fn mend_clock_changes(&self, rows: &mut Vec<Placed<'_>>) {
        let is_blank =
            |placed: &Placed<'_>| self.entries[placed.row.entries.clone()].iter().all(|entry| entry.figure == 0.0);
        let (mut dropped, mut has_moved) = (BTreeSet::new(), false);
        for later in 1..rows.len() {
            let (one, other) = (&rows[later - 1], &rows[later]);
            if one.begins != other.begins || self.part_of(one.row) != self.part_of(other.row) {
                continue;
            }
            match self.zone.last_change(one.begins) {
                // The hour that did not happen may have empty rows.
                Some((change, forward)) if one.begins < change + forward && is_blank(one) => {
                    dropped.insert(one.row.line);
                }
                // A row that ends as the clocks go back may show the time before they did.
                Some((change, forward)) if one.begins == change - forward && self.marks_end() => {
                    (rows[later - 1].begins, has_moved) = (change, true);
                }
                _ => {}
            }
        }
        rows.retain(|placed| !dropped.contains(&placed.row.line));
        if has_moved {
            rows.sort_by_key(|placed| (placed.begins, self.part_of(placed.row)));
        }
    }

    /// Moves rows that all stand a little off the hour, or off its usual parts, onto them.
    fn snap(&self, rows: &mut [Placed<'_>], problems: &mut Problems) {
        let Some(first) = rows.first().filter(|_| rows.iter().any(|placed| placed.begins % 900 != 0)) else { return };
        let gaps = gaps(rows);
        let usual = gaps.get(gaps.len() / 2).copied().unwrap_or(0);
        let Some(spacing) = SPACINGS.into_iter().find(|spacing| 10 * (usual - spacing).abs() <= *spacing) else {
            return;
        };
        let midnight = self.zone.midnight_before(first.begins);
        let off = |placed: &Placed<'_>| (placed.begins - midnight + spacing / 2).rem_euclid(spacing) - spacing / 2;
        let most = rows.iter().map(|placed| off(placed).abs()).max().unwrap_or(0);
        let has_ends = rows.iter().any(|placed| matches!(placed.row.when, When::At(_, Some(_))));
        if most > 0 && 4 * most < spacing && 2 * gaps[0] > spacing && !has_ends {
            rows.iter_mut().for_each(|placed| placed.begins -= off(placed));
            let (name, minutes) = (&self.name, spacing / 60);
            let note = format!(
                "{name}: its times stand up to {} minutes off steps of {minutes}, and are moved onto them",
                (most + 30) / 60
            );
            problems.notes.extend((most >= 60).then_some(note));
        }
    }

    /// Gives each row its end. If its time was its end, it gets a beginning.
    fn span(&self, rows: &mut [Placed<'_>], step: i64) {
        let mut times: Vec<i64> = rows.iter().map(|placed| placed.begins).collect();
        times.dedup();
        let usual = if step >= 82_800 { gaps(rows) } else { Vec::new() };
        let usual =
            usual.get(usual.len() / 2).copied().filter(|&gap| is_one_step(gap, step) && !self.is_v1).unwrap_or(step);
        let (marks_end, mut nth) = (self.marks_end(), 0);
        for placed in rows {
            nth += usize::from(times[nth] != placed.begins);
            let gap_to = |other: Option<&i64>| other.map(|other| (other - placed.begins).abs());
            let (before, after) = (gap_to(times.get(nth.wrapping_sub(1))), gap_to(times.get(nth + 1)));
            let length = |gap: Option<i64>| gap.filter(|&gap| is_one_step(gap, step) && !self.is_v1).unwrap_or(usual);
            let until = match placed.row.when {
                When::At(_, Some(until)) => [until.first, until.last].into_iter().find(|&end| end > placed.begins),
                _ => None,
            };
            (placed.begins, placed.ends) = match (until, placed.row.when) {
                // An end may be written as the row's last minute or second.
                (Some(until), _) => {
                    let length = until - placed.begins;
                    let is_short =
                        |gap: &i64| (1..=60).contains(&(gap - length)) || (gap - length == 86_400 && length > 86_400);
                    let length = after.or(before).filter(is_short).unwrap_or(length);
                    (placed.begins, placed.begins + length.min(after.unwrap_or(length)))
                }
                (None, When::At(..)) if marks_end => (placed.begins - length(before), placed.begins),
                _ => (placed.begins, placed.begins + length(after)),
            };
        }
    }

    /// Rows that begin one step after midnight may well be marked by their ends. If they also stop at a
    /// midnight, that is too likely to guess against.
    fn doubt_the_mark(&self, rows: &[Placed<'_>], step: i64, problems: &mut Problems) {
        let (Some(first), Some(last)) = (rows.first(), rows.last()) else { return };
        let is_open = matches!(first.row.when, When::At(_, None)) && self.said_end.is_none() && !self.marks_end();
        let since_midnight = |placed: &Placed<'_>| placed.begins - self.zone.midnight_before(placed.begins);
        if self.is_v1 || !is_open || step > 3600 || rows.len() < 3 || since_midnight(first) != step {
            return;
        }
        let mend = "so each may name the end of its row: set `times_mark` to \"end\" or \"start\"";
        if since_midnight(last) == 0 {
            problems.push(Problem::new(
                &self.name,
                None,
                format!("its times run from one step after midnight up to a midnight, {mend}"),
            ));
        } else {
            problems.notes.push(format!("{}: its times begin one step after midnight, {mend}", self.name));
        }
    }
}

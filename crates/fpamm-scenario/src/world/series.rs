//! Power over time, read slot by slot. Finer rows are averaged, and coarser ones held.

use std::ops::Range;

use fpamm_tables::Problem;

/// What is wrong with a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flaw {
    Missing,
    Negative,
    Garbled,
}

#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Series {
    pub name: String,
    /// What its columns are for.
    pub targets: Vec<usize>,
    /// How long a row usually lasts.
    pub step_seconds: i64,
    slot_seconds: i64,
    /// Each row's start, in seconds from the start of slot 0, and its part of `entries`. Sorted.
    rows: Vec<(i64, Range<usize>)>,
    entries: Vec<(usize, f64)>,
    /// Each row's end, unless all last the usual time.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    ends: Vec<i64>,
    /// The values for which a row was left out: its span, its line and its place in `causes`.
    #[serde(skip)]
    flawed: Vec<(Range<i64>, usize, usize)>,
    /// From the first to the last of the rows that were left out, though they are not empty.
    #[serde(skip)]
    spoilt: Option<Range<i64>>,
    /// The end of its last row that has a value. What `fill` adds after that makes no study longer.
    #[serde(skip)]
    pub last_given: Option<i64>,
    #[serde(skip)]
    pub causes: Vec<(Flaw, String)>,
}

impl Series {
    pub fn new(name: &str, targets: Vec<usize>, step_seconds: i64, slot_seconds: i64) -> Self {
        Self { name: name.to_owned(), targets, step_seconds, slot_seconds, ..Self::default() }
    }

    /// Adds a row of targets and their MW, later than all before it.
    pub fn push(&mut self, span: Range<i64>, entries: Vec<(usize, f64)>) {
        if !self.ends.is_empty() || span.end - span.start != self.step_seconds {
            self.ends
                .extend(self.rows[self.ends.len()..].iter().map(|row| row.0 + self.step_seconds).chain([span.end]));
        }
        self.rows.push((span.start, self.entries.len()..self.entries.len() + entries.len()));
        self.entries.extend(entries);
    }

    pub fn note_flaw(&mut self, span: Range<i64>, line: usize, cause: usize, is_row_empty: bool) {
        if !is_row_empty {
            self.spoilt = Some(self.spoilt.as_ref().map_or(span.start, |spoilt| spoilt.start)..span.end);
        }
        self.flawed.push((span, line, cause));
    }

    /// A fault for each bad value that `matters`, given its kind and the slots that it reaches into.
    pub fn faults(&self, matters: impl Fn(Flaw, Range<i64>) -> bool) -> impl Iterator<Item = Problem> {
        self.flawed.iter().filter_map(move |(span, line, cause)| {
            let slots = span.start.div_euclid(self.slot_seconds)..(span.end - 1).div_euclid(self.slot_seconds) + 1;
            let (flaw, cause) = &self.causes[*cause];
            let mend = match flaw {
                Flaw::Missing => ". `fill = \"zero\"` or `\"previous\"` stands in for it",
                Flaw::Negative => ". `fill = \"zero\"` counts it as 0",
                Flaw::Garbled => "",
            };
            matters(*flaw, slots).then(|| Problem::new(&self.name, Some(*line), format!("{cause}{mend}")))
        })
    }

    /// Whether a row that was left out reaches into `slot`.
    pub fn is_flawed(&self, slot: usize) -> bool {
        let next = self.flawed.partition_point(|own| own.0.end <= slot as i64 * self.slot_seconds);
        self.flawed.get(next).is_some_and(|own| own.0.start < (slot as i64 + 1) * self.slot_seconds)
    }

    /// From its first slot to its last whole one. Only empty rows at either end are left out of that.
    pub fn extent(&self) -> Range<usize> {
        let all = || Some(self.flawed.first()?.0.start..self.flawed.last()?.0.end);
        let spoilt = if self.has_rows() { self.spoilt.clone() } else { all() };
        let slot = |seconds: i64| (seconds / self.slot_seconds).max(0) as usize;
        let first = spoilt.iter().map(|own| slot(own.start)).chain(self.has_rows().then(|| self.first_slot())).min();
        let last = self.slots().min(self.last_given.map_or(usize::MAX, slot));
        first.unwrap_or(0)..spoilt.map_or(0, |own| slot(own.end)).max(last)
    }

    #[inline]
    fn end_of(&self, row: usize) -> i64 {
        self.ends.get(row).copied().unwrap_or(self.rows[row].0 + self.step_seconds)
    }

    /// How many whole slots lie before its end.
    pub fn slots(&self) -> usize {
        self.rows.len().checked_sub(1).map_or(0, |last| (self.end_of(last) / self.slot_seconds).max(0) as usize)
    }

    /// When its first row begins, in seconds from the start of slot 0.
    pub fn first_second(&self) -> Option<i64> {
        self.rows.first().map(|row| row.0).into_iter().chain(self.spoilt.as_ref().map(|own| own.start)).min()
    }

    /// The first slot that it reaches into.
    pub fn first_slot(&self) -> usize {
        self.rows.first().map_or(0, |row| (row.0 / self.slot_seconds).max(0) as usize)
    }

    /// The rows that reach into `slot`, each with the seconds that it covers.
    fn overlaps(&self, slot: usize) -> impl Iterator<Item = (i64, &[(usize, f64)])> {
        let (begins, ends) = (slot as i64 * self.slot_seconds, (slot as i64 + 1) * self.slot_seconds);
        let first = match &self.ends[..] {
            [] => self.rows.partition_point(|row| row.0 + self.step_seconds <= begins),
            ends => ends.partition_point(|&end| end <= begins),
        };
        let rows = (first..).zip(&self.rows[first..]).take_while(move |(_, row)| row.0 < ends);
        rows.map(move |(nth, row)| (self.end_of(nth).min(ends) - row.0.max(begins), &self.entries[row.1.clone()]))
    }

    pub fn has_rows(&self) -> bool {
        !self.rows.is_empty()
    }

    /// Whether any row reaches into `slot`.
    pub fn touches(&self, slot: usize) -> bool {
        self.overlaps(slot).next().is_some()
    }

    pub fn covers(&self, slot: usize) -> bool {
        self.overlaps(slot).map(|(seconds, _)| seconds).sum::<i64>() >= self.slot_seconds
    }

    /// Adds each target's mean MW in `slot` to `powers_mw`.
    #[inline]
    pub fn add_to(&self, slot: usize, powers_mw: &mut [f64]) {
        let begins_at = |slot: usize| self.rows.get(slot).is_none_or(|row| row.0 == slot as i64 * self.slot_seconds);
        // Most series have a row for each slot.
        if let Some(row) =
            self.rows.get(slot).filter(|_| self.ends.is_empty() && self.step_seconds == self.slot_seconds)
            && begins_at(slot.saturating_sub(1)) & begins_at(slot) & begins_at(slot + 1)
        {
            return self.entries[row.1.clone()].iter().for_each(|&(target, power_mw)| powers_mw[target] += power_mw);
        }
        for (seconds, entries) in self.overlaps(slot) {
            let share = seconds as f64 / self.slot_seconds as f64;
            entries.iter().for_each(|&(target, power_mw)| powers_mw[target] += share * power_mw);
        }
    }

    /// Whether it can be read safely, with this many targets and slots of this length.
    pub fn is_sound(&self, targets: usize, slot_seconds: i64) -> bool {
        const MOST_SECONDS: i64 = 1 << 50;
        let is_row = |row: &(i64, Range<usize>)| {
            self.entries.get(row.1.clone()).is_some() && (-MOST_SECONDS..MOST_SECONDS).contains(&row.0)
        };
        self.slot_seconds == slot_seconds
            && (1..MOST_SECONDS).contains(&self.step_seconds)
            && self.rows.iter().all(is_row)
            && (self.ends.is_empty() || self.ends.len() == self.rows.len())
            && self.rows.iter().zip(&self.ends).all(|(row, end)| (row.0..MOST_SECONDS).contains(end))
            && self.rows.is_sorted_by_key(|row| row.0)
            && self.entries.iter().map(|entry| &entry.0).chain(&self.targets).all(|&target| target < targets)
    }

    /// The mean over time of its rows' total MW.
    pub fn mean_total_mw(&self) -> f64 {
        if self.ends.is_empty() {
            return self.entries.iter().map(|entry| entry.1).sum::<f64>() / self.rows.len().max(1) as f64;
        }
        let rows =
            self.rows.iter().zip(&self.ends).map(|(row, end)| ((end - row.0) as f64, &self.entries[row.1.clone()]));
        let energy: f64 = rows.clone().flat_map(|(seconds, own)| own.iter().map(move |entry| seconds * entry.1)).sum();
        energy / rows.map(|row| row.0).sum::<f64>()
    }
}

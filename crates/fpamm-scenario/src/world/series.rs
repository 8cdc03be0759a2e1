//! Power over time, read slot by slot. Finer rows are averaged, and coarser ones held.

use std::ops::Range;

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Series {
    pub name: String,
    /// What its columns are for.
    pub targets: Vec<usize>,
    /// How long each row lasts.
    step_seconds: i64,
    slot_seconds: i64,
    /// Each row's start, in seconds from the start of slot 0, and its part of `entries`. Sorted.
    rows: Vec<(i64, Range<usize>)>,
    entries: Vec<(usize, f64)>,
}

impl Series {
    pub fn new(name: &str, targets: Vec<usize>, step_seconds: i64, slot_seconds: i64) -> Self {
        Self { name: name.to_owned(), targets, step_seconds, slot_seconds, rows: Vec::new(), entries: Vec::new() }
    }

    /// Adds a row of targets and their MW, later than all before it.
    pub fn push(&mut self, begins: i64, entries: Vec<(usize, f64)>) {
        self.rows.push((begins, self.entries.len()..self.entries.len() + entries.len()));
        self.entries.extend(entries);
    }

    /// How many whole slots lie before its end.
    pub fn slots(&self) -> usize {
        self.rows.last().map_or(0, |row| ((row.0 + self.step_seconds) / self.slot_seconds).max(0) as usize)
    }

    /// The first slot that it reaches into.
    pub fn first_slot(&self) -> usize {
        self.rows.first().map_or(0, |row| (row.0 / self.slot_seconds).max(0) as usize)
    }

    /// The rows that reach into `slot`, each with the seconds that it covers.
    fn overlaps(&self, slot: usize) -> impl Iterator<Item = (i64, &[(usize, f64)])> {
        let (begins, ends) = (slot as i64 * self.slot_seconds, (slot as i64 + 1) * self.slot_seconds);
        let first = self.rows.partition_point(|row| row.0 + self.step_seconds <= begins);
        let rows = self.rows[first..].iter().take_while(move |row| row.0 < ends);
        rows.map(move |row| ((row.0 + self.step_seconds).min(ends) - row.0.max(begins), &self.entries[row.1.clone()]))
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
    pub fn add_to(&self, slot: usize, powers_mw: &mut [f64]) {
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
            && self.rows.is_sorted_by_key(|row| row.0)
            && self.entries.iter().map(|entry| &entry.0).chain(&self.targets).all(|&target| target < targets)
    }

    /// The mean over its rows of their total MW.
    pub fn mean_total_mw(&self) -> f64 {
        self.entries.iter().map(|entry| entry.1).sum::<f64>() / self.rows.len().max(1) as f64
    }
}

//! Bounded variables that cost nothing, some of them written as sums of the others and of the loads.

use crate::flow::vectors::{add_scaled, dot};

/// A source's output, or a weighted sum that has limits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounded {
    /// Its number, in the order added.
    pub(super) id: usize,
    pub(super) lower: f64,
    pub(super) upper: f64,
    pub(super) value: f64,
    /// Whether it has had the tiny cost that breaks ties.
    pub(super) is_nudged: bool,
}

impl Bounded {
    /// How far it lies above its bounds, or below them.
    pub(super) fn breach(&self) -> f64 {
        self.value - self.value.max(self.lower).min(self.upper)
    }

    pub(super) fn bound(&self, side: f64) -> f64 {
        if side > 0.0 { self.upper } else { self.lower }
    }
}

/// A variable, and how it moves with each column.
#[derive(Clone, Debug)]
pub(super) struct Row {
    pub variable: Bounded,
    pub entries: Vec<f64>,
}

/// The first `places` columns are the places where loads draw. The others are variables.
#[derive(Clone, Debug)]
pub(super) struct Tableau {
    pub places: usize,
    pub columns: Vec<Bounded>,
    pub rows: Vec<Row>,
}

impl Tableau {
    pub fn width(&self) -> usize {
        self.places + self.columns.len()
    }

    /// Adds a variable that is `offset` plus a weighted sum of the places' loads and of the sources.
    pub fn add_row(&mut self, mut entries: Vec<f64>, drawn: &[f64], offset: f64, [lower, upper]: [f64; 2]) {
        let at_source = entries.split_off(self.places);
        let weight = |variable: &Bounded| at_source.get(variable.id).copied().unwrap_or(0.0);
        let variables = self.columns.iter().chain(self.rows.iter().map(|row| &row.variable));
        let value = offset + dot(&entries, drawn) + variables.map(|own| weight(own) * own.value).sum::<f64>();
        entries.extend(self.columns.iter().map(weight));
        for row in self.rows.iter().filter(|row| weight(&row.variable) != 0.0) {
            add_scaled(&mut entries, weight(&row.variable), &row.entries);
        }
        let id = self.columns.len() + self.rows.len();
        self.rows.push(Row { variable: Bounded { id, lower, upper, value, is_nudged: false }, entries });
    }

    /// Has the rows follow columns that have moved.
    pub fn follow(&mut self, moves: &[(usize, f64)]) {
        let (fours, rest) = moves.as_chunks::<4>();
        for Row { variable, entries } in &mut self.rows {
            let mut sums = [0.0; 4];
            fours.iter().for_each(|four| (0..4).for_each(|nth| sums[nth] += entries[four[nth].0] * four[nth].1));
            let all = (sums[0] + sums[2]) + (sums[1] + sums[3]);
            variable.value += rest.iter().fold(all, |sum, &(column, by)| sum + entries[column] * by);
        }
    }

    /// Makes the variable of `row` a column that stands at `bound`, and that of `column` a row.
    pub fn exchange(&mut self, row: usize, column: usize, bound: f64) {
        let mut entries = std::mem::take(&mut self.rows[row].entries);
        let pivot = std::mem::replace(&mut entries[column], -1.0);
        entries.iter_mut().for_each(|entry| *entry *= -1.0 / pivot);
        let (leaving, entering) = (self.rows[row].variable, self.columns[column - self.places]);
        let by = (bound - leaving.value) / pivot;
        for other in self.rows.iter_mut().filter(|other| !other.entries.is_empty()) {
            let times = std::mem::take(&mut other.entries[column]);
            if times != 0.0 {
                add_scaled(&mut other.entries, times, &entries);
                other.variable.value += times * by;
            }
        }
        self.columns[column - self.places] = Bounded { value: bound, ..leaving };
        self.rows[row] = Row { variable: Bounded { value: entering.value + by, ..entering }, entries };
    }
}

//! A series as its file has it, before the scenario's start is known.

use std::collections::HashMap;
use std::ops::Range;

use fpamm_tables::{Problem, Quantity, Row, Unit, Zone};

use super::key::{Key, When};
use crate::input::column::Column;
use crate::input::names::Target;
use crate::input::table_spec::{Fill, TableSpec};
use crate::input::{amount, required};
use crate::world::series::Flaw;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    /// A row for each time.
    Wide,
    /// A row for each time and source.
    BySource,
    /// Any number of rows for each time and bus.
    ByBus,
}

/// A column of values, a source or a bus.
pub(super) struct Part {
    pub target: usize,
    pub heading: String,
    unit: Option<Unit>,
}

impl Part {
    pub fn is_energy(&self) -> bool {
        self.unit.is_some_and(|unit| unit.quantity == Quantity::Energy)
    }
}

/// A part's figure in one row.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    /// In MW or MWh, or 0 if it is flawed.
    pub figure: f64,
    pub part: u32,
    /// Its place in the list of flaws, plus one.
    pub flaw: u32,
}

pub(super) struct RawRow {
    pub when: When,
    pub line: usize,
    pub entries: Range<usize>,
}

pub(crate) struct RawSeries {
    pub(super) name: String,
    pub(super) shape: Shape,
    pub(super) zone: Zone,
    pub(super) fill: Option<Fill>,
    pub(super) is_v1: bool,
    /// Whether a column of names may tell apart the rows of one time.
    pub(super) may_be_long: bool,
    pub(super) parts: Vec<Part>,
    pub(super) rows: Vec<RawRow>,
    pub(super) entries: Vec<Entry>,
    /// Each cause once. A bad value is a fault only if the study needs it.
    pub(super) flaws: Vec<(Flaw, String)>,
    flaw_numbers: HashMap<String, u32>,
    pub(super) said_end: Option<bool>,
    /// Whether any row's time of day is written as 00:00, and whether any as 24:00.
    midnights: [bool; 2],
}

impl RawSeries {
    pub(super) fn new(name: &str, spec: &TableSpec, key: &Key, shape: Shape) -> Self {
        Self {
            name: name.to_owned(),
            shape,
            zone: key.zone.clone(),
            fill: spec.fill,
            is_v1: spec.format.is_v1,
            may_be_long: false,
            parts: Vec::new(),
            rows: Vec::new(),
            entries: Vec::new(),
            flaws: Vec::new(),
            flaw_numbers: HashMap::new(),
            said_end: key.marks_end,
            midnights: [false; 2],
        }
    }

    pub(super) fn add_part(&mut self, (target, unit): Target, value: &Column) {
        self.parts.push(Part { target, heading: value.heading.clone(), unit });
    }

    /// Adds a row, with the column that holds each of these parts.
    #[inline]
    pub(super) fn push(
        &mut self,
        row: Row<'_>,
        (when, clock): (When, Option<i64>),
        cells: impl IntoIterator<Item = (usize, usize)>,
    ) {
        let first = self.entries.len();
        for (part, column) in cells {
            let (figure, flaw) = match amount(row, column).and_then(|figure| required(row, column, figure)) {
                Ok(figure) => (self.parts[part].unit.map_or(figure, |unit| unit.to_base(figure)), 0),
                Err(problem) => (0.0, self.note_flaw(row, column, problem)),
            };
            self.entries.push(Entry { figure, part: part as u32, flaw });
        }
        self.midnights = [self.midnights[0] || clock == Some(0), self.midnights[1] || clock == Some(86_400)];
        self.rows.push(RawRow { when, line: row.line(), entries: first..self.entries.len() });
    }

    #[cold]
    fn note_flaw(&mut self, row: Row<'_>, column: usize, problem: Problem) -> u32 {
        let flaw = match row.number(column) {
            Ok(None) => Flaw::Missing,
            Ok(Some(figure)) if figure < 0.0 => Flaw::Negative,
            _ => Flaw::Garbled,
        };
        *self.flaw_numbers.entry(problem.cause).or_insert_with_key(|cause| {
            self.flaws.push((flaw, cause.clone()));
            self.flaws.len() as u32
        })
    }

    /// Whether times name the ends of their rows. Days that run up to 24:00 and never show 00:00 do.
    pub(super) fn marks_end(&self) -> bool {
        self.said_end.unwrap_or(self.midnights == [false, true] && !self.is_v1)
    }

    /// What its values are for, in order.
    pub fn targets(&self) -> Vec<usize> {
        let targets: std::collections::BTreeSet<usize> = self.parts.iter().map(|part| part.target).collect();
        targets.into_iter().collect()
    }

    pub fn zone(&self) -> &Zone {
        &self.zone
    }
}

//! What the rest of a file says about a cell that could be read two ways.

use crate::records::Records;
use crate::{
    DecimalMark,
    dates::{self, ends_of_range},
    numbers, unit,
};

/// Whether any cell could be read only the first way, and whether any only the second.
type Signs = [bool; 2];

#[derive(Clone, Copy, Debug, Default)]
struct Column {
    marks: Signs,
    orders: Signs,
    has_serial: bool,
    /// How many cells could be read with either mark, and whether any holds three bare digits.
    doubtful: usize,
    has_hundreds: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Evidence(Vec<Column>);

pub(crate) const MARKS: [DecimalMark; 2] = [DecimalMark::Point, DecimalMark::Comma];

fn note<T>(signs: &mut Signs, [first, second]: &[Option<T>; 2]) {
    *signs = [signs[0] || (first.is_some() && second.is_none()), signs[1] || (second.is_some() && first.is_none())];
}

/// A cell's date, with the day first and with the month first. A range cannot last a month one way and a day the other.
fn dates_of(cell: &str) -> [Option<dates::Reading>; 2] {
    let Some((first, last)) = ends_of_range(cell) else { return dates::read(cell, None) };
    let (first, last) = (dates::read(first, None), dates::read(last, None));
    let hours = [0, 1].map(|way| Some(last[way]?.local.duration_since(first[way]?.local).as_hours().abs()));
    [0, 1].map(|way| first[way].filter(|_| !(hours[way] > Some(25) && hours[1 - way].is_some_and(|other| other <= 25))))
}

impl Evidence {
    /// Reads the rest of `records`. A fault ends it, and is reported when the table gets there.
    pub fn gather(mut records: Records, width: usize) -> Self {
        let mut columns = vec![Column::default(); width];
        while records.advance().unwrap_or(false) {
            for (column, cell) in columns.iter_mut().zip(records.cells()) {
                let cell = unit::split(cell).map_or(cell, |split| split.0);
                let readings = match numbers::plain(cell) {
                    Some((_, 0)) => {
                        column.has_hundreds |= cell.len() == 3;
                        continue;
                    }
                    Some((number, decimals)) if decimals != 3 => [Some(number), None],
                    _ if cell.starts_with(|first: char| first.is_alphabetic()) && !cell.contains('/') => continue,
                    _ => MARKS.map(|mark| numbers::read(cell, mark)),
                };
                note(&mut column.marks, &readings);
                match readings {
                    [None, None] => note(&mut column.orders, &dates_of(cell)),
                    [Some(_), Some(_)] => column.doubtful += 1,
                    [Some(days), None] | [None, Some(days)] => {
                        column.has_serial |= days.fract() != 0.0 && dates::from_serial(days).is_some()
                    }
                }
            }
        }
        Self(columns)
    }

    /// The signs in the column, or else in the whole file.
    fn signs(&self, column: usize, of: impl Fn(&Column) -> Signs) -> Signs {
        let anywhere = || [0, 1].map(|way| self.0.iter().any(|column| of(column)[way]));
        self.0.get(column).map(&of).filter(|signs| signs.contains(&true)).unwrap_or_else(anywhere)
    }

    pub fn marks(&self, column: usize) -> Signs {
        self.signs(column, |column| column.marks)
    }

    /// Whether marks part thousands. A long file whose fractions all had three digits would not also
    /// have whole hundreds among them.
    pub fn has_thousands(&self) -> bool {
        self.0.iter().any(|column| column.doubtful >= 100 && column.has_hundreds)
    }

    pub fn orders(&self, column: usize) -> Signs {
        self.signs(column, |column| column.orders)
    }

    /// Whether the column holds a spreadsheet's dates as counts of days.
    pub fn has_serials(&self, column: usize) -> bool {
        self.0.get(column).is_some_and(|column| column.has_serial)
    }
}

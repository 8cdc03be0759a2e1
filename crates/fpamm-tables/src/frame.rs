//! A table that is already in memory as columns, such as a DataFrame. A cell is made into text only if that is asked for.

use std::fmt::Write;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use jiff::tz::Offset;

use crate::dates::Reading;

/// How many cells of a column are filled, or made into text, at once.
const ROWS_AT_ONCE: usize = 4096;

/// Many short texts, end to end.
#[derive(Debug, Default)]
pub struct Texts {
    text: String,
    ends: Vec<usize>,
}

impl Texts {
    /// Adds one, without the spaces round it.
    pub fn push(&mut self, text: &str) {
        self.text += crate::records::trimmed(text);
        self.ends.push(self.text.len());
    }

    #[inline]
    fn get(&self, nth: usize) -> &str {
        let start = nth.checked_sub(1).and_then(|before| self.ends.get(before)).copied().unwrap_or(0);
        self.ends.get(nth).map_or("", |&end| &self.text[start..end])
    }
}

/// A stretch of one column's cells.
#[derive(Debug)]
pub enum Cells {
    /// An empty one is missing.
    Texts(Texts),
    /// NaN is missing.
    Figures(Vec<f64>),
    /// Exact beyond what a float holds, as ids need.
    Wholes(Vec<i64>),
    /// What the local clock read, in seconds since 1970, and how far it was ahead of UTC if that is known. The least
    /// number is missing.
    Times(Vec<i64>, Vec<i64>),
}

impl Cells {
    fn len(&self) -> usize {
        match self {
            Self::Texts(texts) => texts.ends.len(),
            Self::Figures(figures) => figures.len(),
            Self::Wholes(cells) | Self::Times(cells, _) => cells.len(),
        }
    }

    #[inline]
    fn figure(&self, row: usize) -> Option<f64> {
        match self {
            Self::Figures(figures) => figures.get(row).copied().filter(|figure| figure.is_finite()),
            Self::Wholes(wholes) => wholes.get(row).map(|&whole| whole as f64),
            _ => None,
        }
    }

    #[inline]
    fn reading(&self, row: usize) -> Option<Reading> {
        let Self::Times(clocks, offsets) = self else { return None };
        let seconds = *clocks.get(row)?;
        let local = Offset::UTC.to_datetime(Timestamp::from_second(seconds).ok()?);
        let offset = offsets.get(row).map(|&ahead| Offset::from_seconds(ahead as i32)).transpose().ok()?;
        Some(Reading { local, offset, clock: seconds.rem_euclid(86_400) })
    }

    fn to_texts(&self) -> Texts {
        let mut texts = Texts::default();
        for row in 0..self.len() {
            // Writing to a string cannot fail.
            let _ = self.write(row, &mut texts.text);
            texts.ends.push(texts.text.len());
        }
        texts
    }

    fn write(&self, row: usize, out: &mut String) -> std::fmt::Result {
        match (self, self.reading(row)) {
            (Self::Texts(texts), _) => out.write_str(texts.get(row)),
            (Self::Figures(figures), _) if !figures[row].is_nan() => write!(out, "{}", figures[row]),
            (Self::Wholes(wholes), _) => out.write_str(itoa::Buffer::new().format(wholes[row])),
            (Self::Times(_, offsets), Some(reading)) => {
                write!(out, "{}", reading.local)?;
                let sign = |ahead: i64| if ahead < 0 { '-' } else { '+' };
                let offset =
                    |&ahead: &i64| write!(out, "{}{:02}:{:02}", sign(ahead), ahead.abs() / 3600, ahead.abs() / 60 % 60);
                offsets.get(row).map_or(Ok(()), offset)
            }
            (Self::Times(clocks, _), None) if clocks[row] != i64::MIN => out.write_str("a date out of range"),
            _ => Ok(()),
        }
    }
}

/// A column that one thread fills, a stretch at a time, while another already reads it. The reader waits for what it
/// needs, so every stretch must be filled.
#[derive(Debug)]
pub struct Column {
    rows: usize,
    /// Each with its text, once that has been needed.
    stretches: Vec<(OnceLock<Cells>, OnceLock<Texts>)>,
}

impl Column {
    /// One with nothing filled yet.
    pub fn new(rows: usize) -> Self {
        Self { rows, stretches: (0..rows.div_ceil(ROWS_AT_ONCE)).map(|_| Default::default()).collect() }
    }

    /// Fills the `nth` stretch with what `cells` gives for its rows. `false` if there is no such stretch.
    pub fn fill(&self, nth: usize, cells: impl FnOnce(Range<usize>) -> Cells) -> bool {
        let rows = nth * ROWS_AT_ONCE..self.rows.min((nth + 1) * ROWS_AT_ONCE);
        self.stretches.get(nth).map(|stretch| stretch.0.get_or_init(|| cells(rows))).is_some()
    }
}

/// Line 1 has the names, and each later line a row.
#[derive(Debug)]
pub(crate) struct Frame {
    names: Vec<String>,
    columns: Vec<Arc<Column>>,
    pub rows: usize,
}

impl Frame {
    pub const FIRST_ROW: usize = 2;

    pub fn new(columns: Vec<(String, Arc<Column>)>) -> Self {
        let rows = columns.iter().map(|own| own.1.rows).min().unwrap_or(0);
        let (names, columns) =
            columns.into_iter().map(|own| (crate::records::trimmed(&own.0).to_owned(), own.1)).unzip();
        Self { names, columns, rows }
    }

    pub fn width(&self) -> usize {
        self.names.len()
    }

    /// A cell's stretch, that stretch's text, and its place in them.
    #[inline(always)]
    fn find(&self, line: usize, column: usize) -> Option<(&Cells, &OnceLock<Texts>, usize)> {
        let row = line.checked_sub(Self::FIRST_ROW)?;
        let (cells, texts) = self.columns.get(column)?.stretches.get(row / ROWS_AT_ONCE)?;
        Some((cells.wait(), texts, row % ROWS_AT_ONCE))
    }

    #[inline]
    pub fn figure(&self, line: usize, column: usize) -> Option<f64> {
        self.find(line, column).and_then(|(cells, _, row)| cells.figure(row))
    }

    #[inline]
    pub fn reading(&self, line: usize, column: usize) -> Option<Reading> {
        self.find(line, column).and_then(|(cells, _, row)| cells.reading(row))
    }

    /// Whether a cell is a figure or a time, which can be told without its text.
    #[inline]
    pub fn has_value(&self, line: usize, column: usize) -> bool {
        self.find(line, column).is_some_and(|(cells, _, row)| match cells {
            Cells::Times(clocks, _) => clocks.get(row).is_some_and(|&clock| clock != i64::MIN),
            _ => cells.figure(row).is_some(),
        })
    }

    #[inline]
    pub fn text(&self, line: usize, column: usize) -> &str {
        match self.find(line, column) {
            Some((Cells::Texts(texts), _, row)) => texts.get(row),
            Some((cells, texts, row)) => texts.get_or_init(|| cells.to_texts()).get(row),
            None => self.names.get(column).filter(|_| line == 1).map_or("", String::as_str),
        }
    }

    /// A file that reads the same.
    pub fn to_csv(&self) -> csv::Result<Vec<u8>> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        for line in 1..self.rows + Self::FIRST_ROW {
            writer.write_record((0..self.width()).map(|column| self.text(line, column)))?;
        }
        writer.into_inner().map_err(|error| error.into_error().into())
    }
}

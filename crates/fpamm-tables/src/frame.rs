//! A table that is already in memory as columns, such as a DataFrame. A cell is made into text only if that is asked for.

use std::fmt::Write;
use std::sync::OnceLock;

use jiff::Timestamp;
use jiff::tz::Offset;

use crate::dates::Reading;

/// How many cells of a column are made into text at once.
const ROWS_AT_ONCE: usize = 1024;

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

/// One column's cells.
#[derive(Debug)]
pub enum Column {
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

impl Column {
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

/// Line 1 has the names, and each later line a row.
#[derive(Debug)]
pub(crate) struct Frame {
    names: Vec<String>,
    columns: Vec<(Column, Vec<OnceLock<Texts>>)>,
    pub rows: usize,
}

impl Frame {
    pub const FIRST_ROW: usize = 2;

    pub fn new(columns: Vec<(String, Column)>) -> Self {
        let rows = columns.iter().map(|own| own.1.len()).min().unwrap_or(0);
        let unwritten = || (0..rows.div_ceil(ROWS_AT_ONCE)).map(|_| OnceLock::new()).collect();
        let parts =
            |(name, column): (String, Column)| (crate::records::trimmed(&name).to_owned(), (column, unwritten()));
        let (names, columns) = columns.into_iter().map(parts).unzip();
        Self { names, columns, rows }
    }

    pub fn width(&self) -> usize {
        self.names.len()
    }

    #[inline]
    pub fn figure(&self, line: usize, column: usize) -> Option<f64> {
        self.columns.get(column)?.0.figure(line.checked_sub(Self::FIRST_ROW)?)
    }

    #[inline]
    pub fn reading(&self, line: usize, column: usize) -> Option<Reading> {
        self.columns.get(column)?.0.reading(line.checked_sub(Self::FIRST_ROW)?)
    }

    /// Whether a cell is a figure or a time, which can be told without its text.
    #[inline]
    pub fn has_value(&self, line: usize, column: usize) -> bool {
        match self.columns.get(column).zip(line.checked_sub(Self::FIRST_ROW)) {
            Some(((Column::Times(clocks, _), _), row)) => clocks.get(row).is_some_and(|&clock| clock != i64::MIN),
            own => own.is_some_and(|((column, _), row)| column.figure(row).is_some()),
        }
    }

    pub fn text(&self, line: usize, column: usize) -> &str {
        match (self.columns.get(column), line.checked_sub(Self::FIRST_ROW).filter(|&row| row < self.rows)) {
            (Some((Column::Texts(texts), _)), Some(row)) => texts.get(row),
            (Some((cells, written)), Some(row)) => {
                let texts = written[row / ROWS_AT_ONCE].get_or_init(|| {
                    let mut texts = Texts::default();
                    for row in (row - row % ROWS_AT_ONCE..self.rows).take(ROWS_AT_ONCE) {
                        // Writing to a string cannot fail.
                        let _ = cells.write(row, &mut texts.text);
                        texts.ends.push(texts.text.len());
                    }
                    texts
                });
                texts.get(row % ROWS_AT_ONCE)
            }
            (Some(_), None) if line == 1 => &self.names[column],
            _ => "",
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

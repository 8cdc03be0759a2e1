//! One row's cells as text, numbers and times.

use crate::evidence::{MARKS, ORDERS};
use crate::problem::excerpt;
use crate::workbook::UNSAVED;
use crate::{Problem, Table, Time, dates, numbers};

const MISSING: [&str; 9] = ["", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"];

/// A cell that may hold either a slot or a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    /// A whole number.
    Slot(u64),
    /// A date, with or without a time of day.
    Time(Time),
}

/// A row of a [`Table`]. Columns count from 0.
///
/// An empty cell, or one that holds `NA`, `NaN`, `null` or the like, is missing and reads as
/// `None`. An error names the file, the row, the column and the cause.
#[derive(Clone, Copy)]
pub struct Row<'a>(pub(crate) &'a Table);

impl Table {
    /// The next row that holds anything.
    ///
    /// # Errors
    /// If the file cannot be read any further.
    #[inline]
    pub fn next_row(&mut self) -> Result<Option<Row<'_>>, Problem> {
        Ok(self.records.advance()?.then_some(Row(self)))
    }
}

impl<'a> Row<'a> {
    /// Its place in the file, from 1.
    pub fn line(&self) -> usize {
        self.0.records.line
    }

    /// A fault in this row.
    #[cold]
    pub fn problem(&self, cause: impl Into<String>) -> Problem {
        Problem::new(self.0.name(), Some(self.line()), cause)
    }

    /// A fault in a cell. The message reads "`column` is `text`, `complaint`".
    #[cold]
    pub fn cell_problem(&self, column: usize, complaint: &str) -> Problem {
        let name = self.0.columns().get(column).filter(|name| !name.is_empty());
        let name = name.map_or_else(|| format!("column {}", column + 1), |name| format!("`{}`", excerpt(name)));
        match self.text(column) {
            "" => self.problem(format!("{name} is empty, {complaint}")),
            text if self.is_unsaved(column) => self.problem(format!(
                "{name} is a formula with no saved value, in cell {}: open the workbook in a spreadsheet and save it",
                text.trim_start_matches(UNSAVED)
            )),
            text => self.problem(format!("{name} is `{}`, {complaint}", excerpt(text))),
        }
    }

    /// Checks that the row has the header's cells. One that has not may be cut off or shifted.
    ///
    /// # Errors
    /// If it has fewer, or holds something past them.
    #[inline]
    pub fn check_width(&self) -> Result<(), Problem> {
        let (cells, columns) = (self.0.records.width(), self.0.columns().len());
        let hint = if cells < columns && !self.0.is_workbook {
            "is the file cut off?"
        } else if (columns..cells).any(|column| !self.text(column).is_empty()) {
            "does a cell hold the separator without quotes, or a column lack its name?"
        } else {
            return Ok(());
        };
        let noun = if cells == 1 { "cell" } else { "cells" };
        Err(self.problem(format!("it has {cells} {noun}, and the header has {columns}: {hint}")))
    }

    /// A cell as written, without the spaces round it.
    #[inline]
    pub fn text(&self, column: usize) -> &'a str {
        self.0.records.cell(column)
    }

    /// Whether a cell is a workbook's formula whose value was never worked out.
    #[doc(hidden)]
    pub fn is_unsaved(&self, column: usize) -> bool {
        self.0.is_workbook && self.text(column).starts_with(UNSAVED)
    }

    /// Whether a cell is missing.
    #[inline]
    pub fn is_missing(&self, column: usize) -> bool {
        let text = self.text(column);
        !text.starts_with(|first: char| first.is_ascii_digit())
            && MISSING.iter().any(|word| text.eq_ignore_ascii_case(word))
    }

    /// A finite number.
    ///
    /// # Errors
    /// If it is something else, or could be read two ways and nothing in the file settles which.
    #[inline]
    pub fn number(&self, column: usize) -> Result<Option<f64>, Problem> {
        match numbers::plain(self.text(column)) {
            Some((number, decimals)) if decimals == 0 || self.0.points_are_decimal => Ok(Some(number)),
            Some((number, decimals)) if decimals != 3 && self.0.format.decimal_mark.is_none() => Ok(Some(number)),
            _ => self.unusual_number(column),
        }
    }

    fn unusual_number(&self, column: usize) -> Result<Option<f64>, Problem> {
        if self.is_missing(column) {
            return Ok(None);
        }
        let (table, text) = (self.0, self.text(column));
        let is_plain = table.points_are_decimal && !text.contains(',');
        let number = match (is_plain.then(|| fast_float2::parse(text).ok()).flatten(), table.format.decimal_mark) {
            (Some(number), _) => Some(number),
            (None, Some(mark)) => numbers::read(text, mark),
            (None, None) => match MARKS.map(|mark| numbers::read(text, mark)) {
                [Some(point), Some(comma)] if point != comma => Some(match table.evidence().marks(column) {
                    [true, false] => point,
                    [false, true] => comma,
                    [false, false] if text.contains('.') && !table.is_semicolon_separated() => point,
                    _ => {
                        let complaint =
                            format!("which may mean {point} or {comma}: set `decimal_mark` to \".\" or \",\"");
                        return Err(self.cell_problem(column, &complaint));
                    }
                }),
                [point, comma] => point.or(comma),
            },
        };
        let finite = number.filter(|number| number.is_finite());
        finite.map(Some).ok_or_else(|| self.cell_problem(column, "which is not a finite number"))
    }

    /// A whole number that is not negative. `1.0` will do.
    ///
    /// # Errors
    /// If it is something else.
    #[inline]
    pub fn whole(&self, column: usize) -> Result<Option<u64>, Problem> {
        self.number(column)?.map(|number| self.as_whole(column, number)).transpose()
    }

    #[inline]
    fn as_whole(&self, column: usize, number: f64) -> Result<u64, Problem> {
        if number as i64 as f64 == number && number >= 0.0 {
            Ok(number as i64 as u64)
        } else {
            Err(self.cell_problem(column, "which is not a whole number from 0 up"))
        }
    }

    /// A slot or a time. A number is a spreadsheet's date only if its column has fractions of days.
    ///
    /// # Errors
    /// If it is neither, or is a date whose order nothing in the file settles.
    #[inline]
    pub fn moment(&self, column: usize) -> Result<Option<Moment>, Problem> {
        match numbers::plain(self.text(column)) {
            Some((slot, 0)) if slot < 20_000.0 => Ok(Some(Moment::Slot(slot as i64 as u64))),
            _ => self.unusual_moment(column),
        }
    }

    fn unusual_moment(&self, column: usize) -> Result<Option<Moment>, Problem> {
        let text = self.text(column);
        if self.is_missing(column) {
            return Ok(None);
        } else if text.contains(':') || MARKS.iter().all(|&mark| numbers::read(text, mark).is_none()) {
            return self.read_time(column, text).map(|time| Some(Moment::Time(time)));
        }
        let number = self.number(column)?.unwrap_or(0.0);
        match self.serial_time(number).filter(|_| number.fract() != 0.0 || self.0.evidence().has_serials(column)) {
            Some(time) => Ok(Some(Moment::Time(time))),
            None => Ok(Some(Moment::Slot(self.as_whole(column, number)?))),
        }
    }

    /// A time in a column that holds no slots, so that a whole number is a spreadsheet's date too.
    ///
    /// # Errors
    /// If it is not a date, or is one whose order nothing in the file settles.
    pub fn date(&self, column: usize) -> Result<Option<Time>, Problem> {
        let as_time = |moment| match moment {
            Moment::Time(time) => Ok(time),
            Moment::Slot(days) => {
                self.serial_time(days as f64).ok_or_else(|| self.cell_problem(column, "which is not a date"))
            }
        };
        self.moment(column)?.map(as_time).transpose()
    }

    /// The time that a column of dates and a column of times of day give together.
    ///
    /// # Errors
    /// If they do not make one.
    pub fn date_and_time(&self, date: usize, time: usize) -> Result<Time, Problem> {
        let day = self.text(date).strip_suffix("T00:00:00.000").unwrap_or(self.text(date));
        self.read_time(date, &format!("{day} {}", self.text(time)))
    }

    fn serial_time(&self, days: f64) -> Option<Time> {
        self.0.format.time_zone.instant(dates::from_serial(days)?)
    }

    fn read_time(&self, column: usize, text: &str) -> Result<Time, Problem> {
        let format = &self.0.format;
        let reading = match ORDERS.map(|guess| dates::read(text, format.date_order, guess)) {
            [Some(day_first), Some(month_first)] if day_first != month_first => {
                match self.0.evidence().orders(column) {
                    [true, false] => Some(day_first),
                    [false, true] => Some(month_first),
                    _ => {
                        let complaint = "which may put the day or the month first: set `date_order` to \"day-first\" or \"month-first\"";
                        return Err(self.cell_problem(column, complaint));
                    }
                }
            }
            [day_first, month_first] => day_first.or(month_first),
        };
        let time = reading.and_then(|reading| format.time_zone.instant(reading));
        time.ok_or_else(|| self.cell_problem(column, "which is not a slot, or a time such as 2026-03-04 18:30"))
    }
}

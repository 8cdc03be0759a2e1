//! One row's cells as text, numbers and times.

use crate::evidence::MARKS;
use crate::problem::excerpt;
use crate::workbook::UNSAVED;
use crate::{Problem, Table, numbers, unit};

const MISSING: [&str; 13] = ["", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "-", "--", "–", "n/e"];

/// A row of a [`Table`]. Columns count from 0.
///
/// An empty cell, or one that holds `NA`, `NaN`, `null`, a dash or the like, is missing and reads as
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
        Ok(self.advance()?.then_some(Row(self)))
    }
}

impl<'a> Row<'a> {
    /// Its place in the file, from 1.
    pub fn line(&self) -> usize {
        self.0.records.place()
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
        if matches!(self.0.records.bytes(column), [b'0'..=b'9', ..]) || self.0.records.has_value(column) {
            return false;
        }
        let text = self.text(column);
        !text.starts_with(|first: char| first.is_ascii_digit())
            && MISSING.iter().any(|word| text.eq_ignore_ascii_case(word))
    }

    /// A finite number, in its column's unit if the cell gives one of its own.
    ///
    /// # Errors
    /// If it is something else, or could be read two ways and nothing in the file settles which.
    #[inline(always)]
    pub fn number(&self, column: usize) -> Result<Option<f64>, Problem> {
        match numbers::plain(self.0.records.bytes(column)) {
            Some((number, decimals)) if decimals == 0 || self.0.points_are_decimal => Ok(Some(number)),
            _ => self.other_number(column),
        }
    }

    fn other_number(&self, column: usize) -> Result<Option<f64>, Problem> {
        if let Some(figure) = self.held_figure(column) {
            return Ok(Some(figure));
        }
        match numbers::plain(self.text(column)) {
            Some((number, decimals)) if decimals == 0 || self.0.points_are_decimal => Ok(Some(number)),
            Some((number, decimals)) if decimals != 3 && self.0.format.decimal_mark.is_none() => Ok(Some(number)),
            _ => self.unusual_number(column),
        }
    }

    #[inline]
    pub(crate) fn held_figure(&self, column: usize) -> Option<f64> {
        self.0.records.frame.as_ref()?.figure(self.0.records.line, column)
    }

    fn unusual_number(&self, column: usize) -> Result<Option<f64>, Problem> {
        if self.is_missing(column) {
            return Ok(None);
        }
        let Some((figure, unit)) = unit::split(self.text(column)) else {
            return self.figure(column, self.text(column)).map(Some);
        };
        let figure = self.figure(column, figure)?;
        let converted = self.0.unit(column).and_then(|own| unit.convert(figure, own));
        converted.map(Some).ok_or_else(|| self.cell_problem(column, "whose unit does not suit this column"))
    }

    fn figure(&self, column: usize, text: &str) -> Result<f64, Problem> {
        let table = self.0;
        let is_plain = table.points_are_decimal && !text.contains(',');
        let number = match (is_plain.then(|| fast_float2::parse(text).ok()).flatten(), table.format.decimal_mark) {
            (Some(number), _) => Some(number),
            (None, Some(mark)) => numbers::read(text, mark),
            (None, None) => match MARKS.map(|mark| numbers::read(text, mark)) {
                [Some(point), Some(comma)] if point != comma => Some(match table.evidence().marks(column) {
                    [true, false] => point,
                    [false, true] => comma,
                    [false, false] if text.contains('.') && !table.is_semicolon_separated() => point,
                    [false, false] if table.evidence().has_thousands() => {
                        if text.contains(',') {
                            point
                        } else {
                            comma
                        }
                    }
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
        finite.ok_or_else(|| self.cell_problem(column, "which is not a finite number"))
    }

    /// A whole number that is not negative. `1.0` will do.
    ///
    /// # Errors
    /// If it is something else.
    #[inline(always)]
    pub fn whole(&self, column: usize) -> Result<Option<u64>, Problem> {
        self.number(column)?.map(|number| self.as_whole(column, number)).transpose()
    }

    #[inline]
    pub(crate) fn as_whole(&self, column: usize, number: f64) -> Result<u64, Problem> {
        if number as i64 as f64 == number && number >= 0.0 {
            Ok(number as i64 as u64)
        } else {
            Err(self.cell_problem(column, "which is not a whole number from 0 up"))
        }
    }
}

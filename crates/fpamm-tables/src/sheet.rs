//! Writes CSV in which users' text stays text.

use std::fmt::Write as _;
use std::io::{self, Write};

/// A CSV writer. A cell of text that a spreadsheet would run as a formula gets an apostrophe before
/// it, and control characters are written as escapes.
pub struct Sheet<W: Write> {
    writer: csv::Writer<W>,
    cell: String,
}

/// `text` with every character that could steer a terminal written as an escape, such as `\u{1b}`.
pub fn printable(text: &str) -> std::borrow::Cow<'_, str> {
    let steers = |letter: char| {
        letter.is_control()
            || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    if !text.contains(steers) {
        return text.into();
    }
    text.chars()
        .map(|letter| if steers(letter) { letter.escape_default().to_string() } else { letter.to_string() })
        .collect()
}

/// Keeps the kind of a failed write, so that a closed pipe is known for what it is.
fn io_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

/// Every method fails if the writer does.
impl<W: Write> Sheet<W> {
    /// Starts a sheet with its header row.
    pub fn new(out: W, header: impl IntoIterator<Item = impl AsRef<str>>) -> io::Result<Self> {
        let mut sheet =
            Self { writer: csv::WriterBuilder::new().buffer_capacity(1 << 16).from_writer(out), cell: String::new() };
        header.into_iter().try_for_each(|name| sheet.text(name.as_ref()).map(drop))?;
        sheet.end_row().map(|()| sheet)
    }

    /// Adds a cell of text.
    pub fn text(&mut self, text: &str) -> io::Result<&mut Self> {
        let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
        self.value(format_args!("{guard}{}", printable(text)))
    }

    /// Adds a cell of text, if there is one.
    pub fn optional(&mut self, text: Option<&str>) -> io::Result<&mut Self> {
        if let Some(text) = text { self.text(text) } else { Ok(self) }
    }

    /// Adds a number, or anything else that does not come from a user.
    pub fn value(&mut self, value: impl std::fmt::Display) -> io::Result<&mut Self> {
        self.cell.clear();
        write!(self.cell, "{value}").map_err(io::Error::other)?;
        self.writer.write_field(&self.cell).map_err(io_error)?;
        Ok(self)
    }

    /// Adds numbers, rounded to nine decimals.
    pub fn figures(&mut self, figures: impl IntoIterator<Item = f64>) -> io::Result<&mut Self> {
        figures.into_iter().try_for_each(|figure| self.value((figure * 1e9).round() / 1e9 + 0.0).map(drop))?;
        Ok(self)
    }

    /// Ends the row.
    pub fn end_row(&mut self) -> io::Result<()> {
        self.writer.write_record(None::<&[u8]>).map_err(io_error)
    }

    /// Writes out what is left.
    pub fn finish(mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

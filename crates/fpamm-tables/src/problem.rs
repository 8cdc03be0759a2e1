//! What is wrong with a file, and where.

use std::fmt;

/// A fault in a file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct Problem {
    /// The file's name.
    pub file: String,
    /// The row or line, from 1, as a spreadsheet or an editor shows it.
    pub row: Option<usize>,
    /// What is wrong.
    pub cause: String,
}

impl Problem {
    /// A fault in `file`, at `row` if it has one.
    pub fn new(file: impl Into<String>, row: Option<usize>, cause: impl Into<String>) -> Self {
        Self { file: file.into(), row, cause: cause.into() }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_code = [".toml", ".m", ".json"].iter().any(|ending| self.file.ends_with(ending));
        match self.row {
            Some(row) => write!(out, "{}, {} {row}: {}", self.file, if is_code { "line" } else { "row" }, self.cause),
            None => write!(out, "{}: {}", self.file, self.cause),
        }
    }
}

/// `text`, cut short enough to quote in a message.
pub(crate) fn excerpt(text: &str) -> String {
    text.char_indices().nth(60).map_or_else(|| text.to_owned(), |(end, _)| format!("{}…", &text[..end]))
}

//! A table, read one row at a time.

use std::cell::OnceCell;

use crate::evidence::Evidence;
use crate::header::{self, Header};
use crate::problem::excerpt;
use crate::records::Records;
use crate::{DecimalMark, Format, Problem, Source, simplified, workbook};

/// An open table. Text files stream, so their size does not matter to memory.
pub struct Table {
    source: Source,
    header: Header,
    names: Vec<String>,
    evidence: OnceCell<Evidence>,
    pub(crate) format: Format,
    pub(crate) records: Records,
    pub(crate) is_workbook: bool,
    /// Whether `1.234` can only be a fraction, as it is where commas part the cells.
    pub(crate) points_are_decimal: bool,
}

/// The records of `source`, at its header row.
fn records_at(source: &Source, header: Header) -> Result<Records, Problem> {
    let mut records = Records::open(source, header.separator)?;
    while records.line < header.line && records.advance()? {}
    Ok(records)
}

impl Table {
    /// The most columns in a table.
    pub const MAX_COLUMNS: usize = 200_000;

    /// Opens a table. Its header is the first row with the most `expected` names.
    ///
    /// # Errors
    /// If it cannot be read, is empty, or is a workbook in which several sheets would do.
    pub fn open(source: &Source, format: &Format, expected: &[&str]) -> Result<Self, Problem> {
        let expected: Vec<String> = expected.iter().map(|name| simplified(name)).collect();
        let is_workbook = match source.first_bytes()?[..] {
            [b'P', b'K', 3, 4, ..] => true,
            [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                return Err(source.problem("it is an old or locked Excel file: save it as xlsx or CSV"));
            }
            _ => false,
        };
        let sheets =
            if is_workbook { workbook::sheets(source, format)? } else { vec![(String::new(), source.clone())] };
        let mut found = Vec::new();
        for (name, sheet) in sheets {
            found.extend(header::find(&sheet, &expected)?.map(|header| (header, name, sheet)));
        }
        found.sort_by_key(|(header, ..)| std::cmp::Reverse(header.matches));
        let (header, sheet) = match &found[..] {
            [] => return Err(source.problem("it is empty, with not even a header row")),
            [(best, one, _), (next, other, _), ..] if best.matches == next.matches => {
                return Err(
                    source.problem(format!("its sheets `{one}` and `{other}` would both do: choose one with `sheet`"))
                );
            }
            [(header, _, sheet), ..] => (*header, sheet.clone()),
        };
        let records = records_at(&sheet, header)?;
        if records.width() > Self::MAX_COLUMNS {
            return Err(source.problem("it has more than 200,000 columns"));
        }
        let mut names: Vec<String> = records.cells().map(str::to_owned).collect();
        names.truncate(names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1));
        let points_are_decimal =
            format.decimal_mark.map_or(is_workbook || header.separator == b',', |mark| mark == DecimalMark::Point);
        Ok(Self {
            source: sheet,
            header,
            names,
            evidence: OnceCell::new(),
            format: format.clone(),
            records,
            is_workbook,
            points_are_decimal,
        })
    }

    /// The file's name.
    pub fn name(&self) -> &str {
        self.source.name()
    }

    /// The header's names, as written.
    pub fn columns(&self) -> &[String] {
        &self.names
    }

    /// Whether a column has no name of its own, like the index that pandas and R write.
    pub fn is_unnamed(&self, column: usize) -> bool {
        let name = self.names.get(column).map(|name| simplified(name)).unwrap_or_default();
        matches!(name.trim_end_matches(|last: char| last.is_ascii_digit()), "unnamed" | "index") || name.is_empty()
    }

    /// A fault in the header row.
    pub fn problem(&self, cause: impl Into<String>) -> Problem {
        Problem::new(self.name(), Some(self.header.line), cause)
    }

    /// The column whose [`simplified`] name is that of `name`.
    ///
    /// # Errors
    /// If two do.
    pub fn find(&self, name: &str) -> Result<Option<usize>, Problem> {
        let simple = simplified(name);
        let mut alike: Vec<usize> =
            (0..self.names.len()).filter(|&column| simplified(&self.names[column]) == simple).collect();
        if simple.is_empty() {
            alike.retain(|&column| self.names[column] == name);
        }
        match alike[..] {
            [one, other, ..] => {
                Err(self.problem(format!("columns {} and {} are both called `{name}`", one + 1, other + 1)))
            }
            _ => Ok(alike.first().copied()),
        }
    }

    /// As [`find`](Self::find).
    ///
    /// # Errors
    /// If there is no such column, or two.
    pub fn require(&self, name: &str) -> Result<usize, Problem> {
        let listed =
            || self.names.iter().take(20).map(|name| format!("`{}`", excerpt(name))).collect::<Vec<_>>().join(", ");
        self.find(name)?.ok_or_else(|| self.problem(format!("there is no column `{name}` among {}", listed())))
    }

    pub(crate) fn is_semicolon_separated(&self) -> bool {
        self.header.separator == b';'
    }

    /// Reads the whole file once more, the first time that a cell is in doubt.
    pub(crate) fn evidence(&self) -> &Evidence {
        let gather = |records| Evidence::gather(records, self.names.len());
        self.evidence.get_or_init(|| records_at(&self.source, self.header).map(gather).unwrap_or_default())
    }
}

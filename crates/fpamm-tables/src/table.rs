//! A table, read one row at a time.

use std::sync::{Arc, OnceLock};

use crate::evidence::Evidence;
use crate::header::{self, Header};
use crate::problem::excerpt;
use crate::records::Records;
use crate::{DecimalMark, Format, Problem, Source, Unit, Zone, json, margins, simplified, unit, workbook};

/// How many rows are looked at for units and zones that only the cells give.
const SAMPLED_ROWS: usize = 30;

/// An open table. Text files stream, so their size does not matter to memory.
pub struct Table {
    source: Source,
    header: Header,
    /// The line after which its rows begin.
    last_head_line: usize,
    names: Vec<String>,
    /// By column, what its heading, a row under that or its first cells say.
    pub(crate) units: Vec<Option<Unit>>,
    pub(crate) zones: Vec<Option<Zone>>,
    /// How often a row has looked like the foot, and was not.
    false_feet: usize,
    evidence: Arc<OnceLock<Evidence>>,
    pub(crate) format: Format,
    pub(crate) records: Records,
    pub(crate) is_workbook: bool,
    /// Whether `1.234` can only be a fraction, as it is where commas part the cells.
    pub(crate) points_are_decimal: bool,
}

/// The records of `source`, at `line`.
fn records_at(source: &Source, header: Header, line: usize) -> Result<Records, Problem> {
    let mut records = Records::open(source, header.separator)?;
    while records.line < line && records.advance()? {}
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
        let start = source.first_bytes()?;
        let is_json = json::begins(&start) && !format.is_v1;
        let is_workbook = match start[..] {
            [b'P', b'K', 3, 4, ..] => true,
            [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                return Err(source.problem("it is an old or locked Excel file: save it as xlsx or CSV"));
            }
            _ => false,
        };
        let sheets = if is_workbook {
            workbook::sheets(source, format)?
        } else {
            vec![(String::new(), if is_json { json::table(source)? } else { source.clone() })]
        };
        let mut found = Vec::new();
        for (name, sheet) in sheets {
            found.extend(header::find(&sheet, &expected, format.is_v1)?.map(|header| (header, name, sheet)));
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
        let records = records_at(&sheet, header, header.line)?;
        if records.width() > Self::MAX_COLUMNS {
            return Err(source.problem("it has more than 200,000 columns"));
        }
        let mut names: Vec<String> = records.cells().map(str::to_owned).collect();
        names.truncate(names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1));
        let points_are_decimal = is_json
            || format.decimal_mark.map_or(is_workbook || header.separator == b',', |mark| mark == DecimalMark::Point);
        let mut table = Self {
            source: sheet,
            header,
            last_head_line: header.line,
            units: Vec::new(),
            zones: Vec::new(),
            false_feet: 0,
            names,
            evidence: Arc::default(),
            format: format.clone(),
            records,
            is_workbook,
            points_are_decimal,
        };
        if !format.is_v1 {
            table.read_labels()?;
        }
        Ok(table)
    }

    /// Finds each column's unit and zone, and passes over a row of units.
    fn read_labels(&mut self) -> Result<(), Problem> {
        let unit_of = |name: &String| Unit::in_heading(name).map(|found| found.0).or_else(|| Unit::of_time_in(name));
        self.units = self.names.iter().map(unit_of).collect();
        self.zones = self.names.iter().map(|name| Zone::labelled(name)).collect();
        let mut sample = self.rows_afresh()?;
        for nth in 0..SAMPLED_ROWS.min(1 + 100_000 / self.names.len().max(1)) {
            if !sample.advance().unwrap_or(false) {
                break;
            }
            let is_head =
                nth < 2 && sample.line <= self.last_head_line + 2 && margins::is_subheading(&sample, &self.names);
            for (column, cell) in sample.cells().enumerate().take(self.names.len()) {
                let (unit, label) = if is_head {
                    (Unit::spelled(cell), cell)
                } else {
                    (
                        unit::split(cell).map(|split| split.1),
                        cell.split_once(" (").filter(|_| cell.contains(':')).map_or("", |split| split.1),
                    )
                };
                if let Some((own, other)) = self.units[column].zip(unit).filter(|(own, other)| is_head && own != other)
                {
                    let cause =
                        format!("`{}` is in {}, but this row says {}", self.names[column], own.symbol, other.symbol);
                    return Err(Problem::new(self.name(), Some(sample.place()), cause));
                }
                self.units[column] = self.units[column].or(unit);
                if self.zones[column].is_none() && !label.is_empty() {
                    self.zones[column] = Zone::labelled(label);
                }
            }
            if is_head {
                self.records.advance()?;
                self.last_head_line = sample.line;
            }
        }
        if self.format.overrides_headings {
            self.zones.clear();
        }
        Ok(())
    }

    fn rows_afresh(&self) -> Result<Records, Problem> {
        records_at(&self.source, self.header, self.last_head_line)
    }

    /// Moves to the next row, and says whether there is one before any totals and notes.
    #[inline]
    pub(crate) fn advance(&mut self) -> Result<bool, Problem> {
        Ok(self.records.advance()? && !(margins::could_be_foot(&self.records) && self.is_at_foot()?))
    }

    #[cold]
    fn is_at_foot(&mut self) -> Result<bool, Problem> {
        // Each look reads the file again, so there is a limit to them.
        if self.format.is_v1 || self.names.len() < 2 || self.false_feet > 8 || !margins::begins_foot(&self.records) {
            return Ok(false);
        }
        let is_foot = margins::is_foot(self.rows_afresh()?, self.records.line);
        self.false_feet += usize::from(!is_foot);
        while is_foot && self.records.advance()? {}
        Ok(is_foot)
    }

    /// The same table from its first row, to look ahead in.
    #[doc(hidden)]
    pub fn afresh(&self) -> Result<Self, Problem> {
        Ok(Self {
            source: self.source.clone(),
            names: self.names.clone(),
            units: self.units.clone(),
            zones: self.zones.clone(),
            evidence: Arc::clone(&self.evidence),
            format: self.format.clone(),
            records: self.rows_afresh()?,
            false_feet: 0,
            ..*self
        })
    }

    /// A column's unit, from its heading, from a row of units, or from its first cells.
    #[doc(hidden)]
    pub fn unit(&self, column: usize) -> Option<Unit> {
        self.units.get(column).copied().flatten()
    }

    /// The zone of a column's times.
    #[doc(hidden)]
    pub fn zone(&self, column: usize) -> &Zone {
        self.zones.get(column).and_then(Option::as_ref).unwrap_or(&self.format.time_zone)
    }

    /// Says that these columns tell the time together, so that one heading's zone serves those that name none.
    #[doc(hidden)]
    pub fn share_zone(&mut self, columns: &[usize]) {
        let named = columns.iter().find_map(|&column| self.zones.get(column)?.clone());
        for &column in
            columns.iter().filter(|&&column| named.is_some() && !simplified(&self.names[column]).contains("local"))
        {
            self.zones[column] = self.zones[column].take().or_else(|| named.clone());
        }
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
        Problem::new(self.name(), self.records.frame.is_none().then_some(self.header.line), cause)
    }

    /// The column whose [`simplified`] name is that of `name`, by itself or with a unit that stands apart from it.
    ///
    /// # Errors
    /// If two do.
    pub fn find(&self, name: &str) -> Result<Option<usize>, Problem> {
        let simple = simplified(name);
        let mut alike: Vec<usize> =
            (0..self.names.len()).filter(|&column| simplified(&self.names[column]) == simple).collect();
        if alike.is_empty() {
            let with_unit =
                |column: usize| Some(simplified(&format!("{}{}", self.names[column], self.unit(column)?.symbol)));
            alike.extend((0..self.names.len()).filter(|&column| with_unit(column).as_ref() == Some(&simple)));
        } else if simple.is_empty() {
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
        self.evidence.get_or_init(|| self.rows_afresh().map(gather).unwrap_or_default())
    }
}

//! Finds a table's separator and its header row.

use crate::records::Records;
use crate::{Problem, Source, margins, simplified};

/// How far down a header may stand, in rows that hold anything.
const SEARCHED_ROWS: usize = 50;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Header {
    pub separator: u8,
    pub line: usize,
    /// How many of the expected columns it has.
    pub matches: usize,
    width: usize,
    /// Whether it holds only words, and the row under it has as many cells, with a figure among them.
    heads_figures: bool,
}

/// The first row with the most `expected` names, or else the widest that stands over figures, or else the
/// first with several cells. `None` if it is empty.
pub(crate) fn find(source: &Source, expected: &[String], is_v1: bool) -> Result<Option<Header>, Problem> {
    let mut first = Records::open(source, 0)?;
    let declared = match first.advance().map(|_| first.cell(0).to_ascii_lowercase().into_bytes()).as_deref() {
        Ok([b's', b'e', b'p', b'=', separator, ..]) if separator.is_ascii() => Some(*separator),
        Ok(b"sep=") => Some(b'\t'),
        _ => None,
    };
    let (mut best, mut failure): (Option<Header>, _) = (None, None);
    for separator in declared.map_or(b",;\t|".to_vec(), |separator| vec![separator]) {
        let mut records = Records::open(source, separator)?;
        let mut rows: Vec<(Header, Option<usize>)> = Vec::new();
        for row in 0..SEARCHED_ROWS {
            match records.advance() {
                Ok(true) if row == 0 && declared.is_some() => continue,
                Ok(true) => {}
                Ok(false) => break,
                Err(problem) => {
                    failure.get_or_insert(problem);
                    break;
                }
            }
            let names: Vec<String> = records
                .cells()
                .filter(|cell| cell.starts_with(|first: char| !first.is_ascii_digit()))
                .map(simplified)
                .collect();
            // In long form, a row of figures may hold a name that is looked for.
            let is_data = !is_v1 && rows.iter().any(|row| row.1 == Some(records.width())) && is_timed(&records);
            let matches = expected.iter().filter(|name| !is_data && names.contains(name)).count();
            let width =
                records.cells().enumerate().filter(|(_, cell)| !cell.is_empty()).last().map_or(0, |last| last.0 + 1);
            // A row of units, or a rule, may stand between the header and its figures.
            if !rows.is_empty() && !is_v1 && matches == 0 && margins::is_subheading(&records, &[]) {
                continue;
            }
            let has_figure = records.cells().any(|cell| cell.starts_with(|first: char| first.is_ascii_digit()));
            if let Some((above, Some(cells))) = rows.last_mut() {
                above.heads_figures = has_figure && *cells == records.width() && above.width > 1 && !is_v1;
            }
            let header = Header { separator, line: records.line, matches, width, heads_figures: false };
            rows.push((header, (!has_figure).then_some(records.width())));
        }
        // A title fills one cell.
        let rank = |header: &Header| {
            let over_figures = if header.matches == 0 && header.heads_figures { header.width } else { 0 };
            (header.matches, over_figures, header.width.min(2), std::cmp::Reverse(header.line), header.width)
        };
        for (header, _) in rows {
            best = best.filter(|best| rank(best) >= rank(&header)).or(Some(header));
        }
    }
    failure.filter(|_| best.is_none_or(|best| best.matches == 0)).map_or(Ok(best), Err)
}

/// Whether the record begins with a figure, or holds a time.
fn is_timed(records: &Records) -> bool {
    let is_figure = |cell: &str| cell.starts_with(|first: char| first.is_ascii_digit());
    is_figure(records.cell(0)) || records.cells().take(20).any(|cell| is_figure(cell) && cell.contains(':'))
}

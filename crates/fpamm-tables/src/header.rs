//! Finds a table's separator and its header row.

use crate::records::Records;
use crate::{Problem, Source};

/// How far down a header may stand, in rows that hold anything.
const SEARCHED_ROWS: usize = 50;

/// `name` in lower case, with only its letters and digits. Columns are matched this way, so
/// `Power (MW)` is `power_mw`.
pub fn simplified(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Header {
    pub separator: u8,
    pub line: usize,
    /// How many of the expected columns it has.
    pub matches: usize,
    width: usize,
}

/// The first row with the most `expected` names, or else the first with several cells. `None` if it is empty.
pub(crate) fn find(source: &Source, expected: &[String]) -> Result<Option<Header>, Problem> {
    let mut first = Records::open(source, 0)?;
    let declared = match first.advance().map(|_| first.cell(0).to_ascii_lowercase().into_bytes()).as_deref() {
        Ok([b's', b'e', b'p', b'=', separator, ..]) if separator.is_ascii() => Some(*separator),
        Ok(b"sep=") => Some(b'\t'),
        _ => None,
    };
    let (mut best, mut failure): (Option<Header>, _) = (None, None);
    for separator in declared.map_or(b",;\t|".to_vec(), |separator| vec![separator]) {
        let mut records = Records::open(source, separator)?;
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
            let matches = expected.iter().filter(|name| names.contains(name)).count();
            let width =
                records.cells().enumerate().filter(|(_, cell)| !cell.is_empty()).last().map_or(0, |last| last.0 + 1);
            let header = Header { separator, line: records.line, matches, width };
            // A title fills one cell.
            let rank =
                |header: &Header| (header.matches, header.width.min(2), std::cmp::Reverse(header.line), header.width);
            best = best.filter(|best| rank(best) >= rank(&header)).or(Some(header));
        }
    }
    failure.filter(|_| best.is_none_or(|best| best.matches == 0)).map_or(Ok(best), Err)
}

//! What stands round a table's rows: units or a rule under the header, and totals or notes at the foot.

use crate::evidence::MARKS;
use crate::records::Records;
use crate::{Unit, Zone, numbers, simplified, unit};

/// The most lines of notes under a table.
const MOST_NOTES: usize = 100;
const TOTALS: [&str; 10] =
    ["total", "totals", "grandtotal", "sum", "summe", "gesamt", "totalt", "totaal", "somme", "totale"];

/// Whether the record is a row of units, or Markdown's rule. A cell may repeat its heading in `names`.
pub(crate) fn is_subheading(records: &Records, names: &[String]) -> bool {
    let is_rule = |cell: &str| cell.contains('-') && cell.bytes().all(|byte| b"-:".contains(&byte));
    let is_unit = |cell: &str| {
        !cell.starts_with(|first: char| first.is_ascii_digit())
            && (Unit::spelled(cell).is_some() || Zone::labelled(cell).is_some())
    };
    let could_be_unit = |(column, cell): (usize, &str)| {
        names.get(column).is_some_and(|name| name == cell)
            || (cell.len() <= 30 && !cell.starts_with(|first: char| first.is_ascii_digit()))
    };
    records.cells().all(|cell| cell.is_empty() || is_rule(cell))
        || (records.width() > 1 && records.cells().enumerate().all(could_be_unit) && records.cells().any(is_unit))
}

fn figure(cell: &str) -> [Option<f64>; 2] {
    MARKS.map(|mark| {
        numbers::read(unit::split(cell).map_or(cell, |split| split.0), mark).filter(|figure| figure.is_finite())
    })
}

fn filled(records: &Records) -> impl Iterator<Item = (usize, &str)> {
    records.cells().enumerate().filter(|cell| !cell.1.is_empty())
}

/// A quick look, which nearly every row of data fails.
#[inline]
pub(crate) fn could_be_foot(records: &Records) -> bool {
    if records.frame.as_ref().is_some_and(|frame| records.place() + 2 * MOST_NOTES < frame.rows) {
        return false;
    }
    let first = records.cell(0);
    !first.starts_with(|first: char| first.is_ascii_digit())
        && (records.is_empty(1) || records.follows_gap || is_total(first))
}

fn is_total(cell: &str) -> bool {
    (3..=14).contains(&cell.len())
        && matches!(cell.as_bytes()[0] | 0x20, b't' | b's' | b'g' | b'*')
        && TOTALS.contains(&simplified(cell).as_str())
}

/// Whether the record looks like a note or a total. A row that was cut off must not.
pub(crate) fn begins_foot(records: &Records) -> bool {
    let Some((_, first)) = filled(records).next() else { return false };
    let has_no_figure = || records.cells().all(|cell| !cell.starts_with(|first: char| first.is_ascii_digit()));
    let is_prose = first.starts_with(['#', '*', '`', '~', '©']) || first.contains(": ") || first.split(' ').count() > 3;
    is_total(first) || ((records.follows_gap || is_prose) && has_no_figure())
}

/// Whether the table ends before `line`. `records` stands at the header, or at the row of units.
pub(crate) fn is_foot(mut records: Records, line: usize) -> bool {
    let (mut sums, mut rows, mut had_digit) = (Vec::<[f64; 2]>::new(), 0, Vec::new());
    while records.advance().unwrap_or(false) && records.line < line {
        sums.resize(sums.len().max(records.width()), [0.0; 2]);
        for (sum, cell) in sums.iter_mut().zip(records.cells()) {
            let figures = numbers::plain(cell)
                .filter(|plain| plain.1 != 3)
                .map_or_else(|| figure(cell), |plain| [Some(plain.0); 2]);
            *sum = [0, 1].map(|way| sum[way] + figures[way].or(figures[1 - way]).unwrap_or(0.0));
        }
        had_digit.clear();
        had_digit.extend(records.cells().map(|cell| cell.contains(|letter: char| letter.is_ascii_digit())));
        rows += 1;
    }
    if let Some((column, _)) = filled(&records).next().filter(|first| is_total(first.1)) {
        // An account may be called Total, so the row must be unlike the others too.
        let adds_up = |(sums, cell): (&[f64; 2], &str)| {
            figure(cell)
                .into_iter()
                .flatten()
                .any(|total| total != 0.0 && sums.iter().any(|sum| (sum - total).abs() <= 1e-3 * total.abs()))
        };
        let has_gaps = had_digit.iter().enumerate().any(|(column, &had)| had && records.cell(column).is_empty());
        let only_repeats = || {
            let mut others = sums.iter().zip(records.cells()).skip(column + 1);
            others.all(|other| adds_up(other) || figure(other.1).contains(&Some(0.0)))
        };
        let is_summed = (rows > 1 || has_gaps || only_repeats()) && sums.iter().zip(records.cells()).any(adds_up);
        if !is_summed && had_digit.get(column) != Some(&true) {
            return false;
        }
    }
    for _ in 0..MOST_NOTES {
        match records.advance() {
            Ok(false) => return rows > 0,
            Ok(true) if filled(&records).count() < 2 || is_total(records.cell(0)) => {}
            Ok(true) if records.cells().all(|cell| figure(cell) == [None; 2]) => {}
            _ => return false,
        }
    }
    false
}

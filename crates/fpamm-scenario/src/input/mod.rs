//! Readers for each kind of table that a scenario names.

pub(crate) mod accounts;
pub(crate) mod chargers;
pub(crate) mod column;
pub(crate) mod names;
pub(crate) mod outages;
pub(crate) mod requests;
pub(crate) mod series;
pub(crate) mod storage;
pub(crate) mod supply;
pub(crate) mod table_spec;
pub(crate) mod tags;

use std::borrow::Cow;

use fpamm_tables::{Problem, Row, Table};
use unicode_normalization::UnicodeNormalization;

use crate::{Problems, limits};

/// Calls `read` on each whole row, and notes every fault.
pub(crate) fn each_row(
    table: &mut Table,
    problems: &mut Problems,
    mut read: impl FnMut(Row<'_>) -> Result<(), Problem>,
) {
    while let Some(row) = problems.keep(table.next_row()).flatten() {
        problems.keep(row.check_width().and_then(|()| read(row)));
    }
}

/// A power or an energy, if the cell is not missing.
#[inline]
pub(crate) fn amount(row: Row<'_>, column: usize) -> Result<Option<f64>, Problem> {
    match row.number(column)? {
        Some(amount) if amount < 0.0 => Err(row.cell_problem(column, "which is negative")),
        Some(amount) if amount > limits::POWER_MW => Err(row.cell_problem(column, "which is above the limit of 1e9")),
        // Adding zero turns −0 into 0.
        amount => Ok(amount.map(|amount| amount + 0.0)),
    }
}

/// A share, if the cell is not missing. A spreadsheet may show one as a percentage.
pub(crate) fn share(row: Row<'_>, column: usize) -> Result<Option<f64>, Problem> {
    let percent = row.text(column).strip_suffix('%').and_then(|text| text.trim().replace(',', ".").parse::<f64>().ok());
    percent.map_or_else(|| amount(row, column), |percent| Ok(Some(percent / 100.0)))
}

pub(crate) fn required<T>(row: Row<'_>, column: usize, value: Option<T>) -> Result<T, Problem> {
    value.ok_or_else(|| row.cell_problem(column, "but a value is needed"))
}

/// A name as a key. A spreadsheet may have saved the name `7` as `7.0`, or a space as a no-break one.
#[inline]
pub(crate) fn name<'a>(row: Row<'a>, column: usize) -> Result<Cow<'a, str>, Problem> {
    let text = row.text(column);
    if text.len() > limits::NAME_BYTES || row.is_unsaved(column) {
        return Err(row.cell_problem(column, "which is longer than 1,000 bytes"));
    }
    if !text.is_ascii() {
        return Ok(text.replace(['\u{a0}', '\u{202f}'], " ").into());
    }
    let whole = text.strip_suffix(".0").or_else(|| text.strip_suffix(",0"));
    Ok(whole
        .filter(|digits| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()))
        .unwrap_or(text)
        .into())
}

/// Two of `names` that differ only in case, or in how a letter is encoded.
pub(crate) fn twins<'a>(names: impl IntoIterator<Item = &'a String>) -> Option<(&'a String, &'a String)> {
    let mut spellings = std::collections::HashMap::with_hasher(foldhash::fast::RandomState::default());
    let plain = |name: &String| {
        if name.is_ascii() { name.to_lowercase() } else { name.nfkc().collect::<String>().to_lowercase() }
    };
    names.into_iter().find_map(|name| Some((spellings.insert(plain(name), name)?, name)))
}

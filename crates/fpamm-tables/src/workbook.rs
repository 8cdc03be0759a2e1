//! Turns the sheets of an xlsx workbook into tab-separated text, a line for each row.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::io::Cursor;

use calamine::{DataRef, Dimensions, Reader, SheetVisible, Xlsx, XlsxError};

use crate::format::Format;
use crate::{DecimalMark, Problem, Source};

const MAX_WORKBOOK_BYTES: u64 = 256 << 20;
const MAX_TEXT_BYTES: usize = 512 << 20;
const MAX_ROW: u32 = 1 << 20;
const MAX_COLUMN: u32 = 1 << 14;
/// Begins what stands for a formula with no saved value. The cell's name follows.
pub(crate) const UNSAVED: char = '\u{fffc}';

/// A sheet's text, written a row at a time.
#[derive(Default)]
struct Writer {
    text: String,
    lines: u32,
    row: u32,
    cells: BTreeMap<u32, String>,
    /// The merged ranges that have not begun, by their first cell.
    merged: BTreeMap<(u32, u32), (u32, u32)>,
    /// By column, what a merged range shows, and its last row.
    shown: BTreeMap<u32, (String, u32)>,
}

impl Writer {
    /// Text that is merged across is a title, or a heading over several columns, so it only goes down.
    fn add(&mut self, (row, column): (u32, u32), cell: String, goes_across: bool) {
        if row > self.row {
            self.end_row();
            self.row = row;
        }
        if let Some((last_row, last_column)) = self.merged.remove(&(row, column)) {
            let columns = column..=if goes_across { last_column.min(MAX_COLUMN) } else { column };
            self.shown.extend(columns.map(|column| (column, (cell.clone(), last_row))));
        }
        self.cells.insert(column, cell);
    }

    fn end_row(&mut self) {
        self.shown.retain(|_, shown| shown.1 >= self.row);
        self.cells.extend(self.shown.iter().map(|(&column, shown)| (column, shown.0.clone())));
        self.text.extend(std::iter::repeat_n('\n', (self.row - self.lines) as usize));
        let mut at = 0;
        for (column, cell) in std::mem::take(&mut self.cells) {
            self.text.extend(std::iter::repeat_n('\t', (column - std::mem::replace(&mut at, column)) as usize));
            self.text += &cell;
        }
        self.lines = self.row;
    }
}

/// As in `C12`.
fn cell_name((row, column): (u32, u32)) -> String {
    let places = std::iter::successors(Some(column), |&column| (column / 26).checked_sub(1));
    let letters: Vec<char> = places.map(|place| char::from(b'A' + (place % 26) as u8)).collect();
    format!("{}{}", letters.iter().rev().collect::<String>(), row + 1)
}

/// The named sheet, or else every visible one, each with its name.
pub(crate) fn sheets(source: &Source, format: &Format) -> Result<Vec<(String, Source)>, Problem> {
    let damaged = |error: XlsxError| source.problem(format!("it is not an xlsx workbook that can be read ({error})"));
    let mut workbook = Xlsx::new(Cursor::new(source.read_all(MAX_WORKBOOK_BYTES)?)).map_err(damaged)?;
    let wanted = format.sheet.as_deref();
    let all = workbook.sheets_metadata().to_vec();
    let (mut sheets, mut room) = (Vec::new(), MAX_TEXT_BYTES);
    for sheet in &all {
        if wanted.map_or(sheet.visible != SheetVisible::Visible, |name| !name.eq_ignore_ascii_case(&sheet.name)) {
            continue;
        }
        let merged =
            if format.is_v1 { Vec::new() } else { workbook.merge_cells_by_sheet_name(&sheet.name).unwrap_or_default() };
        let mut cells = match workbook.worksheet_cells_reader(&sheet.name) {
            Err(XlsxError::NotAWorksheet(_)) => continue,
            other => other.map_err(damaged)?,
        };
        let merged = merged.into_iter().map(|Dimensions { start, end }| (start, end)).collect();
        let (mut writer, mut at) = (Writer { merged, ..Writer::default() }, (0, 0));
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
            let is_empty = matches!(cell.value, DataRef::Empty);
            if is_empty && (cell.formula.is_none() || format.is_v1) {
                continue;
            } else if cell.pos < at || cell.pos.0 >= MAX_ROW || cell.pos.1 >= MAX_COLUMN || writer.text.len() > room {
                return Err(source.problem("its cells are out of order, or hold more than 512 MB of text"));
            }
            let mut text = if is_empty { format!("{UNSAVED}{}", cell_name(cell.pos)) } else { String::new() };
            write_cell(&mut text, &cell.value);
            // A number has no mark of its own, so it is given the one that text is read with.
            if matches!(cell.value, DataRef::Float(_))
                && format.decimal_mark == Some(DecimalMark::Comma)
                && !format.is_v1
            {
                text = text.replace('.', ",");
            }
            let goes_across = !text.starts_with('"');
            writer.add(cell.pos, text, goes_across);
            at = cell.pos;
        }
        writer.end_row();
        room = room.saturating_sub(writer.text.len());
        sheets.push((sheet.name.clone(), Source::bytes(source.name(), writer.text.into_bytes())));
    }
    if let (Some(name), []) = (wanted, &sheets[..]) {
        let names: Vec<&str> = all.iter().map(|sheet| sheet.name.as_str()).collect();
        return Err(source.problem(format!("it has no sheet `{name}`, only {}", names.join(", "))));
    }
    Ok(sheets)
}

pub(crate) fn quoted(words: &str) -> String {
    format!("\"{}\"", words.replace('"', "\"\"").replace(['\n', '\r', '\0'], " "))
}

fn write_cell(text: &mut String, cell: &DataRef<'_>) {
    // Writing to a `String` cannot fail.
    let _ = match cell {
        DataRef::Int(number) => write!(text, "{number}"),
        DataRef::Float(number) => write!(text, "{number}"),
        DataRef::String(words) | DataRef::DateTimeIso(words) | DataRef::DurationIso(words) => {
            text.write_str(&quoted(words))
        }
        DataRef::SharedString(words) => text.write_str(&quoted(words)),
        DataRef::Bool(flag) => write!(text, "{flag}"),
        DataRef::DateTime(time) if time.is_datetime() && (2.0..2e6).contains(&time.as_f64()) => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            write!(text, "{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}")
        }
        DataRef::DateTime(time) => {
            let seconds = (time.as_f64() * 86_400.0).round() as i64;
            write!(text, "{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
        }
        DataRef::Error(error) => write!(text, "{error}"),
        DataRef::Empty => Ok(()),
    };
}

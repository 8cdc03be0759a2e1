//! Turns the sheets of an xlsx workbook into tab-separated text, a line for each row.

use std::fmt::Write;
use std::io::Cursor;

use calamine::{DataRef, Reader, SheetVisible, Xlsx, XlsxError};

use crate::{Problem, Source};

const MAX_WORKBOOK_BYTES: u64 = 256 << 20;
const MAX_TEXT_BYTES: usize = 512 << 20;
const MAX_ROW: u32 = 1 << 20;
const MAX_COLUMN: u32 = 1 << 14;

/// The named sheet, or else every visible one, each with its name.
pub(crate) fn sheets(source: &Source, wanted: Option<&str>) -> Result<Vec<(String, Source)>, Problem> {
    let damaged = |error: XlsxError| source.problem(format!("it is not an xlsx workbook that can be read ({error})"));
    let mut workbook = Xlsx::new(Cursor::new(source.read_all(MAX_WORKBOOK_BYTES)?)).map_err(damaged)?;
    let all = workbook.sheets_metadata().to_vec();
    let (mut sheets, mut room) = (Vec::new(), MAX_TEXT_BYTES);
    for sheet in &all {
        if wanted.map_or(sheet.visible != SheetVisible::Visible, |name| !name.eq_ignore_ascii_case(&sheet.name)) {
            continue;
        }
        let mut cells = match workbook.worksheet_cells_reader(&sheet.name) {
            Err(XlsxError::NotAWorksheet(_)) => continue,
            other => other.map_err(damaged)?,
        };
        let (mut text, mut at) = (String::new(), (0, 0));
        while let Some(cell) = cells.next_cell().map_err(damaged)? {
            let (row, column) = cell.get_position();
            if matches!(cell.get_value(), DataRef::Empty) {
                continue;
            } else if (row, column) < at || row >= MAX_ROW || column >= MAX_COLUMN || text.len() > room {
                return Err(source.problem("its cells are out of order, or hold more than 512 MB of text"));
            }
            text.extend(std::iter::repeat_n('\n', (row - at.0) as usize));
            text.extend(std::iter::repeat_n('\t', (column - if row > at.0 { 0 } else { at.1 }) as usize));
            write_cell(&mut text, cell.get_value());
            at = (row, column);
        }
        room = room.saturating_sub(text.len());
        sheets.push((sheet.name.clone(), Source::bytes(source.name(), text.into_bytes())));
    }
    if let (Some(name), []) = (wanted, &sheets[..]) {
        let names: Vec<&str> = all.iter().map(|sheet| sheet.name.as_str()).collect();
        return Err(source.problem(format!("it has no sheet `{name}`, only {}", names.join(", "))));
    }
    Ok(sheets)
}

fn write_cell(text: &mut String, cell: &DataRef<'_>) {
    let quoted = |words: &str| format!("\"{}\"", words.replace('"', "\"\"").replace(['\n', '\r', '\0'], " "));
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

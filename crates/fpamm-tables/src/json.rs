//! Turns a JSON list of records into tab-separated text, a line for each record.

use std::collections::HashMap;

use serde_json::{Map, Value};

use crate::{Problem, Source};

const MAX_BYTES: u64 = 256 << 20;
const MAX_TEXT_BYTES: usize = 512 << 20;

/// Whether a file that begins with `start` is JSON, and not a table whose first heading has a bracket.
pub(crate) fn begins(start: &[u8]) -> bool {
    let mut marks =
        start.strip_prefix(b"\xef\xbb\xbf").unwrap_or(start).iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!((marks.next(), marks.next()), (Some(b'{'), Some(b'"')) | (Some(b'['), Some(b'{')))
}

/// Where the first list of records opens.
fn first_list(text: &str) -> Option<&str> {
    text.match_indices('[').map(|(at, _)| &text[at + 1..]).find(|rest| rest.trim_start().starts_with('{'))
}

/// The header is row 1, and the first record row 2. The list need not be closed, since ACN-Data's
/// downloads stop after their last record.
pub(crate) fn table(source: &Source) -> Result<Source, Problem> {
    let text = source.read_text(MAX_BYTES)?;
    let mut rest = first_list(&text).ok_or_else(|| source.problem("it is JSON, but holds no list of records"))?;
    let (mut columns, mut rows) = (HashMap::<String, usize>::new(), Vec::<Vec<(usize, String)>>::new());
    while rest.trim_start().starts_with('{') {
        let mut stream = serde_json::Deserializer::from_str(rest).into_iter::<Map<String, Value>>();
        let broken = |error: serde_json::Error| {
            let hint = if error.is_eof() { ": is the file cut off?" } else { "" };
            source.problem(format!("record {} is not valid JSON{hint}", rows.len() + 1))
        };
        let cell = |(name, value): (String, Value)| {
            let count = columns.len();
            let text = match value {
                Value::String(text) => crate::workbook::quoted(&text),
                Value::Number(_) | Value::Bool(_) => value.to_string(),
                _ => String::new(),
            };
            (*columns.entry(name).or_insert(count), text)
        };
        let record = stream.next().transpose().map_err(broken)?.unwrap_or_default();
        rows.push(record.into_iter().map(cell).collect());
        rest = rest[stream.byte_offset()..].trim_start().trim_start_matches(',');
    }
    if !rest.trim_start().starts_with(']') && !rest.trim().is_empty() {
        return Err(source.problem(format!("what follows record {} is not a record", rows.len())));
    } else if columns.len().saturating_mul(rows.len()) > MAX_TEXT_BYTES {
        return Err(source.problem("its records make a table of more than 512 MB"));
    }
    let header = columns.iter().map(|(name, &column)| (column, crate::workbook::quoted(name))).collect();
    let line = |row: Vec<(usize, String)>| {
        let mut cells = vec![String::new(); columns.len()];
        row.into_iter().for_each(|(column, text)| cells[column] = text);
        cells.join("\t") + "\n"
    };
    Ok(Source::bytes(source.name(), [header].into_iter().chain(rows).map(line).collect::<String>().into_bytes()))
}

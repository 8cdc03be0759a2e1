//! The data frames inside a pandapower file.

use serde_json::{Map, Value};

use crate::Fault;

/// One table of elements.
#[derive(Default)]
pub(super) struct Frame {
    name: &'static str,
    columns: Vec<String>,
    rows: Vec<(u64, Vec<Value>)>,
}

/// One element. Its faults name it as pandapower does: `line 3`.
#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    frame: &'a Frame,
    pub index: u64,
    cells: &'a [Value],
}

/// Python writes `NaN` and `Infinity` bare, though JSON has no such words.
fn parsed(text: &str) -> Result<Value, serde_json::Error> {
    serde_json::from_str(text).or_else(|_| {
        let (mut mended, mut is_quoted) = (String::with_capacity(text.len()), false);
        for piece in text.split_inclusive('"') {
            let slashes = piece.bytes().rev().skip(1).take_while(|&byte| byte == b'\\').count();
            mended +=
                &if is_quoted { piece.to_owned() } else { piece.replace("NaN", "null").replace("Infinity", "1e300") };
            is_quoted ^= slashes % 2 == 0;
        }
        serde_json::from_str(&mended)
    })
}

/// What pandapower wrapped in `value`, which it may have written as a string of JSON.
fn unwrapped(mut value: Value) -> Result<Value, serde_json::Error> {
    match value.get_mut("_object").map(Value::take) {
        Some(Value::String(text)) => parsed(&text),
        Some(inner) => Ok(inner),
        None => Ok(value),
    }
}

pub(super) fn tables(text: &str) -> Result<Map<String, Value>, Fault> {
    let broken = |error: serde_json::Error| {
        let hint = if error.is_eof() { ": is the file cut off?" } else { "" };
        Fault::at(error.line(), format!("it is not valid JSON ({error}){hint}"))
    };
    match parsed(text).and_then(unwrapped).map_err(broken)? {
        Value::Object(tables) if tables.contains_key("bus") => Ok(tables),
        _ => Err(Fault::new("it has no `bus` table: save it with `pandapower.to_json`")),
    }
}

fn whole(value: &Value) -> Option<u64> {
    value
        .as_f64()
        .filter(|number| *number >= 0.0 && number.fract() == 0.0 && *number < 9e15)
        .map(|number| number as u64)
}

impl Frame {
    /// Takes the table `name` out of `tables`. A missing one is empty.
    pub fn take(tables: &mut Map<String, Value>, name: &'static str) -> Result<Self, Fault> {
        let Some(table) = tables.get_mut(name).map(Value::take) else { return Ok(Self::default()) };
        let read = || {
            let table = unwrapped(table).ok()?;
            let list = |key: &str| table.get(key)?.as_array();
            let columns: Vec<String> =
                list("columns")?.iter().map(|name| name.as_str().unwrap_or_default().to_owned()).collect();
            let row = |(index, cells): (&Value, &Value)| {
                Some((whole(index)?, cells.as_array().filter(|cells| cells.len() == columns.len())?.clone()))
            };
            let (index, data) = (list("index")?, list("data")?);
            let rows = index.iter().zip(data).map(row).collect::<Option<Vec<_>>>()?;
            (index.len() == data.len()).then_some(Self { name, columns, rows })
        };
        read().ok_or_else(|| Fault::new(format!("its `{name}` table is not as `pandapower.to_json` writes it")))
    }

    pub fn elements(&self) -> impl Iterator<Item = Element<'_>> {
        self.rows.iter().map(|(index, cells)| Element { frame: self, index: *index, cells })
    }
}

impl<'a> Element<'a> {
    pub fn kind(&self) -> &'static str {
        self.frame.name
    }

    /// As in `line3`.
    pub fn label(&self) -> String {
        format!("{}{}", self.frame.name, self.index)
    }

    pub fn fault(&self, cause: impl std::fmt::Display) -> Fault {
        Fault::new(format!("{} {}: {cause}", self.frame.name, self.index))
    }

    pub fn has(&self, column: &str) -> bool {
        self.frame.columns.iter().any(|name| name == column)
    }

    pub fn cell(&self, column: &str) -> Option<&'a Value> {
        let position = self.frame.columns.iter().position(|name| name == column)?;
        Some(&self.cells[position]).filter(|cell| !cell.is_null())
    }

    pub fn optional(&self, column: &str) -> Result<Option<f64>, Fault> {
        let number = |cell: &Value| cell.as_f64().ok_or_else(|| self.fault(format_args!("`{column}` is not a number")));
        self.cell(column).map(number).transpose()
    }

    pub fn number_or(&self, column: &str, default: f64) -> Result<f64, Fault> {
        Ok(self.optional(column)?.unwrap_or(default))
    }

    /// A figure that only an AC flow needs. One that is not a number is a fault only there.
    pub fn for_ac(&self, column: &str, default: f64) -> f64 {
        self.number_or(column, default).unwrap_or(f64::NAN)
    }

    pub fn number(&self, column: &str) -> Result<f64, Fault> {
        self.optional(column)?.ok_or_else(|| self.fault(format_args!("`{column}` is missing")))
    }

    pub fn index_in(&self, column: &str) -> Result<u64, Fault> {
        self.cell(column).and_then(whole).ok_or_else(|| self.fault(format_args!("`{column}` is not an index")))
    }

    pub fn text(&self, column: &str) -> Option<String> {
        let cell = self.cell(column)?;
        let text = cell.as_str().map(str::to_owned).or_else(|| cell.as_f64().map(|number| number.to_string()));
        text.filter(|text| !text.is_empty())
    }

    pub fn flag(&self, column: &str) -> Option<bool> {
        self.cell(column).and_then(|cell| cell.as_bool().or_else(|| cell.as_f64().map(|number| number != 0.0)))
    }

    pub fn in_service(&self) -> bool {
        self.flag("in_service").unwrap_or(true)
    }

    /// `rating_mw` times the share of it that the element may use. `None` if that is not above zero.
    pub fn usable(&self, rating_mw: f64) -> Result<Option<f64>, Fault> {
        Ok(Some(rating_mw * self.number_or("max_loading_percent", 100.0)? / 100.0).filter(|&rating| rating > 0.0))
    }
}

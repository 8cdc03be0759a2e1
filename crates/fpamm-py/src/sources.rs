//! The tables and networks that a caller gives in memory.

use fpamm_tables::{Column, Source, Texts};
use pyo3::prelude::*;
use pyo3::types::{PyList, PyString};

/// Its name, its kind, its cells, and for times their offsets. Numbers come as bytes in the machine's own order.
type Cells<'py> = (String, String, Bound<'py, PyAny>, Bound<'py, PyAny>);

#[derive(FromPyObject)]
pub enum Content<'py> {
    Text(String),
    Columns(Vec<Cells<'py>>),
}

fn numbers<T>(bytes: &Bound<'_, PyAny>, read: fn([u8; 8]) -> T) -> PyResult<Vec<T>> {
    Ok(bytes.extract::<&[u8]>()?.as_chunks().0.iter().copied().map(read).collect())
}

fn column((name, kind, cells, offsets): Cells<'_>) -> PyResult<(String, Column)> {
    let column = match kind.as_str() {
        "figures" => Column::Figures(numbers(&cells, f64::from_ne_bytes)?),
        "wholes" => Column::Wholes(numbers(&cells, i64::from_ne_bytes)?),
        "times" => Column::Times(numbers(&cells, i64::from_ne_bytes)?, numbers(&offsets, i64::from_ne_bytes)?),
        _ => {
            let mut texts = Texts::default();
            for cell in cells.cast::<PyList>()? {
                match cell.cast::<PyString>() {
                    Ok(text) => texts.push(&text.to_string_lossy()),
                    Err(_) if cell.is_none() => texts.push(""),
                    // The `nan`, `NaT` and `<NA>` of missing cells are read as missing.
                    Err(_) => texts.push(&cell.str()?.to_string_lossy()),
                }
            }
            Column::Texts(texts)
        }
    };
    Ok((name, column))
}

impl Content<'_> {
    pub fn into_source(self, name: String) -> PyResult<Source> {
        Ok(match self {
            Self::Text(text) => Source::bytes(name, text.into_bytes()),
            Self::Columns(columns) => Source::columns(name, columns.into_iter().map(column).collect::<PyResult<_>>()?),
        })
    }
}

//! The tables and networks that a caller gives in memory.

use std::ops::Range;
use std::sync::Arc;

use fpamm_tables::{Cells, Column, Source, Texts};
use pyo3::prelude::*;
use pyo3::types::{PyList, PySlice, PyString};

/// A column's name, its kind, an array of its cells, and for times an array of their offsets.
#[derive(FromPyObject)]
pub struct Arrays<'py>(String, String, Bound<'py, PyAny>, Bound<'py, PyAny>);

#[derive(FromPyObject)]
pub enum Content<'py> {
    Text(String),
    Columns(Vec<Arrays<'py>>),
}

fn numbers<T>(array: Bound<'_, PyAny>, read: impl Fn([u8; 8]) -> T) -> PyResult<Vec<T>> {
    Ok(array.call_method0("tobytes")?.extract::<&[u8]>()?.as_chunks().0.iter().copied().map(read).collect())
}

fn texts(array: Bound<'_, PyAny>) -> PyResult<Texts> {
    let mut texts = Texts::default();
    for cell in array.call_method0("tolist")?.cast::<PyList>()? {
        match cell.cast::<PyString>() {
            Ok(text) => texts.push(&text.to_string_lossy()),
            Err(_) => match &*cell.str()?.to_string_lossy() {
                "None" | "nan" | "NaT" | "<NA>" => texts.push(""),
                text => texts.push(text),
            },
        }
    }
    Ok(texts)
}

impl Arrays<'_> {
    fn cells(&self, rows: Range<usize>) -> PyResult<Cells> {
        let Self(_, kind, cells, offsets) = self;
        cells.py().check_signals()?;
        let rows = PySlice::new(cells.py(), rows.start as isize, rows.end as isize, 1);
        let cells = cells.get_item(&rows)?;
        Ok(match kind.as_str() {
            "figures" => Cells::Figures(numbers(cells, f64::from_ne_bytes)?),
            "wholes" => Cells::Wholes(numbers(cells, i64::from_ne_bytes)?),
            "times" => Cells::Times(
                numbers(cells, i64::from_ne_bytes)?,
                numbers(offsets.get_item(&rows)?, i64::from_ne_bytes)?,
            ),
            _ => Cells::Texts(texts(cells)?),
        })
    }
}

/// Columns whose cells are still Python's. They are copied while the study's thread already reads them.
#[derive(Default)]
pub struct Unfilled<'py>(Vec<(Arc<Column>, Arrays<'py>)>);

impl<'py> Unfilled<'py> {
    pub fn source(&mut self, name: String, content: Content<'py>) -> PyResult<Source> {
        let column = |arrays: Arrays<'py>| {
            let (name, column) = (arrays.0.clone(), Arc::new(Column::new(arrays.2.len()?)));
            self.0.push((Arc::clone(&column), arrays));
            Ok((name, column))
        };
        Ok(match content {
            Content::Text(text) => Source::bytes(name, text.into_bytes()),
            Content::Columns(columns) => {
                Source::columns(name, columns.into_iter().map(column).collect::<PyResult<_>>()?)
            }
        })
    }

    /// After a failure it calls `give_up`, and leaves the other cells empty so that no reader waits for ever.
    pub fn fill(mut self, give_up: impl Fn()) -> PyResult<()> {
        let (mut outcome, mut nth) = (Ok(()), 0);
        let mut copy = |arrays: &Arrays, rows| {
            match outcome.is_ok().then(|| arrays.cells(rows)) {
                Some(Ok(cells)) => return cells,
                Some(Err(error)) => outcome = Err(error),
                None => {}
            }
            give_up();
            Cells::Texts(Texts::default())
        };
        while !self.0.is_empty() {
            self.0.retain(|(column, arrays)| column.fill(nth, |rows| copy(arrays, rows)));
            nth += 1;
        }
        outcome
    }
}

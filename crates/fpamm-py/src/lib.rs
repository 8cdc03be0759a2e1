//! `fpamm._native`. The package's own Python turns its callers' objects into the plain ones that are taken here.

mod errors;
mod outcome;
mod policy;
mod sources;
mod study;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `fpamm` command, and returns its exit code.
#[pyfunction]
fn command(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| fpamm_cli::main(words))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("GIVEN", fpamm_cli::output::GIVEN)?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(study::study, module)?)?;
    module.add_class::<outcome::Outcome>()
}

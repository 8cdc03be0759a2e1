//! A study's results, in the forms that the command writes.

use fpamm_sim::results::Bound;
use fpamm_sim::{Results, Scenario};
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;

use crate::errors::of_failure;

#[pyclass(frozen, module = "fpamm._native")]
pub struct Outcome {
    results: Results,
    #[pyo3(get)]
    time_zone: Option<String>,
    #[pyo3(get)]
    warnings: Vec<String>,
}

impl Outcome {
    pub fn new(results: Results, scenario: &Scenario, mut warnings: Vec<String>) -> Self {
        if let Bound::Unknown { cause, .. } = &results.bound {
            warnings.push(format!("there is no hindsight bound, because {cause}"));
        }
        Self { results, time_zone: scenario.start().1.local_name().map(str::to_owned), warnings }
    }
}

#[pymethods]
impl Outcome {
    fn json(&self) -> String {
        self.results.to_json()
    }

    fn plain(&self) -> String {
        fpamm_cli::summary::plain(&self.results)
    }

    fn report(&self, py: Python<'_>) -> PyResult<String> {
        py.detach(|| fpamm_report::report(&self.results)).map_err(|error| of_failure(error.into()))
    }

    fn csv(&self, py: Python<'_>, table: &str) -> PyResult<Vec<u8>> {
        let mut bytes = Vec::new();
        let written = py.detach(|| match table {
            "accounts" => Some(self.results.write_accounts(&mut bytes)),
            "intervals" => Some(self.results.write_intervals(&mut bytes)),
            "branches" => Some(self.results.write_branches(&mut bytes)),
            "buses" => Some(self.results.write_buses(&mut bytes)),
            "shed" => Some(self.results.write_shed(&mut bytes)),
            _ => None,
        });
        written.ok_or_else(|| PyKeyError::new_err(table.to_owned()))??;
        Ok(bytes)
    }
}

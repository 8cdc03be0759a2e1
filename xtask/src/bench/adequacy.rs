//! The time for a run of an adequacy study, beside an earlier release's.

use std::path::Path;

use fpamm_report::tables::Table;
use fpamm_report::words::amount;

use super::timed::{time, time_other};
use crate::{Result, markdown};

const RUNS: f64 = 100.0;

pub fn table(scenario: Option<&Path>, earlier: Option<&Path>) -> Result<Table> {
    let mut rows = Vec::new();
    let modes = [
        ("Essential load, on the copper plate", "copper-plate", 1),
        ("Essential load, on the network", "fast", 1),
        ("Requests, on the network", "fast", 0),
    ];
    for (scenario, (name, backend, share)) in scenario.into_iter().flat_map(|path| modes.map(|mode| (path, mode))) {
        let settings =
            [format!("runs={RUNS}"), format!("backend={backend}"), format!("demand.essential_share={share}")];
        let own = time(scenario, 1, &settings)?.seconds;
        let other = earlier.map(|command| time_other(command, scenario, &settings)).transpose()?;
        let beside = other.map(|other| format!("{} ({}×)", amount(1e3 * other / RUNS), amount(other / own)));
        rows.push(vec![name.to_owned(), amount(1e3 * own / RUNS), beside.unwrap_or_default()]);
    }
    Ok(markdown::table_of(&["Demand", "A run (ms)", "The earlier release (ms)"], rows))
}

//! Holds our AC power flow to pandapower's and PYPOWER's, computed on the spot.

use std::path::{Path, PathBuf};
use std::process::Command;

use fpamm_grid::{BusNumber, Network};
use rayon::prelude::*;

use super::{conclude, figures, files, largest};
use crate::{Result, root};

/// For the distance between two voltages as phasors.
const TOLERANCE_PU: f64 = 1e-6;

/// The largest error, or `None` if the peer's flow does not converge.
fn error_pu(path: &Path) -> Result<Option<f64>> {
    let expected = path.with_added_extension("csv");
    if !expected.is_file() {
        return Ok(None);
    }
    let (network, angles) = (Network::read(path)?, figures(&expected, "bus", "va_degree")?);
    let voltages = network.ac_power_flow()?.voltages;
    let error = |(bus, voltage_pu): (String, f64)| {
        let (own_pu, own_degrees) = voltages[network.bus_index(BusNumber(bus.parse().ok()?))?.0]?;
        let apart = (own_degrees - angles[&bus]).to_radians();
        Some((own_pu * apart.cos() - voltage_pu).hypot(own_pu * apart.sin()))
    };
    Ok(Some(largest(figures(&expected, "bus", "vm_pu")?.into_iter().map(|bus| error(bus).unwrap_or(f64::NAN)))))
}

pub fn run(cases: &[PathBuf], python: &Path) -> Result {
    let folder = tempfile::tempdir()?;
    for case in cases {
        let copy = folder.path().join(case.file_name().unwrap_or_default());
        std::fs::copy(case, &copy)?;
        if case.extension().is_some_and(|own| own == "m") {
            std::fs::write(copy.with_extension("plain"), Network::read(case)?.to_matpower())?;
        }
    }
    if !Command::new(python)
        .arg("-B")
        .arg(root().join("xtask/python/voltages.py"))
        .arg(folder.path())
        .status()?
        .success()
    {
        return Err("the peers' flows could not be computed".into());
    }
    let outcome = |path: &PathBuf| {
        let (figure, result) = match error_pu(path) {
            Ok(Some(error)) => (format!("{error:.1e}"), if error <= TOLERANCE_PU { "ok" } else { "FAILS" }),
            Ok(None) => ("the peer does not converge".to_owned(), "skipped"),
            Err(error) => (error.to_string(), "FAILS"),
        };
        (
            vec![path.file_name().unwrap_or_default().to_string_lossy().into_owned(), figure, result.to_owned()],
            result != "FAILS",
        )
    };
    let paths = [files(folder.path(), "m"), files(folder.path(), "json")].concat();
    conclude(
        &["Network", "Largest error of an AC voltage (per unit)", "Result"],
        paths.par_iter().map(outcome).collect(),
    )
}

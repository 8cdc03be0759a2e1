//! Holds our readers, power flow and OPF to results that MATPOWER and pandapower computed.

mod ac;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use fpamm_grid::{BusKind, Network};
use fpamm_tables::{Format, Source, Table};
use rayon::prelude::*;

use crate::{Result, markdown};

const FLOW_TOLERANCE_MW: f64 = 1e-4;
const COST_TOLERANCE: f64 = 1e-6;

/// The figure in one column of a table, by the text in another.
fn figures(path: &Path, key: &str, figure: &str) -> Result<BTreeMap<String, f64>> {
    let mut table = Table::open(&Source::file(path)?, &Format::default(), &[key, figure])?;
    let (key, figure, mut figures) = (table.require(key)?, table.require(figure)?, BTreeMap::new());
    while let Some(row) = table.next_row()? {
        figures.extend(row.number(figure)?.map(|figure| (row.text(key).to_owned(), figure)));
    }
    Ok(figures)
}

fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut paths: Vec<PathBuf> = paths.filter(|path| path.extension().is_some_and(|own| own == extension)).collect();
    paths.sort();
    paths
}

fn largest(errors: impl IntoIterator<Item = f64>) -> f64 {
    errors.into_iter().map(|error| if error.is_nan() { f64::INFINITY } else { error.abs() }).fold(0.0, f64::max)
}

/// With no reference, flows must at least balance at each bus that does not take up the slack.
fn imbalance_mw(network: &Network, flows_mw: &[f64]) -> f64 {
    let mut surplus_mw: Vec<f64> = network.buses().iter().map(|bus| -bus.load_mw - bus.shunt_mw).collect();
    for unit in network.generators().iter().filter(|unit| unit.in_service) {
        surplus_mw[unit.bus.0] += unit.output_mw;
    }
    for (branch, flow_mw) in network.branches().iter().zip(flows_mw) {
        surplus_mw[branch.from.0] -= flow_mw;
        surplus_mw[branch.to.0] += flow_mw;
    }
    let fixed = network
        .buses()
        .iter()
        .zip(surplus_mw)
        .filter(|(bus, _)| !matches!(bus.kind, BusKind::Reference | BusKind::Isolated));
    largest(fixed.map(|(_, surplus)| surplus))
}

/// The case's row of the table, and whether it passes.
fn check(path: &Path, name: &str, flows: &Path, cost: Option<f64>) -> Result<(Vec<String>, bool)> {
    let network = Network::read(path)?;
    let flows_mw = network.power_flow()?.flows_mw;
    let expected = if flows.is_file() { figures(flows, "branch", "flow_mw")? } else { BTreeMap::new() };
    let ours: BTreeMap<String, f64> =
        (0..).map(|position| network.branch_name(position)).zip(flows_mw.iter().copied()).collect();
    let (against, flow_error) = if expected.is_empty() {
        ("balance", imbalance_mw(&network, &flows_mw))
    } else {
        ("reference", largest(expected.iter().map(|(branch, mw)| ours.get(branch).map_or(f64::NAN, |own| own - mw))))
    };
    let cost_error = cost
        .map(|cost| network.optimal_flow().map(|own| largest([(own.cost - cost) / cost.abs().max(1e-9)])))
        .transpose()?;
    let passes = flow_error <= FLOW_TOLERANCE_MW && cost_error.is_none_or(|error| error <= COST_TOLERANCE);
    let cost_error = cost_error.map_or("no reference".to_owned(), |error| format!("{error:.1e}"));
    Ok((vec![name.to_owned(), against.to_owned(), format!("{flow_error:.1e}"), cost_error], passes))
}

/// `peer` is a Python that has pandapower and PYPOWER, for the AC flows.
pub fn run(data: &Path, peer: Option<&Path>) -> Result {
    let (results, pandapower) = (data.join("matpower-results"), data.join("pandapower"));
    let summary = results.join("summary.csv");
    let costs = if summary.is_file() { figures(&summary, "case", "opf_cost")? } else { BTreeMap::new() };
    let cases =
        [files(&data.join("cases"), "m"), files(&data.join("rts-gmlc"), "m"), files(&pandapower, "json")].concat();
    let outcome = |path: &PathBuf| {
        let [name, stem] = [path.file_name(), path.file_stem()].map(|part| part.unwrap_or_default().to_string_lossy());
        let (folder, cost) =
            if path.starts_with(&pandapower) { (&pandapower, None) } else { (&results, costs.get(&*stem).copied()) };
        let (mut row, passes) = check(path, &name, &folder.join(format!("{stem}.flows.csv")), cost)
            .unwrap_or_else(|error| (vec![name.to_string(), error.to_string(), String::new(), String::new()], false));
        row.push(if passes { "ok" } else { "FAILS" }.to_owned());
        (row, passes)
    };
    if cases.is_empty() {
        return Err(format!("{} holds no networks", data.display()).into());
    }
    let header = ["Network", "Flows held to", "Largest error (MW)", "Relative error of the cost", "Result"];
    conclude(&header, cases.par_iter().map(outcome).collect())?;
    if peer.is_none() {
        eprintln!("AC flows were skipped: give --peer a Python that has pandapower and PYPOWER.");
    }
    peer.into_iter().try_for_each(|python| ac::run(&cases, python))
}

/// Prints each network's row, and fails unless all pass.
fn conclude(header: &[&str], outcomes: Vec<(Vec<String>, bool)>) -> Result {
    let (rows, passes): (Vec<_>, Vec<bool>) = outcomes.into_iter().unzip();
    println!("{}", markdown::text(&markdown::table_of(header, rows)));
    match passes.iter().filter(|passes| !**passes).count() {
        0 => Ok(()),
        failures => Err(format!("{failures} of {} networks do not conform", passes.len()).into()),
    }
}

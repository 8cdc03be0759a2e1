//! `flow` and `opf`.

use std::path::Path;

use fpamm_core::BusIndex;
use fpamm_grid::Network;
use fpamm_sim::Sheet;
use serde_json::{Value, json};

use crate::failure::Failure;
use crate::terminal;

fn read(path: &Path) -> Result<Network, Failure> {
    let embedded = path.to_str().filter(|_| !path.is_file()).and_then(Network::embedded);
    Ok(embedded.map_or_else(|| Network::read(path), Ok)?)
}

/// A flow as it is printed. A figure is missing where no source reaches, or a branch has no rating.
struct Flow {
    columns: &'static [&'static str],
    /// Each branch's figures, in the order of the columns.
    branches: Vec<Vec<Option<f64>>>,
    /// Each bus's voltage and angle.
    buses: Vec<Option<(f64, f64)>>,
    unsupplied: Vec<BusIndex>,
}

fn solve(network: &Network, is_ac: bool) -> Result<Flow, fpamm_grid::Error> {
    if !is_ac {
        let flow = network.power_flow()?;
        let branches = flow.flows_mw.iter().map(|&flow_mw| vec![Some(flow_mw)]).collect();
        let buses = flow.angles_degrees.iter().map(|angle| angle.map(|angle| (1.0, angle))).collect();
        return Ok(Flow { columns: &["flow_mw"], branches, buses, unsupplied: flow.unsupplied });
    }
    let flow = network.ac_power_flow()?;
    flow.warnings.iter().for_each(terminal::warn);
    let voltages =
        |branch: &fpamm_grid::Branch| [branch.from, branch.to].map(|bus| flow.voltages[bus.0].map(|own| own.0));
    let branches = flow.branches.iter().zip(network.branches()).map(|(own, branch)| {
        [own.flow_mw, own.flow_mvar, own.loss_mw]
            .map(Some)
            .into_iter()
            .chain([own.loading])
            .chain(voltages(branch))
            .collect()
    });
    let columns = &["flow_mw", "flow_mvar", "loss_mw", "loading", "from_vm_pu", "to_vm_pu"];
    Ok(Flow { columns, branches: branches.collect(), buses: flow.voltages, unsupplied: flow.unsupplied })
}

pub fn flow(path: &Path, is_ac: bool, json: bool) -> Result<(), Failure> {
    let network = read(path)?;
    let flow = solve(&network, is_ac).map_err(|error| error.in_file(path))?;
    let number = |bus: BusIndex| network.buses()[bus.0].number.0;
    if let Some(&first) = flow.unsupplied.first() {
        let (count, first) = (flow.unsupplied.len(), number(first));
        terminal::warn(format_args!(
            "load that no generator reaches is left out at {count} of the buses, first {first}"
        ));
    }
    if network.capacity_mw().iter().all(|&capacity_mw| capacity_mw == 0.0)
        && flow.branches.iter().all(|own| own[0] == Some(0.0))
    {
        terminal::warn("nothing flows, because no generator or external grid is in service");
    } else if !network.branches().is_empty() && network.branches().iter().all(|branch| !branch.in_service) {
        terminal::warn("nothing flows, because no branch is in service");
    }
    let branches = network.branches().iter().zip(flow.branches).enumerate();
    if json {
        let buses = network.buses().iter().zip(flow.buses).map(|(bus, own)| {
            json!({ "bus": bus.number.0, "vm_pu": own.map(|own| own.0), "va_degree": own.map(|own| own.1) })
        });
        let branches = branches.map(|(position, (branch, figures))| {
            let mut row = json!({ "branch": network.branch_name(position), "from_bus": number(branch.from), "to_bus": number(branch.to) });
            flow.columns.iter().zip(figures).for_each(|(&column, figure)| row[column] = json!(figure));
            row
        });
        return terminal::print(format!(
            "{:#}\n",
            json!({ "buses": Value::from_iter(buses), "branches": Value::from_iter(branches) })
        ));
    }
    let mut sheet = Sheet::new(std::io::stdout().lock(), ["branch", "from_bus", "to_bus"].iter().chain(flow.columns))?;
    for (position, (branch, figures)) in branches {
        sheet.text(&network.branch_name(position))?.value(number(branch.from))?.value(number(branch.to))?;
        for figure in figures {
            if figure.is_some() { sheet.figures(figure) } else { sheet.value("") }?;
        }
        sheet.end_row()?;
    }
    Ok(sheet.finish()?)
}

pub fn opf(path: &Path, json: bool) -> Result<(), Failure> {
    let network = read(path)?;
    let optimum = network.optimal_flow().map_err(|error| error.in_file(path))?;
    let prices = network.buses().iter().map(|bus| bus.number.0).zip(optimum.prices);
    if json {
        let prices: Vec<_> = prices.map(|(bus, price)| json!({ "bus": bus, "price": price })).collect();
        let all = json!({ "cost": optimum.cost, "prices": prices, "generation_mw": optimum.generation_mw });
        return terminal::print(format!("{all:#}\n"));
    }
    let shown = |price: Option<f64>| {
        price.map_or("none".to_owned(), |price| format!("{:.4}", (price * 1e4).round() / 1e4 + 0.0))
    };
    let rows = prices.map(|(bus, price)| vec![bus.to_string(), shown(price)]).collect();
    let table = terminal::table((vec!["Bus".to_owned(), "Price for each MWh".to_owned()], rows), &[0]);
    terminal::print(format!("The least cost is {:.2} an hour.\n{table}", optimum.cost))
}

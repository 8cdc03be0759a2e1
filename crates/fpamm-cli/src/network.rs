//! `flow` and `opf`.

use std::path::Path;

use fpamm_grid::Network;
use fpamm_sim::Sheet;
use serde_json::json;

use crate::failure::Failure;
use crate::terminal;

fn read(path: &Path) -> Result<Network, Failure> {
    let embedded = path.to_str().filter(|_| !path.is_file()).and_then(Network::embedded);
    Ok(embedded.map_or_else(|| Network::read(path), Ok)?)
}

pub fn flow(path: &Path) -> Result<(), Failure> {
    let network = read(path)?;
    let flow = network.power_flow().map_err(|error| error.in_file(path))?;
    let number = |bus: fpamm_core::BusIndex| network.buses()[bus.0].number;
    if let Some(&first) = flow.unsupplied.first() {
        let (count, first) = (flow.unsupplied.len(), number(first));
        terminal::warn(format_args!(
            "load that no generator reaches is left out at {count} of the buses, first {first}"
        ));
    }
    if network.capacity_mw().iter().all(|&capacity_mw| capacity_mw == 0.0) && flow.flows_mw.iter().all(|&mw| mw == 0.0)
    {
        terminal::warn("nothing flows, because no generator or external grid is in service");
    } else if !network.branches().is_empty() && network.branches().iter().all(|branch| !branch.in_service) {
        terminal::warn("nothing flows, because no branch is in service");
    }
    let mut sheet = Sheet::new(std::io::stdout().lock(), ["branch", "from_bus", "to_bus", "flow_mw"])?;
    for (position, (branch, flow_mw)) in network.branches().iter().zip(flow.flows_mw).enumerate() {
        sheet.text(&network.branch_name(position))?.value(number(branch.from))?.value(number(branch.to))?;
        sheet.figures([flow_mw])?.end_row()?;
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

//! Each generator's supply, from tables and keys.

use std::collections::BTreeMap;

use fpamm_core::BusIndex;
use fpamm_grid::{Generator, Network};
use fpamm_tables::Problem;

use super::column::Column;
use super::names::{self, Generators};
use super::series::{RawSeries, SeriesTable};
use crate::Problems;
use crate::world::clock::Clock;
use crate::world::supply::{Supply, SupplySpec};

/// The one bus of a scenario with no network, with a generator for each column of supply.
pub(crate) fn lone_bus(network: Network, tables: &[SeriesTable]) -> Network {
    let mut headings: Vec<&str> = tables.iter().flat_map(SeriesTable::values).map(Column::name).collect();
    headings.sort_by_key(|heading| {
        (names::numbered(heading, "gen").unwrap_or(u64::MAX), fpamm_tables::simplified(heading))
    });
    headings.dedup();
    let numbered = headings
        .iter()
        .filter_map(|heading| names::numbered(heading, "gen"))
        .filter(|&number| number <= 10_000)
        .max()
        .unwrap_or(0);
    let named = headings
        .into_iter()
        .filter(|heading| names::numbered(heading, "gen").is_none_or(|number| number == 0 || number > numbered));
    let mut generators = vec![Generator::new(BusIndex(0), 0.0); numbered as usize];
    for name in named {
        let mut generator = Generator::new(BusIndex(0), 0.0);
        generator.name = Some(name.to_owned());
        generators.push(generator);
    }
    generators.resize(generators.len().max(1), Generator::new(BusIndex(0), 0.0));
    Network::new(network.buses().to_vec(), generators, Vec::new()).unwrap_or(network)
}

pub(crate) fn read(table: SeriesTable, network: &Network, problems: &mut Problems) -> RawSeries {
    let generators = Generators::new(network);
    table.read(problems, |value| names::with_unit(value, |name| generators.find(name)))
}

/// An error gives the key at fault and the cause.
pub(crate) fn resolve(
    spec: &SupplySpec,
    raw: Vec<RawSeries>,
    (network, mean_demand_mw): (&Network, Option<f64>),
    clock: &Clock,
    problems: &mut Problems,
) -> Result<Supply, (&'static str, String)> {
    let (mut steady_mw, mut series, mut listed_in) = (network.capacity_mw(), Vec::new(), BTreeMap::new());
    for raw in raw {
        let targets = raw.targets();
        let resolved = raw.resolve(clock, problems);
        for generator in targets {
            steady_mw[generator] = 0.0;
            if let Some(other) = listed_in.insert(generator, resolved.name.clone()) {
                problems.push(Problem::new(
                    &resolved.name,
                    None,
                    format!("gen{} already has its supply from {other}", generator + 1),
                ));
            }
        }
        series.push(resolved);
    }
    if let Some(constant_mw) = spec.constant_mw {
        let Some(connection) = names::connection(network) else {
            return Err((
                "supply_mw",
                "a constant supply needs a network with one generator at its reference bus: give a `supply` file"
                    .to_owned(),
            ));
        };
        steady_mw[connection] = constant_mw;
    }
    if let Some(share) = &spec.share {
        let mean_mw =
            mean_demand_mw.ok_or(("supply.share_of_demand", "`supply.share_of_demand` needs `[demand]`".to_owned()))?;
        let (capacity_mw, count): (f64, _) = (steady_mw.iter().sum(), steady_mw.len());
        let part = |own_mw: f64| if capacity_mw > 0.0 { own_mw / capacity_mw } else { 1.0 / count as f64 };
        steady_mw.iter_mut().for_each(|supply| *supply = part(*supply) * share.of_demand * mean_mw);
    }
    Ok(Supply { steady_mw, series, share: spec.share.clone() })
}

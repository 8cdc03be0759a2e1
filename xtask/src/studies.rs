//! Studies in lasting scarcity, written as the files that a user would have.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use fpamm_core::{BusIndex, Random, Rules, Seed};
use fpamm_grid::{Branch, BusKind, BusNumber, Network};

use crate::Result;

pub const LOADING_LIMIT: f64 = 0.7;
const SUPPLY_SHARE: f64 = 0.6;
/// How much of a generator's deviation from its mean lasts from one slot to the next.
const PERSISTENCE: f64 = 0.9;

/// The networks in these files, or else `embedded`, each with its name.
pub fn networks(files: &[PathBuf], embedded: &[&str]) -> Result<Vec<(String, Network)>> {
    let read = |path: &PathBuf| {
        Ok((path.file_stem().unwrap_or_default().to_string_lossy().into_owned(), Network::read(path)?))
    };
    let own = |name: &&str| {
        let (base, copies) = name.split_once('x').unwrap_or((name, "1"));
        Ok((
            name.to_string(),
            tiled(&Network::embedded(base).ok_or("there is no such embedded network")?, copies.parse()?)?,
        ))
    };
    if files.is_empty() { embedded.iter().map(own).collect() } else { files.iter().map(read).collect() }
}

/// Copies of a network, each tied to the next and to the one ten further on.
fn tiled(tile: &Network, copies: usize) -> Result<Network> {
    let (size, (mut buses, mut generators, mut branches)) = (tile.buses().len(), tile.clone().into_parts());
    for copy in 1..copies {
        let (more_buses, more_generators, more_branches) = tile.clone().into_parts();
        let moved = |bus: BusIndex| BusIndex(bus.0 + copy * size);
        for mut bus in more_buses {
            (bus.number, bus.kind) = (BusNumber(buses.len() as u64 + 1), BusKind::Load);
            buses.push(bus);
        }
        generators.extend(more_generators.into_iter().map(|mut unit| (unit.bus = moved(unit.bus), unit).1));
        branches.extend(
            more_branches.into_iter().map(|mut own| ((own.from, own.to) = (moved(own.from), moved(own.to)), own).1),
        );
        for (back, bus) in [(1, size / 3), (1, 2 * size / 3), (10, size / 2)].into_iter().filter(|tie| tie.0 <= copy) {
            branches.push(
                Branch::new(BusIndex(bus + (copy - back) * size), moved(BusIndex(bus)), 0.05).with_rating_mw(300.0),
            );
        }
    }
    Ok(Network::new(buses, generators, branches)?)
}

pub fn loaded_buses(network: &Network) -> usize {
    network.buses().iter().filter(|bus| bus.load_mw > 0.0).count()
}

/// Writes a study to `folder`, and returns its scenario's path. Each loaded bus is an account, and
/// three in ten have 1.8 times their load. It makes `pieces` one-slot requests in each interval.
/// Supply is 60% of demand, and each generator's drifts by 30% like the weather.
pub fn write(folder: &Path, network: &Network, intervals: usize, pieces: usize) -> Result<PathBuf> {
    // One fixed version of the draws, so that every release is measured on the same studies.
    let mut random = Random::under(Rules::V1, Seed::derive(1, 0, 0, 0));
    let loaded = network.buses().iter().filter(|bus| bus.load_mw > 0.0);
    let loads: Vec<_> =
        loaded.map(|bus| (bus.number, bus.load_mw * if random.uniform() < 0.3 { 1.8 } else { 1.0 })).collect();
    let mut requests = "id,account,bus,tier,power_mw,duration,earliest,latest\n".to_owned();
    let asked =
        (0..intervals).flat_map(|slot| loads.iter().flat_map(move |load| std::iter::repeat_n((slot, load), pieces)));
    for (id, (slot, (bus, load_mw))) in asked.enumerate() {
        let power_mw = load_mw / pieces as f64 * (1.0 + 0.1 * random.normal()).max(0.1);
        writeln!(requests, "r{id},a{bus},{bus},1,{power_mw:.5},1,{slot},{slot}")?;
    }

    let capacity_mw = network.capacity_mw();
    let scale = SUPPLY_SHARE * loads.iter().map(|load| load.1).sum::<f64>() / capacity_mw.iter().sum::<f64>();
    let mut weather: Vec<f64> = capacity_mw.iter().map(|_| random.normal()).collect();
    let mut supply = (1..=weather.len()).fold("slot".to_owned(), |header, row| format!("{header},gen{row}"));
    for slot in 0..intervals {
        write!(supply, "\n{slot}")?;
        for (state, capacity_mw) in weather.iter_mut().zip(&capacity_mw) {
            *state = PERSISTENCE * *state + (1.0 - PERSISTENCE * PERSISTENCE).sqrt() * random.normal();
            write!(supply, ",{:.4}", scale * capacity_mw * (1.0 + 0.3 * *state).max(0.0))?;
        }
    }
    let scenario = format!(
        "network = \"grid.m\"\nloading_limit = {LOADING_LIMIT}\nrequests = \"requests.csv\"\nsupply = \"supply.csv\"\n"
    );
    std::fs::create_dir_all(folder)?;
    let files = [
        ("grid.m", network.to_matpower()),
        ("requests.csv", requests),
        ("supply.csv", supply + "\n"),
        ("study.toml", scenario),
    ];
    files.iter().try_for_each(|(name, text)| std::fs::write(folder.join(name), text))?;
    Ok(folder.join("study.toml"))
}

//! Studies in lasting scarcity, written as the files that a user would have.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use fpamm_core::{BusIndex, Random, Rules, Seed};
use fpamm_grid::{BASE_MVA, Branch, BusKind, BusNumber, Network};
use serde_json::{Value, json};

use crate::{Result, root};

pub const LOADING_LIMIT: f64 = 0.7;
pub const USUAL_PIECES: usize = 3;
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

/// Each branch in service for a peer: its buses, MW for each radian, the flow that its phase shift causes, and its limit.
fn branches_for_peer(network: &Network) -> Vec<Value> {
    let figures = |branch: &Branch| {
        let susceptance = BASE_MVA / branch.reactance;
        let limit_mw = branch.rating_mw.map(|rating| rating * LOADING_LIMIT);
        json!([branch.from.0, branch.to.0, susceptance, -susceptance * branch.shift_degrees.to_radians(), limit_mw])
    };
    network.branches().iter().filter(|branch| branch.in_service).map(figures).collect()
}

/// What a script of `xtask/python` prints for the network and these slots.
pub fn ask_peer(python: &Path, script: &str, folder: &Path, network: &Network, slots: Vec<Value>) -> Result<f64> {
    let problem = json!({
        "buses": network.buses().len(),
        "generators": network.generators().iter().map(|unit| unit.bus.0).collect::<Vec<_>>(),
        "branches": branches_for_peer(network),
        "slots": slots,
    });
    std::fs::write(folder.join("peer.json"), problem.to_string())?;
    let output =
        Command::new(python).arg(root().join("xtask/python").join(script)).arg(folder.join("peer.json")).output()?;
    Ok(serde_json::from_slice(&output.stdout).map_err(|_| String::from_utf8_lossy(&output.stderr).into_owned())?)
}

/// 200 intervals, or as many as give about 400,000 requests.
pub fn usual_intervals(network: &Network) -> usize {
    (400_000 / (USUAL_PIECES * loaded_buses(network)).max(1)).clamp(1, 200)
}

pub fn loaded_buses(network: &Network) -> usize {
    network.buses().iter().filter(|bus| bus.load_mw > 0.0).count()
}

/// What a study's requests are like.
#[derive(Clone, Copy, PartialEq)]
pub enum Requests {
    /// One slot long, with ids in the order of the accounts.
    Rigid,
    /// The same with ids in no order, so that a rule which breaks ties by id favours nobody.
    Shuffled,
    /// In three tiers, from one to four slots long, and free to start up to five slots late.
    Shiftable,
}

/// [`write_with`] rigid requests.
pub fn write(folder: &Path, network: &Network, intervals: usize, pieces: usize) -> Result<PathBuf> {
    write_with(Requests::Rigid, folder, network, intervals, pieces)
}

/// Writes a study to `folder`, and returns its scenario's path. Each loaded bus is an account, and
/// three in ten have 1.8 times their load. It makes `pieces` requests in each interval.
/// Supply is 60% of demand, and each generator's drifts by 30% like the weather.
pub fn write_with(
    kind: Requests,
    folder: &Path,
    network: &Network,
    intervals: usize,
    pieces: usize,
) -> Result<PathBuf> {
    let mut shapes = Random::new(Seed::derive(2, 0, 0, 0));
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
        let [tier, longer, slack] =
            [3, 4, 6].map(|most| if kind == Requests::Shiftable { shapes.below(most) } else { 0 });
        let id =
            if kind == Requests::Shuffled { format!("{:010}-{id:09}", shapes.below(1 << 30)) } else { id.to_string() };
        let (tier, duration) = (1 + tier, (1 + longer).min(intervals - slot));
        let (power_mw, latest) = (power_mw / duration as f64, (slot + slack).min(intervals - duration));
        writeln!(requests, "r{id},a{bus},{bus},{tier},{power_mw:.5},{duration},{slot},{latest}")?;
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

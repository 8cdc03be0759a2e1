//! AC admission on radial feeders where voltage binds, beside one flow by power-grid-model.

use std::path::Path;
use std::process::Command;

use fpamm_core::policy::BuiltIn;
use fpamm_core::{BusIndex, Random, Seed, Status};
use fpamm_grid::{Branch, Bus, BusKind, Generator, Network};
use fpamm_report::tables::Table;
use fpamm_report::words::{amount, count, percent};
use fpamm_sim::{Draft, Simulation, Study};

use super::timed;
use crate::{Result, markdown, root};

const HOUSE_MW: f64 = 0.005;
/// With every house's load and no losses, the far end would drop by this much.
const FULL_DROP_PU: f64 = 0.2;
const SCENARIO: &str = "network = 'feeder.m'\nphysics = 'ac'\nintervals = 200\n[demand]\nnoise = 0.3\n";
const MODES: [(&str, &str); 4] = [
    ("Lottery", "seed=0"),
    ("Exports", "demand.direction=export"),
    ("Shiftable", "demand.shiftable_share=0.3"),
    ("`level`", "policy=level"),
];

/// A transformer and a house on each other bus. One house in eight begins a lane from some earlier bus.
fn feeder(buses: usize) -> Result<Network> {
    let mut random = Random::new(Seed::derive(0, 0, 0, buses as u64));
    let mut line = |bus: usize| {
        let (parent, length) = (
            if bus > 2 && random.uniform() < 0.125 { 1 + random.below(bus - 1) } else { bus - 1 },
            0.5 + random.uniform(),
        );
        (parent, if bus == 1 { [0.1, 0.4] } else { [length, 0.4 * length] })
    };
    let lines = Vec::from_iter((1..buses).map(&mut line));
    let (mut carried_mw, mut drops) = (vec![HOUSE_MW; buses], vec![0.0; buses]);
    (1..buses).rev().for_each(|bus| carried_mw[lines[bus - 1].0] += carried_mw[bus]);
    (1..buses).for_each(|bus| drops[bus] = drops[lines[bus - 1].0] + lines[bus - 1].1[0] * carried_mw[bus] / 100.0);
    let scale = FULL_DROP_PU / drops.into_iter().fold(0.0, f64::max);
    let branch = |(&(parent, [resistance, reactance]), bus): (&(usize, [f64; 2]), usize)| {
        Branch::new(BusIndex(parent), BusIndex(bus), scale * reactance)
            .with_resistance(scale * resistance)
            .with_rating_mw(2.0 * carried_mw[bus] + 0.05)
    };
    let mut all = Vec::from_iter((0..buses).map(|bus| Bus::new(bus as u64, if bus > 0 { HOUSE_MW } else { 0.0 })));
    all[0].kind = BusKind::Reference;
    Ok(Network::new(all, vec![Generator::new(BusIndex(0), 100.0)], lines.iter().zip(1..).map(branch).collect())?)
}

/// The peer's microseconds for a flow by its default method, and by its quickest.
fn peer_flow(python: &Path, scenario: &Path) -> Result<[f64; 2]> {
    let loaded = Draft::file(scenario)?.set("intervals", 20).load()?;
    let (network, mut backend, mut loads_mw) =
        (loaded.grid().network(), loaded.backend().build(loaded.grid()), Vec::new());
    let mut simulation = Simulation::built_in(&loaded, BuiltIn::FairPlay, backend.as_mut(), 0)?;
    while let Some(clearing) = simulation.step()? {
        let mut by_bus_mw = vec![0.0; network.buses().len()];
        let scheduled = clearing.decisions.iter().filter(|own| matches!(own.status, Status::Scheduled { .. }));
        scheduled.for_each(|own| by_bus_mw[own.bus.0] += own.power_mw);
        loads_mw.push(by_bus_mw);
    }
    let lines =
        Vec::from_iter(network.branches().iter().map(|own| (own.from.0, own.to.0, own.resistance, own.reactance)));
    let problem = scenario.with_extension("json");
    std::fs::write(&problem, serde_json::json!({ "lines": lines, "loads_mw": loads_mw }).to_string())?;
    let output = Command::new(python).arg(root().join("xtask/python/batch.py")).arg(&problem).output()?;
    let [newton, iterative]: [f64; 2] =
        serde_json::from_slice(&output.stdout).map_err(|_| String::from_utf8_lossy(&output.stderr).into_owned())?;
    Ok([newton, newton.min(iterative)])
}

pub fn table(folder: &Path, peer: Option<&Path>) -> Result<Table> {
    let (scenario, mut rows) = (folder.join("feeder.toml"), Vec::new());
    std::fs::write(&scenario, SCENARIO)?;
    for buses in [100, 1000] {
        std::fs::write(folder.join("feeder.m"), feeder(buses)?.to_matpower())?;
        let flow = peer.map(|python| peer_flow(python, &scenario)).transpose()?;
        for (mode, setting) in MODES {
            let (key, value) = setting.split_once('=').unwrap_or_default();
            let results = Study::new(&Draft::file(&scenario)?.set(key, value).set("intervals", 20).load()?).run()?;
            let refused = results.policies[0].accounts.iter().map(|own| own.refused_by_voltage).sum::<f64>();
            let each = timed::time(&scenario, 1, &[setting.to_owned()])?.microseconds_each();
            let beside = [0, 1].map(|method| {
                flow.map(|own| format!("{} ({:.0}×)", amount(own[method]), own[method] / each)).unwrap_or_default()
            });
            let share = percent(
                refused / results.policies[0].intervals.iter().map(|own| own.scheduled + own.refused).sum::<f64>(),
            );
            rows.push([count(buses as f64), mode.to_owned(), share, amount(each)].into_iter().chain(beside).collect());
        }
    }
    let header =
        ["Buses", "Mode", "Refused for voltage", "A request (µs)", "The peer's flow (µs)", "Its quickest (µs)"];
    Ok(markdown::table_of(&header, rows))
}

//! The scenarios that come with the crate. `docs/reproduction.md` gives the reasons for their figures.

mod village;

use std::collections::VecDeque;

use fpamm_core::BusIndex;
use fpamm_grid::{Branch, Bus, BusKind, Generator, Network};

use crate::Draft;

const PAPER: &str = include_str!("../../presets/paper.toml");
/// The rating that pandapower gives the IEEE cases' lines, which is what the paper ran on.
const PAPER_RATING_MW: f64 = 9900.0;
const WEAK_DEMAND_FACTOR: f64 = 1.8;

impl Draft {
    /// The presets' names. The first is the default scenario.
    pub const PRESETS: &[&str] = &[
        "ieee118-congested",
        "two-node",
        "ieee14",
        "ieee57",
        "ieee118",
        "starter",
        "village-evening",
        "village-solar",
    ];

    /// The preset with this name.
    pub fn preset(name: &str) -> Option<Self> {
        let with_network =
            |text: &str, network: Network| Self::text(name, text).with_file("network.m", network.to_matpower());
        Some(match name {
            "ieee118-congested" => {
                with_network(include_str!("../../presets/ieee118-congested.toml"), Network::embedded("ieee118")?)
            }
            "two-node" => with_network(include_str!("../../presets/two-node.toml"), two_node()?),
            "starter" => Self::text(name, include_str!("../../presets/starter.toml"))
                .with_file("requests.csv", include_str!("../../presets/starter-requests.csv"))
                .with_file("supply.csv", include_str!("../../presets/starter-supply.csv")),
            "village-evening" => {
                village::with_homes(Self::text(name, include_str!("../../presets/village-evening.toml")))
                    .with_file("cars.csv", village::cars())
            }
            "village-solar" => village::with_homes(Self::text(name, include_str!("../../presets/village-solar.toml")))
                .with_file("sun.csv", village::sun()),
            _ => {
                let network = paper_network(Network::embedded(name)?)?;
                let buses = network.buses().len();
                let text = PAPER
                    .replace("BUSES", &buses.to_string())
                    .replace("THRESHOLD", &(1.5 / (buses as f64).sqrt()).to_string());
                with_network(&text, network)
            }
        })
    }
}

fn two_node() -> Option<Network> {
    let mut buses = vec![Bus::new(1, 60.0), Bus::new(2, 60.0)];
    buses[0].kind = BusKind::Reference;
    let generators = vec![Generator::new(BusIndex(0), 70.0), Generator::new(BusIndex(1), 90.0)];
    Network::new(buses, generators, vec![Branch::new(BusIndex(0), BusIndex(1), 0.1).with_rating_mw(20.0)]).ok()
}

/// Section VIII's form of an IEEE case: generators on the first tenth of the buses, and even demand
/// but for the weak buses.
fn paper_network(case: Network) -> Option<Network> {
    let (mut buses, _, mut branches) = case.into_parts();
    let (count, total_mw) = (buses.len(), buses.iter().map(|bus| bus.load_mw).sum::<f64>());
    let sources = (count / 10).max(1);
    let generators = (0..sources).map(|bus| Generator::new(BusIndex(bus), total_mw / sources as f64)).collect();
    branches.iter_mut().for_each(|branch| branch.rating_mw = Some(PAPER_RATING_MW));
    buses.iter_mut().for_each(|bus| (bus.load_mw, bus.kind) = (total_mw / count as f64, BusKind::Load));
    buses[0].kind = BusKind::Reference;
    let even = Network::new(buses, generators, branches).ok()?;
    let weak = weak_buses(&even);
    let (mut buses, generators, branches) = even.into_parts();
    weak.into_iter().for_each(|bus| buses[bus.0].load_mw *= WEAK_DEMAND_FACTOR);
    Network::new(buses, generators, branches).ok()
}

/// The paper's weak buses: the 30% that are most hops from a generator with capacity. Ties go to
/// the lower bus number.
pub fn weak_buses(network: &Network) -> Vec<BusIndex> {
    let mut neighbours = vec![Vec::new(); network.buses().len()];
    for branch in network.branches().iter().filter(|branch| branch.in_service) {
        neighbours[branch.from.0].push(branch.to.0);
        neighbours[branch.to.0].push(branch.from.0);
    }
    let sources = network.generators().iter().zip(network.capacity_mw()).filter(|unit| unit.1 > 0.0);
    let mut waiting: VecDeque<(usize, usize)> = sources.map(|unit| (unit.0.bus.0, 0)).collect();
    let mut hops = vec![usize::MAX; neighbours.len()];
    while let Some((bus, distance)) = waiting.pop_front() {
        if distance < hops[bus] {
            hops[bus] = distance;
            waiting.extend(neighbours[bus].iter().map(|&next| (next, distance + 1)));
        }
    }
    let mut buses: Vec<BusIndex> = (0..hops.len()).map(BusIndex).collect();
    buses.sort_by_key(|bus| (std::cmp::Reverse(hops[bus.0]), network.buses()[bus.0].number));
    buses.truncate(hops.len() * 3 / 10);
    buses
}

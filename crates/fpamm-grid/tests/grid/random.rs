//! Small networks with all that real ones have: islands, parallel and unrated branches, shifters,
//! negative or zero reactance, and several reference buses.

use fpamm_core::{BusIndex, Load, Random, Seed};
use fpamm_grid::{Branch, Bus, BusKind, Generator, Grid, Network};
use proptest::test_runner::{Config, RngSeed};

pub fn seeded(cases: u32) -> Config {
    let cases = std::env::var("PROPTEST_CASES").ok().and_then(|cases| cases.parse().ok()).unwrap_or(cases);
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub struct Case {
    pub grid: Grid,
    pub supply_mw: Vec<f64>,
    pub loads: Vec<Load>,
}

/// `None` if its shifters overload a line by themselves, or its reactances cancel.
pub fn case(seed: u64, is_odd: bool) -> Option<Case> {
    let mut random = Random::new(Seed::derive(seed, 0, 0, 0));
    let size = 3 + random.below(8);
    // Round figures put many loads exactly on a boundary.
    let is_round = random.below(3) == 0;
    let figure = |random: &mut Random, most: f64| {
        if is_round { most / 5.0 * (1 + random.below(5)) as f64 } else { most * (0.05 + random.uniform()) }
    };
    let mut branches = Vec::new();
    for nth in 1..size + random.below(size) {
        let ends = if nth < size { [random.below(nth), nth] } else { [random.below(size), random.below(size)] };
        let mut branch = Branch::new(BusIndex(ends[0]), BusIndex(ends[1]), figure(&mut random, 0.5))
            .with_rating_mw(figure(&mut random, 50.0));
        match random.below(if is_odd { 16 } else { 1 }) {
            1 => branch.in_service = false,
            2 => branch.rating_mw = None,
            3 => branch.reactance = 0.0,
            4 => branch.reactance *= -0.13,
            5 => branch.shift_degrees = 1.0,
            _ => {}
        }
        branches.extend((ends[0] != ends[1]).then_some(branch));
    }
    let generators: Vec<Generator> =
        (0..1 + random.below(4)).map(|_| Generator::new(BusIndex(random.below(size)), 0.0)).collect();
    let supply_mw = generators.iter().map(|_| f64::from(random.below(8) > 0) * figure(&mut random, 150.0)).collect();
    let loads = (0..20).map(|_| Load::new(BusIndex(random.below(size)), figure(&mut random, 25.0))).collect();
    let mut buses: Vec<Bus> = (1..=size as u64).map(|number| Bus::new(number, 0.0)).collect();
    if is_odd && random.below(4) == 0 {
        for bus in generators.iter().take(3).map(|unit| unit.bus.0) {
            (buses[bus].kind, buses[bus].angle_degrees) = (BusKind::Reference, 0.1 * random.below(2) as f64);
        }
    }
    let network = Network::new(buses, generators, branches).unwrap();
    Some(Case { grid: Grid::new(network, 1.0).ok()?, supply_mw, loads })
}

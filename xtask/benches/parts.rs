//! The parts of a run, one at a time: `cargo bench --package xtask`.

use criterion::Criterion;
use fpamm_core::policy::BuiltIn;
use fpamm_core::{BusIndex, CopperPlate, Feasibility, Load, Market, Projection, Random, Request, RequestId};
use fpamm_core::{Seed, Settings, Target, Terms};
use fpamm_grid::{Fast, Grid, Network, Reference};
use fpamm_tables::{Format, Source, Table};

fn draw(criterion: &mut Criterion) {
    let (mut market, mut plate) =
        (Market::new(Settings::default(), BuiltIn::FairPlay.policy()).unwrap(), CopperPlate::new(1, 1));
    let accounts: Vec<_> = (0..1000).map(|_| market.open_account(Terms::default())).collect();
    criterion.bench_function("draw 1,000 requests", |bencher| {
        bencher.iter(|| {
            let slot = market.next_interval();
            for (&account, id) in accounts.iter().zip(0..) {
                market
                    .submit(Request::new(RequestId(id), account, BusIndex(0), 1.0, slot).with_tier(1 + account.0 % 3))
                    .unwrap();
            }
            market.clear(&mut plate, &mut vec![600.0], Seed::for_draws(0, 0, slot)).unwrap().decisions.len()
        });
    });
}

fn network(criterion: &mut Criterion) {
    let network = Network::embedded("ieee118").unwrap();
    let (grid, text) = (Grid::new(network.clone(), 0.5).unwrap(), network.to_matpower());
    let supply_mw: Vec<f64> = network.capacity_mw().iter().map(|capacity| 0.5 * capacity).collect();
    let loaded = network.buses().iter().enumerate().filter(|(_, bus)| bus.load_mw > 0.0);
    let mut loads: Vec<Load> =
        loaded.flat_map(|(position, bus)| [Load::new(BusIndex(position), bus.load_mw / 3.0); 3]).collect();
    Random::new(Seed([0; 32])).shuffle(&mut loads);
    let targets: Vec<Target> = loads.iter().map(|&bound| Target { bound, wanted_mw: 50.0 }).collect();

    let (mut fast, mut reference) = (Fast::new(&grid), Reference::new(&grid));
    for (name, backend) in [("fast", &mut fast as &mut dyn Feasibility), ("reference", &mut reference)] {
        criterion.bench_function(&format!("admit one interval on IEEE-118, {name}"), |bencher| {
            bencher.iter(|| {
                backend.open_slot(0, &supply_mw);
                backend.admit_each(0, &loads).unwrap()
            });
        });
    }
    fast.open_slot(0, &supply_mw);
    criterion.bench_function("project onto IEEE-118", |bencher| bencher.iter(|| fast.project(0, &targets).unwrap()));
    criterion.bench_function("factorise IEEE-118", |bencher| bencher.iter(|| Grid::new(network.clone(), 0.5).unwrap()));
    criterion.bench_function("read IEEE-118", |bencher| bencher.iter(|| Network::from_bytes(text.as_bytes()).unwrap()));
}

fn table(criterion: &mut Criterion) {
    let rows: String = (0..10_000).map(|row| format!("r{row},{}.125,{}\n", row % 50, row / 300)).collect();
    let source = Source::bytes("requests.csv", format!("id,power_mw,earliest\n{rows}").into_bytes());
    criterion.bench_function("read 10,000 rows", |bencher| {
        bencher.iter(|| {
            let (mut table, mut total_mw) = (Table::open(&source, &Format::default(), &["power_mw"]).unwrap(), 0.0);
            while let Some(row) = table.next_row().unwrap() {
                total_mw += row.number(1).unwrap().unwrap();
            }
            total_mw
        });
    });
}

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    [draw, network, table].iter().for_each(|bench| bench(&mut criterion));
    criterion.final_summary();
}

//! The tables of `docs/voltage.md`: the policies beside an equal limit for every house, and AC beside DC.

use fpamm_core::policy::BuiltIn;
use fpamm_core::{Conditions, Feasibility, Load, Request, Verdict};
use fpamm_report::tables::Table;
use fpamm_report::words::{amount, percent};
use fpamm_scenario::World;
use fpamm_sim::{Draft, Scenario, Study};

use crate::{Result, markdown};

const POLICIES: [BuiltIn; 3] = [BuiltIn::Level, BuiltIn::FairPlay, BuiltIn::EqualWeight];
const RUNS: usize = 10;
const MOST_LIMIT_MW: f64 = 0.05;

/// The greatest limit at which `loads` fit in the slot, if each takes the lesser of that and its power.
fn greatest_limit_mw(grid: &mut dyn Feasibility, slot: usize, loads: &[Load]) -> Result<f64> {
    let (mut limit_mw, mut step_mw) = (0.0, MOST_LIMIT_MW);
    while step_mw > 1e-8 {
        let limited =
            Vec::from_iter(loads.iter().map(|load| Load::new(load.bus, load.power_mw.min(limit_mw + step_mw))));
        limit_mw += if grid.check(slot, &limited)? == Verdict::Fits { step_mw } else { 0.0 };
        step_mw /= 2.0;
    }
    Ok(limit_mw)
}

/// One run with an equal limit: `fixed_mw`, or else the greatest that fits what is asked in each slot. Returns the worst
/// account's share, the share served, and the greatest limit that every house could have used at once whenever one asked.
fn limited(scenario: &Scenario, run: usize, fixed_mw: Option<f64>) -> Result<[f64; 3]> {
    let (mut world, mut grid, members) =
        (World::new(scenario, run), scenario.backend().build(scenario.grid()), scenario.members());
    let (hours, mut active, mut safe_mw) =
        (scenario.settings().slot_hours, Vec::<(Request, f64)>::new(), MOST_LIMIT_MW);
    let (mut wanted_mwh, mut got_mwh) = (vec![0.0; members.len()], vec![0.0; members.len()]);
    let everyone =
        Vec::from_iter(members.iter().map(|own| Load::new(own.bus, MOST_LIMIT_MW).flowing(own.direction, 1.0)));
    for slot in 0..scenario.intervals() {
        let mut new = Vec::new();
        world.add_requests(slot, &mut new);
        new.iter().for_each(|request| wanted_mwh[request.account().0] += request.reachable_mwh(hours));
        active.extend(new.into_iter().map(|request| (request, request.reachable_mwh(hours))));
        active.retain(|(request, left_mwh)| request.reach().end > slot && *left_mwh > 1e-12);
        if active.is_empty() {
            continue;
        }
        grid.open_slot(slot, &world.supply_mw(slot));
        grid.book(slot, &world.essential(slot))?;
        let asked = |(request, left_mwh): &(Request, f64)| {
            Load::new(everyone[request.account().0].bus, request.power_mw().min(left_mwh / hours))
        };
        let loads = Vec::from_iter(active.iter().map(asked));
        let limit_mw = fixed_mw.map_or_else(|| greatest_limit_mw(grid.as_mut(), slot, &loads), Ok)?;
        safe_mw = safe_mw.min(greatest_limit_mw(grid.as_mut(), slot, &everyone)?);
        for ((request, left_mwh), load) in active.iter_mut().zip(loads) {
            let energy_mwh = load.power_mw.min(limit_mw) * hours;
            (*left_mwh, got_mwh[request.account().0]) =
                (*left_mwh - energy_mwh, got_mwh[request.account().0] + energy_mwh);
        }
        grid.close_slot(slot)?;
    }
    let worst = got_mwh.iter().zip(&wanted_mwh).map(|(got, wanted)| got / wanted).fold(1.0, f64::min);
    Ok([worst, got_mwh.iter().sum::<f64>() / wanted_mwh.iter().sum::<f64>(), safe_mw])
}

fn villages() -> Result<Table> {
    let names = POLICIES.iter().map(|policy| format!("`{}`", policy.name()));
    let names =
        names.chain(["An equal limit, set anew in each slot", "One equal limit, safe at all times"].map(str::to_owned));
    let mut rows = Vec::from_iter(names.map(|name| vec![name]));
    for preset in ["village-evening", "village-solar"] {
        let scenario = Draft::preset(preset).ok_or("no such preset")?.set("runs", RUNS).load()?;
        let results = Study::comparing(&scenario, POLICIES).run()?;
        let mut shares = Vec::from_iter(
            results.policies.iter().map(|own| [own.summary.figures.worst_ratio, own.summary.figures.served_share]),
        );
        let mut fixed_mw = None;
        for _ in 0..2 {
            let runs = (0..RUNS).map(|run| limited(&scenario, run, fixed_mw)).collect::<Result<Vec<_>>>()?;
            shares.push([0, 1].map(|figure| runs.iter().map(|run| run[figure]).sum::<f64>() / RUNS as f64));
            fixed_mw = runs.iter().map(|run| run[2]).reduce(f64::min);
        }
        eprintln!("The one limit in {preset} is {} kW.", amount(1e3 * fixed_mw.unwrap_or(0.0)));
        rows.iter_mut().zip(shares).for_each(|(row, shares)| row.extend(shares.map(percent)));
    }
    Ok(markdown::table_of(&["Rule", "Evening: worst account", "Served", "Solar: worst account", "Served"], rows))
}

fn transmission() -> Result<Table> {
    let mut rows = Vec::new();
    for network in fpamm_grid::Network::EMBEDDED {
        let text = format!("network = '{network}'\nintervals = 100\n[demand]\nscale = 1.5\nnoise = 0.2");
        let mut row = vec![format!("`{network}`")];
        for physics in ["dc", "ac"] {
            let scenario = Draft::text(network, &text).set("physics", physics).load()?;
            let summary = Study::new(&scenario).run()?.policies.remove(0).summary;
            row.push(percent(summary.figures.served_share));
            row.extend(summary.ac.map(|ac| percent(ac.losses_mwh / summary.figures.delivered_mwh)));
        }
        rows.push(row);
    }
    Ok(markdown::table_of(&["Network", "Served under DC", "Under AC", "Losses, of what is served"], rows))
}

pub fn run() -> Result {
    [villages()?, transmission()?].iter().for_each(|table| println!("{}", markdown::text(table)));
    Ok(())
}

//! Plans and projections for divisible loads, as programs over all of an island's lines.

use fpamm_core::operator::project_onto_budget;
use fpamm_core::{BackendError, Bid, CopperPlate, Feasibility, TOLERANCE_MW, Target};

use crate::Error;
use crate::backends::bookings::{Booked, Bookings, Share, solve_by_island};
use crate::backends::least_overload::{add_sources, assess};
use crate::flow::island::Island;
use crate::flow::layout::Layout;
use crate::flow::optimisation::angle_form::{self, Leeway};
use crate::flow::optimisation::costs::add_cost;
use crate::flow::optimisation::program::{Program, Terms};
use crate::flow::optimisation::ptdf_form;

/// The plan that is best if no line binds.
pub(crate) fn plan_without_lines(booked: &Booked, bids: &[Bid]) -> Result<Vec<f64>, BackendError> {
    let mut plate = CopperPlate::new(0, 1);
    plate.open_slot(0, &[booked.spare_mw()]);
    plate.plan(0, bids)
}

pub(crate) fn check_values(bids: &[Bid]) -> Result<(), BackendError> {
    let valid = bids.iter().all(|bid| bid.value >= 0.0 && bid.value.is_finite());
    if valid { Ok(()) } else { Err(BackendError::new("a bid's value must be finite and not negative")) }
}

pub(crate) fn check_targets(targets: &[Target]) -> Result<(), BackendError> {
    let valid = targets.iter().all(|target| target.wanted_mw.is_finite());
    if valid { Ok(()) } else { Err(BackendError::new("a target must be finite")) }
}

fn most_mw(booked: &Booked, share: &Share) -> f64 {
    booked.total_load_mw + share.draws.iter().map(|draw| draw.1).sum::<f64>()
}

fn highest_value(bids: &[Bid]) -> f64 {
    bids.iter().map(|bid| bid.value).fold(f64::MIN_POSITIVE, f64::max)
}

/// Adds the loads, each with its linear and square cost, and returns what each is served.
fn serve(
    (mut program, mut injections): (Program, Vec<Terms>),
    island: &Island,
    booked: &Booked,
    share: &Share,
    cost: impl Fn(usize) -> (f64, f64),
) -> Result<Vec<f64>, Error> {
    let add = |(position, &(node, power_mw)): (usize, &(usize, f64))| {
        (power_mw > 0.0 && booked.spare_mw() > 0.0).then(|| {
            let (served, (linear, square)) = (program.variable(0.0, power_mw, 0.0), cost(position));
            program.add_cost(served, linear, square);
            injections[node].push((served, -1.0));
            served
        })
    };
    let served: Vec<Option<usize>> = share.draws.iter().enumerate().map(add).collect();
    if served.iter().all(Option::is_none) {
        return Ok(vec![0.0; served.len()]);
    }
    let solve = |extra_mw: f64| {
        angle_form::solve(program.clone(), island, &injections, &booked.load_mw, Leeway::Fixed(extra_mw))
            .map(|found| found.0)
    };
    // What is booked may itself stand a hair over a limit.
    let solution = solve(0.0).or_else(|_| solve(TOLERANCE_MW)).or_else(|_| {
        let leeway = Leeway::Fixed(0.5 * TOLERANCE_MW);
        ptdf_form::solve(program.clone(), island, &injections, &booked.load_mw, leeway).map(|found| found.0)
    })?;
    let power = |(served, draw): (&Option<usize>, &(usize, f64))| {
        served.map_or(0.0, |served| solution.values[served].clamp(0.0, draw.1))
    };
    Ok(served.iter().zip(&share.draws).map(power).collect())
}

fn with_free_sources(island: &Island, booked: &Booked, share: &Share) -> (Program, Vec<Terms>) {
    let mut program = Program::default();
    let injections = add_sources(&mut program, island, booked, most_mw(booked, share)).1;
    (program, injections)
}

/// Shrinks a solver's answer by the least that makes it fit for certain.
fn made_safe(island: &Island, booked: &Booked, share: &Share, served_mw: &[f64]) -> Result<Vec<f64>, Error> {
    for cut in [0.0, 1e-9, 1e-7, 1e-5, 1e-3] {
        let less_mw: Vec<f64> = served_mw.iter().map(|served| served * (1.0 - cut)).collect();
        if assess(island, &booked.with(&share.at(&less_mw)))?.refusal().is_none() {
            return Ok(less_mw);
        }
    }
    Ok(vec![0.0; served_mw.len()])
}

pub(crate) fn plan(island: &Island, booked: &Booked, share: &Share, bids: &[Bid]) -> Result<Vec<f64>, Error> {
    let highest = highest_value(bids);
    let served_mw = serve(with_free_sources(island, booked, share), island, booked, share, |bid| {
        (-bids[bid].value / highest, 0.0)
    })?;
    made_safe(island, booked, share, &served_mw)
}

/// A generator with no cost, or one that is not convex, counts as free.
pub(crate) fn plan_with_costs(layout: &Layout, bookings: &Bookings, bids: &[Bid]) -> Result<Vec<f64>, BackendError> {
    check_values(bids)?;
    let plan = |island, share: &Share| Ok(plan_island_with_costs(layout, bookings, island, share, &share.of(bids))?);
    solve_by_island(layout, bids.iter().map(|bid| bid.load), plan)
}

fn plan_island_with_costs(
    layout: &Layout,
    bookings: &Bookings,
    position: usize,
    share: &Share,
    bids: &[Bid],
) -> Result<Vec<f64>, Error> {
    let (island, booked) = (&layout.islands[position], &bookings.islands[position]);
    let (mut program, mut injections) = (Program::default(), vec![Vec::new(); island.nodes]);
    let (weight, most_mw) = (100.0 / highest_value(bids).max(1.0), 2.0 * most_mw(booked, share) + 1.0);
    for ((unit, source), &supply_mw) in layout.network.generators().iter().zip(&layout.sources).zip(&bookings.supply_mw)
    {
        if let Some(source) = source.filter(|source| source.island == position && supply_mw > 0.0) {
            let output = program.variable(0.0, supply_mw.min(most_mw), 0.0);
            injections[island.sources[source.index]].push((output, 1.0));
            unit.cost.as_ref().and_then(|cost| add_cost(&mut program, output, cost, weight).ok());
        }
    }
    let served_mw = serve((program, injections), island, booked, share, |bid| (-bids[bid].value * weight, 0.0))?;
    made_safe(island, booked, share, &served_mw)
}

/// Projects in closed form, and solves the QP only if that point does not `fit`.
pub(crate) fn project(
    island: &Island,
    booked: &Booked,
    share: &Share,
    targets: &[Target],
    fits: impl FnOnce(&[f64]) -> Result<bool, BackendError>,
) -> Result<Vec<f64>, BackendError> {
    check_targets(targets)?;
    let simple_mw = project_onto_budget(targets, booked.spare_mw());
    if fits(&simple_mw)? {
        return Ok(simple_mw);
    }
    let scale = 1.0 / targets.iter().map(|target| target.wanted_mw.abs()).fold(1e-6, f64::max);
    let cost = |target: usize| (-targets[target].wanted_mw * scale, 0.5 * scale);
    Ok(serve(with_free_sources(island, booked, share), island, booked, share, cost)?)
}

//! The report's sections under AC physics: who is served along the feeder, its voltages, and who is hurt by what.

use fpamm_sim::Results;
use fpamm_sim::results::feeder::Feeder;
use fpamm_sim::results::voltages::Voltages;
use fpamm_sim::results::{AccountResult, PolicyResult};

use super::{map, plots};
use crate::words::{account, name};
use crate::{Error, Page, Plot, tables};

const MOST_ACCOUNTS: usize = 10;
const NEAR_PU: f64 = 0.04;
const MOST_POINTS: usize = 400;

pub(super) fn sections(page: &mut Page, results: &Results, best: &PolicyResult) -> Result<(), Error> {
    let Some((feeder, voltages)) = results.feeder.as_ref().zip(best.voltages.as_ref()) else { return Ok(()) };
    let (policy, routes) = (name(&best.summary.policy, 25), map::routes(feeder, voltages));
    let others = results.policies.iter().filter(|other| other.summary.policy != best.summary.policy);
    let rival =
        others.min_by(|left, right| left.summary.figures.worst_ratio.total_cmp(&right.summary.figures.worst_ratio));
    page.heading("Along the feeder");
    page.paragraph("The source is on the left. Each dot is a bus, shaded by the service of its worst account.");
    if rival.is_some() {
        page.paragraph("These are the policies under which the worst account fares best and worst.");
    }
    if routes.len() < map::ends(feeder, voltages) {
        page.paragraph(&format!("Only the ways to the {} furthest ends are drawn.", routes.len()));
    }
    let shown = Vec::from_iter([best].into_iter().chain(rival));
    let bands = map::Bands::covering(&shown);
    page.plots(&Vec::from_iter(shown.iter().map(|policy| map::svg(feeder, &routes, bands, policy))));

    page.heading("Voltage")
        .paragraph(&format!("Each bus's lowest and highest voltage under {policy}. buses.csv lists them."));
    let over_time = (!voltages.intervals.is_empty()).then(|| over_time(results, feeder, voltages));
    let images = [by_distance(feeder, voltages, &routes)].into_iter().chain(over_time).map(|plot| plot.to_svg());
    page.plots(&images.collect::<Result<Vec<_>, _>>()?);

    let Some(causes) = causes(best, &policy) else { return Ok(()) };
    page.heading("Who is hurt by what").plots(&[causes.to_svg()?]);
    let (header, rows) = tables::voltages(results, best, 20);
    if !rows.is_empty() {
        page.table(&header, &rows);
    }
    Ok(())
}

/// The limits that some voltage comes near, if all buses but the sources have the same.
fn with_limits(plot: Plot, feeder: &Feeder, voltages: &Voltages, end: f64) -> Plot {
    let mut limits = feeder.buses.iter().filter(|bus| bus.parent.is_some()).map(|bus| bus.limits_pu);
    let Some((low, high)) = limits.next().filter(|first| limits.all(|other| other == *first)) else { return plot };
    let is_near =
        |limit: &f64| voltages.buses.iter().flat_map(|bus| bus.voltages_pu).any(|own| (own - limit).abs() < NEAR_PU);
    [low, high].into_iter().filter(is_near).fold(plot, |plot, limit| plot.dashed("limit", [(0.0, limit), (end, limit)]))
}

fn by_distance(feeder: &Feeder, voltages: &Voltages, routes: &[Vec<usize>]) -> Plot {
    let mut plot = Plot::new("Voltage against distance", map::axis(feeder), "Voltage (per unit)");
    for (side, label) in ["lowest", "highest"].into_iter().enumerate() {
        for route in routes {
            plot = plot.line(
                label,
                route.iter().map(|&bus| (feeder.buses[bus].distance, voltages.buses[bus].voltages_pu[side])),
            );
        }
    }
    with_limits(plot, feeder, voltages, map::furthest(feeder, routes))
}

fn over_time(results: &Results, feeder: &Feeder, voltages: &Voltages) -> Plot {
    let ((axis, step), stretch) = (plots::time_axis(results), voltages.intervals.len().div_ceil(MOST_POINTS));
    let stretches = || {
        voltages.intervals.chunks(stretch).enumerate().map(|(nth, rows)| (step * (stretch * nth) as f64, rows.iter()))
    };
    let plot = Plot::new("Voltage over time", &axis, "Voltage (per unit)")
        .line(
            "lowest",
            stretches().map(|(time, rows)| (time, rows.map(|row| row.min_voltage).fold(f64::INFINITY, f64::min))),
        )
        .line("highest", stretches().map(|(time, rows)| (time, rows.map(|row| row.max_voltage).fold(0.0, f64::max))));
    with_limits(plot, feeder, voltages, step * voltages.intervals.len() as f64)
}

/// The worst accounts' refusals by their cause, if there are any.
fn causes(shown: &PolicyResult, policy: &str) -> Option<Plot> {
    let counts =
        |own: &AccountResult| [own.refused_by_voltage, own.figures.refused_by_lines, own.figures.refused_by_supply];
    let refused =
        tables::worst_first(shown).into_iter().map(|own| &shown.accounts[own]).filter(|own| counts(own) != [0.0; 3]);
    let worst =
        Vec::from_iter(refused.take(MOST_ACCOUNTS).map(|own| (account(&own.name, own.direction, 12), counts(own))));
    let causes = ["voltage", "a line or transformer", "supply"].into_iter().enumerate();
    let plot = Plot::new(&format!("What refused the worst served, under {policy}"), "Refusals", "Account");
    let plot = causes
        .filter(|cause| worst.iter().any(|own| own.1[cause.0] > 0.0))
        .fold(plot, |plot, (cause, label)| plot.bars(label, worst.iter().map(|own| (own.0.as_str(), own.1[cause]))));
    (!worst.is_empty()).then_some(plot)
}

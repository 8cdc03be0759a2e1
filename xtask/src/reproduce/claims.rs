//! What the paper says, what we measure, and whether the one bears out the other.

use fpamm_core::theory;
use fpamm_report::tables::Table;

use super::runs::{INNER_STEPS, Pair, Runs, THRESHOLDS, crossing_supply_mw};
use super::sample::Sample;
use super::tables::settled_peak;
use super::trace::{Step, Trace};
use super::two_node_figures::{LEAST_STEP, signal, tracking_errors};
use crate::markdown::table_of;

pub const PAPER_RATE: f64 = 0.946;
pub const PAPER_TRIGGER_RATES: [f64; 3] = [73.2, 42.0, 67.5];
pub const PAPER_DRIFT: [f64; 3] = [0.11, 0.18, 0.13];

/// (21) with the figures of Table I.
pub fn paper_tracking_bound(threshold: f64) -> f64 {
    18.5 * threshold / (1.0 - PAPER_RATE.powi(20))
}

pub fn drift(pair: &Pair) -> Sample {
    pair.on.sample(|trace| {
        theory::drift_constant(pair.scenario.settings(), trace.feasibility_floor(), trace.longest_queue)
    })
}

/// The last step's length over the one before, where two nodes share a tier.
pub fn measured_rate(runs: &Runs) -> f64 {
    let lengths = &runs.inner[2].1;
    lengths[INNER_STEPS - 1] / lengths[INNER_STEPS - 2]
}

struct Claim {
    place: &'static str,
    says: &'static str,
    measured: String,
    holds: bool,
}

fn claim(place: &'static str, says: &'static str, measured: String, holds: bool) -> Claim {
    Claim { place, says, measured, holds }
}

fn listed(samples: &[Sample], show: impl Fn(&Sample) -> String) -> String {
    samples.iter().map(show).collect::<Vec<_>>().join("; ")
}

fn two_node(runs: &Runs) -> Vec<Claim> {
    let (shock, settings) = (&runs.shock, runs.shock.scenario.settings());
    let stops =
        runs.inner[..2].iter().filter_map(|regime| regime.1.iter().position(|&length| length < LEAST_STEP)).max();
    let (rate, stops) = (measured_rate(runs), stops.map_or("no".to_owned(), |steps| steps.to_string()));
    let (price, memory) = (
        shock.on.sample(|trace| trace.last().first_price),
        shock.on.sample(|trace| trace.peak(|step| step.highest_memory)),
    );
    let jump = |trace: &Trace| {
        signal(trace, crossing_supply_mw, settings)
            .windows(2)
            .map(|pair| (pair[1].1 - pair[0].1).abs())
            .fold(0.0, f64::max)
    };
    let (jumps, errors) =
        (runs.crossings.sample(jump), runs.crossings.sample(|trace| trace.peak(Step::tracking_error)));
    let ends = [0, THRESHOLDS.len() - 1].map(|end| &runs.sweep[end]);
    let (updates, means) = (
        ends.map(|own| own.sample(Trace::trigger_rate)),
        ends.map(|own| own.sample(|trace| tracking_errors(trace).mean())),
    );
    let gain: Sample =
        shock.on.0.iter().zip(&shock.off.0).map(|(on, off)| on.last().first_ratio - off.last().first_ratio).collect();
    let service = [0, 1, 2].map(|tier| shock.on.sample(|trace| trace.first_service(tier)));
    let bound = paper_tracking_bound(settings.trigger_threshold);
    vec![
        claim(
            "Figure 1, Theorem 2",
            "The operator converges at the rate 0.946",
            format!("It stops at a corner within {stops} steps. Where two nodes share a tier, its rate is {rate:.4}"),
            rate <= PAPER_RATE,
        ),
        claim(
            "Figure 2, Theorem 1",
            "After a lasting shock the price saturates and the memory stays bounded",
            format!("Final price {}, of at most 5. Highest z {}", price.shown(3), memory.shown(2)),
            price.quantile(0.0) > 0.99 * settings.price_cap && memory.quantile(1.0) <= 1.0,
        ),
        claim(
            "Figure 3",
            "The signal moves smoothly, where the comparator jumps by 5",
            format!("Largest move between intervals {}", jumps.shown(2)),
            jumps.mean() < settings.price_cap,
        ),
        claim(
            "Figure 3, Theorem 4",
            "Tracking error stays within (21)",
            format!("Peak {}, against a bound of {bound:.1}", errors.shown(2)),
            errors.quantile(1.0) <= bound,
        ),
        claim(
            "Figure 4",
            "A higher δ saves updates and raises the tracking error",
            format!(
                "From δ = 0.02 to 2, updates go from {} to {}, and mean error from {} to {}",
                updates[0].percent(0),
                updates[1].percent(0),
                means[0].shown(3),
                means[1].shown(3)
            ),
            updates[1].mean() < updates[0].mean() && means[1].mean() > means[0].mean(),
        ),
        claim(
            "Figure 5",
            "Fairness coupling raises the under-served node's ratio",
            format!("It changes by {}", gain.shown(4)),
            gain.is_above_zero(),
        ),
        claim(
            "Figure 6",
            "Higher tiers get stronger service",
            format!("At node 1, by tier: {}", listed(&service, |tier| tier.percent(1))),
            service.windows(2).all(|pair| pair[0].mean() > pair[1].mean()),
        ),
    ]
}

fn benchmarks(runs: &Runs) -> Vec<Claim> {
    let each = |sample: &dyn Fn(&Pair) -> Sample| runs.benchmarks.iter().map(sample).collect::<Vec<Sample>>();
    let ratios = each(&|pair| pair.on.sample(|trace| 1.0 - trace.last().max_error));
    let recovered = |trace: &Trace| trace.steps[2200..].iter().take_while(|step| step.max_error > 0.01).count() as f64;
    let recoveries = each(&|pair| pair.on.sample(recovered));
    let peak_cuts = each(&|pair| pair.reduction(|trace| settled_peak(trace, |step| step.max_error)));
    let weak_cuts = each(&|pair| pair.reduction(|trace| settled_peak(trace, |step| step.weak_error)));
    let loadings = each(&|pair| pair.on.sample(|trace| trace.peak(|step| step.max_loading)));
    let scarce = each(&|pair| {
        pair.on.sample(|trace| trace.steps[400..900].iter().map(|step| step.max_loading).fold(0.0, f64::max))
    });
    let (triggers, drifts) = (each(&|pair| pair.on.sample(Trace::trigger_rate)), each(&drift));
    let percents = |samples: &[Sample]| listed(samples, |sample| sample.percent(1));
    vec![
        claim(
            "Table II, Figures 7 and 8",
            "Every bus's final ratio is at least 0.997",
            listed(&ratios, |ratio| ratio.shown(4)),
            ratios.iter().all(|ratio| ratio.quantile(0.0) >= 0.997),
        ),
        claim(
            "Figure 7",
            "IEEE-57 converges fastest",
            format!(
                "Intervals from the end of scarcity to an error below 0.01: {}",
                listed(&recoveries, |own| own.shown(0))
            ),
            recoveries[1].quantile(1.0) < recoveries[0].quantile(0.0).min(recoveries[2].quantile(0.0)),
        ),
        claim(
            "Table II",
            "c_h is 0.11, 0.18 and 0.13",
            listed(&drifts, |drift| drift.shown(4)),
            drifts.iter().zip(PAPER_DRIFT).all(|(own, paper)| (own.mean() - paper).abs() < 0.02),
        ),
        claim(
            "Figure 9",
            "Fair Play lowers the peak error on every network",
            format!("By {}", percents(&peak_cuts)),
            peak_cuts.iter().all(Sample::is_above_zero),
        ),
        claim(
            "Figure 9",
            "On IEEE-57 it lowers it by 54%",
            format!("By {}", peak_cuts[1].percent(1)),
            peak_cuts[1].mean() >= 0.5,
        ),
        claim(
            "Section I",
            "It lowers the peak weak-bus error by up to 55%",
            format!("By {}", percents(&weak_cuts)),
            weak_cuts.iter().any(|cut| cut.mean() >= 0.5),
        ),
        claim(
            "Figure 10",
            "Loading never passes 70%",
            percents(&loadings),
            loadings.iter().all(|own| own.quantile(1.0) <= 0.7 + 1e-9),
        ),
        claim(
            "Section VIII-D",
            "Lines bind during scarcity",
            format!("Highest loading then: {}", percents(&scarce)),
            scarce.iter().any(|own| own.mean() > 0.699),
        ),
        claim(
            "Figure 11",
            "The operator is held in some intervals",
            format!("It runs in {}", percents(&triggers)),
            triggers.iter().all(|rate| rate.quantile(0.0) > 0.0 && rate.quantile(1.0) < 1.0),
        ),
        claim(
            "Figure 11",
            "It skips at least 25% of intervals on every network, the most on IEEE-57",
            format!("It skips {}", listed(&triggers, |rate| format!("{:.0}%", 100.0 * (1.0 - rate.mean())))),
            triggers.iter().all(|rate| rate.mean() <= 0.75 && rate.mean() >= triggers[1].mean()),
        ),
    ]
}

/// The table, and how many of its claims hold.
pub fn table(runs: &Runs) -> (Table, usize) {
    let claims: Vec<Claim> = two_node(runs).into_iter().chain(benchmarks(runs)).collect();
    let held = claims.iter().filter(|claim| claim.holds).count();
    let row = |Claim { place, says, measured, holds }| {
        vec![place.to_owned(), says.to_owned(), measured, if holds { "yes" } else { "no" }.to_owned()]
    };
    (table_of(&["Where", "The paper says", "We measure", "Holds"], claims.into_iter().map(row).collect()), held)
}

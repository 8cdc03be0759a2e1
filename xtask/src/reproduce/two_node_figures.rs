//! Figures 1 to 6, of Section VII.

use fpamm_core::{Settings, scarcity_price};
use fpamm_report::Plot;

use super::claims::{PAPER_RATE, paper_tracking_bound};
use super::figure::{Figure, Panel};
use super::runs::{INNER_STEPS, Runs, SHOCK_INTERVAL, THRESHOLDS, TIE_MW, crossing_supply_mw, shock_supply_mw};
use super::sample::Sample;
use super::trace::{Step, Trace};

const DISTANCE: &str = "Distance (mean demands)";
/// Shorter steps are the solver's rounding.
pub const LEAST_STEP: f64 = 1e-8;

pub fn all(runs: &Runs) -> Vec<Figure> {
    vec![convergence(runs), shock(runs), crossings(runs), trade_off(runs), coupling(runs), tiers(runs)]
}

fn convergence(runs: &Runs) -> Figure {
    let by_step = |length: &dyn Fn(usize) -> f64| (0..INNER_STEPS).map(|step| (step as f64, length(step))).collect();
    let mut panel = Panel::new("Length of each step of (14)", "Inner iteration k", DISTANCE);
    // The first two nearly coincide, so the second is dashed.
    for ((name, lengths), mark) in runs.inner.iter().zip([Panel::line, Panel::dashed].into_iter().cycle()) {
        panel = mark(panel, name, by_step(&|step| lengths[step].max(LEAST_STEP)));
    }
    let panel = panel.dashed("the paper's 0.946^k", by_step(&|step| PAPER_RATE.powi(step as i32)));
    Figure {
        title: "intra-interval convergence",
        caption: "Where tiers' weights settle the allocation, the iteration reaches a corner in a few steps and stops \
                  (drawn at 1e-8). Where two nodes share a tier it creeps at the true rate, 0.9985. Neither follows 0.946.",
        columns: 1,
        panels: vec![panel.styled(Plot::logarithmic)],
    }
}

fn shock(runs: &Runs) -> Figure {
    let trace = &runs.shock.on.0[0];
    let band = |plot: Plot| plot.band("after the shock", SHOCK_INTERVAL as f64..100.0);
    let panel = |title, y_name, figure: fn(&Step) -> f64| {
        Panel::over_time(title, y_name).line("", trace.series(figure)).styled(band)
    };
    let prices = Panel::over_time("Scarcity signal at node 1", "Price (the cap is 5)")
        .line("of its deficit", signal(trace, shock_supply_mw, runs.shock.scenario.settings()))
        .dashed("as the market posts it", trace.series(|step| step.first_price));
    Figure {
        title: "response to a lasting supply shock",
        caption: "Node 1's supply falls from 70 to 20 MW. Its price rises to the cap, and the allocation and the memory \
                  stay bounded. The posted price also rises before the shock, whenever the held allocation leaves \
                  some demand unserved. The memory starts at 1, as a newcomer's does.",
        columns: 1,
        panels: vec![
            prices.styled(band),
            panel("Allocation", "Norm of u (mean demands)", |step| {
                step.operator.map_or(0.0, |own| own.allocation_norm)
            }),
            panel("Shortage memory", "Norm of z (no unit)", |step| step.memory_norm),
        ],
    }
}

/// Node 1's demand, less its own supply and all that the tie can bring.
fn deficits_mw(trace: &Trace, supply_mw: fn(usize) -> f64) -> Vec<(f64, f64)> {
    let deficit = |(interval, demand_mw): (f64, f64)| (interval, demand_mw - supply_mw(interval as usize) - TIE_MW);
    trace.series(|step| step.first_demand_mw).into_iter().map(deficit).collect()
}

/// The price (2) of each of those deficits.
pub fn signal(trace: &Trace, supply_mw: fn(usize) -> f64, settings: &Settings) -> Vec<(f64, f64)> {
    let price = |deficit_mw| scarcity_price(deficit_mw, settings.price_scale_mw.unwrap_or(0.0), settings.price_cap);
    deficits_mw(trace, supply_mw).into_iter().map(|(interval, deficit_mw)| (interval, price(deficit_mw))).collect()
}

fn crossings(runs: &Runs) -> Figure {
    let (trace, settings) = (&runs.crossings.0[0], runs.shock.scenario.settings());
    let switch =
        |(interval, deficit_mw): (f64, f64)| (interval, if deficit_mw > 0.0 { settings.price_cap } else { 0.0 });
    Figure {
        title: "repeated threshold crossings",
        caption: "Node 1's supply swings from 15 to 65 MW. The signal (2) follows the deficit smoothly and the \
                  comparator switches, though from one interval to the next the signal moves about as far.",
        columns: 1,
        panels: vec![
            Panel::over_time("Deficit at node 1", "Demand less deliverable supply (MW)")
                .line("", deficits_mw(trace, crossing_supply_mw)),
            Panel::over_time("Scarcity signal", "Price (the cap is 5)")
                .line("FP-AMM", signal(trace, crossing_supply_mw, settings))
                .dashed("nodal comparator", deficits_mw(trace, crossing_supply_mw).into_iter().map(switch).collect()),
            Panel::over_time("Tracking error", DISTANCE).line("", trace.series(Step::tracking_error)),
        ],
    }
}

pub fn tracking_errors(trace: &Trace) -> Sample {
    trace.steps.iter().map(Step::tracking_error).collect()
}

fn trade_off(runs: &Runs) -> Figure {
    let means = |figure: fn(&Trace) -> f64| {
        THRESHOLDS.into_iter().zip(runs.sweep.iter().map(|traces| traces.sample(figure).mean())).collect()
    };
    let axis = "Trigger threshold δ (no unit)";
    Figure {
        title: "computation against tracking",
        caption: "Means over the seeds, on the crossings. A higher threshold saves updates and raises the tracking \
                  error. Forced triggers keep the updates from falling further.",
        columns: 1,
        panels: vec![
            Panel::new("Update frequency", axis, "Intervals cleared (%)").with(
                Plot::dots,
                "",
                means(|trace| 100.0 * trace.trigger_rate()),
            ),
            Panel::new("Tracking error", axis, DISTANCE)
                .with(Plot::dots, "mean", means(|trace| tracking_errors(trace).mean()))
                .with(Plot::dots, "95th percentile", means(|trace| tracking_errors(trace).quantile(0.95)))
                .dashed(
                    "(21) with the paper's q",
                    THRESHOLDS.map(|threshold| (threshold, paper_tracking_bound(threshold))).into(),
                )
                .styled(Plot::logarithmic),
        ],
    }
}

fn coupling(runs: &Runs) -> Figure {
    let both = [("with fairness (α = 1.5)", &runs.shock.on.0[0]), ("without (α = 0)", &runs.shock.off.0[0])];
    let over_time = |title, y_name, figure: fn(&Step) -> f64| {
        Panel::over_time(title, y_name)
            .line(both[0].0, both[0].1.series(figure))
            .dashed(both[1].0, both[1].1.series(figure))
    };
    let unserved =
        both.iter().fold(Panel::new("Shortage at node 1", "Unserved energy (MWh)", ""), |panel, (name, trace)| {
            panel.tiers(name, |tier| (trace.first_desired_mwh[tier] - trace.first_served_mwh[tier]).max(0.0))
        });
    Figure {
        title: "fairness coupling",
        caption: "The supply shock, with and without the score (6). Node 1 is held back by the tie, which no order of \
                  draws can widen, so fairness changes little here.",
        columns: 1,
        panels: vec![
            over_time("Tracking error", DISTANCE, Step::tracking_error),
            over_time("Shortage memory of tier 3 at node 1", "z (no unit)", |step| step.first_tier_3_memory),
            unserved,
        ],
    }
}

fn tiers(runs: &Runs) -> Figure {
    let trace = &runs.shock.on.0[0];
    let panel =
        Panel::new("Service at node 1", "Energy (MWh)", "").tiers("served", |tier| trace.first_served_mwh[tier]);
    Figure {
        title: "tiered service under scarcity",
        caption: "Over the whole supply shock. The lowest tier bears most of the shortfall.",
        columns: 1,
        panels: vec![
            panel.tiers("unserved", |tier| (trace.first_desired_mwh[tier] - trace.first_served_mwh[tier]).max(0.0)),
        ],
    }
}

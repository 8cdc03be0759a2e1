//! Figures 7 to 11, of Section VIII.

use fpamm_core::policy::BuiltIn;
use fpamm_report::Plot;
use fpamm_sim::Study;

use super::claims::PAPER_TRIGGER_RATES;
use super::figure::{Figure, Panel};
use super::runs::{Pair, Runs, preset};
use super::trace::{Step, Trace};
use crate::Result;

fn scarce(plot: Plot) -> Plot {
    plot.band("scarcity", 400.0..900.0).band("scarcity", 1600.0..2200.0)
}

fn each_network(runs: &Runs, panel: Panel, figure: fn(&Step) -> f64) -> Panel {
    let add = |panel: Panel, pair: &Pair| panel.line(pair.scenario.name(), pair.on.0[0].series(figure));
    runs.benchmarks.iter().fold(panel, add).styled(scarce)
}

pub fn all(runs: &Runs) -> Vec<Figure> {
    let error =
        each_network(runs, Panel::over_time("Fair Play on", "Largest 1 − F (no unit)"), |step| step.max_error);
    let loading = each_network(runs, Panel::over_time("Highest branch loading", "Flow over rating (%)"), |step| {
        100.0 * step.max_loading
    });
    vec![
        Figure {
            title: "largest fairness error",
            caption: "The error rises in each spell of scarcity, and falls to zero once spare supply repays the backlog. \
                      No line binds, so the three networks nearly coincide.",
            columns: 1,
            panels: vec![error],
        },
        by_bus(&runs.benchmarks[1].on.0[0]),
        on_and_off(runs),
        Figure {
            title: "network loading",
            caption: "With ratings of 9900 MVA no line comes near the limit. Loading is highest in recovery, when the \
                      backlog is repaid, and lowest in scarcity.",
            columns: 1,
            panels: vec![loading.dashed("limit", vec![(0.0, 70.0), (4999.0, 70.0)])],
        },
        trigger_rates(runs),
    ]
}

fn by_bus(trace: &Trace) -> Figure {
    let mut accounts: Vec<_> = trace.accounts.iter().collect();
    accounts.sort_by_key(|account| account.0);
    let add = |panel: Panel, (is_weak, ratios): &(bool, Vec<f64>)| {
        let points = (0..).step_by(10).map(f64::from).zip(ratios.iter().copied()).collect();
        panel.with(Plot::faint, if *is_weak { "weak buses" } else { "strong buses" }, points)
    };
    Figure {
        title: "each bus's ratio on IEEE-57",
        caption: "Weak and strong buses both return to 1. No line binds, so they fare alike throughout.",
        columns: 1,
        panels: vec![
            accounts
                .into_iter()
                .fold(Panel::over_time("Fair Play on", "Delivery ratio F (no unit)"), add)
                .styled(scarce),
        ],
    }
}

fn on_and_off(runs: &Runs) -> Figure {
    let panel = |pair: &Pair, what: &str, figure: fn(&Step) -> f64| {
        let panel = Panel::over_time(&format!("{}: {what}", pair.scenario.name()), "1 − F (no unit)");
        let panel = panel.line("on", pair.on.0[0].series(figure)).dashed("off", pair.off.0[0].series(figure));
        if pair.scenario.intervals() > 2200 { panel.styled(scarce) } else { panel }
    };
    let pairs = || runs.benchmarks.iter().chain([&runs.congested]);
    let largest = pairs().map(|pair| panel(pair, "largest error", |step| step.max_error));
    Figure {
        title: "Fair Play on and off",
        caption: "The largest error, then the mean error at weak buses. The fourth network is our addition: its lines bind.",
        columns: 4,
        panels: largest.chain(pairs().map(|pair| panel(pair, "weak-bus error", |step| step.weak_error))).collect(),
    }
}

fn trigger_rates(runs: &Runs) -> Figure {
    let sizes = || runs.benchmarks.iter().map(|pair| pair.scenario.members().len() as f64);
    let rates = runs.benchmarks.iter().map(|pair| 100.0 * pair.on.sample(Trace::trigger_rate).mean());
    let panel = Panel::new("Trigger rate", "Network size (buses)", "Intervals cleared (%)")
        .with(Plot::dots, "measured", sizes().zip(rates).collect())
        .with(Plot::dots, "the paper", sizes().zip(PAPER_TRIGGER_RATES).collect());
    Figure {
        title: "trigger rate against network size",
        caption: "Means over the seeds. The threshold 1.5/√N shrinks as the network grows, so our rate rises with size.",
        columns: 1,
        panels: vec![panel],
    }
}

/// The README's picture.
pub fn showcase() -> Result<String> {
    let scenario = preset("ieee118-congested")?.load()?;
    let results =
        Study::comparing(&scenario, [BuiltIn::Level, BuiltIn::FairPlay, BuiltIn::EqualWeight, BuiltIn::Lmp]).run()?;
    let mut over_time =
        Plot::new("The worst account, on congested IEEE-118", "Interval (half hours)", "Service so far (%)");
    let mut spread = Plot::new("Every account at the end", "Accounts, the worst served first", "Service (%)");
    for policy in &results.policies {
        let mut ratios: Vec<f64> = policy.accounts.iter().map(|account| 100.0 * account.figures.ratio).collect();
        ratios.sort_by(f64::total_cmp);
        let worst = policy.intervals.iter().map(|interval| 100.0 * interval.worst_ratio);
        over_time = over_time.line(&policy.summary.policy, (0..).map(f64::from).zip(worst));
        spread = spread.line(&policy.summary.policy, (1..).map(f64::from).zip(ratios));
    }
    Ok(Plot::panels(&[over_time, spread], 2)?)
}

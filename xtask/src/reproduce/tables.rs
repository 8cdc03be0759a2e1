//! The paper's Tables I and II, and Fair Play on against off.

use fpamm_core::theory;
use fpamm_report::tables::Table;
use fpamm_sim::weak_buses;

use super::claims::{PAPER_DRIFT, PAPER_TRIGGER_RATES, drift};
use super::runs::{Pair, Runs};
use super::trace::Trace;
use crate::markdown::table_of;

pub fn parameters(runs: &Runs) -> Table {
    let (scenario, own) = (&runs.shock.scenario, runs.shock.scenario.settings());
    let sensitivity = theory::sensitivity(own, theory::true_rate(own)).unwrap_or(f64::INFINITY);
    let rows = [
        ("Tier weights w", "[4.0, 2.0, 1.0]", format!("{:?}", own.tier_weights)),
        ("Scarcity saturation p_max", "5", own.price_cap.to_string()),
        ("Scarcity slope σ", "10", own.price_scale_mw.unwrap_or(f64::NAN).to_string()),
        ("Memory step β", "0.1", own.memory_step.to_string()),
        ("Fairness baseline ε_b", "0.01", own.deficit_floor.to_string()),
        ("Fairness exponent α_f", "1.5", own.deficit_exponent.to_string()),
        ("Strong convexity μ", "0.01", own.regularisation.to_string()),
        ("Gradient Lipschitz constant L_Ψ", "0.5", own.gradient_lipschitz.to_string()),
        ("Gradient step η", "0.15", own.step_size.to_string()),
        ("Contraction factor q, by (16)", "0.946", format!("{:.4}", theory::contraction_factor(own))),
        ("True rate 1 − ηε", "", format!("{:.4}", theory::true_rate(own))),
        ("Trigger threshold δ", "0.5", own.trigger_threshold.to_string()),
        ("Inner iterations K", "20", own.inner_steps.to_string()),
        ("State Lipschitz constant L_x", "1", own.state_lipschitz.to_string()),
        ("Sensitivity L★, from the true rate", "18.5", format!("{sensitivity:.0}")),
        ("Market intervals T", "100", scenario.intervals().to_string()),
    ];
    table_of(
        &["Parameter", "The paper", "Here"],
        rows.map(|(name, paper, own)| vec![name.to_owned(), paper.to_owned(), own]).into(),
    )
}

pub fn benchmarks(runs: &Runs) -> Table {
    let (loadings, ratios) = ([0.70, 3.27, 19.87], [0.997, 0.999, 0.998]);
    let row = |(nth, pair): (usize, &Pair)| {
        let network = pair.scenario.grid().network();
        vec![
            pair.scenario.name().to_owned(),
            network.buses().len().to_string(),
            network.branches().len().to_string(),
            weak_buses(network).len().to_string(),
            format!("{} ({}%)", pair.on.sample(Trace::trigger_rate).percent(1), PAPER_TRIGGER_RATES[nth]),
            format!("{} ({}%)", pair.on.sample(|trace| trace.peak(|step| step.max_loading)).percent(1), loadings[nth]),
            format!("{} ({})", pair.on.sample(|trace| 1.0 - trace.last().max_error).shown(4), ratios[nth]),
            format!("{} ({})", drift(pair).shown(4), PAPER_DRIFT[nth]),
        ]
    };
    let header = [
        "Network",
        "Buses",
        "Branches",
        "Weak buses",
        "Trigger rate",
        "Highest loading",
        "Final worst ratio",
        "c_h by (26)",
    ];
    table_of(&header, runs.benchmarks.iter().enumerate().map(row).collect())
}

/// The first intervals are left out, because one refusal then makes an error of up to 1 under any rule.
pub fn settled_peak(trace: &Trace, figure: fn(&super::trace::Step) -> f64) -> f64 {
    trace.steps[100..].iter().map(figure).fold(0.0, f64::max)
}

pub fn on_and_off(runs: &Runs) -> Table {
    let row = |pair: &Pair| {
        let figures: [fn(&Trace) -> f64; 2] =
            [|trace| settled_peak(trace, |step| step.max_error), |trace| settled_peak(trace, |step| step.weak_error)];
        let cells = figures.map(|figure| {
            [pair.on.sample(figure).shown(3), pair.off.sample(figure).shown(3), pair.reduction(figure).percent(1)]
        });
        [pair.scenario.name().to_owned()].into_iter().chain(cells.into_iter().flatten()).collect()
    };
    let header = ["Preset", "Peak error, on", "Off", "Reduction", "Peak weak-bus error, on", "Off", "Reduction"];
    table_of(&header, runs.benchmarks.iter().chain([&runs.congested]).map(row).collect())
}

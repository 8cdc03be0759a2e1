//! Where the paper disagrees with itself, each worked out afresh.

use fpamm_core::operator::Trigger;
use fpamm_core::theory;
use fpamm_report::tables::Table;

use super::claims::measured_rate;
use super::runs::Runs;
use super::trace::Trace;
use crate::markdown::table_of;

/// ρ and the longest queue in the paper's own worked example of (26).
const EXAMPLE: (f64, usize) = (0.9, 10);

fn by_tier(runs: &Runs, figures: fn(&Trace) -> [f64; 3]) -> String {
    let share = |tier: usize| {
        runs.congested.on.sample(|trace| figures(trace)[tier] / figures(trace).iter().sum::<f64>()).mean()
    };
    format!("{:.3}, {:.3}, {:.3}", share(0), share(1), share(2))
}

pub fn table(runs: &Runs) -> Table {
    let (one, benchmark) = (runs.shock.scenario.settings(), &runs.benchmarks[1]);
    let mut best = one.clone();
    best.step_size = theory::step_size_limit(one) / 2.0;
    let [rate, best_rate] = [one, &best].map(theory::contraction_factor);
    let true_rate = theory::true_rate(one);
    let [stated, proved] =
        [theory::drift_constant, theory::proved_drift_constant].map(|drift| drift(one, EXAMPLE.0, EXAMPLE.1));
    let bound =
        theory::finite_time_bound(benchmark.scenario.settings(), EXAMPLE.0, 1.0, benchmark.scenario.intervals());
    let final_ratio = |trace: &Trace| 1.0 - trace.last().max_error;
    let last = runs.shock.on.0[0].last();
    let rows = [
        ("Table I, (16)", "q = 0.946", format!("q = {rate:.4}. No step size gives less than {best_rate:.4}")),
        (
            "Under Table I",
            "η = 0.15 is below 2μ/L² = 0.16",
            format!(
                "2μ/L² = {:.2}, so Assumption 3 fails. The true rate is 1 − ηε = {true_rate:.4}, and we measure {:.4}",
                theory::step_size_limit(one),
                measured_rate(runs)
            ),
        ),
        (
            "Table I, (19)",
            "L★ = 18.5",
            format!("From the true rate, L★ = {:.0}", theory::sensitivity(one, true_rate).unwrap_or(f64::INFINITY)),
        ),
        (
            "(26), Lemma 1",
            "c_h ≈ 0.134",
            format!("(26) gives {stated:.3}. The proof has one more factor, and gives {proved:.4}"),
        ),
        (
            "(27), (28)",
            "A finite-time bound on the error",
            format!(
                "C_ρ = {:.0} with Table I. On the benchmarks the bound ends at {bound:.1}, for an error that cannot pass 1",
                theory::convergence_constant(one, EXAMPLE.0)
            ),
        ),
        (
            "(4), (10)",
            "z is one state",
            format!(
                "They are two. After the shock, node 1 has {:.2} by (4) and {:.2} by (10)",
                1.0 - last.first_ratio,
                last.highest_memory
            ),
        ),
        (
            "Theorem 5(a)",
            "F tends to 1",
            format!(
                "Not while supply stays short: on ieee118-congested the worst ratio ends at {}",
                runs.congested.on.sample(final_ratio).shown(3)
            ),
        ),
        (
            "Theorem 5(c)",
            "Service splits as the tier weights: 0.571, 0.286, 0.143",
            format!(
                "Draws do, while every tier has a request: {}. Energy served splits {}",
                by_tier(runs, |trace| trace.open_draws),
                by_tier(runs, |trace| trace.served_mwh)
            ),
        ),
        (
            "(20)",
            "Hold u between triggers",
            format!(
                "A held u can stop fitting: in {} of the crossings' intervals",
                runs.crossings.sample(|trace| trace.share(|own| own == Trigger::Infeasible)).percent(0)
            ),
        ),
        (
            "Table II",
            "The final ratio is at least 0.997",
            format!(
                "Only if missed energy comes back. If it is lost, IEEE-57 ends at {}",
                runs.lost.sample(final_ratio).shown(3)
            ),
        ),
    ];
    table_of(
        &["Where", "The paper says", "Working it out gives"],
        rows.map(|(place, says, own)| vec![place.to_owned(), says.to_owned(), own]).into(),
    )
}

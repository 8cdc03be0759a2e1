//! A study's results for a terminal.

use fpamm_report::words::{amount, energy_unit, name, percent, plural, spread};
use fpamm_report::{adequacy, answer, best, scope, tables};
use fpamm_sim::Results;
use fpamm_sim::results::PolicyResult;

use crate::terminal::{table, wrapped};

const ROWS: usize = 5;

pub fn plain(results: &Results) -> String {
    let mut text = wrapped(&format!("{}: {}", name(&results.scenario, 60), scope(results)));
    text += &wrapped(&answer(results));
    match &results.policies[..] {
        [only] if !results.is_comparison => {
            text += &table(facts(only), &[0, 1]);
            text += &Some(tables::tiers(only))
                .filter(|tiers| tiers.1.len() > 1)
                .map(|tiers| table(tiers, &[0]))
                .unwrap_or_default();
            text += &table(tables::worst_accounts(only, ROWS), &[0]);
            text += &table(adequacy::shed(only, ROWS), &[0, 4]);
            text += &table(tables::branches(only, ROWS), &[0, 2]);
            text += &table(tables::voltages(results, only, ROWS), &[0, 3]);
        }
        _ if adequacy::is_about_adequacy(results) => text += &table(adequacy::policies(results), &[0]),
        _ => text += &table(tables::policies(results), &[0]),
    }
    let advice = best(results).and_then(|best| adequacy::whole_requests(results, best));
    text.extend(advice.map(|advice| format!("\n{}", wrapped(&advice))));
    text
}

/// Those of the totals that say something about this run.
fn facts(policy: &PolicyResult) -> tables::Table {
    let (summary, figures) = (&policy.summary, &policy.summary.figures);
    let (unit, scale) = energy_unit(figures.desired_mwh + figures.essential_mwh);
    let energy = |energy_mwh: f64| format!("{} {unit}", amount(scale * energy_mwh));
    let hours = spread(figures.loss_of_load_hours, summary.stderr.map(|stderr| stderr.loss_of_load_hours));
    let short = policy.stays.as_ref().map_or(0.0, |stays| stays.short());
    let ac = summary.ac.unwrap_or_default();
    let has_requests = figures.desired_mwh > 0.0 || figures.essential_mwh == 0.0;
    let facts = [
        (has_requests, "Wanted", energy(figures.desired_mwh)),
        (has_requests, "Served", energy(figures.delivered_mwh)),
        (
            figures.essential_mwh > 0.0,
            "Essential load",
            format!("{}, of which {} was shed", energy(figures.essential_mwh), energy(figures.essential_shed_mwh)),
        ),
        (
            figures.unreachable_mwh > 0.0,
            "Unreachable",
            format!("{}, more than the stays had time for", energy(figures.unreachable_mwh)),
        ),
        (
            figures.above_contract_mwh > 0.0,
            "Above contracts",
            format!(
                "{}, of which {} was served",
                energy(figures.above_contract_mwh),
                energy(figures.served_above_contract_mwh)
            ),
        ),
        (
            figures.loss_of_load_hours > 0.0 && policy.stays.is_none(),
            "Hours short",
            format!("{hours}, the longest spell {}", amount(figures.longest_shortfall_hours)),
        ),
        (
            short > 0.0,
            "Left short",
            format!("{} of the stays, by {}", amount(short), energy(figures.unserved_mwh - figures.essential_shed_mwh)),
        ),
        (
            figures.max_loading > 0.0,
            "Highest loading",
            format!("{:.1}% of a line's rating", 100.0 * figures.max_loading),
        ),
        (summary.ac.is_some(), "Voltage", format!("{:.3} to {:.3} per unit", ac.min_voltage, ac.max_voltage)),
        (summary.ac.is_some(), "Losses", energy(ac.losses_mwh)),
        (ac.exported_mwh > 0.0, "Exported", energy(ac.exported_mwh)),
        (figures.trigger_rate < 1.0, "Operator ran in", format!("{} of the intervals", percent(figures.trigger_rate))),
        (
            summary.charging.is_some(),
            "Most pauses",
            format!("{} in one stay", amount(summary.charging.unwrap_or_default().most_pauses)),
        ),
        (summary.skipped_rows > 0, "Skipped", plural(summary.skipped_rows, "row")),
    ];
    let rows = facts.into_iter().filter(|fact| fact.0).map(|(_, name, value)| [name.to_owned(), value]);
    let mut rows = rows.chain(adequacy::facts(policy)).map(Vec::from);
    (rows.next().unwrap_or_default(), rows.collect())
}

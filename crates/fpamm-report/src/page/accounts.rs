//! The report's table of accounts.

use fpamm_sim::Results;
use fpamm_sim::results::PolicyResult;

use crate::tables::Table;
use crate::words::{amount, energy_unit, name, percent};

/// The table stops at about this size, so that the whole report stays under 5 MB.
const MOST_BYTES: usize = 3_500_000;

pub(super) fn table(results: &Results, shown: &PolicyResult) -> Table {
    let (unit, scale) = energy_unit(shown.summary.figures.desired_mwh);
    let others: Vec<&PolicyResult> =
        results.policies.iter().filter(|other| other.summary.policy != shown.summary.policy).collect();
    let own =
        ["Account", "Bus", "Service", &format!("Wanted ({unit})"), &format!("Unserved ({unit})")].map(str::to_owned);
    let own = own.into_iter().chain(["Hours short", "Longest shortfall (h)", "Refusals by lines"].map(str::to_owned));
    let header = own.chain(others.iter().map(|other| format!("Service under {}", name(&other.summary.policy, 40))));
    let row = |position: usize| {
        let (account, figures) = (&shown.accounts[position], &shown.accounts[position].figures);
        let amounts = [
            scale * figures.desired_mwh,
            scale * figures.unserved_mwh,
            figures.loss_of_load_hours,
            figures.longest_shortfall_hours,
            figures.refused_by_lines,
        ];
        let elsewhere =
            others.iter().filter_map(|other| other.accounts.get(position)).map(|own| percent(own.figures.ratio));
        let first = [name(&account.name, 60), account.bus.to_string(), percent(figures.ratio)];
        first.into_iter().chain(amounts.map(amount)).chain(elsewhere).collect::<Vec<String>>()
    };
    let mut bytes = 0;
    let fits = |row: &Vec<String>| {
        bytes += row.iter().map(|cell| crate::escape(cell).len() + 12).sum::<usize>();
        bytes <= MOST_BYTES
    };
    (header.collect(), crate::tables::worst_first(shown).into_iter().map(row).take_while(fits).collect())
}

//! The report's table of accounts.

use fpamm_sim::Results;
use fpamm_sim::results::{AccountResult, PolicyResult};

use crate::tables::Table;
use crate::words::{account, amount, energy_unit, name, percent};

/// The table stops at about this size, so that the whole report stays under 5 MB.
const MOST_BYTES: usize = 3_500_000;

type Column<'a> = (String, Box<dyn Fn(usize, &AccountResult) -> String + 'a>);

fn column<'a>(heading: &str, cell: impl Fn(usize, &AccountResult) -> String + 'a) -> Column<'a> {
    (heading.to_owned(), Box::new(cell))
}

/// Each account's service under each policy, then its figures under `shown`. A column that says nothing is left out.
pub(super) fn table(results: &Results, shown: &PolicyResult) -> Table {
    let (unit, scale) = energy_unit(shown.summary.figures.desired_mwh);
    let mut columns = vec![column("Account", |_, own| account(&own.name, own.direction, 60))];
    let others = results.policies.iter().filter(|other| other.summary.policy != shown.summary.policy);
    for policy in [shown].into_iter().chain(others) {
        let heading = if results.policies.len() > 1 { name(&policy.summary.policy, 40) } else { "Service".to_owned() };
        let ratio = |position: usize| policy.accounts.get(position).map(|own| percent(own.figures.ratio));
        columns.push(column(&heading, move |position, _| ratio(position).unwrap_or_default()));
    }
    columns.push(column(&format!("Wanted ({unit})"), move |_, own| amount(scale * own.figures.desired_mwh)));
    columns.push(column(&format!("Unserved ({unit})"), move |_, own| amount(scale * own.figures.unserved_mwh)));
    if let Some(stays) = &shown.stays {
        let counts = |position: usize| stays.counts.get(position).copied().unwrap_or_default();
        columns.push(column("Stays", move |position, _| amount(counts(position).0)));
        columns.push(column("Left short", move |position, _| amount(counts(position).1)));
    } else {
        columns.push(column("Hours short", |_, own| amount(own.figures.loss_of_load_hours)));
        columns.push(column("Longest shortfall (h)", |_, own| amount(own.figures.longest_shortfall_hours)));
    }
    if shown.accounts.iter().any(|own| own.bus != shown.accounts[0].bus) {
        columns.push(column("Bus", |_, own| own.bus.to_string()));
    }
    if !shown.bottlenecks.is_empty() {
        columns.push(column("Refusals by lines", |_, own| amount(own.figures.refused_by_lines)));
    }
    if shown.accounts.iter().any(|own| own.refused_by_voltage > 0.0) {
        columns.push(column("Refusals by voltage", |_, own| amount(own.refused_by_voltage)));
    }
    let row =
        |position: usize| Vec::from_iter(columns.iter().map(|column| column.1(position, &shown.accounts[position])));
    let mut bytes = 0;
    let fits = |row: &Vec<String>| {
        bytes += row.iter().map(|cell| crate::escape(cell).len() + 20).sum::<usize>();
        bytes <= MOST_BYTES
    };
    let rows = crate::tables::worst_first(shown).into_iter().map(row).take_while(fits).collect();
    (columns.iter().map(|column| column.0.clone()).collect(), rows)
}

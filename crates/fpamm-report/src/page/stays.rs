//! The report's sections on cars.

use fpamm_sim::Results;
use fpamm_sim::results::PolicyResult;
use fpamm_sim::results::stays::{StayResult, Stays};

use super::timeline;
use crate::Page;
use crate::words::{amount, name, percent, plural};

const SHOWN_STAYS: usize = 10;
const SHOWN_ROWS: usize = 40;

/// As in `2026-03-04 18:30`, or `slot 7`.
fn when(results: &Results, slot: usize) -> String {
    results
        .times
        .get(slot)
        .and_then(|time| time.get(..16))
        .map_or_else(|| format!("slot {slot}"), |time| time.replace('T', " "))
}

pub(super) fn who_left_short(page: &mut Page, results: &Results, shown: &PolicyResult, stays: &Stays) {
    let (summary, first_run) = (&shown.summary, if shown.summary.runs > 1 { " in the first run" } else { "" });
    if stays.first_run.shortest.is_empty() {
        return;
    }
    page.heading("Who left short").paragraph(&format!(
        "Under {}, {} of {} ended short, by {} kWh in all. These lacked the most{first_run}.",
        name(&summary.policy, 40),
        amount(stays.short()),
        plural(summary.requests as usize, "stay"),
        amount(1e3 * (summary.figures.unserved_mwh - summary.figures.essential_shed_mwh)),
    ));
    let row = |stay: &StayResult| {
        let account = shown.accounts.get(stay.account)?;
        let figures = [stay.short_kwh, stay.wanted_kwh, stay.slots.len() as f64 * results.slot_hours].map(amount);
        let rest = [when(results, stay.slots.start), percent(account.figures.ratio), name(&stay.id, 24)];
        Some([name(&account.name, 40)].into_iter().chain(figures).chain(rest).collect())
    };
    let header = ["Account", "Short by (kWh)", "Wanted (kWh)", "Stayed (h)", "From", "Account's service", "Stay"];
    page.table(
        &header.map(str::to_owned),
        &Vec::from_iter(stays.first_run.shortest.iter().take(SHOWN_STAYS).filter_map(row)),
    );
}

/// Under `shown`, and beside it under the policy that the others are compared with.
pub(super) fn worst_day(page: &mut Page, results: &Results, shown: &PolicyResult) {
    let other = results.policies.iter().find(|other| other.summary.policy != shown.summary.policy);
    let policies =
        Vec::from_iter([shown].into_iter().chain(other).filter_map(|own| Some((own, &own.stays.as_ref()?.first_run))));
    let Some(day) = policies.first().map(|first| first.1.worst_day.clone()).filter(|day| !day.is_empty()) else {
        return;
    };
    let label = |stay: &StayResult| match shown.accounts.get(stay.account) {
        Some(account) if stay.charger.is_empty() => account.name.clone(),
        _ => stay.charger.clone(),
    };
    let mut all = Vec::from_iter(policies.iter().flat_map(|own| &own.1.on_worst_day));
    all.sort_by(|left, right| right.short_kwh.total_cmp(&left.short_kwh));
    let mut rows: Vec<(usize, String)> = Vec::new();
    for stay in &all {
        match rows.iter_mut().find(|row| row.1 == label(stay)) {
            Some(row) => row.0 = row.0.min(stay.slots.start),
            None => rows.push((stay.slots.start, label(stay))),
        }
    }
    let is_cut = rows.len() > SHOWN_ROWS;
    rows.truncate(SHOWN_ROWS);
    rows.sort();
    let rows = Vec::from_iter(rows.into_iter().map(|row| row.1));
    let hour = results.times.get(day.start).and_then(|time| time.get(11..13));
    let is_evening = hour.is_some_and(|hour| hour >= "12");
    page.heading(if is_evening { "The worst evening" } else { "The worst day" }).paragraph(&format!(
        "From {}{}, when cars left the shortest. Each row is a charger{}. A full bar is the car's full power.",
        when(results, day.start),
        if shown.summary.runs > 1 { " in the first run" } else { "" },
        match (all.iter().any(|stay| stay.charger.is_empty()), is_cut) {
            (true, false) => ", named by its account",
            (true, true) => ", named by its account, and those that fared best are left out",
            (false, true) => ", and those that fared best are left out",
            (false, false) => "",
        },
    ));
    let image = |&(policy, run): &(&PolicyResult, &fpamm_sim::results::stays::FirstRun)| {
        let placed =
            run.on_worst_day.iter().filter_map(|stay| Some((rows.iter().position(|row| *row == label(stay))?, stay)));
        timeline::svg(
            &format!("Under {}", name(&policy.summary.policy, 30)),
            results,
            &day,
            &rows,
            &Vec::from_iter(placed),
        )
    };
    page.plots(&Vec::from_iter(policies.iter().map(image)));
}

//! `report.html`.

mod accounts;
mod calendar;
mod feeder;
mod map;
mod plots;
mod shortage;
mod stays;
mod timeline;

use fpamm_sim::Results;
use fpamm_sim::results::Bound;

use crate::answer::best;
use crate::words::{self, name, plural};
use crate::{Error, Page, Plot, adequacy, answer, scope, tables};

/// The report on a study: one HTML file that works offline.
///
/// # Errors
/// If a plot cannot be drawn.
pub fn report(results: &Results) -> Result<String, Error> {
    let mut page = Page::new(&format!("fpamm report: {}", name(&results.scenario, 80)), &answer(results));
    let Some(best) = best(results) else { return Ok(page.to_html()) };
    let (summary, policy) = (&best.summary, name(&best.summary.policy, 40));
    page.paragraph(&scope(results));
    if summary.runs > 1 {
        page.paragraph("Figures are means over the runs, and ± is one standard error.");
    }
    if summary.skipped_rows > 0 {
        page.paragraph(&format!("{} left out: see skipped.csv.", plural(summary.skipped_rows, "bad row")));
    }

    if adequacy::is_about_adequacy(results) {
        shortage::opening(&mut page, results, best)?;
    } else {
        service(&mut page, results)?;
    }
    shortage::when(&mut page, results, best);
    shortage::shed(&mut page, best)?;
    feeder::sections(&mut page, results, best)?;
    if let Some(own) = best.stays.as_ref().filter(|_| results.feeder.is_none()) {
        stays::who_left_short(&mut page, results, best, own);
        stays::worst_day(&mut page, results, best);
    }
    if !best.intervals.is_empty() {
        page.heading("Supply and demand");
        page.plots(&images(&[Some(plots::supply(results, best)), plots::by_hour(results, best)])?);
    }
    if !best.bottlenecks.is_empty() {
        let lines = plural(best.bottlenecks.len(), "line");
        page.heading("Lines that bind");
        page.paragraph(&format!("Under {policy}, {lines} refused requests. branches.csv lists them all."));
        let (header, rows) = tables::branches(best, 20);
        page.table(&header, &rows);
    }

    let (header, rows) = accounts::table(results, best);
    if rows.is_empty() || summary.worst_account.is_none() {
        return Ok(page.to_html());
    }
    let holds = if results.policies.len() > 1 {
        "Each account's service under each policy, and then its figures under"
    } else {
        "Under"
    };
    page.heading("Accounts")
        .paragraph(&format!("{holds} {policy}, the worst served first. Choose a heading to sort by it."));
    if rows.len() < best.accounts.len() {
        page.paragraph(&format!("These are the worst {}. accounts.csv has them all.", words::count(rows.len() as f64)));
    }
    Ok(page.table(&header, &rows).to_html())
}

fn images(plots: &[Option<Plot>]) -> Result<Vec<String>, Error> {
    plots.iter().flatten().map(Plot::to_svg).collect()
}

/// The shares that were served under each policy.
fn service(page: &mut Page, results: &Results) -> Result<(), Error> {
    page.heading(if results.is_comparison { "The policies" } else { "The policy" });
    page.paragraph("An account's service is the energy that it got, over the energy that it wanted.");
    match &results.bound {
        Bound::Known { .. } => page.paragraph(
            "The hindsight bound is the most that the worst account could get from any schedule, knowing the future \
             and splitting requests at will.",
        ),
        Bound::Unknown { cause } => page.paragraph(&format!("There is no hindsight bound, because {cause}.")),
        _ => page,
    };
    let (header, rows) = tables::policies(results);
    page.table(&header, &rows).plots(&images(&[Some(plots::policies(results)), plots::tiers(results)])?);

    if results.policies.iter().any(|policy| policy.summary.figures.worst_ratio < 1.0) {
        page.heading("Who went without");
        page.plots(&images(&[Some(plots::worst_over_time(results)), Some(plots::spread(results))])?);
    }
    Ok(())
}

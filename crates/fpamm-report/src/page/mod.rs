//! `report.html`.

mod accounts;
mod plots;

use fpamm_sim::Results;
use fpamm_sim::results::Bound;

use crate::answer::best;
use crate::words::{self, name, plural};
use crate::{Error, Page, answer, scope, tables};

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

    page.heading(if results.is_comparison { "The policies" } else { "The policy" });
    page.paragraph("An account's service is the energy that it got, over the energy that it wanted.");
    match &results.bound {
        Bound::Known { .. } => page.paragraph(
            "The hindsight bound is the most that the worst account could get from any schedule, knowing the future \
             and splitting requests at will.",
        ),
        Bound::Unknown { cause } => page.paragraph(&format!("There is no hindsight bound, because {cause}.")),
        _ => &mut page,
    };
    let (header, rows) = tables::policies(results);
    page.table(&header, &rows).plots(&[plots::policies(results).to_svg()?, plots::tiers(results).to_svg()?]);

    page.heading("Who went without");
    page.plots(&[plots::worst_over_time(results).to_svg()?, plots::spread(results).to_svg()?]);
    page.heading("Supply and demand").plots(&[plots::supply(results, best).to_svg()?]);

    page.heading("Lines that bind");
    if best.bottlenecks.is_empty() {
        page.paragraph(&format!("Under {policy}, no line refused a request."));
    } else {
        let lines = plural(best.bottlenecks.len(), "line");
        page.paragraph(&format!("Under {policy}, {lines} refused requests. branches.csv lists them all."));
        let (header, rows) = tables::branches(best, 20);
        page.table(&header, &rows);
    }

    let (header, rows) = accounts::table(results, best);
    page.heading("Accounts")
        .paragraph(&format!("Under {policy}, the worst served first. Choose a heading to sort by it."));
    if rows.len() < best.accounts.len() {
        page.paragraph(&format!("These are the worst {}. accounts.csv has them all.", words::count(rows.len() as f64)));
    }
    Ok(page.table(&header, &rows).to_html())
}

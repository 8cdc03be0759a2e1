//! The report's sections on lost load: how much, when, and who bears it.

use fpamm_sim::Results;
use fpamm_sim::results::PolicyResult;

use super::calendar;
use crate::words::{account, name};
use crate::{Error, Page, Plot, adequacy};

const MOST_BARS: usize = 20;
const MOST_ROWS: usize = 200;
/// A shorter study has no pattern over the day.
const LEAST_HOURS: f64 = 7.0 * 24.0;
const LOST: &str = "Lost (parts per million)";

/// What stands in place of shares served, where nearly all is.
pub(super) fn opening(page: &mut Page, results: &Results, best: &PolicyResult) -> Result<(), Error> {
    page.heading("Lost load")
        .paragraph("ppm is the energy that went unserved, in parts per million of what was wanted.");
    let (header, rows) = adequacy::policies(results);
    page.table(&header, &rows);
    let facts = Vec::from_iter(adequacy::facts(best).into_iter().map(Vec::from));
    if !facts.is_empty() {
        page.table(&[format!("Under {}", name(&best.summary.policy, 40)), "A run".to_owned()], &facts);
    }
    adequacy::whole_requests(results, best).into_iter().for_each(|advice| _ = page.paragraph(&advice));
    if best.summary.figures.worst_ratio < 1.0 {
        page.heading("Who went without").plots(&[by_account(results).to_svg()?, worst(results).to_svg()?]);
    }
    Ok(())
}

fn by_account(results: &Results) -> Plot {
    let empty = Plot::new("Each account's loss over all runs", "Accounts, the worst served first (%)", LOST);
    results.policies.iter().fold(empty, |plot, policy| {
        let asking = policy.accounts.iter().filter(|own| own.figures.desired_mwh > 0.0);
        let mut losses = Vec::from_iter(asking.map(|own| 1e6 * own.figures.unserved_mwh / own.figures.desired_mwh));
        losses.sort_by(|left, right| right.total_cmp(left));
        plot.line(&policy.summary.policy, super::plots::steps(&losses))
    })
}

/// For one policy its accounts, and for several, each one's worst.
fn worst(results: &Results) -> Plot {
    if let [only] = &results.policies[..] {
        let worst =
            crate::tables::worst_first(only).into_iter().take(MOST_BARS).map(|position| &only.accounts[position]);
        let bars =
            Vec::from_iter(worst.map(|own| (account(&own.name, own.direction, 22), 1e6 * (1.0 - own.figures.ratio))));
        return Plot::new("The accounts that lose most", LOST, "")
            .bars("", bars.iter().map(|bar| (bar.0.as_str(), bar.1)));
    }
    let bars = |figure: fn(&PolicyResult) -> f64| {
        results.policies.iter().map(move |own| (own.summary.policy.as_str(), figure(own)))
    };
    Plot::new("The worst account of a run, and all together", LOST, "")
        .bars("worst account", bars(|own| 1e6 * (1.0 - own.summary.figures.worst_ratio)))
        .bars("all accounts", bars(|own| 1e6 * (1.0 - own.summary.figures.served_share)))
}

pub(super) fn when(page: &mut Page, results: &Results, policy: &PolicyResult) {
    let is_long = policy.summary.intervals as f64 * results.slot_hours >= LEAST_HOURS && policy.stays.is_none();
    if let Some(picture) = calendar::svg(&policy.unserved_by_time_mwh).filter(|_| is_long) {
        page.heading("When shortage comes");
        if results.times.is_empty() {
            page.paragraph("The study has no start date, so its first slot is taken to begin on 1 January.");
        }
        page.plots(&[picture]);
    }
}

pub(super) fn shed(page: &mut Page, policy: &PolicyResult) -> Result<(), Error> {
    let (header, rows) = adequacy::shed(policy, MOST_ROWS);
    if rows.is_empty() {
        return Ok(());
    }
    page.heading("Essential load that was shed").paragraph(
        "“Supply” means that all the generators together had too little, and “island” that what they had was cut off from \
         the bus. shed.csv has every bus and cause.",
    );
    let (buses, labels) = (&policy.shed[..rows.len().min(MOST_BARS)], || rows.iter().map(|row| row[0].as_str()));
    let kinds = [("supply", "supply"), ("island", "island"), ("branch", "lines"), ("voltage", "voltage")];
    let plot =
        kinds.into_iter().fold(Plot::new("The buses that lose most, by cause", LOST, ""), |plot, (word, kind)| {
            let ppm = Vec::from_iter(buses.iter().map(|bus| {
                let causes = bus.causes.iter().filter(|cause| cause.0.starts_with(word));
                1e6 * causes.fold(0.0, |all, cause| all + cause.1) / bus.essential_mwh
            }));
            if ppm.iter().any(|&own| own > 0.0) { plot.bars(kind, labels().zip(ppm)) } else { plot }
        });
    if buses.len() > 1 {
        page.plots(&[plot.to_svg()?]);
    }
    page.table(&header, &rows);
    Ok(())
}

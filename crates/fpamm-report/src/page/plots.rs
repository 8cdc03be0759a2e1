//! The report's plots.

use fpamm_sim::Results;
use fpamm_sim::results::{Figures, IntervalFigures, PolicyResult};

use crate::Plot;
use crate::words::{name, plural};

/// Longer studies are drawn by the tightest slot of each stretch, or the lines would merge into a block.
const MOST_POINTS: usize = 200;
const MOST_TIERS: usize = 6;

/// The name of the time axis, and the length of an interval in its unit.
pub(super) fn time_axis(results: &Results) -> (String, f64) {
    let intervals = results.policies.first().map_or(0, |policy| policy.intervals.len());
    let (unit, hours) = if intervals as f64 * results.slot_hours > 96.0 { ("Days", 24.0) } else { ("Hours", 1.0) };
    let start = results.times.first().and_then(|time| time.get(..10)).unwrap_or("the start");
    (format!("{unit} from {start}"), results.slot_hours / hours)
}

fn with_bound(plot: Plot, results: &Results, ends: impl Fn(f64) -> [(f64, f64); 2]) -> Plot {
    results
        .bound
        .worst_ratio()
        .into_iter()
        .fold(plot, |plot, bound| plot.dashed("hindsight bound", ends(100.0 * bound)))
}

pub(super) fn policies(results: &Results) -> Plot {
    let bars = |figure: fn(&Figures) -> f64| {
        results
            .policies
            .iter()
            .map(move |policy| (policy.summary.policy.as_str(), 100.0 * figure(&policy.summary.figures)))
    };
    let plot = Plot::new("The worst account, and all together", "Service (%)", "")
        .bars("worst account", bars(|figures| figures.worst_ratio))
        .bars("all accounts", bars(|figures| figures.served_share));
    with_bound(plot, results, |bound| [(bound, 0.0); 2])
}

/// `None` if there is only one.
pub(super) fn tiers(results: &Results) -> Option<Plot> {
    let used =
        results.policies.iter().take(1).flat_map(|policy| &policy.summary.tiers).filter(|tier| tier.requests > 0);
    used.clone().nth(1)?;
    Some(used.take(MOST_TIERS).fold(Plot::new("Service by tier", "Service (%)", ""), |plot, tier| {
        let bars = results.policies.iter().filter_map(|policy| {
            let own = policy.summary.tiers.iter().find(|own| own.tier == tier.tier)?;
            Some((policy.summary.policy.as_str(), 100.0 * own.figures.served_share))
        });
        plot.bars(&format!("tier {}", tier.tier), bars)
    }))
}

pub(super) fn worst_over_time(results: &Results) -> Plot {
    let (axis, step) = time_axis(results);
    results.policies.iter().fold(
        Plot::new("The worst account over time", &axis, "Service so far (%)"),
        |plot, policy| {
            // A car that is still here has not gone without.
            let every = || policy.intervals.iter().map(|row| row.worst_ratio).enumerate().collect();
            let ratios: Vec<(usize, f64)> =
                policy.stays.as_ref().map_or_else(every, |stays| stays.worst_so_far.clone());
            plot.line(
                &policy.summary.policy,
                ratios.into_iter().map(|(slot, ratio)| (step * (slot + 1) as f64, 100.0 * ratio)),
            )
        },
    )
}

/// A step for each figure, from 0 to 100 along the x axis.
pub(super) fn steps(figures: &[f64]) -> impl Iterator<Item = (f64, f64)> {
    let width = 100.0 / figures.len() as f64;
    figures
        .iter()
        .zip(0..)
        .flat_map(move |(&figure, rank)| [rank, rank + 1].map(|edge| (width * f64::from(edge), figure)))
}

pub(super) fn spread(results: &Results) -> Plot {
    let empty = Plot::new("The spread over accounts", "Accounts, the worst served first (%)", "Service (%)");
    let plot = results.policies.iter().fold(empty, |plot, policy| {
        let asking = policy.accounts.iter().filter(|account| account.figures.desired_mwh > 0.0);
        let mut ratios: Vec<f64> = asking.map(|account| 100.0 * account.figures.ratio).collect();
        ratios.sort_by(f64::total_cmp);
        plot.line(&policy.summary.policy, steps(&ratios))
    });
    with_bound(plot, results, |bound| [(0.0, bound), (100.0, bound)])
}

/// The load that wants to be served in a slot. A request that waits for a later slot counts once, and a car in each.
fn wanted_mw(results: &Results, policy: &PolicyResult, row: &IntervalFigures) -> f64 {
    row.essential_mw + if policy.stays.is_some() { row.asked_mw } else { row.desired_mwh.max(0.0) / results.slot_hours }
}

pub(super) fn supply(results: &Results, policy: &PolicyResult) -> Plot {
    let ((mut axis, step), stretch) = (time_axis(results), policy.intervals.len().div_ceil(MOST_POINTS).max(1));
    if stretch > 1 {
        axis += &format!(" (the tightest of each {})", plural(stretch, "slot"));
    }
    let exported_mw = |slot: usize| policy.ac_intervals().get(slot).map_or(0.0, |row| row.exported_mw);
    let with_exports = |(slot, row): (usize, &IntervalFigures)| {
        let mut row = *row;
        row.served_mw += exported_mw(slot);
        row
    };
    let intervals = Vec::from_iter(policy.intervals.iter().enumerate().map(with_exports));
    let highest_mw = intervals.iter().map(|row| row.served_mw).fold(0.0, f64::max);
    let (unit, scale) = if highest_mw < 1.0 { ("Power (kW)", 1e3) } else { ("Power (MW)", 1.0) };
    let lack_mw = |row: &IntervalFigures| wanted_mw(results, policy, row) - row.supply_mw;
    let tightest = intervals
        .chunks(stretch)
        .filter_map(|rows| rows.iter().max_by(|left, right| lack_mw(left).total_cmp(&lack_mw(right))));
    let points = |figure: &dyn Fn(&IntervalFigures) -> f64| {
        Vec::from_iter(
            tightest.clone().enumerate().map(|(nth, row)| (step * (stretch * nth) as f64, scale * figure(row))),
        )
    };
    let plot = Plot::new(&format!("Supply and demand under {}", name(&policy.summary.policy, 25)), &axis, unit)
        .line("served", points(&|row| row.served_mw))
        .line(
            if policy.stays.is_some() { "asked for" } else { "new demand" },
            points(&|row| wanted_mw(results, policy, row)),
        );
    // A supply with no limit would flatten the rest.
    let is_far = intervals.iter().all(|row| row.supply_mw > 1e3 * highest_mw && highest_mw > 0.0);
    if is_far { plot } else { plot.dashed("supply", points(&|row| row.supply_mw)) }
}

/// How often each hour of the day is short, if the study has some days of times and any is.
pub(super) fn by_hour(results: &Results, policy: &PolicyResult) -> Option<Plot> {
    let mut hours = [(0.0, 0.0); 24];
    for (time, row) in results.times.iter().zip(&policy.intervals) {
        let (short, all) = hours.get_mut(time.get(11..13)?.parse::<usize>().ok()?)?;
        *short += f64::from(wanted_mw(results, policy, row) > row.supply_mw * (1.0 + 1e-9));
        *all += 1.0;
    }
    let has_days = hours.iter().all(|hour| hour.1 * results.slot_hours >= 3.0);
    let shares = hours
        .iter()
        .zip(0..)
        .flat_map(|(own, hour)| [hour, hour + 1].map(|edge| (f64::from(edge), 100.0 * own.0 / own.1)));
    let plot = Plot::new("When demand passes supply", "Hour of the day", "Share of the time (%)").line("", shares);
    (has_days && hours.iter().any(|hour| hour.0 > 0.0)).then_some(plot)
}

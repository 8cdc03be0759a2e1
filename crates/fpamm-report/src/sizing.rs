//! What size of connection each policy needs.

use fpamm_sim::sizing::{Curve, Sizing, Trial};

use crate::tables::Table;
use crate::words::{amount, name, percent};
use crate::{Error, Page, Plot};

fn size(trial: &Trial) -> String {
    let amps = trial.supply_amps.map(|amps| format!(" ({amps} A)")).unwrap_or_default();
    format!("{} kW{amps}", (100.0 * trial.supply_kw).ceil() / 100.0)
}

/// Which policy needs the least, in plain text.
pub fn answer(sizing: &Sizing) -> String {
    let aim = format!("{}% of what it wants", amount(100.0 * sizing.worst_ratio));
    let found = Vec::from_iter(sizing.curves.iter().filter_map(|curve| Some((curve.policy, curve.least?))));
    let Some((policy, least)) = found.iter().min_by(|left, right| left.1.supply_kw.total_cmp(&right.1.supply_kw))
    else {
        return format!("No connection gives every account {aim}.");
    };
    let rival = found
        .iter()
        .filter(|other| other.0 != *policy)
        .min_by(|left, right| left.1.supply_kw.total_cmp(&right.1.supply_kw));
    let first = found.first().filter(|first| first.0 != *policy && Some(first.0) != rival.map(|rival| rival.0));
    let others =
        Vec::from_iter(rival.into_iter().chain(first).map(|(policy, own)| format!("{} under {policy}", size(own))));
    let against = if others.is_empty() { String::new() } else { format!(", against {}", others.join(" and ")) };
    let peak = amount(sizing.peak_kw);
    format!(
        "Every account gets {aim} from {} under {policy}{against}. With no limit the peak is {peak} kW.",
        size(least)
    )
}

/// A row for each policy.
pub fn table(sizing: &Sizing) -> Table {
    let row = |curve: &Curve| {
        let found = curve.least.map(|least| [size(&least), percent(least.worst_ratio), percent(least.served_share)]);
        let cells = found.unwrap_or_else(|| ["none is enough", "", ""].map(str::to_owned));
        [curve.policy.to_owned()].into_iter().chain(cells).collect()
    };
    (
        ["Policy", "Least connection", "Worst account", "Served"].map(str::to_owned).into(),
        sizing.curves.iter().map(row).collect(),
    )
}

/// The report on a sizing.
///
/// # Errors
/// If a plot cannot be drawn.
pub fn report(sizing: &Sizing) -> Result<String, Error> {
    let largest_kw = sizing.curves.iter().filter_map(|curve| Some(curve.least?.supply_kw)).reduce(f64::max);
    let shown = |curve: &Curve| {
        Vec::from_iter(curve.trials.iter().copied().filter(|own| largest_kw.is_none_or(|kw| own.supply_kw <= 1.4 * kw)))
    };
    let plot = |title: &str, figure: fn(&Trial) -> f64| {
        sizing.curves.iter().fold(Plot::new(title, "Connection (kW)", "Service (%)"), |plot, curve| {
            plot.line(curve.policy, shown(curve).iter().map(|trial| (trial.supply_kw, 100.0 * figure(trial))))
        })
    };
    let sizes = || sizing.curves.iter().flat_map(shown).map(|trial| trial.supply_kw);
    let aim = [sizes().reduce(f64::min), sizes().reduce(f64::max)]
        .into_iter()
        .flatten()
        .map(|kw| (kw, 100.0 * sizing.worst_ratio));
    let plots = [
        plot("The worst account", |own| own.worst_ratio).dashed("aim", aim),
        plot("All accounts together", |own| own.served_share),
    ];
    let (mut page, (header, rows)) =
        (Page::new(&format!("fpamm report: {}", name(&sizing.scenario, 80)), &answer(sizing)), table(sizing));
    page.paragraph(
        "An account's service is the energy that it got, over the energy that it wanted. Each size below was enough, as \
         was every larger one that was tried, and one step less was not. Another year will differ, so leave a margin.",
    );
    page.table(&header, &rows).plots(&plots.iter().map(Plot::to_svg).collect::<Result<Vec<_>, _>>()?);
    Ok(page.paragraph("sizes.csv has every size that was tried.").to_html())
}

//! The manual's pictures, which are cut from reports.

use std::path::Path;

use fpamm_core::policy::BuiltIn::{self, EqualSplit, EqualWeight, FairPlay, Level};
use fpamm_sim::{Draft, Study};

use crate::{Result, root};

/// That of every plot in a report.
const WIDTH: usize = 500;

/// The report's plots with these titles, side by side on white.
fn save(name: &str, draft: &Draft, policies: &[BuiltIn], titles: &[&str]) -> Result {
    let report = fpamm_report::report(&Study::comparing(&draft.load()?, policies.iter().copied()).run()?)?;
    let (mut plots, mut height) = (String::new(), 0);
    for (nth, title) in titles.iter().enumerate() {
        let start = format!("<svg role=\"img\" aria-label=\"{title}\"");
        let plot = report.split_once(&start).and_then(|parts| Some(parts.1.split_once("</svg>")?.0));
        let plot = plot.ok_or_else(|| format!("the report has no plot called `{title}`"))?;
        height = plot.split('"').nth(3).unwrap_or_default().parse::<usize>()?.max(height);
        plots += &format!("{start} x=\"{}\"{plot}</svg>", nth * WIDTH);
    }
    let size = format!("width=\"{}\" height=\"{height}\"", titles.len() * WIDTH);
    let image =
        format!("<svg xmlns=\"http://www.w3.org/2000/svg\" {size}><rect {size} fill=\"white\"/>{plots}</svg>\n");
    Ok(std::fs::write(root().join("docs").join(name), image)?)
}

pub fn run(stays: Option<&Path>) -> Result {
    let garage = Draft::file(root().join("data/garage/scenario.toml"))?.set("clearing", "metered");
    save("garage.svg", &garage, &[EqualSplit, Level], &["Under equal-split", "Under level"])?;
    let (solar, titles) = (Draft::preset("village-solar").ok_or("no such preset")?, ["equal-weight", "level"]);
    let titles = titles.map(|policy| format!("Each account's service under {policy}"));
    save("feeder.svg", &solar, &[EqualWeight, Level], &titles.each_ref().map(String::as_str))?;
    let Some(stays) = stays else { return Ok(()) };
    let titles = ["The spread over accounts", "The worst account, and all together"];
    save("drivers.svg", &Draft::file(stays)?.set("clearing", "metered"), &[EqualSplit, FairPlay, Level], &titles)
}

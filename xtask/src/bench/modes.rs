//! The time for each request under each way of clearing, beside the same with no network.

use std::path::{Path, PathBuf};

use fpamm_report::tables::Table;
use fpamm_report::words::amount;

use super::timed::{time, time_other};
use crate::studies::{self, Requests};
use crate::{Result, markdown};

const PLATE: &str = "backend=copper-plate";
/// Each with its requests, its setting, and the setting of what it is measured against.
const MODES: [(&str, Requests, &str, [&str; 2]); 4] = [
    ("Lottery", Requests::Rigid, "policy=fair-play", ["policy=fair-play", PLATE]),
    ("`level`", Requests::Rigid, "policy=level", ["policy=level", PLATE]),
    ("Shiftable", Requests::Shiftable, "policy=fair-play", ["policy=fair-play", PLATE]),
    ("Operator, against the lottery", Requests::Rigid, "clearing=operator", ["policy=fair-play", "backend=fast"]),
];

fn geometric_mean(ratios: &[f64]) -> String {
    format!("{:.2}×", ratios.iter().product::<f64>().powf(1.0 / ratios.len() as f64))
}

pub fn table(folder: &Path, files: &[PathBuf], earlier: Option<&Path>) -> Result<Table> {
    let (networks, mut rows) = (studies::networks(files, &["ieee57", "ieee118", "ieee118x10"])?, Vec::new());
    for (name, kind, setting, against) in MODES {
        eprintln!("timing {name}");
        let (mut row, mut ratios, mut to_earlier) = (vec![name.to_owned()], Vec::new(), Vec::new());
        for (_, network) in &networks {
            let study =
                studies::write_with(kind, folder, network, studies::usual_intervals(network), studies::USUAL_PIECES)?;
            let against = against.map(str::to_owned);
            let (own, other) = (time(&study, 1, &[setting.to_owned()])?, time(&study, 1, &against)?);
            row.push(format!("{} / {}", amount(own.microseconds_each()), amount(other.microseconds_each())));
            ratios.push(own.seconds / other.seconds);
            to_earlier.extend(
                earlier
                    .map(|command| time_other(command, &study, &against))
                    .transpose()?
                    .map(|then| other.seconds / then),
            );
        }
        row.push(geometric_mean(&ratios));
        row.extend(earlier.map(|_| geometric_mean(&to_earlier)));
        rows.push(row);
    }
    let names = networks.iter().map(|network| network.0.as_str());
    let header = ["µs, and on the copper plate"].into_iter().chain(names).chain(["Ratio"]);
    Ok(markdown::table_of(
        &Vec::from_iter(header.chain(earlier.map(|_| "The second, over the earlier release's"))),
        rows,
    ))
}

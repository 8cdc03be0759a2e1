//! Whether a live market slows down as its ledger grows over a year of half hours.

use std::path::Path;
use std::time::Instant;

use fpamm_core::{Random, Seed};
use fpamm_ledger::{Ledger, Seeds, Submission};
use fpamm_report::tables::Table;
use fpamm_report::words::{amount, count};
use fpamm_sim::{Draft, Source};

use crate::{Result, markdown};

const MILESTONES: [usize; 3] = [100, 1752, 17_520];
/// A clear's time is the median over this many intervals.
const WINDOW: usize = 51;
const ACCOUNTS: usize = 20;

/// Opens the ledger and clears one interval, as one `fpamm market clear` does. Returns the milliseconds.
fn clear(market: &Path, interval: usize) -> Result<f64> {
    let mut random = Random::new(Seed::derive(0, 0, 1, interval as u64));
    let row = |account| {
        format!("{interval}-{account},a{account},{},{interval},{}\n", 3 + random.below(8), interval + random.below(3))
    };
    let table = "id,account,power_kw,earliest,latest\n".to_owned() + &(0..ACCOUNTS).map(row).collect::<String>();
    let (submission, began) =
        (Submission::new(interval).with_requests(Source::bytes("requests.csv", table.as_bytes())), Instant::now());
    Ledger::open(market)?.clear(&submission)?;
    Ok(1e3 * began.elapsed().as_secs_f64())
}

pub fn table(folder: &Path) -> Result<Table> {
    let (market, mut next) = (folder.join("market"), 0);
    Ledger::create(&market, &Draft::text("garage", "supply_kw = 100").load_live()?, Seeds::Secret)?;
    let copies = MILESTONES.map(|milestone| (folder.join(format!("{milestone}.sqlite")), milestone - WINDOW / 2));
    for (copy, intervals) in &copies {
        eprintln!("clearing {intervals} intervals");
        (std::mem::replace(&mut next, *intervals)..next).try_for_each(|interval| clear(&market, interval).map(drop))?;
        Ledger::open(&market)?.backup(copy)?;
    }
    // The copies take turns, so that a change in the machine's load falls on all alike.
    let mut times = MILESTONES.map(|_| Vec::new());
    for step in 0..WINDOW {
        for ((copy, intervals), times) in copies.iter().zip(&mut times) {
            times.push(clear(copy, intervals + step)?);
        }
    }
    let mut rows = Vec::new();
    for (((copy, _), mut times), milestone) in copies.iter().zip(times).zip(MILESTONES) {
        times.sort_by(f64::total_cmp);
        let began = Instant::now();
        let intervals = Ledger::open(copy)?.verify(None)?.intervals as f64;
        let (seconds, bytes) = (began.elapsed().as_secs_f64(), copy.metadata()?.len());
        let figures = [times[WINDOW / 2], seconds, 1e3 * seconds / intervals, bytes as f64 / 1e6].map(amount);
        rows.push([count(milestone as f64)].into_iter().chain(figures).collect());
    }
    Ok(markdown::table_of(
        &["Interval", "One clear (ms)", "`verify` (s)", "`verify` for each interval (ms)", "Ledger (MB)"],
        rows,
    ))
}

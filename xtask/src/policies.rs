//! How much of the gap from no memory to the hindsight bound each policy closes.

use std::path::PathBuf;

use fpamm_core::policy::BuiltIn;
use fpamm_grid::Network;
use fpamm_sim::{Draft, Study};

use crate::{Result, markdown, studies};

const INTERVALS: usize = 60;
/// One run of a lottery is too noisy to compare by.
const RUNS: usize = 20;
const PIECES: usize = 12;

pub fn run(files: &[PathBuf]) -> Result {
    let (folder, mut header) = (tempfile::tempdir()?, vec!["Worst account (gap closed)".to_owned()]);
    let others = BuiltIn::ALL.iter().copied().filter(|&policy| policy != BuiltIn::EqualWeight);
    let policies: Vec<BuiltIn> = [BuiltIn::EqualWeight].into_iter().chain(others).collect();
    let names = policies.iter().map(|policy| format!("`{}`", policy.name())).chain(["Hindsight bound".to_owned()]);
    let mut rows: Vec<Vec<String>> = names.map(|name| vec![name]).collect();
    for (name, network) in studies::networks(files, Network::EMBEDDED)? {
        let draft =
            Draft::file(studies::write_with(studies::Requests::Shuffled, folder.path(), &network, INTERVALS, PIECES)?)?;
        let bound = Study::new(&draft.load()?).with_bound(true).run()?.bound;
        let bound = bound.worst_ratio().ok_or_else(|| format!("{name} has no bound: {bound:?}"))?;
        let results = Study::comparing(&draft.set("runs", RUNS).load()?, policies.iter().copied()).run()?;
        let gap = bound - results.policies[0].summary.figures.worst_ratio;
        let cells = results.policies.iter().map(|policy| {
            format!(
                "{:.3} ({:.0}%)",
                policy.summary.figures.worst_ratio,
                100.0 * policy.difference.mean.worst_ratio / gap
            )
        });
        rows.iter_mut().zip(cells.chain([format!("{bound:.3}")])).for_each(|(row, cell)| row.push(cell));
        header.push(name);
    }
    print!("{}", markdown::text(&(header, rows)));
    Ok(())
}

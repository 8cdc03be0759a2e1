//! `size`.

use std::time::Instant;

use fpamm_report::sizing;

use crate::arguments::SizeOptions;
use crate::failure::Failure;
use crate::output::Output;
use crate::study;
use crate::terminal::{self, Progress};

/// About how many sizes a policy takes.
const TRIALS: u64 = 20;

pub fn run(options: &SizeOptions) -> Result<(), Failure> {
    let began = Instant::now();
    let mut draft = study::draft(&options.scenario, &options.set)?;
    if !["supply", "supply_mw", "supply_kw", "supply_amps", "site.supply_amps"].iter().any(|key| draft.has(key)) {
        draft = draft.set("supply_mw", 1e6);
    }
    let scenario = options.runs.iter().fold(draft, |draft, runs| draft.set("runs", runs)).load()?;
    terminal::warn_of(&scenario);
    let output = options.out.as_deref().map(|out| Output::stage(out, scenario.input_paths())).transpose()?;
    let policies =
        if options.policies.is_empty() { scenario.usable_policies().collect() } else { options.policies.clone() };
    let progress = Progress::new(TRIALS * policies.len() as u64);
    let threads = options.threads.unwrap_or(0) as usize;
    let found = fpamm_sim::sizing::size(&scenario, &policies, (options.worst, threads), &|| progress.step());
    progress.finish();
    let found = found?;
    output.iter().try_for_each(|output| output.write_scenario(&scenario).and_then(|()| output.write_sizing(&found)))?;
    let folder = output.map(|output| output.finish(None)).transpose()?;
    let plain = || terminal::wrapped(&sizing::answer(&found)) + &terminal::table(sizing::table(&found), &[0]);
    terminal::print(if options.json { found.to_json() } else { plain() })?;
    study::note_end(began, folder);
    Ok(())
}

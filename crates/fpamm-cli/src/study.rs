//! `run`, `compare` and `merge`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use fpamm_core::policy::BuiltIn;
use fpamm_report::words::{percent, plural};
use fpamm_sim::results::{Bound, Summary};
use fpamm_sim::{Draft, Results, Scenario, Shard, Study};

use crate::arguments::{Comparison, StudyOptions};
use crate::failure::Failure;
use crate::output::Output;
use crate::summary;
use crate::terminal::{self, Progress};

pub const MOST_RUNS: u64 = 1_000_000;

/// A scenario file, a preset, or a folder that holds `scenario.toml`.
pub fn draft(scenario: &Path, settings: &[(String, String)]) -> Result<Draft, Failure> {
    let preset = scenario.to_str().filter(|_| !scenario.is_file()).and_then(Draft::preset);
    let within = Some(scenario.join("scenario.toml")).filter(|path| path.is_file());
    let draft = match (preset, within) {
        (Some(preset), within) => {
            within.iter().for_each(|path| terminal::warn(format_args!("this is the preset, not {}", path.display())));
            preset.in_folder(".")
        }
        (None, None) if !scenario.exists() && scenario.extension().is_none() => {
            let presets = Draft::PRESETS.join(", ");
            let cause = format!("there is no such file or preset. The presets are {presets}");
            return Err(Failure::bad_input(format!("{}: {cause}", scenario.display())));
        }
        (None, within) => Draft::file(within.as_deref().unwrap_or(scenario))?,
    };
    Ok(settings.iter().fold(draft, |draft, (key, value)| draft.set(key, value)))
}

fn load(options: &StudyOptions) -> Result<Scenario, Failure> {
    let has_runs = options.set.iter().any(|setting| setting.0.trim() == "runs");
    let runs = options.runs.or(options.until_error.filter(|_| !has_runs).map(|_| MOST_RUNS));
    let numbers = [("seed", options.seed), ("runs", runs), ("intervals", options.intervals)];
    let names =
        [("policy", options.policy.map(|policy| policy.name().to_owned())), ("backend", options.backend.clone())];
    let flags = numbers.map(|(key, number)| (key, number.map(|number| number.to_string()))).into_iter().chain(names);
    let given = flags.filter_map(|(key, value)| Some((key.to_owned(), value?)));
    Ok(draft(&options.scenario, &options.set.iter().cloned().chain(given).collect::<Vec<_>>())?.load()?)
}

fn policies(scenario: &Scenario, comparison: &Comparison, extra: Option<BuiltIn>) -> Vec<BuiltIn> {
    let mut policies = match (&comparison.policies[..], extra) {
        ([], None) => scenario.usable_policies().collect(),
        ([], Some(_)) if scenario.charging().is_some() => vec![BuiltIn::EqualSplit],
        ([], Some(_)) => vec![BuiltIn::EqualWeight],
        (listed, _) => listed.to_vec(),
    };
    policies.extend(extra.filter(|extra| !policies.contains(extra)));
    policies
}

pub fn run(options: &StudyOptions, comparison: Option<&Comparison>) -> Result<(), Failure> {
    let began = Instant::now();
    let mut scenario = load(options)?;
    terminal::warn_of(&scenario);
    let output = options.out.as_deref().map(|out| Output::stage(out, scenario.input_paths())).transpose()?;
    let compared = comparison.map(|comparison| policies(&scenario, comparison, options.policy));
    let (index, shards) = options.shard.unwrap_or((0, 1));
    let runs = scenario.runs().saturating_sub(index).div_ceil(shards) * compared.as_ref().map_or(1, Vec::len);
    let progress = Progress::new(options.until_error.map_or(runs as u64 * scenario.intervals() as u64, |_| 0));

    let mut study = compared.map_or_else(|| Study::new(&scenario), |policies| Study::comparing(&scenario, policies));
    study = study.with_bound(comparison.is_some_and(|comparison| comparison.bound)).with_intervals(output.is_some());
    study = study.with_threads(options.threads.unwrap_or(0) as usize).with_progress(|| progress.step());
    if let Some(output) = output.as_ref().filter(|_| options.detail) {
        study = study.with_detail(output.detail_folder());
    }
    study = options.until_error.into_iter().fold(study, Study::until_error);
    let outcome = match options.shard {
        Some(_) => study.run_shard(index, shards).map(|shard| (shard.results(), Some(shard))),
        None => study.run().map(|results| (Some(results), None)),
    };
    drop(study);
    progress.finish();
    let (results, shard) = outcome.map_err(|error| match (error, &options.out) {
        (fpamm_sim::Error::Io(error), Some(out)) => Failure::writing(out, &error),
        (error, _) => error.into(),
    })?;

    if let Some((share, results)) = options.until_error.zip(results.as_ref()) {
        doubts(results, share).iter().for_each(terminal::warn);
        results.policies.iter().take(1).for_each(|policy| scenario.set_runs(policy.summary.runs));
    }
    if let Some(output) = &output {
        output.write_scenario(&scenario)?;
        shard.iter().try_for_each(|shard| output.write_shard(shard))?;
    }
    conclude(results.as_ref(), output, options.json, began)
}

/// A warning for each policy whose unserved energy is not sure to within `share`.
pub fn doubts(results: &Results, share: f64) -> Vec<String> {
    let warning = |summary: &Summary| {
        let (policy, mean_mwh, runs) = (&summary.policy, summary.figures.unserved_mwh, plural(summary.runs, "run"));
        let doubt = summary.stderr.map_or(1.0, |stderr| stderr.unserved_mwh / mean_mwh);
        if mean_mwh == 0.0 {
            return Some(format!("under {policy}, nothing went unserved in {runs}, so there is no error to measure"));
        }
        (doubt > share)
            .then(|| format!("under {policy}, unserved energy is sure only to {} after {runs}", percent(doubt)))
    };
    results.policies.iter().filter_map(|policy| warning(&policy.summary)).collect()
}

pub fn merge(folders: &[PathBuf], out: &Path, json: bool) -> Result<(), Failure> {
    let began = Instant::now();
    let same = |folder: &&PathBuf| {
        out.canonicalize().is_ok_and(|out| {
            folder.canonicalize().is_ok_and(|own| own == out || (own.is_file() && own.parent() == Some(&out)))
        })
    };
    if let Some(folder) = folders.iter().find(same) {
        return Err(Failure::bad_input(format!("{}: it holds a shard: give --out another folder", folder.display())));
    }
    let results = Shard::merge(folders.iter().map(Shard::read))?;
    let output = Output::stage(out, [])?;
    folders.iter().min().into_iter().try_for_each(|folder| output.write_scenario_of(&Shard::read(folder)?))?;
    conclude(Some(&results), Some(output), json, began)
}

/// Files come first, so that a closed pipe cannot cost them.
fn conclude(results: Option<&Results>, output: Option<Output>, json: bool, began: Instant) -> Result<(), Failure> {
    let folder = output.map(|output| output.finish(results)).transpose()?;
    let Some(results) = results else {
        terminal::warn("this shard has no runs, because there are more shards than runs");
        return Ok(());
    };
    if let Bound::Unknown { cause, .. } = &results.bound {
        terminal::warn(format_args!("there is no hindsight bound, because {cause}"));
    }
    terminal::print(if json { results.to_json() } else { summary::plain(results) })?;
    note_end(began, folder);
    Ok(())
}

pub fn note_end(began: Instant, folder: Option<PathBuf>) {
    let report = folder.map(|folder| format!(" The report is {}", folder.join("report.html").display()));
    terminal::note(format_args!("Took {:.2} s.{}", began.elapsed().as_secs_f64(), report.unwrap_or_default()));
}

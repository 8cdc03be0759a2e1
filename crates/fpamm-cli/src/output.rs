//! The files that `--out` writes.

use std::path::{Path, PathBuf};

use fpamm_core::policy::BuiltIn;
use fpamm_sim::{Results, Scenario, Shard, Sheet};

use crate::failure::Failure;
use crate::folder::{Folder, refuse_to_replace};

const SUMMARY: &str = "summary.json";
const SCENARIO: &str = "scenario.toml";
const ALWAYS: [&str; 6] = [SUMMARY, SCENARIO, "accounts.csv", "intervals.csv", "branches.csv", "report.html"];
const SOMETIMES: [&str; 2] = ["skipped.csv", Shard::FILE_NAME];
const DETAIL: [&str; 3] = ["decisions.csv", "dispatch.csv", "prices.csv"];

/// The results of a study, on their way to a folder.
pub struct Output {
    folder: Folder,
    target: PathBuf,
}

impl Output {
    /// It may replace an earlier study's results, but neither one of `inputs` nor any other file.
    pub fn stage<'a>(target: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> Result<Self, Failure> {
        let inputs: Vec<PathBuf> = inputs.into_iter().filter_map(|path| path.canonicalize().ok()).collect();
        let is_input = |place: &PathBuf| place.canonicalize().is_ok_and(|place| inputs.contains(&place));
        if let Some(place) = ALWAYS.iter().map(|name| target.join(name)).find(is_input) {
            let cause = "it is an input, and the results would overwrite it: give --out another folder";
            return Err(Failure::bad_input(format!("{}: {cause}", place.display())));
        }
        let mut outdated = Vec::new();
        if [SUMMARY, Shard::FILE_NAME].iter().any(|name| target.join(name).is_file()) {
            let by_policy =
                BuiltIn::ALL.iter().flat_map(|policy| DETAIL.map(|name| target.join(policy.name()).join(name)));
            let places = ALWAYS.iter().chain(&SOMETIMES).chain(&DETAIL).map(|name| target.join(name)).chain(by_policy);
            outdated.extend(
                places.chain(held_by_earlier_study(target)).filter(|place| place.is_file() && !is_input(place)),
            );
        }
        refuse_to_replace(ALWAYS.iter().map(|name| target.join(name)).filter(|place| !outdated.contains(place)))?;
        Ok(Self { folder: Folder::stage(target, outdated)?, target: target.to_owned() })
    }

    pub fn detail_folder(&self) -> PathBuf {
        self.folder.path()
    }

    pub fn write_scenario(&self, scenario: &Scenario) -> Result<(), Failure> {
        self.folder.write_bytes(SCENARIO, scenario.to_toml())?;
        for (name, source) in scenario.held_files() {
            self.folder.write_bytes(name, source.read_all(u64::MAX).map_err(Failure::bad_input)?)?;
        }
        if scenario.skipped().is_empty() {
            return Ok(());
        }
        self.folder.write("skipped.csv", |file| {
            let mut sheet = Sheet::new(file, ["file", "row", "cause"])?;
            for problem in scenario.skipped() {
                sheet.text(&problem.file)?.value(problem.row.unwrap_or(0))?.text(&problem.cause)?.end_row()?;
            }
            sheet.finish()
        })
    }

    pub fn write_shard(&self, shard: &Shard) -> Result<(), Failure> {
        self.folder.write_bytes(Shard::FILE_NAME, shard.to_text())
    }

    pub fn write_scenario_of(&self, shard: &Shard) -> Result<(), Failure> {
        self.folder.write_bytes(SCENARIO, shard.scenario_toml())?;
        shard.held_files().try_for_each(|(name, text)| self.folder.write_bytes(name, text))
    }

    pub fn finish(self, results: Option<&Results>) -> Result<PathBuf, Failure> {
        if let Some(results) = results {
            self.folder.write_bytes(SUMMARY, results.to_json())?;
            self.folder.write("accounts.csv", |file| results.write_accounts(file))?;
            self.folder.write("intervals.csv", |file| results.write_intervals(file))?;
            self.folder.write("branches.csv", |file| results.write_branches(file))?;
            self.folder.write_bytes("report.html", fpamm_report::report(results)?)?;
        }
        self.folder.finish().map(|()| self.target)
    }
}

/// The files that a preset left beside an earlier study's scenario, which names only those without a folder.
fn held_by_earlier_study(target: &Path) -> Vec<PathBuf> {
    let scenario = std::fs::read_to_string(target.join(SCENARIO)).unwrap_or_default();
    let presets: Vec<_> = fpamm_sim::Draft::PRESETS.iter().filter_map(|name| fpamm_sim::Draft::preset(name)).collect();
    let is_unchanged = |source: &&fpamm_sim::Source| {
        let saved = std::fs::read(target.join(source.name())).ok();
        scenario.contains(&format!("\"{}\"", source.name()))
            && saved.as_deref() == source.read_all(u64::MAX).ok().as_deref()
    };
    let mut places: Vec<PathBuf> = presets
        .iter()
        .flat_map(|preset| preset.files())
        .filter(is_unchanged)
        .map(|source| target.join(source.name()))
        .collect();
    places.dedup();
    places
}

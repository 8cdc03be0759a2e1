//! The files that `--out` writes.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use fpamm_core::policy::BuiltIn;
use fpamm_sim::sizing::Sizing;
use fpamm_sim::{Results, Scenario, Shard, Sheet};

use crate::failure::Failure;
use crate::folder::{Folder, refuse_to_replace};

const SUMMARY: &str = "summary.json";
const SCENARIO: &str = "scenario.toml";
/// In the name of a file that holds what a study was given in memory.
pub const GIVEN: &str = ".given.";
/// Each file that every study writes, and words near its start by which it is known for ours.
const ALWAYS: [(&str, &str); 6] = [
    (SUMMARY, "\"skipped_rows\": "),
    (SCENARIO, "# The scenario that fpamm ran"),
    ("accounts.csv", "account,bus,target,desired_mwh,delivered_mwh,ratio,"),
    ("intervals.csv", "supply_mw,essential_mw,shed_mw,asked_mw,"),
    ("branches.csv", "branch,from_bus,to_bus,account,refusals"),
    ("report.html", "<title>fpamm report"),
];
const SOMETIMES: [(&str, &str); 5] = [
    ("shed.csv", "bus,cause,shed_mwh,"),
    ("buses.csv", "bus,min_voltage,max_voltage,refusals"),
    ("skipped.csv", "file,row,cause"),
    ("sizes.csv", "policy,supply_kw,"),
    (Shard::FILE_NAME, "fpamm shard"),
];
/// The others count as ours only beside the first.
const DETAIL: [(&str, &str); 6] = [
    ("decisions.csv", "interval,draw,id,status,"),
    ("dispatch.csv", ",gen1"),
    ("prices.csv", ",bus"),
    ("charging.csv", "slot,id,account,limit_amps"),
    ("storage.csv", "slot,name,power_mw,energy_mwh"),
    ("stays.csv", "id,account,arrival,departure,wanted_kwh,got_kwh"),
];

fn is_ours(folder: &Path, (name, words): (&str, &str)) -> bool {
    let (path, mut start) = (folder.join(name), Vec::new());
    let is_read = path.is_file() && File::open(path).and_then(|file| file.take(1024).read_to_end(&mut start)).is_ok();
    is_read && String::from_utf8_lossy(&start).contains(words)
}

/// The files in `target` that an earlier study wrote.
fn earlier_results(target: &Path) -> Vec<PathBuf> {
    let ours = |folder: &Path, files: &[(&str, &str)]| {
        files.iter().filter(|&&file| is_ours(folder, file)).map(|file| folder.join(file.0)).collect::<Vec<_>>()
    };
    let mut places = [ours(target, &ALWAYS), ours(target, &SOMETIMES)].concat();
    if places.contains(&target.join(SCENARIO)) {
        let folders = BuiltIn::every().map(|policy| target.join(policy.name())).chain([target.to_owned()]);
        places.extend(folders.filter(|folder| is_ours(folder, DETAIL[0])).flat_map(|folder| ours(&folder, &DETAIL)));
        places.extend(held_by_earlier_study(target));
    }
    places
}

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
        if let Some(place) = ALWAYS.iter().map(|file| target.join(file.0)).find(is_input) {
            let cause = "it is an input, and the results would overwrite it: give --out another folder";
            return Err(Failure::bad_input(format!("{}: {cause}", place.display())));
        }
        let mut outdated = earlier_results(target);
        outdated.retain(|place| !is_input(place));
        refuse_to_replace(ALWAYS.iter().map(|file| target.join(file.0)).filter(|place| !outdated.contains(place)))?;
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

    pub fn write_sizing(&self, sizing: &Sizing) -> Result<(), Failure> {
        self.folder.write_bytes(SUMMARY, sizing.to_json())?;
        self.folder.write("sizes.csv", |file| sizing.write_sizes(file))?;
        self.folder.write_bytes("report.html", fpamm_report::sizing::report(sizing)?)
    }

    pub fn finish(self, results: Option<&Results>) -> Result<PathBuf, Failure> {
        if let Some(results) = results {
            self.folder.write_bytes(SUMMARY, results.to_json())?;
            self.folder.write("accounts.csv", |file| results.write_accounts(file))?;
            self.folder.write("intervals.csv", |file| results.write_intervals(file))?;
            self.folder.write("branches.csv", |file| results.write_branches(file))?;
            if results.policies.iter().any(|policy| policy.summary.figures.essential_mwh > 0.0) {
                self.folder.write("shed.csv", |file| results.write_shed(file))?;
            }
            if results.feeder.is_some() {
                self.folder.write("buses.csv", |file| results.write_buses(file))?;
            }
            self.folder.write_bytes("report.html", fpamm_report::report(results)?)?;
        }
        self.folder.finish().map(|()| self.target)
    }
}

/// The files that a preset or a caller's tables left beside an earlier study's scenario, which names only those without a folder.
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
    let is_given = |name: &&str| name.contains(GIVEN) && Path::new(name).file_name() == Some(name.as_ref());
    places.extend(scenario.split('"').filter(is_given).map(|name| target.join(name)).filter(|place| place.is_file()));
    places.sort();
    places.dedup();
    places
}

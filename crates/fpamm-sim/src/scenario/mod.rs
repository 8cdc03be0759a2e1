//! A scenario: a network, its supply, its demand and the market's rules, read and checked.

pub(crate) mod assemble;
pub(crate) mod document;
pub(crate) mod files;
pub(crate) mod market_keys;
mod spec;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use fpamm_core::policy::BuiltIn;
use fpamm_core::{BusIndex, RequestId, Settings, Terms};
use fpamm_grid::Grid;
use fpamm_tables::{Problem, Source};
use sha2::{Digest, Sha256};

use self::document::Document;
use self::files::{Files, TableSpec};
use crate::clock::Clock;
use crate::demand::Demand;
use crate::input::request_list::RequestList;
use crate::input::requests::RequestSpec;
use crate::outages::Reliability;
use crate::series::Series;
use crate::supply::Supply;
use crate::{Backend, Error, limits};

/// Where a scenario comes from, and the keys to set over its own.
#[derive(Clone, Debug)]
pub struct Draft {
    name: String,
    text: String,
    held: BTreeMap<String, Source>,
    folder: Option<PathBuf>,
    path: Option<PathBuf>,
    overrides: Vec<(String, String)>,
}

impl Draft {
    /// The scenario file at `path`. The paths in it are relative to it.
    ///
    /// # Errors
    /// If it cannot be read.
    pub fn file(path: impl AsRef<Path>) -> Result<Self, Error> {
        let (path, source) = (path.as_ref(), Source::file(&path)?);
        let key = match path.extension().and_then(|extension| extension.to_str()).map(str::to_lowercase).as_deref() {
            Some("m" | "json") => Some("network"),
            Some("csv" | "tsv" | "xlsx") => Some("requests"),
            _ => None,
        };
        if let Some((key, name)) = key.zip(path.file_name()) {
            let cause = format!(
                "a scenario is needed here: a TOML file with a line such as {key} = {name:?}. `fpamm new DIR` writes one"
            );
            return Err(Problem::new(source.name(), None, cause).into());
        }
        let draft = Self::text(source.name(), &source.read_text(limits::SCENARIO_BYTES)?);
        Ok(Self { folder: path.parent().map(Path::to_owned), path: Some(path.to_owned()), ..draft })
    }

    /// A scenario that messages will call `name`. It reads no file from disk: see [`with_file`](Self::with_file).
    pub fn text(name: &str, toml: &str) -> Self {
        Self {
            name: name.to_owned(),
            text: toml.to_owned(),
            held: BTreeMap::new(),
            folder: None,
            path: None,
            overrides: Vec::new(),
        }
    }

    /// Gives the content of a file that the scenario names.
    #[must_use]
    pub fn with_file(mut self, name: &str, content: impl Into<Vec<u8>>) -> Self {
        self.held.insert(name.to_owned(), Source::bytes(name, content.into()));
        self
    }

    /// Lets it read files from `folder` too.
    #[must_use]
    pub fn in_folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { folder: Some(folder.into()), ..self }
    }

    /// Sets a dotted key, such as `demand.scale`. The value is TOML, or else plain text. A key of
    /// `[market]` may stand alone.
    #[must_use]
    pub fn set(mut self, key: &str, value: impl ToString) -> Self {
        let key = key.trim();
        let key = if market_keys::KEYS.contains(&key) { format!("market.{key}") } else { key.to_owned() };
        self.overrides.push((key, value.to_string().trim().to_owned()));
        self
    }

    /// The scenario's own text, comments and all.
    pub fn toml(&self) -> &str {
        &self.text
    }

    /// The files given by [`with_file`](Self::with_file).
    pub fn files(&self) -> impl Iterator<Item = &Source> {
        self.held.values()
    }

    /// Reads and checks the scenario and every file that it names.
    ///
    /// # Errors
    /// [`Error::Input`], with every problem found.
    pub fn load(&self) -> Result<Scenario, Error> {
        self.assemble(false)
    }

    pub(crate) fn assemble(&self, is_live: bool) -> Result<Scenario, Error> {
        const RIVALS: [&[&str]; 2] = [&["supply", "supply_mw", "supply_kw"], &["requests", "demand"]];
        let mut document = Document::parse(&self.name, &self.text)?;
        for (key, value) in &self.overrides {
            document.set(key, value)?;
            let rivals = RIVALS.into_iter().filter(|keys| keys.contains(&key.as_str())).flatten();
            rivals.for_each(|rival| document.unset(rival));
        }
        let files = Files { held: self.held.clone(), folder: self.folder.clone(), used: Vec::new() };
        let mut scenario = assemble::assemble(&self.name, &document, files, is_live)?;
        scenario.own_path = self.path.clone();
        Ok(scenario)
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Requests {
    Listed(RequestList),
    Made(Demand),
}

/// An account, by its position in the market.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Member {
    /// Its name.
    pub name: String,
    /// The bus of its first request.
    pub bus: BusIndex,
    /// Its contract and target.
    pub terms: Terms,
}

/// Everything that a study needs, checked and ready to run. Make one with a [`Draft`].
#[derive(Clone, Debug)]
pub struct Scenario {
    name: String,
    own_path: Option<PathBuf>,
    pub(crate) full: toml::Table,
    pub(crate) files: Vec<(String, Source)>,
    /// Whether a network or a key gives any supply.
    pub(crate) has_supply: bool,
    grid: Grid,
    pub(crate) clock: Clock,
    intervals: usize,
    seed: u64,
    runs: usize,
    backend: Backend,
    policy: BuiltIn,
    settings: Settings,
    members: Vec<Member>,
    pub(crate) requests: Requests,
    pub(crate) request_spec: RequestSpec,
    pub(crate) supply: Supply,
    pub(crate) supply_table: TableSpec,
    pub(crate) essential: Option<Series>,
    pub(crate) outages: Vec<Reliability>,
    pub(crate) terms: BTreeMap<String, Terms>,
    warnings: Vec<String>,
}

impl Scenario {
    /// Its file's or preset's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its network. Without one in the file, this is a single bus.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// How many intervals a run clears.
    pub fn intervals(&self) -> usize {
        self.intervals
    }

    /// The seed of all its chance.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// How many Monte Carlo runs a study of it makes.
    pub fn runs(&self) -> usize {
        self.runs
    }

    /// The backend that it names.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// The policy that it names.
    pub fn policy(&self) -> BuiltIn {
        self.policy
    }

    /// The built-in policies that can run under its settings.
    pub fn usable_policies(&self) -> impl Iterator<Item = BuiltIn> {
        BuiltIn::ALL.iter().copied().filter(|&policy| market_keys::conflict(policy, &self.settings).is_none())
    }

    /// The market's parameters.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Makes operator clearing also measure its distance from the fixed point.
    pub fn measure_tracking(&mut self) {
        self.settings.measure_tracking = true;
    }

    /// Its accounts, by [`AccountId`](fpamm_core::AccountId).
    pub fn members(&self) -> &[Member] {
        &self.members
    }

    /// What a user should know, though it can run.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The faults of the rows that `skip_bad_rows` left out, by row. A row may have several.
    pub fn skipped(&self) -> &[Problem] {
        if let Requests::Listed(list) = &self.requests { &list.skipped } else { &[] }
    }

    /// How many rows `skip_bad_rows` left out.
    pub fn skipped_rows(&self) -> usize {
        self.skipped().chunk_by(|left, right| left.row == right.row).count()
    }

    /// When `slot` begins, in ISO 8601, if the scenario has times.
    pub fn time(&self, slot: usize) -> Option<String> {
        self.clock.time(slot)
    }

    /// The id that a request has in its file. Those that `[demand]` makes are `r0`, `r1` and so on.
    pub fn request_name(&self, request: RequestId) -> Cow<'_, str> {
        match &self.requests {
            Requests::Listed(list) if (request.0 as usize) < list.requests.len() => {
                list.id_and_line(request.0 as usize).0
            }
            _ => format!("r{}", request.0).into(),
        }
    }

    /// The scenario as TOML, with its defaults filled in and the paths of files on disk made absolute.
    pub fn to_toml(&self) -> String {
        format!(
            "# The scenario that fpamm ran, with every default. The next study here replaces it: edit a copy.\n{}",
            self.full
        )
    }

    /// The files that it read, each under the name that [`to_toml`](Self::to_toml) gives it.
    pub fn files(&self) -> impl Iterator<Item = (&str, &Source)> {
        self.files.iter().map(|(name, source)| (name.as_str(), source))
    }

    /// Those of its [`files`](Self::files) that are not on disk, and belong beside [`to_toml`](Self::to_toml).
    pub fn held_files(&self) -> impl Iterator<Item = (&str, &Source)> {
        self.files().filter(|(name, _)| Path::new(name).is_relative())
    }

    /// Every file on disk that it read, its own among them.
    pub fn input_paths(&self) -> impl Iterator<Item = &Path> {
        self.own_path.as_deref().into_iter().chain(self.files.iter().filter_map(|file| file.1.path()))
    }

    /// Its keys, with each file's name replaced as `names` says.
    pub(crate) fn with_file_names(&self, names: &BTreeMap<&str, String>) -> toml::Table {
        fn rename(value: &mut toml::Value, names: &BTreeMap<&str, String>) {
            match value {
                toml::Value::String(text) => {
                    names.get(text.as_str()).into_iter().for_each(|name| text.clone_from(name))
                }
                toml::Value::Array(items) => items.iter_mut().for_each(|item| rename(item, names)),
                toml::Value::Table(table) => table.iter_mut().for_each(|(_, item)| rename(item, names)),
                _ => {}
            }
        }
        let mut table = self.full.clone();
        table.iter_mut().for_each(|(_, value)| rename(value, names));
        table
    }

    /// SHA-256 over its keys and its files' content. Where the files lie does not matter.
    pub(crate) fn hash(&self) -> Result<String, Error> {
        let mut hashes = BTreeMap::new();
        for (name, source) in self.files() {
            let mut hasher = Sha256::new();
            let (mut reader, mut buffer) = (source.reader()?, vec![0; 1 << 16]);
            while let length @ 1.. = reader.read(&mut buffer)? {
                hasher.update(&buffer[..length]);
            }
            hashes.insert(name, format!("{:x}", hasher.finalize()));
        }
        Ok(format!("{:x}", Sha256::digest(self.with_file_names(&hashes).to_string())))
    }
}

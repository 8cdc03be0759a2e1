//! Part of a study's runs, stored to be joined with the other parts.
//!
//! A shard is two lines of JSON: a header with the format's version and the SHA-256 of the second
//! line, and then its content.

use std::collections::BTreeMap;
use std::path::Path;

use fpamm_tables::{Problem, Source};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::results::totals::{Labels, Totals};
use crate::{Error, Problems, Results, Scenario};

const FORMAT: &str = "fpamm shard";

#[derive(Serialize, Deserialize)]
struct Header {
    format: String,
    version: u64,
    sha256: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Content {
    index: usize,
    count: usize,
    scenario_hash: String,
    /// The versions of the program and its rules, since another may decide differently.
    made_by: String,
    scenario_toml: String,
    /// The text of the files that a preset brings with it, by name.
    held_files: BTreeMap<String, String>,
    has_bound: bool,
    labels: Labels,
    totals: Totals,
}

/// The sums over some of a study's runs. See [`Study::run_shard`](crate::Study::run_shard).
#[derive(Clone, Debug)]
pub struct Shard {
    /// What messages call it.
    name: String,
    content: Content,
}

impl Shard {
    /// The version of the stored form.
    pub const FORMAT_VERSION: u64 = 2;
    /// The name of a shard's file in its folder.
    pub const FILE_NAME: &str = "shard.jsonl";

    pub(crate) fn new(
        scenario: &Scenario,
        labels: Labels,
        has_bound: bool,
        (index, count): (usize, usize),
        totals: Totals,
    ) -> Result<Self, Error> {
        let made_by = format!("{}, rules {}", env!("CARGO_PKG_VERSION"), scenario.settings().rules as i64);
        let (scenario_hash, scenario_toml) = (scenario.hash()?, scenario.to_toml());
        let text = |(name, source): (&str, &Source)| Some((name.to_owned(), source.read_text(Source::MAX_BYTES).ok()?));
        let held_files = scenario.held_files().filter_map(text).collect();
        let content =
            Content { index, count, scenario_hash, made_by, scenario_toml, held_files, has_bound, labels, totals };
        Ok(Self { name: format!("shard {index}/{count}"), content })
    }

    /// The results of its own runs alone, if it has any.
    pub fn results(&self) -> Option<Results> {
        (self.content.totals.runs > 0).then(|| self.content.totals.results(&self.content.labels))
    }

    /// The full scenario that it ran, as [`Scenario::to_toml`] gave it.
    pub fn scenario_toml(&self) -> &str {
        &self.content.scenario_toml
    }

    /// The name and the text of each of its scenario's [`held_files`](Scenario::held_files).
    pub fn held_files(&self) -> impl Iterator<Item = (&str, &str)> {
        self.content.held_files.iter().map(|(name, text)| (name.as_str(), text.as_str()))
    }

    /// Its stored form.
    pub fn to_text(&self) -> String {
        let content = serde_json::json!(self.content).to_string();
        let sha256 = format!("{:x}", Sha256::digest(&content));
        format!(
            "{}\n{content}\n",
            serde_json::json!(Header { format: FORMAT.to_owned(), version: Self::FORMAT_VERSION, sha256 })
        )
    }

    /// Reads a shard from its file, or from the folder that holds it.
    ///
    /// # Errors
    /// If it is missing, cut off, changed, or of a newer format.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let source = Source::file(if path.is_dir() { path.join(Self::FILE_NAME) } else { path.to_owned() })?;
        let (bytes, fault) =
            (source.read_all(Source::MAX_BYTES)?, |cause: &str| Problem::new(source.name(), None, cause));
        let (header, content) = bytes.split_at(bytes.iter().position(|&byte| byte == b'\n').unwrap_or(bytes.len()));
        let header = serde_json::from_slice::<Header>(header).ok().filter(|header| header.format == FORMAT);
        let header = header.ok_or_else(|| fault("it is not a shard, or it is cut off"))?;
        if header.version > Self::FORMAT_VERSION {
            return Err(fault(&format!("it has format version {}, which needs a newer fpamm", header.version)).into());
        } else if header.sha256 != format!("{:x}", Sha256::digest(content.trim_ascii())) {
            return Err(fault("it is cut off or has been changed: run that shard again").into());
        }
        let content: Content =
            serde_json::from_slice(content).map_err(|error| fault(&format!("it is damaged: {error}")))?;
        let Content { index, count, ref labels, ref totals, .. } = content;
        if index >= count
            || count > fpamm_scenario::limits::RUNS
            || totals.runs != labels.runs.saturating_sub(index).div_ceil(count)
        {
            return Err(fault("it does not hold the runs that it should").into());
        }
        Ok(Self { name: source.name().to_owned(), content })
    }

    /// Why it cannot be joined with `other`, if it cannot.
    fn mismatch(own: &Content, other: &Content) -> Option<&'static str> {
        let study =
            |content: &Content| (content.labels.policies.clone(), content.labels.is_comparison, content.has_bound);
        [
            (own.scenario_hash != other.scenario_hash, "its scenario, files, seed or runs differ"),
            (own.count != other.count, "its study was split into another number of shards"),
            (study(own) != study(other), "its policies or its `--bound` differ"),
            (own.made_by != other.made_by, "another version of fpamm made it"),
        ]
        .into_iter()
        .find_map(|(differs, cause)| differs.then_some(cause))
    }

    /// Joins all the shards of one study, in any order. Only one is held in memory at a time.
    ///
    /// # Errors
    /// Names every shard that could not be read, is repeated, belongs to another study, or is missing.
    pub fn merge(shards: impl IntoIterator<Item = Result<Self, Error>>) -> Result<Results, Error> {
        let (mut problems, mut totals) = (Problems::default(), Totals::default());
        let (mut first, mut names): (Option<Self>, Vec<Option<String>>) = (None, Vec::new());
        for shard in shards {
            let mut shard = match shard {
                Err(Error::Input(found)) => {
                    found.listed().iter().for_each(|problem| problems.push(problem.clone()));
                    continue;
                }
                other => other?,
            };
            let (own, index) = (std::mem::take(&mut shard.content.totals), shard.content.index);
            let first = first.get_or_insert_with(|| shard.clone());
            names.resize(first.content.count, None);
            let cause = match Self::mismatch(&shard.content, &first.content) {
                Some(cause) => Some(format!("it is not of the same study as {}: {cause}", first.name)),
                None => names[index]
                    .replace(shard.name.clone())
                    .map(|other| format!("it repeats shard {index}/{}, which is also {other}", names.len())),
            };
            cause.map_or_else(|| totals.merge(own), |cause| problems.push(Problem::new(&shard.name, None, cause)));
            // The scenario's file may have had another name on each machine.
            first.content.labels.scenario = shard.content.labels.scenario.min(first.content.labels.scenario.clone());
        }
        for index in (0..names.len()).filter(|&index| names[index].is_none()) {
            problems.push(Problem::new(format!("shard {index}/{}", names.len()), None, "it is missing"));
        }
        problems.check()?;
        Ok(totals
            .results(&first.ok_or_else(|| Problem::new("the merge", None, "it was given no shards"))?.content.labels))
    }
}

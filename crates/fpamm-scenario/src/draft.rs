//! A scenario before it is read.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use fpamm_core::Rules;
use fpamm_tables::{Problem, Source};

use crate::assemble::{Purpose, assemble};
use crate::keys::document::{Document, MARKET_KEYS};
use crate::keys::files::Files;
use crate::{Error, Scenario, limits};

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

    /// The same, for a table of columns, or for bytes that messages call by another name.
    #[doc(hidden)]
    #[must_use]
    pub fn with_source(mut self, name: &str, source: Source) -> Self {
        self.held.insert(name.to_owned(), source);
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
        let key = if MARKET_KEYS.contains(&key) { format!("market.{key}") } else { key.to_owned() };
        self.overrides.push((key, value.to_string().trim().to_owned()));
        self
    }

    /// Whether it gives a value for a key.
    #[doc(hidden)]
    pub fn has(&self, key: &str) -> bool {
        let is_in_text = Document::parse(&self.name, &self.text).is_ok_and(|document| document.has(key));
        is_in_text || self.overrides.iter().any(|own| own.0 == key)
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
        self.assemble(Purpose::Study, Rules::default())
    }

    pub(crate) fn assemble(&self, purpose: Purpose, rules: Rules) -> Result<Scenario, Error> {
        const RIVALS: [&[&str]; 2] =
            [&["supply", "supply_mw", "supply_kw", "supply_amps", "site.supply_amps"], &["requests", "demand"]];
        let mut document = Document::parse(&self.name, &self.text)?;
        for (key, value) in &self.overrides {
            document.set(key, value)?;
            let key = key.strip_suffix(".file").unwrap_or(key);
            let rivals = RIVALS.into_iter().filter(|keys| keys.contains(&key)).flatten();
            rivals.filter(|&&rival| rival != key).for_each(|rival| document.unset(rival));
        }
        let files = Files { held: self.held.clone(), folder: self.folder.clone(), used: Vec::new() };
        let mut scenario = assemble(&self.name, document, files, (purpose, rules))?;
        scenario.own_path = self.path.clone();
        Ok(scenario)
    }
}

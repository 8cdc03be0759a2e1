//! A first scenario for somebody's export. It is tried by the same readers that a study uses.

mod series;
mod stays;

use std::path::Path;

use fpamm_tables::{Problem, Source};
use toml::Value;

use crate::input::column;
use crate::input::table_spec::TableSpec;
use crate::{Draft, Error, Scenario, limits};

/// A scenario that runs on one file.
#[derive(Clone, Debug)]
pub struct Guess {
    /// The scenario, with each guess as a comment, and a copy of the file.
    pub draft: Draft,
    /// What the file does not say.
    pub unknowns: Vec<String>,
}

/// A key, with why it has its value.
#[derive(Clone)]
struct Line {
    table: &'static str,
    key: &'static str,
    value: Value,
    comment: String,
    is_unknown: bool,
}

#[derive(Clone)]
struct Sketch {
    source: Source,
    /// The table that describes the file.
    table: &'static str,
    lines: Vec<Line>,
}

impl Sketch {
    fn guess(&mut self, table: &'static str, key: &'static str, value: impl Into<Value>, comment: impl Into<String>) {
        let line = Line { table, key, value: value.into(), comment: comment.into(), is_unknown: false };
        match self.lines.iter_mut().find(|own| (own.table, own.key) == (table, key)) {
            Some(own) => *own = line,
            None => self.lines.push(line),
        }
    }

    /// A value that only holds the place of one that the user must give.
    fn stand_in(
        &mut self,
        table: &'static str,
        key: &'static str,
        value: impl Into<Value>,
        comment: impl Into<String>,
    ) {
        self.guess(table, key, value, comment);
        self.lines.iter_mut().filter(|own| (own.table, own.key) == (table, key)).for_each(|own| own.is_unknown = true);
    }

    fn has(&self, key: &str) -> bool {
        self.lines.iter().any(|line| line.key == key)
    }

    fn draft(&self) -> Result<Draft, Problem> {
        let mut lines: Vec<&Line> = self.lines.iter().collect();
        lines.sort_by_key(|line| line.table);
        let mut text = "# Each guess is explained above its key. Those marked CHECK are not in the file.\n".to_owned();
        for same in lines.chunk_by(|left, right| left.table == right.table) {
            text += &if same[0].table.is_empty() { "\n".to_owned() } else { format!("\n[{}]\n", same[0].table) };
            for Line { key, value, comment, is_unknown, .. } in same {
                let mark = if *is_unknown { "CHECK" } else { "Guess" };
                text.extend((!comment.is_empty()).then(|| format!("# {mark}: {}\n", fpamm_tables::printable(comment))));
                text += &format!("{key} = {value}\n");
            }
        }
        Ok(Draft::text("scenario.toml", &text).with_file(self.source.name(), self.source.read_all(u64::MAX)?.to_vec()))
    }

    fn load(&self) -> Result<Scenario, Error> {
        self.draft()?.load()
    }

    /// Loads the scenario. While its faults name a key that settles them, it tries that key's `choices`.
    fn settle(&mut self, choices: &[Choice]) -> Result<Scenario, Error> {
        let names = |faults: &Error, key: &str| faults.to_string().contains(&format!("`{key}"));
        loop {
            let faults = match self.load() {
                Ok(scenario) => return Ok(scenario),
                Err(faults) => faults,
            };
            let is_called_for = |own: &&Choice| !self.has(own.key) && (own.is_last_resort || names(&faults, own.key));
            let Some(choice) = choices.iter().find(is_called_for) else { return Err(faults) };
            let tried = choice.values.iter().map(|value| {
                let mut trial = self.clone();
                let table = if choice.key == "time_zone" { "" } else { self.table };
                if choice.values.len() > 1 {
                    trial.stand_in(table, choice.key, value.clone(), choice.why);
                } else {
                    trial.guess(table, choice.key, value.clone(), choice.why);
                }
                // A wrong order of day and month spreads the rows over a longer time.
                let cost = match trial.load() {
                    Ok(scenario) => (false, scenario.skipped_rows(), scenario.intervals() / 100),
                    Err(Error::Input(faults)) => {
                        (faults.to_string().contains(&format!("`{}", choice.key)), faults.count(), usize::MAX)
                    }
                    Err(_) => (true, usize::MAX, 0),
                };
                (cost, trial)
            });
            *self = tried.min_by_key(|own| own.0).map(|own| own.1).ok_or(faults)?;
        }
    }
}

/// A key that a fault may name, and the values to try for it.
struct Choice {
    key: &'static str,
    values: Vec<Value>,
    why: &'static str,
    /// Whether to try it though no fault names it.
    is_last_resort: bool,
}

impl Choice {
    fn new(key: &'static str, values: &[&str], why: &'static str) -> Self {
        Self { key, values: values.iter().map(|&value| value.into()).collect(), why, is_last_resort: false }
    }

    fn of_format() -> Vec<Self> {
        vec![
            Self::new(
                "date_order",
                &["day-first", "month-first"],
                "no date shows whether the day or the month comes first.",
            ),
            Self::new("decimal_mark", &[",", "."], "no number shows which mark is the decimal one."),
        ]
    }
}

/// `figure` to two digits.
fn rounded(figure: f64) -> f64 {
    format!("{figure:.1e}").parse().unwrap_or(figure)
}

impl Guess {
    /// Looks at a table of charging stays, of load or of generation.
    ///
    /// # Errors
    /// [`Error::Input`], if no scenario that it tries can run on the file.
    pub fn from_file(path: &Path) -> Result<Self, Error> {
        let bytes = Source::file(path)?.read_all(limits::NETWORK_BYTES)?.to_vec();
        let name = path.file_name().unwrap_or_default().to_string_lossy().replace("scenario.toml", "export.csv");
        let source = Source::bytes(&name, bytes);
        let table = TableSpec::default().open(&source, &[])?;
        let columns = column::survey(&table)?;
        let mut sketch = Sketch { source, table: "requests", lines: Vec::new() };
        if stays::fits(&table, &columns)? {
            stays::guess(&mut sketch, &table, &columns)?;
        } else {
            series::guess(&mut sketch, &table, &columns)?;
        }
        let unknown = |line: &Line| format!("`{}` is {}: {}", line.key, line.value, line.comment);
        Ok(Self {
            draft: sketch.draft()?,
            unknowns: sketch.lines.iter().filter(|own| own.is_unknown).map(unknown).collect(),
        })
    }
}

//! Why a study could not be read or run.

use std::collections::HashMap;
use std::fmt;

use fpamm_tables::Problem;

/// What can go wrong with a study.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is at fault, and nothing has run.
    #[error("{0}")]
    Input(Problems),
    /// A market or its backend failed.
    #[error(transparent)]
    Market(#[from] fpamm_core::Error),
    /// A result could not be written, or threads could not be started.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The study was cancelled before it was done.
    #[error("the study was cancelled")]
    Cancelled,
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self::Input(Problems::from_iter([problem]))
    }
}

/// Every fault found in the input. The first 1,000 are kept, with the first of each later kind, and the rest counted.
#[derive(Clone, Debug, Default)]
pub struct Problems {
    listed: Vec<Problem>,
    unlisted: usize,
    /// Once the list is full, how many more there are of each kind in it.
    kinds: HashMap<String, usize>,
    /// What is worth a warning, but is no fault.
    pub(crate) notes: Vec<String>,
}

impl Problems {
    /// Those that were kept.
    pub fn listed(&self) -> &[Problem] {
        &self.listed
    }

    /// How many were found.
    pub fn count(&self) -> usize {
        self.listed.len() + self.unlisted
    }

    #[doc(hidden)]
    pub fn push(&mut self, problem: Problem) {
        if self.listed.len() < 1000 {
            return self.listed.push(problem);
        } else if self.kinds.is_empty() {
            self.kinds = self.listed.iter().map(|own| (kind(own), 0)).collect();
        }
        let kind = kind(&problem);
        match self.kinds.get_mut(&kind) {
            Some(count) => (*count, self.unlisted) = (*count + 1, self.unlisted + 1),
            None if self.listed.len() < 2000 => {
                self.kinds.insert(kind, 0);
                self.listed.push(problem);
            }
            None => self.unlisted += 1,
        }
    }

    /// A line for each cause. Rows that share one are told once, with their count.
    pub fn messages(&self) -> Vec<String> {
        const ROWS_NAMED: usize = 5;
        let (mut places, mut groups) = (HashMap::new(), Vec::<(String, Vec<&Problem>)>::new());
        for problem in &self.listed {
            let place = *places.entry(kind(problem)).or_insert_with_key(|kind| {
                groups.push((kind.clone(), Vec::new()));
                groups.len() - 1
            });
            groups[place].1.push(problem);
        }
        let message = |(kind, alike): (String, Vec<&Problem>)| {
            let count = alike.len() + self.kinds.get(&kind).unwrap_or(&0);
            let rows: Vec<String> =
                alike[1..].iter().take(ROWS_NAMED).filter_map(|own| Some(own.row?.to_string())).collect();
            match (count, rows.join(", ")) {
                (2, row) if !row.is_empty() => format!("{} (2 rows: also row {row})", alike[0]),
                (_, named) if !named.is_empty() => {
                    format!(
                        "{} ({count} rows: also {named}{})",
                        alike[0],
                        if count > rows.len() + 1 { ", …" } else { "" }
                    )
                }
                (1, _) => alike[0].to_string(),
                _ => format!("{} ({count} times)", alike[0]),
            }
        };
        let untold = self.unlisted - self.kinds.values().sum::<usize>();
        groups.into_iter().map(message).chain((untold > 0).then(|| format!("and {untold} more"))).collect()
    }

    /// The value, if there is one. Otherwise the problem is noted.
    pub(crate) fn keep<T>(&mut self, result: Result<T, Problem>) -> Option<T> {
        result.map_err(|problem| self.push(problem)).ok()
    }

    #[doc(hidden)]
    pub fn check(&mut self) -> Result<(), Error> {
        let files: Vec<String> = self.listed.iter().map(|problem| problem.file.clone()).collect();
        self.listed.sort_by_cached_key(|problem| (files.iter().position(|file| *file == problem.file), problem.row));
        if self.listed.is_empty() { Ok(()) } else { Err(Error::Input(std::mem::take(self))) }
    }
}

impl FromIterator<Problem> for Problems {
    fn from_iter<I: IntoIterator<Item = Problem>>(found: I) -> Self {
        let mut problems = Self::default();
        found.into_iter().for_each(|problem| problems.push(problem));
        problems
    }
}

impl fmt::Display for Problems {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.messages().join("\n"))
    }
}

/// A problem's file and cause, without what differs from row to row: a cell's text, an id and another row's number.
fn kind(problem: &Problem) -> String {
    let (mut kind, mut before) = (format!("{}\n", problem.file), "");
    for (nth, piece) in problem.cause.split('`').enumerate() {
        let is_own = nth % 2 == 1 && (before == " is " || before == "the id ");
        if nth % 2 == 0 && (piece.contains("row ") || piece.contains("may mean") || piece.contains("in cell")) {
            kind.extend(piece.chars().filter(|letter| !letter.is_ascii_digit()));
        } else if !is_own {
            kind += piece;
        }
        before = piece;
    }
    kind
}

/// ": did you mean `x`?" for the known name nearest to `name`, or nothing if there is none.
pub(crate) fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let name: String = name.to_lowercase().chars().take(100).collect();
    let likeness =
        |other: &&str| strsim::jaro_winkler(&name, other) + strsim::normalized_damerau_levenshtein(&name, other);
    let nearest = known.into_iter().max_by(|left, right| likeness(left).total_cmp(&likeness(right)));
    nearest.map(|nearest| format!(": did you mean `{nearest}`?")).unwrap_or_default()
}

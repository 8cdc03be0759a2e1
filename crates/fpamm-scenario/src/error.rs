//! Why a study could not be read or run.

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

/// Every fault found in the input. The first 1,000 are kept, and the rest counted.
#[derive(Clone, Debug, Default)]
pub struct Problems {
    listed: Vec<Problem>,
    unlisted: usize,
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
            self.listed.push(problem);
        } else {
            self.unlisted += 1;
        }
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
        let more = (self.unlisted > 0).then(|| format!("and {} more", self.unlisted));
        out.write_str(&self.listed.iter().map(Problem::to_string).chain(more).collect::<Vec<_>>().join("\n"))
    }
}

/// ": did you mean `x`?" for the known name nearest to `name`, or nothing if there is none.
pub(crate) fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let name: String = name.to_lowercase().chars().take(100).collect();
    let likeness =
        |other: &&str| strsim::jaro_winkler(&name, other) + strsim::normalized_damerau_levenshtein(&name, other);
    let nearest = known.into_iter().max_by(|left, right| likeness(left).total_cmp(&likeness(right)));
    nearest.map(|nearest| format!(": did you mean `{nearest}`?")).unwrap_or_default()
}

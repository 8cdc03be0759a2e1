//! Why a ledger could not be used, or failed its audit.

use std::path::PathBuf;

use fpamm_scenario::Problem;

/// What can go wrong with a ledger. Whatever it is, the ledger has not changed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A scenario, a table or an argument is at fault, or the market could not be cleared.
    #[error(transparent)]
    Study(#[from] fpamm_scenario::Error),
    /// The ledger is damaged, or does not hold what an honest market would have written.
    #[error("{}{cause}", interval.map(|interval| format!("interval {interval}: ")).unwrap_or_default())]
    Unsound {
        /// The first interval that is at fault, if one is.
        interval: Option<usize>,
        /// What is wrong.
        cause: String,
    },
    /// A file could not be read or written.
    #[error("{}: {cause}", path.display())]
    Storage {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        cause: String,
    },
}

impl Error {
    pub(crate) fn input(file: impl ToString, cause: impl Into<String>) -> Self {
        Problem::new(file.to_string(), None, cause).into()
    }

    pub(crate) fn unsound(cause: impl Into<String>) -> Self {
        Self::Unsound { interval: None, cause: cause.into() }
    }

    pub(crate) fn storage(path: impl Into<PathBuf>, cause: impl ToString) -> Self {
        Self::Storage { path: path.into(), cause: cause.to_string() }
    }

    /// The same fault, found while replaying `interval`.
    pub(crate) fn at(self, interval: usize) -> Self {
        match self {
            Self::Storage { .. } => self,
            Self::Unsound { cause, .. } => Self::Unsound { interval: Some(interval), cause },
            Self::Study(error) => Self::Unsound { interval: Some(interval), cause: error.to_string() },
        }
    }

    /// Names the file, if SQLite failed without one.
    pub(crate) fn in_file(self, file: &std::path::Path) -> Self {
        match self {
            Self::Storage { path, cause } if path.as_os_str().is_empty() => Self::storage(file, cause),
            other => other,
        }
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self::Study(problem.into())
    }
}

impl From<fpamm_core::Error> for Error {
    fn from(error: fpamm_core::Error) -> Self {
        Self::Study(error.into())
    }
}

/// Keeps SQLite's error out of the public interface.
pub(crate) trait Stored<T> {
    fn stored(self) -> Result<T, Error>;
}

impl<T> Stored<T> for rusqlite::Result<T> {
    fn stored(self) -> Result<T, Error> {
        use rusqlite::ErrorCode::{DatabaseBusy, DatabaseCorrupt, NotADatabase};
        self.map_err(|error| match error.sqlite_error_code() {
            Some(NotADatabase) => Error::unsound("the file is not a ledger, or its start is damaged"),
            Some(DatabaseCorrupt) | None => Error::unsound(format!("the file is damaged: {error}")),
            Some(DatabaseBusy) => Error::storage("", "another process has held it for a minute: try again"),
            Some(_) => Error::storage("", error),
        })
    }
}

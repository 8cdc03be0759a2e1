//! Why a network could not be read or solved.

use std::fmt;
use std::path::PathBuf;

/// One fault in a network.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// The line of the file, from 1, where that is known.
    pub line: Option<usize>,
    /// What is wrong.
    pub cause: String,
}

impl Fault {
    pub(crate) fn new(cause: impl Into<String>) -> Self {
        Self { line: None, cause: cause.into() }
    }

    pub(crate) fn at(line: usize, cause: impl Into<String>) -> Self {
        Self { line: Some(line), cause: cause.into() }
    }
}

/// What can go wrong with a network.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The network or its file is at fault.
    #[error("{}", Listing(file, faults))]
    Invalid {
        /// The file, if it came from one.
        file: Option<PathBuf>,
        /// Every fault found.
        faults: Vec<Fault>,
    },
    /// No dispatch meets the constraints.
    #[error("no dispatch serves the load within the generators' and branches' limits")]
    Infeasible,
    /// Dispatches get cheaper without end.
    #[error("the cost has no lowest value: give the generators finite limits")]
    Unbounded,
    /// The solver gave no answer that can be trusted.
    #[error("the solver stopped without an answer: {0}")]
    Solver(String),
}

impl Error {
    pub(crate) fn invalid(cause: impl Into<String>) -> Self {
        vec![Fault::new(cause)].into()
    }

    /// The same error, naming `path` as the file at fault.
    #[must_use]
    pub fn in_file(self, path: impl Into<PathBuf>) -> Self {
        match self {
            Self::Invalid { faults, .. } => Self::Invalid { file: Some(path.into()), faults },
            other => other,
        }
    }
}

impl From<Vec<Fault>> for Error {
    fn from(faults: Vec<Fault>) -> Self {
        Self::Invalid { file: None, faults }
    }
}

impl From<Error> for fpamm_core::BackendError {
    fn from(error: Error) -> Self {
        Self::new(error.to_string())
    }
}

struct Listing<'a>(&'a Option<PathBuf>, &'a [Fault]);

impl fmt::Display for Listing<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, fault) in self.1.iter().enumerate() {
            out.write_str(if index > 0 { "\n" } else { "" })?;
            match (self.0, fault.line) {
                (Some(file), Some(line)) => write!(out, "{}, line {line}: ", file.display())?,
                (Some(file), None) => write!(out, "{}: ", file.display())?,
                (None, Some(line)) => write!(out, "line {line}: ")?,
                (None, None) => {}
            }
            out.write_str(&fault.cause)?;
        }
        Ok(())
    }
}

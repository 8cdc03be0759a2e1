//! How a command can end badly, and the exit code of each way.

use std::io;
use std::path::Path;

use crate::terminal;

/// Each message has a line for each cause.
#[derive(Debug)]
pub enum Failure {
    BadInput(Vec<String>),
    Failed(String),
    /// Whoever read standard output has stopped, which is no fault.
    ClosedPipe,
}

impl Failure {
    pub fn bad_input(message: impl ToString) -> Self {
        Self::BadInput(vec![message.to_string()])
    }

    pub fn writing(path: &Path, error: &io::Error) -> Self {
        Self::Failed(format!("cannot write {}: {error}", path.display()))
    }

    /// Prints it, and returns the exit code.
    pub fn report(self) -> u8 {
        let (messages, code) = match self {
            Self::BadInput(messages) => (messages, 2),
            Self::Failed(message) => (vec![message], 1),
            Self::ClosedPipe => (Vec::new(), 0),
        };
        messages.iter().for_each(|message| terminal::note(format_args!("error: {message}")));
        code
    }
}

impl From<fpamm_sim::Error> for Failure {
    fn from(error: fpamm_sim::Error) -> Self {
        let fpamm_sim::Error::Input(problems) = error else { return Self::Failed(error.to_string()) };
        Self::BadInput(problems.messages())
    }
}

impl From<fpamm_grid::Error> for Failure {
    fn from(error: fpamm_grid::Error) -> Self {
        match error {
            fpamm_grid::Error::Invalid { .. } => Self::BadInput(error.to_string().lines().map(str::to_owned).collect()),
            _ => Self::Failed(error.to_string()),
        }
    }
}

impl From<fpamm_report::Error> for Failure {
    fn from(error: fpamm_report::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

/// Only for standard output. A file's errors go through [`Failure::writing`], which names it.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Failed(format!("cannot write to standard output: {error}")),
        }
    }
}

//! Why the service could not start, or stopped.

/// What can go wrong.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The ledger cannot be used.
    #[error(transparent)]
    Ledger(#[from] fpamm_ledger::Error),
    /// The address, the certificate or its key is at fault.
    #[error("{what}: {cause}")]
    Setup {
        /// The address or the file.
        what: String,
        /// What is wrong with it.
        cause: String,
    },
    /// The system failed it.
    #[error("the service failed: {0}")]
    Io(#[from] std::io::Error),
}

impl Error {
    pub(crate) fn setup(what: impl ToString, cause: impl ToString) -> Self {
        Self::Setup { what: what.to_string(), cause: cause.to_string() }
    }
}

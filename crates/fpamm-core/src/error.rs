//! What can go wrong. A refusal is not among these: it is a [`Verdict`](crate::Verdict).

use crate::RequestId;

/// A backend could not answer, for example because its solver failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct BackendError(String);

impl BackendError {
    /// An error with a message for the user.
    pub fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }

    /// The error for a question about a slot that is not open.
    pub fn slot_not_open(slot: usize) -> Self {
        Self(format!("slot {slot} is not open"))
    }
}

/// Why a market could not be set up or cleared.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range.
    #[error("`{key}` {rule}")]
    Setting {
        /// The field of [`Settings`](crate::Settings) or [`Terms`](crate::Terms).
        key: &'static str,
        /// What it must be.
        rule: &'static str,
    },
    /// A request cannot be taken. The market is unchanged.
    #[error("request {}: {cause}", id.0)]
    Request {
        /// The request at fault.
        id: RequestId,
        /// What is wrong with it.
        cause: &'static str,
    },
    /// A slot's supply or essential load does not suit the backend.
    #[error("slot {slot}: {cause}")]
    Conditions {
        /// The slot at fault.
        slot: usize,
        /// What is wrong with it.
        cause: &'static str,
    },
    /// The backend failed.
    #[error(transparent)]
    Backend(#[from] BackendError),
}

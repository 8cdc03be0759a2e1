//! What can go wrong.

use crate::ChargerId;

/// Why a controller could not be made, or refused an observation. It has not changed.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range.
    #[error("`{key}` {rule}")]
    Setting {
        /// The field at fault.
        key: &'static str,
        /// What it must be.
        rule: &'static str,
    },
    /// An observation cannot be true.
    #[error("charger {}: {cause}", charger.0)]
    Observation {
        /// Where it was made.
        charger: ChargerId,
        /// What is wrong with it.
        cause: &'static str,
    },
}

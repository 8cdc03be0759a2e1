//! A network as its file describes it.

#[cfg(feature = "serde")]
mod any_figure;
pub(crate) mod connections;
mod network;
mod parts;

pub use network::Network;
pub(crate) use network::Part;
pub(crate) use parts::Flexible;
pub use parts::{BASE_MVA, Branch, Bus, BusKind, BusNumber, Cost, Generator};

//! A network as its file describes it.

mod network;
mod parts;

pub use network::Network;
pub(crate) use network::Part;
pub use parts::{BASE_MVA, Branch, Bus, BusKind, BusNumber, Cost, Generator};

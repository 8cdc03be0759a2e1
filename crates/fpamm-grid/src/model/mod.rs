//! A network as its file describes it.

mod ac_figures;
#[cfg(feature = "serde")]
mod any_figure;
pub(crate) mod connections;
mod network;
mod parts;

pub use network::Network;
pub(crate) use network::Part;
pub use parts::{BASE_MVA, Branch, Bus, BusKind, BusNumber, Cost, Generator};
pub(crate) use parts::{Ends, Flexible};

//! Power networks: readers, DC and AC power flow, DC optimal power flow, and backends that tell a
//! Fair Play market exactly which loads the network can carry.
//!
//! ```
//! use fpamm_grid::fpamm_core::{BusIndex, Feasibility, Load, Reason, Verdict};
//! use fpamm_grid::{Branch, Bus, Cost, Fast, Generator, Grid, Network};
//!
//! // A cheap generator reaches a 50 MW town over a 30 MW line. A dear one stands in the town.
//! let (plant, town) = (BusIndex(0), BusIndex(1));
//! let unit = |bus, price| Generator::new(bus, 100.0).with_cost(Cost::Polynomial(vec![0.0, price]));
//! let network = Network::new(
//!     vec![Bus::new(1, 0.0), Bus::new(2, 50.0)],
//!     vec![unit(plant, 10.0), unit(town, 40.0)],
//!     vec![Branch::new(plant, town, 0.1).with_rating_mw(30.0)],
//! )?;
//! assert!((network.optimal_flow()?.cost - (30.0 * 10.0 + 20.0 * 40.0)).abs() < 1e-4);
//!
//! // With the town's generator down, the line decides.
//! let mut backend = Fast::new(&Grid::new(network, 1.0)?);
//! backend.open_slot(0, &[100.0, 0.0]);
//! assert_eq!(backend.admit(0..1, Load::new(town, 25.0))?, Verdict::Fits);
//! let refused = Verdict::Refused { slot: 0, reason: Reason::Branch(0) };
//! assert_eq!(backend.admit(0..1, Load::new(town, 10.0))?, refused);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod backends;
mod error;
mod flow;
mod formats;
mod model;

pub use backends::ac::Ac;
pub use backends::checked::Checked;
pub use backends::fast::{Fast, Work};
pub use backends::many_slots::{Schedule, Variable};
pub use backends::reference::Reference;
pub use backends::switching::Switching;
pub use error::{Error, Fault};
pub use flow::ac::{AcFlow, BranchFlow};
pub use flow::dc::PowerFlow;
pub use flow::layout::Grid;
pub use flow::opf::OptimalFlow;
/// The market's types and traits, so that this crate can be used by itself.
pub use fpamm_core;
pub use model::{BASE_MVA, Branch, Bus, BusKind, BusNumber, Cost, Generator, Network};

//! Scenarios, simulations and Monte Carlo studies of the Fair Play market.
//!
//! A [`Draft`] loads into a [`Scenario`], and a [`Study`] of that gives [`Results`].
//!
//! ```
//! use fpamm_core::policy::BuiltIn;
//! use fpamm_sim::{Draft, Study};
//!
//! let draft = Draft::preset("ieee118-congested").ok_or("no such preset")?;
//! let scenario = draft.set("intervals", 50).load()?;
//! let results = Study::comparing(&scenario, [BuiltIn::EqualWeight, BuiltIn::FairPlay]).run()?;
//!
//! // Remembering who went without raises the worst-served account.
//! assert!(results.policies[1].difference.mean.worst_ratio > 0.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod backend;
mod bound;
mod chance;
mod clock;
mod decisions;
mod demand;
mod detail;
mod error;
mod input;
mod limits;
pub mod live;
mod outages;
mod presets;
pub mod results;
mod scenario;
mod series;
mod shard;
mod sheet;
mod simulation;
mod study;
mod supply;

pub use backend::Backend;
pub use decisions::{DecisionRow, DecisionSheet};
pub use error::{Error, Problems};
pub use fpamm_tables::{Problem, Source};
pub use presets::weak_buses;
pub use results::Results;
pub use scenario::{Draft, Member, Scenario};
pub use shard::Shard;
// Shared with the other fpamm crates, and not promised to anyone else.
#[doc(hidden)]
pub use sheet::{Sheet, printable};
pub use simulation::Simulation;
pub use study::{Rule, Study};

//! Simulations and Monte Carlo studies of the Fair Play market.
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

mod bound;
mod cancel;
mod detail;
mod garage;
pub mod results;
mod shard;
mod simulation;
#[doc(hidden)]
pub mod sizing;
mod study;

pub use cancel::Cancel;
#[doc(inline)]
pub use fpamm_scenario::{
    Backend, DecisionRow, DecisionSheet, Draft, Error, Member, Problems, Scenario, live, weak_buses,
};
pub use fpamm_tables::{Problem, Source};
// Shared with the other fpamm crates, and not promised to anyone else.
#[doc(hidden)]
pub use fpamm_tables::{Sheet, printable};
#[doc(hidden)]
pub use garage::Replugging;
pub use results::Results;
pub use shard::Shard;
pub use simulation::Simulation;
pub use study::{Rule, SendStudy, Study};

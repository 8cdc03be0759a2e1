//! From files to a checked [`Scenario`]: a network, its supply, its demand and the market's rules.
//!
//! This crate runs nothing. `fpamm-sim` makes studies of a scenario, and `fpamm-ledger` a live market.
//!
//! ```
//! use fpamm_scenario::Draft;
//!
//! let requests = "account,power_kw,earliest\nnorth,7,0\nsouth,7,3\n";
//! let draft = Draft::text("garage", "supply_kw = 11\nrequests = 'requests.csv'").with_file("requests.csv", requests);
//! let scenario = draft.load()?;
//! assert_eq!((scenario.members().len(), scenario.intervals()), (2, 4));
//!
//! // Every fault is listed at once, with its line.
//! let faults = Draft::text("slip.toml", "suply_kw = 11").load().unwrap_err().to_string();
//! assert!(faults.contains("slip.toml, line 1: `suply_kw` is not a known key: did you mean `supply_kw`?"));
//! # Ok::<(), fpamm_scenario::Error>(())
//! ```

mod assemble;
mod backend;
#[doc(hidden)]
pub mod charging;
mod decisions;
mod draft;
mod error;
mod guess;
mod horizon;
mod input;
mod keys;
// What is hidden is shared with the other fpamm crates, and not promised to anyone else.
#[doc(hidden)]
pub mod limits;
pub mod live;
mod presets;
mod resolved;
mod run;
mod scenario;
mod world;

pub use backend::Backend;
pub use decisions::{DecisionRow, DecisionSheet};
pub use draft::Draft;
pub use error::{Error, Problems};
pub use fpamm_tables::{Problem, Source};
pub use presets::weak_buses;
pub use scenario::{Member, Scenario};
#[doc(hidden)]
pub use {guess::Guess, run::World};

//! A live Fair Play market on SQLite: cleared one durable interval at a time, and open to audit.
//!
//! ```
//! use fpamm_ledger::{Ledger, Seeds, Submission};
//! use fpamm_scenario::{Draft, Source};
//!
//! let folder = tempfile::tempdir()?;
//! let scenario = Draft::text("garage", "supply_kw = 11").load_live()?;
//! let mut ledger = Ledger::create(folder.path(), &scenario, Seeds::Secret)?;
//!
//! // Two cars ask, and the connection carries one.
//! let requests = "id,account,power_kw,earliest\na,north,7,0\nb,south,7,0\n";
//! let submission = Submission::new(0).with_requests(Source::bytes("requests.csv", requests.as_bytes()));
//! let cleared = ledger.clear(&submission)?;
//! assert_eq!(cleared.decisions[0].status, "scheduled");
//! assert_eq!(cleared.decisions[1].reason, "supply");
//!
//! let public = folder.path().join("public.sqlite");
//! ledger.export(&public)?;
//! assert_eq!(Ledger::open(&public)?.verify(Some(&cleared.head))?.intervals, 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod amend;
mod audit;
mod chain;
mod clear;
mod copy;
mod engine;
mod error;
mod input;
mod ledger;
mod record;
mod replay;
mod rows;
mod scenarios;
mod schema;
// What is hidden is shared with the other fpamm crates, and not promised to anyone else.
#[doc(hidden)]
pub mod site;
mod status;
mod story;
mod transcript;
mod whole_file;

pub use amend::Amended;
pub use audit::Audit;
pub use clear::{Cleared, Submission};
pub use error::Error;
pub use ledger::{Ledger, Seeds};
pub use status::{Standing, Status};
pub use story::{Attempt, Story};

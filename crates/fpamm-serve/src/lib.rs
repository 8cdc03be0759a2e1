//! An OCPP 1.6J central system that shares a connection among real chargers, with a page and an HTTP API.
//!
//! It runs the ledger of a scenario whose clearing is metered. On each phase, the limits that chargers could be
//! obeying never add up to more than the connection.
//!
//! ```
//! use fpamm_ledger::{Ledger, Seeds};
//! use fpamm_scenario::Draft;
//! use fpamm_serve::{Options, Service};
//!
//! let keys = "supply_amps = 40\nmarket.clearing = 'metered'\nsite.chargers = 'chargers.csv'";
//! let site = Draft::text("garage", keys).with_file("chargers.csv", "charger\nnorth\nsouth\n").load_live()?;
//! let folder = tempfile::tempdir()?;
//! Ledger::create(folder.path(), &site, Seeds::Secret)?;
//!
//! let service = Service::open(folder.path(), Options::new(([127, 0, 0, 1], 0).into()))?;
//! assert!(service.url().starts_with("http://127.0.0.1:"));
//! let stop = service.stopper();
//! std::thread::spawn(move || stop.stop());
//! service.run(|news| eprintln!("{news}"))?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// What is hidden is shared with the fpamm command and the tests, and not promised to anyone else.
#[doc(hidden)]
pub mod demo;
mod error;
#[doc(hidden)]
pub mod hub;
mod limits;
mod net;
mod ocpp;
#[doc(hidden)]
pub mod rehearsal;
mod service;

pub use error::Error;
pub use service::{Options, Service, Stopper};

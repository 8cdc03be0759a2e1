//! Shares one grid connection among chargers, from their meters alone, and remembers who left short.
//!
//! A [`Controller`] is told what happens at each charger, and gives each a limit in whole amps. It is never told
//! what a car wants or when it will leave: it learns that from earlier stays. It has no files, clock or sockets.
//!
//! ```
//! use fpamm_core::policy::BuiltIn;
//! use fpamm_core::{Settings, Terms};
//! use fpamm_site::{Arrival, Charger, ChargerId, Controller, Moment, Observation, Site};
//!
//! // Two chargers of 32 A share 40 A.
//! let site = Site::new(vec![Charger::default(); 2]);
//! let mut controller = Controller::new(site, BuiltIn::EqualSplit, &Settings::default())?;
//! for charger in [ChargerId(0), ChargerId(1)] {
//!     let account = controller.open_account(Terms::default());
//!     controller.observe(0, charger, &Observation::PluggedIn(Arrival::new(account)))?;
//! }
//! let limits = controller.decide(&Moment::new(0, [40.0; 3]));
//! assert_eq!([limits[0].amps, limits[1].amps], [20, 20]);
//!
//! // One car fills, and the other gets what it leaves.
//! controller.observe(600, ChargerId(0), &Observation::Stopped)?;
//! assert_eq!(controller.decide(&Moment::new(600, [40.0; 3]))[1].amps, 32);
//! # Ok::<(), fpamm_site::Error>(())
//! ```

mod appetite;
mod controller;
mod decision;
mod error;
mod fill;
mod history;
mod limit;
mod observation;
mod outlook;
mod rank;
mod site;
mod stay;
mod trust;

pub use controller::{Controller, State};
pub use error::Error;
pub use history::Standing;
pub use limit::{Limit, Reason};
pub use observation::{Arrival, Moment, Observation, Reading, Statement};
pub use site::{Charger, ChargerId, Site, Wiring};

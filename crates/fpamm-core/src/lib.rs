//! The Fair Play market: when electricity is short, it remembers who went without.
//!
//! Each interval a [`Market`] draws requests by service tier and by how under-served their account
//! is, and admits each one only if a [`Feasibility`] backend can carry it. Numbers in round
//! brackets are the equations of Sweeney, "A Stateful Stochastic Allocation Mechanism with Fairness
//! Guarantees for Networked Electricity Systems" (arXiv:2606.17217).
//!
//! This crate knows no files, solvers or networks. Two homes share a connection that carries one:
//!
//! ```
//! use fpamm_core::{BusIndex, CopperPlate, Market, Request, RequestId, Seed, Settings, Terms};
//! use fpamm_core::policy::BuiltIn;
//!
//! let mut market = Market::new(Settings::default(), BuiltIn::FairPlay.policy())?;
//! let mut connection = CopperPlate::new(1, 1);
//! let mut supply_mw = vec![0.007];
//! let homes = [market.open_account(Terms::default()), market.open_account(Terms::default())];
//!
//! for slot in 0..200 {
//!     for home in homes {
//!         let id = RequestId((2 * slot + home.0) as u64);
//!         market.submit(Request::new(id, home, BusIndex(0), 0.007, slot))?;
//!     }
//!     market.clear(&mut connection, &mut supply_mw, Seed::for_draws(1, 0, slot))?;
//! }
//! for account in market.accounts() {
//!     assert!((account.ratio() - 0.5).abs() < 0.1);
//! }
//! # Ok::<(), fpamm_core::Error>(())
//! ```

mod account;
mod accounts;
mod active;
mod backlog;
mod candidate;
mod clearing;
mod contract;
mod copper_plate;
mod curtailment;
mod error;
mod feasibility;
mod market;
mod memory;
pub mod operator;
pub mod policy;
mod price;
mod queue;
mod random;
mod request;
mod rules;
mod settings;
mod slots;
mod storage;
mod terminal;
pub mod theory;
mod withdrawal;

pub use account::{Account, Terms};
pub use accounts::TierTotals;
pub use clearing::{Clearing, Decision, SlotRecord, Status};
pub use copper_plate::CopperPlate;
pub use error::{BackendError, Error};
pub use feasibility::{
    AcState, Bid, Conditions, Dispatch, Feasibility, Load, Projection, Reason, TOLERANCE_MW, Target, Verdict,
};
pub use market::{Market, SendMarket, Snapshot};
pub use memory::smooth_shortage;
pub use price::scarcity_price;
pub use random::{Random, Seed};
pub use request::{AccountId, BusIndex, Request, RequestId};
// What is hidden is shared with the other fpamm crates, and not promised to anyone else.
pub use settings::{ClearingRule, Memory, Settings, Unserved};
pub use storage::{Store, StoreRecord};
pub use terminal::Direction;
#[doc(hidden)]
pub use {clearing::Shortage, feasibility::WholeSlot, rules::Rules};

//! The market on a copper plate.

mod curtailment;
mod lottery;
mod memory;
mod policies;
mod rig;
mod room;
mod theorems;

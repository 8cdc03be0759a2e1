//! What tells a market which loads a network can carry.

pub(crate) mod ac;
mod bookings;
pub(crate) mod checked;
mod divisible_loads;
pub(crate) mod fast;
mod least_overload;
pub(crate) mod many_slots;
pub(crate) mod reference;
pub(crate) mod switching;

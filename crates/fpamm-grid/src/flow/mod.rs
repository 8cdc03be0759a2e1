//! How power flows: a network's islands and their equations, the DC and AC power flows, and the optimal power flow.

pub(crate) mod ac;
pub(crate) mod contingencies;
pub(crate) mod dc;
mod factorisation;
pub(crate) mod island;
pub(crate) mod layout;
pub(crate) mod limits;
pub(crate) mod opf;
pub(crate) mod optimisation;
pub(crate) mod topologies;
pub(crate) mod triangular;
pub(crate) mod vectors;
pub(crate) mod wiring;

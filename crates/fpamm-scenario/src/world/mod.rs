//! The parts of a scenario that change with time or chance.

pub(crate) mod chance;
pub(crate) mod clock;
pub(crate) mod demand;
pub(crate) mod outages;
pub(crate) mod reactive;
pub(crate) mod series;
pub(crate) mod supply;

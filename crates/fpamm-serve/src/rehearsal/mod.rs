//! Stand-ins for chargers and for the disk, which the demo, the tests and the benchmarks share.

mod memory;
mod storm;
mod twin;
mod yard;

pub use self::memory::Memory;
pub use self::storm::{Weathered, storm};
pub use self::twin::{Car, Twin};
pub use self::yard::Yard;

//! The record of a real site, whose links are steps: what was observed, and the limits that followed.

mod books;
mod event;
mod journal;
mod replay;
pub(crate) mod secrets;
mod stays;

pub use self::books::{Books, Parked};
pub use self::event::{Event, Seen};
pub use self::journal::{Jotting, Journal};
pub use self::secrets::Holder;
pub use self::stays::{LimitRecord, StayRecord};

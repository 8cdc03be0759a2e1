//! Operator clearing, the paper's Section V: a projected gradient on divisible loads, (13) to (15),
//! run only when the trigger (20) fires.

mod budget;
mod record;
mod step;
mod trigger;

pub use budget::project_onto_budget;
pub use record::{OperatorRecord, Trigger};
pub use step::Operator;
pub(crate) use trigger::OperatorState;

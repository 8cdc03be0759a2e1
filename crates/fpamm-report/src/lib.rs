//! Plots and a one-file HTML report, drawn from a study's [`Results`](fpamm_sim::Results).
//!
//! ```
//! use fpamm_report::{Plot, answer, report};
//! use fpamm_sim::{Draft, Study};
//!
//! let scenario = Draft::preset("starter").ok_or("no such preset")?.load()?;
//! let results = Study::new(&scenario).run()?;
//! assert!(report(&results)?.contains("<svg"));
//! assert!(answer(&results).starts_with("Under fair-play"));
//!
//! let supply = results.policies[0].intervals.iter().map(|interval| interval.supply_mw);
//! let plot = Plot::new("Supply", "Interval", "Power (MW)").line("Supply", (0..).map(f64::from).zip(supply));
//! assert!(plot.to_svg()?.starts_with("<svg"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod answer;
mod draw;
mod html;
mod page;
mod plot;
// What is hidden is shared with the fpamm command, and not promised to anyone else.
#[doc(hidden)]
pub mod adequacy;
#[doc(hidden)]
pub mod sizing;
#[doc(hidden)]
pub mod tables;
#[doc(hidden)]
pub mod words;

pub use answer::{answer, scope};
pub use page::report;
pub use plot::{Error, Plot};
#[doc(hidden)]
pub use {answer::best, html::Page, html::escape};

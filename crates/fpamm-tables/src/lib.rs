//! Tables as people save them: CSV, TSV, xlsx or JSON, in any common encoding, with any separator, a
//! title above the header, decimal commas and local dates. What is ambiguous is an error, never a guess.
//!
//! ```
//! use fpamm_tables::{Format, Source, Table};
//!
//! let export = "Chargers, March\r\n\r\nID;Power kW\r\nnorth;7,2\r\nsouth;11\r\n";
//! let source = Source::bytes("export.csv", export.as_bytes());
//! let mut table = Table::open(&source, &Format::default(), &["id", "power_kw"])?;
//! let power = table.require("power_kw")?;
//!
//! let mut total_kw = 0.0;
//! while let Some(row) = table.next_row()? {
//!     row.check_width()?;
//!     total_kw += row.number(power)?.unwrap_or(0.0);
//! }
//! assert_eq!(total_kw, 18.2);
//! # Ok::<(), fpamm_tables::Problem>(())
//! ```

mod dates;
mod evidence;
mod format;
mod frame;
mod header;
mod json;
mod margins;
mod names;
mod numbers;
mod problem;
mod records;
mod row;
mod sheet;
mod source;
mod spellings;
mod table;
mod times;
mod unit;
mod workbook;
mod zone;

pub use dates::DateOrder;
pub use format::Format;
pub use names::simplified;
pub use numbers::DecimalMark;
pub use problem::Problem;
pub use row::Row;
pub use source::Source;
pub use table::Table;
pub use times::Moment;
pub use zone::{Time, Zone};
// Shared with the other fpamm crates, and not promised to anyone else.
#[doc(hidden)]
pub use {
    frame::{Cells, Column, Texts},
    names::words,
    sheet::{Sheet, printable},
    times::{Holds, Stamp},
    unit::{Quantity, Unit, bracketed},
};

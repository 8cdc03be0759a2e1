//! How to read a table.

use crate::{DateOrder, DecimalMark, Zone};

/// What a file cannot always say about itself. Messages name these fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Format {
    /// Settles numbers such as `1,234`.
    pub decimal_mark: Option<DecimalMark>,
    /// Settles dates such as `03/04/2026`.
    pub date_order: Option<DateOrder>,
    /// The zone of times that give no offset, unless their heading names one.
    pub time_zone: Zone,
    /// Whether `time_zone` holds whatever a heading says.
    pub overrides_headings: bool,
    /// The sheet of a workbook. Without it, the one that has the expected columns.
    pub sheet: Option<String>,
    /// Reads as the first release did, mistakes and all, for the replay of its ledgers.
    #[doc(hidden)]
    pub is_v1: bool,
}

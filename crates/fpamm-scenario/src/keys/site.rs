//! The `[site]` table.

use fpamm_site::Site;
use fpamm_tables::Format;

use super::document::{Section, as_whole};
use super::files::Files;
use crate::charging::BuildingMeter;
use crate::input::table_spec::TableSpec;
use crate::input::{chargers, tags};

pub(crate) struct SiteSpec {
    /// It has no chargers yet.
    pub site: Site,
    pub supply_amps: Option<f64>,
    pub chargers: TableSpec,
    pub tags: TableSpec,
    pub guest_account: Option<String>,
    pub meter: BuildingMeter,
}

pub(super) const AMPS: std::ops::RangeInclusive<f64> = 0.0..=1e6;

/// Defaults are written out only where they matter.
pub(super) fn read(keys: &mut Section<'_>, files: &mut Files, format: &Format, is_metered: bool) -> SiteSpec {
    let mut site = Site::new(Vec::new());
    if is_metered {
        keys.record("phases", site.phases as i64);
        keys.record("volts", site.volts);
        keys.record("min_amps", site.min_amps);
        keys.record("max_pauses", site.max_pauses);
    }
    let phases = keys.read("phases", "1 or 3", |value| as_whole(value).filter(|phases| matches!(phases, 1 | 3)));
    site.phases = phases.map_or(site.phases, |phases| phases as usize);
    site.volts = keys.number("volts", 1.0..=1e5).unwrap_or(site.volts);
    site.min_amps = keys.whole("min_amps", 1..=Site::MAX_AMPS as usize).map_or(site.min_amps, |amps| amps as u32);
    site.max_pauses = keys.whole("max_pauses", 0..=1_000_000).map_or(site.max_pauses, |pauses| pauses as u32);
    SiteSpec {
        site,
        supply_amps: keys.number("supply_amps", AMPS),
        meter: BuildingMeter {
            worst_amps: keys.number("meter_worst_amps", AMPS),
            timeout_seconds: keys.whole("meter_timeout_seconds", 1..=86_400).unwrap_or(60) as i64,
        },
        chargers: files.optional(keys, "chargers", format, &chargers::COLUMNS),
        tags: files.optional(keys, "tags", format, &tags::COLUMNS),
        guest_account: keys
            .read("guest_account", "a name in quotes", |name| {
                name.as_str().map(str::trim).filter(|name| !name.is_empty())
            })
            .map(str::to_owned),
    }
}

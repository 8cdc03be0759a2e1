//! What the chargers may draw: the connection, under any grid operator's limits, less the building's own load.

use std::collections::BTreeMap;

use fpamm_ledger::site::Books;
use serde::{Deserialize, Serialize};

use super::Now;

/// A limit takes hold this long before it begins, so that chargers are down by then.
const NOTICE_SECONDS: i64 = 3;
/// Room that the building leaves is given out after the first of these waits, and after the second if the building's
/// load keeps changing. That is, once it has used up this many quick changes, one of which comes back each minute.
const WAITS_MS: [u64; 2] = [2000, 60_000];
const QUICK_CHANGES: u64 = 10;

/// A greatest power for the whole connection.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct GridLimit {
    /// Zero is a limit too.
    pub max_kw: f64,
    /// When it begins, in seconds since 1970.
    pub from: Option<i64>,
    /// When it ends.
    pub until: Option<i64>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Connection {
    pub limits: BTreeMap<String, GridLimit>,
    /// The most that the building's meter has ever shown.
    highest_amps: Option<[f64; 3]>,
    /// Its last reading and the time of that.
    #[serde(skip)]
    reading: Option<([f64; 3], i64)>,
    /// The load that is allowed for, and when each phase last reached it.
    #[serde(skip)]
    peaks: [(f64, u64); 3],
    /// When all quick changes will have come back.
    #[serde(skip)]
    rested_ms: u64,
    #[serde(skip)]
    pub is_dirty: bool,
}

/// The connection at one moment.
#[derive(Clone, Debug, Default)]
pub(super) struct Room {
    pub limit_kw: f64,
    /// The id of the grid operator's limit that sets it, if one does.
    pub set_by: Option<String>,
    pub limit_amps: [f64; 3],
    pub building_amps: [f64; 3],
    pub is_meter_silent: bool,
    pub amps: [u32; 3],
    pub has_fallbacks: bool,
}

impl Connection {
    /// Export is no room, since it can end at any moment.
    pub fn read_meter(&mut self, amps: [f64; 3], now: Now) {
        let amps = amps.map(|amps| amps.max(0.0));
        let highest = Some([0, 1, 2].map(|phase| self.highest_amps.unwrap_or_default()[phase].max(amps[phase].ceil())));
        self.is_dirty |= std::mem::replace(&mut self.highest_amps, highest) != highest;
        self.reading = Some((amps, now.time));
    }

    fn steadied(&mut self, amps: [f64; 3], now: Now) -> [f64; 3] {
        let is_restless = self.rested_ms > now.ms + QUICK_CHANGES * 60_000;
        let mut has_fallen = false;
        for (peak, amps) in self.peaks.iter_mut().zip(amps) {
            if amps >= peak.0 || now.ms >= peak.1 + WAITS_MS[usize::from(is_restless)] {
                has_fallen |= amps < peak.0;
                *peak = (amps, now.ms);
            }
        }
        if has_fallen {
            self.rested_ms = (self.rested_ms.max(now.ms) + 60_000).min(now.ms + 2 * QUICK_CHANGES * 60_000);
        }
        self.peaks.map(|peak| peak.0)
    }

    pub fn room(&mut self, books: &Books, now: Now) -> Room {
        let (charging, (supply_kw, essential_kw)) = (books.charging(), books.live().powers_kw_at(now.time));
        let count = self.limits.len();
        self.limits.retain(|_, limit| limit.until.is_none_or(|until| now.time < until));
        self.is_dirty |= self.limits.len() < count;
        let begun =
            self.limits.iter().filter(|(_, limit)| limit.from.is_none_or(|from| from <= now.time + NOTICE_SECONDS));
        let lowest =
            begun.filter(|own| own.1.max_kw < supply_kw).min_by(|left, right| left.1.max_kw.total_cmp(&right.1.max_kw));
        let (limit_kw, set_by) = lowest.map_or((supply_kw, None), |(id, limit)| (limit.max_kw, Some(id.clone())));
        let (limit_amps, planned) = (charging.site.amps(limit_kw), charging.site.amps(essential_kw));
        let worst = charging.meter.worst_amps.map(|amps| [amps; 3]).or(self.highest_amps);
        let reading = self.reading.filter(|reading| now.time <= reading.1 + charging.meter.timeout_seconds);
        let last = self.reading.unwrap_or_default().0;
        let building_amps = match reading {
            Some((amps, _)) => self.steadied(amps, now),
            None => [0, 1, 2].map(|phase| planned[phase].max(worst.unwrap_or_default()[phase]).max(last[phase])),
        };
        let amps = [0, 1, 2].map(|phase| (limit_amps[phase] - building_amps[phase] + 1e-9) as u32);
        let has_fallbacks =
            charging.site.fallback_amps().into_iter().zip(amps).all(|(needed, room)| needed <= u64::from(room));
        Room {
            has_fallbacks,
            limit_kw,
            set_by,
            limit_amps,
            building_amps,
            is_meter_silent: reading.is_none() && worst.is_some(),
            amps,
        }
    }
}

//! Stays and their energy, read back from the observations.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;

use fpamm_scenario::charging::Connector;
use fpamm_site::Reason;
use fpamm_tables::Sheet;
use serde::Serialize;

use super::{Event, Seen};
use crate::rows::{Cursor, Row, cell, select};
use crate::scenarios::Entry;
use crate::{Error, Ledger};

/// A limit, from when it was set.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct LimitRecord {
    /// In ISO 8601.
    pub time: String,
    /// On each phase.
    pub amps: u32,
    /// Why it was no higher.
    pub reason: Reason,
    /// The same, for the driver.
    pub sentence: String,
}

/// One stay. Times are in ISO 8601, by the site's clocks.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct StayRecord {
    /// Its number.
    pub id: u64,
    /// Whose it was, unless its tag was unknown.
    pub account: Option<String>,
    /// Where it stood.
    pub charger: String,
    /// At which of that charger's connectors.
    pub connector: u32,
    /// When it came.
    pub arrival: String,
    /// When it left, if it has.
    pub departure: Option<String>,
    /// What its meter showed.
    pub energy_kwh: f64,
    /// When its driver first said that it would leave.
    pub stated_departure: Option<String>,
    /// What its driver first said that it wanted.
    pub stated_energy_kwh: Option<f64>,
    /// The most that it was seen to draw on each of its charger's phases.
    pub peak_amps: [f64; 3],
    /// Each limit. Only [`Ledger::stay`] gives these.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub limits: Vec<LimitRecord>,
    #[serde(skip)]
    began: i64,
}

type Stays = BTreeMap<u64, StayRecord>;

#[doc(hidden)]
impl Ledger {
    /// Folds observations into stays, and tells `metered` of each rise in a stay's energy, with its time.
    fn fold(
        &self,
        mut next: impl FnMut() -> Result<Option<Row>, Error>,
        mut metered: impl FnMut(&StayRecord, i64, f64),
    ) -> Result<Stays, Error> {
        let (mut stays, zone) = (Stays::new(), self.scenario().start().1);
        let mut read = |stay: Option<&mut StayRecord>, time: i64, energy_wh: u64, amps: Option<[f64; 3]>| {
            let Some(stay) = stay else { return };
            metered(stay, time, energy_wh as f64 - (1e3 * stay.energy_kwh).round());
            stay.energy_kwh = energy_wh as f64 / 1e3;
            stay.peak_amps = [0, 1, 2].map(|phase| stay.peak_amps[phase].max(amps.unwrap_or_default()[phase]));
        };
        while let Some(row) = next()? {
            let Event { time, seen } = Event::of(&row)?;
            let open = |id: u64, account: Option<String>, Connector { charger, number }: Connector| StayRecord {
                id,
                account,
                charger,
                connector: number,
                arrival: zone.format(time),
                began: time,
                ..StayRecord::default()
            };
            match seen {
                Seen::PluggedIn { stay, account, at, .. } => _ = stays.insert(stay, open(stay, Some(account), at)),
                Seen::Noted { stay, account, at } => _ = stays.insert(stay, open(stay, account, at)),
                Seen::Read { stay, energy_wh, amps } => read(stays.get_mut(&stay), time, energy_wh, amps),
                Seen::Corrected { stay, energy_wh, .. } => {
                    read(stays.get_mut(&stay), time, energy_wh, None);
                    stays.entry(stay).and_modify(|own| own.departure = Some(zone.format(time.max(own.began))));
                }
                Seen::Unplugged { stay } => {
                    _ = stays.entry(stay).and_modify(|own| own.departure = Some(zone.format(time.max(own.began))))
                }
                Seen::Stated { stay, departure, energy_kwh } => {
                    _ = stays.entry(stay).and_modify(|own| {
                        own.stated_departure = own.stated_departure.take().or(departure.map(|said| zone.format(said)));
                        own.stated_energy_kwh = own.stated_energy_kwh.or(energy_kwh);
                    })
                }
                _ => {}
            }
        }
        for (stay, time, energy_wh) in self.newest_readings()? {
            read(stays.get_mut(&stay).filter(|own| own.departure.is_none()), time, energy_wh, None);
        }
        Ok(stays)
    }

    fn all_stays(&self, metered: impl FnMut(&StayRecord, i64, f64)) -> Result<Stays, Error> {
        self.must_be_site()?;
        let mut rows = Cursor::new(&self.connection, "observations", 0);
        self.transact(false, || self.fold(|| rows.next_if(|_| true), metered))
    }

    fn some_stays(&self, which: &str, values: impl rusqlite::Params) -> Result<Stays, Error> {
        let sql = format!("SELECT * FROM observations WHERE stay IN ({which}) ORDER BY number");
        let mut rows = select(&self.connection, &sql, values)?.into_iter();
        self.fold(|| Ok(rows.next()), |_, _, _| ())
    }

    /// The zone of the site's clocks, under its newest amendment.
    pub fn zone(&self) -> Result<fpamm_tables::Zone, Error> {
        self.transact(false, || Ok(self.scenario_of(&Entry::all(&self.connection)?)?.scenario().start().1.clone()))
    }

    /// An account's last stays, the newest first.
    pub fn last_stays(&self, account: &str, most: usize) -> Result<Vec<StayRecord>, Error> {
        let which =
            "SELECT stay FROM observations WHERE account = ? AND energy_wh IS NULL ORDER BY number DESC LIMIT ?";
        self.transact(false, || Ok(self.some_stays(which, (account, most))?.into_values().rev().collect()))
    }

    /// One stay, with every limit that it had.
    pub fn stay(&self, id: &str) -> Result<StayRecord, Error> {
        self.transact(false, || {
            let number = id.trim().parse::<u32>().unwrap_or(0);
            let unknown = || Error::input(self.path.display(), format!("it has no stay `{id}`: `fpamm market stays` lists those that are over"));
            let (mut stay, entries) = (self.some_stays("?", [number])?.into_values().next().ok_or_else(unknown)?, Entry::all(&self.connection)?);
            let sql = "SELECT step, time, amps, reason FROM limits JOIN steps ON steps.number = step WHERE stay = ? ORDER BY limits.number";
            for row in select(&self.connection, sql, [number])? {
                let reason: Reason = serde_json::from_str(&cell::<String>(&row, 3)?).map_err(|_| Error::unsound("a limit has an unknown reason"))?;
                let (live, amps) = (self.scenario_at(&entries, cell(&row, 0)?)?, cell(&row, 2)?);
                let time = self.scenario().start().1.format(cell(&row, 1)?);
                stay.limits.push(LimitRecord { time, amps, reason, sentence: reason.sentence(amps, live.scenario().policy()) });
            }
            Ok(stay)
        })
    }

    /// Each account's kWh that were metered within `times`, and in how many stays. Unknown tags have no account.
    pub fn usage(&self, times: Range<i64>) -> Result<Vec<(Option<String>, f64, usize)>, Error> {
        let mut used: BTreeMap<Option<String>, BTreeMap<u64, f64>> = BTreeMap::new();
        let stays = self.all_stays(|stay, time, more_wh| {
            if times.contains(&time) && more_wh != 0.0 {
                *used.entry(stay.account.clone()).or_default().entry(stay.id).or_default() += more_wh;
            }
        })?;
        stays
            .into_values()
            .filter(|stay| stay.account.is_some())
            .for_each(|stay| _ = used.entry(stay.account).or_default());
        Ok(used
            .into_iter()
            .map(|(account, own)| (account, own.values().fold(0.0, |sum, more| sum + more) / 1e3, own.len()))
            .collect())
    }

    /// Writes the finished stays as a table of requests. A car's power is the most that its account was seen to draw.
    pub fn write_stays(&self, out: impl Write) -> Result<io::Result<()>, Error> {
        let (stays, Some(charging)) = (self.all_stays(|_, _, _| ())?, self.scenario().charging()) else {
            return Ok(Ok(()));
        };
        let mut peaks: BTreeMap<&Option<String>, [f64; 3]> = BTreeMap::new();
        for stay in stays.values() {
            let peak = peaks.entry(&stay.account).or_default();
            *peak = [0, 1, 2].map(|phase| peak[phase].max(stay.peak_amps[phase]));
        }
        let write = || {
            let columns = "id account charger connector arrival departure energy_kwh power_kw phases stated_departure stated_energy_kwh";
            let mut sheet = Sheet::new(out, columns.split(' '))?;
            for stay in stays.values() {
                let Some((account, departure)) = stay.account.as_ref().zip(stay.departure.as_ref()) else { continue };
                let position = charging
                    .connectors
                    .iter()
                    .position(|own| (&own.charger, own.number) == (&stay.charger, stay.connector));
                let charger = position.map_or_else(Default::default, |position| charging.site.chargers[position]);
                let (amps, phases) = match Vec::from_iter(peaks[&stay.account].into_iter().filter(|&amps| amps >= 1.0))
                {
                    drawn if drawn.is_empty() => {
                        (f64::from(charger.max_amps), charging.site.wiring(&charger).phases().len())
                    }
                    drawn => (drawn.iter().copied().fold(0.0, f64::max), drawn.len()),
                };
                let row = sheet
                    .value(stay.id)?
                    .text(account)?
                    .text(&stay.charger)?
                    .value(stay.connector)?
                    .text(&stay.arrival)?;
                row.text(departure)?
                    .value(stay.energy_kwh)?
                    .value((amps * phases as f64 * charging.site.volts).round() / 1e3)?;
                row.value(phases)?.text(stay.stated_departure.as_deref().unwrap_or_default())?;
                row.value(stay.stated_energy_kwh.map(|said| said.to_string()).unwrap_or_default())?.end_row()?;
            }
            sheet.finish()
        };
        Ok(write())
    }
}

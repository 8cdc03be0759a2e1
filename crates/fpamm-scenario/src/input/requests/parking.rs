//! Gives each stay a charger as it arrives. No choice depends on a later stay, or on when a car will leave.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use fpamm_core::Request;
use fpamm_site::{Charger, ChargerId, Site, Statement, Wiring};
use fpamm_tables::Moment;

use super::car::CarRow;
use crate::charging::{Car, Charging, Connector};
use crate::error::suggestion;
use crate::world::clock::Clock;

/// A car that takes more than this draws on three phases, unless its row says otherwise.
const ONE_PHASE_MW: f64 = 7.4e-3;

pub(crate) struct Parking<'a> {
    charging: &'a mut Charging,
    /// Whether a table lists the chargers. If not, they are made as they are needed.
    is_listed: bool,
    /// The free chargers, by name and rating. A car that names none may take any that a table lists.
    free: BTreeMap<(String, u32), BTreeSet<usize>>,
    taken: BinaryHeap<Reverse<(usize, usize)>>,
    made: BTreeMap<String, (Wiring, u32)>,
    /// How many cars could take more than their charger gives.
    pub slowed: usize,
}

impl<'a> Parking<'a> {
    pub fn new(charging: &'a mut Charging) -> Self {
        let (count, free, taken, made) =
            (charging.connectors.len(), BTreeMap::new(), BinaryHeap::new(), BTreeMap::new());
        let mut parking = Self { charging, is_listed: count > 0, free, taken, made, slowed: 0 };
        (0..count).for_each(|charger| parking.release(charger));
        parking
    }

    fn release(&mut self, charger: usize) {
        let own = (self.charging.connectors[charger].charger.clone(), self.charging.site.chargers[charger].max_amps);
        self.free.entry(if self.is_listed { Default::default() } else { own }).or_default().insert(charger);
    }

    fn listed(&mut self, row: &CarRow) -> Result<usize, String> {
        let (all, free) = (&self.charging.connectors, self.free.entry(Default::default()).or_default());
        let Some(name) = row.charger.as_deref() else {
            return free.pop_first().ok_or_else(|| "no charger of `site.chargers` is free when it arrives".to_owned());
        };
        let own =
            (all.partition_point(|own| *own.charger < *name)..all.len()).take_while(|&at| all[at].charger == name);
        let own = Vec::from_iter(own.filter(|&at| row.connector.is_none_or(|number| all[at].number == number)));
        match (own.iter().find(|&at| free.remove(at)), row.connector) {
            (Some(&charger), _) => Ok(charger),
            _ if !own.is_empty() => Err(format!("`charger` is `{name}`, which another car holds when it arrives")),
            (_, Some(number)) if all.iter().any(|own| own.charger == name) => {
                Err(format!("`charger` is `{name}`, which has no connector {number} in `site.chargers`"))
            }
            _ => {
                let hint = suggestion(name, all.iter().take(1000).map(|own| own.charger.as_str()));
                Err(format!("`charger` is `{name}`, which is not in `site.chargers`{hint}"))
            }
        }
    }

    /// A charger that suits a car of `amps`. Each new one is wired a phase on from the last.
    fn unlisted(&mut self, row: &CarRow, amps: f64) -> usize {
        let Charging { site, connectors, .. } = &mut *self.charging;
        let mut charger = Charger::default();
        charger.max_amps = ((amps - 1e-9).ceil() as u32).max(charger.max_amps).clamp(site.min_amps, Site::MAX_AMPS);
        let name = row.charger.as_deref().unwrap_or_default().to_owned();
        if let Some(free) = self.free.get_mut(&(name.clone(), charger.max_amps)).and_then(BTreeSet::pop_first) {
            return free;
        }
        let next = Wiring::rotated(connectors.len(), site.phases);
        let (wiring, count) = self.made.entry(name.clone()).or_insert((next, 0));
        (charger.wiring, *count) = (if name.is_empty() { next } else { *wiring }, *count + 1);
        site.chargers.push(charger);
        connectors.push(Connector { charger: name, number: *count });
        connectors.len() - 1
    }

    /// Call it in the order of arrival. The request's power is cut to what its charger can give.
    pub fn park(&mut self, request: &mut Request, row: &CarRow, clock: &Clock) -> Result<Car, String> {
        let Some(energy_mwh) = request.energy_mwh() else {
            return Err(
                "it is a block, and metered clearing needs stays: an arrival, a departure and an energy".to_owned()
            );
        };
        if matches!(row.departure, Some(Moment::Time(_))) && clock.start.is_none() {
            return Err("its `stated_departure` is a time, but the stays are in slots".to_owned());
        }
        let departure = row.departure.map(|said| clock.floor(clock.offset(said)) * clock.slot_seconds);
        let statement = Statement::new(departure, row.energy_mwh.map(|energy_mwh| (1e3 * energy_mwh).min(1e9)));
        let (stay, volts) = (request.starts(), self.charging.site.volts);
        let phases = row.phases.unwrap_or(if request.power_mw() > ONE_PHASE_MW * (1.0 + 1e-9) {
            self.charging.site.phases
        } else {
            1
        });
        if stay.is_empty() {
            return Ok(Car { charger: None, phases, statement });
        }
        while let Some(&Reverse((_, charger))) = self.taken.peek().filter(|next| next.0.0 <= stay.start) {
            self.taken.pop();
            self.release(charger);
        }
        let amps = 1e6 * request.power_mw() / volts / phases as f64;
        let position = if self.is_listed { self.listed(row)? } else { self.unlisted(row, amps) };
        self.taken.push(Reverse((stay.end, position)));
        let (site, charger) = (&self.charging.site, &self.charging.site.chargers[position]);
        let phases = phases.min(site.wiring(charger).phases().len());
        let power_mw = amps.min(f64::from(charger.max_amps)) * volts * phases as f64 / 1e6;
        if power_mw < request.power_mw() * (1.0 - 1e-9) {
            self.slowed += usize::from(power_mw < 0.98 * request.power_mw());
            *request =
                Request::interruptible(request.id(), request.account(), request.bus(), power_mw, energy_mwh, stay)
                    .with_tier(request.tier());
        }
        Ok(Car { charger: Some(ChargerId(position)), phases, statement })
    }
}

//! Meter readings. Each is kept before it is acknowledged, but only those that could change a limit join the chain.

use fpamm_ledger::site::{Event, Seen};
use fpamm_site::Reason;

use super::outlet::{IDLE_AMPS, Outlet, Stay};
use super::station::believed;
use super::{Hub, Now, Store};
use crate::ocpp::call::Status;
use crate::ocpp::sample::Sample;

/// A current says what a car wants only once its limit has stood this long.
const SETTLED_SECONDS: i64 = 30;
/// The controller hears of a rising energy at least this often.
const ROUTINE_SECONDS: i64 = 300;
/// A change of current that is worth telling, and one that is where a car had been cut to what it takes.
const CHANGES_AMPS: [f64; 2] = [1.0, 0.3];

impl Stay {
    pub(super) fn read(&mut self, sample: &Sample, most_wh: f64, now: Now) {
        let before_wh = self.energy.wh;
        sample
            .energy_wh()
            .into_iter()
            .for_each(|register| self.energy.read(register, (sample.time, sample.is_first), most_wh));
        if self.energy.wh != before_wh {
            self.read_at = believed(sample.time, now);
        }
    }
}

impl Outlet {
    /// Whether the controller should hear of these currents now.
    fn is_news(&self, amps: [f64; 3], now: Now) -> bool {
        let Some((stay, limit)) = self.stay.as_ref().zip(self.limit) else { return false };
        let (told_at, told, count) = stay.told;
        let draws = |own: usize| amps[own] >= IDLE_AMPS;
        let has_new_phase = self.wiring().phases().enumerate().any(|(own, phase)| draws(own) && !limit.phases[phase]);
        if has_new_phase
            || (limit.reason == Reason::Stopped
                && (0..3).any(draws)
                && self.status.0 == Status::Charging
                && now.time > told_at)
        {
            return true;
        }
        let since = self.offer().filter(|offer| offer.0 == limit.amps && limit.amps > 0).map(|offer| offer.1.time);
        let is_settled = since.is_some_and(|since| now.time >= since.max(told_at) + SETTLED_SECONDS);
        let rise = CHANGES_AMPS[usize::from(limit.reason == Reason::CarMaximum)];
        let has_changed = (0..3).any(|own| amps[own] > told[own] + rise || amps[own] < told[own] - CHANGES_AMPS[0]);
        let is_first = told_at == 0 && since.is_some() && (0..3).any(draws);
        (is_settled || is_first)
            && limit.reason != Reason::Stopped
            && (has_changed || count < 2 || Some(told_at) < since)
    }
}

impl<S: Store> Hub<S> {
    /// Lets `update` change a stay's energy, given the most that it could be. `update` returns the reading's time.
    pub(super) fn meter(&mut self, station: usize, id: u64, now: Now, update: impl FnOnce(&mut Stay, f64) -> i64) {
        let (station, volts) = (&mut self.stations[station], self.store.books().charging().site.volts);
        let most_w = station
            .outlets
            .iter()
            .map(|own| f64::from(own.charger().max_amps) * own.wired() as f64 * volts)
            .fold(0.0, f64::max);
        let open = station.outlets.iter_mut().filter_map(|outlet| outlet.stay.as_mut()).map(|stay| (stay, false));
        let ended = station.ended.iter_mut().filter(|stay| !stay.is_settled).map(|stay| (stay, true));
        let Some((stay, has_ended)) = open.chain(ended).find(|own| own.0.id == id) else { return };
        let (before_wh, hours) = (stay.energy.wh.round() as i64, (now.time - stay.began + 60) as f64 / 3600.0);
        let time = update(stay, 1.2 * most_w * hours);
        let energy_wh = stay.energy.wh.round() as u64;
        if has_ended && (energy_wh as i64 != before_wh || stay.is_settled) {
            let seen = Seen::Corrected {
                stay: id,
                account: stay.account.clone(),
                energy_wh,
                more_wh: energy_wh as i64 - before_wh,
            };
            self.observe(time, seen);
        }
    }

    pub(super) fn take_samples(
        &mut self,
        position: usize,
        (connector, transaction): (u32, Option<i64>),
        samples: &[Sample],
        now: Now,
    ) {
        let (station, volts) = (&self.stations[position], self.store.books().charging().site.volts);
        // A stay that was taken to be over can show, by a later reading, that it is not.
        let ended = transaction.and_then(|id| station.ended.iter().find(|stay| stay.id as i64 == id));
        let is_past =
            ended.is_some_and(|stay| samples.iter().all(|own| own.time <= stay.energy.sampled.max(Some(stay.read_at))));
        let outlet = transaction
            .and_then(|id| station.outlet_of_stay(id))
            .or(station.outlet_numbered(connector))
            .filter(|_| !is_past);
        let open = outlet.and_then(|outlet| station.outlets[outlet].stay.as_ref());
        // A reading that names no stay may be from before this one.
        let is_since = |stay: &&Stay| samples.iter().all(|sample| sample.time.is_none() || sample.time >= stay.stamped);
        let id = transaction
            .and_then(|id| u64::try_from(id).ok())
            .filter(|&id| id > 0)
            .or(open.filter(is_since).map(|stay| stay.id));
        for sample in samples {
            let is_fresh = self.stations[position].note_time(sample.time, now);
            if let Some(own) = outlet.map(|outlet| &mut self.stations[position].outlets[outlet]) {
                let (before, since) = own.drawn;
                sample
                    .amps(own.wired(), volts, own.charger().max_amps)
                    .into_iter()
                    .for_each(|amps| own.measure(amps, is_fresh, now));
                let amps = before.iter().sum::<f64>().min(own.drawn.0.iter().sum());
                if let Some(stay) = &mut own.stay {
                    let stamped = sample.time.zip(stay.energy.sampled).map_or(0, |(time, last)| time - last);
                    stay.energy.implied_wh +=
                        amps * volts * (own.drawn.1 - since).max(stamped).clamp(0, 3600) as f64 / 3600.0;
                }
            }
            id.into_iter().for_each(|id| {
                self.meter(position, id, now, |stay, most_wh| (stay.read(sample, most_wh, now), stay.read_at).1)
            });
        }
        if let Some((outlet, last)) = outlet.zip(samples.last()) {
            self.pass_on(position, outlet, last.has_current(), now);
        }
    }

    fn pass_on(&mut self, station: usize, outlet: usize, has_current: bool, now: Now) {
        let outlet = &mut self.stations[station].outlets[outlet];
        let (mut amps, most) = (outlet.drawn.0, outlet.drawn.0.into_iter().fold(0.0, f64::max));
        // A car that was just said to have stopped may still show its last current.
        let is_lagging = outlet.status.0 == Status::HeldByCar && now.time < outlet.status.2 + 5;
        if outlet.drawn.1 == now.time && most >= IDLE_AMPS && outlet.status.0 != Status::Charging && !is_lagging {
            outlet.status = (Status::Charging, outlet.status.0, now.time);
        }
        if outlet.scope() == crate::ocpp::profile::Scope::Standing {
            // A standing limit is kept on every phase, for the next car.
            amps = [most; 3];
        }
        // A share of the power says too little of a car on some of three phases, unless it is nothing.
        let is_known = outlet.drawn.1 == now.time
            && (has_current || outlet.wired() == 1 || most == 0.0 || outlet.reason() == Some(Reason::Stopped));
        let is_news = is_known && outlet.is_news(amps, now);
        let since = outlet.offer().map(|offer| offer.1.time);
        let Some(stay) = &mut outlet.stay else { return };
        let energy_wh = stay.energy.wh.round() as u64;
        let has_risen = self.store.books().parked(stay.id).is_some_and(|parked| parked.energy_wh != energy_wh);
        if is_news {
            stay.told = (now.time, amps, if Some(stay.told.0) < since { 1 } else { stay.told.2 + 1 });
        } else if !has_risen || now.time < stay.recorded_at + ROUTINE_SECONDS {
            return;
        }
        (stay.recorded_at, self.is_urgent) = (now.time, self.is_urgent || is_news);
        let time = if has_risen { stay.read_at } else { now.time };
        self.events.push(Event { time, seen: Seen::Read { stay: stay.id, energy_wh, amps: is_news.then_some(amps) } });
    }
}

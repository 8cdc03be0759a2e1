//! Tells the controller what has changed, and takes its limits.

use fpamm_ledger::site::{Event, Seen};
use fpamm_site::Reason;

use super::outlet::Outlet;
use super::{Hub, Now, Out, Store};
use crate::ocpp::call::Status;
use crate::ocpp::profile::Scope;

/// A charger that holds more than it should for this long is worked round: if the connection is over, or else.
const PATIENCE_MS: [u64; 2] = [1000, 5000];
/// The controller decides this often while a car waits, and else while any is here.
const STEP_SECONDS: [i64; 2] = [60, 900];
/// A car that has just been offered current has this long to wake.
const WAKING_SECONDS: i64 = 20;
/// A stay whose connector has been free for this long is over, though its stop has not come.
const VACANT_SECONDS: i64 = 120;
/// The same, where the charger also refuses profiles for that stay.
const DISOWNED_SECONDS: i64 = 5;
/// With no stay and no new reading, what a connector was seen to draw stands this long.
const STRAY_SECONDS: i64 = 300;
/// A car that does not start on watts for one phase is tried with watts for all: after this long, for this long, and
/// this often.
const TRIAL_SECONDS: [i64; 3] = [10, 30, 600];

impl Outlet {
    fn has_stopped(&self, now: Now) -> bool {
        let (status, before, _) = self.status;
        let was_drawing = before == Status::Charging;
        let has_had_time =
            |(amps, since): (u32, Now)| amps > 0 && (was_drawing || now.time >= since.time + WAKING_SECONDS);
        let is_idle = matches!(status, Status::Finishing | Status::Faulted)
            || (status == Status::HeldByCar && self.offer().is_some_and(has_had_time));
        is_idle && !matches!(self.reason(), None | Some(Reason::Stopped | Reason::Stuck))
    }

    fn is_vacant(&self, now: Now) -> bool {
        let running = &self.bounds[Scope::Running as usize];
        let wait = if running.failures > 0 { DISOWNED_SECONDS } else { VACANT_SECONDS };
        self.stay.is_some() && self.status.0 == Status::Available && now.time >= self.status.2 + wait
    }

    /// It begins a second on, by when what is kept for it is on disk.
    pub(super) fn is_in_trial(&self, now: Now) -> bool {
        (1..=TRIAL_SECONDS[1]).contains(&(now.time - self.trial_began))
    }

    /// The amps that a trial would need on its first phase, if one is due.
    fn trial_due(&self, now: Now) -> Option<u32> {
        let (setting, since) = self.bound().accepted.filter(|own| own.0.amps > 0 && own.0.phases < self.wired())?;
        let is_idle = self.stay.is_some() && self.shown() == 0 && self.status.0 != Status::Charging;
        let is_due = now.time >= since.time + TRIAL_SECONDS[0] && now.time >= self.trial_began + TRIAL_SECONDS[2];
        (is_idle && is_due).then(|| setting.amps * self.wired() as u32)
    }

    pub(super) fn refuses(&self, now: Now) -> bool {
        self.stay.is_some() && self.bound().failures > 0 && now.ms < self.bound().retry.0
    }
}

impl<S: Store> Hub<S> {
    /// What an empty charger is to give.
    pub(super) fn fallback(&self, outlet: &Outlet) -> u32 {
        if self.room.has_fallbacks && self.store.books().controller().has_fallbacks() {
            outlet.charger().fallback_amps
        } else {
            0
        }
    }

    /// The sum on each of the connection's phases.
    pub(super) fn total(&self, amps: impl Fn(&Outlet) -> [u32; 3]) -> [u64; 3] {
        let mut totals = [0; 3];
        self.stations
            .iter()
            .flat_map(|station| &station.outlets)
            .for_each(|outlet| outlet.add_to(&mut totals, amps(outlet)));
        totals
    }

    pub(super) fn is_over(&self, totals: [u64; 3]) -> bool {
        (0..3).any(|phase| totals[phase] > u64::from(self.room.amps[phase]))
    }

    pub(super) fn review(&mut self, now: Now) {
        self.room = self.connection.room(self.store.books(), now);
        let patience = PATIENCE_MS[usize::from(!self.is_over(self.total(Outlet::held)))];
        let (mut has_cars, mut is_short, mut waits, mut planned) =
            (false, !self.store.books().controller().has_fallbacks(), false, [0; 3]);
        for station in 0..self.stations.len() {
            for position in 0..self.stations[station].outlets.len() {
                let amps = self.review_outlet(station, position, patience, now);
                let outlet = &self.stations[station].outlets[position];
                outlet.add_to(&mut planned, amps);
                has_cars |= outlet.limit.is_some();
                is_short |= matches!(
                    outlet.reason(),
                    Some(Reason::Shared { .. } | Reason::NoRoom { .. } | Reason::KeptOn | Reason::Contract)
                );
                waits |= outlet.reason() == Some(Reason::Stopped);
            }
        }
        let (recorded, waited) = (self.store.books().room(), now.time - self.stepped_at);
        let changes = |is: fn(&u32, &u32) -> bool| (0..3).any(|phase| is(&self.room.amps[phase], &recorded[phase]));
        let room_matters = (changes(u32::lt) && self.is_over(planned)) || (changes(u32::gt) && is_short);
        let is_due = (is_short && has_cars || waits || !self.events.is_empty()) && waited >= STEP_SECONDS[0]
            || has_cars && waited >= STEP_SECONDS[1];
        if self.is_urgent || room_matters || is_due {
            self.events.extend(
                (self.room.amps != recorded)
                    .then_some(Event { time: now.time, seen: Seen::Room { amps: self.room.amps } }),
            );
            self.store.step(now.time, std::mem::take(&mut self.events));
            (self.stepped_at, self.is_urgent) = (now.time, false);
            self.take_limits();
        }
    }

    /// Returns what the controller has set aside for it.
    fn review_outlet(&mut self, station: usize, position: usize, patience: u64, now: Now) -> [u32; 3] {
        let (is_linked, outlet) = (self.stations[station].link.is_some(), &self.stations[station].outlets[position]);
        let stay = outlet.stay.as_ref().map(|stay| stay.id);
        if let Some(amps) = outlet.trial_due(now) {
            let mut totals = self.total(Outlet::held);
            outlet.add_to(&mut totals, [amps.saturating_sub(outlet.held()[0]), 0, 0]);
            if !self.is_over(totals) && self.disk_fault.is_none() {
                let station = &mut self.stations[station];
                (station.outlets[position].trial_amps, station.outlets[position].trial_began, station.is_dirty) =
                    (amps, now.time, true);
            }
        }
        let outlet = &self.stations[station].outlets[position];
        if is_linked && outlet.is_vacant(now) {
            self.end_stay(station, position, outlet.status.2);
        } else if let Some(stay) = stay.filter(|_| outlet.has_stopped(now)) {
            self.observe(now.time, Seen::Stopped { stay });
        }
        let fallback = self.fallback(&self.stations[station].outlets[position]);
        let outlet = &mut self.stations[station].outlets[position];
        if is_linked
            && outlet.stay.is_none()
            && outlet.status.0 == Status::Available
            && now.time > outlet.drawn.1 + STRAY_SECONDS
        {
            outlet.excess = [0; 3];
        }
        if !is_linked && outlet.bounds[0].most < outlet.charger().fallback_amps {
            // It may have lost power, and with that the profile that held it below its own fallback.
            (outlet.bounds[0].most, outlet.bounds[0].accepted) = (outlet.charger().fallback_amps, None);
        }
        if !is_linked {
            // Should it come back, it is in no hurry to be lowered until the controller says so.
            outlet.wanted = outlet.bound().most;
        }
        let (held, planned) = (outlet.held(), outlet.planned(fallback));
        let is_over = (0..3).any(|own| held[own] > planned[own]);
        outlet.over_since = outlet.over_since.or(Some(now.ms)).filter(|_| is_over && !outlet.is_following(now));
        let recorded = outlet.place.and_then(|place| self.store.books().stuck(place.0));
        let is_slow =
            outlet.over_since.is_some_and(|since| now.ms >= since + patience) || (is_over && recorded.is_some());
        let cause = match () {
            () if !is_linked => (held != [0; 3] || outlet.stay.is_some()).then_some(""),
            () if outlet.disobeys(now) => Some("draws more than its limit"),
            () if outlet.refuses(now) => Some("refuses its limit"),
            () => is_slow.then_some("has not taken a lower limit"),
        };
        let stuck = cause.map(|_| held);
        if stuck != recorded {
            let at = self.stations[station].connector(position);
            let news = cause.filter(|cause| recorded.is_none() && !cause.is_empty());
            self.out.extend(news.map(|cause| {
                Out::Log(format!("{at} {cause}, so {} A are kept for it", held.into_iter().fold(0, u32::max)))
            }));
            self.observe(now.time, stuck.map_or(Seen::Freed { at: at.clone() }, |amps| Seen::Stuck { at, amps }));
        }
        stuck.unwrap_or(planned)
    }

    fn take_limits(&mut self) {
        let books = self.store.books();
        for outlet in self.stations.iter_mut().flat_map(|station| &mut station.outlets) {
            outlet.limit = outlet.stay.as_ref().and_then(|stay| books.parked(stay.id)?.limit);
            let room = outlet.wiring().phases().map(|phase| self.room.amps[phase]).min().unwrap_or(0);
            outlet.wanted = match outlet.limit {
                Some(limit) if limit.reason != Reason::Stuck => limit.amps,
                Some(_) => Some(outlet.wanted.min(outlet.bound().most).min(room))
                    .filter(|&amps| amps >= books.charging().site.min_amps)
                    .unwrap_or(0),
                None => 0,
            };
        }
    }
}

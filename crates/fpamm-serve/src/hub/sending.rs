//! Brings each charger to its limits, and raises one only into room that is sure to be free.

use serde_json::{Value, json};

use super::outlet::Outlet;
use super::station::Station;
use super::{Hub, Now, Out, Store};
use crate::ocpp::profile::{Form, Purpose, Scope, Setting};
use crate::ocpp::{self, number, words};

/// An answer is awaited this long. For as long, a profile that was not answered may yet be obeyed, even after a later one.
const ANSWER_MS: u64 = 30_000;
/// A chore gives way to a profile after this long, and so does a profile to a lower one if the connection is over.
const YIELD_MS: u64 = 700;
/// The pause after a first refusal, and the first and the longest after every form has been refused.
const RETRY_MS: [u64; 3] = [300, 5000, 300_000];
const KEPT_CALLS: usize = 32;
const SETTINGS: [&str; 3] =
    ["ChargingScheduleAllowedChargingRateUnit", "MeterValueSampleInterval", "MeterValuesSampledData"];
const SAMPLE_SECONDS: f64 = 30.0;

/// A profile that has not been answered.
#[derive(Clone, Debug)]
pub(super) struct Sent {
    call: u64,
    at: u64,
    /// The connector's number, and the stay's if it is that stay's own.
    target: (u32, Option<u64>),
    setting: Setting,
    form: Form,
    /// The bound as it was.
    before: (u32, Option<(Setting, Now)>),
}

impl Outlet {
    fn target(&self, scope: Scope) -> (u32, Option<u64>) {
        (self.number, self.stay.as_ref().filter(|_| scope == Scope::Running).map(|stay| stay.id))
    }

    /// Watts for three phases would let a one-phase car draw three times the amps. So they are for the phases that the
    /// car has shown, or else for one, unless the charger's own maximum or a trial makes up for that.
    fn setting(&self, scope: Scope, amps: u32, is_in_watts: bool, now: Now) -> Setting {
        let is_tried = self.shown() == 0 && self.is_in_trial(now) && amps * self.wired() as u32 <= self.trial_amps;
        let phases = match () {
            () if !is_in_watts || amps >= self.charger().max_amps => self.wired(),
            () if self.stay.is_none() || scope != self.scope() => 1,
            () if is_tried => self.wired(),
            () => self.shown().max(1),
        };
        Setting { amps, phases }
    }
}

impl Station {
    /// The highest of the profiles for `target` that could still take hold at `ms`.
    fn in_doubt(&self, target: (u32, Option<u64>), ms: u64) -> u32 {
        let young = self.unanswered.iter().filter(|sent| sent.target == target && ms < sent.at + ANSWER_MS);
        young.map(|sent| sent.setting.amps).max().unwrap_or(0)
    }

    /// Whether it has lately been sent this very limit, and has not answered.
    fn has_asked(&self, target: (u32, Option<u64>), amps: u32, ms: u64) -> bool {
        self.unanswered
            .iter()
            .rfind(|sent| sent.target == target)
            .is_some_and(|sent| sent.setting.amps == amps && ms < sent.at + ANSWER_MS)
    }

    /// The connector and the scope that `sent` was for, unless that stay is over.
    fn aim_of(&self, sent: &Sent) -> Option<(usize, Scope)> {
        let (position, scope) = (
            self.outlet_numbered(sent.target.0)?,
            if sent.target.1.is_some() { Scope::Running } else { Scope::Standing },
        );
        (self.outlets[position].target(scope) == sent.target).then_some((position, scope))
    }

    /// Takes back the last profile, which was never sent.
    pub(super) fn withdraw_last(&mut self) {
        self.waiting = None;
        if let Some((sent, (position, scope))) =
            self.unanswered.pop().and_then(|sent| self.aim_of(&sent).map(|aim| (sent, aim)))
        {
            let bound = &mut self.outlets[position].bounds[scope as usize];
            (bound.most, bound.accepted) = sent.before;
        }
    }

    fn accepted(&mut self, sent: &Sent, (position, scope): (usize, Scope), now: Now) {
        let in_doubt = self.in_doubt(sent.target, sent.at);
        let outlet = &mut self.outlets[position];
        let bound = &mut outlet.bounds[scope as usize];
        if bound.last_call != sent.call {
            // It may have been applied after a later one.
            if bound.accepted.is_some_and(|accepted| accepted.0 != sent.setting) {
                bound.accepted = None;
            }
            bound.most = bound.most.max(sent.setting.amps);
            return;
        }
        if sent.setting.amps < bound.most {
            outlet.lowered = (bound.most, now.ms);
        }
        (bound.most, bound.accepted) = (sent.setting.amps.max(in_doubt), Some((sent.setting, now)));
        (bound.refusals, bound.failures, bound.retry) = Default::default();
        outlet.is_unlimited = false;
        if scope == outlet.scope() && (sent.setting.phases <= outlet.shown().max(1) || sent.setting.amps == 0) {
            outlet.trial_amps = 0;
        }
        if let Some(stay) = &mut outlet.stay {
            stay.has_had_profile |= scope == Scope::Running;
            stay.uses_standing |= sent.form.purpose == Purpose::ChargerMaximum;
        }
        (self.dialect.accepted[scope as usize], self.dialect.takes_watts) =
            (Some(sent.form), Some(sent.form.is_in_watts));
    }

    fn refused(&mut self, sent: &Sent, (position, scope): (usize, Scope), is_sure: bool, now: Now) {
        let (has_one, outlet) = (self.outlets.len() == 1, &mut self.outlets[position]);
        let bound = &mut outlet.bounds[scope as usize];
        if bound.last_call != sent.call {
            return;
        } else if is_sure && bound.most == sent.before.0.max(sent.setting.amps) {
            (bound.most, bound.accepted) = sent.before;
        }
        bound.refusals += 1;
        bound.retry = (if bound.refusals == 1 { now.ms + RETRY_MS[0] } else { 0 }, 0);
        if self.dialect.form(scope, has_one, bound.refusals).is_some() {
            return;
        }
        bound.retry = (now.ms + (RETRY_MS[1] << bound.failures.min(8)).min(RETRY_MS[2]), sent.setting.amps);
        (bound.refusals, bound.failures) = (0, bound.failures + 1);
        let has_none = self.dialect.accepted == [None; 2];
        match &mut outlet.stay {
            // While a stay's own profile is in force, a standing one does nothing.
            Some(stay) if scope == Scope::Running => stay.uses_standing = !stay.has_had_profile && bound.most == 0,
            Some(stay) => outlet.is_unlimited |= stay.uses_standing && has_none && !stay.has_had_profile,
            None => {}
        }
    }

    /// Asks for readings that load management can use, if it does not send them already.
    fn surveyed(&mut self, answer: &Value) {
        let entries = answer["configurationKey"].as_array().map_or(&[][..], Vec::as_slice);
        let [unit, interval, data] =
            SETTINGS.map(|key| entries.iter().find(|entry| entry["key"] == key).map(|entry| &entry["value"]));
        let unit = unit.and_then(words).map(|unit| unit.to_lowercase()).filter(|unit| !unit.is_empty());
        let takes_watts = unit.map(|unit| !unit.split(',').any(|unit| matches!(unit.trim(), "current" | "a")));
        self.dialect.takes_watts = self.dialect.takes_watts.or(takes_watts);
        let is_seldom =
            interval.and_then(number).is_some_and(|seconds| seconds <= 0.0 || seconds > 2.0 * SAMPLE_SECONDS);
        let data = data.and_then(words).filter(|data| !data.contains("Current.Import") && data.len() < 400);
        let changes = [
            is_seldom.then(|| SAMPLE_SECONDS.to_string()),
            data.map(|data| format!("{data},Current.Import").trim_start_matches(',').to_owned()),
        ];
        let changes =
            SETTINGS[1..].iter().zip(changes).filter_map(|(key, value)| Some(json!({ "key": key, "value": value? })));
        self.chores.extend(changes.map(|change| ("ChangeConfiguration", change)));
    }
}

impl<S: Store> Hub<S> {
    pub(super) fn take_answer(&mut self, station: usize, id: &str, outcome: Result<Value, String>, now: Now) {
        let (station, Ok(call)) = (&mut self.stations[station], id.parse::<u64>()) else { return };
        let was_awaited = station.waiting.take_if(|waiting| waiting.0 == call).is_some();
        let Some(sent) =
            station.unanswered.iter().position(|sent| sent.call == call).map(|at| station.unanswered.remove(at))
        else {
            return outcome.iter().filter(|_| was_awaited).for_each(|answer| station.surveyed(answer));
        };
        let Some(aim) = station.aim_of(&sent) else { return };
        station.is_dirty = true;
        match outcome.as_ref().map(|answer| answer["status"].as_str().unwrap_or_default().to_lowercase()) {
            Ok(status) if status == "accepted" => station.accepted(&sent, aim, now),
            Ok(status) => station.refused(&sent, aim, matches!(status.as_str(), "rejected" | "notsupported"), now),
            // After a failure of its own, nobody knows what it holds.
            Err(code) => station.refused(&sent, aim, code.starts_with("Not") || code.ends_with("Violation"), now),
        }
    }

    /// Queues at most one call for each charger. Raises are returned instead, to be sent once they are on disk.
    pub(super) fn plan_calls(&mut self, now: Now) -> Vec<(usize, Out)> {
        let (mut held, mut raises) = (self.total(Outlet::held), Vec::new());
        let is_over = self.is_over(held);
        for position in 0..self.stations.len() {
            let station = &mut self.stations[position];
            let Some((socket, _)) = station.link.filter(|link| now.ms >= link.1) else { continue };
            station.waiting.take_if(|waiting| now.ms >= waiting.1 + ANSWER_MS);
            if !std::mem::replace(&mut station.is_surveyed, true) {
                station.chores = [("GetConfiguration", json!({ "key": SETTINGS }))].into();
            }
            let knows_unit = station.dialect.takes_watts.is_some()
                || is_over
                || station.chores.front().is_none_or(|chore| chore.0 != "GetConfiguration");
            let next = knows_unit.then(|| self.next_profile(position, (held, is_over), now)).flatten();
            let (call, station) = (self.last_call + 1, &mut self.stations[position]);
            let (action, payload, is_raise) = match next {
                Some((outlet, scope, setting, form)) => {
                    let own = &mut station.outlets[outlet];
                    let (target, before, bound) = (own.target(scope), own.held(), &mut own.bounds[scope as usize]);
                    let (is_raise, earlier) = (setting.amps > bound.most, (bound.most, bound.accepted.take()));
                    (bound.most, bound.last_call) = (bound.most.max(setting.amps), call);
                    own.add_to(&mut held, [0, 1, 2].map(|phase| own.held()[phase] - before[phase]));
                    station.unanswered.drain(..station.unanswered.len().saturating_sub(KEPT_CALLS));
                    station.unanswered.push(Sent { call, at: now.ms, target, setting, form, before: earlier });
                    station.is_dirty |= is_raise;
                    let volts = self.store.books().charging().site.volts;
                    (
                        "SetChargingProfile",
                        form.payload((target.0, target.1.unwrap_or(0)), setting, volts, now.time),
                        is_raise,
                    )
                }
                None => match station.chores.pop_front_if(|_| station.waiting.is_none()) {
                    Some((action, payload)) => (action, payload, false),
                    None => continue,
                },
            };
            (station.waiting, self.last_call) = (Some((call, now.ms)), call);
            let message = Out::Send(socket, ocpp::call(&call.to_string(), action, &payload));
            if is_raise { raises.push((position, message)) } else { self.out.push(message) }
        }
        raises
    }

    /// The profile that a charger most needs and may be sent now: the greatest fall, or else the least rise.
    fn next_profile(
        &self,
        station: usize,
        (held, is_over): ([u64; 3], bool),
        now: Now,
    ) -> Option<(usize, Scope, Setting, Form)> {
        let station = &self.stations[station];
        let awaited = station.waiting.map(|(call, at)| (station.unanswered.iter().find(|sent| sent.call == call), at));
        let candidate = |(position, scope): (usize, Scope)| {
            let outlet = &station.outlets[position];
            let (amps, bound) = (outlet.goal(scope, self.fallback(outlet))?, &outlet.bounds[scope as usize]);
            let setting = outlet.setting(scope, amps, station.dialect.takes_watts == Some(true) && amps > 0, now);
            let is_there = bound.accepted.is_some_and(|accepted| accepted.0 == setting);
            if is_there && (bound.most == amps || station.in_doubt(outlet.target(scope), now.ms) > amps) {
                return None;
            }
            let may_go = awaited.is_none_or(|(sent, at)| {
                let goes_lower = |sent: &Sent| {
                    is_over && amps < bound.most && (sent.target != outlet.target(scope) || amps < sent.setting.amps)
                };
                now.ms >= at + YIELD_MS
                    && sent.is_none_or(goes_lower)
                    && !station.has_asked(outlet.target(scope), amps, now.ms)
            });
            let is_known = scope == Scope::Standing || outlet.stay.as_ref().is_some_and(|stay| !stay.is_unannounced);
            let may_retry = now.ms >= bound.retry.0 || amps < bound.retry.1.min(bound.most);
            let mut after = held;
            let (load, before) =
                (if scope == Scope::Standing { outlet.load(amps, 0) } else { outlet.load(0, amps) }, outlet.held());
            outlet.add_to(&mut after, [0, 1, 2].map(|own| load[own].saturating_sub(before[own])));
            let fits = outlet
                .wiring()
                .phases()
                .zip(load)
                .all(|(phase, amps)| amps == 0 || after[phase] <= u64::from(self.room.amps[phase]));
            // One that is sent again may be the first that arrives, and so a raise.
            let is_safe = amps == 0 || amps < bound.most || (self.disk_fault.is_none() && fits);
            let form = station
                .dialect
                .form(scope, station.outlets.len() == 1, bound.refusals)
                .or_else(|| station.dialect.form(scope, true, 0))?;
            let setting = outlet.setting(scope, amps, form.is_in_watts && amps > 0, now);
            (may_go && is_known && may_retry && is_safe)
                .then_some((i64::from(amps) - i64::from(bound.most), (position, scope, setting, form)))
        };
        let aims =
            (0..station.outlets.len()).flat_map(|position| [(position, Scope::Standing), (position, Scope::Running)]);
        aims.filter_map(candidate).min_by_key(|own| own.0).map(|own| own.1)
    }
}

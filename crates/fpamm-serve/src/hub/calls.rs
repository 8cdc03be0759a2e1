//! What the hub makes of each call from a charger. Any of them may come late, or more than once.

use fpamm_ledger::site::Seen;
use fpamm_site::Reason;
use serde_json::{Value, json};

use super::energy::Energy;
use super::outlet::Stay;
use super::station::{Station, believed};
use super::{Hub, Now, Out, Promise, Socket, Store};
use crate::ocpp::call::{Call, Start, Status, Stop};
use crate::ocpp::profile::{Purpose, Scope};
use crate::ocpp::{self, Fault};

const HEARTBEAT_SECONDS: u32 = 60;
/// A charger that says that it holds a car back, this long after its limit fell, has a car that wants current.
const ECHO_MS: u64 = 5000;

fn verdict(is_known: bool) -> Value {
    json!({ "status": if is_known { "Accepted" } else { "Invalid" } })
}

impl Station {
    /// The charger now knows the stay's number, so a profile can name it.
    pub(super) fn announce(&mut self, stay: i64) {
        let Some(outlet) = self.outlet_of_stay(stay).map(|outlet| &mut self.outlets[outlet]) else { return };
        let bound = &mut outlet.bounds[Scope::Running as usize];
        (bound.refusals, bound.retry) = Default::default();
        outlet.stay.iter_mut().for_each(|stay| stay.is_unannounced = false);
    }

    /// The stay that a stop with no id is likeliest to belong to, and whether it could be another's.
    fn unstopped(&self, stop: &Stop, account: Option<&String>) -> Option<(u64, bool)> {
        let open = self.outlets.iter().filter_map(|outlet| Some((outlet.stay.as_ref()?, true)));
        let mut stays = Vec::from_iter(open.chain(self.ended.iter().map(|stay| (stay, false))));
        stays.retain(|(stay, _)| {
            !stay.is_settled && stay.stamped.zip(stop.time).is_none_or(|(start, stop)| start <= stop)
        });
        if account.is_some() && stays.iter().any(|own| own.0.account.as_ref() == account) {
            stays.retain(|own| own.0.account.as_ref() == account);
        }
        let distance = |stay: &Stay| stop.meter_wh.map_or(0, |register| stay.energy.distance_wh(register));
        let (likeliest, _) = stays.iter().min_by_key(|(stay, _)| (distance(stay), std::cmp::Reverse(stay.id)))?;
        Some((likeliest.id, stays.len() > 1))
    }
}

impl<S: Store> Hub<S> {
    pub(super) fn take_call(
        &mut self,
        (station, socket): (usize, Socket),
        id: &Value,
        (action, payload): (&str, &Value),
        now: Now,
    ) -> Result<(), Fault> {
        let (payload, must_be_saved) = match Call::read(action, payload)? {
            Call::Boot => {
                self.stations[station].reboot();
                (
                    json!({ "status": "Accepted", "currentTime": ocpp::stamp(now.time), "interval": HEARTBEAT_SECONDS }),
                    false,
                )
            }
            Call::Heartbeat => (json!({ "currentTime": ocpp::stamp(now.time) }), false),
            Call::Authorize { tag } => (json!({ "idTagInfo": verdict(self.account_of(&tag)?.is_some()) }), false),
            Call::Status { connector, status } => {
                self.stations[station]
                    .outlet_numbered(connector)
                    .into_iter()
                    .for_each(|outlet| self.take_status(station, outlet, status, now));
                (json!({}), false)
            }
            Call::Start(start) => (self.take_start(station, start, id, now)?, true),
            Call::Stop(stop) => (self.take_stop(station, &stop, now), true),
            Call::Meter { connector, transaction, samples } => {
                self.take_samples(station, (connector, transaction), &samples, now);
                (json!({}), true)
            }
            Call::DataTransfer => (json!({ "status": "UnknownVendorId" }), false),
            Call::Notice => (json!({}), false),
        };
        if must_be_saved {
            self.stations[station].is_dirty = true;
            self.promises.push(Promise { socket, id: id.clone(), payload });
        } else {
            self.out.push(Out::Send(socket, ocpp::result(id, &payload)));
        }
        Ok(())
    }

    fn account_of(&self, tag: &str) -> Result<Option<(String, usize)>, Fault> {
        let listed = self.store.tagged(tag).map_err(|_| ("InternalError", "the tags cannot be read: try again"))?;
        Ok(listed.or_else(|| Some((self.store.books().charging().guest_account.clone()?, 1))))
    }

    fn take_status(&mut self, station: usize, outlet: usize, status: Status, now: Now) {
        let outlet = &mut self.stations[station].outlets[outlet];
        if status != outlet.status.0 {
            outlet.status = (status, outlet.status.0, now.time);
        }
        if !matches!(status, Status::Charging | Status::Unknown) {
            (outlet.excess, outlet.drawn.0) = Default::default();
        }
        let is_held =
            status == Status::HeldByCharger && outlet.offer().is_some_and(|offer| now.ms >= offer.1.ms + ECHO_MS);
        let wakes =
            (status == Status::Charging || is_held) && matches!(outlet.reason(), Some(Reason::Stopped | Reason::Stuck));
        if let Some(stay) = outlet.stay.as_ref().map(|stay| stay.id).filter(|_| wakes) {
            self.observe(now.time, Seen::Woke { stay });
        }
    }

    fn take_start(&mut self, position: usize, start: Start, message: &Value, now: Now) -> Result<Value, Fault> {
        let (owner, key, time) =
            (self.account_of(&start.tag)?, (start.key, message.to_string()), believed(start.time, now));
        let (station, account) = (&mut self.stations[position], owner.as_ref().map(|owner| owner.0.clone()));
        let answer = |id: u64, is_known: bool| Ok(json!({ "transactionId": id, "idTagInfo": verdict(is_known) }));
        // Within a second, or with a clock that stands still, a new stay can look just like one that has ended.
        let is_told_apart = Some(time) == start.time;
        let ended = station
            .ended
            .iter()
            .filter(|stay| (is_told_apart && !(stay.is_settled && time + 1 >= now.time)) || stay.key.1 == key.1);
        let mut known = station.outlets.iter().filter_map(|outlet| outlet.stay.as_ref()).chain(ended);
        if let Some(stay) = known.find(|stay| stay.key.0 == key.0 && (stay.account == account || stay.key.1 == key.1)) {
            return answer(stay.id, stay.account.is_some());
        }
        station.note_time(start.time, now);
        self.last_stay += 1;
        let (id, outlet) = (self.last_stay, station.outlet_numbered(start.connector));
        let at = fpamm_scenario::charging::Connector { charger: station.name.clone(), number: start.connector };
        let mut stay = Stay {
            id,
            account: account.clone(),
            key,
            stamped: start.time,
            began: time,
            read_at: time,
            ..Stay::default()
        };
        (stay.energy, stay.is_unannounced) = (Energy::new(start.meter_wh), true);
        stay.uses_standing = station.dialect.accepted[0].is_some_and(|form| form.purpose == Purpose::ChargerMaximum);
        let is_past = |&outlet: &usize| {
            station.outlets[outlet]
                .stay
                .as_ref()
                .is_some_and(|open| is_told_apart && start.time < open.stamped.filter(|&time| time <= now.time))
        };
        let Some(live) = outlet.filter(|outlet| !is_past(outlet)) else {
            self.out.extend(
                outlet
                    .is_none()
                    .then(|| Out::Log(format!("{at} is not in the table of chargers, so its stay is refused"))),
            );
            station.keep_ended(stay);
            self.observe(time, Seen::Noted { stay: id, account, at });
            self.observe(time, Seen::Unplugged { stay: id });
            return answer(id, owner.is_some() && outlet.is_some());
        };
        self.end_stay(position, live, time);
        let outlet = &mut self.stations[position].outlets[live];
        outlet.stay = Some(stay);
        if !matches!(outlet.status.0, Status::Charging | Status::HeldByCharger) {
            outlet.status = (Status::Preparing, Status::Preparing, now.time);
        }
        let seen = owner.map_or(Seen::Noted { stay: id, account: None, at: at.clone() }, |(account, tier)| {
            Seen::PluggedIn { stay: id, account, at, tier }
        });
        self.observe(time, seen);
        answer(id, account.is_some())
    }

    /// Ends a connector's stay, if it has one. Its stop may still come.
    pub(super) fn end_stay(&mut self, station: usize, outlet: usize, time: i64) {
        let station = &mut self.stations[station];
        let Some(stay) = station.outlets[outlet].vacate() else { return };
        let (id, energy_wh, read_at) = (stay.id, stay.energy.wh.round() as u64, stay.read_at);
        station.keep_ended(stay);
        station.is_dirty = true;
        self.observe(read_at, Seen::Read { stay: id, energy_wh, amps: None });
        self.observe(time, Seen::Unplugged { stay: id });
    }

    fn take_stop(&mut self, position: usize, stop: &Stop, now: Now) -> Value {
        let account = stop.tag.as_ref().and_then(|tag| self.account_of(tag).ok()?).map(|owner| owner.0);
        let station = &mut self.stations[position];
        let (is_new, given) = (station.note_stop(&stop.key), u64::try_from(stop.transaction).ok().filter(|&id| id > 0));
        let found =
            given.map(|id| (id, false)).or_else(|| station.unstopped(stop, account.as_ref()).filter(|_| is_new));
        if let Some((id, is_unsure)) = found {
            let time = believed(stop.time, now);
            self.meter(position, id, now, |stay, most_wh| {
                // Its samples repeat those that came while it ran.
                let last = stay.energy.sampled;
                stop.samples
                    .iter()
                    .filter(|sample| sample.time > last)
                    .for_each(|sample| stay.read(sample, most_wh, now));
                let before_wh = stay.energy.wh;
                stop.meter_wh.into_iter().for_each(|register| stay.energy.finish(register, most_wh));
                (stay.is_settled, stay.read_at) = (true, if stay.energy.wh == before_wh { stay.read_at } else { time });
                time
            });
            if let Some(outlet) = self.stations[position].outlet_of_stay(id as i64) {
                let held = self.stations[position].outlets[outlet].held();
                self.end_stay(position, outlet, time);
                if is_unsure {
                    // Its car may still be there, until a status or a reading says otherwise.
                    let outlet = &mut self.stations[position].outlets[outlet];
                    (outlet.excess, outlet.drawn.1) = (held, now.time);
                }
            }
        }
        json!({})
    }
}

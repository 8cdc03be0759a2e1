//! What the operator and a driver are shown. `openapi.json` describes both.

use serde_json::{Value, json};

use super::outlet::Outlet;
use super::station::Station;
use super::{Hub, Now, Store};

fn rounded(figure: f64) -> f64 {
    (1e3 * figure).round() / 1e3 + 0.0
}

impl<S: Store> Hub<S> {
    fn clock(&self, time: i64) -> String {
        self.live.scenario().start().1.format(time)
    }

    fn outlets(&self) -> impl Iterator<Item = (&Station, &Outlet)> {
        self.stations.iter().flat_map(|station| station.outlets.iter().map(move |outlet| (station, outlet)))
    }

    /// A connector and its car. It says nothing of any other.
    fn outlet_view(&self, station: &Station, outlet: &Outlet, now: Now) -> Value {
        let (stay, controller) = (outlet.stay.as_ref(), self.store.books().controller());
        let stated = outlet.place.and_then(|place| controller.statement(place.0)).unwrap_or_default();
        let flags = [
            (station.link.is_none(), "offline"),
            (outlet.disobeys(now), "over-limit"),
            (outlet.bounds.iter().any(|bound| bound.failures > 0), "refuses-limits"),
            (
                station.link.is_some() && station.waiting.is_some_and(|waiting| now.ms > waiting.1 + 5000),
                "not-answering",
            ),
            (stay.is_some_and(|stay| stay.account.is_none()), "unknown-tag"),
        ];
        json!({
            "charger": station.name,
            "connector": outlet.number,
            "connected": station.link.is_some(),
            "status": outlet.status.0,
            "flags": Vec::from_iter(flags.into_iter().filter(|flag| flag.0).map(|flag| flag.1)),
            "stay": stay.map(|stay| stay.id),
            "account": stay.and_then(|stay| stay.account.as_ref()),
            "arrival": stay.map(|stay| self.clock(stay.began)),
            "max_amps": outlet.charger().max_amps,
            "limit_amps": outlet.limit.map_or(outlet.bound().most, |limit| limit.amps),
            "held_amps": outlet.held().into_iter().fold(0, u32::max),
            "drawn_amps": outlet.drawn.0[..outlet.wired()],
            "power_kw": rounded(outlet.drawn.0.iter().sum::<f64>() * controller.site().volts / 1e3),
            "energy_kwh": stay.map(|stay| rounded(stay.energy.wh / 1e3)),
            "reason": outlet.limit.map(|limit| limit.reason),
            "why": outlet.limit.map(|limit| limit.reason.sentence(limit.amps, self.live.scenario().policy())),
            "stated_departure": stated.departure.map(|time| self.clock(time)),
            "stated_energy_kwh": stated.energy_kwh.map(rounded),
        })
    }

    /// Each account that `is_wanted`, with what its open stays have got since that was last recorded.
    fn standings(&self, is_wanted: impl Fn(&str) -> bool) -> Vec<Value> {
        let (books, mut newer_wh) = (self.store.books(), std::collections::HashMap::<Option<&str>, f64>::new());
        for stay in self.outlets().filter_map(|own| own.1.stay.as_ref()) {
            let recorded_wh = books.parked(stay.id).map_or(0, |parked| parked.energy_wh);
            *newer_wh.entry(stay.account.as_deref()).or_default() += stay.energy.wh.round() - recorded_wh as f64;
        }
        let standing = |(account, energy_wh, standing): (&str, i64, fpamm_site::Standing)| {
            let energy_kwh = rounded((energy_wh as f64 + newer_wh.get(&Some(account)).unwrap_or(&0.0)) / 1e3);
            let [missed_kwh, ratio, trust] = [standing.missed_kwh, standing.ratio, standing.trust].map(rounded);
            json!({ "account": account, "energy_kwh": energy_kwh, "missed_kwh": missed_kwh, "ratio": ratio, "trust": trust })
        };
        books.accounts().filter(|own| is_wanted(own.0)).map(standing).collect()
    }

    /// For the operator.
    pub fn status(&self, now: Now) -> Value {
        let (room, held, mut drawn) = (&self.room, self.total(Outlet::held), [0.0; 3]);
        for (_, outlet) in self.outlets() {
            outlet.wiring().phases().zip(outlet.drawn.0).for_each(|(phase, amps)| drawn[phase] += amps);
        }
        let phase = |phase: usize| {
            let [limit, building, drawn] =
                [room.limit_amps[phase], room.building_amps[phase], drawn[phase]].map(rounded);
            json!({ "phase": format!("L{}", phase + 1), "limit_amps": limit, "building_amps": building, "held_amps": held[phase], "drawn_amps": drawn })
        };
        let limit = |(id, limit): (&String, &super::GridLimit)| {
            let [from, until] = [limit.from, limit.until].map(|time| time.map(|time| self.clock(time)));
            json!({ "id": id, "max_kw": limit.max_kw, "from": from, "until": until })
        };
        json!({
            "time": self.clock(now.time),
            "policy": self.live.scenario().policy().name(),
            "head": self.store.books().head(),
            "limit_kw": rounded(room.limit_kw),
            "limit_set_by": room.set_by,
            "limits": Vec::from_iter(self.connection.limits.iter().map(limit)),
            "meter_silent": room.is_meter_silent,
            "disk_fault": self.disk_fault,
            "phases": Vec::from_iter((0..self.store.books().charging().site.phases).map(phase)),
            "chargers": Vec::from_iter(self.outlets().map(|(station, outlet)| self.outlet_view(station, outlet, now))),
            "accounts": self.standings(|_| true),
        })
    }

    /// For one account.
    pub fn standing(&self, account: &str, now: Now) -> Value {
        let is_own = |own: &(&Station, &Outlet)| {
            own.1.stay.as_ref().is_some_and(|stay| stay.account.as_deref() == Some(account))
        };
        let newcomer =
            || json!({ "account": account, "energy_kwh": 0.0, "missed_kwh": 0.0, "ratio": 1.0, "trust": 1.0 });
        let mut view = self.standings(|name| name == account).pop().unwrap_or_else(newcomer);
        view["time"] = self.clock(now.time).into();
        view["cars"] =
            self.outlets().filter(is_own).map(|(station, outlet)| self.outlet_view(station, outlet, now)).collect();
        view
    }
}

//! A simulated charger with one connector. It queues what it has to say while it is offline, as a real one does.

use std::collections::{BTreeMap, VecDeque};

use serde_json::{Value, json};

use crate::ocpp::{self, Frame};

/// A car that is plugged in.
#[derive(Clone, Copy, Debug)]
pub struct Car {
    /// What it still wants.
    pub wanted_wh: f64,
    /// The most that it draws.
    pub amps: f64,
    /// On how many phases.
    pub phases: usize,
}

/// A charger of 32 A.
#[derive(Debug, Default)]
pub struct Twin {
    fallback_amps: u32,
    standing: Option<u32>,
    running: Option<u32>,
    /// Its car, if it has one.
    pub car: Option<Car>,
    /// Its register.
    pub meter_wh: f64,
    /// Whether it refuses every profile.
    pub is_refusing: bool,
    report_seconds: i64,
    time: i64,
    reported_at: i64,
    status: &'static str,
    /// How many stays it has had, and the ids that it has been given for them.
    stays: u64,
    ids: BTreeMap<u64, i64>,
    /// Calls that have not been answered, each with its stay. The first may have been sent.
    queue: VecDeque<(&'static str, u64, Value)>,
    sent: Option<u64>,
    calls: u64,
}

const VOLTS: f64 = 230.0;

impl Twin {
    /// One that has just been switched on, and reports its meter this often during a stay.
    pub fn new(fallback_amps: u32, report_seconds: i64, time: i64) -> Self {
        let mut twin = Self { fallback_amps, report_seconds, time, meter_wh: 1e6, ..Self::default() };
        twin.boot(false);
        twin
    }

    /// Starts again, with or without its profiles. A stay goes on.
    pub fn boot(&mut self, keeps_profiles: bool) {
        if !keeps_profiles {
            (self.standing, self.running) = (None, None);
        }
        self.queue.push_front((
            "BootNotification",
            0,
            json!({ "chargePointVendor": "fpamm", "chargePointModel": "twin" }),
        ));
        (self.sent, self.status) = (None, "");
        self.advance(self.time);
    }

    /// What any car would get, and what this one does.
    pub fn limits(&self) -> (u32, u32) {
        let standing = self.standing.unwrap_or(self.fallback_amps);
        (standing, self.running.unwrap_or(standing))
    }

    fn amps(&self) -> f64 {
        self.car.filter(|car| car.wanted_wh > 0.0).map_or(0.0, |car| car.amps.min(f64::from(self.limits().1)))
    }

    /// Lets its car charge until `time`.
    pub fn advance(&mut self, time: i64) {
        let (amps, hours) = (self.amps(), (time - std::mem::replace(&mut self.time, time)) as f64 / 3600.0);
        if let Some(car) = &mut self.car {
            let energy_wh = car.wanted_wh.min(amps * VOLTS * car.phases as f64 * hours);
            (car.wanted_wh, self.meter_wh) = (car.wanted_wh - energy_wh, self.meter_wh + energy_wh);
        }
        let status = match self.car {
            None => "Available",
            Some(_) if self.limits().1 == 0 => "SuspendedEVSE",
            Some(_) if self.amps() > 0.0 => "Charging",
            Some(_) => "SuspendedEV",
        };
        let is_due = time >= self.reported_at + self.report_seconds && self.queue.len() < 50;
        if is_due && (amps > 0.0 || self.status == "Charging") {
            self.say_meter();
        }
        if std::mem::replace(&mut self.status, status) != status {
            self.say("StatusNotification", json!({ "connectorId": 1, "errorCode": "NoError", "status": status }));
        }
    }

    /// Reports its meter now, if it has a car.
    pub fn report(&mut self, time: i64) {
        self.advance(time);
        self.say_meter();
    }

    fn say_meter(&mut self) {
        let Some(car) = self.car else { return };
        let current = |phase: usize| {
            let amps = if phase <= car.phases { self.amps() } else { 0.0 };
            json!({ "value": format!("{amps:.1}"), "measurand": "Current.Import", "phase": format!("L{phase}") })
        };
        let values = json!([{ "value": self.meter_wh.round().to_string() }, current(1), current(2), current(3)]);
        self.say("MeterValues", json!({ "connectorId": 1, "meterValue": [{ "timestamp": ocpp::stamp(self.time), "sampledValue": values }] }));
        self.reported_at = self.time;
    }

    fn say(&mut self, action: &'static str, payload: Value) {
        self.queue.push_back((action, self.stays, payload));
    }

    /// A car comes, unless one is here.
    pub fn plug_in(&mut self, time: i64, tag: &str, car: Car) {
        self.advance(time);
        if self.car.is_none() {
            (self.car, self.stays, self.reported_at) = (Some(car), self.stays + 1, time);
            self.say("StartTransaction", json!({ "connectorId": 1, "idTag": tag, "meterStart": self.meter_wh.round() as u64, "timestamp": ocpp::stamp(time) }));
            self.advance(time);
        }
    }

    /// Its car leaves, and is returned.
    pub fn unplug(&mut self, time: i64) -> Option<Car> {
        self.advance(time);
        let car = self.car.take()?;
        self.running = None;
        self.say(
            "StopTransaction",
            json!({ "meterStop": self.meter_wh.round() as u64, "timestamp": ocpp::stamp(time) }),
        );
        self.advance(time);
        Some(car)
    }

    /// Its next call, unless it awaits an answer.
    pub fn next_call(&mut self) -> Option<String> {
        let (action, stay, payload) = self.queue.front_mut().filter(|_| self.sent.is_none())?;
        if matches!(*action, "MeterValues" | "StopTransaction") {
            payload["transactionId"] = self.ids.get(stay).copied().unwrap_or(-1).into();
        }
        self.calls += 1;
        self.sent = Some(self.calls);
        Some(ocpp::call(&self.calls.to_string(), action, payload))
    }

    /// Whether it has nothing left to say.
    pub fn is_quiet(&self) -> bool {
        self.queue.is_empty()
    }

    /// Stops waiting for an answer, and will send that call again.
    pub fn give_up(&mut self) {
        self.sent = None;
    }

    /// Takes a message, and returns its answer if it is a call.
    pub fn hear(&mut self, text: &str, time: i64) -> Option<String> {
        self.advance(time);
        let (id, action, payload) = match ocpp::frame(text).ok()? {
            Frame::Call { id, action, payload } => (id, action, payload),
            // After an error it waits, and then sends the call again.
            Frame::Answer { id, outcome } => {
                let answer = outcome.ok().filter(|_| self.sent.take_if(|sent| sent.to_string() == id).is_some())?;
                let stay = self.queue.pop_front()?.1;
                self.ids.extend(answer["transactionId"].as_i64().map(|id| (stay, id)));
                self.ids.retain(|&known, _| known >= stay);
                return None;
            }
        };
        let profile = &payload["csChargingProfiles"];
        let limit = profile["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"].as_u64().map(|amps| amps as u32);
        let is_current = self.car.is_some()
            && profile["transactionId"].as_i64().is_some_and(|id| self.ids.get(&self.stays) == Some(&id));
        let slot = match profile["chargingProfilePurpose"].as_str() {
            _ if action == "GetConfiguration" => {
                let unit =
                    json!({ "key": "ChargingScheduleAllowedChargingRateUnit", "readonly": true, "value": "Current" });
                return Some(ocpp::result(&id, &json!({ "configurationKey": [unit] })));
            }
            _ if self.is_refusing || profile["chargingSchedule"]["chargingRateUnit"] != "A" => None,
            Some("TxProfile") if is_current => Some(&mut self.running),
            Some("TxDefaultProfile") => Some(&mut self.standing),
            _ => None,
        };
        let status = slot.map_or("Rejected", |slot| (*slot = limit, "Accepted").1);
        self.advance(time);
        Some(ocpp::result(&id, &json!({ "status": status })))
    }
}

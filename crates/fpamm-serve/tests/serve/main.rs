//! The hub, on a real ledger, with each message written out.

mod quirks;
mod record;
mod rehearsals;
mod safety;

use fpamm_ledger::site::Journal;
use fpamm_ledger::{Ledger, Seeds};
use fpamm_scenario::Draft;
use fpamm_serve::hub::{GridLimit, Hub, Now, Order, Out};
use serde_json::{Value, json};

/// Noon on 30 November 2026, in UTC.
const START: i64 = 1_796_040_000;

fn draft(keys: &str, chargers: &str) -> Draft {
    let toml = format!(
        "supply_amps = 32\nmarket = {{ clearing = 'metered', policy = 'equal-split' }}\n[site]\nchargers = 'c.csv'\ntags = 't.csv'\n{keys}"
    );
    Draft::text("site.toml", &toml)
        .with_file("c.csv", chargers)
        .with_file("t.csv", "tag,account\ncard-0,north\ncard-1,south\n")
}

/// Chargers 0 and 1, on sockets of the same numbers.
struct Bench {
    folder: tempfile::TempDir,
    hub: Hub<Journal>,
    ms: u64,
    /// What each has been sent and has not dealt with.
    inboxes: [Vec<Value>; 4],
    calls: u64,
}

impl Bench {
    fn of(draft: &Draft) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Ledger::create(folder.path(), &draft.load_live().unwrap(), Seeds::Secret).unwrap();
        Self::open(folder, 0).connected(0).connected(1)
    }

    fn new() -> Self {
        Self::of(&draft("", "charger\n0\n1\n"))
    }

    fn open(folder: tempfile::TempDir, ms: u64) -> Self {
        let hub = Hub::new(Journal::open(folder.path()).unwrap(), Now { ms, time: START + ms as i64 / 1000 }).unwrap();
        Self { folder, hub, ms, inboxes: Default::default(), calls: ms }
    }

    fn restarted(self) -> Self {
        drop(self.hub);
        Self::open(self.folder, self.ms + 1000)
    }

    fn connected(mut self, charger: usize) -> Self {
        self.hub.connect(&charger.to_string(), charger as u64, self.now());
        self.call(charger, "Heartbeat", json!({}));
        self.obey(charger);
        self
    }

    fn now(&self) -> Now {
        Now { ms: self.ms, time: START + self.ms as i64 / 1000 }
    }

    fn stamp(&self) -> String {
        fpamm_tables::Zone::default().format(self.now().time)
    }

    fn wait(&mut self, ms: u64) {
        self.ms += ms;
        for _ in 0..2 {
            self.hub.settle(self.now(), &mut |out| {
                if let Out::Send(socket, text) = out {
                    self.inboxes[socket as usize].push(serde_json::from_str(&text).unwrap());
                }
            });
        }
    }

    fn say(&mut self, socket: usize, frame: &Value) {
        self.hub.receive(socket as u64, &frame.to_string(), self.now());
        self.wait(0);
    }

    /// The answer's payload, or its error's code.
    fn call(&mut self, socket: usize, action: &str, payload: Value) -> Value {
        self.calls += 1;
        self.say(socket, &json!([2, self.calls.to_string(), action, payload]));
        let position = self.inboxes[socket].iter().position(|frame| frame[0] != 2).unwrap();
        self.inboxes[socket].remove(position)[2].clone()
    }

    fn start(&mut self, charger: usize) -> i64 {
        let start = json!({ "connectorId": 1, "idTag": format!("CARD-{charger}"), "meterStart": 5000, "timestamp": self.stamp() });
        self.call(charger, "StartTransaction", start)["transactionId"].as_i64().unwrap()
    }

    fn read(&mut self, charger: usize, values: Value) -> Value {
        self.call(
            charger,
            "MeterValues",
            json!({ "connectorId": 1, "meterValue": [{ "timestamp": self.stamp(), "sampledValue": values }] }),
        )
    }

    fn draw(&mut self, charger: usize, amps: f64) {
        self.read(charger, json!([{ "value": amps, "measurand": "Current.Import", "phase": "L1-N" }]));
    }

    fn status(&mut self, charger: usize, status: &str) {
        self.call(charger, "StatusNotification", json!({ "connectorId": 1, "errorCode": "NoError", "status": status }));
    }

    /// Answers every call, accepting the profiles that it `takes`, and returns the limits of those.
    fn answer(&mut self, socket: usize, takes: impl Fn(&Value) -> bool) -> Vec<u64> {
        let mut limits = Vec::new();
        while !self.inboxes[socket].is_empty() {
            let call = self.inboxes[socket].remove(0);
            let profile = &call[3]["csChargingProfiles"];
            limits.extend(
                profile["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"].as_u64().filter(|_| takes(profile)),
            );
            self.say(socket, &json!([3, call[1], { "status": if takes(profile) { "Accepted" } else { "Rejected" } }]));
        }
        limits
    }

    fn obey(&mut self, socket: usize) -> Vec<u64> {
        self.answer(socket, |_| true)
    }

    /// Both cars charge at 16 A.
    fn shared() -> Self {
        let mut bench = Self::new();
        let _ = [0, 1].map(|charger| (bench.start(charger), bench.obey(0), bench.obey(1)));
        bench
    }

    fn limit(&mut self, max_kw: Option<f64>) {
        let limit = max_kw.map(|max_kw| GridLimit { max_kw, from: None, until: None });
        self.hub.order(Order::Limit("grid".to_owned(), limit), self.now()).unwrap();
        self.wait(0);
    }

    fn ledger(&self) -> Ledger {
        Ledger::open(self.folder.path()).unwrap()
    }
}

const NOTHING: [u64; 0] = [];

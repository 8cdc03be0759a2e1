//! The service without its sockets and its clock. Give it what has come in, and then have it [`settle`](Hub::settle).
//!
//! `calls` and `readings` turn chargers' messages into observations. `review` has the controller decide, and `sending`
//! brings the chargers to its limits: lower first, wait for the answer, and only then raise.

mod calls;
mod connection;
mod energy;
mod orders;
mod outlet;
mod readings;
mod review;
mod sending;
mod station;
mod store;
mod view;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use fpamm_ledger::site::{Event, Jotting, Seen};
use fpamm_scenario::live::LiveScenario;
use serde_json::Value;

pub use self::connection::GridLimit;
use self::connection::{Connection, Room};
pub use self::orders::{Order, Refusal};
use self::outlet::Outlet;
use self::station::Station;
pub use self::store::Store;
use crate::ocpp;

/// The note that holds the connection. A charger's has its name after the prefix.
const CONNECTION_NOTE: &str = "connection";
const CHARGER_NOTE: &str = "charger ";
/// A charger that has connected is not called before it has spoken, or had this long to.
const GREETING_MS: u64 = 500;

/// A number that no other socket of this process has.
pub type Socket = u64;

/// The time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Now {
    /// From any start, on a clock that never jumps. Waits for answers go by this.
    pub ms: u64,
    /// The site's time, in seconds since 1970.
    pub time: i64,
}

/// What the hub wants done.
#[derive(Clone, Debug, PartialEq)]
pub enum Out {
    /// A message for a charger.
    Send(Socket, String),
    /// A socket that is no longer wanted.
    Close(Socket),
    /// Something that the operator should know. It holds no secret and no tag.
    Log(String),
}

/// An answer that must not go before what it acknowledges is on disk.
struct Promise {
    socket: Socket,
    id: Value,
    payload: Value,
}

/// All chargers, and the record of them.
pub struct Hub<S> {
    store: S,
    live: Arc<LiveScenario>,
    stations: Vec<Station>,
    by_name: HashMap<String, usize>,
    by_socket: HashMap<Socket, usize>,
    connection: Connection,
    room: Room,
    /// Observations for the next step, and whether that must be made at once.
    events: Vec<Event>,
    is_urgent: bool,
    stepped_at: i64,
    last_stay: u64,
    /// Calls are numbered on from the start's time, so that no answer to an earlier process is taken for ours.
    last_call: u64,
    promises: Vec<Promise>,
    out: Vec<Out>,
    disk_fault: Option<String>,
}

impl<S: Store> Hub<S> {
    /// Takes up where the record ends. Until a charger connects, it is taken to hold all that it may.
    pub fn new(store: S, now: Now) -> Result<Self, String> {
        let (mut connection, mut stations) = (Connection::default(), Vec::new());
        for (name, note) in store.notes()? {
            let damaged = |error: serde_json::Error| format!("its note on the {name} is damaged: {error}");
            match name.strip_prefix(CHARGER_NOTE) {
                Some(charger) => {
                    let mut station: Station = serde_json::from_str(&note).map_err(damaged)?;
                    station.name = charger.to_owned();
                    stations.push(station);
                }
                None => connection = serde_json::from_str(&note).map_err(damaged)?,
            }
        }
        let mut hub = Self {
            live: Arc::clone(store.books().live()),
            last_stay: store.books().last_stay(),
            store,
            stations,
            by_name: HashMap::new(),
            by_socket: HashMap::new(),
            connection,
            room: Room::default(),
            events: Vec::new(),
            is_urgent: true,
            stepped_at: now.time,
            last_call: 1_000_000 * now.time.max(0) as u64,
            promises: Vec::new(),
            out: Vec::new(),
            disk_fault: None,
        };
        hub.adopt(now);
        Ok(hub)
    }

    /// Its store.
    pub fn store(&self) -> &S {
        &self.store
    }

    /// Its store, as a crash would leave it.
    pub fn into_store(self) -> S {
        self.store
    }

    /// Fits the stations to the scenario in force.
    fn adopt(&mut self, now: Now) {
        let charging = Arc::clone(self.store.books().charging());
        (self.live, self.is_urgent) = (Arc::clone(self.store.books().live()), true);
        let mut earlier = BTreeMap::from_iter(self.stations.drain(..).map(|station| (station.name.clone(), station)));
        let (mut position, mut gone) = (0, Vec::new());
        for same in charging.connectors.chunk_by(|left, right| left.charger == right.charger) {
            let mut station = earlier.remove(&same[0].charger).unwrap_or_default();
            let mut outlets = BTreeMap::from_iter(station.outlets.drain(..).map(|outlet| (outlet.number, outlet)));
            for (connector, charger) in same.iter().zip(&charging.site.chargers[position..]) {
                let mut outlet = outlets.remove(&connector.number).unwrap_or_else(|| {
                    let mut new = Outlet { number: connector.number, ..Outlet::default() };
                    new.bounds[0].most = charger.fallback_amps;
                    new
                });
                outlet.place =
                    self.store.books().charger_id(connector).map(|id| (id, *charger, charging.site.wiring(charger)));
                station.outlets.push(outlet);
            }
            gone.extend(outlets.into_values());
            (station.name, station.is_dirty, position) = (same[0].charger.clone(), true, position + same.len());
            self.stations.push(station);
        }
        for station in earlier.into_values() {
            self.out.extend(station.link.map(|link| Out::Close(link.0)));
            gone.extend(station.outlets);
        }
        let left = gone
            .into_iter()
            .filter_map(|outlet| Some(outlet.stay?.id))
            .filter(|&stay| self.store.books().parked(stay).is_some());
        self.events.extend(left.map(|stay| Event { time: now.time, seen: Seen::Unplugged { stay } }));
        self.by_name = self.stations.iter().map(|station| station.name.clone()).zip(0..).collect();
        self.by_socket =
            self.stations.iter().zip(0..).filter_map(|(station, position)| Some((station.link?.0, position))).collect();
    }

    /// A charger has connected, and shown its secret. This socket replaces any that it had.
    pub fn connect(&mut self, name: &str, socket: Socket, now: Now) {
        let Some(&position) = self.by_name.get(name) else { return self.out.push(Out::Close(socket)) };
        let station = &mut self.stations[position];
        if let Some((earlier, _)) = station.link.replace((socket, now.ms + GREETING_MS)) {
            self.by_socket.remove(&earlier);
            self.out.push(Out::Close(earlier));
        }
        station.waiting = None;
        self.by_socket.insert(socket, position);
        self.out.push(Out::Log(format!("{name} has connected")));
    }

    /// A socket has closed. Its charger keeps its limits, and so they stay reserved.
    pub fn disconnect(&mut self, socket: Socket) {
        if let Some(station) = self.by_socket.remove(&socket).map(|position| &mut self.stations[position]) {
            (station.link, station.waiting) = (None, None);
            self.out.push(Out::Log(format!("{} has gone silent", station.name)));
        }
    }

    /// A message has come on `socket`.
    pub fn receive(&mut self, socket: Socket, text: &str, now: Now) {
        let Some(&station) = self.by_socket.get(&socket) else { return };
        self.stations[station].link = Some((socket, 0));
        let (id, fault) = match ocpp::frame(text) {
            Ok(ocpp::Frame::Answer { id, outcome }) => return self.take_answer(station, &id, outcome, now),
            Ok(ocpp::Frame::Call { id, action, payload }) => {
                match self.take_call((station, socket), &id, (&action, &payload), now) {
                    Ok(()) => return,
                    Err(fault) => (id, fault),
                }
            }
            Err(faulty) => faulty,
        };
        self.out.push(Out::Send(socket, ocpp::error(&id, fault)));
    }

    fn observe(&mut self, time: i64, seen: Seen) {
        self.events.push(Event { time, seen });
        self.is_urgent = true;
    }

    /// Decides, writes and sends. Lower limits go out before the disk is waited for. Says whether all is on disk.
    pub fn settle(&mut self, now: Now, send: &mut dyn FnMut(Out)) -> bool {
        self.review(now);
        let raises = self.plan_calls(now);
        self.out.drain(..).for_each(&mut *send);
        let outcome = self.save(now);
        if outcome.as_ref().err() != self.disk_fault.as_ref() {
            let failed = |cause: &String| format!("the ledger cannot be written, so no limit will be raised: {cause}");
            send(Out::Log(outcome.as_ref().err().map_or("the ledger can be written again".to_owned(), failed)));
        }
        self.disk_fault = outcome.err();
        let (is_saved, is_amended) = (self.disk_fault.is_none(), !Arc::ptr_eq(&self.live, self.store.books().live()));
        for Promise { socket, id, payload } in std::mem::take(&mut self.promises) {
            let failure = || ocpp::error(&id, ("InternalError", "it could not be recorded: send it again"));
            send(Out::Send(socket, if is_saved { ocpp::result(&id, &payload) } else { failure() }));
            let announced = self.by_socket.get(&socket).zip(payload["transactionId"].as_i64()).filter(|_| is_saved);
            announced.into_iter().for_each(|(&station, stay)| self.stations[station].announce(stay));
        }
        for (station, call) in raises {
            if is_saved && !is_amended { send(call) } else { self.stations[station].withdraw_last() }
        }
        if is_amended {
            self.adopt(now);
        }
        is_saved
    }

    fn save(&mut self, now: Now) -> Result<(), String> {
        let mut jottings = Vec::new();
        if self.connection.is_dirty {
            jottings.push(Jotting::Note(CONNECTION_NOTE.to_owned(), serde_json::json!(self.connection).to_string()));
        }
        for station in self.stations.iter().filter(|station| station.is_dirty) {
            jottings.push(Jotting::Note(
                format!("{CHARGER_NOTE}{}", station.name),
                serde_json::to_string(station).unwrap_or_default(),
            ));
            let stays = station.outlets.iter().filter_map(|outlet| outlet.stay.as_ref());
            jottings.extend(
                stays.map(|stay| Jotting::Meter(stay.id, stay.read_at.min(now.time), stay.energy.wh.round() as u64)),
            );
        }
        self.store.save(&jottings)?;
        self.connection.is_dirty = false;
        self.stations.iter_mut().for_each(|station| station.is_dirty = false);
        Ok(())
    }
}

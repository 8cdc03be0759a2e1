//! Days of bad luck for a hub: late, lost and repeated messages, refusals, reboots, restarts and a failing disk.
//! After every message, the chargers' own limits are held to the connection.

use std::collections::BTreeMap;

use fpamm_core::policy::BuiltIn;
use fpamm_core::{Random, Seed};
use fpamm_scenario::Draft;

use super::{Car, Memory, Twin};
use crate::hub::{GridLimit, Hub, Now, Order, Out, Socket, Store};

const CHARGERS: &str = "charger,wiring,fallback_amps\n0,L1 L2 L3,0\n1,L2 L3 L1,6\n2,L3 L1 L2,0\n3,L1 L2 L3,0\n";
const FUSE_AMPS: u32 = 25;
const START: i64 = 1_780_000_000;
const DAY_MS: u64 = 86_400_000;
const TICK_MS: u64 = 300_000;
/// A charger that has had no trouble for this long is reachable.
const CALM_MS: u64 = 900_000;

/// What a storm held.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Weathered {
    /// Messages, either way.
    pub messages: u64,
    /// Stays.
    pub stays: u64,
    /// Spells of a bad link or of refusal, reboots, lost sockets, restarts and disk faults.
    pub faults: u64,
    /// Falls of the connection's limit that were checked two seconds on.
    pub falls: u64,
}

enum Event {
    ToHub(Socket, String),
    ToTwin(usize, Socket, String),
    Settle,
    Tick,
    Connect(usize),
    Closed(Socket),
    GiveUp(usize, u64),
    CheckFall(u32),
}

#[derive(Default)]
struct Line {
    socket: Option<Socket>,
    /// Until when its link is bad, and until when it refuses. When each direction is next free, since a socket keeps its order.
    bad_until: u64,
    refuses_until: u64,
    troubled_at: u64,
    free_at: [u64; 2],
    calls: u64,
}

struct Storm {
    hub: Hub<Memory>,
    twins: Vec<Twin>,
    lines: Vec<Line>,
    random: Random,
    events: BTreeMap<(u64, u64), Event>,
    ms: u64,
    count: u64,
    /// The connection's limit, and the highest that it has lately been, with until when that counts.
    limit_amps: u32,
    earlier: (u32, u64),
    unseen: (u32, u64),
    weathered: Weathered,
}

impl Storm {
    fn now(&self) -> Now {
        Now { ms: self.ms, time: START + (self.ms / 1000) as i64 }
    }

    fn after(&mut self, ms: u64, event: Event) {
        self.count += 1;
        self.events.insert((self.ms + ms, self.count), event);
    }

    fn chance(&mut self, odds: f64) -> bool {
        self.random.uniform() < odds
    }

    /// On a bad link a message may be late, lost, or said twice.
    fn post(&mut self, twin: usize, direction: usize, event: impl Fn() -> Event) {
        let is_bad = self.ms < self.lines[twin].bad_until;
        let copies = if is_bad { [0, 1, 1, 1, 2 - direction][self.random.below(5)] } else { 1 };
        for _ in 0..copies {
            let delay = 5 + self.random.below(if is_bad { 20_000 } else { 60 }) as u64;
            let at = self.lines[twin].free_at[direction].max(self.ms + delay);
            self.lines[twin].free_at[direction] = at;
            self.after(at - self.ms, event());
            self.weathered.messages += 1;
        }
    }

    fn speak(&mut self, twin: usize) {
        let Some((socket, call)) =
            self.lines[twin].socket.and_then(|socket| Some((socket, self.twins[twin].next_call()?)))
        else {
            return;
        };
        self.post(twin, 0, || Event::ToHub(socket, call.clone()));
        self.lines[twin].calls += 1;
        self.after(25_000, Event::GiveUp(twin, self.lines[twin].calls));
    }

    fn settle(&mut self) {
        let mut sent = Vec::new();
        self.hub.settle(self.now(), &mut |out| sent.push(out));
        for out in sent {
            let Out::Send(socket, text) = out else { continue };
            let twin = socket as usize % self.twins.len();
            self.post(twin, 1, || Event::ToTwin(twin, socket, text.clone()));
        }
    }

    /// What the chargers could be obeying on each phase.
    fn load(&self) -> [u32; 3] {
        let mut totals = [0; 3];
        for (position, twin) in self.twins.iter().enumerate() {
            let ((standing, running), phases) = (twin.limits(), twin.car.map_or(0, |car| car.phases));
            (0..3).for_each(|own| totals[(position + own) % 3] += standing.max(if own < phases { running } else { 0 }));
        }
        totals
    }

    fn drop_socket(&mut self, twin: usize) {
        let (noticed, back) = (self.random.below(90_000) as u64, self.random.below(120_000) as u64);
        if let Some(socket) = self.lines[twin].socket.take() {
            self.after(noticed, Event::Closed(socket));
            let back = if self.chance(0.1) { 60 * back } else { back };
            self.after(back, Event::Connect(twin));
        }
    }

    fn trouble(&mut self) -> Result<(), String> {
        let (twin, until) = (self.random.below(self.twins.len()), self.ms + self.random.below(1_200_000) as u64);
        (self.lines[twin].troubled_at, self.weathered.faults) = (until, self.weathered.faults + 1);
        match self.random.below(8) {
            0..3 => self.lines[twin].bad_until = until,
            3 => self.lines[twin].refuses_until = until,
            4 => self.drop_socket(twin),
            5 => {
                self.drop_socket(twin);
                let keeps_profiles = self.chance(0.5);
                let before = self.twins[twin].limits().0;
                self.twins[twin].boot(keeps_profiles);
                // Under a limit too low for the fallbacks, one that comes back unseen adds its own until that is noticed.
                let regained = self.twins[twin].limits().0.saturating_sub(before);
                self.unseen = if regained > 0 { (regained, self.ms + 120_000) } else { self.unseen };
            }
            6 => self.hub.store().is_failing.set(true),
            _ => {
                let empty = Hub::new(Memory::new(site(BuiltIn::Level)?)?, self.now())?;
                self.hub = Hub::new(std::mem::replace(&mut self.hub, empty).into_store().crashed(), self.now())?;
                (0..self.twins.len()).for_each(|twin| self.drop_socket(twin));
                self.order_limit();
            }
        }
        Ok(())
    }

    fn order_limit(&mut self) {
        let limit = GridLimit { max_kw: 0.69 * f64::from(self.limit_amps), from: None, until: None };
        let _ = self.hub.order(Order::Limit("grid".to_owned(), Some(limit)), self.now());
    }

    fn tick(&mut self) -> Result<(), String> {
        let time = self.now().time;
        if self.chance(0.5) {
            self.hub.store().is_failing.set(false);
        }
        for twin in 0..self.twins.len() {
            self.twins[twin].advance(time);
            if self.chance(0.03) && self.twins[twin].unplug(time).is_none()
                || self.chance(0.003) && self.twins[twin].unplug(time).is_some()
            {
                let (amps, phases) = [(16.0, 1), (32.0, 1), (16.0, 3), (32.0, 3)][self.random.below(4)];
                let (tag, car) = (
                    self.random.below(6).to_string(),
                    Car { wanted_wh: 9e3 * self.random.exponential(), amps, phases },
                );
                self.twins[twin].plug_in(time, &tag, car);
                self.weathered.stays += 1;
            }
            self.speak(twin);
        }
        if self.chance(0.02) {
            let amps = [0, 8, 16, FUSE_AMPS, FUSE_AMPS, FUSE_AMPS][self.random.below(6)];
            (self.earlier, self.limit_amps) = ((self.limit_amps, self.ms + 60_000), amps);
            self.order_limit();
            self.after(2000, Event::CheckFall(amps));
        } else if self.chance(0.06) {
            self.trouble()?;
        }
        [1, 200, 400, 800, 1100, 1300, 1600, 6000, 31_000].into_iter().for_each(|ms| self.after(ms, Event::Settle));
        self.after(TICK_MS, Event::Tick);
        Ok(())
    }

    /// Wherever the connection is over, every charger that can be reached must be giving nothing.
    fn check_fall(&mut self, amps: u32) -> Result<(), String> {
        let is_calm = |line: &Line| line.socket.is_some() && self.ms > line.troubled_at + CALM_MS;
        let (load, is_failing) = (self.load(), self.hub.store().is_failing.get());
        for (position, twin) in
            self.twins.iter().enumerate().filter(|own| is_calm(&self.lines[own.0]) && own.1.is_quiet() && !is_failing)
        {
            let phases = twin.car.map_or(0, |car| car.phases);
            if twin.limits().1 > 0 && (0..phases).any(|own| load[(position + own) % 3] > amps) {
                return Err(format!(
                    "two seconds after a fall to {amps} A the load is {load:?}, and charger {position} is not lowered"
                ));
            }
        }
        self.weathered.falls += u64::from(amps < self.earlier.0);
        Ok(())
    }

    fn happen(&mut self, event: Event) -> Result<(), String> {
        let now = self.now();
        match event {
            Event::Tick => return self.tick(),
            Event::CheckFall(amps) => return self.check_fall(amps),
            Event::Settle => {}
            Event::ToHub(socket, text) => self.hub.receive(socket, &text, now),
            Event::Closed(socket) => self.hub.disconnect(socket),
            Event::Connect(twin) => {
                self.count += 1;
                let socket = self.count * self.twins.len() as u64 + twin as u64;
                (self.lines[twin].socket, self.lines[twin].free_at) = (Some(socket), [0; 2]);
                self.lines[twin].troubled_at = self.lines[twin].troubled_at.max(self.ms);
                self.hub.connect(&twin.to_string(), socket, now);
                self.twins[twin].give_up();
                self.speak(twin);
            }
            Event::GiveUp(twin, call) => {
                if self.lines[twin].calls == call {
                    self.twins[twin].give_up();
                    self.speak(twin);
                }
                return Ok(());
            }
            Event::ToTwin(twin, socket, text) => return self.deliver(twin, socket, &text),
        }
        self.settle();
        Ok(())
    }

    fn deliver(&mut self, twin: usize, socket: Socket, text: &str) -> Result<(), String> {
        if self.lines[twin].socket != Some(socket) {
            return Ok(());
        }
        let (before, time) = (self.load(), self.now().time);
        self.twins[twin].is_refusing = self.ms < self.lines[twin].refuses_until;
        let answer = self.twins[twin].hear(text, time);
        answer.into_iter().for_each(|answer| self.post(twin, 0, || Event::ToHub(socket, answer.clone())));
        self.speak(twin);
        // A raise that was on its way when the limit fell cannot be called back.
        let (load, allowed) =
            (self.load(), self.limit_amps.max(if self.ms < self.earlier.1 { self.earlier.0 } else { 0 }));
        let allowed = allowed + if self.ms < self.unseen.1 { self.unseen.0 } else { 0 };
        if (0..3).any(|phase| load[phase] > FUSE_AMPS || (load[phase] > before[phase] && load[phase] > allowed)) {
            return Err(format!("the load went from {before:?} to {load:?} under a limit of {allowed} A, by {text}"));
        }
        Ok(())
    }
}

fn site(policy: BuiltIn) -> Result<fpamm_scenario::live::LiveScenario, String> {
    let keys =
        format!("market.clearing = 'metered'\nsite = {{ phases = 3, supply_amps = {FUSE_AMPS}, chargers = 'c.csv' }}");
    Draft::text("storm", &keys)
        .with_file("c.csv", CHARGERS)
        .set("policy", policy.name())
        .load_live()
        .map_err(|error| error.to_string())
}

/// Runs a storm, and then lets it clear. An error says what broke the rule, or what energy went astray.
pub fn storm(seed: u64, days: u64) -> Result<Weathered, String> {
    let store = Memory::new(site(BuiltIn::METERED[seed as usize % BuiltIn::METERED.len()])?)?;
    let twins = Vec::from_iter(
        store.books().charging().site.chargers.iter().map(|own| Twin::new(own.fallback_amps, 300, START)),
    );
    let mut storm = Storm {
        hub: Hub::new(store, Now { ms: 0, time: START })?,
        lines: twins.iter().map(|_| Line::default()).collect(),
        twins,
        random: Random::new(Seed::derive(seed, 0, 0, 0)),
        events: BTreeMap::new(),
        ms: 0,
        count: 0,
        limit_amps: FUSE_AMPS,
        earlier: (0, 0),
        unseen: (0, 0),
        weathered: Weathered::default(),
    };
    (0..storm.twins.len()).for_each(|twin| storm.after(0, Event::Connect(twin)));
    storm.after(0, Event::Tick);
    while let Some(((ms, _), event)) = storm.events.pop_first() {
        storm.ms = ms;
        if matches!(event, Event::Tick) && ms >= days * DAY_MS {
            storm.hub.store().is_failing.set(false);
            for twin in 0..storm.twins.len() {
                storm.twins[twin].unplug(START + (ms / 1000) as i64);
                storm.speak(twin);
            }
        } else {
            storm.happen(event).map_err(|cause| format!("seed {seed}, at {ms} ms: {cause}"))?;
        }
    }
    let metered_wh: f64 = storm.twins.iter().map(|twin| twin.meter_wh.round() - 1e6).sum();
    match storm.hub.store().books().accounts().map(|own| own.1).sum::<i64>() {
        recorded_wh if recorded_wh as f64 == metered_wh && recorded_wh > 0 => Ok(storm.weathered),
        recorded_wh => Err(format!("seed {seed}: the meters show {metered_wh} Wh, and the record {recorded_wh}")),
    }
}

//! One charger: its connectors, its last stays, and its socket.

use std::collections::VecDeque;

use fpamm_scenario::charging::Connector;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::outlet::{Outlet, Stay};
use super::sending::Sent;
use super::{Now, Socket};
use crate::ocpp::profile::Dialect;

/// How many ended stays are kept, to know their messages if those come late or again.
const KEPT_STAYS: usize = 16;
/// A sample is old if it is this far behind the newest that the charger's clock has shown.
const FRESH_SECONDS: i64 = 120;
/// A charger's time is believed up to this age.
const OLDEST_SECONDS: i64 = 400 * 86_400;

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Station {
    pub outlets: Vec<Outlet>,
    pub ended: VecDeque<Stay>,
    /// The content of its last stops, which tells one that has no id when it is sent again.
    stops: VecDeque<String>,
    #[serde(skip)]
    pub name: String,
    /// Its socket, and from when it may be called.
    #[serde(skip)]
    pub link: Option<(Socket, u64)>,
    /// The call whose answer is awaited, and when it was sent.
    #[serde(skip)]
    pub waiting: Option<(u64, u64)>,
    /// Profiles that it has not answered.
    #[serde(skip)]
    pub unanswered: Vec<Sent>,
    /// Calls that can wait, and whether its settings have been asked for.
    #[serde(skip)]
    pub chores: VecDeque<(&'static str, Value)>,
    #[serde(skip)]
    pub is_surveyed: bool,
    #[serde(skip)]
    pub dialect: Dialect,
    /// How far its clock is ahead at the most, and the last time that it gave.
    #[serde(skip)]
    clock: Option<(i64, i64)>,
    #[serde(skip)]
    pub is_dirty: bool,
}

/// A charger's time if it can be true, or else ours.
pub(super) fn believed(time: Option<i64>, now: Now) -> i64 {
    time.filter(|time| (now.time - OLDEST_SECONDS..=now.time).contains(time)).unwrap_or(now.time)
}

fn keep<T>(list: &mut VecDeque<T>, item: T) {
    list.push_front(item);
    list.truncate(KEPT_STAYS);
}

impl Station {
    pub fn connector(&self, outlet: usize) -> Connector {
        Connector { charger: self.name.clone(), number: self.outlets[outlet].number }
    }

    pub fn outlet_numbered(&self, number: u32) -> Option<usize> {
        self.outlets.iter().position(|outlet| outlet.number == number)
    }

    pub fn outlet_of_stay(&self, id: i64) -> Option<usize> {
        self.outlets.iter().position(|outlet| outlet.stay.as_ref().is_some_and(|stay| stay.id as i64 == id))
    }

    pub fn keep_ended(&mut self, stay: Stay) {
        keep(&mut self.ended, stay);
    }

    /// Notes a stop, and says whether it is new.
    pub fn note_stop(&mut self, key: &str) -> bool {
        let is_new = !self.stops.iter().any(|known| known == key);
        if is_new {
            keep(&mut self.stops, key.to_owned());
        }
        is_new
    }

    /// Notes the time on a message, and says whether the message is new by the charger's own clock.
    pub fn note_time(&mut self, time: Option<i64>, now: Now) -> bool {
        let Some(time) = time else { return true };
        let (ahead, last) = self.clock.unwrap_or((time - now.time, time));
        self.clock = Some((ahead.max(time - now.time), time));
        self.dialect.has_wrong_clock = ahead.max(time - now.time).abs() > 2 * FRESH_SECONDS;
        time == last || time - now.time >= ahead - FRESH_SECONDS
    }

    /// It may have lost its profiles and its clock. Any that it kept still count.
    pub fn reboot(&mut self) {
        (self.waiting, self.clock, self.is_surveyed, self.is_dirty) = (None, None, false, true);
        for outlet in &mut self.outlets {
            outlet.bounds[0].most = outlet.bounds[0].most.max(outlet.charger().fallback_amps);
            for bound in &mut outlet.bounds {
                (bound.accepted, bound.last_call, bound.refusals, bound.retry) = Default::default();
            }
            outlet.stay.iter_mut().for_each(|stay| stay.energy.has_rebooted = true);
        }
    }
}

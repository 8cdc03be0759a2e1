//! A site as its steps leave it. The service and the audit both go through here, and nothing here does I/O.

use std::collections::BTreeMap;
use std::sync::Arc;

use fpamm_core::{AccountId, Rules};
use fpamm_scenario::charging::{Charging, Connector};
use fpamm_scenario::live::LiveScenario;
use fpamm_site::{
    Arrival, ChargerId, Controller, Limit, Moment, Observation, Reading, Site, Standing, State, Statement,
};
use rusqlite::types::Value;
use serde::{Deserialize, Serialize};

use super::{Event, Seen};
use crate::chain::Hasher;
use crate::rows::{Row, whole};

/// A stay that has not ended.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Parked {
    account: Option<AccountId>,
    /// Where the controller has it, if it does.
    charger: Option<ChargerId>,
    /// Its energy as last recorded.
    pub energy_wh: u64,
    /// Its limit, if it gets one.
    pub limit: Option<Limit>,
}

/// All that is carried from step to step, beside the controller.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Kept {
    pub steps: usize,
    /// The hash of the last link, and of the scenario in force.
    pub head: String,
    scenario_hash: String,
    /// How many scenarios it has had, and how many rows of `observations` and of `limits`.
    pub scenarios: usize,
    pub rows: [usize; 2],
    pub time: i64,
    /// Every connector that it has ever had, by [`ChargerId`].
    connectors: Vec<Connector>,
    /// By [`AccountId`]: its name, and all the energy that it has got.
    accounts: Vec<(String, i64)>,
    stays: BTreeMap<u64, Parked>,
    last_stay: u64,
    /// By [`ChargerId`]: its stay, and what it is stuck at.
    chargers: Vec<(Option<u64>, Option<[u32; 3]>)>,
    room: [u32; 3],
}

/// A step, as its rows.
#[derive(Clone, Debug)]
pub struct Step {
    pub(super) time: i64,
    pub(super) events: Vec<Event>,
    pub(super) observations: Vec<Row>,
    pub(super) limits: Vec<Row>,
    pub(super) hash: String,
}

/// A controller, with the names that the record gives to its accounts and chargers.
#[derive(Clone, Debug)]
pub struct Books {
    live: Arc<LiveScenario>,
    charging: Arc<Charging>,
    controller: Controller,
    pub(super) kept: Kept,
    charger_ids: BTreeMap<Connector, ChargerId>,
    account_ids: BTreeMap<String, AccountId>,
}

impl Books {
    /// A site before its first step. `hashes` are those of the chain so far and of its scenario.
    pub fn new(live: Arc<LiveScenario>, (head, scenario_hash): (String, String)) -> Result<Self, String> {
        Self::resume(live, (State::default(), Kept { head, scenario_hash, scenarios: 1, ..Kept::default() }))
    }

    pub(super) fn resume(live: Arc<LiveScenario>, (state, mut kept): (State, Kept)) -> Result<Self, String> {
        let scenario = live.scenario();
        let charging = scenario.charging().ok_or("its clearing is not metered")?;
        let listed = BTreeMap::from_iter(charging.connectors.iter().zip(charging.site.chargers.iter().copied()));
        let mut charger_ids = BTreeMap::from_iter(kept.connectors.iter().cloned().zip((0..).map(ChargerId)));
        for connector in &charging.connectors {
            if !charger_ids.contains_key(connector) {
                charger_ids.insert(connector.clone(), ChargerId(kept.connectors.len()));
                kept.connectors.push(connector.clone());
            }
        }
        kept.chargers.resize(kept.connectors.len(), (None, None));
        // One that has been taken out keeps its number, and has nothing kept for it.
        let mut gone = fpamm_site::Charger::default();
        gone.max_amps = Site::MAX_AMPS;
        let mut site = charging.site.clone();
        site.chargers =
            kept.connectors.iter().map(|connector| listed.get(connector).copied().unwrap_or(gone)).collect();
        let controller = Controller::resume(site, scenario.policy(), scenario.settings(), state)
            .map_err(|error| error.to_string())?;
        charger_ids.retain(|connector, _| listed.contains_key(connector));
        let account_ids = kept.accounts.iter().map(|account| account.0.clone()).zip((0..).map(AccountId)).collect();
        Ok(Self { charging: Arc::new(charging.clone()), live, controller, kept, charger_ids, account_ids })
    }

    pub(super) fn saved(&self) -> (&State, &Kept) {
        (self.controller.state(), &self.kept)
    }

    /// Goes on under an amendment whose hash is given, or says why it cannot.
    pub fn adopt(&mut self, hash: &str, live: Arc<LiveScenario>) -> Result<(), String> {
        live.mismatch(&self.live).map_or(Ok(()), Err)?;
        let mut next = Self::resume(live, (self.controller.state().clone(), self.kept.clone()))?;
        for (connector, &charger) in self.charger_ids.iter().filter(|own| !next.charger_ids.contains_key(own.0)) {
            if self.kept.chargers[charger.0].0.is_some() {
                return Err(format!("`{connector}` has a car, so `site.chargers` must keep it for now"));
            }
            next.kept.chargers[charger.0].1 = None;
            next.controller.observe(next.kept.time, charger, &Observation::Freed).map_err(|error| error.to_string())?;
        }
        next.account_ids.iter().for_each(|(name, &account)| next.controller.set_terms(account, next.live.terms(name)));
        next.controller.rank_again();
        (next.kept.head, next.kept.scenario_hash) = (hash.to_owned(), hash.to_owned());
        next.kept.scenarios += 1;
        *self = next;
        Ok(())
    }

    /// Takes in `events`, and decides. One that no longer applies, as after an amendment, is recorded and has no effect.
    pub fn step(&mut self, time: i64, events: Vec<Event>) -> Step {
        self.kept.time = self.kept.time.max(time);
        events.iter().for_each(|event| _ = self.take_in(&event.seen));
        let mut moment = Moment::new(self.kept.time, self.kept.room.map(f64::from));
        moment.seed = Hasher::new("fpamm draw").text(&self.kept.head).key();
        let (Kept { stays, chargers, .. }, mut limits) = (&mut self.kept, Vec::new());
        for limit in self.controller.decide(&moment) {
            let Some((stay, parked)) = chargers[limit.charger.0].0.and_then(|stay| Some((stay, stays.get_mut(&stay)?)))
            else {
                continue;
            };
            let gist = |limit: Limit| (limit.amps, std::mem::discriminant(&limit.reason));
            if parked.limit.replace(*limit).map(gist) != Some(gist(*limit)) {
                let reason = serde_json::to_string(&limit.reason).unwrap_or_default();
                limits.push(vec![whole(stay as usize), limit.amps.into(), reason.into()]);
            }
        }
        let (kept, observations) = (&mut self.kept, Vec::from_iter(events.iter().map(Event::row)));
        let fields = [whole(kept.steps), Value::Integer(time), Value::Integer(Rules::default() as i64)];
        let hasher = Hasher::new("fpamm step").text(&kept.head).values(&fields).rows(&observations).rows(&limits);
        (kept.head, kept.steps) = (hasher.text(&kept.scenario_hash).finish(), kept.steps + 1);
        kept.rows = [kept.rows[0] + observations.len(), kept.rows[1] + limits.len()];
        Step { time, events, observations, limits, hash: kept.head.clone() }
    }

    fn account(&mut self, name: &str) -> AccountId {
        self.account_ids.get(name).copied().unwrap_or_else(|| {
            self.kept.accounts.push((name.to_owned(), 0));
            *self.account_ids.entry(name.to_owned()).or_insert(self.controller.open_account(self.live.terms(name)))
        })
    }

    fn open(&mut self, stay: u64, account: Option<&str>, charger: Option<ChargerId>) -> Option<AccountId> {
        let account = account.map(|name| self.account(name));
        self.kept.stays.insert(stay, Parked { account, charger, energy_wh: 0, limit: None });
        self.kept.last_stay = self.kept.last_stay.max(stay);
        account
    }

    fn take_in(&mut self, seen: &Seen) -> Option<()> {
        let place = |stay: &u64| self.kept.stays.get(stay)?.charger;
        let (charger, observation) = match seen {
            Seen::PluggedIn { stay, account, at, tier } => {
                let charger = self.charger_id(at).filter(|charger| self.kept.chargers[charger.0].0.is_none());
                let mut arrival = Arrival::new(self.open(*stay, Some(account), charger)?);
                self.kept.chargers[charger?.0].0 = Some(*stay);
                arrival.tier = (*tier).clamp(1, self.live.scenario().settings().tier_weights.len());
                arrival.clock_offset = self.live.scenario().start().1.offset_at(self.kept.time);
                (charger?, Observation::PluggedIn(arrival))
            }
            Seen::Noted { stay, account, .. } => return self.open(*stay, account.as_deref(), None).map(drop),
            Seen::Stated { stay, departure, energy_kwh } => {
                (place(stay)?, Observation::Stated(Statement::new(*departure, *energy_kwh)))
            }
            Seen::Read { stay, energy_wh, amps } => {
                let parked = self.kept.stays.get_mut(stay)?;
                let more_wh =
                    (*energy_wh as i64).saturating_sub(std::mem::replace(&mut parked.energy_wh, *energy_wh) as i64);
                let total_wh = &mut self.kept.accounts[parked.account?.0].1;
                *total_wh = total_wh.saturating_add(more_wh);
                (parked.charger?, Observation::Read(Reading::new(*energy_wh as f64 / 1e3, *amps)))
            }
            Seen::Corrected { account, more_wh, .. } => {
                let total_wh = &mut self.kept.accounts[self.account_ids.get(account.as_ref()?)?.0].1;
                *total_wh = total_wh.saturating_add(*more_wh);
                return None;
            }
            Seen::Stopped { stay } => (place(stay)?, Observation::Stopped),
            Seen::Woke { stay } => (place(stay)?, Observation::Woke),
            Seen::Unplugged { stay } => {
                let charger = self.kept.stays.remove(stay)?.charger?;
                self.kept.chargers[charger.0].0 = None;
                (charger, Observation::Unplugged)
            }
            Seen::Stuck { at, .. } | Seen::Freed { at } => {
                let (charger, amps) =
                    (self.charger_id(at)?, if let Seen::Stuck { amps, .. } = seen { Some(*amps) } else { None });
                self.kept.chargers[charger.0].1 = amps;
                (charger, amps.map_or(Observation::Freed, Observation::Stuck))
            }
            Seen::Room { amps } => {
                self.kept.room = *amps;
                return None;
            }
        };
        self.controller.observe(self.kept.time, charger, &observation).ok()
    }

    /// The scenario in force.
    pub fn live(&self) -> &Arc<LiveScenario> {
        &self.live
    }

    /// That scenario's site.
    pub fn charging(&self) -> &Arc<Charging> {
        &self.charging
    }

    /// The controller, as the last step left it.
    pub fn controller(&self) -> &Controller {
        &self.controller
    }

    /// The controller's number for a connector that the site has now.
    pub fn charger_id(&self, connector: &Connector) -> Option<ChargerId> {
        self.charger_ids.get(connector).copied()
    }

    /// A stay that has not ended.
    pub fn parked(&self, stay: u64) -> Option<&Parked> {
        self.kept.stays.get(&stay)
    }

    /// The highest number that a stay has had.
    pub fn last_stay(&self) -> u64 {
        self.kept.last_stay
    }

    /// What a charger is recorded as stuck at.
    pub fn stuck(&self, charger: ChargerId) -> Option<[u32; 3]> {
        self.kept.chargers[charger.0].1
    }

    /// The room that was last recorded.
    pub fn room(&self) -> [u32; 3] {
        self.kept.room
    }

    /// The hash of the last link.
    pub fn head(&self) -> &str {
        &self.kept.head
    }

    /// Each account that has had a stay: its name, its recorded energy in Wh, and what the controller believes of it.
    pub fn accounts(&self) -> impl Iterator<Item = (&str, i64, Standing)> {
        self.account_ids
            .iter()
            .filter_map(|(name, &id)| Some((name.as_str(), self.kept.accounts[id.0].1, self.controller.standing(id)?)))
    }

    /// The name of an open stay's account.
    pub(super) fn owner(&self, parked: &Parked) -> Option<&str> {
        Some(&self.kept.accounts[parked.account?.0].0)
    }
}

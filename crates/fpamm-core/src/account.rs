//! Accounts, the unit of memory, and both of the paper's memories, (4) and (10).

use crate::backlog::Backlog;
use crate::contract::Contract;
use crate::{AccountId, Error, Memory, Request, Settings};

pub(crate) const FETCHED_AT_ONCE: usize = 64;

/// What an account has agreed to. The default is a target of 1 and no contract.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Terms {
    target: f64,
    contract_mw: Option<f64>,
}

impl Default for Terms {
    fn default() -> Self {
        Self { target: 1.0, contract_mw: None }
    }
}

impl Terms {
    /// Sets F★ of (4), the share of its desired energy that the account should get.
    ///
    /// # Errors
    /// If `target` is not from 0 to 1.
    pub fn with_target(self, target: f64) -> Result<Self, Error> {
        let valid = (0.0..=1.0).contains(&target).then_some(Self { target, ..self });
        valid.ok_or(Error::Setting { key: "target", rule: "must be from 0 to 1" })
    }

    /// Sets the power above which the account's demand does not count as desired.
    ///
    /// # Errors
    /// If `contract_mw` is negative or not finite.
    pub fn with_contract_mw(self, contract_mw: f64) -> Result<Self, Error> {
        let terms = Self { contract_mw: Some(contract_mw), ..self };
        let valid = (contract_mw.is_finite() && contract_mw >= 0.0).then_some(terms);
        valid.ok_or(Error::Setting { key: "contract_mw", rule: "must be finite and not negative" })
    }

    /// F★ of (4).
    pub fn target(&self) -> f64 {
        self.target
    }

    /// The contracted power, if there is one.
    pub fn contract_mw(&self) -> Option<f64> {
        self.contract_mw
    }
}

/// One step of the shortage memory (10): `state` moves toward `shortage` by `step`, within 0 to 1.
pub fn smooth_shortage(state: f64, shortage: f64, step: f64) -> f64 {
    ((1.0 - step) * state + step * shortage).clamp(0.0, 1.0)
}

/// An account's history of service.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Account {
    terms: Terms,
    desired_mwh: f64,
    delivered_mwh: f64,
    unreachable_mwh: f64,
    above_contract_mwh: f64,
    served_above_contract_mwh: f64,
    /// The part of that which came in requests that the contract partly covered, and so had priority.
    favoured_mwh: f64,
    /// The energy still owed to reach the target, each MWh times its tier's weight.
    pub(crate) owed_weighted_mwh: f64,
    smoothed_shortage: f64,
    intervals_asked: u64,
    joined: Option<usize>,
    /// The last interval in which one of its requests became active.
    last_asked: Option<usize>,
    contract: Contract,
    pub(crate) backlog: Backlog,
}

impl Account {
    /// Its target and contract.
    pub fn terms(&self) -> Terms {
        self.terms
    }

    /// The energy of all its requests so far, less what was unreachable or above its contract.
    pub fn desired_mwh(&self) -> f64 {
        self.desired_mwh
    }

    /// The desired energy scheduled for it so far, less what was curtailed.
    pub fn delivered_mwh(&self) -> f64 {
        self.delivered_mwh
    }

    /// Energy that could not fit its stays even with no rival.
    pub fn unreachable_mwh(&self) -> f64 {
        self.unreachable_mwh
    }

    /// Energy that it asked for above its contract.
    pub fn above_contract_mwh(&self) -> f64 {
        self.above_contract_mwh
    }

    /// The part of that which was scheduled.
    pub fn served_above_contract_mwh(&self) -> f64 {
        self.served_above_contract_mwh
    }

    /// Missed energy that waits to come back as catch-up requests.
    pub fn backlog_mwh(&self) -> f64 {
        self.backlog.total_mwh()
    }

    /// F of (3): delivered over desired, at most 1. It is 1 while nothing is desired.
    #[inline]
    pub fn ratio(&self) -> f64 {
        if self.desired_mwh > 0.0 { (self.delivered_mwh / self.desired_mwh).clamp(0.0, 1.0) } else { 1.0 }
    }

    /// z of (10), from 0 to 1.
    pub fn smoothed_shortage(&self) -> f64 {
        self.smoothed_shortage
    }

    /// The deficit z that `memory` feeds to the score (6). A newcomer's is 1. What a request got beyond
    /// the part that a contract covered counts against it, or a larger request would buy more.
    pub fn deficit(&self, memory: Memory) -> f64 {
        match memory {
            Memory::Ratio if self.desired_mwh > 0.0 => {
                (self.terms.target - self.ratio() - self.favoured_mwh / self.desired_mwh).max(0.0)
            }
            Memory::Ratio => 1.0,
            Memory::Ewma | Memory::RunningAverage => self.smoothed_shortage,
        }
    }

    /// Its desired energy for each interval since it first asked.
    pub(crate) fn mean_demand_mwh(&self, interval: usize) -> f64 {
        self.joined.map_or(0.0, |joined| self.desired_mwh / (interval - joined + 1) as f64)
    }
}

/// One tier's energy so far.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct TierTotals {
    /// Requests that have become active.
    pub requests: u64,
    /// Energy counted as desired.
    pub desired_mwh: f64,
    /// Energy scheduled, less what was curtailed.
    pub delivered_mwh: f64,
}

/// Energy scheduled for a request, and the part of it that counts as desired.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Delivery {
    pub energy_mwh: f64,
    pub desired_mwh: f64,
}

/// What one account asked for and got in the interval being cleared.
#[derive(Clone, Copy, Debug, Default)]
struct Activity {
    seen: bool,
    deficit: f64,
    asked_mwh: f64,
    got_mwh: f64,
}

/// Every account, and the totals that follow from them.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Accounts {
    pub all: Vec<Account>,
    pub tiers: Vec<TierTotals>,
    /// How many have had an active request. The others must not sway any decision.
    pub joined: usize,
    /// The intervals in which an account had new requests, summed over accounts.
    pub occasions: u64,
    // Empty between intervals. It lets an interval cost only as much as the accounts active in it.
    #[cfg_attr(feature = "serde", serde(skip))]
    activity: Vec<Activity>,
    #[cfg_attr(feature = "serde", serde(skip))]
    active: Vec<AccountId>,
}

impl Accounts {
    pub fn new(tiers: usize) -> Self {
        Self { tiers: vec![TierTotals::default(); tiers], ..Self::default() }
    }

    pub fn open(&mut self, terms: Terms) -> AccountId {
        self.all.push(Account {
            terms,
            desired_mwh: 0.0,
            delivered_mwh: 0.0,
            unreachable_mwh: 0.0,
            above_contract_mwh: 0.0,
            served_above_contract_mwh: 0.0,
            favoured_mwh: 0.0,
            owed_weighted_mwh: 0.0,
            smoothed_shortage: 1.0,
            intervals_asked: 0,
            joined: None,
            last_asked: None,
            contract: Contract::default(),
            backlog: Backlog::default(),
        });
        AccountId(self.all.len() - 1)
    }

    /// Brings accounts into the cache together, which is quicker than one by one.
    #[inline]
    pub fn fetch(&self, ids: impl Iterator<Item = AccountId>) {
        let touch = |id: AccountId| {
            let (account, asked_mwh) = (&self.all[id.0], self.activity.get(id.0).map_or(0.0, |own| own.asked_mwh));
            account.delivered_mwh + account.owed_weighted_mwh + account.terms.contract_mw.unwrap_or(asked_mwh)
        };
        std::hint::black_box(ids.map(touch).sum::<f64>());
    }

    /// The account's activity. The first look in an interval fixes the deficit for that interval.
    #[inline]
    fn activity(&mut self, id: AccountId, memory: Memory) -> &mut Activity {
        if id.0 >= self.activity.len() {
            self.activity.resize(self.all.len(), Activity::default());
        }
        let activity = &mut self.activity[id.0];
        if !activity.seen {
            *activity = Activity { seen: true, deficit: self.all[id.0].deficit(memory), ..*activity };
            self.active.push(id);
        }
        activity
    }

    /// Counts a newly active request, and returns the energy that counts as desired.
    pub fn desire(&mut self, request: &Request, interval: usize, settings: &Settings) -> f64 {
        self.activity(request.account(), settings.memory);
        let account = &mut self.all[request.account().0];
        if account.joined.is_none() {
            account.joined = Some(interval);
            self.joined += 1;
        }
        self.occasions += u64::from(account.last_asked.replace(interval) != Some(interval));
        let reachable = request.reachable_mwh(settings.slot_hours);
        let desired = match account.terms.contract_mw {
            Some(limit_mw) => account.contract.cover(request, limit_mw, interval, settings.slot_hours),
            None => reachable,
        };
        account.desired_mwh += desired;
        account.above_contract_mwh += reachable - desired;
        account.unreachable_mwh += request.unreachable_mwh(settings.slot_hours);
        account.owed_weighted_mwh += settings.weight(request.tier()) * account.terms.target * desired;
        let tier = &mut self.tiers[request.tier() - 1];
        tier.requests += 1;
        tier.desired_mwh += desired;
        desired
    }

    /// Notes that `desired_mwh` is at stake for the account in this interval's draw, and returns
    /// its deficit as it stood before the interval's new requests.
    #[inline]
    pub fn enter_draw(&mut self, id: AccountId, desired_mwh: f64, memory: Memory) -> f64 {
        let activity = self.activity(id, memory);
        activity.asked_mwh += desired_mwh;
        activity.deficit
    }

    #[inline]
    pub fn deliver(&mut self, id: AccountId, tier: usize, delivery: Delivery, settings: &Settings) {
        self.activity(id, settings.memory).got_mwh +=
            if delivery.desired_mwh > 0.0 { delivery.energy_mwh } else { 0.0 };
        self.add_delivered(id, tier, delivery, 1.0, settings);
    }

    /// Takes back energy that was scheduled in an earlier interval.
    pub fn curtail(&mut self, id: AccountId, tier: usize, delivery: Delivery, settings: &Settings) {
        self.add_delivered(id, tier, delivery, -1.0, settings);
    }

    #[inline]
    fn add_delivered(&mut self, id: AccountId, tier: usize, delivery: Delivery, sign: f64, settings: &Settings) {
        let (account, Delivery { energy_mwh, desired_mwh }) = (&mut self.all[id.0], delivery);
        let add = |total_mwh: &mut f64, part_mwh: f64| *total_mwh = (*total_mwh + sign * part_mwh).max(0.0);
        add(&mut account.delivered_mwh, desired_mwh);
        add(&mut self.tiers[tier - 1].delivered_mwh, desired_mwh);
        add(&mut account.served_above_contract_mwh, energy_mwh - desired_mwh);
        if desired_mwh > 0.0 {
            add(&mut account.favoured_mwh, energy_mwh - desired_mwh);
            account.owed_weighted_mwh -= sign * settings.weight(tier) * energy_mwh;
        }
    }

    /// Ends the interval with (10). An account that asked for nothing keeps its state.
    pub fn update_memory(&mut self, settings: &Settings, changed: &mut Vec<AccountId>) {
        for id in self.active.drain(..) {
            changed.push(id);
            let Activity { asked_mwh, got_mwh, .. } = std::mem::take(&mut self.activity[id.0]);
            if asked_mwh <= 0.0 {
                continue;
            }
            let account = &mut self.all[id.0];
            account.intervals_asked += 1;
            let step = match settings.memory {
                Memory::RunningAverage => 1.0 / account.intervals_asked as f64,
                Memory::Ratio | Memory::Ewma => settings.memory_step,
            };
            let shortage = (account.terms.target - got_mwh / asked_mwh).max(0.0);
            account.smoothed_shortage = smooth_shortage(account.smoothed_shortage, shortage, step);
        }
    }
}

//! Requests from submission until they are served or their window closes.

use std::collections::{BTreeMap, BTreeSet};

use crate::accounts::{Accounts, FETCHED_AT_ONCE};
use crate::active::Active;
use crate::backlog::NEGLIGIBLE_MWH;
use crate::candidate::Candidate;
use crate::{AccountId, Clearing, Load, Request, Settings, Unserved};

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Queue {
    /// Requests that become active in the next interval.
    due: Vec<Request>,
    /// The others, by the interval in which they do.
    waiting: BTreeMap<usize, Vec<Request>>,
    pub active: Vec<Active>,
    /// Accounts with a backlog.
    owed: BTreeSet<AccountId>,
}

impl Queue {
    #[inline]
    pub fn submit(&mut self, request: Request, next_interval: usize, lookahead: usize) {
        match request.starts().start.saturating_sub(lookahead) {
            interval if interval <= next_interval => self.due.push(request),
            interval => self.waiting.entry(interval).or_default().push(request),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.due.is_empty() && self.waiting.is_empty() && self.active.is_empty() && self.owed.is_empty()
    }

    /// Takes out the requests that are not active yet.
    pub fn take_waiting(&mut self) -> Vec<Request> {
        self.due.drain(..).chain(std::mem::take(&mut self.waiting).into_values().flatten()).collect()
    }

    /// The requests that become active in `interval`, in the order of their keys.
    pub fn due(&mut self, interval: usize) -> &mut [Request] {
        self.due.extend(self.waiting.remove(&interval).unwrap_or_default());
        if !self.due.is_sorted_by_key(Request::id) {
            self.due.sort_by_key(Request::id);
        }
        &mut self.due
    }

    /// Makes the due requests active, and returns the energy that they add to the desired totals.
    pub fn activate(&mut self, interval: usize, accounts: &mut Accounts, settings: &Settings) -> f64 {
        let first = self.active.len();
        self.active.extend(self.due.drain(..).map(|request| {
            let wanted_mwh = request.reachable_mwh(settings.slot_hours);
            let done = request.is_interruptible() && wanted_mwh <= 0.0;
            Active { request, wanted_mwh, desired_mwh: 0.0, done }
        }));
        let mut total_mwh = 0.0;
        let new = &mut self.active[first..];
        // A contract covers an account's higher tiers first.
        let lowest_tier = new.iter().map(|active| active.request.tier()).max().unwrap_or(0);
        let mut by_tier = vec![Vec::new(); lowest_tier];
        new.iter().enumerate().for_each(|(position, active)| by_tier[active.request.tier() - 1].push(position));
        for positions in by_tier.iter().flat_map(|tier| tier.chunks(FETCHED_AT_ONCE)) {
            accounts.fetch(positions.iter().map(|&position| new[position].request.account()));
            for &position in positions {
                new[position].desired_mwh = accounts.desire(&new[position].request, interval, settings);
                total_mwh += new[position].desired_mwh;
            }
        }
        total_mwh
    }

    /// Lists what is asked for in this interval: active requests, then catch-ups.
    pub fn candidates(&self, interval: usize, accounts: &mut Accounts, settings: &Settings, list: &mut Vec<Candidate>) {
        list.clear();
        for (position, active) in self.active.iter().enumerate() {
            if let Some(mut candidate) = active.candidate(position, interval, settings) {
                let at_stake_mwh = active.stake_mwh(&candidate, interval, settings);
                candidate.deficit = accounts.enter_draw(candidate.account, at_stake_mwh, settings);
                list.push(candidate);
            }
        }
        for &id in &self.owed {
            let deficit = accounts.enter_draw(id, 0.0, settings);
            let account = &accounts.all[id.0];
            account.backlog.catch_ups(account.mean_demand_mwh(interval), settings.slot_hours, |tier, load| {
                list.push(Candidate { deficit, ..Candidate::one_slot(id, tier, load, interval) });
            });
        }
    }

    /// Credits what was served, and drops the requests that are finished or out of time.
    pub fn settle(
        &mut self,
        candidates: &[Candidate],
        accounts: &mut Accounts,
        settings: &Settings,
        clearing: &mut Clearing,
    ) {
        clearing.asked_mw = 0.0;
        for candidate in candidates {
            clearing.asked_mw += candidate.load.power_mw;
            let served_mwh = candidate.served_mw.unwrap_or(0.0) * settings.slot_hours * candidate.duration as f64;
            let Some(position) = candidate.position else {
                let backlog = &mut accounts.all[candidate.account.0].backlog;
                backlog.repay(candidate.tier, candidate.load.bus, served_mwh);
                continue;
            };
            let active = &mut self.active[position];
            // What is served before it was at stake counts in the memory now.
            if served_mwh > 0.0 && candidate.deadline > clearing.interval {
                let stake_mwh = active.stake_mwh(candidate, clearing.interval, settings);
                let early_mwh = served_mwh.min(active.desired_mwh) - stake_mwh;
                if early_mwh > 0.0 {
                    accounts.enter_draw(candidate.account, early_mwh, settings);
                }
            }
            let missed_mwh = active.settle(candidate, served_mwh, clearing.interval, settings);
            if missed_mwh > NEGLIGIBLE_MWH {
                let load = Load::new(candidate.load.bus, active.request.power_mw());
                self.miss((candidate.account, candidate.tier), load, missed_mwh, accounts, settings, clearing);
            }
        }
        self.active.retain(|active| !active.done);
        self.owed.retain(|id| !accounts.all[id.0].backlog.is_empty());
    }

    /// Records energy that an account has missed in a tier, and carries it if the settings say so.
    #[inline]
    pub fn miss(
        &mut self,
        (account, tier): (AccountId, usize),
        load: Load,
        energy_mwh: f64,
        accounts: &mut Accounts,
        settings: &Settings,
        clearing: &mut Clearing,
    ) {
        clearing.missed_mwh.push((account, energy_mwh));
        if settings.unserved == Unserved::Carried {
            accounts.all[account.0].backlog.add(tier, load, energy_mwh);
            self.owed.insert(account);
        }
    }
}

//! Every account's totals, as requests are made, served and taken back.

use crate::memory::Memories;
use crate::{Account, AccountId, Request, Settings, Terms};

pub(crate) const FETCHED_AT_ONCE: usize = 64;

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

impl Delivery {
    /// `energy_mwh`, of which up to `desired_mwh` counts as desired.
    #[inline]
    pub fn of(energy_mwh: f64, desired_mwh: f64) -> Self {
        // Rounding must not make a sliver of an ordinary request count as above its contract.
        Self { energy_mwh, desired_mwh: if desired_mwh < energy_mwh * (1.0 - 1e-9) { desired_mwh } else { energy_mwh } }
    }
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
    pub memories: Memories,
}

impl Accounts {
    pub fn new(tiers: usize) -> Self {
        Self { tiers: vec![TierTotals::default(); tiers], ..Self::default() }
    }

    pub fn open(&mut self, terms: Terms) -> AccountId {
        self.all.push(Account::new(terms));
        AccountId(self.all.len() - 1)
    }

    /// Brings accounts into the cache together, which is quicker than one by one.
    #[inline]
    pub fn fetch(&self, ids: impl Iterator<Item = AccountId>) {
        let touch = |id: AccountId| {
            let (account, asked_mwh) = (&self.all[id.0], self.memories.asked_mwh(id));
            account.delivered_mwh + account.owed_weighted_mwh + account.terms.contract_mw().unwrap_or(asked_mwh)
        };
        std::hint::black_box(ids.map(touch).sum::<f64>());
    }

    /// Counts a newly active request, and returns the energy that counts as desired.
    #[inline]
    pub fn desire(&mut self, request: &Request, interval: usize, settings: &Settings) -> f64 {
        self.memories.activity(&self.all, request.account(), settings.memory);
        let account = &mut self.all[request.account().0];
        if account.joined.is_none() {
            account.joined = Some(interval);
            self.joined += 1;
        }
        self.occasions += u64::from(account.last_asked.replace(interval) != Some(interval));
        let reachable = request.reachable_mwh(settings.slot_hours);
        let desired = match account.terms.contract_mw() {
            Some(limit_mw) => account.contract.cover(request, limit_mw, interval, settings.slot_hours),
            None => reachable,
        };
        account.desired_mwh += desired;
        account.above_contract_mwh += reachable - desired;
        account.unreachable_mwh += request.unreachable_mwh(settings.slot_hours);
        account.owed_weighted_mwh += settings.weight(request.tier()) * account.terms.target() * desired;
        let tier = &mut self.tiers[request.tier() - 1];
        tier.requests += 1;
        tier.desired_mwh += desired;
        desired
    }

    /// Notes that `desired_mwh` is at stake for the account in this interval's draw, and returns
    /// its deficit as it stood before the interval's new requests.
    #[inline]
    pub fn enter_draw(&mut self, id: AccountId, desired_mwh: f64, settings: &Settings) -> f64 {
        let activity = self.memories.activity(&self.all, id, settings.memory);
        activity.asked_mwh += desired_mwh;
        activity.deficit
    }

    #[inline]
    pub fn deliver(&mut self, id: AccountId, tier: usize, delivery: Delivery, settings: &Settings) {
        self.memories.activity(&self.all, id, settings.memory).got_mwh +=
            if delivery.desired_mwh > 0.0 { delivery.energy_mwh } else { 0.0 };
        self.add_delivered(id, tier, delivery, 1.0, settings);
    }

    /// Takes back energy that was scheduled in an earlier interval.
    pub fn take_back(&mut self, id: AccountId, tier: usize, delivery: Delivery, settings: &Settings) {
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

    /// Takes `unwanted` off what the account has asked for.
    pub fn forgo(&mut self, id: AccountId, tier: usize, unwanted: Delivery, settings: &Settings) {
        let (account, Delivery { energy_mwh, desired_mwh }) = (&mut self.all[id.0], unwanted);
        // Rounding must not leave a sliver of desire, which would count as wholly unserved.
        let less = |total_mwh: f64, part_mwh: f64| {
            if part_mwh < total_mwh * (1.0 - 1e-9) { total_mwh - part_mwh } else { 0.0 }
        };
        account.desired_mwh = less(account.desired_mwh, desired_mwh);
        account.above_contract_mwh = less(account.above_contract_mwh, energy_mwh - desired_mwh);
        account.owed_weighted_mwh -= settings.weight(tier) * account.terms.target() * desired_mwh;
        self.tiers[tier - 1].desired_mwh = less(self.tiers[tier - 1].desired_mwh, desired_mwh);
    }

    /// Gives an account new terms. Its history stands, and is held to the new target.
    pub fn set_terms(&mut self, id: AccountId, terms: Terms, settings: &Settings) {
        let (weight, account) = (self.mean_weight(settings), &mut self.all[id.0]);
        account.owed_weighted_mwh += weight * (terms.target() - account.terms.target()) * account.desired_mwh;
        account.terms = terms;
    }

    /// The mean weight of all desired energy, or 1 if none has weight.
    pub fn mean_weight(&self, settings: &Settings) -> f64 {
        let by_tier = || self.tiers.iter().map(|tier| tier.desired_mwh).zip(&settings.tier_weights);
        let mean_weight = by_tier().map(|(desired, weight)| desired * weight).sum::<f64>()
            / by_tier().map(|(desired, _)| desired).sum::<f64>();
        if mean_weight > 0.0 { mean_weight } else { 1.0 }
    }

    /// Moves to other tiers' weights. What accounts are owed keeps its size against their desire.
    pub fn reweigh(&mut self, old: &Settings, new: &Settings) {
        let scale = self.mean_weight(new) / self.mean_weight(old);
        self.all.iter_mut().for_each(|account| account.owed_weighted_mwh *= scale);
        self.tiers.resize(new.tier_weights.len(), TierTotals::default());
    }
}

//! Changes to a market between two intervals.

use std::collections::BTreeMap;

use super::{Market, Snapshot};
use crate::active::Active;
use crate::operator::OperatorState;
use crate::policy::Policy;
use crate::withdrawal::{end_active, free_bookings};
use crate::{AccountId, Clearing, Error, RequestId, Settings, Terms};

#[doc(hidden)]
impl<P: Policy + ?Sized> Market<P> {
    /// Withdraws requests that have become active. Returns those that were still asking or booked,
    /// each with the slots that it frees.
    pub fn withdraw(&mut self, ids: impl IntoIterator<Item = RequestId>) -> BTreeMap<RequestId, Vec<usize>> {
        let mut freed: BTreeMap<RequestId, Vec<usize>> = ids.into_iter().map(|id| (id, Vec::new())).collect();
        let (Snapshot { interval, accounts, queue, slots, revised, .. }, settings) = (&mut self.state, &self.settings);
        free_bookings(&mut freed, slots, accounts, settings);
        revised.extend(freed.values().flatten());
        let is_listed = |active: &Active| freed.contains_key(&active.request.id());
        let asking = end_active(is_listed, *interval, (queue, accounts), settings, &mut Clearing::default());
        freed.retain(|_, slots| !slots.is_empty());
        asking.into_iter().for_each(|id| _ = freed.insert(id, Vec::new()));
        freed
    }

    /// Ends the requests that ask one slot at a time, because no more intervals will be cleared. The
    /// last clearing takes in the change.
    pub fn cut_stays_short(&mut self) {
        let (Snapshot { interval, accounts, queue, .. }, settings) = (&mut self.state, &self.settings);
        end_active(|active| active.is_piecewise(settings), *interval, (queue, accounts), settings, &mut self.clearing);
    }

    /// Goes on under other settings, and under `policy` if one is given. Accounts keep their history.
    ///
    /// # Errors
    /// If a setting is out of range, slots change their length, or a tier that is in use has no weight.
    /// The market is then unchanged.
    pub fn amend(&mut self, settings: Settings, policy: Option<Box<P>>) -> Result<(), Error> {
        let (old, tiers) = (&self.settings, settings.tier_weights.len());
        let Snapshot { interval, accounts, queue, slots, policy_notes, operator, .. } = &mut self.state;
        let waiting = queue.take_waiting();
        let loses_a_tier = accounts.tiers.iter().skip(tiers).any(|tier| tier.requests > 0)
            || waiting.iter().any(|request| request.tier() > tiers);
        let faults = [
            (settings.slot_hours != old.slot_hours, "slot_hours", "must stay as it is"),
            (loses_a_tier, "tier_weights", "must keep a weight for each tier that has had a request"),
        ];
        let faults = faults.into_iter().filter(|fault| fault.0).map(|(_, key, rule)| Error::Setting { key, rule });
        let fault = settings.problems().into_iter().chain(faults).next();
        let lookahead = if fault.is_some() { old.lookahead } else { settings.lookahead };
        waiting.into_iter().for_each(|request| queue.submit(request, *interval, lookahead));
        fault.map_or(Ok(()), Err)?;

        if policy.is_some() || tiers != old.tier_weights.len() {
            policy_notes.clear();
        }
        if settings.tier_weights != old.tier_weights {
            accounts.reweigh(old, &settings);
        }
        if settings.clearing != old.clearing {
            queue.active.iter_mut().for_each(|active| active.change_clearing(*interval, old));
        }
        if policy.is_some() || (Settings { rules: old.rules, ..settings.clone() }) != *old {
            *operator = OperatorState::default();
        }
        slots.open.values_mut().for_each(|state| state.set_committed(state.committed_mw));
        self.settings = settings;
        policy.into_iter().for_each(|policy| self.policy = policy);
        Ok(())
    }

    /// Gives an open account other terms, for the requests that become active from now on.
    pub fn set_terms(&mut self, account: AccountId, terms: Terms) {
        self.state.accounts.set_terms(account, terms, &self.settings);
    }

    /// Says that anything about the open slots may have changed, the backend included. The next clearing
    /// asks for their supply and essential load again, and books what still fits in the backend it is given.
    pub fn revise_conditions(&mut self) {
        self.state.revised.extend(self.state.slots.open.keys());
        self.state.is_essential_revised = true;
    }
}

//! The smoothed shortage (10): one step for each interval in which an account got or lost energy.

use std::collections::BTreeMap;

use crate::{Account, AccountId, Memory, Settings};

/// One step of the shortage memory (10): `state` moves toward `shortage` by `step`, within 0 to 1.
pub fn smooth_shortage(state: f64, shortage: f64, step: f64) -> f64 {
    ((1.0 - step) * state + step * shortage).clamp(0.0, 1.0)
}

/// What one account had at stake and got in the interval being cleared.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Activity {
    seen: bool,
    pub deficit: f64,
    pub asked_mwh: f64,
    pub got_mwh: f64,
}

/// A step that counted a booking as served, which a curtailment may yet prove wrong.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Step {
    /// Its place among the account's steps, from 1.
    ordinal: u64,
    asked_mwh: f64,
    got_mwh: f64,
}

impl Step {
    fn shortage(&self, account: &Account) -> f64 {
        (account.terms.target() - self.got_mwh / self.asked_mwh).max(0.0)
    }
}

/// The step's size once the account has taken it.
fn step_size(account: &Account, settings: &Settings) -> f64 {
    match settings.memory {
        Memory::RunningAverage => 1.0 / account.intervals_asked as f64,
        Memory::Ratio | Memory::Ewma => settings.memory_step,
    }
}

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Memories {
    /// By interval, for as long as its bookings are still to come.
    revisable: BTreeMap<usize, BTreeMap<AccountId, Step>>,
    // Empty between intervals. It lets an interval cost only as much as the accounts active in it.
    #[cfg_attr(feature = "serde", serde(skip))]
    activity: Vec<Activity>,
    #[cfg_attr(feature = "serde", serde(skip))]
    active: Vec<AccountId>,
}

impl Memories {
    #[inline]
    pub fn asked_mwh(&self, id: AccountId) -> f64 {
        self.activity.get(id.0).map_or(0.0, |own| own.asked_mwh)
    }

    /// The account's activity. The first look in an interval fixes the deficit for that interval.
    #[inline(always)]
    pub fn activity(&mut self, accounts: &[Account], id: AccountId, memory: Memory) -> &mut Activity {
        if !self.activity.get(id.0).is_some_and(|activity| activity.seen) {
            self.first_look(accounts, id, memory);
        }
        &mut self.activity[id.0]
    }

    fn first_look(&mut self, accounts: &[Account], id: AccountId, memory: Memory) {
        if id.0 >= self.activity.len() {
            self.activity.resize(accounts.len(), Activity::default());
        }
        self.activity[id.0] = Activity { seen: true, deficit: accounts[id.0].deficit(memory), ..Activity::default() };
        self.active.push(id);
    }

    /// Ends `interval`, and lists the accounts that were active in it. One with nothing at stake keeps
    /// its state. No booking that is still to come was made before `oldest_booking`.
    pub fn end_interval(
        &mut self,
        accounts: &mut [Account],
        (interval, oldest_booking): (usize, Option<usize>),
        settings: &Settings,
        changed: &mut Vec<AccountId>,
    ) {
        self.revisable = oldest_booking.map(|oldest| self.revisable.split_off(&oldest)).unwrap_or_default();
        let is_revisable = oldest_booking.is_some() && settings.memory != Memory::Ratio;
        for id in self.active.drain(..) {
            changed.push(id);
            let Activity { asked_mwh, got_mwh, .. } = std::mem::take(&mut self.activity[id.0]);
            if asked_mwh <= 0.0 {
                continue;
            }
            let account = &mut accounts[id.0];
            account.intervals_asked += 1;
            let step = Step { ordinal: account.intervals_asked, asked_mwh, got_mwh };
            account.smoothed_shortage =
                smooth_shortage(account.smoothed_shortage, step.shortage(account), step_size(account, settings));
            if is_revisable && got_mwh > 0.0 {
                self.revisable.entry(interval).or_default().insert(id, step);
            }
        }
    }

    /// Makes the account's state what it would be if it had got `lost_mwh` less in the interval `made`.
    pub fn revise(
        &mut self,
        (id, account): (AccountId, &mut Account),
        made: usize,
        lost_mwh: f64,
        settings: &Settings,
    ) {
        let Some(step) = self.revisable.get_mut(&made).and_then(|steps| steps.get_mut(&id)) else { return };
        let (before, mut weight) = (step.shortage(account), step_size(account, settings));
        step.got_mwh = (step.got_mwh - lost_mwh).max(0.0);
        if settings.memory != Memory::RunningAverage {
            weight *= libm::pow(1.0 - weight, (account.intervals_asked - step.ordinal) as f64);
        }
        account.smoothed_shortage = (account.smoothed_shortage + weight * (step.shortage(account) - before)).min(1.0);
    }
}

//! One interval of operator clearing: watch the state, then hold or recompute the allocation.

use super::{Operator, OperatorRecord, Trigger};
use crate::policy::{Candidate, Policy, Round};
use crate::price::{scale_mw, scarcity_price};
use crate::slots::book_most;
use crate::{
    AccountId, BackendError, Bid, BusIndex, Error, Load, Projection, Reason, Rules, Status, TOLERANCE_MW, Verdict,
};

/// What u has an entry for. The bus matters only if an account draws at several.
type Key = (AccountId, usize, BusIndex);

/// x of (20).
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Watched {
    /// Each account's demand with its whole backlog, in MW, and its z of (10).
    accounts: Vec<(f64, f64)>,
    supply_per_account_mw: f64,
}

/// The state and the allocation at the last trigger.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct OperatorState {
    watched: Option<Watched>,
    /// Sorted by key.
    allocation_mw: Vec<(Key, f64)>,
}

/// This interval's candidates, gathered into the entries of u.
struct Demand {
    keys: Vec<Key>,
    /// Each entry's whole demand and tier weight.
    entries: Vec<Bid>,
    /// Each candidate's entry.
    entry_of: Vec<usize>,
    /// The mean demand of an account so far.
    unit_mw: f64,
    spare_mw: f64,
}

impl Demand {
    fn gather(round: &mut Round<'_>) -> Result<Self, Error> {
        let (settings, interval) = (round.settings(), round.interval());
        let key_of = |asked: &Candidate| (asked.account, asked.tier, asked.load.bus);
        let mut sorted: Vec<(Key, usize)> = round.all.iter().map(key_of).zip(0..).collect();
        sorted.sort();
        let (mut keys, mut entries, mut entry_of) = (Vec::new(), Vec::new(), vec![0; sorted.len()]);
        for members in sorted.chunk_by(|left, right| left.0 == right.0) {
            let key @ (_, tier, bus) = members[0].0;
            let power_mw = members.iter().map(|&(_, index)| round.all[index].load.power_mw).sum();
            members.iter().for_each(|&(_, index)| entry_of[index] = keys.len());
            keys.push(key);
            entries.push(Bid { load: Load::new(bus, power_mw), value: settings.weight(tier) });
        }
        let total_mwh: f64 = round.accounts().iter().map(|account| account.mean_demand_mwh(interval)).sum();
        let mean_mw = total_mwh / settings.slot_hours / round.accounts.joined.max(1) as f64;
        let unit_mw = if mean_mw > 0.0 { mean_mw } else { 1.0 };
        Ok(Self { keys, entries, entry_of, unit_mw, spare_mw: round.scheduler.slot(interval)?.spare_mw() })
    }

    fn loads(&self, allocation_mw: &[f64]) -> Vec<Load> {
        self.keys.iter().zip(allocation_mw).map(|(key, &power_mw)| Load::new(key.2, power_mw)).collect()
    }

    /// The entries, with what the lottery drew as their bounds.
    fn drawn(&self, round: &Round<'_>, drawn: &[usize]) -> Vec<Bid> {
        let mut entries = self.entries.clone();
        entries.iter_mut().for_each(|entry| entry.load.power_mw = 0.0);
        for &index in drawn {
            entries[self.entry_of[index]].load.power_mw += round.all[index].load.power_mw;
        }
        entries
    }
}

impl Watched {
    fn observe(round: &Round<'_>, demand: &Demand) -> Self {
        let slot_hours = round.settings().slot_hours;
        let state = |account: &crate::Account| (account.backlog_mwh() / slot_hours, account.smoothed_shortage());
        let mut accounts: Vec<(f64, f64)> = round.accounts().iter().map(state).collect();
        for asked in round.all.iter().filter(|asked| asked.request.is_some()) {
            accounts[asked.account.0].0 += asked.load.power_mw;
        }
        Self { accounts, supply_per_account_mw: demand.spare_mw / round.accounts.joined.max(1) as f64 }
    }

    fn distance(&self, earlier: &Self, unit_mw: f64, accounts: usize) -> f64 {
        let square = |value: f64| value * value;
        let newcomers = std::iter::repeat(&(0.0, 1.0));
        let pairs = self.accounts.iter().zip(earlier.accounts.iter().chain(newcomers));
        let moved: f64 = pairs.map(|(now, then)| square((now.0 - then.0) / unit_mw) + square(now.1 - then.1)).sum();
        let supply_moved = square((self.supply_per_account_mw - earlier.supply_per_account_mw) / unit_mw);
        (moved / accounts.max(1) as f64 + supply_moved).sqrt()
    }
}

impl OperatorState {
    pub fn clear(
        &mut self,
        round: &mut Round<'_>,
        policy: &mut (impl Policy + ?Sized),
    ) -> Result<OperatorRecord, Error> {
        let (settings, slot) = (round.settings(), round.interval());
        let demand = Demand::gather(round)?;
        let watched = Watched::observe(round, &demand);
        let accounts = round.accounts.joined;
        let change = self.watched.as_ref().map(|earlier| watched.distance(earlier, demand.unit_mw, accounts));
        let last_mw: Vec<f64> = demand.keys.iter().map(|key| self.last_mw(key)).collect();
        let mut allocation_mw: Vec<f64> =
            last_mw.iter().zip(&demand.entries).map(|(last, entry)| last.min(entry.load.power_mw)).collect();
        let trigger = match change {
            Some(change) if change < settings.trigger_threshold => try_holding(round, &demand, &allocation_mw)?,
            _ => Trigger::Fired,
        };

        let runs = trigger != Trigger::Held;
        let drawn =
            if runs || settings.measure_tracking { round.draw_up_to(policy, demand.spare_mw)? } else { Vec::new() };
        let bounds = demand.drawn(round, &drawn);
        let operator = Operator::new(settings, slot, &bounds, demand.unit_mw);
        let steps = if runs { inner_steps(round, &demand)? } else { 0 };
        if runs {
            allocation_mw = iterate(&operator, projection(round)?, last_mw, steps)?;
            self.allocation_mw = demand.keys.iter().copied().zip(allocation_mw.iter().copied()).collect();
            self.watched = Some(watched);
        }
        let fixed_point =
            if settings.measure_tracking { Some(operator.fixed_point(projection(round)?)?) } else { None };
        apply(round, policy, &demand, &allocation_mw, if runs { &drawn } else { &[] })?;
        Ok(OperatorRecord {
            trigger,
            steps,
            state_change: change.unwrap_or(0.0),
            allocation_norm: operator.distance(&allocation_mw, &vec![0.0; allocation_mw.len()]),
            tracking_error: fixed_point.map(|fixed_mw| operator.distance(&allocation_mw, &fixed_mw)),
        })
    }

    fn last_mw(&self, key: &Key) -> f64 {
        let found = self.allocation_mw.binary_search_by_key(key, |entry| entry.0);
        found.map_or(0.0, |position| self.allocation_mw[position].1)
    }
}

fn projection<'a>(round: &'a mut Round<'_>) -> Result<&'a mut dyn Projection, BackendError> {
    let missing = || BackendError::new("operator clearing needs a backend that can project");
    round.scheduler.grid.projection().ok_or_else(missing)
}

/// (13). It stops early at a point that a step no longer moves.
fn iterate(
    operator: &Operator<'_>,
    projection: &mut dyn Projection,
    mut allocation_mw: Vec<f64>,
    steps: usize,
) -> Result<Vec<f64>, BackendError> {
    for _ in 0..steps {
        let next_mw = operator.step(projection, &allocation_mw)?;
        if next_mw == allocation_mw {
            break;
        }
        allocation_mw = next_mw;
    }
    Ok(allocation_mw)
}

/// K, which rises with the price of the interval's shortage if it is adaptive.
fn inner_steps(round: &mut Round<'_>, demand: &Demand) -> Result<usize, Error> {
    let settings = round.settings();
    let Some(most) = settings.max_inner_steps else { return Ok(settings.inner_steps) };
    let short_mw = demand.entries.iter().map(|entry| entry.load.net_mw()).sum::<f64>() - demand.spare_mw;
    let supply_mw = round.scheduler.slot(round.interval())?.total_supply_mw;
    let extra = scarcity_price(short_mw.max(0.0), scale_mw(settings, supply_mw), (most - settings.inner_steps) as f64);
    Ok(settings.inner_steps + extra.round() as usize)
}

/// Whether the held allocation can stand, or what forces a trigger.
fn try_holding(round: &mut Round<'_>, demand: &Demand, held_mw: &[f64]) -> Result<Trigger, BackendError> {
    let (slot, mut loads) = (round.interval(), demand.loads(held_mw));
    if round.scheduler.grid.check(slot, &loads)? != Verdict::Fits {
        return Ok(Trigger::Infeasible);
    }
    let left_mw = demand.spare_mw - loads.iter().map(Load::net_mw).sum::<f64>();
    let entries: Vec<usize> = (0..demand.keys.len()).collect();
    for own in entries.chunk_by(|&left, &right| demand.keys[left].0 == demand.keys[right].0) {
        let first = demand.entries[own[0]].load;
        if first.power_mw > 0.0 && first.net_mw() <= left_mw && own.iter().all(|&entry| held_mw[entry] <= TOLERANCE_MW)
        {
            loads.push(first);
            if round.scheduler.grid.check(slot, &loads)? == Verdict::Fits {
                return Ok(Trigger::Starved);
            }
            loads.pop();
        }
    }
    Ok(Trigger::Held)
}

/// Books the allocation, and shares each entry among its candidates, those that were drawn first.
/// Those that it leaves short are then offered whatever room is left.
fn apply(
    round: &mut Round<'_>,
    policy: &mut (impl Policy + ?Sized),
    demand: &Demand,
    allocation_mw: &[f64],
    drawn: &[usize],
) -> Result<(), Error> {
    let (slot, settings) = (round.interval(), round.settings());
    let mut left = book_most(round.scheduler.grid, slot, &demand.loads(allocation_mw))?;
    let spare_mw = demand.spare_mw - left.iter().map(Load::net_mw).sum::<f64>();
    let offers_room = settings.offer_spare_room && settings.rules > Rules::V1;
    let mut granted_mw: Vec<Option<f64>> = vec![None; round.all.len()];
    for index in drawn.iter().copied().chain(0..round.all.len()) {
        let asked = round.all[index];
        if asked.last_decision.is_some() || granted_mw[index].is_some() {
            continue;
        }
        let entry = &mut left[demand.entry_of[index]];
        let power_mw = asked.load.power_mw.min(entry.power_mw);
        let is_granted = power_mw > 1e-9 * asked.load.power_mw || asked.load.power_mw == 0.0;
        if is_granted {
            entry.power_mw -= power_mw;
            round.scheduler.note_booking(&asked, slot..slot + 1, Load::new(entry.bus, power_mw));
        }
        let rest = Load::new(asked.load.bus, asked.load.power_mw - power_mw);
        if offers_room && power_mw < asked.load.power_mw && rest.net_mw() <= spare_mw + TOLERANCE_MW {
            granted_mw[index] = Some(if is_granted { power_mw } else { 0.0 });
            continue;
        } else if is_granted {
            round.decide(index, Status::Scheduled { start: slot }, power_mw);
            continue;
        }
        let reason = if asked.load.net_mw() > spare_mw + TOLERANCE_MW {
            Reason::Supply
        } else if let Verdict::Refused { reason, .. } = round.scheduler.grid.check(slot, &[asked.load])? {
            reason
        } else {
            Reason::Operator
        };
        round.decide(index, Status::Refused { reason }, asked.load.power_mw);
    }
    if granted_mw.iter().all(Option::is_none) {
        return Ok(());
    }
    round.top_up(policy, granted_mw.into_iter().map(Option::unwrap_or_default).collect())
}

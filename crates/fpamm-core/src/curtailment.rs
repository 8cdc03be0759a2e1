//! Taking bookings back when a slot's supply falls.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::accounts::{Accounts, Delivery};
use crate::queue::Queue;
use crate::slots::{Booking, Scheduler, Slot, most_that_fits};
use crate::{
    BackendError, BusIndex, Clearing, Decision, Error, Feasibility, Load, Reason, Rules, Status, TOLERANCE_MW, Verdict,
};

/// Gives an open slot its new supply, and curtails until it is feasible: the lowest tier first,
/// then the best served account, and no booking whose loss would not help.
pub(crate) fn curtail(
    slot: usize,
    scheduler: &mut Scheduler<'_>,
    accounts: &mut Accounts,
    queue: &mut Queue,
    clearing: &mut Clearing,
) -> Result<(), Error> {
    let Scheduler { slots, grid, conditions, settings, .. } = scheduler;
    let Some(state) = slots.open.get_mut(&slot) else { return Ok(()) };
    state.set_supply(slot, *conditions, *grid)?;
    state.open(slot, *grid)?;
    let mut trial = Trial { slot, grid: *grid, kept: vec![true; state.bookings.len()], state };
    let cuts = trial.choose_cuts(accounts)?;
    let essential_served = trial.essential_that_fits()?;

    let mut kept = trial.kept.into_iter();
    for (position, reason) in cuts {
        let Booking { request, account, tier, load, desired_mwh, made } = state.bookings[position];
        let energy_mwh = load.power_mw * settings.slot_hours;
        let deficit = accounts.all[account.0].deficit(settings.memory);
        accounts.take_back(account, tier, Delivery { energy_mwh, desired_mwh: desired_mwh.min(energy_mwh) }, settings);
        if desired_mwh > 0.0 && settings.rules > Rules::V1 {
            accounts.memories.revise((account, &mut accounts.all[account.0]), made, energy_mwh, settings);
        }
        if desired_mwh > 0.0 {
            queue.miss((account, tier), load, desired_mwh, accounts, settings, clearing);
        }
        clearing.changed.push(account);
        clearing.decisions.push(Decision {
            request,
            account,
            bus: load.network_bus(),
            tier,
            power_mw: load.power_mw,
            duration: 1,
            status: Status::Curtailed { slot, reason },
            retried: false,
            deficit,
            odds: None,
        });
    }
    state.bookings.retain(|_| kept.next().unwrap_or(true));
    state.essential_served = essential_served;
    Ok(state.restore(slot, *grid)?)
}

/// A choice of bookings to keep, tried on an empty slot.
struct Trial<'a> {
    slot: usize,
    grid: &'a mut dyn Feasibility,
    state: &'a Slot,
    kept: Vec<bool>,
}

impl Trial<'_> {
    /// The essential load, then the kept bookings.
    fn loads(&self) -> Vec<Load> {
        let kept = self.state.bookings.iter().zip(&self.kept).filter(|(_, kept)| **kept);
        self.state.essential.iter().copied().chain(kept.map(|(booking, _)| booking.load)).collect()
    }

    /// The same as one load for each bus, which keeps the backend's work small.
    fn bus_loads(&self) -> Vec<Load> {
        let mut by_bus_mw: BTreeMap<BusIndex, f64> = BTreeMap::new();
        self.loads().iter().for_each(|load| *by_bus_mw.entry(load.bus).or_default() += load.power_mw);
        by_bus_mw.into_iter().filter(|load| load.1 > 0.0).map(|(bus, power_mw)| Load::new(bus, power_mw)).collect()
    }

    /// The least MW that must go if every load were divisible.
    fn excess_mw(&mut self) -> Result<f64, BackendError> {
        let loads = self.bus_loads();
        if self.grid.check(self.slot, &loads)? == Verdict::Fits {
            return Ok(0.0);
        }
        let served = most_that_fits(self.grid, self.slot, &loads)?;
        Ok(loads.iter().zip(served).map(|(load, served)| load.power_mw - served.power_mw).sum())
    }

    fn choose_cuts(&mut self, accounts: &Accounts) -> Result<Vec<(usize, Reason)>, BackendError> {
        let bookings = &self.state.bookings;
        let mut order: Vec<usize> = (0..bookings.len()).rev().collect();
        let mut delivered_mwh: Vec<f64> = accounts.all.iter().map(|account| account.delivered_mwh()).collect();
        let mut cuts = Vec::new();
        while let Verdict::Refused { reason, .. } = self.grid.check(self.slot, &self.bus_loads())? {
            // Each cut lowers its account's standing, so the order is worked out anew.
            let lead = |position: usize| {
                let id = bookings[position].account.0;
                let account = &accounts.all[id];
                delivered_mwh[id] / account.desired_mwh().max(f64::MIN_POSITIVE) - account.terms().target()
            };
            order.retain(|&position| self.kept[position]);
            order.sort_by(|&left, &right| {
                let by_tier = Reverse(bookings[left].tier).cmp(&Reverse(bookings[right].tier));
                by_tier.then(lead(right).total_cmp(&lead(left))).then(right.cmp(&left))
            });
            let Some(position) = self.next_cut(&order)? else { break };
            self.kept[position] = false;
            delivered_mwh[bookings[position].account.0] -= bookings[position].desired_mwh;
            cuts.push((position, reason));
        }
        // A later, larger cut can make an earlier one needless.
        let excess_mw = self.excess_mw()?;
        for &(position, _) in cuts.iter().rev() {
            self.kept[position] = true;
            let harmless = if excess_mw > 0.0 {
                self.excess_mw()? <= excess_mw + 1e-3 * TOLERANCE_MW && self.bookings_fit()?
            } else {
                self.grid.check(self.slot, &self.bus_loads())? == Verdict::Fits
            };
            self.kept[position] = harmless;
        }
        cuts.retain(|&(position, _)| !self.kept[position]);
        Ok(cuts)
    }

    /// The first booking in `order` whose loss helps, or `None` if only essential load must go.
    fn next_cut(&mut self, order: &[usize]) -> Result<Option<usize>, BackendError> {
        let excess_mw = self.excess_mw()?;
        // The excess is convex in a bus's load, so where a cut does not help, no larger one does.
        let mut futile_mw = BTreeMap::new();
        for &position in order {
            let Load { bus, power_mw } = self.state.bookings[position].load;
            if futile_mw.get(&bus).is_some_and(|&futile| power_mw >= futile) || power_mw <= TOLERANCE_MW * 1e-2 {
                continue;
            }
            self.kept[position] = false;
            futile_mw.insert(bus, power_mw);
            let helps = self.excess_mw()? < excess_mw - 1e-2 * TOLERANCE_MW;
            self.kept[position] = true;
            if helps {
                return Ok(Some(position));
            }
        }
        // Loads that lean on each other's counterflow may help only if several go.
        Ok(if self.bookings_fit()? { None } else { order.first().copied() })
    }

    fn essential_that_fits(&mut self) -> Result<Vec<Load>, BackendError> {
        let loads = self.loads();
        let mut served = match self.grid.check(self.slot, &loads)? {
            Verdict::Fits => loads,
            Verdict::Refused { .. } => most_that_fits(self.grid, self.slot, &loads)?,
        };
        served.truncate(self.state.essential.len());
        Ok(served)
    }

    /// Whether the kept bookings fit whole beside the essential load that does.
    fn bookings_fit(&mut self) -> Result<bool, BackendError> {
        let mut loads = self.loads();
        let essential = self.essential_that_fits()?;
        loads[..essential.len()].copy_from_slice(&essential);
        Ok(self.grid.check(self.slot, &loads)? == Verdict::Fits)
    }
}

//! The open slots: their essential load, their bookings, and the cheapest feasible start (8).

use std::collections::BTreeMap;
use std::ops::Range;

use crate::candidate::Candidate;
use crate::price::slot_cost;
use crate::{
    AccountId, BackendError, Bid, Conditions, Direction, Error, Feasibility, Load, Reason, RequestId, Settings,
    SlotRecord, Status, TOLERANCE_MW, Verdict,
};

/// One slot of a scheduled request.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Booking {
    pub request: Option<RequestId>,
    pub account: AccountId,
    pub tier: usize,
    pub load: Load,
    /// The part of this slot's energy that counts as desired.
    pub desired_mwh: f64,
    /// The interval that booked it.
    pub made: usize,
}

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Slot {
    pub supply_mw: Vec<f64>,
    pub total_supply_mw: f64,
    pub essential: Vec<Load>,
    /// The part of each essential load that fits.
    pub essential_served: Vec<Load>,
    /// Bookings that a later interval may have to restore or curtail.
    pub bookings: Vec<Booking>,
    /// Loads less exports.
    pub committed_mw: f64,
    /// Its cost, with the largest supply that it was worked out beside.
    #[cfg_attr(feature = "serde", serde(skip))]
    cost: Option<(f64, i128)>,
}

impl Slot {
    pub fn spare_mw(&self) -> f64 {
        (self.total_supply_mw - self.committed_mw).max(0.0)
    }

    pub fn set_committed(&mut self, committed_mw: f64) {
        (self.committed_mw, self.cost) = (committed_mw, None);
    }

    pub fn set_supply(&mut self, slot: usize, supply_mw: Vec<f64>, grid: &dyn Feasibility) -> Result<(), Error> {
        if supply_mw.len() != grid.generator_count() || !supply_mw.iter().all(|&mw| is_amount(mw)) {
            let cause = "supply needs one finite MW figure, not negative, for each generator";
            return Err(Error::Conditions { slot, cause });
        }
        self.total_supply_mw = supply_mw.iter().sum();
        self.supply_mw = supply_mw;
        Ok(())
    }

    pub fn set_essential(&mut self, slot: usize, essential: Vec<Load>, grid: &dyn Feasibility) -> Result<(), Error> {
        let buses = grid.bus_count();
        if !essential.iter().all(|load| load.network_bus().0 < buses && is_amount(load.power_mw)) {
            let cause = "essential load needs a known bus and a finite power that is not negative";
            return Err(Error::Conditions { slot, cause });
        }
        let plain = |load: Load| Load::new(load.network_bus(), load.power_mw);
        self.essential = if grid.is_ac() { essential } else { essential.into_iter().map(plain).collect() };
        Ok(())
    }

    /// Opens the slot afresh in `grid` and books what it holds, in the order first booked.
    pub fn restore(&mut self, slot: usize, grid: &mut dyn Feasibility) -> Result<(), BackendError> {
        let booked = self.bookings.iter().map(|booking| booking.load);
        let loads: Vec<Load> = self.essential_served.iter().copied().chain(booked).collect();
        self.set_committed(loads.iter().fold(0.0, |total, load| total + load.net_mw()));
        grid.open_slot(slot, &self.supply_mw);
        grid.book(slot, &loads)
    }
}

fn is_amount(power_mw: f64) -> bool {
    power_mw.is_finite() && power_mw >= 0.0
}

/// Books as much of `loads` as fits, and returns what that is.
pub(crate) fn book_most(grid: &mut dyn Feasibility, slot: usize, loads: &[Load]) -> Result<Vec<Load>, BackendError> {
    if loads.is_empty() || grid.admit_together(slot, loads)? == Verdict::Fits {
        return Ok(loads.to_vec());
    }
    let served = most_that_fits(grid, slot, loads)?;
    grid.book(slot, &served)?;
    Ok(served)
}

/// The parts of `loads` that fit together and shed the least.
pub(crate) fn most_that_fits(
    grid: &mut dyn Feasibility,
    slot: usize,
    loads: &[Load],
) -> Result<Vec<Load>, BackendError> {
    let bids: Vec<Bid> = loads.iter().map(|&load| Bid { load, value: 1.0 }).collect();
    let served_mw = grid.plan(slot, &bids)?;
    Ok(loads.iter().zip(served_mw).map(|(load, power_mw)| Load::new(load.bus, power_mw)).collect())
}

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Slots {
    pub open: BTreeMap<usize, Slot>,
    /// Each bus's demand so far, which sets its share of σ.
    pub bus_demand_mwh: Vec<f64>,
    #[cfg_attr(feature = "serde", serde(skip))]
    costs: Vec<i128>,
    #[cfg_attr(feature = "serde", serde(skip))]
    starts: Vec<(i128, usize)>,
    #[cfg_attr(feature = "serde", serde(skip))]
    full: Vec<usize>,
}

/// The open slots, with all that it takes to open and book more of them.
pub(crate) struct Scheduler<'a> {
    pub slots: &'a mut Slots,
    pub grid: &'a mut dyn Feasibility,
    pub conditions: &'a mut dyn Conditions,
    pub settings: &'a Settings,
    pub interval: usize,
}

impl Scheduler<'_> {
    /// The slot, opened and given its essential load if this is the first look at it.
    pub fn slot(&mut self, slot: usize) -> Result<&mut Slot, Error> {
        use std::collections::btree_map::Entry;
        let entry = match self.slots.open.entry(slot) {
            Entry::Occupied(entry) => return Ok(entry.into_mut()),
            Entry::Vacant(entry) => entry,
        };
        let mut state = Slot::default();
        state.set_essential(slot, self.conditions.essential(slot), self.grid)?;
        state.set_supply(slot, self.conditions.supply_mw(slot), self.grid)?;
        self.grid.open_slot(slot, &state.supply_mw);
        state.essential_served = book_most(self.grid, slot, &state.essential)?;
        state.committed_mw = state.essential_served.iter().fold(0.0, |total, load| total + load.net_mw());
        Ok(entry.insert(state))
    }

    /// Books the candidate at its cheapest feasible start. Ties go to the earliest.
    #[inline]
    pub fn schedule(&mut self, candidate: &Candidate) -> Result<Status, Error> {
        if candidate.first_start < candidate.last_start {
            return self.schedule_in_window(candidate);
        }
        let start = candidate.first_start;
        // The interval's own slot is always open.
        for slot in start.max(self.interval + 1)..start + candidate.duration {
            self.slot(slot)?;
        }
        Ok(match self.admit(candidate, start)? {
            Verdict::Fits => Status::Scheduled { start },
            Verdict::Refused { reason, .. } => Status::Refused { reason },
        })
    }

    fn schedule_in_window(&mut self, candidate: &Candidate) -> Result<Status, Error> {
        self.rank_starts(candidate)?;
        let mut first_reason = None;
        for rank in 0..self.slots.starts.len() {
            // Most requests get their cheapest start, and the others need no order.
            if rank == 1 {
                self.slots.starts[1..].sort_unstable();
            }
            let start = self.slots.starts[rank].1;
            let full = &self.slots.full;
            let next_full = full.partition_point(|&slot| slot < start);
            if full.get(next_full).is_some_and(|&slot| slot < start + candidate.duration) {
                first_reason.get_or_insert(Reason::Supply);
                continue;
            }
            match self.admit(candidate, start)? {
                Verdict::Fits => return Ok(Status::Scheduled { start }),
                Verdict::Refused { slot, reason } => {
                    first_reason.get_or_insert(reason);
                    self.slots.full.insert(next_full, slot);
                }
            }
        }
        Ok(Status::Refused { reason: first_reason.unwrap_or(Reason::Supply) })
    }

    /// Lists the candidate's starts with their costs, the cheapest first, and the slots that lack the supply for it.
    fn rank_starts(&mut self, candidate: &Candidate) -> Result<(), Error> {
        let settings = self.settings;
        self.slots.costs.clear();
        self.slots.full.clear();
        let window = candidate.first_start..candidate.last_start + candidate.duration;
        let supplies_mw = self.slots.open.range(window.clone()).map(|(_, state)| state.total_supply_mw);
        let (open, mut largest_mw) = supplies_mw.fold((0, 0.0_f64), |(open, most), mw| (open + 1, most.max(mw)));
        if open < window.len() {
            for slot in window.clone() {
                largest_mw = largest_mw.max(self.slot(slot)?.total_supply_mw);
            }
        }
        for (&slot, state) in self.slots.open.range_mut(window) {
            let (committed_mw, supply_mw) = (state.committed_mw, state.total_supply_mw);
            let known = state.cost.filter(|known| known.0 == largest_mw).map(|known| known.1);
            let cost = known.unwrap_or_else(|| slot_cost(settings, committed_mw, supply_mw, largest_mw));
            state.cost = Some((largest_mw, cost));
            // An export is worth most where a load costs most.
            self.slots.costs.push(if candidate.load.direction() == Direction::Export { -cost } else { cost });
            // Only a clear miss: the backend alone rules on the boundary.
            if committed_mw + candidate.load.net_mw() > supply_mw * (1.0 + 1e-9) + 1e3 * TOLERANCE_MW {
                self.slots.full.push(slot);
            }
        }
        let Slots { costs, starts, full, .. } = &mut *self.slots;
        starts.clear();
        if full.len() == costs.len() {
            return Ok(());
        }
        let mut cost: i128 = costs[..candidate.duration - 1].iter().sum();
        for (offset, run) in costs.windows(candidate.duration).enumerate() {
            cost += run[run.len() - 1];
            starts.push((cost, candidate.first_start + offset));
            cost -= run[0];
        }
        let cheapest = (0..starts.len()).min_by_key(|&rank| starts[rank].0).unwrap_or(0);
        starts.swap(0, cheapest);
        Ok(())
    }

    #[inline]
    fn admit(&mut self, candidate: &Candidate, start: usize) -> Result<Verdict, BackendError> {
        let slots = start..start + candidate.duration;
        let verdict = self.grid.admit(slots.clone(), candidate.load)?;
        if verdict == Verdict::Fits {
            self.note_booking(candidate, slots, candidate.load);
        }
        Ok(verdict)
    }

    /// Notes a load that the backend has booked for the candidate.
    #[inline]
    pub fn note_booking(&mut self, candidate: &Candidate, slots: Range<usize>, load: Load) {
        for slot in slots {
            let Some(state) = self.slots.open.get_mut(&slot) else { continue };
            state.set_committed(state.committed_mw + load.net_mw());
            if slot > self.interval {
                let Candidate { request, account, tier, duration, .. } = *candidate;
                let desired_mwh =
                    candidate.delivery(load.power_mw, self.settings.slot_hours).desired_mwh / duration as f64;
                state.bookings.push(Booking { request, account, tier, load, desired_mwh, made: self.interval });
            }
        }
    }
}

impl Slots {
    /// The earliest interval that booked something which is still to come.
    pub fn oldest_booking(&self) -> Option<usize> {
        self.open.values().filter_map(|state| Some(state.bookings.first()?.made)).min()
    }

    pub fn close(&mut self, slot: usize, grid: &mut dyn Feasibility) -> Result<SlotRecord, BackendError> {
        let state = self.open.remove(&slot).ok_or_else(|| BackendError::slot_not_open(slot))?;
        let shed = state.essential.iter().zip(&state.essential_served);
        let shed = shed.map(|(asked, served)| Load::new(asked.network_bus(), asked.power_mw - served.power_mw));
        let dispatch = grid.close_slot(slot)?;
        Ok(SlotRecord {
            slot,
            supply_mw: state.total_supply_mw,
            essential_mw: state.essential.iter().fold(0.0, |total, load| total + load.power_mw),
            shed: shed.filter(|load| load.power_mw > TOLERANCE_MW * 1e-3).collect(),
            served_mw: dispatch
                .ac
                .as_ref()
                .map_or(state.committed_mw, |ac| (state.committed_mw + ac.exported_mw).max(0.0)),
            dispatch,
        })
    }
}

//! The open slots: how each is opened and closed, and the cheapest feasible start (8).

mod ahead;
mod essential;
mod evenness;
mod slot;

use std::collections::BTreeMap;
use std::ops::Range;

pub(crate) use self::ahead::SHORTEST_RUN;
use self::essential::Shedding;
pub(crate) use self::essential::{book_most, most_that_fits};
pub(crate) use self::slot::{Booking, Slot};
use crate::candidate::Candidate;
use crate::price::slot_cost;
use crate::storage::Stores;
use crate::{
    BackendError, Conditions, Direction, Error, Feasibility, Load, Reason, Rules, Settings, SlotRecord, Status,
    TOLERANCE_MW, Verdict,
};

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Slots {
    pub open: BTreeMap<usize, Slot>,
    /// Each bus's demand so far, which sets its share of σ.
    pub bus_demand_mwh: Vec<f64>,
    #[cfg_attr(feature = "serde", serde(default))]
    pub stores: Stores,
    /// Each bus's essential load so far, if the causes of shedding are sought.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub essential_mwh: Option<Vec<f64>>,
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
    fn shedding(&self) -> Shedding {
        Shedding { is_even: self.settings.rules > Rules::V1, explains: self.slots.essential_mwh.is_some() }
    }

    /// The slot, opened and given its essential load if this is the first look at it.
    pub fn slot(&mut self, slot: usize) -> Result<&mut Slot, Error> {
        use std::collections::btree_map::Entry;
        let (hours, shedding) = (self.settings.slot_hours, self.shedding());
        let offers_mw = match &self.slots.stores {
            stores if stores.all.is_empty() || self.slots.open.contains_key(&slot) => Vec::new(),
            stores if slot == self.interval => stores.offers_mw(&self.slots.free_mwh(slot, hours), hours),
            stores => vec![0.0; stores.all.len()],
        };
        let entry = match self.slots.open.entry(slot) {
            Entry::Occupied(entry) => return Ok(entry.into_mut()),
            Entry::Vacant(entry) => entry,
        };
        let mut state = Slot::default();
        state.set_offers(offers_mw);
        state.set_essential(slot, self.conditions.essential(slot), self.grid)?;
        state.set_supply(slot, self.conditions, self.grid)?;
        state.open(slot, self.grid)?;
        state.book_essential(slot, self.grid, shedding)?;
        Ok(entry.insert(state))
    }

    /// Has the stores offer what they hold to the interval's slot, if that was opened earlier. Unless it `is_revised`
    /// and so about to be booked afresh, its essential load gets the first call.
    pub fn offer_stored(&mut self, is_revised: bool) -> Result<(), Error> {
        let (slot, hours, shedding) = (self.interval, self.settings.slot_hours, self.shedding());
        let offers_mw = self.slots.stores.offers_mw(&self.slots.free_mwh(slot, hours), hours);
        let Some(state) = self.slots.open.get_mut(&slot).filter(|state| state.offers_mw != offers_mw) else {
            return Ok(());
        };
        state.set_offers(offers_mw);
        if !is_revised {
            state.restore(slot, self.grid)?;
            state.book_more_essential(slot, self.grid, shedding)?;
        }
        Ok(())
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
            if full.get(next_full).is_some_and(|&slot| slot < start + candidate.duration) && !self.may_reserve(start) {
                first_reason.get_or_insert(Reason::Supply);
                continue;
            }
            match self.admit(candidate, start)? {
                Verdict::Fits => return Ok(Status::Scheduled { start }),
                Verdict::Refused { slot, reason } => {
                    first_reason.get_or_insert(reason);
                    self.slots.full.insert(self.slots.full.partition_point(|&full| full < slot), slot);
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
            if committed_mw + candidate.load.net_mw()
                > (supply_mw + state.offered_mw) * (1.0 + 1e-9) + 1e3 * TOLERANCE_MW
            {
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

    /// Stores know nothing of the future, so they promise energy only to what starts now.
    fn may_reserve(&self, start: usize) -> bool {
        start == self.interval && !self.slots.stores.all.is_empty()
    }

    #[inline]
    fn admit(&mut self, candidate: &Candidate, start: usize) -> Result<Verdict, Error> {
        let slots = start..start + candidate.duration;
        let mut verdict = self.grid.admit(slots.clone(), candidate.load)?;
        if matches!(verdict, Verdict::Refused { slot, .. } if slot > start)
            && self.may_reserve(start)
            && self.reserve(slots.clone(), candidate.load)?
        {
            verdict = self.grid.admit(slots.clone(), candidate.load)?;
        }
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
            } else {
                state.note_loads(&[load]);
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
        let dispatch = grid.close_slot(slot)?;
        Ok(SlotRecord {
            slot,
            supply_mw: state.total_supply_mw,
            essential_mw: state.essential.iter().fold(0.0, |total, load| total + load.power_mw),
            shed: state.shed().collect(),
            shed_by: state.shed_by,
            branches_out: state.branches_out,
            storage: Vec::new(),
            served_mw: dispatch
                .ac
                .as_ref()
                .map_or(state.committed_mw, |ac| (state.committed_mw + ac.exported_mw).max(0.0)),
            dispatch,
        })
    }
}

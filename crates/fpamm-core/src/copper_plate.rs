//! The backend with no lines: anything fits while supply lasts.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::feasibility::by_falling_value;
use crate::operator::project_onto_budget;
use crate::{
    BackendError, Bid, Dispatch, Feasibility, Load, Projection, Reason, TOLERANCE_MW, Target, Verdict, WholeSlot,
};

#[derive(Clone, Debug)]
struct Slot {
    supply_mw: Vec<f64>,
    total_mw: f64,
    booked_mw: f64,
}

impl Slot {
    fn spare_mw(&self) -> f64 {
        (self.total_mw - self.booked_mw).max(0.0)
    }

    fn verdict(&self, slot: usize, extra_mw: f64) -> Verdict {
        if self.booked_mw + extra_mw <= self.total_mw + TOLERANCE_MW {
            Verdict::Fits
        } else {
            Verdict::Refused { slot, reason: Reason::Supply }
        }
    }
}

/// A backend that ignores the network, as if every bus were one. It suits a shared connection.
#[derive(Clone, Debug)]
pub struct CopperPlate {
    buses: usize,
    generators: usize,
    slots: BTreeMap<usize, Slot>,
}

impl CopperPlate {
    /// A backend for this many buses and generators.
    pub fn new(buses: usize, generators: usize) -> Self {
        Self { buses, generators, slots: BTreeMap::new() }
    }

    fn slot(&mut self, slot: usize) -> Result<&mut Slot, BackendError> {
        self.slots.get_mut(&slot).ok_or_else(|| BackendError::slot_not_open(slot))
    }
}

impl Feasibility for CopperPlate {
    fn bus_count(&self) -> usize {
        self.buses
    }

    fn generator_count(&self) -> usize {
        self.generators
    }

    fn open_slot(&mut self, slot: usize, supply_mw: &[f64]) {
        let total_mw = supply_mw.iter().sum();
        self.slots.insert(slot, Slot { supply_mw: supply_mw.to_vec(), total_mw, booked_mw: 0.0 });
    }

    fn set_branches_out(&mut self, _: usize, _: &[usize]) -> Result<(), BackendError> {
        Ok(())
    }

    fn carries_in_any_order(&mut self, slot: &WholeSlot) -> Option<f64> {
        let asked_mw: f64 = slot.asked.iter().map(|load| load.power_mw).sum();
        (slot.scale * slot.total_essential_mw + asked_mw <= slot.total_supply_mw).then_some(0.0)
    }

    fn check(&mut self, slot: usize, loads: &[Load]) -> Result<Verdict, BackendError> {
        Ok(self.slot(slot)?.verdict(slot, loads.iter().map(|load| load.power_mw).sum()))
    }

    fn book(&mut self, slot: usize, loads: &[Load]) -> Result<(), BackendError> {
        let state = self.slot(slot)?;
        loads.iter().for_each(|load| state.booked_mw += load.power_mw);
        Ok(())
    }

    fn admit(&mut self, slots: Range<usize>, load: Load) -> Result<Verdict, BackendError> {
        for slot in slots.clone() {
            let verdict = self.slot(slot)?.verdict(slot, load.power_mw);
            if verdict != Verdict::Fits {
                return Ok(verdict);
            }
        }
        self.slots.range_mut(slots).for_each(|(_, state)| state.booked_mw += load.power_mw);
        Ok(Verdict::Fits)
    }

    fn admit_each(&mut self, slot: usize, loads: &[Load]) -> Result<Vec<Verdict>, BackendError> {
        let state = self.slot(slot)?;
        let admit = |load: &Load| {
            let verdict = state.verdict(slot, load.power_mw);
            state.booked_mw += if verdict == Verdict::Fits { load.power_mw } else { 0.0 };
            verdict
        };
        Ok(loads.iter().map(admit).collect())
    }

    fn close_slot(&mut self, slot: usize) -> Result<Dispatch, BackendError> {
        let mut state = self.slots.remove(&slot).ok_or_else(|| BackendError::slot_not_open(slot))?;
        let share = if state.total_mw > 0.0 { (state.booked_mw / state.total_mw).min(1.0) } else { 0.0 };
        state.supply_mw.iter_mut().for_each(|supply| *supply *= share);
        Ok(Dispatch::new(state.supply_mw, 0.0))
    }

    /// Bids of equal value share what is left in proportion to their size.
    fn plan(&mut self, slot: usize, bids: &[Bid]) -> Result<Vec<f64>, BackendError> {
        let mut spare_mw = self.slot(slot)?.spare_mw();
        let mut served_mw = vec![0.0; bids.len()];
        for equals in by_falling_value(bids).chunk_by(|&left, &right| bids[left].value == bids[right].value) {
            let asked_mw: f64 = equals.iter().map(|&index| bids[index].load.power_mw).sum();
            let share = if asked_mw <= spare_mw { 1.0 } else { spare_mw / asked_mw };
            equals.iter().for_each(|&index| served_mw[index] = share * bids[index].load.power_mw);
            spare_mw = (spare_mw - asked_mw).max(0.0);
        }
        Ok(served_mw)
    }

    fn projection(&mut self) -> Option<&mut dyn Projection> {
        Some(self)
    }
}

impl Projection for CopperPlate {
    fn project(&mut self, slot: usize, targets: &[Target]) -> Result<Vec<f64>, BackendError> {
        Ok(project_onto_budget(targets, self.slot(slot)?.spare_mw()))
    }
}

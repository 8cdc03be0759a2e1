//! Essential load: as much is booked as fits, and the rest is shed for a cause.

use super::Slot;
use crate::{BackendError, Bid, Feasibility, Load, Reason, Shortage, TOLERANCE_MW, Verdict};

/// The network is asked about this many of a slot's largest losses. The others take the cause of the last.
const MOST_PROBES: usize = 32;

/// Books as much of `loads` as fits, and returns what that is.
pub(crate) fn book_most(grid: &mut dyn Feasibility, slot: usize, loads: &[Load]) -> Result<Vec<Load>, BackendError> {
    book_shedding(grid, slot, loads, false)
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

/// How essential load is shed.
#[derive(Clone, Copy)]
pub(crate) struct Shedding {
    pub is_even: bool,
    /// Whether its causes are sought.
    pub explains: bool,
}

/// If it `is_even`, then of the ways to shed the least, it takes one in which loads lose like shares.
fn book_shedding(
    grid: &mut dyn Feasibility,
    slot: usize,
    loads: &[Load],
    is_even: bool,
) -> Result<Vec<Load>, BackendError> {
    if loads.is_empty() || grid.admit_together(slot, loads)? == Verdict::Fits {
        return Ok(loads.to_vec());
    }
    let mut served = most_that_fits(grid, slot, loads)?;
    // Under AC, losses leave no two ways equal.
    if is_even && !grid.is_ac() {
        served = super::evenness::evened(grid, slot, loads, served)?;
    }
    grid.book(slot, &served)?;
    Ok(served)
}

impl Slot {
    /// The essential load that does not fit.
    pub fn shed(&self) -> impl Iterator<Item = Load> {
        let pairs = self.essential.iter().zip(&self.essential_served);
        let shed = pairs.map(|(asked, served)| Load::new(asked.network_bus(), asked.power_mw - served.power_mw));
        shed.filter(|load| load.power_mw > TOLERANCE_MW * 1e-3)
    }

    /// Books it in a slot that is empty.
    pub fn book_essential(
        &mut self,
        slot: usize,
        grid: &mut dyn Feasibility,
        shedding: Shedding,
    ) -> Result<(), BackendError> {
        self.essential_served = book_shedding(grid, slot, &self.essential, shedding.is_even)?;
        self.set_committed(self.essential_served.iter().fold(0.0, |total, load| total + load.net_mw()));
        if shedding.explains { self.explain(slot, grid) } else { Ok(()) }
    }

    /// Books what now fits of the part that was shed.
    pub fn book_more_essential(
        &mut self,
        slot: usize,
        grid: &mut dyn Feasibility,
        shedding: Shedding,
    ) -> Result<(), BackendError> {
        if self.shed().next().is_none() {
            return Ok(());
        } else if self.bookings.is_empty() {
            self.open(slot, grid)?;
            return self.book_essential(slot, grid, shedding);
        }
        let rest = |(asked, served): (&Load, &Load)| Load::new(asked.bus, (asked.power_mw - served.power_mw).max(0.0));
        let rest = Vec::from_iter(self.essential.iter().zip(&self.essential_served).map(rest));
        let more = book_shedding(grid, slot, &rest, shedding.is_even)?;
        self.essential_served.iter_mut().zip(&more).for_each(|(served, more)| served.power_mw += more.power_mw);
        self.set_committed(more.iter().fold(self.committed_mw, |total, load| total + load.power_mw));
        if shedding.explains { self.explain(slot, grid) } else { Ok(()) }
    }

    /// What all the supply could not have covered is shed for want of supply, and the rest because of the network.
    fn explain(&mut self, slot: usize, grid: &mut dyn Feasibility) -> Result<(), BackendError> {
        let mut shed = Vec::from_iter(self.shed());
        let (shed_mw, spare_mw) = (shed.iter().map(|load| load.power_mw).sum::<f64>(), self.spare_mw());
        let network_share = if spare_mw > 10.0 * TOLERANCE_MW { (spare_mw / shed_mw).min(1.0) } else { 0.0 };
        shed.sort_by(|left, right| right.power_mw.total_cmp(&left.power_mw));
        self.shed_by.clear();
        let mut cause = Shortage::Supply;
        for (rank, load) in shed.into_iter().enumerate() {
            if network_share > 0.0 && rank < MOST_PROBES {
                let probe = Load::new(load.bus, load.power_mw.max(1e3 * TOLERANCE_MW).min(spare_mw / 2.0));
                let is_dark =
                    || self.essential_served.iter().all(|own| own.network_bus() != load.bus || own.power_mw == 0.0);
                cause = match grid.check(slot, &[probe])? {
                    // Under AC it is losses that take the rest of the supply.
                    Verdict::Refused { reason: Reason::Supply, .. } if grid.is_ac() && !is_dark() => Shortage::Supply,
                    Verdict::Refused { reason: Reason::Supply, .. } => Shortage::Island,
                    Verdict::Refused { reason, .. } => Shortage::Network(reason),
                    Verdict::Fits => cause,
                };
            }
            let share = if cause == Shortage::Supply { 0.0 } else { network_share };
            let parts = [(1.0 - share, Shortage::Supply), (share, cause)].into_iter().filter(|part| part.0 > 0.0);
            self.shed_by.extend(parts.map(|(share, cause)| (Load::new(load.bus, share * load.power_mw), cause)));
        }
        Ok(())
    }
}

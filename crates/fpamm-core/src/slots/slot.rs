//! One open slot: what it has to give, and what is booked in it.

use crate::{AccountId, BackendError, Conditions, Error, Feasibility, Load, RequestId, Shortage};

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
    /// What each store offers: all that it can to the interval's own slot, and what it has promised to a later one.
    #[cfg_attr(feature = "serde", serde(default))]
    pub offers_mw: Vec<f64>,
    #[cfg_attr(feature = "serde", serde(default))]
    pub offered_mw: f64,
    #[cfg_attr(feature = "serde", serde(default))]
    pub branches_out: Vec<usize>,
    pub essential: Vec<Load>,
    /// The part of each essential load that fits.
    pub essential_served: Vec<Load>,
    /// Bookings that a later interval may have to restore or curtail.
    pub bookings: Vec<Booking>,
    /// What its own interval has booked in it, where stores need to know.
    #[cfg_attr(feature = "serde", serde(skip))]
    booked_now: Vec<Load>,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub shed_by: Vec<(Load, Shortage)>,
    /// Loads less exports.
    pub committed_mw: f64,
    /// Its cost, with the largest supply that it was worked out beside.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) cost: Option<(f64, i128)>,
}

impl Slot {
    pub fn spare_mw(&self) -> f64 {
        (self.total_supply_mw + self.offered_mw - self.committed_mw).max(0.0)
    }

    pub fn set_committed(&mut self, committed_mw: f64) {
        (self.committed_mw, self.cost) = (committed_mw, None);
    }

    pub fn set_offers(&mut self, offers_mw: Vec<f64>) {
        (self.offered_mw, self.offers_mw) = (offers_mw.iter().fold(0.0, |total, offer| total + offer), offers_mw);
    }

    #[inline]
    pub fn note_loads(&mut self, loads: &[Load]) {
        if !self.offers_mw.is_empty() {
            self.booked_now.extend_from_slice(loads);
        }
    }

    /// Asks for its supply, and for the branches that are out.
    pub fn set_supply(
        &mut self,
        slot: usize,
        conditions: &mut dyn Conditions,
        grid: &dyn Feasibility,
    ) -> Result<(), Error> {
        let supply_mw = conditions.supply_mw(slot);
        if supply_mw.len() + self.offers_mw.len() != grid.generator_count()
            || !supply_mw.iter().all(|&mw| is_amount(mw))
        {
            let cause = "supply needs one finite MW figure, not negative, for each generator";
            return Err(Error::Conditions { slot, cause });
        }
        self.branches_out = conditions.branches_out(slot);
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

    /// All that is booked, in the order first booked.
    pub fn loads(&self) -> Vec<Load> {
        let booked = self.bookings.iter().map(|booking| booking.load);
        self.essential_served.iter().copied().chain(booked).chain(self.booked_now.iter().copied()).collect()
    }

    /// Opens the slot in `grid` with nothing booked.
    pub fn open(&self, slot: usize, grid: &mut dyn Feasibility) -> Result<(), BackendError> {
        self.open_with(slot, &self.offers_mw, grid)
    }

    /// The same, with other offers from the stores.
    pub fn open_with(&self, slot: usize, offers_mw: &[f64], grid: &mut dyn Feasibility) -> Result<(), BackendError> {
        grid.set_branches_out(slot, &self.branches_out)?;
        match offers_mw {
            [] => grid.open_slot(slot, &self.supply_mw),
            _ => grid.open_slot(slot, &[&self.supply_mw, offers_mw].concat()),
        }
        Ok(())
    }

    /// Opens the slot afresh in `grid` and books what it holds.
    pub fn restore(&mut self, slot: usize, grid: &mut dyn Feasibility) -> Result<(), BackendError> {
        let loads = self.loads();
        self.set_committed(loads.iter().fold(0.0, |total, load| total + load.net_mw()));
        self.open(slot, grid)?;
        grid.book(slot, &loads)
    }
}

fn is_amount(power_mw: f64) -> bool {
    power_mw.is_finite() && power_mw >= 0.0
}

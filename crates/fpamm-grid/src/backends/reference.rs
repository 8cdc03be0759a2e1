//! The backend that solves one whole LP for each question.

use std::collections::BTreeMap;

use fpamm_core::{BackendError, Bid, Dispatch, Feasibility, Load, Projection, Target, Verdict};

use crate::Grid;
use crate::backends::bookings::{Booked, Bookings, by_island, solve_by_island, verdict};
use crate::backends::divisible_loads;
use crate::backends::least_overload::{Assessment, assess};
use crate::flow::island::Island;

/// The slow, plain backend that [`Fast`](crate::Fast) is held to: one LP over every line for each question.
#[derive(Clone, Debug)]
pub struct Reference {
    grid: Grid,
    slots: BTreeMap<usize, Bookings>,
}

impl Reference {
    /// A backend with no open slot.
    pub fn new(grid: &Grid) -> Self {
        Self { grid: grid.clone(), slots: BTreeMap::new() }
    }

    fn slot(&self, slot: usize) -> Result<&Bookings, BackendError> {
        self.slots.get(&slot).ok_or_else(|| BackendError::slot_not_open(slot))
    }

    /// Each island that `loads` are in, with its number and what it would hold with them.
    pub(crate) fn with(&self, slot: usize, loads: &[Load]) -> Result<Vec<(usize, &Island, Booked)>, BackendError> {
        let (layout, bookings) = (&*self.grid.0, self.slot(slot)?);
        let shares = by_island(layout, loads.iter().copied())?.into_iter();
        Ok(shares.map(|(at, share)| (at, &layout.islands[at], bookings.islands[at].with(&share.draws))).collect())
    }
}

impl Feasibility for Reference {
    fn bus_count(&self) -> usize {
        self.grid.network().buses().len()
    }

    fn generator_count(&self) -> usize {
        self.grid.network().generators().len()
    }

    fn open_slot(&mut self, slot: usize, supply_mw: &[f64]) {
        self.slots.insert(slot, Bookings::new(&self.grid.0, supply_mw));
    }

    fn check(&mut self, slot: usize, loads: &[Load]) -> Result<Verdict, BackendError> {
        let all = self.with(slot, loads)?.into_iter().map(|(_, island, booked)| assess(island, &booked));
        let all = all.collect::<Result<Vec<_>, _>>()?;
        let worst = all.iter().max_by(|left, right| left.at_most_mw.total_cmp(&right.at_most_mw));
        Ok(verdict(slot, worst.and_then(Assessment::refusal)))
    }

    fn book(&mut self, slot: usize, loads: &[Load]) -> Result<(), BackendError> {
        let bookings = self.slots.get_mut(&slot).ok_or_else(|| BackendError::slot_not_open(slot))?;
        for (island, share) in by_island(&self.grid.0, loads.iter().copied())? {
            bookings.islands[island].add(&share.draws);
        }
        Ok(())
    }

    fn close_slot(&mut self, slot: usize) -> Result<Dispatch, BackendError> {
        let bookings = self.slots.remove(&slot).ok_or_else(|| BackendError::slot_not_open(slot))?;
        let (layout, mut outputs_mw) = (&*self.grid.0, Vec::new());
        for (island, booked) in layout.islands.iter().zip(&bookings.islands) {
            outputs_mw.push(assess(island, booked)?.output_mw);
        }
        Ok(layout.dispatch(&bookings.supply_mw, &outputs_mw, &bookings.loads_mw()))
    }

    fn plan(&mut self, slot: usize, bids: &[Bid]) -> Result<Vec<f64>, BackendError> {
        divisible_loads::check_values(bids)?;
        let (layout, bookings) = (&*self.grid.0, self.slot(slot)?);
        solve_by_island(layout, bids.iter().map(|bid| bid.load), |island, share| {
            let (island, booked, bids) = (&layout.islands[island], &bookings.islands[island], share.of(bids));
            let simple_mw = divisible_loads::plan_without_lines(booked, &bids)?;
            match assess(island, &booked.with(&share.at(&simple_mw)))?.refusal() {
                None => Ok(simple_mw),
                Some(_) => Ok(divisible_loads::plan(island, booked, share, &bids)?),
            }
        })
    }

    fn plan_with_costs(&mut self, slot: usize, bids: &[Bid]) -> Result<Vec<f64>, BackendError> {
        divisible_loads::plan_with_costs(&self.grid.0, self.slot(slot)?, bids)
    }

    fn projection(&mut self) -> Option<&mut dyn Projection> {
        Some(self)
    }
}

impl Projection for Reference {
    fn project(&mut self, slot: usize, targets: &[Target]) -> Result<Vec<f64>, BackendError> {
        let (layout, bookings) = (&*self.grid.0, self.slot(slot)?);
        solve_by_island(layout, targets.iter().map(|target| target.bound), |island, share| {
            let (island, booked) = (&layout.islands[island], &bookings.islands[island]);
            let fits = |powers_mw: &[f64]| Ok(assess(island, &booked.with(&share.at(powers_mw)))?.refusal().is_none());
            divisible_loads::project(island, booked, share, &share.of(targets), fits)
        })
    }
}

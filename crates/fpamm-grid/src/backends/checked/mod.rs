//! The backend that holds the fast one to the reference.

mod proofs;

use std::ops::Range;

use fpamm_core::{BackendError, Bid, Dispatch, Feasibility, Load, Projection, Verdict};

use self::proofs::Proofs;
use crate::{Fast, Grid, Reference};

/// The backends may differ this close to the boundary.
const MARGIN_MW: f64 = 1e-5;
/// An overload this small is the rounding of a line that stands at its limit.
const ROUNDING_MW: f64 = 1e-8;

/// Gives [`Fast`]'s answers, and fails if [`Reference`] differs on loads that are more than 1e-5 MW
/// from the boundary.
#[derive(Debug)]
pub struct Checked {
    fast: Fast,
    reference: Reference,
    /// By island.
    proofs: Vec<Proofs>,
    /// While the fast one runs ahead, its answers in each slot.
    unproven: Option<Vec<(usize, Load, Verdict)>>,
}

impl Checked {
    /// A backend with no open slot.
    pub fn new(grid: &Grid) -> Self {
        let proofs = grid.0.islands.iter().map(|_| Proofs::default()).collect();
        Self { fast: Fast::new(grid), reference: Reference::new(grid), proofs, unproven: None }
    }

    fn clearly_overloads(&mut self, slot: usize, loads: &[Load]) -> Result<bool, BackendError> {
        for (at, island, booked) in self.reference.with(slot, loads)? {
            if self.proofs[at].overloads(slot, island, &booked, MARGIN_MW)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn fits(&mut self, slot: usize, loads: &[Load]) -> Result<bool, BackendError> {
        for (at, island, booked) in self.reference.with(slot, loads)? {
            if !self.proofs[at].fits(slot, island, &booked, ROUNDING_MW)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn confirm(&mut self, slot: usize, loads: &[Load], verdict: Verdict) -> Result<(), BackendError> {
        let wrong = if verdict == Verdict::Fits {
            self.clearly_overloads(slot, loads)?
        } else {
            let more: Vec<Load> = loads.iter().map(|load| Load::new(load.bus, load.power_mw + MARGIN_MW)).collect();
            self.fits(slot, loads)? && self.fits(slot, &more)?
        };
        if !wrong {
            return Ok(());
        }
        let (fast, reference) = if verdict == Verdict::Fits { ("admits", "refuses") } else { ("refuses", "admits") };
        let power_mw: f64 = loads.iter().map(|load| load.power_mw).sum();
        Err(BackendError::new(format!(
            "in slot {slot} the fast backend {fast} {power_mw} MW that the reference {reference}"
        )))
    }

    /// Confirms a verdict, and books the loads in the reference if they were admitted.
    fn follow(&mut self, slot: usize, loads: &[Load], verdict: Verdict) -> Result<(), BackendError> {
        self.confirm(slot, loads, verdict)?;
        if verdict == Verdict::Fits { self.reference.book(slot, loads) } else { Ok(()) }
    }
}

impl Feasibility for Checked {
    fn bus_count(&self) -> usize {
        self.fast.bus_count()
    }

    fn generator_count(&self) -> usize {
        self.fast.generator_count()
    }

    fn open_slot(&mut self, slot: usize, supply_mw: &[f64]) {
        self.fast.open_slot(slot, supply_mw);
        self.reference.open_slot(slot, supply_mw);
    }

    fn check(&mut self, slot: usize, loads: &[Load]) -> Result<Verdict, BackendError> {
        let verdict = self.fast.check(slot, loads)?;
        self.confirm(slot, loads, verdict).map(|()| verdict)
    }

    fn book(&mut self, slot: usize, loads: &[Load]) -> Result<(), BackendError> {
        self.fast.book(slot, loads)?;
        self.reference.book(slot, loads)
    }

    fn close_slot(&mut self, slot: usize) -> Result<Dispatch, BackendError> {
        self.reference.close_slot(slot)?;
        self.proofs.iter_mut().for_each(|proofs| proofs.forget(slot));
        self.fast.close_slot(slot)
    }

    fn begin_interval(&mut self) {
        self.fast.begin_interval();
    }

    fn run_ahead(&mut self) -> bool {
        self.unproven = self.fast.run_ahead().then(Vec::new);
        self.unproven.is_some()
    }

    fn confirm_run(&mut self) -> Result<bool, BackendError> {
        let (answers, is_proven) = (self.unproven.take().unwrap_or_default(), self.fast.confirm_run()?);
        let mut standing = answers.into_iter().filter(|_| is_proven);
        standing.try_for_each(|(slot, load, verdict)| self.follow(slot, &[load], verdict)).map(|()| is_proven)
    }

    fn admit(&mut self, slots: Range<usize>, load: Load) -> Result<Verdict, BackendError> {
        let verdict = self.fast.admit(slots.clone(), load)?;
        let mut decided = if let Verdict::Refused { slot, .. } = verdict { slot..slot + 1 } else { slots };
        if let Some(unproven) = &mut self.unproven {
            unproven.extend(decided.map(|slot| (slot, load, verdict)));
            return Ok(verdict);
        }
        decided.try_for_each(|slot| self.follow(slot, &[load], verdict)).map(|()| verdict)
    }

    fn admit_each(&mut self, slot: usize, loads: &[Load]) -> Result<Vec<Verdict>, BackendError> {
        let verdicts = self.fast.admit_each(slot, loads)?;
        loads.iter().zip(&verdicts).try_for_each(|(&load, &verdict)| self.follow(slot, &[load], verdict))?;
        Ok(verdicts)
    }

    fn admit_together(&mut self, slot: usize, loads: &[Load]) -> Result<Verdict, BackendError> {
        let verdict = self.fast.admit_together(slot, loads)?;
        self.follow(slot, loads, verdict).map(|()| verdict)
    }

    fn plan(&mut self, slot: usize, bids: &[Bid]) -> Result<Vec<f64>, BackendError> {
        let served_mw = self.fast.plan(slot, bids)?;
        let loads: Vec<Load> =
            bids.iter().zip(&served_mw).map(|(bid, &power_mw)| Load::new(bid.load.bus, power_mw)).collect();
        self.confirm(slot, &loads, Verdict::Fits).map(|()| served_mw)
    }

    fn plan_with_costs(&mut self, slot: usize, bids: &[Bid]) -> Result<Vec<f64>, BackendError> {
        self.fast.plan_with_costs(slot, bids)
    }

    fn projection(&mut self) -> Option<&mut dyn Projection> {
        self.fast.projection()
    }
}

#[cfg(test)]
mod tests {
    use fpamm_core::{BusIndex, Reason};

    use super::*;
    use crate::Network;

    #[test]
    fn every_wrong_verdict_is_caught_and_no_right_one() {
        let grid = Grid::new(Network::embedded("ieee118").unwrap(), 0.7).unwrap();
        let (mut checked, mut plain) = (Checked::new(&grid), Reference::new(&grid));
        let (mut admitted, mut by_line, mut by_supply) = (0, 0, 0);
        for (slot, share) in [1.0, 0.8, 0.1].into_iter().enumerate() {
            let supply_mw: Vec<f64> = grid.network().capacity_mw().iter().map(|capacity| capacity * share).collect();
            checked.open_slot(slot, &supply_mw);
            plain.open_slot(slot, &supply_mw);
            for step in 0..100 {
                let loads = [Load::new(BusIndex(step * 37 % 118), 20.0 + (step * 13 % 90) as f64)];
                let right = plain.check(slot, &loads).unwrap();
                let (wrong, count) = match right {
                    Verdict::Fits => (Verdict::Refused { slot, reason: Reason::Supply }, &mut admitted),
                    Verdict::Refused { reason: Reason::Supply, .. } => (Verdict::Fits, &mut by_supply),
                    Verdict::Refused { .. } => (Verdict::Fits, &mut by_line),
                };
                *count += 1;
                let complaint = checked.confirm(slot, &loads, wrong).unwrap_err().to_string();
                assert!(complaint.contains("that the reference"), "{complaint}");
                checked.follow(slot, &loads, right).unwrap();
                if right == Verdict::Fits {
                    plain.book(slot, &loads).unwrap();
                }
            }
        }
        assert!(admitted.min(by_line).min(by_supply) >= 20, "{admitted}, {by_line}, {by_supply}");
    }
}

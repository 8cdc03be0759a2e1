//! A backend's answers, written down when an interval is cleared and checked when it is audited.
//!
//! Two sound solvers may differ at the very boundary, on which line they blame, or on which of several
//! best plans they give. So an audit follows the recorded answers, and has today's solver confirm each.
//!
//! A verdict is the byte 0 if the loads fit. Otherwise it is 1, the slot, and 0 for supply or a branch's
//! row from 1, as 32-bit numbers. A plan or a projection is its MW as 64-bit floats. All are big-endian.

use std::ops::Range;

use fpamm_core::{BackendError, Bid, Dispatch, Feasibility, Load, Projection, Reason, Target, Verdict};

/// Solvers may differ on loads this close to the boundary.
const MARGIN_MW: f64 = 1e-4;
/// A recorded plan may fall short of the best by this share of the most that its bids could be worth.
const SHORTFALL: f64 = 1e-4;

type Answer<T> = Result<T, BackendError>;

/// A backend that writes down its answers, or follows and confirms those that it is given.
pub(crate) struct Transcribed {
    backend: Box<dyn Feasibility>,
    /// When following, the answers that are left, the next one last.
    answers: Vec<u8>,
    is_following: bool,
}

fn wrong(what: &str) -> BackendError {
    BackendError::new(format!("its record of the network's answers {what}"))
}

impl Transcribed {
    pub fn new(backend: Box<dyn Feasibility>) -> Self {
        Self { backend, answers: Vec::new(), is_following: false }
    }

    pub fn follow(&mut self, answers: &[u8]) {
        (self.answers, self.is_following) = (answers.iter().rev().copied().collect(), true);
    }

    /// What it has written down, or what it has not come to follow. From now on it writes.
    pub fn take_answers(&mut self) -> Vec<u8> {
        self.is_following = false;
        std::mem::take(&mut self.answers)
    }

    fn next<const N: usize>(&mut self) -> Answer<[u8; N]> {
        let from = self.answers.len().checked_sub(N).ok_or_else(|| wrong("ends too soon"))?;
        let bytes = std::array::from_fn(|byte| self.answers[from + N - 1 - byte]);
        self.answers.truncate(from);
        Ok(bytes)
    }

    fn write(&mut self, verdict: Verdict) -> Verdict {
        self.answers.push(u8::from(verdict != Verdict::Fits));
        if let Verdict::Refused { slot, reason } = verdict {
            let blamed = if let Reason::Branch(branch) = reason { branch + 1 } else { 0 };
            self.answers.extend([slot, blamed].into_iter().flat_map(|number| (number as u32).to_be_bytes()));
        }
        verdict
    }

    /// Whether `loads` fit once each is moved by `shift_mw`.
    fn fits_shifted(&mut self, slot: usize, loads: &[Load], shift_mw: f64) -> Answer<bool> {
        let shifted = |load: &Load| Load::new(load.bus, (load.power_mw + shift_mw).max(0.0));
        Ok(self.backend.check(slot, &loads.iter().map(shifted).collect::<Vec<_>>())? == Verdict::Fits)
    }

    /// Whether `loads` fit, or would if all were a hair smaller.
    fn nearly_fit(&mut self, slot: usize, loads: &[Load]) -> Answer<bool> {
        let total_mw: f64 = loads.iter().map(|load| load.power_mw).sum();
        let share = (1.0 - 1e-7 - MARGIN_MW / total_mw).max(0.0);
        let smaller: Vec<Load> = loads.iter().map(|load| Load::new(load.bus, share * load.power_mw)).collect();
        Ok(self.fits_shifted(slot, loads, 0.0)? || self.fits_shifted(slot, &smaller, 0.0)?)
    }

    /// The next recorded verdict on `loads` in `slots`, once confirmed. It books them if it `admits`.
    fn confirm(&mut self, slots: Range<usize>, loads: &[Load], admits: bool) -> Answer<Verdict> {
        if self.next()? == [0] {
            for slot in slots {
                if admits && self.backend.admit_together(slot, loads)? == Verdict::Fits {
                    continue;
                } else if !self.nearly_fit(slot, loads)? {
                    return Err(wrong(&format!("admits a load in slot {slot} that does not fit")));
                } else if admits {
                    self.backend.book(slot, loads)?;
                }
            }
            return Ok(Verdict::Fits);
        }
        let [slot, blamed] = [self.next()?, self.next()?].map(|bytes| u32::from_be_bytes(bytes) as usize);
        if !slots.contains(&slot)
            || (self.fits_shifted(slot, loads, 0.0)? && self.fits_shifted(slot, loads, MARGIN_MW)?)
        {
            return Err(wrong(&format!("refuses a load in slot {slot} that fits")));
        }
        Ok(Verdict::Refused { slot, reason: blamed.checked_sub(1).map_or(Reason::Supply, Reason::Branch) })
    }

    /// Writes `own_mw` down. Or follows the record, if that is within `bounds`, fits, and `is_as_good`.
    fn figures(
        &mut self,
        slot: usize,
        bounds: &[Load],
        own_mw: Vec<f64>,
        is_as_good: impl Fn(&[f64], &[f64]) -> bool,
    ) -> Answer<Vec<f64>> {
        if !self.is_following {
            self.answers.extend(own_mw.iter().flat_map(|figure| figure.to_be_bytes()));
            return Ok(own_mw);
        }
        let recorded_mw: Vec<f64> =
            bounds.iter().map(|_| self.next().map(f64::from_be_bytes)).collect::<Answer<_>>()?;
        let loads: Vec<Load> = bounds.iter().zip(&recorded_mw).map(|(bound, &mw)| Load::new(bound.bus, mw)).collect();
        let is_within =
            bounds.iter().zip(&recorded_mw).all(|(bound, mw)| (0.0..=bound.power_mw + MARGIN_MW).contains(mw));
        let is_sound = recorded_mw == own_mw
            || (is_within && is_as_good(&recorded_mw, &own_mw) && self.nearly_fit(slot, &loads)?);
        if is_sound {
            Ok(recorded_mw)
        } else {
            Err(wrong(&format!("has a plan for slot {slot} that is not the best that fits")))
        }
    }

    fn planned(&mut self, slot: usize, bids: &[Bid], own_mw: Vec<f64>) -> Answer<Vec<f64>> {
        let worth = |served_mw: &[f64]| bids.iter().zip(served_mw).map(|(bid, mw)| bid.value * mw).sum::<f64>();
        let most: f64 = bids.iter().map(|bid| bid.value * bid.load.power_mw).sum();
        let bounds: Vec<Load> = bids.iter().map(|bid| bid.load).collect();
        self.figures(slot, &bounds, own_mw, |recorded, own| worth(recorded) >= worth(own) - SHORTFALL * most)
    }
}

impl Feasibility for Transcribed {
    fn bus_count(&self) -> usize {
        self.backend.bus_count()
    }

    fn generator_count(&self) -> usize {
        self.backend.generator_count()
    }

    fn open_slot(&mut self, slot: usize, supply_mw: &[f64]) {
        self.backend.open_slot(slot, supply_mw);
    }

    fn check(&mut self, slot: usize, loads: &[Load]) -> Answer<Verdict> {
        if self.is_following {
            return self.confirm(slot..slot + 1, loads, false);
        }
        self.backend.check(slot, loads).map(|verdict| self.write(verdict))
    }

    fn book(&mut self, slot: usize, loads: &[Load]) -> Answer<()> {
        self.backend.book(slot, loads)
    }

    /// A ledger keeps no dispatch, so the slot is emptied first and none is sought.
    fn close_slot(&mut self, slot: usize) -> Answer<Dispatch> {
        self.backend.open_slot(slot, &vec![0.0; self.generator_count()]);
        self.backend.close_slot(slot)
    }

    fn begin_interval(&mut self) {
        self.backend.begin_interval();
    }

    fn admit(&mut self, slots: Range<usize>, load: Load) -> Answer<Verdict> {
        if self.is_following {
            return self.confirm(slots, &[load], true);
        }
        self.backend.admit(slots, load).map(|verdict| self.write(verdict))
    }

    fn admit_each(&mut self, slot: usize, loads: &[Load]) -> Answer<Vec<Verdict>> {
        if self.is_following {
            return loads.chunks(1).map(|load| self.confirm(slot..slot + 1, load, true)).collect();
        }
        Ok(self.backend.admit_each(slot, loads)?.into_iter().map(|verdict| self.write(verdict)).collect())
    }

    fn admit_together(&mut self, slot: usize, loads: &[Load]) -> Answer<Verdict> {
        if self.is_following {
            return self.confirm(slot..slot + 1, loads, true);
        }
        self.backend.admit_together(slot, loads).map(|verdict| self.write(verdict))
    }

    fn plan(&mut self, slot: usize, bids: &[Bid]) -> Answer<Vec<f64>> {
        self.backend.plan(slot, bids).and_then(|own_mw| self.planned(slot, bids, own_mw))
    }

    fn plan_with_costs(&mut self, slot: usize, bids: &[Bid]) -> Answer<Vec<f64>> {
        self.backend.plan_with_costs(slot, bids).and_then(|own_mw| self.planned(slot, bids, own_mw))
    }

    fn projection(&mut self) -> Option<&mut dyn Projection> {
        self.backend.projection()?;
        Some(self)
    }
}

impl Projection for Transcribed {
    fn project(&mut self, slot: usize, targets: &[Target]) -> Answer<Vec<f64>> {
        let own_mw = self.backend.projection().ok_or_else(|| wrong("has a projection"))?.project(slot, targets)?;
        let distance = |served_mw: &[f64]| {
            targets.iter().zip(served_mw).map(|(target, mw)| (target.wanted_mw - mw).powi(2)).sum::<f64>().sqrt()
        };
        let bounds: Vec<Load> = targets.iter().map(|target| target.bound).collect();
        self.figures(slot, &bounds, own_mw, |recorded, own| {
            distance(recorded) <= distance(own) * (1.0 + SHORTFALL) + MARGIN_MW
        })
    }
}

#[cfg(test)]
mod tests {
    use fpamm_core::{BusIndex, CopperPlate};

    use super::*;

    /// Whether a backend with 10 MW confirms what one with `supply_mw` said of a load.
    fn confirms(supply_mw: f64, load_mw: f64) -> bool {
        let backend = |supply_mw: f64| {
            let mut backend = Transcribed::new(Box::new(CopperPlate::new(1, 1)));
            backend.open_slot(0, &[supply_mw]);
            backend
        };
        let (mut then, mut now, load) = (backend(supply_mw), backend(10.0), Load::new(BusIndex(0), load_mw));
        let bids = [Bid { load, value: 1.0 }];
        let said = (then.plan(0, &bids), then.admit(0..1, load));
        now.follow(&then.take_answers());
        (now.plan(0, &bids), now.admit(0..1, load)) == said
    }

    #[test]
    fn a_solver_that_differs_only_at_the_boundary_is_followed() {
        assert!(confirms(10.0 - 2e-5, 10.0), "refused by a hair");
        assert!(confirms(10.0 + 2e-5, 10.0 + 2e-5), "admitted by a hair");
    }

    #[test]
    fn a_wrong_answer_is_not_followed() {
        assert!(!confirms(9.0, 9.5), "refused with room to spare");
        assert!(!confirms(11.0, 10.5), "admitted beyond the supply");
    }
}

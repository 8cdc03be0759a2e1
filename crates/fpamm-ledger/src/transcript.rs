//! A backend's answers, written down when an interval is cleared and checked when it is audited.
//!
//! Two sound solvers may differ at the very boundary, on which line they blame, or on which of several
//! best plans they give. So an audit follows the recorded answers, and has today's solver confirm each.
//!
//! A verdict is the byte 0 if the loads fit. Otherwise it is 1, the slot, and what is blamed, as 32-bit
//! numbers: 0 for supply, a branch's row from 1, or 2³¹ plus a bus's position for its voltage. Under N-1 a
//! refusal may be 2 instead, and then the row of the branch that would be lost follows.
//! A plan or a projection is its MW as 64-bit floats. All are big-endian.

use std::ops::Range;

use fpamm_core::{BackendError, Bid, BusIndex, Dispatch, Feasibility, Load, Projection, Reason, Target, Verdict};

/// The version of the backends' solvers. A change that can make one give another plan must raise it.
pub(crate) const SOLVER: i64 = 2;
/// Solvers may differ on loads this close to the boundary.
const MARGIN_MW: f64 = 1e-5;
/// The share by which a recorded plan may fall short of today's: of the worth of the bids on which
/// they differ, or if an older solver made it, of all its bids.
const SHORTFALL: f64 = 1e-6;
const VOLTAGE: usize = 1 << 31;

type Answer<T> = Result<T, BackendError>;

/// A backend that writes down its answers, or follows and confirms those that it is given.
pub(crate) struct Transcribed {
    backend: Box<dyn Feasibility + Send>,
    /// When following, the answers that are left, the next one last.
    answers: Vec<u8>,
    /// How much was written before the backend ran ahead of its proofs.
    proven: usize,
    is_following: bool,
    is_older: bool,
    /// How many followed answers were not its own.
    pub differing: usize,
}

fn wrong(what: &str) -> BackendError {
    BackendError::new(format!("its record of the network's answers {what}"))
}

/// How far `recorded_mw` falls short of `own_mw`, beyond another machine's rounding.
fn gap_mw(recorded_mw: f64, own_mw: f64) -> f64 {
    if (own_mw - recorded_mw).abs() <= 1e-9 * own_mw.abs().max(1.0) { 0.0 } else { own_mw - recorded_mw }
}

impl Transcribed {
    pub fn new(backend: Box<dyn Feasibility + Send>) -> Self {
        Self { backend, answers: Vec::new(), proven: 0, is_following: false, is_older: false, differing: 0 }
    }

    pub fn follow(&mut self, answers: &[u8], solver: i64) {
        self.is_older = solver < SOLVER;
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
        let (kind, numbers) = match verdict {
            Verdict::Fits => (0, Vec::new()),
            Verdict::Refused { slot, reason } => match reason {
                Reason::Branch(branch) => (1, vec![slot, branch + 1]),
                Reason::Voltage(bus) => (1, vec![slot, VOLTAGE + bus.0]),
                Reason::Contingency { branch, lost } => (2, vec![slot, branch as usize + 1, lost as usize + 1]),
                _ => (1, vec![slot, 0]),
            },
        };
        self.answers.push(kind);
        self.answers.extend(numbers.into_iter().flat_map(|number| (number as u32).to_be_bytes()));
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
        let [kind] = self.next()?;
        if kind == 0 {
            for slot in slots {
                if admits && self.backend.admit_together(slot, loads)? == Verdict::Fits {
                    continue;
                }
                self.differing += usize::from(!self.fits_shifted(slot, loads, 0.0)?);
                if !self.nearly_fit(slot, loads)? {
                    return Err(wrong(&format!("admits a load in slot {slot} that does not fit")));
                } else if admits {
                    self.backend.book(slot, loads)?;
                }
            }
            return Ok(Verdict::Fits);
        }
        let [slot, blamed] = [self.next()?, self.next()?].map(|bytes| u32::from_be_bytes(bytes) as usize);
        let fits = !slots.contains(&slot) || self.fits_shifted(slot, loads, 0.0)?;
        self.differing += usize::from(fits);
        if fits && (!slots.contains(&slot) || self.fits_shifted(slot, loads, MARGIN_MW)?) {
            return Err(wrong(&format!("refuses a load in slot {slot} that fits")));
        }
        let reason = match blamed {
            0 => Reason::Supply,
            _ if kind == 2 => Reason::Contingency {
                branch: blamed as u32 - 1,
                lost: u32::from_be_bytes(self.next()?).saturating_sub(1),
            },
            1..VOLTAGE => Reason::Branch(blamed - 1),
            _ => Reason::Voltage(BusIndex(blamed - VOLTAGE)),
        };
        Ok(Verdict::Refused { slot, reason })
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
        let is_same = recorded_mw.iter().zip(&own_mw).all(|(recorded, own)| gap_mw(*recorded, *own) == 0.0);
        self.differing += usize::from(!is_same);
        let is_sound =
            is_within && (is_same || (is_as_good(&recorded_mw, &own_mw) && self.nearly_fit(slot, &loads)?));
        if is_sound {
            Ok(recorded_mw)
        } else {
            Err(wrong(&format!("has a plan for slot {slot} that is not the best that fits")))
        }
    }

    fn planned(&mut self, slot: usize, bids: &[Bid], own_mw: Vec<f64>) -> Answer<Vec<f64>> {
        let all: f64 = bids.iter().map(|bid| bid.value * (SHORTFALL * bid.load.power_mw + MARGIN_MW)).sum();
        let (bounds, leeway): (Vec<Load>, _) =
            (bids.iter().map(|bid| bid.load).collect(), self.is_older.then_some(all));
        self.figures(slot, &bounds, own_mw, |recorded_mw, own_mw| {
            let losses = bids
                .iter()
                .zip(recorded_mw)
                .zip(own_mw)
                .map(|((bid, &recorded), &own)| bid.value * gap_mw(recorded, own));
            losses.clone().sum::<f64>() <= leeway.unwrap_or(SHORTFALL * losses.map(f64::abs).sum::<f64>())
        })
    }
}

impl Feasibility for Transcribed {
    fn bus_count(&self) -> usize {
        self.backend.bus_count()
    }

    fn generator_count(&self) -> usize {
        self.backend.generator_count()
    }

    fn is_ac(&self) -> bool {
        self.backend.is_ac()
    }

    fn open_slot(&mut self, slot: usize, supply_mw: &[f64]) {
        self.backend.open_slot(slot, supply_mw);
    }

    fn set_branches_out(&mut self, slot: usize, branches: &[usize]) -> Answer<()> {
        self.backend.set_branches_out(slot, branches)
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

    fn run_ahead(&mut self) -> bool {
        self.proven = self.answers.len();
        !self.is_following && self.backend.run_ahead()
    }

    fn confirm_run(&mut self) -> Answer<bool> {
        let is_proven = self.backend.confirm_run()?;
        if !is_proven {
            self.answers.truncate(self.proven);
        }
        Ok(is_proven)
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
        } else if self.is_ac() {
            // One at a time, as an audit will ask, since a group rests on premises that one load does not.
            return loads.iter().map(|&load| self.admit(slot..slot + 1, load)).collect();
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
        // A projection is unique, so two solvers differ only by their accuracy.
        let bounds: Vec<Load> = targets.iter().map(|target| target.bound).collect();
        let leeway_mw = 1e-3 * bounds.iter().map(|bound| bound.power_mw).fold(MARGIN_MW, f64::max);
        // An older one may have stopped short, with a point that is nearly as near.
        let squares = |point_mw: &[f64]| {
            point_mw.iter().zip(targets).map(|(mw, target)| (mw - target.wanted_mw).powi(2)).sum::<f64>()
        };
        let shortfall = self.is_older.then(|| 10.0 * SHORTFALL * squares(&vec![0.0; targets.len()]));
        self.figures(slot, &bounds, own_mw, |recorded, own| {
            recorded.iter().zip(own).all(|(one, other)| (one - other).abs() <= leeway_mw)
                || shortfall.is_some_and(|shortfall| squares(recorded) <= squares(own) + shortfall)
        })
    }
}

#[cfg(test)]
mod tests {
    use fpamm_core::CopperPlate;

    use super::*;

    /// Whether a backend with 10 MW confirms what one with `supply_mw` said of a load.
    fn confirms(supply_mw: f64, load_mw: f64) -> bool {
        let backend = |supply_mw: f64| {
            let mut backend = Transcribed::new(Box::new(CopperPlate::new(1, 1)));
            backend.open_slot(0, &[supply_mw]);
            backend
        };
        let (mut then, mut now, load) = (backend(supply_mw), backend(10.0), Load::new(BusIndex(0), load_mw));
        let said = then.admit(0..1, load);
        now.follow(&then.take_answers(), SOLVER);
        now.admit(0..1, load) == said && now.differing == 1
    }

    #[test]
    fn a_solver_that_differs_only_at_the_boundary_is_followed() {
        assert!(confirms(10.0 - 4e-6, 10.0), "refused by a hair");
        assert!(confirms(10.0 + 4e-6, 10.0 + 4e-6), "admitted by a hair");
    }

    #[test]
    fn a_plan_that_swaps_two_bids_of_little_worth_is_followed_only_from_an_older_solver() {
        let bids = [1.0, 1e-20, 1e-21].map(|value| Bid { load: Load::new(BusIndex(0), 5.0), value });
        let swapped: Vec<u8> = [5.0_f64, 0.0, 5.0].iter().flat_map(|figure| figure.to_be_bytes()).collect();
        for (solver, is_followed) in [(SOLVER, false), (SOLVER - 1, true)] {
            let mut now = Transcribed::new(Box::new(CopperPlate::new(1, 1)));
            now.open_slot(0, &[10.0]);
            now.follow(&swapped, solver);
            assert_eq!((now.plan(0, &bids).is_ok(), now.differing), (is_followed, 1));
        }
    }

    #[test]
    fn a_wrong_answer_is_not_followed() {
        assert!(!confirms(9.0, 9.5), "refused with room to spare");
        assert!(!confirms(11.0, 10.5), "admitted beyond the supply");
    }
}

//! Requests that span slots, decided on the watched lines alone. Each slot checks its witnesses when its lanes are full,
//! and if one turns out wrong, every slot goes back to where it stood.

use std::ops::Range;

use fpamm_core::{BackendError, Reason, Verdict};

use super::basis::{Basis, Units};
use super::carry::{Glance, Outcome};
use super::cuts::Cuts;
use super::simplex::Simplex;
use super::solver::{Finding, Solver, State};
use super::witness::LANES;
use super::{Fast, Memory};
use crate::backends::bookings::{Booked, Draw};

#[derive(Debug, Default)]
pub(super) struct Ahead {
    is_mistaken: bool,
    /// The slots and islands that have been asked.
    places: Vec<(usize, usize)>,
    glances: Vec<Glance>,
}

/// An island in a slot, as it was before anything was booked ahead.
#[derive(Debug)]
pub(super) struct Before {
    booked: Booked,
    settled: Option<Basis>,
}

impl Fast {
    /// Once an answer is known to be wrong, those after it do not matter.
    pub(super) fn admit_ahead(
        &mut self,
        ahead: &mut Ahead,
        slots: Range<usize>,
        island: usize,
        draw: Draw,
    ) -> Result<Verdict, BackendError> {
        let void = Verdict::Refused { slot: slots.start, reason: Reason::Supply };
        ahead.glances.clear();
        for slot in slots.clone() {
            if ahead.is_mistaken {
                break;
            }
            let mut solver = self.solver(slot, island)?;
            if solver.memory.before.is_none() {
                ahead.places.push((slot, island));
                solver.set_out()?;
            }
            let glance = solver.glance(draw);
            match glance {
                Glance::Decided(Outcome::Stuck) => ahead.is_mistaken = true,
                Glance::Decided(outcome) if let Some(reason) = outcome.refusal() => {
                    solver.bench.work.count(outcome);
                    return Ok(Verdict::Refused { slot, reason });
                }
                _ => ahead.glances.push(glance),
            }
        }
        if ahead.is_mistaken {
            return Ok(void);
        }
        for (nth, slot) in slots.clone().enumerate() {
            let Glance::Blocked(block) = ahead.glances[nth] else { continue };
            let solve =
                |mut simplex: Simplex, cuts: &mut Cuts, undo: &mut Basis| simplex.solve(block, draw.1, cuts, undo);
            let outcome = self.solver(slot, island)?.on_trial(solve).unwrap_or(Outcome::Stuck);
            ahead.glances[nth] = Glance::Decided(outcome);
            if outcome != Outcome::Solved {
                for (earlier, _) in slots.zip(&ahead.glances).filter(|own| own.1.outcome() == Some(Outcome::Solved)) {
                    self.solver(earlier, island)?.on_trial(|simplex, _, undo| std::mem::swap(simplex.basis, undo));
                }
                self.bench.work.count(outcome);
                ahead.is_mistaken = outcome == Outcome::Stuck;
                return Ok(outcome.refusal().map_or(void, |reason| Verdict::Refused { slot, reason }));
            }
        }
        for (slot, outcome) in slots.zip(ahead.glances.iter().filter_map(Glance::outcome)) {
            ahead.is_mistaken |= !self.solver(slot, island)?.take(draw, outcome)?;
        }
        Ok(Verdict::Fits)
    }

    /// Whether every admission was right. If not, none stands.
    pub(super) fn confirm(&mut self, mut ahead: Ahead) -> Result<bool, BackendError> {
        for &(slot, island) in &ahead.places {
            ahead.is_mistaken = ahead.is_mistaken || !self.solver(slot, island)?.prove()?;
        }
        self.bench.work.mistakes += u64::from(ahead.is_mistaken);
        for &(slot, island) in &ahead.places {
            let Solver { booked, memory: Memory { state, before, .. }, .. } = self.solver(slot, island)?;
            if let Some(before) = before.take().filter(|_| ahead.is_mistaken) {
                *booked = before.booked;
                state.iter_mut().zip([before.settled]).for_each(|(state, settled)| state.settled = settled);
            }
        }
        Ok(!ahead.is_mistaken)
    }
}

impl Solver<'_> {
    fn set_out(&mut self) -> Result<(), BackendError> {
        if !self.is_plain() {
            self.warm_up()?;
            self.watch_broken_elsewhere();
            self.start_trial();
        }
        let settled = self.memory.state.as_ref().and_then(|state| state.settled.as_ref()).map(Basis::copied);
        self.memory.before = Some(Box::new(Before { booked: self.booked.clone(), settled }));
        Ok(())
    }

    /// `None` if there is no dispatch to start from.
    #[inline]
    fn on_trial<T>(&mut self, work: impl FnOnce(Simplex, &mut Cuts, &mut Basis) -> T) -> Option<T> {
        let State { watch, trial, cuts, scratch, undo, .. } =
            self.memory.state.as_deref_mut().filter(|state| state.settled.is_some())?;
        let units = Units { island: self.island, booked: self.booked, bids: &[] };
        Some(work(Simplex { basis: trial, watch, units, scratch, pivots: &mut self.bench.work.pivots }, cuts, undo))
    }

    #[inline]
    fn glance(&mut self, draw: Draw) -> Glance {
        if self.is_plain() {
            return Glance::Decided(if self.booked.lacks_supply(draw.1) {
                Outcome::ShortOfSupply
            } else {
                Outcome::Witness
            });
        }
        let glance = self.on_trial(|mut simplex, cuts, _| simplex.glance(&[draw], draw.1, cuts));
        glance.unwrap_or(Glance::Decided(Outcome::Stuck))
    }

    /// Takes a load that fits on the watched lines. `false` if that or an earlier one turns out not to fit.
    #[inline]
    fn take(&mut self, draw: Draw, outcome: Outcome) -> Result<bool, BackendError> {
        self.bench.work.count(outcome);
        if self.is_plain() {
            self.commit(&[draw]);
            return Ok(true);
        } else if outcome == Outcome::Witness {
            self.on_trial(|mut simplex, _, _| simplex.finish(draw.1, draw.1));
        }
        let Some(state) = self.memory.state.as_deref_mut() else { return Ok(false) };
        state.witnesses.record(&state.trial, self.booked, &[draw]);
        if state.witnesses.count() < LANES {
            return Ok(true);
        }
        let is_sound = self.prove()?;
        self.watch_broken_elsewhere();
        self.start_trial();
        Ok(is_sound)
    }

    /// Books the loads that wait, and says whether all of them fit.
    fn prove(&mut self) -> Result<bool, BackendError> {
        if self.memory.state.as_ref().is_none_or(|state| state.witnesses.count() == 0) {
            return Ok(true);
        }
        let mut all_fit = true;
        if self.examine() == Finding::Sound {
            self.commit_witnessed();
        } else if let Some(draws) = self.memory.state.as_ref().map(|state| state.witnesses.draws.clone()) {
            // Another dispatch may serve them.
            self.admit_each(&draws, |refusal| all_fit &= refusal.is_none())?;
        }
        Ok(all_fit)
    }

    /// A line that has broken in one slot is likely to in the next, and finding that out late is costly.
    fn watch_broken_elsewhere(&mut self) {
        let Some(state) = self.memory.state.as_deref_mut() else { return };
        for &(position, line) in &self.bench.broken[state.broken_seen..] {
            if position == self.position && !state.watch.holds(self.island, line) {
                state.watch.add(self.island, line, self.bench.rows.row(position, self.island, line));
            }
        }
        state.broken_seen = self.bench.broken.len();
    }
}

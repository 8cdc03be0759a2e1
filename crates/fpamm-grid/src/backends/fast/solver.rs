//! Decides loads for one island in one slot: the simplex proposes, and a proof confirms.

use fpamm_core::{BackendError, Reason, TOLERANCE_MW};

use super::ahead::Before;
use super::basis::{Basis, Units};
use super::carry::Outcome;
use super::cuts::Cuts;
use super::projection::Projected;
use super::simplex::{Scratch, Simplex};
use super::watch::{RowCache, Watch};
use super::witness::{Check, LANES, Witnesses};
use super::work::Work;
use crate::backends::bookings::{Booked, Draw};
use crate::backends::least_overload::assess;
use crate::flow::island::Island;

/// What all slots share.
#[derive(Debug, Default)]
pub(super) struct Bench {
    pub rows: RowCache,
    pub work: Work,
    /// The islands and lines that a witness has broken in this interval. Nothing else here sways an answer.
    pub broken: Vec<(usize, usize)>,
    /// States that have been dropped, whose room can be used again.
    #[expect(clippy::vec_box, reason = "they move in and out of slots")]
    pub spare: Vec<Box<State>>,
    check: Check,
}

/// What is known about one island in one slot. It can be dropped at any time and built again.
#[derive(Debug, Default)]
pub(super) struct State {
    pub watch: Watch,
    /// A checked dispatch for what is booked, if one is known.
    pub settled: Option<Basis>,
    /// The dispatch being tried. After a load is found to fit, it serves that load too.
    pub trial: Basis,
    pub cuts: Cuts,
    pub witnesses: Witnesses,
    pub scratch: Scratch,
    pub undo: Basis,
    /// How many of the bench's broken lines it has taken in.
    pub broken_seen: usize,
}

impl State {
    /// Forgets all, and keeps what room it has.
    fn renew(&mut self, island: &Island) {
        (self.watch, self.settled, self.cuts, self.broken_seen) = (Watch::new(island), None, Cuts::default(), 0);
        self.witnesses.clear();
        self.scratch.clear();
    }
}

/// All that is kept of one island in one slot, beside what is booked.
#[derive(Debug, Default)]
pub(super) struct Memory {
    pub state: Option<Box<State>>,
    /// It holds only until more is booked.
    pub projected: Option<Box<Projected>>,
    pub before: Option<Box<Before>>,
}

/// What a power flow says of the recorded witnesses.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Finding {
    Sound,
    /// They break lines that were not watched, and now are.
    Again,
    /// They break what the simplex should have minded.
    Unsound,
}

pub(super) struct Solver<'a> {
    pub position: usize,
    pub island: &'a Island,
    pub booked: &'a mut Booked,
    pub memory: &'a mut Memory,
    pub bench: &'a mut Bench,
}

impl Solver<'_> {
    /// Whether supply alone decides.
    pub fn is_plain(&self) -> bool {
        self.island.lines == 0 || self.booked.total_supply_mw <= 0.0
    }

    /// Why `draws` do not fit with what is booked. If they do, [`commit`](Self::commit) may follow.
    pub fn refusal(&mut self, draws: &[Draw]) -> Result<Option<Reason>, BackendError> {
        let outcome = if self.booked.lacks_supply(draws.iter().map(|draw| draw.1).sum()) {
            Outcome::ShortOfSupply
        } else if self.is_plain() {
            Outcome::Witness
        } else {
            self.warm_up()?;
            self.decide(draws)?
        };
        self.bench.work.count(outcome);
        Ok(outcome.refusal())
    }

    pub fn commit(&mut self, draws: &[Draw]) {
        self.booked.add(draws);
        self.memory.projected = None;
        if let Some(state) = &mut self.memory.state {
            std::mem::swap(state.settled.get_or_insert_default(), &mut state.trial);
        }
    }

    /// Books the draws that the recorded witnesses serve.
    pub fn commit_witnessed(&mut self) {
        if let Some(state) = &mut self.memory.state {
            self.booked.add(&state.witnesses.draws);
            state.witnesses.clear();
        }
        self.commit(&[]);
    }

    /// Finds a dispatch for what is booked, if this is the first question since it was dropped.
    pub fn warm_up(&mut self) -> Result<(), BackendError> {
        if self.memory.state.is_none() {
            self.memory.state.insert(self.bench.spare.pop().unwrap_or_default()).renew(self.island);
            if self.decide(&[])?.refusal().is_none() {
                self.commit(&[]);
            }
        }
        Ok(())
    }

    fn decide(&mut self, draws: &[Draw]) -> Result<Outcome, BackendError> {
        loop {
            let Some(State { watch, settled, trial, cuts, witnesses, scratch, undo, .. }) =
                self.memory.state.as_deref_mut()
            else {
                return Ok(Outcome::Stuck);
            };
            let work = &mut self.bench.work;
            let units = Units { island: self.island, booked: self.booked, bids: &[] };
            let mut with_booked = Vec::new();
            if let Some(settled) = settled {
                settled.catch_up(watch, units, &self.booked.load_mw);
                trial.copy_from(settled);
            } else {
                *trial = Basis::idle(self.booked);
                trial.catch_up(watch, units, &[]);
                let booked = self.booked.load_mw.iter().copied().enumerate().filter(|draw| draw.1 > 0.0);
                with_booked.extend(booked.chain(draws.iter().copied()));
            }
            let carried = if settled.is_some() { draws } else { &with_booked };
            let outcome =
                Simplex { basis: trial, watch, units, scratch, pivots: &mut work.pivots }.carry(carried, cuts, undo);
            if outcome.refusal().is_some() || carried.is_empty() {
                return Ok(outcome);
            }
            witnesses.clear();
            witnesses.record(trial, self.booked, draws);
            match if outcome == Outcome::Stuck { Finding::Unsound } else { self.examine() } {
                Finding::Sound => return Ok(outcome),
                Finding::Again => {}
                Finding::Unsound => return self.fall_back(draws),
            }
        }
    }

    /// Starts again from no load, which sheds any rounding. If that fails too, asks Clarabel.
    fn fall_back(&mut self, draws: &[Draw]) -> Result<Outcome, BackendError> {
        if let Some(settled) = self.memory.state.as_mut().and_then(|state| state.settled.take()) {
            let outcome = self.decide(draws);
            self.memory.state.iter_mut().zip([settled]).for_each(|(state, settled)| state.settled = Some(settled));
            return outcome;
        }
        self.bench.work.fallbacks += 1;
        let all = self.booked.with(draws);
        let found = assess(self.island, &all)?;
        let outcome = found.refusal().map_or(Outcome::Solved, Outcome::Disproved);
        if let Some(state) = &mut self.memory.state {
            state.trial = Basis::at(found.output_mw, all.total_load_mw);
        }
        Ok(outcome)
    }

    /// Checks the recorded witnesses on every line, and watches the lines that they bring near a limit.
    pub fn examine(&mut self) -> Finding {
        let (Some(state), Bench { check, rows, work, broken, .. }) =
            (self.memory.state.as_deref_mut(), &mut *self.bench)
        else {
            return Finding::Unsound;
        };
        work.power_flows += u64::from(state.witnesses.count() > 0);
        let balanced = check.run(&state.witnesses, self.island, self.booked, &state.watch.alarms_mw);
        if !balanced || check.alarms.iter().any(|alarm| state.watch.holds(self.island, alarm.0)) {
            return Finding::Unsound;
        }
        for &(line, _) in &check.alarms {
            state.watch.add(self.island, line, rows.row(self.position, self.island, line));
        }
        let breaks = |&(line, flow_mw): &(usize, f64)| flow_mw > self.island.limit_mw(line) + TOLERANCE_MW;
        let known = broken.len();
        broken.extend(check.alarms.iter().filter(|alarm| breaks(alarm)).map(|alarm| (self.position, alarm.0)));
        if broken.len() > known { Finding::Again } else { Finding::Sound }
    }

    /// Decides and books each of `draws` in turn, and gives `note` each one's refusal in that order.
    pub fn admit_each(&mut self, mut draws: &[Draw], mut note: impl FnMut(Option<Reason>)) -> Result<(), BackendError> {
        if !self.is_plain() {
            self.warm_up()?;
        }
        let mut outcomes = Vec::new();
        while !draws.is_empty() {
            let finding = self.run_ahead(draws, &mut outcomes);
            let (run, rest) = draws.split_at(outcomes.len().max(1));
            match finding {
                Finding::Again => continue,
                Finding::Sound => {
                    self.commit_witnessed();
                    for &outcome in &outcomes {
                        self.bench.work.count(outcome);
                        note(outcome.refusal());
                    }
                }
                Finding::Unsound => {
                    for draw in run.chunks(1) {
                        let refusal = self.refusal(draw)?;
                        if refusal.is_none() {
                            self.commit(draw);
                        }
                        note(refusal);
                    }
                }
            }
            draws = rest;
        }
        Ok(())
    }

    /// Sets the trial to the settled dispatch, with no witness.
    pub fn start_trial(&mut self) {
        if let Some(State { watch, settled: Some(settled), trial, witnesses, .. }) = self.memory.state.as_deref_mut() {
            let units = Units { island: self.island, booked: self.booked, bids: &[] };
            settled.catch_up(watch, units, &self.booked.load_mw);
            trial.copy_from(settled);
            witnesses.clear();
        }
    }

    /// Decides draws on the watched lines alone until the lanes are full, then checks them together.
    fn run_ahead(&mut self, draws: &[Draw], outcomes: &mut Vec<Outcome>) -> Finding {
        outcomes.clear();
        self.start_trial();
        let Some(State { watch, settled: Some(_), trial, cuts, witnesses, scratch, undo, .. }) =
            self.memory.state.as_deref_mut()
        else {
            return Finding::Unsound;
        };
        let (units, work) = (Units { island: self.island, booked: self.booked, bids: &[] }, &mut self.bench.work);
        let mut simplex = Simplex { basis: trial, watch, units, scratch, pivots: &mut work.pivots };
        for draw in draws.chunks(1) {
            let outcome = simplex.carry(draw, cuts, undo);
            outcomes.push(outcome);
            if outcome == Outcome::Stuck {
                return Finding::Unsound;
            } else if outcome.refusal().is_none() {
                witnesses.record(simplex.basis, self.booked, draw);
                if witnesses.count() == LANES {
                    break;
                }
            }
        }
        self.examine()
    }

    /// A dispatch for what is booked, by source. It is even if that fits, whatever the order of booking.
    pub fn output_mw(&mut self) -> Result<Vec<f64>, BackendError> {
        let even_mw = self.booked.even_output_mw();
        if self.is_plain()
            || self.island.flows(&even_mw, &self.booked.load_mw).iter().all(|flow| flow.overload_mw() <= 0.0)
        {
            return Ok(even_mw);
        }
        self.warm_up()?;
        match self.memory.state.as_ref().and_then(|state| state.settled.as_ref()) {
            Some(settled) => Ok(settled.source_outputs_mw(&self.booked.supply_mw).collect()),
            None => Ok(assess(self.island, self.booked)?.output_mw),
        }
    }
}

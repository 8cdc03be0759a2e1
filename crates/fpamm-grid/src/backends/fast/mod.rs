//! The fast backend. It solves over the few lines that come near a limit, and proves every answer.

mod ahead;
mod basis;
mod carry;
mod cuts;
mod matrix;
mod plan;
mod projection;
mod quiet;
mod simplex;
mod solver;
mod watch;
mod witness;
mod work;

use std::collections::BTreeMap;
use std::ops::Range;

use fpamm_core::{BackendError, Bid, Dispatch, Feasibility, Load, Projection, Target, Verdict, WholeSlot};

use self::ahead::Ahead;
use self::solver::{Bench, Memory, Solver};
pub use self::work::Work;
use crate::Grid;
use crate::backends::bookings::{Bookings, Share, by_island, solve_by_island, verdict};
use crate::backends::divisible_loads;
use crate::flow::wiring::Place;

#[derive(Debug)]
struct Slot {
    bookings: Bookings,
    /// By island.
    memories: Vec<Memory>,
}

/// The default backend. It gives [`Reference`](crate::Reference)'s answers: each admission has a
/// dispatch that is checked on every line, and each refusal an inequality that the load breaks.
#[derive(Debug)]
pub struct Fast {
    grid: Grid,
    slots: BTreeMap<usize, Slot>,
    bench: Bench,
    quiet: quiet::Quiet,
    ahead: Option<Ahead>,
}

impl Fast {
    /// A backend with no open slot.
    pub fn new(grid: &Grid) -> Self {
        Self {
            grid: grid.clone(),
            slots: BTreeMap::new(),
            bench: Bench::default(),
            quiet: quiet::Quiet::default(),
            ahead: None,
        }
    }

    /// What it has done so far.
    pub fn work(&self) -> Work {
        Work { ptdf_rows: self.bench.rows.computed, ..self.bench.work }
    }

    fn slot(&mut self, slot: usize) -> Result<&mut Slot, BackendError> {
        self.slots.get_mut(&slot).ok_or_else(|| BackendError::slot_not_open(slot))
    }

    #[inline]
    fn solver(&mut self, slot: usize, position: usize) -> Result<Solver<'_>, BackendError> {
        let Slot { bookings, memories } = self.slots.get_mut(&slot).ok_or_else(|| BackendError::slot_not_open(slot))?;
        let (island, booked, memory) =
            (&self.grid.0.islands[position], &mut bookings.islands[position], &mut memories[position]);
        Ok(Solver { position, island, booked, memory, bench: &mut self.bench })
    }

    fn shares(&mut self, slot: usize, loads: &[Load]) -> Result<BTreeMap<usize, Share>, BackendError> {
        self.slot(slot)?;
        by_island(&self.grid.0, loads.iter().copied())
    }

    fn judge(&mut self, slot: usize, shares: &BTreeMap<usize, Share>) -> Result<Verdict, BackendError> {
        for (&island, share) in shares {
            if let Some(reason) = self.solver(slot, island)?.refusal(&share.draws)? {
                return Ok(Verdict::Refused { slot, reason });
            }
        }
        Ok(Verdict::Fits)
    }
}

impl Feasibility for Fast {
    fn bus_count(&self) -> usize {
        self.grid.network().buses().len()
    }

    fn generator_count(&self) -> usize {
        self.grid.network().generators().len()
    }

    fn open_slot(&mut self, slot: usize, supply_mw: &[f64]) {
        let bookings = Bookings::new(&self.grid.0, supply_mw);
        self.slots
            .insert(slot, Slot { memories: bookings.islands.iter().map(|_| Memory::default()).collect(), bookings });
    }

    fn carries_in_any_order(&mut self, slot: &WholeSlot) -> Option<f64> {
        slot.branches_out.is_empty().then(|| self.quiet.judge(&self.grid.0, slot))?
    }

    fn check(&mut self, slot: usize, loads: &[Load]) -> Result<Verdict, BackendError> {
        let shares = self.shares(slot, loads)?;
        self.judge(slot, &shares)
    }

    fn book(&mut self, slot: usize, loads: &[Load]) -> Result<(), BackendError> {
        for (island, share) in self.shares(slot, loads)? {
            let solver = self.solver(slot, island)?;
            solver.booked.add(&share.draws);
            *solver.memory = Memory::default();
        }
        Ok(())
    }

    fn close_slot(&mut self, slot: usize) -> Result<Dispatch, BackendError> {
        let islands = 0..self.grid.0.islands.len();
        let outputs_mw: Vec<Vec<f64>> =
            islands.map(|island| self.solver(slot, island)?.output_mw()).collect::<Result<_, _>>()?;
        let Slot { bookings, memories } = self.slots.remove(&slot).ok_or_else(|| BackendError::slot_not_open(slot))?;
        self.bench.spare.extend(memories.into_iter().filter_map(|memory| memory.state));
        Ok(self.grid.0.dispatch(&bookings.supply_mw, &outputs_mw, &bookings.loads_mw()))
    }

    /// Drops what was learnt, which could sway the branch that a refusal names.
    fn begin_interval(&mut self) {
        let memories = self.slots.values_mut().flat_map(|slot| &mut slot.memories);
        self.bench.spare.extend(memories.filter_map(|memory| std::mem::take(memory).state));
        self.bench.broken.clear();
        self.ahead = None;
    }

    fn run_ahead(&mut self) -> bool {
        self.ahead = Some(Ahead::default());
        true
    }

    fn confirm_run(&mut self) -> Result<bool, BackendError> {
        self.ahead.take().map_or(Ok(true), |ahead| self.confirm(ahead))
    }

    fn admit(&mut self, slots: Range<usize>, load: Load) -> Result<Verdict, BackendError> {
        let Place { island, index: node } = self.grid.0.locate(&load)?;
        let draws = [(node, load.power_mw)];
        if let Some(mut ahead) = self.ahead.take() {
            let verdict = self.admit_ahead(&mut ahead, slots, island, draws[0]);
            self.ahead = Some(ahead);
            return verdict;
        }
        for slot in slots.clone() {
            if let Some(reason) = self.solver(slot, island)?.refusal(&draws)? {
                return Ok(Verdict::Refused { slot, reason });
            }
        }
        for slot in slots {
            self.solver(slot, island)?.commit(&draws);
        }
        Ok(Verdict::Fits)
    }

    fn admit_each(&mut self, slot: usize, loads: &[Load]) -> Result<Vec<Verdict>, BackendError> {
        let mut verdicts = vec![Verdict::Fits; loads.len()];
        for (island, share) in self.shares(slot, loads)? {
            let mut positions = share.positions.iter();
            self.solver(slot, island)?.admit_each(&share.draws, |refusal| {
                positions.next().into_iter().for_each(|&position| verdicts[position] = verdict(slot, refusal));
            })?;
        }
        Ok(verdicts)
    }

    fn admit_together(&mut self, slot: usize, loads: &[Load]) -> Result<Verdict, BackendError> {
        let shares = self.shares(slot, loads)?;
        let verdict = self.judge(slot, &shares)?;
        for (&island, share) in shares.iter().filter(|_| verdict == Verdict::Fits) {
            self.solver(slot, island)?.commit(&share.draws);
        }
        Ok(verdict)
    }

    fn plan(&mut self, slot: usize, bids: &[Bid]) -> Result<Vec<f64>, BackendError> {
        divisible_loads::check_values(bids)?;
        let grid = self.grid.clone();
        let plan = |island, share: &Share| self.solver(slot, island)?.plan(share, &share.of(bids));
        solve_by_island(&grid.0, bids.iter().map(|bid| bid.load), plan)
    }

    fn plan_with_costs(&mut self, slot: usize, bids: &[Bid]) -> Result<Vec<f64>, BackendError> {
        divisible_loads::plan_with_costs(&self.grid.clone().0, &self.slot(slot)?.bookings, bids)
    }

    fn projection(&mut self) -> Option<&mut dyn Projection> {
        Some(self)
    }
}

impl Projection for Fast {
    fn project(&mut self, slot: usize, targets: &[Target]) -> Result<Vec<f64>, BackendError> {
        let grid = self.grid.clone();
        let project = |island, share: &Share| self.solver(slot, island)?.project(share, &share.of(targets));
        solve_by_island(&grid.0, targets.iter().map(|target| target.bound), project)
    }
}

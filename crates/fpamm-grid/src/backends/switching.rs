//! A backend for a network whose branches go out and come back.

use std::collections::BTreeMap;
use std::ops::Range;

use fpamm_core::{BackendError, Bid, Dispatch, Feasibility, Load, Projection, Target, Verdict, WholeSlot};

use crate::Grid;

type Answer<T> = Result<T, BackendError>;

/// Gives each slot to a backend for the network as it then stands, which `make` builds.
///
/// ```
/// use fpamm_grid::fpamm_core::{BusIndex, Feasibility, Load, Verdict};
/// use fpamm_grid::{Branch, Bus, Fast, Generator, Grid, Network, Switching};
///
/// let (plant, town) = (BusIndex(0), BusIndex(1));
/// let lines = vec![Branch::new(plant, town, 0.1).with_rating_mw(30.0); 2];
/// let network = Network::new(vec![Bus::new(1, 0.0), Bus::new(2, 0.0)], vec![Generator::new(plant, 100.0)], lines)?;
/// let mut backend = Switching::new(&Grid::new(network, 1.0)?, |grid| Box::new(Fast::new(grid)));
/// for (slot, out) in [(0, &[][..]), (1, &[0])] {
///     backend.set_branches_out(slot, out)?;
///     backend.open_slot(slot, &[100.0]);
///     assert_eq!(backend.check(slot, &[Load::new(town, 50.0)])? == Verdict::Fits, out.is_empty());
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Switching<F, B: ?Sized> {
    grid: Grid,
    make: F,
    whole: Box<B>,
    /// By the branches that are out.
    others: BTreeMap<Vec<usize>, Box<B>>,
    /// The slots that have a branch out.
    slots: BTreeMap<usize, Vec<usize>>,
}

impl<F: Fn(&Grid) -> Box<B>, B: Feasibility + ?Sized> Switching<F, B> {
    /// A backend with no open slot.
    pub fn new(grid: &Grid, make: F) -> Self {
        Self { grid: grid.clone(), whole: make(grid), make, others: BTreeMap::new(), slots: BTreeMap::new() }
    }

    #[inline]
    fn at(&mut self, slot: usize) -> &mut B {
        self.slots.get(&slot).and_then(|out| self.others.get_mut(out)).unwrap_or(&mut self.whole)
    }

    fn prepare(&mut self, branches: &[usize]) -> Answer<()> {
        if !self.others.contains_key(branches) {
            self.others.retain(|out, _| self.slots.values().any(|used| used == out));
            self.others.insert(branches.to_vec(), (self.make)(&self.grid.without(branches)?));
        }
        Ok(())
    }
}

impl<F: Fn(&Grid) -> Box<B>, B: Feasibility + ?Sized> Feasibility for Switching<F, B> {
    fn bus_count(&self) -> usize {
        self.whole.bus_count()
    }

    fn generator_count(&self) -> usize {
        self.whole.generator_count()
    }

    fn is_ac(&self) -> bool {
        self.whole.is_ac()
    }

    fn set_branches_out(&mut self, slot: usize, branches: &[usize]) -> Answer<()> {
        if self.slots.get(&slot).map_or(&[][..], Vec::as_slice) == branches {
            return Ok(());
        }
        // The backend that had it must not keep it for ever. Emptied, it has no dispatch to seek.
        let none_mw = vec![0.0; self.generator_count()];
        self.open_slot(slot, &none_mw);
        self.close_slot(slot)?;
        if !branches.is_empty() {
            self.prepare(branches)?;
            self.slots.insert(slot, branches.to_vec());
        }
        Ok(())
    }

    fn carries_in_any_order(&mut self, slot: &WholeSlot) -> Option<f64> {
        if slot.branches_out.is_empty() {
            return self.whole.carries_in_any_order(slot);
        }
        self.prepare(&slot.branches_out).ok()?;
        self.others
            .get_mut(&slot.branches_out)?
            .carries_in_any_order(&WholeSlot { branches_out: Vec::new(), ..slot.clone() })
    }

    fn open_slot(&mut self, slot: usize, supply_mw: &[f64]) {
        self.at(slot).open_slot(slot, supply_mw);
    }

    fn check(&mut self, slot: usize, loads: &[Load]) -> Answer<Verdict> {
        self.at(slot).check(slot, loads)
    }

    fn book(&mut self, slot: usize, loads: &[Load]) -> Answer<()> {
        self.at(slot).book(slot, loads)
    }

    fn close_slot(&mut self, slot: usize) -> Answer<Dispatch> {
        let dispatch = self.at(slot).close_slot(slot);
        self.slots.remove(&slot);
        dispatch
    }

    fn begin_interval(&mut self) {
        self.others.values_mut().chain([&mut self.whole]).for_each(|backend| backend.begin_interval());
    }

    fn run_ahead(&mut self) -> bool {
        self.slots.is_empty() && self.whole.run_ahead()
    }

    fn confirm_run(&mut self) -> Answer<bool> {
        self.whole.confirm_run()
    }

    fn admit(&mut self, slots: Range<usize>, load: Load) -> Answer<Verdict> {
        if self.slots.is_empty() || slots.clone().all(|slot| self.slots.get(&slot) == self.slots.get(&slots.start)) {
            return self.at(slots.start).admit(slots, load);
        }
        for slot in slots.clone() {
            let verdict = self.check(slot, &[load])?;
            if verdict != Verdict::Fits {
                return Ok(verdict);
            }
        }
        slots.into_iter().try_for_each(|slot| self.book(slot, &[load])).map(|()| Verdict::Fits)
    }

    fn admit_each(&mut self, slot: usize, loads: &[Load]) -> Answer<Vec<Verdict>> {
        self.at(slot).admit_each(slot, loads)
    }

    fn admit_together(&mut self, slot: usize, loads: &[Load]) -> Answer<Verdict> {
        self.at(slot).admit_together(slot, loads)
    }

    fn plan(&mut self, slot: usize, bids: &[Bid]) -> Answer<Vec<f64>> {
        self.at(slot).plan(slot, bids)
    }

    fn plan_with_costs(&mut self, slot: usize, bids: &[Bid]) -> Answer<Vec<f64>> {
        self.at(slot).plan_with_costs(slot, bids)
    }

    fn projection(&mut self) -> Option<&mut dyn Projection> {
        self.whole.projection()?;
        Some(self)
    }
}

impl<F: Fn(&Grid) -> Box<B>, B: Feasibility + ?Sized> Projection for Switching<F, B> {
    fn project(&mut self, slot: usize, targets: &[Target]) -> Answer<Vec<f64>> {
        self.at(slot)
            .projection()
            .ok_or_else(|| BackendError::new("the backend cannot project"))?
            .project(slot, targets)
    }
}

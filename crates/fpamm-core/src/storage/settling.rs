//! What stores offer to a slot, and what they give and take once its requests are decided.
//!
//! A backend sees a store as a generator. To find how little it need give, it bids for its own offer back.

use std::ops::Range;

use super::{StoreRecord, Stores};
use crate::slots::{Scheduler, Slot, Slots};
use crate::{BackendError, Bid, Error, Feasibility, Load, TOLERANCE_MW, Verdict};

/// A plan is checked, and cut by these shares in turn until it holds. Only an AC search needs the later ones.
const MARGINS: [f64; 6] = [0.0, 1e-7, 1e-5, 1e-3, 0.03, 0.3];
const CLOSENESS: f64 = 1e-4;
/// What is left unserved outbids a store by this much.
const UNSERVED_VALUE: f64 = 1e3;
/// Less than this is a solver's rounding.
const SLIVER_MW: f64 = 1e-3 * TOLERANCE_MW;

/// Loads in one slot, to be tried with several offers. It leaves the backend's slot in any state.
struct Trial<'a> {
    grid: &'a mut dyn Feasibility,
    stores: &'a Stores,
    slot: usize,
    state: &'a Slot,
    loads: Vec<Load>,
    /// An AC search may miss in one step the dispatch that it reached load by load. It then takes that way again.
    is_stepwise: bool,
}

/// A bid of `power_mw` by each store in `order`, the first worth the most.
fn bids(stores: &Stores, order: &[usize], power_mw: impl Fn(usize) -> f64) -> Vec<Bid> {
    let bid = |(rank, &own): (usize, &usize)| Bid {
        load: Load::new(stores.all[own].bus, power_mw(own)),
        value: 2.0 - rank as f64 / order.len() as f64,
    };
    order.iter().enumerate().map(bid).collect()
}

/// All of `loads`, or else the slot's essential load and then each other.
fn steps<'a>(loads: &'a [Load], state: &Slot, is_stepwise: bool) -> impl Iterator<Item = &'a [Load]> + use<'a> {
    let (first, others) = loads.split_at(if is_stepwise { state.essential_served.len() } else { loads.len() });
    [first].into_iter().chain(others.chunks(1))
}

impl Trial<'_> {
    /// Opens the slot with these offers, and books the loads.
    fn book(&mut self, offers_mw: &[f64]) -> Result<(), BackendError> {
        self.state.open_with(self.slot, offers_mw, self.grid)?;
        steps(&self.loads, self.state, self.is_stepwise).try_for_each(|loads| self.grid.book(self.slot, loads))
    }

    fn fits(&mut self, offers_mw: &[f64]) -> Result<bool, BackendError> {
        self.state.open_with(self.slot, offers_mw, self.grid)?;
        let mut fit = true;
        for loads in steps(&self.loads, self.state, self.is_stepwise) {
            fit = fit
                && (loads.iter().all(|load| load.power_mw == 0.0)
                    || self.grid.admit_together(self.slot, loads)? == Verdict::Fits);
        }
        Ok(fit)
    }

    /// The least of `offers_mw` that serves the loads, which are known to fit with all of it. The store with the most
    /// hours left in `free_mwh` gives first.
    fn least_needed(&mut self, mut offers_mw: Vec<f64>, free_mwh: &[f64]) -> Result<Vec<f64>, BackendError> {
        let offering = Vec::from_iter((0..offers_mw.len()).rev().filter(|&own| offers_mw[own] > 0.0));
        let none_mw = vec![0.0; offers_mw.len()];
        if offering.is_empty() || self.fits(&none_mw)? {
            return Ok(none_mw);
        }
        let order = self.stores.by_hours_left(offering, free_mwh);
        let has_held = self.lower(&mut offers_mw, &order)?;
        for own in order {
            // Several bids may lean on each other's counterflow, which one alone cannot. An AC plan may stop short.
            if self.grid.is_ac() || (!has_held && !self.lower(&mut offers_mw, &[own])?) {
                self.bisect(&mut offers_mw, own)?;
            }
        }
        Ok(offers_mw)
    }

    /// Lowers one offer to within `CLOSENESS` of the least that is found to fit.
    fn bisect(&mut self, offers_mw: &mut [f64], own: usize) -> Result<(), BackendError> {
        let (mut enough_mw, within_mw) = (offers_mw[own], CLOSENESS * offers_mw[own]);
        let (mut short_mw, mut first_tries) = (0.0, [enough_mw - within_mw, 0.0].into_iter());
        while enough_mw - short_mw > 1.5 * within_mw {
            offers_mw[own] = first_tries.next().unwrap_or((short_mw + enough_mw) / 2.0);
            *if self.fits(offers_mw)? { &mut enough_mw } else { &mut short_mw } = offers_mw[own];
        }
        offers_mw[own] = enough_mw;
        Ok(())
    }

    /// Takes back what the loads can spare of the offers in `order`, and says whether that held.
    fn lower(&mut self, offers_mw: &mut Vec<f64>, order: &[usize]) -> Result<bool, BackendError> {
        self.book(offers_mw)?;
        let spared_mw = self.grid.plan(self.slot, &bids(self.stores, order, |own| offers_mw[own]))?;
        for margin in &MARGINS[..3] {
            let mut lower_mw = offers_mw.clone();
            for (&own, spared_mw) in order.iter().zip(&spared_mw) {
                let is_idle = offers_mw[own] - spared_mw <= SLIVER_MW;
                lower_mw[own] = if is_idle { 0.0 } else { offers_mw[own] - spared_mw * (1.0 - margin) };
            }
            if self.fits(&lower_mw)? {
                *offers_mw = lower_mw;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// What each store can take beside the loads and `unserved`, while the others give `given_mw`. The charges
    /// join the loads.
    fn charges(
        &mut self,
        given_mw: &[f64],
        unserved: &[Load],
        slot_hours: f64,
    ) -> Result<Vec<(usize, Load)>, BackendError> {
        let (stores, room_mw) = (self.stores, |own: usize| self.stores.room_mw(own, slot_hours));
        let hungry = Vec::from_iter((0..given_mw.len()).filter(|&own| given_mw[own] == 0.0 && room_mw(own) > 0.0));
        if hungry.is_empty() {
            return Ok(Vec::new());
        }
        let order = stores.by_hours_left(hungry, &stores.held_mwh);
        let mut bids = bids(stores, &order, room_mw);
        bids.extend(unserved.iter().map(|&load| Bid { load, value: UNSERVED_VALUE }));
        self.book(given_mw)?;
        let taken_mw = self.grid.plan(self.slot, &bids)?;
        for margin in MARGINS {
            let taking = order.iter().zip(&taken_mw).filter(|own| *own.1 > SLIVER_MW);
            let charges =
                Vec::from_iter(taking.map(|(&own, mw)| (own, Load::new(stores.all[own].bus, mw * (1.0 - margin)))));
            let others = self.loads.len();
            self.loads.extend(charges.iter().map(|charge| charge.1));
            if charges.is_empty() || self.fits(given_mw)? {
                return Ok(charges);
            }
            self.loads.truncate(others);
        }
        Ok(Vec::new())
    }
}

impl Slots {
    /// What each store holds and has not promised to a slot after `slot`.
    pub fn free_mwh(&self, slot: usize, slot_hours: f64) -> Vec<f64> {
        let mut free_mwh = self.stores.held_mwh.clone();
        for (_, later) in self.open.range(slot + 1..).take_while(|_| !self.stores.all.is_empty()) {
            free_mwh.iter_mut().zip(&later.offers_mw).for_each(|(free, offer)| *free -= offer * slot_hours);
        }
        free_mwh
    }

    /// Has the stores give the least that `slot` needs, and charge from what is left beside `unserved`.
    pub fn settle_stores(
        &mut self,
        (slot, slot_hours): (usize, f64),
        unserved: &[Load],
        grid: &mut dyn Feasibility,
    ) -> Result<Vec<StoreRecord>, BackendError> {
        let Some(state) = self.open.get(&slot).filter(|_| !self.stores.all.is_empty()) else { return Ok(Vec::new()) };
        let free_mwh = self.free_mwh(slot, slot_hours);
        let mut trial = Trial { grid, stores: &self.stores, slot, state, loads: state.loads(), is_stepwise: false };
        trial.is_stepwise = trial.grid.is_ac() && !trial.fits(&state.offers_mw)?;
        let mut powers_mw = trial.least_needed(state.offers_mw.clone(), &free_mwh)?;
        let charges = trial.charges(&powers_mw, unserved, slot_hours)?;
        if !charges.is_empty() {
            // A charge may relieve the line that another store was giving for.
            powers_mw = trial.least_needed(powers_mw, &free_mwh)?;
        }
        trial.book(&powers_mw)?;
        charges.into_iter().for_each(|(own, load)| powers_mw[own] = -load.power_mw);
        let mut records = Vec::new();
        self.stores.advance(powers_mw.into_iter(), slot_hours, &mut records);
        Ok(records)
    }
}

impl Scheduler<'_> {
    /// Sets energy aside for a load that starts now and lasts through `slots`, and says whether there was enough.
    pub fn reserve(&mut self, slots: Range<usize>, load: Load) -> Result<bool, Error> {
        let (hours, Slots { open, stores, .. }) = (self.settings.slot_hours, &*self.slots);
        let lack_mw =
            |state: &Slot| (state.committed_mw + load.net_mw() - state.total_supply_mw - TOLERANCE_MW).max(0.0);
        let lack_mwh: f64 = open.range(slots.clone()).map(|(_, state)| hours * lack_mw(state)).sum();
        // Essential load that is waiting for a store comes first.
        let sheds = open.range(slots.start + 1..slots.end).any(|(_, state)| state.shed().next().is_some());
        if sheds || lack_mwh >= stores.held_mwh.iter().sum() {
            return Ok(false);
        }
        let (mut free_mwh, mut needs_mw) = (self.slots.free_mwh(self.interval, hours), Vec::new());
        let release = |free_mwh: &mut [f64], powers_mw: &[f64], hours: f64| {
            free_mwh.iter_mut().zip(powers_mw).for_each(|(free, power)| *free += power * hours);
        };
        for (&slot, state) in open.range(slots.clone()) {
            release(&mut free_mwh, &state.offers_mw, if slot > self.interval { hours } else { 0.0 });
            let (offers_mw, loads) = (stores.offers_mw(&free_mwh, hours), [state.loads(), vec![load]].concat());
            let mut trial = Trial { grid: self.grid, stores, slot, state, loads, is_stepwise: false };
            if !trial.fits(&offers_mw)? {
                break;
            }
            needs_mw.push(trial.least_needed(offers_mw, &free_mwh)?);
            release(&mut free_mwh, &needs_mw[needs_mw.len() - 1], -hours);
        }
        let (is_enough, tried) = (needs_mw.len() == slots.len(), needs_mw.len() + 1);
        if is_enough {
            release(&mut free_mwh, &needs_mw[0], hours);
            needs_mw[0] = stores.offers_mw(&free_mwh, hours);
            self.slots.open.range_mut(slots.clone()).zip(needs_mw).for_each(|(own, need)| own.1.set_offers(need));
        }
        self.slots.open.range_mut(slots).take(tried).try_for_each(|(&slot, state)| state.restore(slot, self.grid))?;
        Ok(is_enough)
    }
}

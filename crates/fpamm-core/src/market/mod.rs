//! The market: Algorithm 1, one interval at a time.

mod changes;
mod quiet;

use std::collections::BTreeSet;

use crate::accounts::Accounts;
use crate::curtailment::curtail;
use crate::operator::OperatorState;
use crate::policy::{Candidate, Policy, Round};
use crate::price::bus_prices;
use crate::queue::Queue;
use crate::slots::{Scheduler, Slots};
use crate::{
    Account, AccountId, Clearing, ClearingRule, Conditions, Direction, Error, Feasibility, Load, Random, Reason,
    Request, RequestId, Seed, Settings, SlotRecord, Status, Store, Terms, TierTotals,
};

/// All that a market carries from one interval to the next. See [`Market::resume`].
///
/// With the `serde` feature it can be stored. Only the same version of this crate is sure to read it
/// back, and it is not checked when read, so keep the inputs as the record and this as a cache.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Snapshot {
    interval: usize,
    accounts: Accounts,
    queue: Queue,
    slots: Slots,
    /// Open slots whose supply has changed.
    revised: BTreeSet<usize>,
    /// Whether their essential load has changed too.
    is_essential_revised: bool,
    policy_notes: Vec<f64>,
    operator: OperatorState,
}

/// A Fair Play market. Submit requests, then [`clear`](Self::clear) each interval in turn.
///
/// It can be sent to another thread if its policy can: see [`with_policy`](Self::with_policy).
pub struct Market<P: ?Sized = dyn Policy> {
    settings: Settings,
    policy: Box<P>,
    state: Snapshot,
    candidates: Vec<Candidate>,
    clearing: Clearing,
    quiet: quiet::Scratch,
}

/// A market that can be sent to another thread, whichever policy it has.
pub type SendMarket = Market<dyn Policy + Send>;

impl Market {
    /// A market with no accounts, before interval 0.
    ///
    /// # Errors
    /// The first of [`Settings::problems`].
    pub fn new(settings: Settings, policy: Box<dyn Policy>) -> Result<Self, Error> {
        Self::with_policy(settings, policy)
    }

    /// Takes up a market where `snapshot` left it, and books its open slots again in `grid`. The
    /// settings, policy and kind of backend must be those that the market had.
    ///
    /// # Errors
    /// If a setting is out of range or does not suit the snapshot, or the backend fails.
    pub fn resume(
        settings: Settings,
        policy: Box<dyn Policy>,
        snapshot: Snapshot,
        grid: &mut dyn Feasibility,
    ) -> Result<Self, Error> {
        Self::resume_with_policy(settings, policy, snapshot, grid)
    }
}

impl<P: Policy + ?Sized> Market<P> {
    /// As [`new`](Market::new), but the market keeps its policy's type, and so is `Send` if that is.
    ///
    /// ```
    /// use fpamm_core::policy::BuiltIn;
    /// use fpamm_core::{SendMarket, Settings};
    ///
    /// let market = SendMarket::with_policy(Settings::default(), Box::new(BuiltIn::Level))?;
    /// assert_eq!(std::thread::spawn(move || market.next_interval()).join().ok(), Some(0));
    /// # Ok::<(), fpamm_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// The first of [`Settings::problems`].
    pub fn with_policy(settings: Settings, policy: Box<P>) -> Result<Self, Error> {
        if let Some(problem) = settings.problems().into_iter().next() {
            return Err(problem);
        }
        let state = Snapshot {
            interval: 0,
            accounts: Accounts::new(settings.tier_weights.len()),
            queue: Queue::default(),
            slots: Slots::default(),
            revised: BTreeSet::new(),
            is_essential_revised: false,
            policy_notes: Vec::new(),
            operator: OperatorState::default(),
        };
        Ok(Self {
            settings,
            policy,
            state,
            candidates: Vec::new(),
            clearing: Clearing::default(),
            quiet: Default::default(),
        })
    }

    /// As [`resume`](Market::resume), for a market made by [`with_policy`](Self::with_policy).
    ///
    /// # Errors
    /// If a setting is out of range or does not suit the snapshot, or the backend fails.
    pub fn resume_with_policy(
        settings: Settings,
        policy: Box<P>,
        mut snapshot: Snapshot,
        grid: &mut dyn Feasibility,
    ) -> Result<Self, Error> {
        if snapshot.accounts.tiers.len() != settings.tier_weights.len() {
            return Err(Error::Setting { key: "tier_weights", rule: "must have as many tiers as the snapshot" });
        }
        for (&slot, state) in &mut snapshot.slots.open {
            state.restore(slot, grid)?;
        }
        Ok(Self { state: snapshot, ..Self::with_policy(settings, policy)? })
    }

    /// The market's state after the last interval cleared.
    pub fn snapshot(&self) -> &Snapshot {
        &self.state
    }

    /// Its parameters.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The interval that [`clear`](Self::clear) will clear next.
    pub fn next_interval(&self) -> usize {
        self.state.interval
    }

    /// Every account, by [`AccountId`].
    pub fn accounts(&self) -> &[Account] {
        &self.state.accounts.all
    }

    /// Energy so far, from tier 1 down.
    pub fn tiers(&self) -> &[TierTotals] {
        &self.state.accounts.tiers
    }

    /// The record of the last interval that this value cleared.
    pub fn last_clearing(&self) -> &Clearing {
        &self.clearing
    }

    /// Adds an account. It may join at any time.
    pub fn open_account(&mut self, terms: Terms) -> AccountId {
        self.state.accounts.open(terms)
    }

    /// Gives the market its stores. One that it had under the same name keeps its energy.
    ///
    /// The backend must count one more generator for each, at its bus, after those that [`Conditions`] gives supply for.
    ///
    /// ```
    /// use fpamm_core::policy::BuiltIn;
    /// use fpamm_core::{BusIndex, CopperPlate, Market, Request, RequestId, Seed, Settings, Store, Terms};
    ///
    /// let mut market = Market::new(Settings::default(), BuiltIn::Level.policy())?;
    /// market.set_stores(vec![Store::new("shed", BusIndex(0), 5.0, 10.0)])?;
    /// let home = market.open_account(Terms::default());
    /// market.submit(Request::new(RequestId(0), home, BusIndex(0), 3.0, 1))?;
    ///
    /// // The store takes the 2 MW that nobody wants, and then gives the 1 MW that the home lacks.
    /// let (mut grid, mut supply_mw) = (CopperPlate::new(1, 2), vec![2.0]);
    /// for (slot, power_mw) in [(0, -2.0), (1, 1.0)] {
    ///     let clearing = market.clear(&mut grid, &mut supply_mw, Seed::for_draws(1, 0, slot))?;
    ///     assert!((clearing.slot.storage[0].power_mw - power_mw).abs() < 1e-9);
    /// }
    /// # Ok::<(), fpamm_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a store's figures are out of range. The market is then unchanged.
    pub fn set_stores(&mut self, stores: Vec<Store>) -> Result<(), Error> {
        stores.iter().try_for_each(Store::check)?;
        let Snapshot { slots, revised, .. } = &mut self.state;
        if stores != slots.stores.all {
            slots.open.values_mut().for_each(|state| state.set_offers(vec![0.0; stores.len()]));
            revised.extend(slots.open.keys());
            slots.stores.replace(stores);
        }
        Ok(())
    }

    /// The energy that each store holds.
    pub fn stored_mwh(&self) -> &[f64] {
        &self.state.slots.stores.held_mwh
    }

    /// Takes a request. It sways nothing until it is active, `lookahead` before its earliest start.
    ///
    /// # Errors
    /// If its account or tier is unknown, a figure is out of range, or its window has closed.
    #[inline]
    pub fn submit(&mut self, request: Request) -> Result<(), Error> {
        let cause = if request.account().0 >= self.accounts().len() {
            Some("its account is not open")
        } else if !(1..=self.settings.tier_weights.len()).contains(&request.tier()) {
            Some("its tier has no weight")
        } else if request.starts().end <= self.state.interval && !request.starts().is_empty() {
            Some("its window has closed")
        } else {
            request.fault()
        };
        if let Some(cause) = cause {
            return Err(Error::Request { id: request.id(), cause });
        }
        self.state.queue.submit(request, self.state.interval, self.settings.lookahead);
        Ok(())
    }

    /// Says that the supply of `slot` has changed, or the branches that are out. If the slot is open, the next
    /// clearing asks for them again and curtails bookings that no longer fit.
    pub fn revise_supply(&mut self, slot: usize) {
        if self.state.slots.open.contains_key(&slot) {
            self.state.revised.insert(slot);
        }
    }

    /// Clears the next interval with the draws that `seed` gives, and closes its slot. Pass the
    /// same backend every time.
    ///
    /// # Errors
    /// If a request or the conditions do not suit the backend, or the backend fails. The market is
    /// then part-way through the interval: drop it, or resume from an earlier snapshot.
    pub fn clear(
        &mut self,
        grid: &mut dyn Feasibility,
        conditions: &mut dyn Conditions,
        seed: Seed,
    ) -> Result<&Clearing, Error> {
        self.clear_with(grid, conditions, seed, None)
    }

    /// Closes the next interval under metered clearing, with the power that each request drew, sorted by request.
    #[doc(hidden)]
    pub fn record_meters(
        &mut self,
        grid: &mut dyn Feasibility,
        conditions: &mut dyn Conditions,
        drawn_mw: &[(RequestId, f64)],
    ) -> Result<&Clearing, Error> {
        self.clear_with(grid, conditions, Seed([0; 32]), Some(drawn_mw))
    }

    fn clear_with(
        &mut self,
        grid: &mut dyn Feasibility,
        conditions: &mut dyn Conditions,
        seed: Seed,
        drawn_mw: Option<&[(RequestId, f64)]>,
    ) -> Result<&Clearing, Error> {
        let Self { settings, policy, state, candidates, clearing, .. } = self;
        let Snapshot { interval, accounts, queue, slots, revised, is_essential_revised, policy_notes, operator } =
            state;
        clearing.begin(*interval);

        grid.begin_interval();
        if std::mem::take(is_essential_revised) {
            slots
                .open
                .iter_mut()
                .try_for_each(|(&slot, state)| state.set_essential(slot, conditions.essential(slot), grid))?;
        }
        let mut scheduler = Scheduler { slots, grid, conditions, settings, interval: *interval };
        scheduler.offer_stored(revised.contains(interval))?;
        for slot in std::mem::take(revised) {
            curtail(slot, &mut scheduler, accounts, queue, clearing)?;
        }
        count_bus_demand(&mut scheduler, queue.due(*interval))?;
        clearing.desired_mwh = queue.activate(*interval, accounts, settings);
        queue.candidates(*interval, accounts, settings, candidates);

        let (random, decisions) = (Random::under(settings.rules, seed), &mut clearing.decisions);
        let mut round = Round::new(scheduler, accounts, candidates, decisions, policy_notes, random);
        match (settings.clearing, drawn_mw) {
            (_, Some(drawn_mw)) => book_drawn(&mut round, drawn_mw)?,
            (ClearingRule::Lottery, _) => {
                round.run(policy.as_mut())?;
                round.make_room()?;
                round.retry_before_charging()?;
            }
            (ClearingRule::Operator, _) => clearing.operator = Some(operator.clear(&mut round, policy.as_mut())?),
            (ClearingRule::Metered, _) => {
                return Err(Error::Setting { key: "clearing", rule: "is metered, which needs a site's controller" });
            }
        }

        queue.settle(candidates, accounts, settings, clearing);
        // Under the operator a load is divisible, so any room at all is of use to what is left of it.
        let is_divisible = settings.clearing == ClearingRule::Operator && slots.stores.have_room();
        let unserved = Vec::from_iter(candidates.iter().take_while(|_| is_divisible).filter_map(Candidate::unserved));
        let storage = slots.settle_stores((*interval, settings.slot_hours), &unserved, grid)?;
        clearing.slot = SlotRecord { storage, ..slots.close(*interval, grid)? };
        let ages = (*interval, slots.oldest_booking());
        accounts.memories.end_interval(&mut accounts.all, ages, settings, &mut clearing.changed);
        *interval += 1;
        Ok(clearing)
    }

    /// Each bus's price (2) after the last interval that this value cleared.
    pub fn prices(&self) -> Vec<f64> {
        let (demand_mwh, slot) = (&self.state.slots.bus_demand_mwh, &self.clearing.slot);
        let mut unserved_mw = vec![0.0; demand_mwh.len()];
        let asking_now = self.candidates.iter().filter(|candidate| candidate.first_start == self.clearing.interval);
        asking_now.filter_map(Candidate::unserved).for_each(|load| unserved_mw[load.network_bus().0] += load.power_mw);
        slot.shed.iter().for_each(|load| unserved_mw[load.bus.0] += load.power_mw);
        let exported_mw = slot.dispatch.ac.as_ref().map_or(0.0, |ac| ac.exported_mw);
        bus_prices(&self.settings, demand_mwh, &unserved_mw, slot.supply_mw, slot.served_mw - exported_mw)
    }

    /// Ends the market, and closes the later slots that requests were booked into or looked at.
    ///
    /// # Errors
    /// If the backend fails.
    pub fn finish(mut self, grid: &mut dyn Feasibility) -> Result<Vec<SlotRecord>, Error> {
        let open: Vec<usize> = self.state.slots.open.keys().copied().collect();
        let (slots, slot_hours) = (&mut self.state.slots, self.settings.slot_hours);
        let close = |slot| {
            let storage = slots.settle_stores((slot, slot_hours), &[], grid)?;
            Ok(SlotRecord { storage, ..slots.close(slot, grid)? })
        };
        open.into_iter().map(close).collect()
    }
}

/// Opens the interval's slot, and adds its essential load and the new requests to their buses.
fn count_bus_demand(scheduler: &mut Scheduler<'_>, new: &mut [Request]) -> Result<(), Error> {
    let (interval, slot_hours) = (scheduler.interval, scheduler.settings.slot_hours);
    scheduler.slot(interval)?;
    let Slots { open, bus_demand_mwh, essential_mwh, .. } = &mut *scheduler.slots;
    for by_bus_mwh in [&mut *bus_demand_mwh].into_iter().chain(essential_mwh) {
        add_by_bus(by_bus_mwh, &open[&interval].essential, slot_hours, scheduler.grid.bus_count());
    }
    let is_ac = scheduler.grid.is_ac();
    for request in new {
        let fault = |cause| Error::Request { id: request.id(), cause };
        let demand_mwh =
            bus_demand_mwh.get_mut(request.bus().0).ok_or_else(|| fault("its bus is not in the network"))?;
        match request.direction() {
            Direction::Import => *demand_mwh += request.reachable_mwh(slot_hours),
            Direction::Export if !is_ac => return Err(fault("an export needs an AC backend")),
            Direction::Export => {}
        }
        if !is_ac {
            *request = request.with_power_factor(1.0);
        }
    }
    Ok(())
}

#[inline]
fn add_by_bus(by_bus_mwh: &mut Vec<f64>, loads: &[Load], slot_hours: f64, buses: usize) {
    by_bus_mwh.resize(buses, 0.0);
    loads.iter().for_each(|load| by_bus_mwh[load.network_bus().0] += load.power_mw * slot_hours);
}

/// Books what each candidate drew. One that drew nothing was refused.
fn book_drawn(round: &mut Round<'_>, drawn_mw: &[(RequestId, f64)]) -> Result<(), Error> {
    let (slot, mut loads) = (round.interval(), Vec::new());
    for index in 0..round.all.len() {
        let asked = round.all[index];
        let found = drawn_mw.binary_search_by_key(&asked.request, |own| Some(own.0)).map(|at| drawn_mw[at].1);
        match found.ok().filter(|&power_mw| power_mw > 0.0) {
            Some(power_mw) => {
                loads.push(Load::new(asked.load.bus, power_mw));
                round.decide(index, Status::Scheduled { start: slot }, power_mw);
            }
            None => round.decide(index, Status::Refused { reason: Reason::Supply }, asked.load.power_mw),
        }
    }
    let state = round.scheduler.slot(slot)?;
    state.set_committed(loads.iter().fold(state.committed_mw, |total, load| total + load.power_mw));
    state.note_loads(&loads);
    Ok(round.scheduler.grid.book(slot, &loads)?)
}

//! One run of a scenario, an interval at a time.

use fpamm_core::policy::{BuiltIn, Policy};
use fpamm_core::{Clearing, Feasibility, Market, Request, SlotRecord, Status, WholeSlot};
use fpamm_scenario::World;

use crate::garage::{Garage, Replugging};
use crate::{Error, Scenario};

/// One run of a scenario, to step through and watch. For totals, use a [`Study`](crate::Study).
pub struct Simulation<'a> {
    scenario: &'a Scenario,
    world: World<'a>,
    backend: &'a mut dyn Feasibility,
    market: Market,
    /// Those that became active in the last interval.
    pub(crate) requests: Vec<Request>,
    pub(crate) garage: Option<Garage<'a>>,
    /// If nobody reads the decisions, the policy, unless it is not built in.
    unwatched: Option<Option<BuiltIn>>,
    /// Whether the last interval served all. One that follows a shortage is seldom worth trying at once.
    was_quiet: bool,
    whole: WholeSlot,
}

impl<'a> Simulation<'a> {
    /// Run number `run` of `scenario`, from 0, before its first interval.
    ///
    /// # Errors
    /// If the scenario's settings do not make a market.
    pub fn new(
        scenario: &'a Scenario,
        policy: Box<dyn Policy>,
        backend: &'a mut dyn Feasibility,
        run: usize,
    ) -> Result<Self, Error> {
        let mut market = Market::new(scenario.settings().clone(), policy)?;
        market.set_stores(scenario.stores().to_vec())?;
        market.explain_shedding();
        for member in scenario.members() {
            market.open_account(member.terms);
        }
        Ok(Self {
            scenario,
            world: World::new(scenario, run),
            backend,
            market,
            requests: Vec::new(),
            garage: None,
            unwatched: None,
            was_quiet: true,
            whole: WholeSlot::default(),
        })
    }

    /// As [`new`](Self::new), for a built-in policy. Only this will do under metered clearing.
    ///
    /// # Errors
    /// If the scenario's settings do not make a market, or do not suit the policy.
    pub fn built_in(
        scenario: &'a Scenario,
        policy: BuiltIn,
        backend: &'a mut dyn Feasibility,
        run: usize,
    ) -> Result<Self, Error> {
        let garage = scenario.charging().map(|_| Garage::new(scenario, policy)).transpose()?;
        Ok(Self { garage, ..Self::new(scenario, policy.policy(), backend, run)? })
    }

    /// Makes some drivers unplug and plug in again, under metered clearing.
    #[doc(hidden)]
    pub fn set_replugging(&mut self, replugging: Option<Replugging>) {
        if let Some(garage) = &mut self.garage {
            garage.replugging = replugging;
        }
    }

    /// Lets intervals in which all fits go without decisions, dispatch or prices.
    pub(crate) fn skip_quiet_draws(&mut self, policy: Option<BuiltIn>) {
        self.unwatched = self.garage.is_none().then_some(policy);
    }

    fn clear_at_once(&mut self, interval: usize) -> bool {
        let Some(policy) = self.unwatched.filter(|_| self.was_quiet && self.market.is_idle()) else { return false };
        // The others keep notes of whom they served.
        let is_stateless = policy.is_some_and(|policy| policy != BuiltIn::RoundRobin);
        self.world.offer_whole(interval, (&mut self.whole, &mut self.requests), |whole, requests| {
            (is_stateless || requests.is_empty())
                && self.market.clear_at_once(self.backend, whole, requests, policy == Some(BuiltIn::Level))
        })
    }

    /// Clears the next interval, if one is left.
    ///
    /// # Errors
    /// If the backend fails. The run cannot go on.
    pub fn step(&mut self) -> Result<Option<&Clearing>, Error> {
        let interval = self.market.next_interval();
        if interval >= self.scenario.intervals() {
            return Ok(None);
        }
        self.world.forget_before(interval);
        self.requests.clear();
        if self.clear_at_once(interval) {
            return Ok(Some(self.market.last_clearing()));
        }
        self.world.add_requests(interval, &mut self.requests);
        self.requests.iter().try_for_each(|&request| self.market.submit(request))?;
        if let Some(garage) = &mut self.garage {
            garage.step(interval, &self.requests, &mut self.world, self.market.offered_mw())?;
            let drawn_mw = Vec::from_iter(garage.charges.iter().map(|charge| (charge.request, charge.power_kw / 1e3)));
            self.market.record_meters(self.backend, &mut self.world, &drawn_mw)?;
        } else {
            let seed = self.world.draws(interval);
            let clearing = self.market.clear(self.backend, &mut self.world, seed)?;
            let has_waited =
                clearing.decisions.last().is_some_and(|own| own.status != Status::Scheduled { start: interval });
            self.was_quiet = clearing.missed_mwh.is_empty() && clearing.slot.shed.is_empty() && !has_waited;
        }
        if interval + 1 == self.scenario.intervals() {
            self.market.cut_stays_short();
        }
        Ok(Some(self.market.last_clearing()))
    }

    /// The market as it stands.
    pub fn market(&self) -> &Market {
        &self.market
    }

    /// Ends the run, and returns the slots after its last interval that requests reached into.
    ///
    /// # Errors
    /// If the backend fails.
    pub fn finish(self) -> Result<Vec<SlotRecord>, Error> {
        Ok(self.market.finish(self.backend)?)
    }
}

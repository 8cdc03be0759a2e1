//! One run of a scenario, an interval at a time.

use fpamm_core::policy::Policy;
use fpamm_core::{BusIndex, Clearing, Conditions, Feasibility, Load, Market, Request, Seed, SlotRecord};

use crate::chance::{Chance, Purpose, noisy};
use crate::outages::Outages;
use crate::scenario::Requests;
use crate::{Error, Scenario};

/// All that one run meets, whatever its policy: requests, supply, outages and essential load.
pub(crate) struct World<'a> {
    scenario: &'a Scenario,
    chance: Chance,
    outages: Outages,
    /// The next listed request, or the next slot to make requests for.
    next: usize,
}

impl<'a> World<'a> {
    pub fn new(scenario: &'a Scenario, run: usize) -> Self {
        let chance = Chance { seed: scenario.seed(), run: run as u64 };
        let outages =
            Outages::new(&scenario.outages, scenario.settings().slot_hours, chance.stream(Purpose::Outages, 0));
        Self { scenario, chance, outages, next: 0 }
    }

    /// Adds the requests that become active in `interval`. Call it for each interval in turn.
    pub fn add_requests(&mut self, interval: usize, requests: &mut Vec<Request>) {
        let (last_start, intervals) = (interval + self.scenario.settings().lookahead, self.scenario.intervals());
        match &self.scenario.requests {
            Requests::Made(demand) => {
                while self.next <= last_start && self.next < intervals {
                    demand.add_requests(self.next, intervals, self.chance, requests);
                    self.next += 1;
                }
            }
            Requests::Listed(list) => {
                let waiting = &list.requests[self.next..];
                let due = &waiting[..waiting.iter().take_while(|request| request.starts().start <= last_start).count()];
                self.next += due.len();
                let noise = self.scenario.request_spec.noise;
                if noise > 0.0 {
                    let mut random = self.chance.stream(Purpose::DemandNoise, interval);
                    requests.extend(due.iter().map(|request| request.scaled(noisy(&mut random, noise))));
                } else {
                    requests.extend_from_slice(due);
                }
            }
        }
    }
}

impl Conditions for World<'_> {
    fn supply_mw(&mut self, slot: usize) -> Vec<f64> {
        let mut supply_mw = self.scenario.supply.at(slot, self.chance);
        self.outages.apply(slot, &mut supply_mw);
        supply_mw
    }

    fn essential(&mut self, slot: usize) -> Vec<Load> {
        let Scenario { essential, requests, .. } = self.scenario;
        let demand = if let Requests::Made(demand) = requests {
            Some(demand).filter(|demand| demand.has_essential())
        } else {
            None
        };
        if essential.is_none() && demand.is_none() {
            return Vec::new();
        }
        let mut by_bus_mw = vec![0.0; self.scenario.grid().network().buses().len()];
        essential.iter().for_each(|series| series.add_to(slot, &mut by_bus_mw));
        demand.into_iter().for_each(|demand| demand.add_essential(slot, self.chance, &mut by_bus_mw));
        by_bus_mw
            .into_iter()
            .enumerate()
            .filter(|load| load.1 > 0.0)
            .map(|(bus, power_mw)| Load::new(BusIndex(bus), power_mw))
            .collect()
    }
}

/// One run of a scenario, to step through and watch. For totals, use a [`Study`](crate::Study).
pub struct Simulation<'a> {
    world: World<'a>,
    backend: &'a mut dyn Feasibility,
    market: Market,
    requests: Vec<Request>,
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
        for member in scenario.members() {
            market.open_account(member.terms);
        }
        Ok(Self { world: World::new(scenario, run), backend, market, requests: Vec::new() })
    }

    /// Clears the next interval, if one is left.
    ///
    /// # Errors
    /// If the backend fails. The run cannot go on.
    pub fn step(&mut self) -> Result<Option<&Clearing>, Error> {
        let (interval, Chance { seed, run }) = (self.market.next_interval(), self.world.chance);
        if interval >= self.world.scenario.intervals() {
            return Ok(None);
        }
        self.world.outages.forget_before(interval);
        self.world.add_requests(interval, &mut self.requests);
        self.requests.drain(..).try_for_each(|request| self.market.submit(request))?;
        Ok(Some(self.market.clear(self.backend, &mut self.world, Seed::for_draws(seed, run, interval))?))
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

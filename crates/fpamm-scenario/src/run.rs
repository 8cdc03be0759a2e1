//! What one run of a scenario meets, slot by slot.

use fpamm_core::{Conditions, Load, Request, Seed};

use crate::scenario::{Requests, Scenario};
use crate::world::chance::{Chance, Purpose, noisy};
use crate::world::outages::Outages;

/// All that one run meets, whatever its policy: requests, supply, outages and essential load.
pub struct World<'a> {
    scenario: &'a Scenario,
    chance: Chance,
    outages: Outages,
    /// The next listed request, or the next slot to make requests for.
    next: usize,
}

impl<'a> World<'a> {
    /// Run number `run` of `scenario`, from 0.
    pub fn new(scenario: &'a Scenario, run: usize) -> Self {
        let chance = Chance { seed: scenario.seed(), run: run as u64, rules: scenario.settings().rules };
        let outages =
            Outages::new(&scenario.outages, scenario.settings().slot_hours, chance.stream(Purpose::Outages, 0));
        Self { scenario, chance, outages, next: 0 }
    }

    /// The key of the market's draws in `interval`.
    pub fn draws(&self, interval: usize) -> Seed {
        Seed::for_draws(self.chance.seed, self.chance.run, interval)
    }

    /// Says that no slot before `slot` will be asked about again.
    pub fn forget_before(&mut self, slot: usize) {
        self.outages.forget_before(slot);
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
        self.scenario.essential_loads(slot, |by_bus_mw, by_bus_mvar| {
            demand.into_iter().for_each(|demand| demand.add_essential(slot, self.chance, by_bus_mw, by_bus_mvar));
        })
    }
}

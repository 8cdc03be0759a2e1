//! What one run of a scenario meets, slot by slot.

use fpamm_core::{Conditions, Load, Request, Seed, WholeSlot};

use crate::scenario::{Requests, Scenario};
use crate::world::chance::{Chance, Purpose, noisy};
use crate::world::outages::Outages;

/// All that one run meets, whatever its policy: requests, supply, outages and essential load.
pub struct World<'a> {
    scenario: &'a Scenario,
    chance: Chance,
    outages: Outages,
    branch_outages: Outages,
    /// The generators that were down when a whole slot was last given its supply.
    last_down: Vec<usize>,
    /// Kept so that no slot allocates.
    by_bus: [Vec<f64>; 2],
    /// The next listed request, or the next slot to make requests for.
    next: usize,
}

impl<'a> World<'a> {
    /// Run number `run` of `scenario`, from 0.
    pub fn new(scenario: &'a Scenario, run: usize) -> Self {
        let chance = Chance { seed: scenario.seed(), run: run as u64, rules: scenario.settings().rules };
        let draw = |units, purpose| Outages::new(units, scenario.settings().slot_hours, chance.stream(purpose, 0));
        let outages = draw(&scenario.outages, Purpose::Outages);
        let branch_outages = draw(&scenario.branch_outages, Purpose::BranchOutages);
        Self { scenario, chance, outages, branch_outages, last_down: Vec::new(), by_bus: Default::default(), next: 0 }
    }

    /// The key of the market's draws in `interval`.
    pub fn draws(&self, interval: usize) -> Seed {
        Seed::for_draws(self.chance.seed, self.chance.run, interval)
    }

    /// Says that no slot before `slot` will be asked about again.
    pub fn forget_before(&mut self, slot: usize) {
        self.outages.forget_before(slot);
        self.branch_outages.forget_before(slot);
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

    /// Shows `settle` the conditions of `interval`, and its new requests in any order. If it says that it has dealt with
    /// them, they are not given again.
    #[inline]
    pub fn offer_whole(
        &mut self,
        interval: usize,
        (whole, requests): (&mut WholeSlot, &mut Vec<Request>),
        settle: impl FnOnce(&mut WholeSlot, &[Request]) -> bool,
    ) -> bool {
        let next = self.next;
        match self.scenario.demand() {
            Some(demand) if demand.shift_slots() == 0 && self.scenario.settings().lookahead == 0 => {
                demand.add_in_order(interval, self.chance, requests, || interval);
                self.next += 1;
            }
            _ => self.add_requests(interval, requests),
        }
        self.fill(interval, whole);
        let is_settled = settle(whole, requests);
        if !is_settled {
            self.next = next;
            requests.clear();
        }
        is_settled
    }

    /// Brings the conditions of `whole`, which were those of an earlier slot, to those of `slot`.
    #[inline]
    fn fill(&mut self, slot: usize, whole: &mut WholeSlot) {
        let (scenario, is_first) = (self.scenario, whole.version == 0);
        let (down, out) = (self.outages.down(slot), self.branch_outages.down(slot));
        // Not `!=`, which calls a function even for lists this short.
        if is_first
            || !scenario.supply.is_steady()
            || !down.iter().eq(&self.last_down)
            || !out.iter().eq(&whole.branches_out)
        {
            down.clone_into(&mut self.last_down);
            out.clone_into(&mut whole.branches_out);
            self.fill_supply(slot, &mut whole.supply_mw);
            whole.supply_mw.extend(scenario.stores.iter().map(|_| 0.0));
            (whole.total_supply_mw, whole.version) = (whole.supply_mw.iter().sum(), whole.version + 1);
        }
        let demand = scenario.demand().filter(|demand| demand.has_essential());
        match demand.filter(|demand| demand.keeps_its_shape() && scenario.essential.is_none()) {
            Some(demand) if is_first => {
                (whole.scale, whole.essential) = (demand.figure_mw(slot), demand.essential_shape())
            }
            Some(demand) => return whole.scale = demand.figure_mw(slot),
            None => {
                self.fill_essential(slot, &mut whole.essential);
                (whole.scale, whole.version) = (1.0, whole.version + 1);
            }
        }
        whole.total_essential_mw = whole.essential.iter().fold(0.0, |total, load| total + load.power_mw);
    }

    fn fill_supply(&mut self, slot: usize, supply_mw: &mut Vec<f64>) {
        self.scenario.supply.fill(slot, self.chance, supply_mw);
        self.outages.down(slot).iter().for_each(|&generator| supply_mw[generator] = 0.0);
    }

    fn fill_essential(&mut self, slot: usize, loads: &mut Vec<Load>) {
        let demand = self.scenario.demand().filter(|demand| demand.has_essential());
        loads.clear();
        if self.scenario.essential.is_some() || demand.is_some() {
            self.scenario.add_essential(slot, &mut self.by_bus, loads, |by_bus_mw, by_bus_mvar| {
                demand.into_iter().for_each(|demand| demand.add_essential(slot, self.chance, by_bus_mw, by_bus_mvar));
            });
        }
    }
}

impl Conditions for World<'_> {
    fn supply_mw(&mut self, slot: usize) -> Vec<f64> {
        let mut supply_mw = Vec::new();
        self.fill_supply(slot, &mut supply_mw);
        supply_mw
    }

    fn essential(&mut self, slot: usize) -> Vec<Load> {
        let mut loads = Vec::new();
        self.fill_essential(slot, &mut loads);
        loads
    }

    fn branches_out(&mut self, slot: usize) -> Vec<usize> {
        self.branch_outages.down(slot).to_vec()
    }
}

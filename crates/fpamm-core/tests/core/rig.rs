//! A market on one connection, with hour-long slots.

use fpamm_core::policy::BuiltIn;
use fpamm_core::{
    AccountId, BusIndex, CopperPlate, Decision, Market, Request, RequestId, Seed, Settings, Status, Terms,
};
use proptest::test_runner::{Config, RngSeed};

pub struct Rig {
    pub market: Market,
    pub plate: CopperPlate,
    pub seed: u64,
    requests: u64,
}

pub fn settings(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    settings.slot_hours = 1.0;
    change(&mut settings);
    settings
}

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn is_served(decision: &Decision) -> bool {
    matches!(decision.status, Status::Scheduled { .. })
}

impl Rig {
    pub fn new(policy: BuiltIn, accounts: usize, change: impl FnOnce(&mut Settings)) -> Self {
        let mut market = Market::new(settings(change), policy.policy()).unwrap();
        (0..accounts).for_each(|_| _ = market.open_account(Terms::default()));
        Self { market, plate: CopperPlate::new(1, 1), seed: 0, requests: 0 }
    }

    /// Submits a request for the next slot, as `shape` changes it.
    pub fn ask_for(&mut self, account: usize, power_mw: f64, shape: impl FnOnce(Request) -> Request) {
        let request = Request::new(
            RequestId(self.requests),
            AccountId(account),
            BusIndex(0),
            power_mw,
            self.market.next_interval(),
        );
        self.market.submit(shape(request)).unwrap();
        self.requests += 1;
    }

    pub fn ask(&mut self, account: usize, power_mw: f64) {
        self.ask_for(account, power_mw, |request| request);
    }

    pub fn clear(&mut self, supply_mw: f64) -> Vec<Decision> {
        let seed = Seed::for_draws(self.seed, 0, self.market.next_interval());
        self.market.clear(&mut self.plate, &mut vec![supply_mw], seed).unwrap().decisions.clone()
    }

    pub fn ratios(&self) -> Vec<f64> {
        self.market.accounts().iter().map(|account| account.ratio()).collect()
    }
}

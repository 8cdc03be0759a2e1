//! What accounts remember, worked out on paper.

use fpamm_core::policy::BuiltIn;
use fpamm_core::{AccountId, BusIndex, Error, Memory, Request, RequestId, Terms};

use crate::rig::{Rig, is_served};

/// The deficits that an account is drawn with, when it gets nothing, then all, then asks nothing, then asks.
fn deficits(memory: Memory) -> Vec<f64> {
    let mut rig = Rig::new(BuiltIn::FairPlay, 1, |settings| settings.memory = memory);
    let mut interval = |power_mw: Option<f64>, supply_mw| {
        power_mw.into_iter().for_each(|power_mw| rig.ask(0, power_mw));
        rig.clear(supply_mw).first().map(|decision| decision.deficit)
    };
    [(Some(1.0), 0.0), (Some(3.0), 9.0), (None, 9.0), (Some(1.0), 9.0)]
        .into_iter()
        .filter_map(|(asked, supply)| interval(asked, supply))
        .collect()
}

#[test]
fn each_memory_follows_its_equation() {
    assert_eq!(deficits(Memory::Ratio), [1.0, 1.0, 0.25]);
    assert_eq!(deficits(Memory::Ewma), [1.0, 1.0, 0.9]);
    assert_eq!(deficits(Memory::RunningAverage), [1.0, 1.0, 0.5]);
}

#[test]
fn a_request_that_waits_is_desired_once() {
    let mut rig = Rig::new(BuiltIn::FairPlay, 1, |_| ());
    rig.ask_for(0, 2.0, |request| request.with_latest(2).with_duration(3));
    assert_eq!((0..4).map(|_| rig.clear(0.0).len()).collect::<Vec<_>>(), [1, 1, 1, 0]);
    assert_eq!(rig.market.accounts()[0].desired_mwh(), 6.0);
}

#[test]
fn a_request_is_unseen_until_its_lookahead() {
    let mut rig = Rig::new(BuiltIn::FairPlay, 1, |settings| settings.lookahead = 2);
    rig.market.submit(Request::new(RequestId(0), AccountId(0), BusIndex(0), 1.0, 3)).unwrap();
    assert!(rig.clear(1.0).is_empty());
    assert_eq!(rig.market.accounts()[0].desired_mwh(), 0.0);
    assert_eq!(rig.clear(1.0)[0].status, fpamm_core::Status::Scheduled { start: 3 });
}

/// What an honest account gets over 2,000 slots, when it and a rival each have a contract for the one MW there is.
fn honest_share(rival_requests: usize, terms: Terms) -> f64 {
    let mut rig = Rig::new(BuiltIn::FairPlay, 0, |_| ());
    (0..2).for_each(|_| _ = rig.market.open_account(terms));
    for _ in 0..2000 {
        rig.ask(0, 1.0);
        (0..rival_requests).for_each(|_| rig.ask(1, 1.0));
        rig.clear(1.0);
    }
    rig.ratios()[0]
}

#[test]
fn asking_above_the_contract_buys_no_priority() {
    let contract = Terms::default().with_contract_mw(1.0).unwrap();
    assert!((honest_share(5, contract) - 0.5).abs() < 0.03);
    assert!(honest_share(5, Terms::default()) < 0.25, "without a contract, it pays");
}

#[test]
fn demand_above_the_contract_is_served_when_there_is_room() {
    let mut rig = Rig::new(BuiltIn::FairPlay, 0, |_| ());
    rig.market.open_account(Terms::default().with_contract_mw(1.0).unwrap());
    (0..3).for_each(|_| rig.ask(0, 1.0));
    assert!(rig.clear(3.0).iter().all(is_served));
    let account = &rig.market.accounts()[0];
    assert_eq!((account.desired_mwh(), account.above_contract_mwh(), account.ratio()), (1.0, 2.0, 1.0));
}

#[test]
fn service_above_the_contract_hides_no_shortfall() {
    let mut rig = Rig::new(BuiltIn::FairPlay, 0, |_| ());
    rig.market.open_account(Terms::default().with_contract_mw(1.0).unwrap());
    (0..4).for_each(|_| rig.ask(0, 1.0));
    rig.clear(9.0);
    rig.ask(0, 1.0);
    rig.clear(0.0);
    let account = &rig.market.accounts()[0];
    assert_eq!((account.ratio(), account.deficit(Memory::Ratio), account.served_above_contract_mwh()), (0.5, 0.5, 3.0));
}

#[test]
fn one_request_larger_than_the_contract_costs_priority_for_all_that_it_gets() {
    let mut rig = Rig::new(BuiltIn::FairPlay, 0, |_| ());
    rig.market.open_account(Terms::default().with_contract_mw(1.0).unwrap());
    for supply_mw in [9.0, 0.0, 0.0, 0.0] {
        rig.ask(0, 3.0);
        rig.clear(supply_mw);
    }
    assert_eq!((rig.ratios()[0], rig.market.accounts()[0].deficit(Memory::Ratio)), (0.25, 0.25));
}

#[test]
fn prices_follow_unserved_power_or_spare_supply() {
    let mut rig = Rig::new(BuiltIn::FirstCome, 1, |_| ());
    rig.ask(0, 9.5);
    rig.clear(10.0);
    assert!((rig.market.prices()[0] - 5.0 * (-0.5_f64).tanh()).abs() < 1e-12);
    [9.5, 2.0].into_iter().for_each(|power_mw| rig.ask(0, power_mw));
    rig.clear(10.0);
    assert!((rig.market.prices()[0] - 5.0 * 2.0_f64.tanh()).abs() < 1e-12);
}

#[test]
fn a_bad_request_is_an_error() {
    let mut rig = Rig::new(BuiltIn::FairPlay, 1, |_| ());
    let new = |account, power_mw| Request::new(RequestId(0), AccountId(account), BusIndex(0), power_mw, 5);
    let good = new(0, 1.0);
    for bad in [
        new(1, 1.0),
        new(0, -1.0),
        new(0, f64::NAN),
        good.with_tier(4),
        good.with_latest(3),
        good.with_duration(usize::MAX),
    ] {
        assert!(matches!(rig.market.submit(bad), Err(Error::Request { .. })), "{bad:?}");
    }
}

fn deficit(rig: &Rig) -> f64 {
    rig.market.accounts()[0].smoothed_shortage()
}

#[test]
fn a_refusal_that_is_made_good_in_time_is_no_shortage() {
    let stay = |_| Request::interruptible(RequestId(0), AccountId(0), BusIndex(0), 1.0, 2.0, 0..5);
    // Three slots are spare, so only the refusal in the fourth loses anything.
    for (supplies_mw, expected) in [([0.0, 0.0, 0.0, 1.0, 1.0], 0.0), ([0.0, 0.0, 0.0, 0.0, 1.0], 0.5)] {
        let mut rig = Rig::new(BuiltIn::FairPlay, 1, |settings| settings.memory = Memory::RunningAverage);
        rig.ask_for(0, 1.0, stay);
        supplies_mw.into_iter().for_each(|supply_mw| _ = rig.clear(supply_mw));
        assert_eq!((deficit(&rig), rig.ratios()[0]), (expected, 1.0 - expected));
    }
}

#[test]
fn a_curtailment_corrects_the_step_that_counted_it_as_served() {
    // A step with nothing lacking, a second, and then the first turns out to have lacked a third.
    for (memory, expected) in [(Memory::RunningAverage, 1.0 / 6.0), (Memory::Ewma, 0.81 + 0.09 / 3.0)] {
        let mut rig = Rig::new(BuiltIn::FairPlay, 1, |settings| settings.memory = memory);
        rig.ask_for(0, 1.0, |request| request.with_duration(3));
        rig.clear(9.0);
        rig.ask(0, 1.0);
        rig.clear(9.0);
        rig.market.revise_supply(2);
        rig.clear(0.0);
        assert!((deficit(&rig) - expected).abs() < 1e-12, "{memory:?} gives {}", deficit(&rig));
    }
}

#[test]
fn a_refusal_for_a_later_slot_leaves_the_present_price_alone() {
    let mut rig = Rig::new(BuiltIn::FirstCome, 1, |settings| settings.lookahead = 1);
    rig.market.submit(Request::new(RequestId(0), AccountId(0), BusIndex(0), 99.0, 1)).unwrap();
    assert!(!is_served(&rig.clear(10.0)[0]));
    assert!(rig.market.prices()[0] < -4.99);
}

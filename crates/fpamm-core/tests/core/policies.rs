//! Each rule's order, on cases small enough to follow.

use fpamm_core::policy::BuiltIn;
use fpamm_core::{AccountId, BusIndex, Request, RequestId, Terms};

use crate::rig::{Rig, is_served};

/// Who is served in each of four slots, when three accounts ask for 1 MW.
fn winners(policy: BuiltIn, supply_mw: f64) -> Vec<Vec<usize>> {
    let mut rig = Rig::new(policy, 3, |_| ());
    let slot = |_| {
        (0..3).for_each(|account| rig.ask(account, 1.0));
        rig.clear(supply_mw).iter().filter(|own| is_served(own)).map(|own| own.account.0).collect()
    };
    (0..4).map(slot).collect()
}

#[test]
fn round_robin_carries_its_turn_over() {
    assert_eq!(winners(BuiltIn::RoundRobin, 2.0), [[0, 1], [2, 0], [1, 2], [0, 1]]);
}

#[test]
fn a_rota_puts_each_block_last_in_turn() {
    assert_eq!(winners(BuiltIn::Rota, 2.0), [[2, 1], [0, 2], [1, 0], [2, 1]]);
}

#[test]
fn first_come_and_earliest_deadline_differ_on_a_patient_request() {
    for (policy, first) in [(BuiltIn::FirstCome, 0), (BuiltIn::EarliestDeadline, 1)] {
        let mut rig = Rig::new(policy, 2, |_| ());
        rig.ask_for(0, 1.0, |request| request.with_latest(5));
        rig.clear(0.0);
        rig.ask(1, 1.0);
        assert_eq!(rig.clear(0.0)[0].account.0, first);
    }
}

#[test]
fn lmp_serves_the_highest_tier_first() {
    let mut rig = Rig::new(BuiltIn::Lmp, 3, |_| ());
    (0..3).for_each(|account| rig.ask_for(account, 1.0, |request| request.with_tier(3 - account)));
    rig.clear(2.0);
    assert_eq!(rig.ratios(), [0.0, 1.0, 1.0]);
}

/// The ratios under `level` after 300 slots, for accounts with a (MW, tier, target) each.
fn levelled(accounts: &[(f64, usize, f64)], supply_mw: f64) -> Vec<f64> {
    let mut rig = Rig::new(BuiltIn::Level, 0, |_| ());
    accounts.iter().for_each(|own| _ = rig.market.open_account(Terms::default().with_target(own.2).unwrap()));
    for _ in 0..300 {
        for (account, &(power_mw, tier, _)) in accounts.iter().enumerate() {
            (0..4).for_each(|_| rig.ask_for(account, power_mw / 4.0, |request| request.with_tier(tier)));
        }
        rig.clear(supply_mw);
    }
    rig.ratios()
}

fn assert_near(ratios: &[f64], expected: &[f64]) {
    assert!(ratios.iter().zip(expected).all(|(own, expected)| (own - expected).abs() < 0.02), "{ratios:?}");
}

#[test]
fn level_evens_out_accounts_of_any_size_in_any_unit() {
    for unit in [1e-3, 1.0, 1e3] {
        assert_near(&levelled(&[(unit, 1, 1.0), (2.0 * unit, 1, 1.0), (5.0 * unit, 1, 1.0)], 4.0 * unit), &[0.5; 3]);
    }
}

#[test]
fn level_evens_out_the_shortfall_from_each_target() {
    assert_near(&levelled(&[(1.0, 1, 1.0), (1.0, 1, 0.6)], 1.0), &[0.7, 0.3]);
}

#[test]
fn under_level_a_tier_of_four_times_the_weight_lacks_a_quarter_as_much() {
    assert_near(&levelled(&[(1.0, 1, 1.0), (1.0, 3, 1.0)], 1.0), &[0.8, 0.2]);
}

#[test]
fn level_charges_the_car_that_must_leave() {
    let mut rig = Rig::new(BuiltIn::Level, 2, |_| ());
    for (car, departure) in [(0, 8), (1, 4)] {
        let request =
            Request::interruptible(RequestId(car as u64), AccountId(car), BusIndex(0), 1.0, 4.0, 0..departure);
        rig.market.submit(request).unwrap();
    }
    (0..8).for_each(|_| _ = rig.clear(1.0));
    assert_eq!(rig.ratios(), [1.0, 1.0]);
}

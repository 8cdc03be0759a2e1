//! Supply that falls after a booking.

use fpamm_core::policy::BuiltIn;
use fpamm_core::{Market, Status};

use crate::rig::{Rig, settings};

/// Books each (tier, MW) for two slots to an account of its own, then cuts slot 1's supply.
/// Account 0 has also missed a request, so it is the worst served.
fn curtailed(bookings: &[(usize, f64)], supply_mw: f64) -> (Vec<usize>, Rig) {
    let mut rig = Rig::new(BuiltIn::FirstCome, bookings.len(), |_| ());
    for (account, &(tier, power_mw)) in bookings.iter().enumerate() {
        rig.ask_for(account, power_mw, |request| request.with_tier(tier).with_duration(2));
    }
    rig.ask(0, 1000.0);
    rig.clear(100.0);
    // It must work as well on a market that was put away in between.
    rig.plate = fpamm_core::CopperPlate::new(1, 1);
    let snapshot = rig.market.snapshot().clone();
    rig.market = Market::resume(settings(|_| ()), BuiltIn::FirstCome.policy(), snapshot, &mut rig.plate).unwrap();
    rig.market.revise_supply(1);
    let decisions = rig.clear(supply_mw);
    assert!(decisions.iter().all(|decision| matches!(decision.status, Status::Curtailed { slot: 1, .. })));
    (decisions.iter().map(|decision| decision.account.0).collect(), rig)
}

#[test]
fn the_lowest_tier_goes_first_and_loses_that_slot() {
    let (accounts, rig) = curtailed(&[(1, 5.0), (3, 5.0), (2, 5.0)], 6.0);
    assert_eq!(accounts, [1, 2]);
    assert_eq!(rig.ratios()[1..], [0.5, 0.5]);
}

#[test]
fn within_a_tier_the_best_served_goes_first() {
    assert_eq!(curtailed(&[(2, 5.0), (2, 5.0)], 6.0).0, [1]);
}

#[test]
fn a_cut_that_a_later_one_makes_needless_is_not_made() {
    assert_eq!(curtailed(&[(1, 5.0), (3, 1.0), (2, 8.0)], 6.0).0, [2]);
}

#[test]
fn nothing_is_cut_while_all_still_fits() {
    assert!(curtailed(&[(1, 5.0), (3, 5.0)], 10.0).0.is_empty());
}

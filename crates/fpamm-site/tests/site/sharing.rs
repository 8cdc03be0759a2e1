//! Who gets what, in cases worked out on paper.

use fpamm_core::policy::BuiltIn;
use fpamm_core::{AccountId, Settings, Terms};
use fpamm_site::{Arrival, Charger, ChargerId, Controller, Moment, Observation, Reason, Site};

use crate::{Yard, charger};

#[test]
fn each_usual_rule_shares_as_its_name_says() {
    assert_eq!(Yard::new(3, BuiltIn::EqualSplit).full().limits(40.0, 0), [14, 13, 13]);
    assert_eq!(Yard::new(3, BuiltIn::FirstCome).full().limits(40.0, 0), [32, 8, 0]);
    let mut yard = Yard::new(3, BuiltIn::RoundRobin).full();
    assert_eq!([(); 4].map(|()| yard.limits(32.0, 900)), [[32, 0, 0], [0, 32, 0], [0, 0, 32], [32, 0, 0]]);
}

#[test]
fn an_equal_split_of_too_little_takes_turns_until_the_pauses_run_out() {
    let mut yard = Yard::new(2, BuiltIn::EqualSplit).full();
    let firsts = [(); 12].map(|()| yard.limits(10.0, 900)[0]);
    assert_eq!(firsts, [10, 0, 10, 0, 10, 0, 10, 0, 10, 10, 10, 10]);
    assert_eq!(yard.limits(5.9, 900), [0, 0], "the connection leaves no choice");
}

#[test]
fn places_hold_within_a_turn_however_often_limits_are_asked_for() {
    for &policy in BuiltIn::METERED {
        let mut yard = Yard::new(4, policy).full();
        let first = yard.limits(15.0, 1);
        assert!((1..900).all(|_| yard.limits(15.0, 1) == first), "{policy:?}");
    }
}

#[test]
fn tiers_share_by_weight_and_one_of_no_weight_comes_last() {
    let mut settings = Settings::default();
    settings.tier_weights = vec![2.0, 1.0, 0.0];
    for (policy, room, expected) in [
        (BuiltIn::EqualSplit, 30.0, [0, 10, 20]),
        (BuiltIn::Level, 70.0, [6, 32, 32]),
        (BuiltIn::Level, 32.0, [0, 0, 32]),
    ] {
        let mut controller = Controller::new(Site::new(vec![Charger::default(); 3]), policy, &settings).unwrap();
        for car in 0..3 {
            let mut arrival = Arrival::new(controller.open_account(Terms::default()));
            arrival.tier = 3 - car;
            controller.observe(0, ChargerId(car), &Observation::PluggedIn(arrival)).unwrap();
        }
        assert_eq!(Vec::from_iter(controller.decide(&Moment::new(0, [room; 3])).iter().map(|own| own.amps)), expected);
    }
}

#[test]
fn a_low_target_or_a_contract_makes_way_for_others() {
    let low = Terms::default().with_target(0.5).unwrap();
    for (terms, expected) in [(low, [8, 32]), (Terms::default().with_contract_mw(0.0023).unwrap(), [10, 30])] {
        let mut yard = Yard::new(2, BuiltIn::Level).full();
        yard.controller.set_terms(AccountId(0), terms);
        assert_eq!([yard.limits(40.0, 0), yard.limits(64.0, 0)], [expected, [32, 32]]);
    }
}

#[test]
fn a_car_holds_every_phase_until_it_has_shown_its_own() {
    let mut site = Site::new(["L1 L2 L3", "L2 L3 L1", "L3"].map(|wiring| charger(wiring, 0)).into());
    site.phases = 3;
    let mut yard = Yard::of(site, BuiltIn::EqualSplit).full();
    assert_eq!(yard.limits(30.0, 900), [10, 10, 10]);
    (0..3).for_each(|car| yard.read(car, 0.5, [10.0, 0.0, 0.0]));
    assert_eq!(yard.limits(30.0, 900), [30, 30, 30]);
    yard.read(1, 1.0, [30.0, 30.0, 0.0]);
    assert_eq!(yard.limits(30.0, 0), [30, 15, 15], "the second car has taken to L3 too");
}

#[test]
fn fallbacks_and_stuck_chargers_keep_their_current() {
    let mut yard = Yard::of(Site::new(vec![charger("L1", 0), charger("L1", 8), charger("L1", 6)]), BuiltIn::FirstCome);
    yard.plug_in(0);
    assert_eq!(yard.limits(30.0, 0), [16]);
    yard.plug_in(1);
    assert_eq!(yard.limits(30.0, 0), [16, 8]);
    yard.tell(2, Observation::Stuck([16, 0, 0]));
    assert_eq!(yard.limits(30.0, 0), [6, 8]);
    yard.tell(2, Observation::Freed);
    assert_eq!((yard.limits(13.0, 0), yard.controller.has_fallbacks()), (vec![13, 0], false));
}

#[test]
fn each_limit_has_a_reason_that_reads_as_a_sentence() {
    let mut yard = Yard::new(4, BuiltIn::FirstCome).full();
    yard.tell(3, Observation::Stopped);
    let limits = yard.controller.decide(&Moment::new(0, [40.0; 3])).to_vec();
    let shared = |ahead| Reason::Shared { phase: 0, ahead };
    assert_eq!(
        Vec::from_iter(limits.iter().map(|own| own.reason)),
        [Reason::ChargerMaximum, shared(1), shared(2), Reason::Stopped]
    );
    assert_eq!(
        limits[2].reason.sentence(limits[2].amps, BuiltIn::FirstCome),
        "Your car is waiting. The connection is full, and 2 cars go before yours, because they came first."
    );
    assert_eq!(yard.controller.decide(&Moment::new(0, [f64::NAN; 3]))[0].reason, Reason::NoRoom { phase: 0 });
}

#[test]
fn what_cannot_be_true_is_refused_and_changes_nothing() {
    let mut yard = Yard::new(2, BuiltIn::Level);
    yard.plug_in(0);
    let before = yard.controller.state().clone();
    let read = |energy_kwh| Observation::Read(fpamm_site::Reading::new(energy_kwh, None));
    for (car, seen) in [
        (2, Observation::Freed),
        (1, read(1.0)),
        (0, read(f64::NAN)),
        (1, Observation::PluggedIn(Arrival::new(AccountId(9)))),
    ] {
        assert!(yard.controller.observe(99_999, ChargerId(car), &seen).is_err());
    }
    assert_eq!(yard.controller.state(), &before);
    assert!(Controller::new(Site::new(vec![charger("L1", 3)]), BuiltIn::Level, &Settings::default()).is_err());
    assert!(["", "L1 L1", "L4"].iter().all(|text| text.parse::<fpamm_site::Wiring>().is_err()));
}

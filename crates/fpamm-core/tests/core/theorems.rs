//! The paper's theorems, on random markets with parameters that meet its assumptions.

use fpamm_core::operator::{Operator, Trigger};
use fpamm_core::policy::BuiltIn;
use fpamm_core::{Bid, BusIndex, ClearingRule, CopperPlate, Feasibility, Load, Memory, Settings, Unserved, theory};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::rig::{Rig, seeded, settings};

/// μ ≤ L, and a step below 2μ/L².
fn valid_settings() -> impl Strategy<Value = Settings> {
    (0.5..2.0, 1.0..1.3, 0.3..0.7, 1..6_usize).prop_map(
        |(convexity, stretch, share, inner_steps): (f64, f64, f64, _)| {
            settings(|own| {
                (own.regularisation, own.gradient_lipschitz, own.inner_steps) =
                    (convexity, convexity * stretch, inner_steps);
                own.step_size = share * theory::step_size_limit(own);
            })
        },
    )
}

fn entries() -> impl Strategy<Value = Vec<Bid>> {
    vec((0.5..6.0, 1.0..4.0).prop_map(|(bound_mw, value)| Bid { load: Load::new(BusIndex(0), bound_mw), value }), 5)
}

fn plate(supply_mw: f64) -> CopperPlate {
    let mut plate = CopperPlate::new(1, 1);
    plate.open_slot(0, &[supply_mw]);
    plate
}

fn steps(operator: &Operator<'_>, supply_mw: f64, start_mw: Vec<f64>, count: usize) -> Vec<f64> {
    (0..count).fold(start_mw, |now_mw, _| operator.step(&mut plate(supply_mw), &now_mw).unwrap())
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn theorem_1_the_memory_stays_within_0_and_1(step in 0.01..1.0, history in vec((0.0..5.0, 0.0..12.0), 40)) {
        // Catch-ups can deliver more than was asked in an interval, which must not push z below 0.
        let mut rig = Rig::new(BuiltIn::FairPlay, 2, |own| (own.memory_step, own.unserved) = (step, Unserved::Carried));
        for (power_mw, supply_mw) in history {
            [power_mw, 2.0].into_iter().enumerate().for_each(|(account, power_mw)| rig.ask(account, power_mw));
            rig.clear(supply_mw);
            prop_assert!(rig.market.accounts().iter().all(|account| (0.0..=1.0).contains(&account.smoothed_shortage())));
        }
    }

    #[test]
    fn theorem_1_two_memories_converge_by_1_minus_beta(step in 0.01..0.9, served in vec(any::<bool>(), 10)) {
        let mut rig = Rig::new(BuiltIn::FairPlay, 2, |own| (own.memory_step, own.memory) = (step, Memory::Ewma));
        rig.ask(0, 1.0);
        rig.clear(1.0);
        let mut gap = step;
        for is_served in served {
            (0..2).for_each(|account| rig.ask(account, 1.0));
            rig.clear(if is_served { 2.0 } else { 0.0 });
            gap *= 1.0 - step;
            let [one, other] = [0, 1].map(|account| rig.market.accounts()[account].smoothed_shortage());
            prop_assert!((other - one - gap).abs() < 1e-12);
        }
    }

    #[test]
    fn theorem_2_the_operator_contracts_to_one_fixed_point(
        settings in valid_settings(), entries in entries(), supply_mw in 1.0..20.0, starts in vec(vec(0.0..6.0, 5), 2),
    ) {
        let (operator, rate) = (Operator::new(&settings, 0, &entries, 1.0), theory::contraction_factor(&settings));
        prop_assert!(theory::true_rate(&settings) <= rate + 1e-12 && rate < 1.0);
        let fixed_mw = operator.fixed_point(&mut plate(supply_mw)).unwrap();
        for (start_mw, count) in starts.iter().flat_map(|start| [1, 3, 60].map(|count| (start, count))) {
            let reached = operator.distance(&steps(&operator, supply_mw, start_mw.clone(), count), &fixed_mw);
            prop_assert!(reached <= rate.powi(count as i32) * operator.distance(start_mw, &fixed_mw) + 1e-9);
        }
    }

    #[test]
    fn theorem_3_the_fixed_point_is_lipschitz_in_the_supply(
        settings in valid_settings(), entries in entries(), supply_mw in 1.0..20.0, change_mw in -1.0..1.0_f64,
    ) {
        // A projection onto a budget moves no further than the budget does, so L_x = 1.
        let operator = Operator::new(&settings, 0, &entries, 1.0);
        let [one, other] = [supply_mw, supply_mw + change_mw].map(|supply_mw| steps(&operator, supply_mw, vec![0.0; 5], 300));
        let sensitivity = theory::sensitivity(&settings, theory::contraction_factor(&settings)).unwrap();
        prop_assert!(operator.distance(&one, &other) <= sensitivity * change_mw.abs() + 1e-9);
    }

    #[test]
    fn theorem_4_tracking_stays_within_its_bound(settings in valid_settings(), entries in entries(), moves in vec(-0.05..0.05, 60)) {
        let (operator, mut supply_mw) = (Operator::new(&settings, 0, &entries, 1.0), 8.0);
        let bound = theory::tracking_bound(&settings, theory::contraction_factor(&settings), 0.05).unwrap();
        let mut held_mw = operator.fixed_point(&mut plate(supply_mw)).unwrap();
        for change_mw in moves {
            supply_mw += change_mw;
            let fixed_mw = operator.fixed_point(&mut plate(supply_mw)).unwrap();
            prop_assert!(operator.distance(&held_mw, &fixed_mw) <= bound + 1e-9);
            held_mw = steps(&operator, supply_mw, held_mw, settings.inner_steps);
        }
    }

    #[test]
    fn theorem_4_an_allocation_is_held_only_while_the_state_is_near_and_it_fits(threshold in 0.05..0.6, supplies in vec(1.0..4.0, 40)) {
        let mut rig = Rig::new(BuiltIn::FairPlay, 3, |own| (own.clearing, own.trigger_threshold) = (ClearingRule::Operator, threshold));
        for (interval, supply_mw) in supplies.into_iter().enumerate() {
            (0..3).for_each(|account| rig.ask(account, 1.0));
            rig.clear(supply_mw);
            let (clearing, record) = (rig.market.last_clearing(), rig.market.last_clearing().operator.unwrap());
            prop_assert_eq!(record.trigger == Trigger::Fired, interval == 0 || record.state_change >= threshold);
            prop_assert!(clearing.slot.served_mw <= supply_mw + 1e-6);
        }
    }
}

/// The ratios of eight accounts of unlike sizes, 18 MW in all, after 1,500 slots.
fn long_run(policy: BuiltIn, seed: u64, unserved: Unserved, supply_mw: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut rig = Rig::new(policy, 8, |own| own.unserved = unserved);
    rig.seed = seed;
    for slot in 0..1500 {
        (0..8).for_each(|account| rig.ask(account, 0.5 * (account + 1) as f64));
        rig.clear(supply_mw(slot));
    }
    rig.ratios()
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn theorem_5_every_ratio_reaches_1_when_supply_allows(seed: u64, short_slots in 100..500_usize) {
        let ratios = long_run(BuiltIn::FairPlay, seed, Unserved::Carried, |slot| if slot < short_slots { 9.0 } else { 25.0 });
        prop_assert!(ratios.iter().all(|&ratio| ratio > 0.999), "{:?}", ratios);
    }

    #[test]
    fn theorem_5_memory_raises_the_worst_ratio_when_it_does_not(seed: u64) {
        let worst = |policy| long_run(policy, seed, Unserved::Lost, |_| 11.0).into_iter().fold(1.0, f64::min);
        prop_assert!(worst(BuiltIn::FairPlay) > worst(BuiltIn::EqualWeight) + 0.01);
    }
}

#[test]
fn table_1_gives_the_figures_worked_out_by_hand() {
    let one = Settings::default();
    let found = [
        theory::contraction_factor(&one),
        theory::step_size_limit(&one),
        theory::true_rate(&one),
        theory::drift_constant(&one, 0.9, 10),
        theory::proved_drift_constant(&one, 0.9, 10),
        theory::convergence_constant(&one, 0.9),
    ];
    for (found, expected) in found.into_iter().zip([1.001_31, 0.08, 0.9985, 0.133, 0.0133, 1054.09]) {
        assert!((found / expected - 1.0).abs() < 1e-4, "{found} is not {expected}");
    }
    assert_eq!(theory::broken_assumptions(&settings(|own| own.clearing = ClearingRule::Operator)).len(), 1);
    assert!(theory::broken_assumptions(&one).is_empty());
}

#[test]
fn adaptive_steps_rise_with_the_shortage() {
    let steps = |supply_mw| {
        let mut rig = Rig::new(BuiltIn::FairPlay, 1, |own| {
            (own.clearing, own.max_inner_steps) = (ClearingRule::Operator, Some(60))
        });
        rig.ask(0, 10.0);
        rig.clear(supply_mw);
        rig.market.last_clearing().operator.unwrap().steps
    };
    // At 9.5 MW, tanh(0.5 / 0.95) of the 40 further steps is 19.
    assert_eq!([12.0, 9.5, 2.0].map(steps), [20, 39, 60]);
}

//! The draws, held to (5) and (7) by chi-squared tests.

use fpamm_core::policy::BuiltIn;

use crate::rig::{Rig, is_served};

const TRIALS: u64 = 20_000;

/// Fails a fair draw once in 10,000 seeds, for up to five degrees of freedom.
fn assert_follows(counts: &[f64], weights: &[f64]) {
    let (total, all_weights): (f64, f64) = (counts.iter().sum(), weights.iter().sum());
    let term =
        |(count, weight): (&f64, &f64)| (count - total * weight / all_weights).powi(2) / (total * weight / all_weights);
    let statistic: f64 = counts.iter().zip(weights).map(term).sum();
    assert!(statistic < 25.7, "{counts:?} do not follow {weights:?}: {statistic}");
}

#[test]
fn theorem_5_tiers_are_attempted_by_their_weights_whatever_their_queues() {
    let (mut rig, mut counts) = (Rig::new(BuiltIn::FairPlay, 1, |_| ()), [0.0; 3]);
    for _ in 0..TRIALS / 2 {
        [1, 1, 2, 2, 2, 3, 3, 3, 3, 3, 3]
            .into_iter()
            .for_each(|tier| rig.ask_for(0, 1.0, |request| request.with_tier(tier)));
        // No queue can run out within two draws.
        rig.clear(0.0)[..2].iter().for_each(|decision| counts[decision.tier - 1] += 1.0);
    }
    assert_follows(&counts, &[4.0, 2.0, 1.0]);
}

/// How often three accounts with deficits of 0.1, 0.4 and 0.8 are drawn in each of the six orders.
fn orders(policy: BuiltIn) -> [f64; 6] {
    let mut counts = [0.0; 6];
    for seed in 0..TRIALS {
        let mut rig = Rig::new(policy, 3, |_| ());
        for (supply_mw, powers_mw) in [(0.0, [0.1, 0.4, 0.8]), (9.0, [0.9, 0.6, 0.2]), (0.0, [1.0; 3])] {
            powers_mw.into_iter().enumerate().for_each(|(account, power_mw)| rig.ask(account, power_mw));
            rig.seed = seed;
            rig.clear(supply_mw);
        }
        let [first, second, third] = [0, 1, 2].map(|draw| rig.market.last_clearing().decisions[draw].account.0);
        counts[2 * first + usize::from(second > third)] += 1.0;
    }
    counts
}

#[test]
fn whole_orders_follow_the_scores_drawn_without_replacement() {
    let scores = [0.11_f64, 0.41, 0.81].map(|base| base.powf(1.5));
    let total: f64 = scores.iter().sum();
    let chance = |(first, second): (usize, usize)| scores[first] / total * scores[second] / (total - scores[first]);
    assert_follows(&orders(BuiltIn::FairPlay), &[(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)].map(chance));
}

#[test]
fn equal_weight_ignores_deficits() {
    assert_follows(&orders(BuiltIn::EqualWeight), &[1.0; 6]);
}

#[test]
fn the_odds_that_are_reported_are_those_of_the_first_draw() {
    let mut rig = Rig::new(BuiltIn::FairPlay, 2, |_| ());
    rig.ask(0, 1.0);
    rig.clear(1.0);
    [0, 1].into_iter().for_each(|account| rig.ask(account, 1.0));
    rig.ask_for(0, 1.0, |request| request.with_tier(3));
    let mut odds: Vec<f64> = rig.clear(0.0).iter().map(|decision| decision.odds.unwrap()).collect();
    odds.sort_by(f64::total_cmp);
    let (served, newcomer) = (0.01_f64.powf(1.5), 1.01_f64.powf(1.5));
    let expected = [0.8 * served / (served + newcomer), 0.2, 0.8 * newcomer / (served + newcomer)];
    assert!(odds.iter().zip(expected).all(|(own, expected)| (own - expected).abs() < 1e-12), "{odds:?}");
}

#[test]
fn tiers_of_weight_zero_come_last_under_every_policy() {
    for &policy in BuiltIn::ALL {
        let mut rig = Rig::new(policy, 3, |settings| settings.tier_weights = vec![0.0, 1.0, 0.0]);
        (0..3).for_each(|account| rig.ask_for(account, 1.0, |request| request.with_tier(3 - account)));
        let served: Vec<usize> = rig.clear(2.0).iter().filter(|own| is_served(own)).map(|own| own.tier).collect();
        assert_eq!(served, [2, 1], "{policy:?}");
        assert!(rig.market.last_clearing().decisions[1..].iter().all(|own| own.odds.is_none()));
    }
}

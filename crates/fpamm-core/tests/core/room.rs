//! Room that there is gets used.

use fpamm_core::policy::BuiltIn;
use fpamm_core::{ClearingRule, Conditions, Random, Seed, Status};

use crate::rig::{Rig, is_served};

struct BySlot([f64; 2]);

impl Conditions for BySlot {
    fn supply_mw(&mut self, slot: usize) -> Vec<f64> {
        vec![self.0[slot]]
    }
}

#[test]
fn a_request_that_can_wait_takes_the_slot_with_more_room() {
    for (supply_mw, scale_mw) in [([10.0, 1000.0], None), ([500.0, 1000.0], Some(1.0))] {
        let mut rig = Rig::new(BuiltIn::FirstCome, 2, |settings| settings.price_scale_mw = scale_mw);
        rig.ask_for(0, 6.0, |request| request.with_latest(1));
        rig.ask(1, supply_mw[0]);
        let clearing = rig.market.clear(&mut rig.plate, &mut BySlot(supply_mw), Seed([0; 32])).unwrap();
        let statuses: Vec<Status> = clearing.decisions.iter().map(|decision| decision.status).collect();
        assert_eq!(statuses, [1, 0].map(|start| Status::Scheduled { start }));
    }
}

#[test]
fn the_operator_serves_a_tier_of_no_weight_if_there_is_room() {
    for (supply_mw, expected) in [(10.0, [true, true]), (5.0, [true, false])] {
        let mut rig = Rig::new(BuiltIn::FairPlay, 2, |settings| {
            (settings.clearing, settings.tier_weights) = (ClearingRule::Operator, vec![1.0, 0.0]);
        });
        rig.ask(0, 4.0);
        rig.ask_for(1, 4.0, |request| request.with_tier(2));
        assert_eq!(rig.clear(supply_mw).iter().map(is_served).collect::<Vec<_>>(), expected);
    }
}

/// Ledgers replay these, so a new version of `rand` that changes them needs a new version of the rules.
#[test]
fn the_draws_never_change() {
    let (mut random, mut order) = (Random::new(Seed([7; 32])), [0, 1, 2, 3, 4]);
    random.shuffle(&mut order);
    let draws =
        format!("{order:?} {} {} {} {}", random.below(1000), random.uniform(), random.exponential(), random.normal());
    assert_eq!(draws, "[2, 1, 4, 3, 0] 223 0.8318667141379638 0.20340776741511185 -0.36805380877134125");
}

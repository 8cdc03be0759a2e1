//! N-1, held to a flow on the network without each branch, and the proofs for quiet slots.

use fpamm_core::{BusIndex, Feasibility, Load, Reason, Verdict, WholeSlot};
use fpamm_grid::{Branch, Bus, BusKind, Checked, Fast, Generator, Grid, Network, Reference};
use proptest::prelude::*;

use crate::random::{case, seeded};

#[test]
fn a_refusal_names_the_branch_that_would_overload_and_the_one_that_would_be_lost() {
    let line = |from, to, rating_mw| Branch::new(BusIndex(from), BusIndex(to), 0.1).with_rating_mw(rating_mw);
    let buses = (1..=3).map(|number| Bus::new(number, 0.0)).collect();
    // The third line is the only way to its bus, so its loss does not count.
    let lines = vec![line(0, 1, 50.0), line(0, 1, 30.0), line(1, 2, 99.0)];
    let grid = Grid::new(Network::new(buses, vec![Generator::new(BusIndex(0), 0.0)], lines).unwrap(), 0.9).unwrap();
    let grid = grid.with_n_minus_1(1.2).unwrap();
    for mut backend in [Box::new(Fast::new(&grid)) as Box<dyn Feasibility>, Box::new(Reference::new(&grid))] {
        backend.open_slot(0, &[100.0]);
        let refused = Verdict::Refused { slot: 0, reason: Reason::Contingency { branch: 1, lost: 0 } };
        let loads = [36.0, 0.01].map(|power_mw| Load::new(BusIndex(2), power_mw));
        assert_eq!(backend.admit_each(0, &loads).unwrap(), [Verdict::Fits, refused]);
    }
}

/// The highest flow over rating after any loss that leaves the ends of the lost branch connected.
fn worst_after_a_loss(network: &Network, generation_mw: &[f64], loads: &[Load]) -> f64 {
    let (mut buses, mut units, branches) = network.clone().into_parts();
    loads.iter().for_each(|load| buses[load.bus.0].load_mw += load.power_mw);
    for (unit, &output_mw) in units.iter_mut().zip(generation_mw) {
        unit.output_mw = output_mw;
        if buses[unit.bus.0].kind == BusKind::Load {
            buses[unit.bus.0].kind = BusKind::Generator;
        }
    }
    let (mut worst, before_mw) =
        (0.0_f64, Network::new(buses.clone(), units.clone(), branches.clone()).unwrap().power_flow().unwrap().flows_mw);
    for lost in (0..branches.len()).filter(|&lost| before_mw[lost].abs() > 1e-9 && branches[lost].reactance != 0.0) {
        let mut rest = branches.clone();
        rest[lost].in_service = false;
        let mut reached = vec![branches[lost].from];
        while let Some(next) =
            rest.iter().find(|own| own.in_service && reached.contains(&own.from) != reached.contains(&own.to))
        {
            reached.extend([next.from, next.to]);
        }
        if reached.contains(&branches[lost].to) {
            let flows_mw = Network::new(buses.clone(), units.clone(), rest).unwrap().power_flow().unwrap().flows_mw;
            let rated =
                branches.iter().zip(flows_mw).filter(|own| own.0.reactance != 0.0 && reached.contains(&own.0.from));
            worst = rated.filter_map(|(branch, flow_mw)| Some(flow_mw.abs() / branch.rating_mw?)).fold(worst, f64::max);
        }
    }
    worst
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn no_loss_overloads_a_branch_and_the_backends_agree(seed: u64) {
        let (Some(case), limit) = (case(seed, true), [0.8, 1.0, 1.3][seed as usize % 3]) else { return Ok(()) };
        let Ok(grid) = case.grid.with_n_minus_1(limit) else { return Ok(()) };
        let (mut fast, mut reference) = (Checked::new(&grid), Reference::new(&grid));
        let [own, other] = [&mut fast as &mut dyn Feasibility, &mut reference].map(|backend| {
            backend.open_slot(0, &case.supply_mw);
            Vec::from_iter(backend.admit_each(0, &case.loads).unwrap().into_iter().map(|verdict| verdict == Verdict::Fits))
        });
        prop_assert_eq!(&own, &other);
        let admitted = Vec::from_iter(case.loads.iter().zip(own).filter(|own| own.1).map(|own| *own.0));
        let worst = worst_after_a_loss(grid.network(), &fast.close_slot(0).unwrap().generation_mw, &admitted);
        prop_assert!(worst < limit + 1e-5, "{}", worst);
    }
}

#[test]
fn what_is_said_to_fit_in_any_order_does() {
    let (mut proven, mut only_together) = (0, 0);
    for case in (0..600).filter_map(|seed| case(seed, seed % 2 == 0)) {
        let mut fast = Fast::new(&case.grid);
        fast.open_slot(0, &case.supply_mw);
        for scale in [0.2, 0.5, 0.6, 1.0] {
            let asked = Vec::from_iter(case.loads[..6].iter().map(|load| Load::new(load.bus, scale * load.power_mw)));
            let whole = WholeSlot { supply_mw: case.supply_mw.clone(), asked: asked.clone(), ..WholeSlot::default() };
            let part = |bits: usize| Vec::from_iter((0..6).filter(|nth| bits >> nth & 1 == 1).map(|nth| asked[nth]));
            let fits = Vec::from_iter((0..64).map(|bits| fast.check(0, &part(bits)).unwrap() == Verdict::Fits));
            let is_proven = fast.carries_in_any_order(&whole).is_some();
            assert!(!is_proven || !fits.contains(&false));
            proven += usize::from(is_proven);
            only_together += usize::from(fits[63] && fits.contains(&false));
        }
    }
    assert!(proven > 500 && only_together > 3, "{proven}, {only_together}");
}

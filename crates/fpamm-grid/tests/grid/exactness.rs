//! The fast backend, held to one whole LP for each question.

use fpamm_core::{Bid, BusIndex, Feasibility, Load, Reason, Verdict};
use fpamm_grid::{Branch, Bus, Checked, Fast, Generator, Grid, Network, Reference};
use proptest::prelude::*;

use crate::random::{case, seeded};

fn fits(verdicts: Vec<Verdict>) -> Vec<bool> {
    verdicts.into_iter().map(|verdict| verdict == Verdict::Fits).collect()
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn fast_admits_what_the_reference_admits(seed: u64) {
        let Some(case) = case(seed, true) else { return Ok(()) };
        let (mut fast, mut reference) = (Fast::new(&case.grid), Reference::new(&case.grid));
        reference.open_slot(0, &case.supply_mw);
        let expected = fits(reference.admit_each(0, &case.loads).unwrap());
        (0..2).for_each(|slot| fast.open_slot(slot, &case.supply_mw));
        prop_assert_eq!(&fits(fast.admit_each(0, &case.loads).unwrap()), &expected);
        // One at a time, and forgetting what it has learnt along the way.
        let mut admit = |(nth, load): (usize, &Load)| {
            (nth % 7 == 6).then(|| fast.begin_interval());
            fast.admit(1..2, *load).unwrap()
        };
        prop_assert_eq!(&fits(case.loads.iter().enumerate().map(&mut admit).collect()), &expected);

        let served_mw: f64 = case.loads.iter().zip(expected).map(|(load, fits)| load.power_mw * f64::from(fits)).sum();
        let dispatch = fast.close_slot(0).unwrap();
        prop_assert!((dispatch.generation_mw.iter().sum::<f64>() - served_mw).abs() < 1e-5);
        prop_assert!(dispatch.max_loading < 1.0 + 1e-6);
    }

    #[test]
    fn fast_plans_are_worth_as_much_and_can_be_booked(seed: u64) {
        let Some(case) = case(seed, true) else { return Ok(()) };
        let (firm, flexible) = case.loads.split_at(4);
        let bids: Vec<Bid> = flexible.iter().zip(0..).map(|(&load, nth)| Bid { load, value: f64::from(1 + nth * 7 % 5) }).collect();
        let worth = |backend: &mut dyn Feasibility| {
            backend.open_slot(0, &case.supply_mw);
            backend.admit_each(0, firm).unwrap();
            let served_mw = backend.plan(0, &bids).unwrap();
            let loads: Vec<Load> = bids.iter().zip(&served_mw).map(|(bid, &mw)| Load::new(bid.load.bus, mw)).collect();
            assert_eq!(backend.admit_together(0, &loads).unwrap(), Verdict::Fits);
            bids.iter().zip(served_mw).map(|(bid, mw)| bid.value * mw).sum::<f64>()
        };
        let (fast, reference) = (worth(&mut Checked::new(&case.grid)), worth(&mut Reference::new(&case.grid)));
        prop_assert!((fast - reference).abs() < 1e-3, "{} against {}", fast, reference);
    }
}

#[test]
fn the_random_cases_do_bind_lines() {
    let refusals = (0..50).filter_map(|seed| case(seed, true)).flat_map(|case| {
        let mut fast = Fast::new(&case.grid);
        fast.open_slot(0, &case.supply_mw);
        fast.admit_each(0, &case.loads).unwrap()
    });
    assert!(
        refusals.filter(|verdict| matches!(verdict, Verdict::Refused { reason: Reason::Branch(_), .. })).count() > 150
    );
}

/// A triangle fed at bus 0, whose far side is rated 10 MW.
fn triangle() -> Vec<Box<dyn Feasibility>> {
    let line = |from, to| Branch::new(BusIndex(from), BusIndex(to), 0.1);
    let branches = vec![line(0, 1), line(0, 2), line(1, 2).with_rating_mw(10.0)];
    let network = Network::new(
        (1..=3).map(|number| Bus::new(number, 0.0)).collect(),
        vec![Generator::new(BusIndex(0), 0.0)],
        branches,
    );
    let grid = Grid::new(network.unwrap(), 1.0).unwrap();
    vec![Box::new(Fast::new(&grid)), Box::new(Reference::new(&grid))]
}

#[test]
fn loads_that_fit_only_together_are_booked_together() {
    for mut backend in triangle() {
        let pair = [1, 2].map(|bus| Load::new(BusIndex(bus), 60.0));
        backend.open_slot(0, &[200.0]);
        assert_eq!(backend.admit_each(0, &pair).unwrap(), [Verdict::Refused { slot: 0, reason: Reason::Branch(2) }; 2]);
        assert_eq!(backend.admit_together(0, &pair).unwrap(), Verdict::Fits);
    }
}

#[test]
fn a_block_that_fails_in_one_slot_is_booked_in_none() {
    for mut backend in triangle() {
        [(0, 20.0), (1, 5.0)].into_iter().for_each(|(slot, supply_mw)| backend.open_slot(slot, &[supply_mw]));
        let refused = Verdict::Refused { slot: 1, reason: Reason::Supply };
        assert_eq!(backend.admit(0..2, Load::new(BusIndex(1), 10.0)).unwrap(), refused);
        assert_eq!(backend.close_slot(0).unwrap().generation_mw, [0.0]);
        assert!(backend.check(0, &[]).is_err(), "a closed slot holds no state");
        assert!(backend.check(1, &[Load::new(BusIndex(1), f64::NAN)]).is_err(), "nonsense is never admitted");
    }
}

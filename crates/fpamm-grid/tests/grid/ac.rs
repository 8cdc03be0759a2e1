//! AC flows and admission: cases worked out on paper, pandapower's voltages, and the quick way against the plain one.

use fpamm_core::{Bid, BusIndex, Direction, Feasibility, Load, Projection, Random, Reason, Seed, Target, Verdict};
use fpamm_grid::{Ac, Branch, Bus, BusKind, BusNumber, Generator, Grid, Network};
use proptest::prelude::*;

use crate::assert_near;
use crate::random::seeded;

/// Buses in a row, with a source at the first.
fn row(lines: &[(f64, f64)]) -> (Vec<Bus>, Vec<Generator>, Vec<Branch>) {
    let line = |(&(resistance, reactance), bus)| {
        Branch::new(BusIndex(bus), BusIndex(bus + 1), reactance).with_resistance(resistance)
    };
    let mut buses = Vec::from_iter((0..=lines.len()).map(|bus| Bus::new(bus as u64 + 1, 0.0)));
    buses[0].kind = BusKind::Reference;
    (buses, vec![Generator::new(BusIndex(0), 0.0)], lines.iter().zip(0..).map(line).collect())
}

fn grid((buses, generators, branches): (Vec<Bus>, Vec<Generator>, Vec<Branch>)) -> Grid {
    Grid::new(Network::new(buses, generators, branches).unwrap(), 1.0).unwrap().with_ac(None, None).unwrap()
}

fn both_ways(grid: &Grid, supply_mw: &[f64]) -> [Ac; 2] {
    let mut backends = [Ac::new(grid).unwrap(), Ac::new(grid).unwrap().plain()];
    backends.iter_mut().for_each(|backend| backend.open_slot(0, supply_mw));
    backends
}

/// Asserts that `load` fits up to `most_mw`, and is refused for `reason` beyond.
#[track_caller]
fn assert_boundary(grid: &Grid, supply_mw: &[f64], load: Load, most_mw: f64, reason: Reason) {
    for mut backend in both_ways(grid, supply_mw) {
        let mut verdict = |share: f64| backend.check(0, &[Load::new(load.bus, share * most_mw)]).unwrap();
        assert_eq!([verdict(0.9999), verdict(1.0001)], [Verdict::Fits, Verdict::Refused { slot: 0, reason }]);
    }
}

const END: BusIndex = BusIndex(1);

#[test]
fn each_limit_binds_where_it_does_on_paper() {
    // With 10 per unit of resistance, 1 MVA of current drops 0.1 per unit.
    let (import, resistive) = (Load::new(END, 1.0), row(&[(10.0, 0.0)]));
    assert_boundary(&grid(resistive.clone()), &[9.0], import, 0.9, Reason::Voltage(END));
    assert_boundary(
        &grid(resistive.clone()),
        &[0.0],
        import.flowing(Direction::Export, 1.0),
        1.1,
        Reason::Voltage(END),
    );
    assert_boundary(&grid(resistive.clone()), &[0.5], import, 0.5 * 0.95, Reason::Supply);

    let mut rated = resistive.clone();
    rated.2[0].rating_mw = Some(0.4);
    assert_boundary(&grid(rated.clone()), &[9.0], import, 0.4 * 0.96, Reason::Branch(0));
    // Above 1 per unit the MVA bind before the current.
    assert_boundary(&grid(rated), &[9.0], import.flowing(Direction::Export, 1.0), 0.4, Reason::Branch(0));

    let mut capped = resistive;
    capped.1[0].min_mw = -0.3;
    assert_boundary(&grid(capped), &[9.0], import.flowing(Direction::Export, 1.0), 0.3 * 1.03, Reason::Supply);

    // A load whose angle is the line's draws a current whose drop is in phase.
    assert_boundary(
        &grid(row(&[(8.0, 6.0)])),
        &[9.0],
        import.flowing(Direction::Import, 0.8),
        0.9 * 0.8,
        Reason::Voltage(END),
    );
}

#[test]
fn a_flow_that_does_not_converge_is_a_refusal() {
    // The line carries at most 2.5 MW, at half the voltage.
    let (buses, generators, branches) = row(&[(10.0, 0.0)]);
    let network = Network::new(buses, generators, branches).unwrap();
    let open = Grid::new(network.clone(), 1.0).unwrap().with_ac(Some(0.0), None).unwrap();
    for mut backend in both_ways(&open, &[9.0]) {
        assert_eq!(backend.check(0, &[Load::new(END, 2.4)]).unwrap(), Verdict::Fits);
        assert_eq!(
            backend.check(0, &[Load::new(END, 2.6)]).unwrap(),
            Verdict::Refused { slot: 0, reason: Reason::Voltage(END) }
        );
    }
    let (mut buses, generators, branches) = network.into_parts();
    buses[1].load_mw = 2.6;
    assert!(
        Network::new(buses, generators, branches)
            .unwrap()
            .ac_power_flow()
            .unwrap_err()
            .to_string()
            .contains("does not converge")
    );
}

#[test]
fn a_second_source_is_dispatched_to_hold_the_voltage_up() {
    let mut parts = row(&[(10.0, 0.0)]);
    parts.1.push(Generator::new(END, 0.0));
    let grid = grid(parts);
    assert_boundary(&grid, &[9.0, 0.5], Load::new(END, 1.0), 1.4, Reason::Voltage(END));
    // With no supply at the reference, the line must carry nothing.
    assert_boundary(&grid, &[0.0, 0.5], Load::new(END, 1.0), 0.5, Reason::Supply);
    let [mut backend, _] = both_ways(&grid, &[9.0, 0.5]);
    backend.admit(0..1, Load::new(END, 1.4)).unwrap();
    let dispatch = backend.close_slot(0).unwrap();
    assert_near(&dispatch.generation_mw, &[1.0, 0.5]);
    assert_near(&[dispatch.ac.as_ref().unwrap().losses_mw, dispatch.ac.unwrap().voltages_pu[1]], &[0.1, 0.9]);
}

#[test]
fn a_plan_and_a_projection_meet_the_voltage_limit_where_they_do_on_paper() {
    for mut backend in both_ways(&grid(row(&[(5.0, 0.0), (5.0, 0.0)])), &[9.0]) {
        let bids = |far_value: f64| {
            [(END, 1.0), (BusIndex(2), far_value)].map(|(bus, value)| Bid { load: Load::new(bus, 5.0), value })
        };
        // A MW at the middle uses half as much of the drop.
        assert_near(&backend.plan(0, &bids(1.5)).unwrap(), &[1.8, 0.0]);
        assert_near(&backend.plan(0, &bids(2.5)).unwrap(), &[0.0, 0.9]);
        let targets = [1.5, 1.1].map(|wanted_mw| Target { bound: Load::new(END, 5.0), wanted_mw });
        assert_near(&backend.project(0, &targets).unwrap(), &[1.1, 0.7]);
    }
}

#[test]
fn voltages_match_pandapower_s() {
    let network = Network::from_bytes(include_bytes!("every-element.json")).unwrap();
    let voltages = network.ac_power_flow().unwrap().voltages;
    for line in include_str!("every-element.voltages.csv").lines().skip(1) {
        let figures = Vec::from_iter(line.split(',').map(|figure| figure.parse::<f64>().unwrap()));
        let (voltage_pu, degrees) = voltages[network.bus_index(BusNumber(figures[0] as u64)).unwrap().0].unwrap();
        assert!((voltage_pu - figures[1]).abs() < 1e-7 && (degrees - figures[2]).abs() < 1e-5, "{line}");
    }
}

#[test]
fn a_written_case_keeps_its_ac_flow() {
    let network = Network::embedded("ieee57").unwrap();
    let written = Network::from_bytes(network.to_matpower().as_bytes()).unwrap();
    assert_eq!(written.ac_power_flow().unwrap(), network.ac_power_flow().unwrap());
}

#[test]
fn a_bad_figure_that_only_ac_needs_is_a_fault_only_there() {
    let case = "mpc.baseMVA = 100;\nmpc.bus = [1 3 0 0 0 0 1 1 0; 2 1 5 0 0 0 1 1 0];\nmpc.gen = [1 0 0 0 0 1 100 1 9 0];\n\
                mpc.branch = [1 2 NaN 0.1 0 0 0 0 0 0 1];";
    let network = Network::from_bytes(case.as_bytes()).unwrap();
    assert_near(&network.power_flow().unwrap().flows_mw, &[5.0]);
    assert!(network.ac_power_flow().unwrap_err().to_string().starts_with("line 4: branch 1: its resistance"));
}

/// A feeder with taps, capacitors, cables and switches, and loads of the kinds that `kinds` counts up to.
fn feeder(seed: u64, kinds: usize, has_loops: bool) -> (Grid, Vec<f64>, Vec<Load>) {
    let mut random = Random::new(Seed::derive(seed, 0, 1, 0));
    let (size, strength) = (3 + random.below(30), 0.2 + 2.0 * random.uniform());
    let (mut buses, mut generators, _) = row(&vec![(0.0, 0.0); size - 1]);
    let mut branches = Vec::new();
    for nth in 1..size + if has_loops { 3 } else { 0 } {
        let near = if random.below(3) == 0 || nth >= size { random.below(nth.min(size)) } else { nth - 1 };
        let mut ends = [near, if nth < size { nth } else { random.below(size) }].map(BusIndex);
        ends.rotate_left(random.below(2));
        let mut branch =
            Branch::new(ends[0], ends[1], strength * random.uniform()).with_resistance(strength * random.uniform());
        branch.rating_mw = (random.below(3) == 0).then(|| 0.5 + 4.0 * random.uniform());
        match random.below(12) {
            0 => (branch.resistance, branch.reactance) = (0.0, 0.0),
            1 if !has_loops => (branch.tap, branch.shift_degrees) = (Some(0.98 + 0.04 * random.uniform()), 150.0),
            2 => branch.charging = 0.002,
            3 => buses[nth % size].shunt_mvar = -0.2,
            4 => branch.resistance *= 0.05,
            _ => {}
        }
        branches.push(branch);
    }
    generators.extend(
        (0..if has_loops { random.below(3) } else { 0 }).map(|_| Generator::new(BusIndex(random.below(size)), 0.0)),
    );
    let supply_mw = (0..generators.len()).map(|unit| if unit == 0 { 20.0 } else { 3.0 } * random.uniform()).collect();
    let (first, largest_mw) = (random.below(2), 0.6 * random.uniform());
    let load = |_| {
        let (direction, factor) =
            [(Direction::Import, 0.9), (Direction::Export, 1.0), (Direction::Export, 0.9), (Direction::Import, -0.7)]
                [(first + random.below(kinds)) % 4];
        Load::new(BusIndex(random.below(size)), largest_mw * random.uniform()).flowing(direction, factor)
    };
    (grid((buses, generators, branches)), supply_mw, (0..150).map(load).collect())
}

/// The flow of the network's own reader of cases, with these loads and this generation, is within every limit.
fn assert_sound(grid: &Grid, loads: &[Load], generation_mw: &[f64]) {
    let (mut buses, mut generators, branches) = grid.network().clone().into_parts();
    for load in loads {
        let bus = &mut buses[load.network_bus().0];
        (bus.load_mw, bus.load_mvar) = (bus.load_mw + load.net_mw(), bus.load_mvar + load.reactive_mvar());
    }
    generators.iter_mut().zip(generation_mw).for_each(|(unit, &output_mw)| unit.output_mw = output_mw);
    let flow = Network::new(buses, generators, branches).unwrap().ac_power_flow().unwrap();
    assert!(flow.voltages.iter().flatten().all(|voltage| (voltage.0 - 1.0).abs() < 0.1 + 1e-6));
    assert!(flow.branches.iter().filter_map(|branch| branch.loading).all(|loading| loading < 1.0 + 1e-6));
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn groups_and_forecasts_change_no_verdict(seed: u64, kinds in 1..=4_usize) {
        let (grid, supply_mw, loads) = feeder(seed, kinds, false);
        let mut backend = Ac::new(&grid).unwrap().checked();
        backend.open_slot(0, &supply_mw);
        backend.open_slot(1, &supply_mw);
        let together = backend.admit_each(0, &loads).unwrap();
        for (&load, verdict) in loads.iter().zip(together) {
            prop_assert_eq!(backend.admit(1..2, load).unwrap() == Verdict::Fits, verdict == Verdict::Fits);
        }
    }

    #[test]
    fn what_is_admitted_or_planned_is_within_every_limit(seed: u64, kinds in 1..=4_usize, has_loops: bool) {
        let (grid, supply_mw, loads) = feeder(seed, kinds, has_loops);
        let [mut backend, _] = both_ways(&grid, &supply_mw);
        let (whole, divisible) = loads.split_at(seed as usize % 60);
        let verdicts = backend.admit_each(0, whole).unwrap();
        let mut booked = Vec::from_iter(whole.iter().zip(verdicts).filter(|own| own.1 == Verdict::Fits).map(|own| *own.0));
        let bids = Vec::from_iter(divisible.iter().zip(1..).map(|(&load, nth)| Bid { load, value: 1.0 / f64::from(nth) }));
        let planned = Vec::from_iter(backend.plan(0, &bids).unwrap().into_iter().zip(divisible).map(|(mw, load)| Load::new(load.bus, mw)));
        let worth = |served_mw: &dyn Fn(usize) -> f64| (0..bids.len()).map(|bid| bids[bid].value * served_mw(bid)).sum::<f64>();
        let in_order = backend.clone().admit_each(0, divisible).unwrap();
        let greedy = worth(&|bid| if in_order[bid] == Verdict::Fits { divisible[bid].power_mw } else { 0.0 });
        prop_assert!(has_loops || worth(&|bid| planned[bid].power_mw) >= 0.97 * greedy);
        backend.book(0, &planned).unwrap();
        booked.extend(planned);
        backend.begin_interval();
        let generation_mw = backend.close_slot(0).unwrap().generation_mw;
        prop_assume!(booked.iter().any(|load| load.power_mw > 0.0));
        prop_assert!(generation_mw.iter().zip(&supply_mw).all(|(output, supply)| *output <= supply + 2e-6));
        assert_sound(&grid, &booked, &generation_mw);
    }
}

//! Flows, prices and costs that can be worked out on paper.

use fpamm_core::BusIndex;
use fpamm_grid::{Branch, Bus, BusKind, Cost, Error, Generator, Grid, Network};

use crate::assert_near;

/// A triangle of equal lines, with 90 MW of load at its third bus and a generator at each of the others.
fn triangle(costs: [Cost; 2], change: impl FnOnce(&mut Vec<Branch>)) -> Network {
    let mut branches: Vec<Branch> =
        [(0, 1), (0, 2), (1, 2)].map(|(from, to)| Branch::new(BusIndex(from), BusIndex(to), 0.1)).into();
    change(&mut branches);
    let generators =
        costs.into_iter().zip(0..).map(|(cost, bus)| Generator::new(BusIndex(bus), 100.0).with_cost(cost)).collect();
    Network::new(vec![Bus::new(1, 0.0), Bus::new(20, 0.0), Bus::new(300, 90.0)], generators, branches).unwrap()
}

fn linear() -> [Cost; 2] {
    [10.0, 30.0].map(|price| Cost::Polynomial(vec![0.0, price]))
}

fn flows(change: impl FnOnce(&mut Vec<Branch>)) -> Vec<f64> {
    triangle(linear(), change).power_flow().unwrap().flows_mw
}

#[test]
fn flows_split_by_reactance() {
    assert_near(&flows(|_| ()), &[30.0, 60.0, 30.0]);
    assert_near(&flows(|lines| lines[1].in_service = false), &[90.0, 0.0, 90.0]);
    assert_near(&flows(|lines| lines[0].reactance = 0.0), &[45.0, 45.0, 45.0]);
    assert_near(&flows(|lines| lines[0].reactance = -0.05), &[60.0, 30.0, 60.0]);
    // 0.03 radians across a loop of 0.3 per unit drive 10 MW round it.
    assert_near(&flows(|lines| lines[1].shift_degrees = 0.03_f64.to_degrees()), &[40.0, 50.0, 40.0]);
}

#[test]
fn a_ptdf_row_is_the_flow_for_each_mw() {
    let grid = Grid::new(triangle(linear(), |_| ()), 1.0).unwrap();
    assert_near(&grid.ptdf_row(1, BusIndex(2)).unwrap(), &[2.0 / 3.0, 1.0 / 3.0, 0.0]);
}

#[test]
fn a_binding_line_prices_the_load_above_both_generators() {
    let optimum = triangle(linear(), |lines| lines[1].rating_mw = Some(50.0)).optimal_flow().unwrap();
    assert_near(&optimum.generation_mw, &[60.0, 30.0]);
    assert_near(
        &optimum.prices.into_iter().flatten().chain([optimum.cost]).collect::<Vec<_>>(),
        &[10.0, 30.0, 50.0, 1500.0],
    );
}

#[test]
fn quadratic_and_piecewise_costs_meet_at_one_price() {
    let costs =
        [Cost::Polynomial(vec![7.0, 0.0, 0.25]), Cost::Piecewise(vec![(0.0, 0.0), (20.0, 100.0), (100.0, 1700.0)])];
    let optimum = triangle(costs, |_| ()).optimal_flow().unwrap();
    assert_near(&optimum.generation_mw, &[40.0, 50.0]);
    assert_near(&[optimum.cost, optimum.prices[2].unwrap()], &[407.0 + 700.0, 20.0]);
}

#[test]
fn too_weak_a_network_has_no_optimum() {
    let network = triangle(linear(), |lines| lines.iter_mut().for_each(|line| line.rating_mw = Some(10.0)));
    assert_eq!(network.optimal_flow(), Err(Error::Infeasible));
}

#[test]
fn a_shifter_that_overloads_an_idle_network_is_named() {
    let network = triangle(linear(), |lines| (lines[0].shift_degrees, lines[2].rating_mw) = (10.0, Some(20.0)));
    assert!(Grid::new(network, 1.0).unwrap_err().to_string().contains("through branch 3"));
}

#[test]
fn embedded_networks_have_pglib_s_loads_and_survive_being_written_out() {
    for (name, load_mw) in Network::EMBEDDED.iter().zip([259.0, 1250.8, 4242.0]) {
        let network = Network::embedded(name).unwrap();
        assert_near(&[network.buses().iter().map(|bus| bus.load_mw).sum()], &[load_mw]);
        assert_eq!(Network::from_bytes(network.to_matpower().as_bytes()).unwrap(), network);
    }
}

#[test]
fn a_rated_branch_with_no_reactance_binds_unless_it_lies_in_a_loop_of_them() {
    let join = |line: &mut Branch| (line.reactance, line.rating_mw) = (0.0, Some(20.0));
    // The two generators' buses have one angle, so each line to the load carries 45 MW.
    let network = triangle(linear(), |lines| join(&mut lines[0]));
    assert_near(&network.optimal_flow().unwrap().generation_mw, &[65.0, 25.0]);
    let grid = Grid::new(network, 1.0).unwrap();
    assert_near(&grid.ptdf_row(0, BusIndex(2)).unwrap(), &[0.5, -0.5, 0.0]);
    assert!(grid.warnings().is_empty());
    let looped = Grid::new(triangle(linear(), |lines| lines.iter_mut().for_each(join)), 1.0).unwrap();
    assert!(looped.warnings()[0].contains("branch 1 and 2 more is not held"));
}

#[test]
fn reference_buses_hold_their_angles_whatever_it_costs() {
    for (radians, expected_mw) in [(0.0, [45.0, 45.0]), (0.01, [60.0, 30.0])] {
        let (mut buses, generators, branches) = triangle(linear(), |_| ()).into_parts();
        (buses[0].kind, buses[1].kind, buses[0].angle_degrees) =
            (BusKind::Reference, BusKind::Reference, f64::to_degrees(radians));
        assert_near(
            &Network::new(buses, generators, branches).unwrap().optimal_flow().unwrap().generation_mw,
            &expected_mw,
        );
    }
}

#[test]
fn without_limits_a_cheap_generator_could_sell_to_a_dear_one_for_ever() {
    let (buses, mut generators, branches) = triangle(linear(), |_| ()).into_parts();
    generators.iter_mut().for_each(|unit| (unit.min_mw, unit.max_mw) = (f64::NEG_INFINITY, f64::INFINITY));
    assert_eq!(Network::new(buses, generators, branches).unwrap().optimal_flow(), Err(Error::Unbounded));
}

#[test]
fn a_case_s_own_constraints_are_not_passed_over() {
    let case =
        |field: &str| Network::from_bytes((triangle(linear(), |_| ()).to_matpower() + field).as_bytes()).unwrap();
    assert!(case("mpc.A = sparse(1, 4, 1, 1, 5);").optimal_flow().unwrap_err().to_string().contains("`mpc.A`"));
    assert!(case("mpc.A = [];").optimal_flow().is_ok());
}

//! The network's projection, held to a QP that shares no code with it.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettingsBuilder, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use fpamm_core::operator::project_onto_budget;
use fpamm_core::{Feasibility, Load, Projection, Target, Verdict};
use fpamm_grid::Fast;

use crate::random::{Case, case};

/// The variables are the loads, then the outputs, then the angles.
fn whole_program(case: &Case, targets: &[Target]) -> Vec<f64> {
    let network = case.grid.network();
    let (outputs, angles) = (targets.len(), targets.len() + case.supply_mw.len());
    let size = angles + network.buses().len();
    let row = |terms: &[(usize, f64)]| {
        (0..size)
            .map(|column| terms.iter().filter(|term| term.0 == column).map(|term| term.1).sum())
            .collect::<Vec<f64>>()
    };
    let mut balances = vec![Vec::new(); network.buses().len()];
    targets.iter().enumerate().for_each(|(load, target)| balances[target.bound.bus.0].push((load, -1.0)));
    network.generators().iter().enumerate().for_each(|(nth, unit)| balances[unit.bus.0].push((outputs + nth, 1.0)));
    let mut limits = Vec::new();
    for branch in network.branches() {
        let flow = |sign: f64| {
            [(angles + branch.from.0, sign / branch.reactance), (angles + branch.to.0, -sign / branch.reactance)]
        };
        balances[branch.from.0].extend(flow(-1.0));
        balances[branch.to.0].extend(flow(1.0));
        limits.extend([1.0, -1.0].map(|sign| (row(&flow(sign)), branch.rating_mw.unwrap())));
    }
    let highest = targets.iter().map(|target| target.bound.power_mw).chain(case.supply_mw.iter().copied());
    limits.extend(
        highest.enumerate().flat_map(|(column, most)| [(row(&[(column, 1.0)]), most), (row(&[(column, -1.0)]), 0.0)]),
    );
    balances.push(vec![(angles, 1.0)]);

    let cones = [SupportedConeT::ZeroConeT(balances.len()), SupportedConeT::NonnegativeConeT(limits.len())];
    let (rows, right): (Vec<Vec<f64>>, Vec<f64>) = balances.iter().map(|terms| (row(terms), 0.0)).chain(limits).unzip();
    let squares: Vec<Vec<f64>> = (0..size).map(|column| row(&[(column, f64::from(column < outputs))])).collect();
    let linear: Vec<f64> =
        (0..size).map(|column| targets.get(column).map_or(0.0, |target| -target.wanted_mw)).collect();
    let settings =
        DefaultSettingsBuilder::default().verbose(false).tol_gap_rel(1e-11).tol_gap_abs(1e-11).build().unwrap();
    let mut solver =
        DefaultSolver::new(&CscMatrix::from(&squares), &linear, &CscMatrix::from(&rows), &right, &cones, settings)
            .unwrap();
    solver.solve();
    assert!(matches!(solver.solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved));
    solver.solution.x[..outputs].to_vec()
}

#[test]
fn it_agrees_with_the_whole_program_where_lines_bind() {
    let mut binding = 0;
    for case in (0..200).filter_map(|seed| case(seed, false)) {
        let target =
            |(&bound, nth): (&fpamm_core::Load, i32)| Target { bound, wanted_mw: f64::from(nth * 11 % 37 - 4) };
        let targets: Vec<Target> = case.loads.iter().zip(0..).map(target).collect();
        let mut fast = Fast::new(&case.grid);
        fast.open_slot(0, &case.supply_mw);
        let found_mw = fast.project(0, &targets).unwrap();
        let gap = |other_mw: Vec<f64>| {
            found_mw.iter().zip(other_mw).map(|(own, other)| (own - other).abs()).fold(0.0, f64::max)
        };
        let whole_mw = whole_program(&case, &targets);
        let [own, other] = [&found_mw, &whole_mw].map(|served_mw| {
            targets.iter().zip(served_mw).map(|(target, mw)| (target.wanted_mw - mw).powi(2)).sum::<f64>().sqrt()
        });
        // An interior point is far surer of its distance than of its place.
        assert!((own - other).abs() < 1e-6 && gap(whole_mw) < 2e-3, "{own} against {other}");
        assert_eq!(fast.work().fallbacks, 0);
        binding += usize::from(gap(project_onto_budget(&targets, case.supply_mw.iter().sum())) > 0.1);
    }
    assert!(binding > 100, "lines bound in only {binding} cases");
}

#[test]
fn a_warm_start_gives_what_a_cold_one_does_on_odd_networks() {
    for case in (0..300).filter_map(|seed| case(seed, true)) {
        let ((firm, flexible), mut warm) = (case.loads.split_at(3), Fast::new(&case.grid));
        let open = |backend: &mut Fast| {
            backend.open_slot(0, &case.supply_mw);
            backend.admit_each(0, firm).unwrap();
        };
        open(&mut warm);
        for step in 1..5 {
            let target = |(&bound, nth): (&Load, i32)| Target { bound, wanted_mw: f64::from(nth * step * 7 % 41 - 4) };
            let (targets, mut cold) = (Vec::from_iter(flexible.iter().zip(0..).map(target)), Fast::new(&case.grid));
            open(&mut cold);
            let [own_mw, other_mw] = [&mut warm, &mut cold].map(|backend| backend.project(0, &targets).unwrap());
            assert!(
                own_mw.iter().zip(&other_mw).all(|(own, other)| (own - other).abs() < 1e-6),
                "{own_mw:?} {other_mw:?}"
            );
            let loads = Vec::from_iter(flexible.iter().zip(own_mw).map(|(load, mw)| Load::new(load.bus, mw)));
            assert_eq!(cold.check(0, &loads).unwrap(), Verdict::Fits);
        }
    }
}

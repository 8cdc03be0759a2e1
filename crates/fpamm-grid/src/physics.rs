//! An island's DC equations and generators' costs, as rows of a program.

use crate::Cost;
use crate::island::Island;
use crate::program::{Program, Terms};

/// How far past its limit each line may go.
#[derive(Clone, Copy)]
pub(crate) enum Leeway {
    Fixed(f64),
    Variable(usize),
}

pub(crate) struct Rows {
    /// Each node's balance, whose right side is its load.
    pub balances: Vec<usize>,
    /// Each line's limit forward and backward.
    pub limits: Vec<[usize; 2]>,
}

/// Makes each node's `injections`, less what flows out of it, equal its load.
///
/// Flows have variables of their own. That keeps coefficients near 1 where reactances differ widely.
pub(crate) fn add_island(
    program: &mut Program,
    island: &Island,
    injections: Vec<Terms>,
    load_mw: &[f64],
    leeway: Leeway,
) -> Rows {
    add_island_in_units(program, island, injections, load_mw, leeway, 1.0)
}

/// The same, with injections, loads and flows in units of `unit_mw`.
pub(crate) fn add_island_in_units(
    program: &mut Program,
    island: &Island,
    mut injections: Vec<Terms>,
    loads: &[f64],
    leeway: Leeway,
    unit_mw: f64,
) -> Rows {
    if island.lines == 0 {
        let balance = program.equal(injections.concat(), loads.iter().sum());
        return Rows { balances: vec![balance; island.nodes], limits: Vec::new() };
    }
    let mut sizes: Vec<f64> = island.edges.iter().map(|edge| edge.susceptance.abs()).collect();
    let typical = sizes.select_nth_unstable_by(island.edges.len() / 2, f64::total_cmp).1.max(f64::MIN_POSITIVE);
    let angles: Vec<usize> = (1..island.nodes).map(|_| program.free(0.0)).collect();
    let mut limits = Vec::with_capacity(island.lines);
    for edge in &island.edges {
        let flow = program.free(0.0);
        let strength = edge.susceptance / typical;
        let scale = 1.0 / strength.abs().max(1.0).sqrt();
        let ends = [(edge.from, -strength), (edge.to, strength)].into_iter();
        let ends = ends.filter_map(|(node, times)| Some((*angles.get(node)?, times * scale)));
        program.equal(ends.chain([(flow, scale)]).collect(), edge.shift_mw / unit_mw * scale);
        injections[edge.from].push((flow, -1.0));
        injections[edge.to].push((flow, 1.0));
        if edge.limit_mw.is_finite() {
            limits.push([1.0, -1.0].map(|sign| match leeway {
                Leeway::Fixed(extra_mw) => program.at_most(vec![(flow, sign)], (edge.limit_mw + extra_mw) / unit_mw),
                Leeway::Variable(extra) => program.at_most(vec![(flow, sign), (extra, -1.0)], edge.limit_mw / unit_mw),
            }));
        }
    }
    let balances = injections.into_iter().zip(loads).map(|(terms, &load)| program.equal(terms, load)).collect();
    Rows { balances, limits }
}

/// Adds `weight` times the cost of `output`, and returns the constant that the program leaves out.
pub(crate) fn add_cost(program: &mut Program, output: usize, cost: &Cost, weight: f64) -> Result<f64, &'static str> {
    match cost {
        Cost::Polynomial(terms) => {
            let term = |power: usize| terms.get(power).copied().unwrap_or(0.0);
            if term(2) < 0.0 || terms.iter().skip(3).any(|&term| term != 0.0) {
                return Err("its cost must be linear, or quadratic and convex");
            }
            program.add_cost(output, weight * term(1), weight * term(2));
            Ok(term(0))
        }
        Cost::Piecewise(points) => {
            if points.len() < 2 || points.windows(2).any(|pair| pair[1].0 <= pair[0].0) {
                return Err("its cost needs two or more points, by rising MW");
            }
            let paid = program.free(1.0);
            for pair in points.windows(2) {
                let slope = (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0);
                program.at_most(vec![(output, weight * slope), (paid, -1.0)], weight * (slope * pair[0].0 - pair[0].1));
            }
            Ok(0.0)
        }
    }
}

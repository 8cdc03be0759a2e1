//! An island's DC equations as rows of a program, with a variable for each angle and each flow.

use crate::flow::island::Island;
use crate::flow::optimisation::program::{Program, Terms};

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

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
    /// Each line's limit forward and backward. With no leeway a tie has none.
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
    let between_angles = island.edges.iter().filter(|edge| edge.from < island.angles);
    let mut sizes: Vec<f64> = between_angles.map(|edge| edge.susceptance.abs()).collect();
    sizes.sort_unstable_by(f64::total_cmp);
    let typical = sizes.get(sizes.len() / 2).map_or(1.0, |median| median.max(f64::MIN_POSITIVE));
    let angles: Vec<usize> = (1..island.angles).map(|_| program.free(0.0)).collect();
    let mut limits = Vec::with_capacity(island.lines);
    for edge in &island.edges {
        let flow = program.free(0.0);
        // A joint carries whatever balances the nodes beyond it.
        if edge.from < island.angles {
            let strength = edge.susceptance / typical;
            let scale = 1.0 / strength.abs().max(1.0).sqrt();
            let ends = [(edge.from, -strength), (edge.to, strength)].into_iter();
            let ends = ends.filter_map(|(node, times)| Some((*angles.get(node)?, times * scale)));
            program.equal(ends.chain([(flow, scale)]).collect(), edge.shift_mw / unit_mw * scale);
        }
        if let Some([from, to]) = edge.ends() {
            injections[from].push((flow, -1.0));
            injections[to].push((flow, 1.0));
        }
        if edge.limit_mw == 0.0 && matches!(leeway, Leeway::Fixed(0.0)) {
            program.equal(vec![(flow, 1.0)], 0.0);
        } else if edge.limit_mw.is_finite() {
            limits.push([1.0, -1.0].map(|sign| match leeway {
                Leeway::Fixed(extra_mw) => program.at_most(vec![(flow, sign)], (edge.limit_mw + extra_mw) / unit_mw),
                Leeway::Variable(extra) => program.at_most(vec![(flow, sign), (extra, -1.0)], edge.limit_mw / unit_mw),
            }));
        }
    }
    let mut loads = loads.to_vec();
    island.standing_mw.iter().for_each(|&(node, power_mw)| loads[node] -= power_mw / unit_mw);
    let balances = injections.into_iter().zip(loads).map(|(terms, load)| program.equal(terms, load)).collect();
    Rows { balances, limits }
}

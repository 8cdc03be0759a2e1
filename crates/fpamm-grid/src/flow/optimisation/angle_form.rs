//! An island's DC equations as rows of a program, with a variable for each angle and each flow.

use std::collections::BTreeMap;

use crate::Error;
use crate::flow::island::Island;
use crate::flow::limits::Weights;
use crate::flow::optimisation::program::{Program, Solution, Terms};

/// How far past its limit each line may go.
#[derive(Clone, Copy)]
pub(crate) enum Leeway {
    Fixed(f64),
    Variable(usize),
}

impl Leeway {
    /// The fixed part, and the variable's term in a row that holds a flow.
    pub fn parts(self) -> (f64, Option<(usize, f64)>) {
        match self {
            Self::Fixed(extra_mw) => (extra_mw, None),
            Self::Variable(extra) => (0.0, Some((extra, -1.0))),
        }
    }
}

pub(crate) struct Rows {
    /// Each edge's variable.
    flows: Vec<usize>,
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
        return Rows { flows: Vec::new(), balances: vec![balance; island.nodes], limits: Vec::new() };
    }
    let between_angles = island.edges.iter().filter(|edge| edge.from < island.angles);
    let mut sizes: Vec<f64> = between_angles.map(|edge| edge.susceptance.abs()).collect();
    sizes.sort_unstable_by(f64::total_cmp);
    let typical = sizes.get(sizes.len() / 2).map_or(1.0, |median| median.max(f64::MIN_POSITIVE));
    let angles: Vec<usize> = (1..island.angles).map(|_| program.free(0.0)).collect();
    let (mut limits, mut flows) = (Vec::with_capacity(island.lines), Vec::new());
    for edge in &island.edges {
        let flow = program.free(0.0);
        flows.push(flow);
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
    Rows { flows, balances, limits }
}

/// Solves `program` with each node's `injections` serving `load_mw`. A limit after a loss gets a row only once it is broken.
/// Also returns how much the cost would fall if each limit held one MW less forward, unless there is no leeway.
pub(crate) fn solve(
    mut program: Program,
    island: &Island,
    injections: &[Terms],
    load_mw: &[f64],
    leeway: Leeway,
) -> Result<(Solution, Weights), Error> {
    let Rows { flows, limits, .. } = add_island(&mut program, island, injections.to_vec(), load_mw, leeway);
    let (mut rows, (fixed_mw, extra)) = (AddedRows::new(), leeway.parts());
    loop {
        let solution = program.solve(1e-11)?;
        let broken =
            island.contingencies.iter().flat_map(|_| broken(island, &solution, injections, load_mw, leeway, &rows));
        let broken = Vec::from_iter(broken.filter(|own| own.0 >= island.lines));
        if broken.is_empty() {
            let weight = |&[forward, backward]: &[usize; 2]| {
                solution.inequality_dual(backward) - solution.inequality_dual(forward)
            };
            let weights = limits.iter().map(weight).enumerate().chain(weights(&rows, &solution)).collect();
            return Ok((solution, weights));
        }
        for (limit, is_backward) in broken {
            let terms = island.terms(limit).map(|(edge, share)| (flows[edge], sign(is_backward) * share));
            rows.insert(
                (limit, is_backward),
                program.at_most(terms.chain(extra).collect(), island.limit_mw(limit) + fixed_mw),
            );
        }
    }
}

/// Rows by their limit, and whether they hold its backward flow.
pub(super) type AddedRows = BTreeMap<(usize, bool), usize>;

pub(super) fn sign(is_backward: bool) -> f64 {
    if is_backward { -1.0 } else { 1.0 }
}

pub(super) fn weights(rows: &AddedRows, solution: &Solution) -> Weights {
    let mut weights = BTreeMap::new();
    for (&(limit, is_backward), &row) in rows {
        *weights.entry(limit).or_insert(0.0) -= sign(is_backward) * solution.inequality_dual(row);
    }
    weights.into_iter().collect()
}

/// The limits that `solution` breaks and that have no row yet, the worst first.
pub(super) fn broken(
    island: &Island,
    solution: &Solution,
    injections: &[Terms],
    load_mw: &[f64],
    leeway: Leeway,
    rows: &AddedRows,
) -> Vec<(usize, bool)> {
    let value = |terms: &[(usize, f64)]| terms.iter().map(|term| solution.values[term.0] * term.1).sum::<f64>();
    let net_load_mw: Vec<f64> = load_mw.iter().zip(injections).map(|(load, terms)| load - value(terms)).collect();
    let ((fixed_mw, extra), mut flows) = (leeway.parts(), island.flows(&[], &net_load_mw));
    let allowed_mw = fixed_mw - value(extra.as_slice());
    flows.retain(|flow| flow.overload_mw() > allowed_mw && !rows.contains_key(&(flow.limit, flow.flow_mw < 0.0)));
    flows.sort_by(|left, right| right.overload_mw().total_cmp(&left.overload_mw()));
    flows.iter().map(|flow| (flow.limit, flow.flow_mw < 0.0)).collect()
}

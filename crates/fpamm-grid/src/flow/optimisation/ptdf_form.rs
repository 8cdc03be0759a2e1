//! An island's program with no angles, and a PTDF row for each line that turns out to need one.
//! It is better conditioned, so it answers where reactances of very different sizes stall the solver.

use std::collections::BTreeMap;

use crate::Error;
use crate::flow::island::Island;
use crate::flow::optimisation::angle_form::Leeway;
use crate::flow::optimisation::program::{Program, Solution, Terms};
use crate::flow::vectors::dot;

/// How many overloaded lines join the program between solves.
const LINES_AT_ONCE: usize = 30;

/// Solves `program` with each node's `injections` serving `load_mw`. Also returns how much the cost
/// would fall if each line carried one MW less forward.
pub(crate) fn solve(
    mut program: Program,
    island: &Island,
    injections: &[Terms],
    load_mw: &[f64],
    leeway: Leeway,
) -> Result<(Solution, Vec<f64>), Error> {
    program.equal(injections.concat(), load_mw.iter().sum());
    let (fixed_mw, extra) = match leeway {
        Leeway::Fixed(extra_mw) => (extra_mw, None),
        Leeway::Variable(extra) => (0.0, Some((extra, -1.0))),
    };
    // By line, and whether its flow is backward.
    let mut rows: BTreeMap<(usize, bool), usize> = BTreeMap::new();
    let sign = |is_backward: bool| if is_backward { -1.0 } else { 1.0 };
    loop {
        let solution = program.solve(1e-11)?;
        let value = |terms: &[(usize, f64)]| terms.iter().map(|term| solution.values[term.0] * term.1).sum::<f64>();
        let net_load_mw: Vec<f64> = load_mw.iter().zip(injections).map(|(load, terms)| load - value(terms)).collect();
        let allowed_mw = fixed_mw - value(extra.as_slice());
        let mut broken: Vec<(f64, (usize, bool))> = (island.line_flows_mw(&[], &net_load_mw).enumerate())
            .map(|(line, (edge, flow_mw))| (flow_mw.abs() - edge.limit_mw, (line, flow_mw < 0.0)))
            .filter(|(overload_mw, key)| *overload_mw > allowed_mw && !rows.contains_key(key))
            .collect();
        if broken.is_empty() {
            let mut weights = vec![0.0; island.lines];
            for (&(line, is_backward), &row) in &rows {
                weights[line] -= sign(is_backward) * solution.inequality_dual(row);
            }
            return Ok((solution, weights));
        }
        broken.sort_by(|left, right| right.0.total_cmp(&left.0));
        for &(_, key @ (line, is_backward)) in broken.iter().take(LINES_AT_ONCE) {
            let (edge, factors) = (&island.edges[line], island.sensitivity([(line, sign(is_backward))]));
            let terms = (injections.iter().zip(&factors))
                .flat_map(|(terms, factor)| terms.iter().map(move |&(variable, times)| (variable, times * factor)));
            let room_mw = edge.limit_mw + fixed_mw - sign(is_backward) * edge.idle_mw + dot(&factors, load_mw);
            rows.insert(key, program.at_most(terms.chain(extra).collect(), room_mw));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::flow::optimisation::angle_form::add_island;
    use crate::{Grid, Network};

    #[test]
    fn a_quadratic_program_has_the_same_least_cost_as_with_angles() {
        let grid = Grid::new(Network::embedded("ieee118").unwrap(), 0.7).unwrap();
        let (island, mut program) = (&grid.0.islands[0], Program::default());
        let mut injections = vec![Vec::new(); island.nodes];
        for (node, terms) in injections.iter_mut().enumerate() {
            let power = program.variable(0.0, 500.0, 0.0);
            program.add_cost(power, -1.0, 0.001);
            terms.push((power, if node % 9 == 0 { 1.0 } else { -1.0 }));
        }
        let (load_mw, leeway) = (vec![2.0; island.nodes], Leeway::Fixed(0.5));
        let (tight, weights) = solve(program.clone(), island, &injections, &load_mw, leeway).unwrap();
        add_island(&mut program, island, injections, &load_mw, leeway);
        assert!((tight.cost / program.solve(1e-11).unwrap().cost - 1.0).abs() < 1e-8);
        assert!(weights.iter().filter(|weight| weight.abs() > 1e-3).count() > 5);
    }
}

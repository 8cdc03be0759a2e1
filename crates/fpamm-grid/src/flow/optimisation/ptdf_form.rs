//! An island's program with no angles, and a PTDF row for each line that turns out to need one.
//! It is better conditioned, so it answers where reactances of very different sizes stall the solver.

use crate::Error;
use crate::flow::island::Island;
use crate::flow::limits::Weights;
use crate::flow::optimisation::angle_form::{AddedRows, Leeway, broken, sign, weights};
use crate::flow::optimisation::program::{Program, Solution, Terms};
use crate::flow::vectors::dot;

/// How many overloaded lines join the program between solves.
const LINES_AT_ONCE: usize = 30;

/// Solves `program` with each node's `injections` serving `load_mw`. Also returns how much the cost
/// would fall if each limit held one MW less forward.
pub(crate) fn solve(
    mut program: Program,
    island: &Island,
    injections: &[Terms],
    load_mw: &[f64],
    leeway: Leeway,
) -> Result<(Solution, Weights), Error> {
    program.equal(injections.concat(), load_mw.iter().sum());
    let (mut rows, (fixed_mw, extra)) = (AddedRows::new(), leeway.parts());
    loop {
        let solution = program.solve(1e-11)?;
        let broken = broken(island, &solution, injections, load_mw, leeway, &rows);
        if broken.is_empty() {
            let weights = weights(&rows, &solution);
            return Ok((solution, weights));
        }
        for key @ (limit, is_backward) in broken.into_iter().take(LINES_AT_ONCE) {
            let factors = island.sensitivity([(limit, sign(is_backward))]);
            let terms = (injections.iter().zip(&factors))
                .flat_map(|(terms, factor)| terms.iter().map(move |&(variable, times)| (variable, times * factor)));
            let room_mw =
                island.limit_mw(limit) + fixed_mw - sign(is_backward) * island.idle_mw(limit) + dot(&factors, load_mw);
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
        assert!(weights.iter().filter(|weight| weight.1.abs() > 1e-3).count() > 5);
    }
}

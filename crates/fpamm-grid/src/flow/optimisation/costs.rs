//! Generators' costs, as terms and rows of a program.

use super::program::Program;
use crate::Cost;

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

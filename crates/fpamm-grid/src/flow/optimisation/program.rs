//! Linear and quadratic programs: good_lp for the first, and Clarabel itself for the second.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultSettingsBuilder, DefaultSolution, DefaultSolver, IPSolver, SolverStatus, SupportedConeT,
};
use good_lp::{Expression, ProblemVariables, ResolutionError, SolverModel};

use crate::Error;

/// The solver's absolute error grows with the unit, and must stay well below the market's tolerance.
const LARGEST_UNIT: f64 = 1024.0;
/// Regularisations and steps to try in turn. Badly scaled networks need less of the one, or more, or
/// shorter steps. A solve that has gone astray can even report infeasibility, so that is tried again too.
const TUNINGS: [(f64, f64); 5] = [(1e-9, 0.99), (1e-11, 0.99), (1e-7, 0.99), (1e-8, 0.8), (1e-10, 0.6)];
/// The relative error that a proof allows.
const PROVEN_TO: f64 = 1e-6;

/// Variables with their coefficients.
pub(crate) type Terms = Vec<(usize, f64)>;

/// A minimisation. Variables and rows are numbered in the order that they are added.
#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    /// The linear and the square term of each variable's cost.
    costs: Vec<(f64, f64)>,
    equalities: Vec<(Terms, f64)>,
    inequalities: Vec<(Terms, f64)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Solution {
    pub values: Vec<f64>,
    /// How the cost moves with the right side of each equality, and then of each inequality.
    duals: Vec<f64>,
    equalities: usize,
    pub cost: f64,
    /// How far the cost may lie above the least, as a share of it.
    gap: f64,
}

impl Solution {
    fn times(mut self, unit: f64) -> Self {
        self.values.iter_mut().for_each(|value| *value *= unit);
        self.cost *= unit;
        self
    }

    pub fn equality_dual(&self, row: usize) -> f64 {
        self.duals[row]
    }

    pub fn inequality_dual(&self, row: usize) -> f64 {
        self.duals[self.equalities + row]
    }
}

impl Program {
    pub fn variable(&mut self, lower: f64, upper: f64, cost: f64) -> usize {
        let variable = self.costs.len();
        self.costs.push((cost, 0.0));
        // Two bounds that meet leave an interior-point method no interior.
        if lower == upper {
            self.equal(vec![(variable, 1.0)], lower);
            return variable;
        }
        for (sign, bound) in [(-1.0, lower), (1.0, upper)] {
            if bound.is_finite() {
                self.at_most(vec![(variable, sign)], sign * bound);
            }
        }
        variable
    }

    pub fn free(&mut self, cost: f64) -> usize {
        self.variable(f64::NEG_INFINITY, f64::INFINITY, cost)
    }

    /// Adds `linear`·x + `square`·x² to the cost.
    pub fn add_cost(&mut self, variable: usize, linear: f64, square: f64) {
        let cost = &mut self.costs[variable];
        *cost = (cost.0 + linear, cost.1 + square);
    }

    pub fn equal(&mut self, terms: Terms, right: f64) -> usize {
        self.equalities.push((terms, right));
        self.equalities.len() - 1
    }

    pub fn at_most(&mut self, terms: Terms, right: f64) -> usize {
        self.inequalities.push((terms, right));
        self.inequalities.len() - 1
    }

    /// Solves to a relative `tolerance`, or to 1e-6 if the solver can get no closer.
    pub fn solve(&self, tolerance: f64) -> Result<Solution, Error> {
        self.solve_until(tolerance, &|_| true)
    }

    /// The same, for a caller with no check of its own: the answer is shown to be feasible and the least.
    pub fn solve_with_proof(&self, tolerance: f64) -> Result<Solution, Error> {
        self.solve_until(tolerance, &|solution| self.is_proven_by(solution))
    }

    /// Whether the values meet every row, and the duals show that no others cost less.
    fn is_proven_by(&self, solution: &Solution) -> bool {
        let Solution { values, duals, .. } = solution;
        let leeway = PROVEN_TO * self.equalities.iter().map(|row| row.1.abs()).fold(1.0, f64::max);
        let mut slopes: Vec<f64> =
            self.costs.iter().zip(values).map(|(cost, value)| cost.0 + 2.0 * cost.1 * value).collect();
        let mut sizes: Vec<f64> = slopes.iter().map(|slope| 1.0 + slope.abs()).collect();
        let mut doubt = 0.0;
        for (row, ((terms, right), dual)) in self.rows().zip(duals).enumerate() {
            let excess = terms.iter().map(|&(variable, times)| times * values[variable]).sum::<f64>() - right;
            let is_met = excess <= leeway && if row < self.equalities.len() { -excess <= leeway } else { *dual <= 0.0 };
            if !is_met {
                return false;
            }
            doubt += (dual * excess).abs();
            for &(variable, times) in terms {
                slopes[variable] -= dual * times;
                sizes[variable] += (dual * times).abs();
            }
        }
        doubt += slopes.iter().zip(values).map(|(slope, value)| (slope * value).abs()).sum::<f64>();
        let is_level = slopes.iter().zip(sizes).all(|(slope, size)| slope.abs() <= PROVEN_TO * size);
        is_level && doubt <= 10.0 * PROVEN_TO * (1.0 + solution.cost.abs())
    }

    fn solve_until(&self, tolerance: f64, is_good: &dyn Fn(&Solution) -> bool) -> Result<Solution, Error> {
        let finite = |(terms, right): &(Terms, f64)| right.is_finite() && terms.iter().all(|term| term.1.is_finite());
        if !self.rows().all(finite) || !self.costs.iter().all(|cost| cost.0.is_finite() && cost.1.is_finite()) {
            return Err(Error::Solver("a figure is too large to compute with".to_owned()));
        }
        // A quadratic program's point is off by the root of its cost's error, so it tries the finer unit first.
        let natural = self.natural_unit();
        let (first, second) = if self.is_linear() { (natural, 1.0) } else { (1.0, natural) };
        let (mut failures, mut rough): (_, Vec<Solution>) = (Vec::new(), Vec::new());
        for unit in [first, second].into_iter().take(if first == second { 1 } else { 2 }) {
            let scaled = self.in_units_of(unit);
            for (regularisation, step) in TUNINGS {
                match scaled.solve_once(tolerance, regularisation, step).map(|solution| solution.times(unit)) {
                    Ok(solution) if is_good(&solution) && (self.is_linear() || solution.gap <= 1e-8) => {
                        return Ok(solution);
                    }
                    Ok(solution) if is_good(&solution) => rough.push(solution),
                    Ok(_) => failures.push(Error::Solver("its answer does not meet the constraints".to_owned())),
                    Err(failure) => failures.push(failure),
                }
            }
        }
        let rank = |failure: &Error| (*failure != Error::Infeasible, *failure != Error::Unbounded);
        let best = rough.into_iter().min_by(|left, right| left.gap.total_cmp(&right.gap));
        best.ok_or_else(|| failures.into_iter().min_by_key(rank).unwrap_or(Error::Infeasible))
    }

    fn is_linear(&self) -> bool {
        self.costs.iter().all(|cost| cost.1 == 0.0)
    }

    /// Clarabel balances the matrix but not the right sides, and stalls when they run to thousands.
    /// The median ignores ratings that stand for "no limit", and a power of two adds no rounding.
    fn natural_unit(&self) -> f64 {
        let mut sizes: Vec<f64> = self.rows().map(|row| row.1.abs()).filter(|&size| size > 0.0).collect();
        sizes.sort_by(f64::total_cmp);
        let median = sizes.get(sizes.len() / 2).map_or(1.0, |median| median.min(LARGEST_UNIT));
        f64::from((median as u32).next_power_of_two())
    }

    /// Dividing the variables and the cost by `unit` leaves the duals alone.
    fn in_units_of(&self, unit: f64) -> Self {
        let mut scaled = self.clone();
        scaled.costs.iter_mut().for_each(|cost| cost.1 *= unit);
        scaled.equalities.iter_mut().chain(&mut scaled.inequalities).for_each(|row| row.1 /= unit);
        scaled
    }

    fn solve_once(&self, tolerance: f64, regularisation: f64, step: f64) -> Result<Solution, Error> {
        let tune = |settings: &mut DefaultSettingsBuilder<f64>| {
            settings.verbose(false).tol_feas(tolerance).tol_gap_abs(tolerance).tol_gap_rel(tolerance);
            settings.reduced_tol_feas(1e-6).reduced_tol_gap_abs(1e-6).reduced_tol_gap_rel(1e-6);
            settings.static_regularization_constant(regularisation).max_step_fraction(step).max_iter(300);
        };
        self.read(if self.is_linear() { self.solve_linear(tune) } else { self.solve_quadratic(tune) }?)
    }

    fn rows(&self) -> impl Iterator<Item = &(Terms, f64)> {
        self.equalities.iter().chain(&self.inequalities)
    }

    fn read(&self, raw: DefaultSolution<f64>) -> Result<Solution, Error> {
        match raw.status {
            SolverStatus::Solved | SolverStatus::AlmostSolved => Ok(Solution {
                duals: raw.z.iter().map(|dual| -dual).collect(),
                equalities: self.equalities.len(),
                cost: raw.obj_val,
                gap: (raw.obj_val - raw.obj_val_dual).abs() / raw.obj_val.abs().max(1.0),
                values: raw.x,
            }),
            SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => Err(Error::Infeasible),
            SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => Err(Error::Unbounded),
            status => Err(Error::Solver(status.to_string())),
        }
    }

    fn solve_linear(&self, tune: impl Fn(&mut DefaultSettingsBuilder<f64>)) -> Result<DefaultSolution<f64>, Error> {
        let mut problem = ProblemVariables::new();
        let variables = problem.add_vector(good_lp::variable(), self.costs.len());
        let sum = |terms: &mut dyn Iterator<Item = (usize, f64)>| {
            let mut sum = Expression::default();
            terms.for_each(|(variable, times)| sum.add_mul(times, variables[variable]));
            sum
        };
        let mut model =
            problem.minimise(sum(&mut self.costs.iter().map(|cost| cost.0).enumerate())).using(good_lp::clarabel);
        for (row, (terms, right)) in self.rows().enumerate() {
            let left = sum(&mut terms.iter().copied());
            model.add_constraint(if row < self.equalities.len() { left.eq(*right) } else { left.leq(*right) });
        }
        tune(model.settings());
        // good_lp calls an unbounded program solved, so the caller reads Clarabel's own status.
        match model.solve() {
            Ok(solution) => Ok(solution.into_inner()),
            Err(ResolutionError::Infeasible) => Err(Error::Infeasible),
            Err(error) => Err(Error::Solver(error.to_string())),
        }
    }

    fn solve_quadratic(&self, tune: impl Fn(&mut DefaultSettingsBuilder<f64>)) -> Result<DefaultSolution<f64>, Error> {
        let size = self.costs.len();
        let (linear, squares): (Vec<f64>, Vec<f64>) = self.costs.iter().map(|cost| (cost.0, 2.0 * cost.1)).unzip();
        let hessian = CscMatrix::new(size, size, (0..=size).collect(), (0..size).collect(), squares);
        let (mut rows, mut columns, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for (row, (terms, _)) in self.rows().enumerate() {
            rows.extend(terms.iter().map(|_| row));
            columns.extend(terms.iter().map(|term| term.0));
            values.extend(terms.iter().map(|term| term.1));
        }
        let right: Vec<f64> = self.rows().map(|row| row.1).collect();
        let matrix = CscMatrix::new_from_triplets(right.len(), size, rows, columns, values);
        let cones = [
            SupportedConeT::ZeroConeT(self.equalities.len()),
            SupportedConeT::NonnegativeConeT(self.inequalities.len()),
        ];
        let mut settings = DefaultSettingsBuilder::default();
        tune(&mut settings);
        let settings = settings.build().map_err(|error| Error::Solver(error.to_string()))?;
        let solver = DefaultSolver::new(&hessian, &linear, &matrix, &right, &cones, settings);
        let mut solver = solver.map_err(|error| Error::Solver(error.to_string()))?;
        solver.solve();
        Ok(solver.solution)
    }
}

//! DC optimal power flow with the case's own loads.

use fpamm_core::{BusIndex, TOLERANCE_MW};

use crate::flow::layout::Layout;
use crate::flow::optimisation::angle_form::{Leeway, add_island};
use crate::flow::optimisation::costs::add_cost;
use crate::flow::optimisation::program::{Program, Terms};
use crate::{Error, Fault, Generator, Network};

/// Costs run to thousands for each MW, and the solver does best with figures near 1.
const COST_SCALE: f64 = 0.01;

/// The result of [`Network::optimal_flow`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct OptimalFlow {
    /// The least cost of an hour's generation.
    pub cost: f64,
    /// Each generator's output.
    pub generation_mw: Vec<f64>,
    /// What one more MWh would cost at each bus. `None` where no generator reaches.
    pub prices: Vec<Option<f64>>,
}

impl Network {
    /// The cheapest dispatch between PMIN and PMAX that serves the case's loads within the ratings.
    /// Reference buses hold their angles, and controllable loads and batteries may move. Angle limits
    /// do not apply. The answer is checked against every constraint.
    ///
    /// # Errors
    /// [`Error::Invalid`] if a generator in service has no convex cost or the file has constraints of
    /// its own, [`Error::Infeasible`] if no dispatch will do, [`Error::Unbounded`] if none is the
    /// cheapest, and [`Error::Solver`] if the solver fails.
    pub fn optimal_flow(&self) -> Result<OptimalFlow, Error> {
        let layout = Layout::new(self.clone(), 1.0)?;
        let mut program = Program::default();
        let mut injections: Vec<Vec<Terms>> =
            layout.islands.iter().map(|island| vec![Vec::new(); island.nodes]).collect();
        let mut loads_mw: Vec<Vec<f64>> = layout.islands.iter().map(|island| vec![0.0; island.nodes]).collect();
        let (mut constant, mut faults) = (0.0, self.beyond_opf.clone());
        let mut add_unit = |unit: &Generator, bus: usize, name: &dyn std::fmt::Display| {
            let open = |limit_mw: f64| if limit_mw.abs() >= Self::MAX_MW { limit_mw * f64::INFINITY } else { limit_mw };
            let output = program.variable(open(unit.min_mw), open(unit.max_mw), 0.0);
            let cost = unit.cost.as_ref().ok_or("it has no cost, which an optimal power flow needs");
            let has_range = unit.min_mw < Self::MAX_MW && unit.max_mw > -Self::MAX_MW;
            let cost = if has_range { cost } else { Err("its limits leave it no finite output") };
            match cost.and_then(|cost| add_cost(&mut program, output, cost, COST_SCALE)) {
                Ok(fixed) => constant += fixed,
                Err(cause) => faults.push(Fault::new(format!("{name}: {cause}"))),
            }
            injections[layout.nodes[bus].island][layout.nodes[bus].index].push((output, 1.0));
            output
        };
        let add_generator = |(unit, row): (&Generator, usize)| {
            self.runs(unit).then(|| add_unit(unit, unit.bus.0, &format_args!("generator {row}")))
        };
        let outputs: Vec<Option<usize>> = self.generators().iter().zip(1..).map(add_generator).collect();
        for (bus, node) in layout.nodes.iter().enumerate().filter(|(bus, _)| self.is_energised(BusIndex(*bus))) {
            loads_mw[node.island][node.index] += self.case_load_mw(BusIndex(bus));
            for flexible in &self.buses()[bus].flexible {
                add_unit(&flexible.unit, bus, &flexible.name);
                loads_mw[node.island][node.index] += flexible.unit.output_mw;
            }
        }
        if !faults.is_empty() || outputs.iter().all(Option::is_none) {
            return Err(if faults.is_empty() { Error::invalid("no generator is in service") } else { faults.into() });
        }
        // Here a generator's output is all that it gives.
        for (island, loads_mw) in layout.islands.iter().zip(&mut loads_mw) {
            island.standing_mw.iter().for_each(|&(node, power_mw)| loads_mw[node] += power_mw);
        }

        let mut balances = Vec::new();
        for ((island, injections), load_mw) in layout.islands.iter().zip(injections).zip(&loads_mw) {
            let supplied = injections.iter().any(|terms| !terms.is_empty());
            if !supplied && load_mw.iter().sum::<f64>().abs() > TOLERANCE_MW {
                return Err(Error::Infeasible);
            }
            balances.push(
                supplied.then(|| add_island(&mut program, island, injections, load_mw, Leeway::Fixed(0.0)).balances),
            );
        }

        let solution = program.solve_with_proof(1e-10)?;
        let price = |rows: &Vec<usize>, node: usize| solution.equality_dual(rows[node]) / COST_SCALE;
        Ok(OptimalFlow {
            cost: solution.cost / COST_SCALE + constant,
            generation_mw: outputs.iter().map(|output| output.map_or(0.0, |output| solution.values[output])).collect(),
            prices: layout
                .nodes
                .iter()
                .map(|node| balances[node.island].as_ref().map(|rows| price(rows, node.index)))
                .collect(),
        })
    }
}

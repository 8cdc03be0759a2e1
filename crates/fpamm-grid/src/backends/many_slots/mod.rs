//! A linear program over many slots of one network. A line gets a row only in the slots where it
//! turns out to matter.

mod first_order;
mod rows;

use std::collections::{BTreeMap, BTreeSet};

use fpamm_core::{Load, TOLERANCE_MW};

use crate::backends::bookings::{Bookings, Draw, by_island};
use crate::flow::island::Island;
use crate::flow::limits::NEAR_LIMIT;
use crate::flow::optimisation::angle_form::{Leeway, add_island_in_units};
use crate::flow::optimisation::program::{Program, Terms};
use crate::{Error, Grid};

/// How far the solver's answer may lie from the bound that its duals prove.
const TRUSTED_GAP: f64 = 2e-5;
/// The most multiplications that one of the solver's steps may take: a few seconds' worth.
const MOST_WORK: f64 = 5e9;
/// With more variables or work than this, first-order steps are quicker.
const FEW_VARIABLES: usize = 20_000;
const LITTLE_WORK: f64 = 2e7;
/// The most variables that the interior-point solver takes on: about a minute's work.
const MOST_FACTORISED: usize = 600_000;
/// The most branches, over all slots, for which the network's own equations are solved.
const MOST_BRANCHES: usize = 60_000;

/// A share from 0 to 1 that a [`Schedule`] chooses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Variable(usize);

/// An island that has lines, in one slot.
#[derive(Clone, Debug)]
struct Part {
    /// With the slot's branches out.
    grid: Grid,
    island: usize,
    /// Its row among the equalities.
    balance: usize,
    firm: Vec<Draw>,
    /// A node, a variable, and the MW that it injects at 1.
    injections: Vec<(usize, usize, f64)>,
}

/// Divisible loads in many slots, tied by linear limits of your own, such as an account's total.
#[derive(Clone, Debug)]
pub struct Schedule {
    grid: Grid,
    worths: Vec<f64>,
    equalities: Vec<(Terms, f64)>,
    inequalities: Vec<(Terms, f64)>,
    parts: Vec<Part>,
}

/// The same row with a largest coefficient of 1.
fn normalised(terms: Terms, right: f64) -> (Terms, f64) {
    let largest = terms.iter().map(|term| term.1.abs()).fold(1e-12, f64::max);
    let kept = terms.into_iter().filter(|term| term.1.abs() > 1e-11 * largest);
    let terms: Terms = kept.map(|(variable, times)| (variable, times / largest)).collect();
    // A right side far beyond the row's reach would blunt the solver.
    let reach = 1.0 + terms.iter().map(|term| term.1.abs()).sum::<f64>();
    (terms, (right / largest).min(reach))
}

impl Schedule {
    /// A schedule with no variables or slots.
    pub fn new(grid: &Grid) -> Self {
        Self {
            grid: grid.clone(),
            worths: Vec::new(),
            equalities: Vec::new(),
            inequalities: Vec::new(),
            parts: Vec::new(),
        }
    }

    /// How many variables the solver would have, the generators' among them.
    pub fn size(&self) -> usize {
        self.worths.len()
    }

    /// Adds a variable that is worth `worth` at 1.
    pub fn variable(&mut self, worth: f64) -> Variable {
        self.worths.push(worth);
        Variable(self.worths.len() - 1)
    }

    /// Holds a weighted sum of this schedule's variables to at most `limit`.
    pub fn at_most(&mut self, terms: impl IntoIterator<Item = (Variable, f64)>, limit: f64) {
        self.inequalities.push((terms.into_iter().map(|(variable, times)| (variable.0, times)).collect(), limit));
    }

    /// Adds a slot, in which the network must carry `firm` and each of `flexible` times its variable.
    ///
    /// # Errors
    /// If a load is negative or not on the network.
    pub fn add_slot(&mut self, supply_mw: &[f64], firm: &[Load], flexible: &[(Variable, Load)]) -> Result<(), Error> {
        self.add_slot_without(&[], supply_mw, firm, flexible)
    }

    /// The same, with these branches out.
    #[doc(hidden)]
    pub fn add_slot_without(
        &mut self,
        branches: &[usize],
        supply_mw: &[f64],
        firm: &[Load],
        flexible: &[(Variable, Load)],
    ) -> Result<(), Error> {
        let grid = self.grid.without(branches)?;
        let (layout, invalid) = (&*grid.0, |error: fpamm_core::BackendError| Error::invalid(error.to_string()));
        let mut bookings = Bookings::new(layout, supply_mw);
        for (island, share) in by_island(layout, firm.iter().copied()).map_err(invalid)? {
            bookings.islands[island].add(&share.draws);
        }
        for (position, share) in by_island(layout, flexible.iter().map(|flexible| flexible.1)).map_err(invalid)? {
            let (island, booked) = (&layout.islands[position], &bookings.islands[position]);
            let asked_mw: f64 = share.draws.iter().map(|draw| draw.1).sum();
            let terms = share.of(flexible).into_iter().map(|(variable, load)| (variable.0, load.power_mw));
            if island.lines == 0 || booked.spare_mw() == 0.0 {
                let row = (asked_mw > booked.spare_mw()).then(|| normalised(terms.collect(), booked.spare_mw()));
                self.inequalities.extend(row);
                continue;
            }
            let mut by_node: BTreeMap<usize, Terms> = BTreeMap::new();
            terms.zip(&share.draws).for_each(|(term, draw)| by_node.entry(draw.0).or_default().push(term));
            let mut injections: Vec<_> = by_node.into_iter().map(|(node, terms)| self.drawn_at(node, terms)).collect();
            for (&node, &supply_mw) in island.sources.iter().zip(&booked.supply_mw).filter(|source| *source.1 > 0.0) {
                injections.push((node, self.variable(0.0).0, supply_mw.min(booked.total_load_mw + asked_mw)));
            }
            let balance = injections.iter().map(|&(_, variable, power_mw)| (variable, power_mw)).collect();
            self.equalities.push(normalised(balance, booked.total_load_mw));
            let firm = booked.load_mw.iter().copied().enumerate().filter(|draw| draw.1 > 0.0).collect();
            self.parts.push(Part {
                grid: grid.clone(),
                island: position,
                balance: self.equalities.len() - 1,
                firm,
                injections,
            });
        }
        Ok(())
    }

    /// One injection for all of a node's loads, which keeps the lines' rows short.
    fn drawn_at(&mut self, node: usize, mut terms: Terms) -> (usize, usize, f64) {
        if let [(variable, power_mw)] = terms[..] {
            return (node, variable, -power_mw);
        }
        let (all, total_mw) = (self.variable(0.0).0, terms.iter().map(|term| term.1).sum::<f64>());
        terms.push((all, -total_mw));
        self.equalities.push(normalised(terms, 0.0));
        (node, all, -total_mw)
    }

    /// The most that the variables can be worth together: never less, and at most 2e-5 more. `None`
    /// if so many lines bind that it would take more than a few minutes.
    ///
    /// # Errors
    /// If nothing meets the limits, or the solver fails.
    pub fn best_worth(self) -> Result<Option<f64>, Error> {
        { self }.factorised(false, &|| false)
    }

    /// The same for schedules of any size, but after minutes of work it settles for 2e-3 more. `None` as soon as
    /// `is_stopped` says so.
    #[doc(hidden)]
    pub fn best_worth_unless(mut self, is_stopped: impl Fn() -> bool) -> Result<Option<f64>, Error> {
        let plain_rows = self.inequalities.len();
        if self.size() <= FEW_VARIABLES
            && let Some(worth) = self.factorised(true, &is_stopped)?
        {
            return Ok(Some(worth));
        }
        self.inequalities.truncate(plain_rows);
        match first_order::best_worth(&self, &is_stopped) {
            None if self.size() <= MOST_FACTORISED && !is_stopped() => self.factorised(false, &is_stopped),
            worth => Ok(worth),
        }
    }

    /// By the interior-point solver. If it must be `quick`, it gives up as soon as many lines bind.
    fn factorised(&mut self, quick: bool, is_stopped: &dyn Fn() -> bool) -> Result<Option<f64>, Error> {
        let (mut watched, plain_rows) = (BTreeSet::new(), self.inequalities.len());
        let branches: usize = self.parts.iter().map(|part| part.island().edges.len()).sum();
        let has_equations = branches <= MOST_BRANCHES && self.grid.0.emergency_limit.is_none();
        loop {
            let (values, proven) = self.solve()?;
            let (mut near, mut broken) = (Vec::new(), BTreeSet::new());
            for (position, part) in self.parts.iter().enumerate() {
                for (line, loading) in part.loadings(&values) {
                    if !watched.contains(&(position, line, loading > 0.0)) {
                        near.push((position, line, loading > 0.0));
                        broken.extend((loading.abs() > 1.0 + 1e-6).then_some((part.island, line)));
                    }
                }
            }
            // Once a line breaks in one slot, it gets a row in each that brings it near its limit.
            near.retain(|&(part, line, _)| broken.contains(&(self.parts[part].island, line)));
            watched.extend(near.iter().copied());
            let work = self.work(watched.len());
            if near.is_empty() {
                return Ok(Some(proven));
            } else if is_stopped() || (quick && work > LITTLE_WORK) {
                return Ok(None);
            } else if work > MOST_WORK / 5.0 && has_equations {
                self.inequalities.truncate(plain_rows);
                let summaries = self.summarise_all_lines()?;
                self.inequalities.extend(summaries);
                return Ok(Some(self.solve()?.1));
            } else if work > MOST_WORK {
                return Ok(None);
            }
            for (part, line, is_forward) in near {
                let (part, weight) = (&self.parts[part], if is_forward { 1.0 } else { -1.0 });
                self.inequalities.push(part.limit(&[(line, weight)]));
            }
        }
    }

    /// About what one step costs with this many rows for lines, if each load is tied to all its slots.
    fn work(&self, rows: usize) -> f64 {
        let width = self.parts.iter().map(|part| part.injections.len()).max().unwrap_or(0) as f64;
        let (rows, slots) = (rows as f64, self.parts.len() as f64);
        // With more rows in a slot than there are slots, the solver's ordering joins all the rows.
        let joined = if rows / slots > slots / 2.0 { rows / 3.0 } else { width.min(rows) };
        rows * (width * (rows / slots + 100.0) + joined * joined.max(width))
    }

    /// Solves with the network's own sparse equations in every slot. Returns one row for each: its
    /// lines' limits weighted by their duals, which holds the worth down just as they all do.
    fn summarise_all_lines(&self) -> Result<Vec<(Terms, f64)>, Error> {
        let mut program = self.program(&self.parts).0;
        let add = |part: &Part| {
            let (island, unit_mw) = (part.island(), part.unit_mw());
            let (mut injections, mut load) = (vec![Vec::new(); island.nodes], vec![0.0; island.nodes]);
            part.injections.iter().for_each(|&(node, variable, mw)| injections[node].push((variable, mw / unit_mw)));
            part.firm.iter().for_each(|draw| load[draw.0] = draw.1 / unit_mw);
            add_island_in_units(&mut program, island, injections, &load, Leeway::Fixed(TOLERANCE_MW), unit_mw).limits
        };
        let limits: Vec<Vec<[usize; 2]>> = self.parts.iter().map(add).collect();
        let solution = program.solve(1e-7)?;
        let summary = |(part, limits): (&Part, Vec<[usize; 2]>)| {
            let weight =
                |[forward, back]: [usize; 2]| solution.inequality_dual(back) - solution.inequality_dual(forward);
            part.limit(&limits.into_iter().map(weight).enumerate().collect::<Vec<_>>())
        };
        Ok(self.parts.iter().zip(limits).map(summary).collect())
    }

    /// Each variable adds little to the worth, and unscaled the solver would take so little for nothing.
    fn scale(&self) -> f64 {
        self.worths.len().max(1) as f64
    }

    /// The program without the balances of `unbalanced`, and the numbers of its equalities and inequalities.
    fn program(&self, unbalanced: &[Part]) -> (Program, Vec<usize>, Vec<usize>) {
        let (mut program, left_out) =
            (Program::default(), BTreeSet::from_iter(unbalanced.iter().map(|part| part.balance)));
        self.worths.iter().for_each(|worth| _ = program.variable(0.0, 1.0, -self.scale() * worth));
        let kept = self.equalities.iter().enumerate().filter(|(row, _)| !left_out.contains(row));
        let equal = kept.map(|(_, (terms, right))| program.equal(terms.clone(), *right)).collect();
        let at_most = self.inequalities.iter().map(|(terms, right)| program.at_most(terms.clone(), *right)).collect();
        (program, equal, at_most)
    }

    /// The variables' values, and a bound on their worth that holds whatever the solver's errors.
    fn solve(&self) -> Result<(Vec<f64>, f64), Error> {
        let ((program, equal, at_most), scale) = (self.program(&[]), self.scale());
        let solution = program.solve(1e-7)?;

        let prices = equal.iter().map(|&row| -solution.equality_dual(row) / scale);
        let prices = prices.chain(at_most.iter().map(|&row| (-solution.inequality_dual(row) / scale).max(0.0)));
        let (mut margins, mut proven) = (self.worths.clone(), 0.0);
        for ((terms, right), price) in self.equalities.iter().chain(&self.inequalities).zip(prices) {
            terms.iter().for_each(|&(variable, times)| margins[variable] -= price * times);
            proven += price * right;
        }
        proven += margins.iter().map(|margin| margin.max(0.0)).sum::<f64>();
        if (proven + solution.cost / scale).abs() > TRUSTED_GAP * proven.abs().max(1.0) {
            return Err(Error::Solver("it could not prove its answer".to_owned()));
        }
        Ok((solution.values, proven))
    }
}

/// A PTDF row's median. Balanced injections do not notice if it is taken away, and a radial line's row turns sparse.
fn centre(row: &[f64]) -> f64 {
    *row.to_vec().select_nth_unstable_by(row.len() / 2, f64::total_cmp).1
}

impl Part {
    fn island(&self) -> &Island {
        &self.grid.0.islands[self.island]
    }

    /// The mean size of an injection.
    fn unit_mw(&self) -> f64 {
        self.injections.iter().map(|injection| injection.2.abs()).sum::<f64>() / self.injections.len() as f64
    }

    /// The row that holds a weighted sum of lines' flows within their limits.
    fn limit(&self, weights: &[(usize, f64)]) -> (Terms, f64) {
        let island = self.island();
        let mut row = island.sensitivity(weights.iter().copied());
        let centre = centre(&row);
        row.iter_mut().for_each(|factor| *factor -= centre);
        let room = |&(limit, weight): &(usize, f64)| {
            weight.abs() * (island.limit_mw(limit) + TOLERANCE_MW) - weight * island.idle_mw(limit)
        };
        let room: f64 = weights.iter().map(room).sum();
        let terms = self.injections.iter().map(|&(node, variable, power_mw)| (variable, row[node] * power_mw));
        normalised(terms.collect(), room + self.firm.iter().map(|draw| row[draw.0] * draw.1).sum::<f64>())
    }

    /// The lines that `values` bring near their limits, each with its flow over that limit.
    fn loadings(&self, values: &[f64]) -> Vec<(usize, f64)> {
        let mut load_mw = vec![0.0; self.island().nodes];
        self.firm.iter().for_each(|draw| load_mw[draw.0] = draw.1);
        self.injections.iter().for_each(|&(node, variable, power_mw)| load_mw[node] -= power_mw * values[variable]);
        let flows = self.island().flows(&[], &load_mw).into_iter();
        let loadings = flows.map(|flow| (flow.limit, flow.flow_mw / flow.limit_mw.max(TOLERANCE_MW)));
        loadings.filter(|(_, loading)| loading.abs() > NEAR_LIMIT).collect()
    }
}

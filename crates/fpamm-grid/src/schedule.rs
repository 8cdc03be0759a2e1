//! A linear program over many slots of one network.

use fpamm_core::{Load, TOLERANCE_MW};

use crate::assessment::add_sources;
use crate::bookings::{Bookings, by_island};
use crate::physics::{Leeway, add_island};
use crate::program::Program;
use crate::{Error, Grid};

/// A share from 0 to 1 that a [`Schedule`] chooses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Variable(usize);

/// Divisible loads in many slots, tied by linear limits of your own, such as an account's total.
#[derive(Clone, Debug)]
pub struct Schedule {
    grid: Grid,
    program: Program,
}

impl Schedule {
    /// A schedule with no variables or slots.
    pub fn new(grid: &Grid) -> Self {
        Self { grid: grid.clone(), program: Program::default() }
    }

    /// How many variables the solver would have, the network's among them.
    pub fn size(&self) -> usize {
        self.program.variables()
    }

    /// Adds a variable that is worth `worth` at 1.
    pub fn variable(&mut self, worth: f64) -> Variable {
        Variable(self.program.variable(0.0, 1.0, -worth))
    }

    /// Holds a weighted sum of this schedule's variables to at most `limit`.
    pub fn at_most(&mut self, terms: impl IntoIterator<Item = (Variable, f64)>, limit: f64) {
        self.program.at_most(terms.into_iter().map(|(variable, times)| (variable.0, times)).collect(), limit);
    }

    /// Adds a slot, in which the network must carry `firm` and each of `flexible` times its variable.
    ///
    /// # Errors
    /// If a load is negative or not on the network.
    pub fn add_slot(&mut self, supply_mw: &[f64], firm: &[Load], flexible: &[(Variable, Load)]) -> Result<(), Error> {
        let (layout, invalid) = (&*self.grid.0, |error: fpamm_core::BackendError| Error::invalid(error.to_string()));
        let mut bookings = Bookings::new(layout, supply_mw);
        for (island, share) in by_island(layout, firm.iter().copied()).map_err(invalid)? {
            bookings.islands[island].add(&share.draws);
        }
        for (position, share) in by_island(layout, flexible.iter().map(|flexible| flexible.1)).map_err(invalid)? {
            let (island, booked) = (&layout.islands[position], &bookings.islands[position]);
            let asked_mw: f64 = share.draws.iter().map(|draw| draw.1).sum();
            let terms = share.of(flexible).into_iter().map(|(variable, load)| (variable.0, load.power_mw));
            if island.lines == 0 || booked.spare_mw() == 0.0 {
                if asked_mw > booked.spare_mw() {
                    self.program.at_most(
                        terms.map(|(variable, power_mw)| (variable, power_mw / asked_mw)).collect(),
                        booked.spare_mw() / asked_mw,
                    );
                }
                continue;
            }
            let mut injections = add_sources(&mut self.program, island, booked, booked.total_load_mw + asked_mw).1;
            terms
                .zip(&share.draws)
                .for_each(|((variable, power_mw), draw)| injections[draw.0].push((variable, -power_mw)));
            add_island(&mut self.program, island, injections, &booked.load_mw, Leeway::Fixed(TOLERANCE_MW));
        }
        Ok(())
    }

    /// The most that the variables can be worth together, to within 1e-6.
    ///
    /// # Errors
    /// If nothing meets the limits, or the solver fails.
    pub fn best_worth(&self) -> Result<f64, Error> {
        Ok(-self.program.solve(1e-8)?.cost)
    }
}

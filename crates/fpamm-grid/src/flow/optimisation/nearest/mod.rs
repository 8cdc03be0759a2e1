//! The loads nearest to what they want, under a few dense limits, where sources cost nothing.
//!
//! It is a dual active-set method. A broken limit is pinned to its bound, and its multiplier sets a price at each place.
//! A load draws what it wants less that price, so one step can move many loads onto their bounds or off them. A
//! source whose price reaches zero takes over a pinned limit, by a pivot as in the dual simplex. The multipliers stay
//! valid when limits are added or the loads want something else, so each solve starts from the last.

mod step;
mod tableau;

use self::step::{Bend, Scratch};
use self::tableau::{Bounded, Tableau};
use crate::flow::vectors::add_scaled;

/// The cost that breaks ties among free sources, as a share of the largest load.
const NUDGE: f64 = 1e-14;

#[derive(Clone, Copy, Debug)]
struct Load {
    place: usize,
    most: f64,
    wanted: f64,
    drawn: f64,
}

/// A row that is being held to one of its bounds.
#[derive(Clone, Copy, Debug)]
struct Pin {
    row: usize,
    side: f64,
    multiplier: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Nearest {
    tableau: Tableau,
    loads: Vec<Load>,
    pins: Vec<Pin>,
    /// By column.
    prices: Vec<f64>,
    tolerance: f64,
    nudge: f64,
    scratch: Scratch,
}

impl Nearest {
    /// Each load has a place and an upper bound, and they are sorted by place. Each source has a supply and an output to
    /// start from.
    pub fn new(loads: impl Iterator<Item = (usize, f64)>, sources: impl Iterator<Item = (f64, f64)>) -> Self {
        let loads = Vec::from_iter(loads.map(|(place, most)| Load { place, most, wanted: 0.0, drawn: 0.0 }));
        let source = |(id, (upper, value))| Bounded { id, lower: 0.0, upper, value, is_nudged: false };
        let (places, columns) = (loads.last().map_or(0, |last| last.place + 1), sources.enumerate().map(source));
        let tableau = Tableau { places, columns: columns.collect(), rows: Vec::new() };
        Self {
            tolerance: (1e-12 * loads.iter().map(|load| load.most).sum::<f64>()).clamp(1e-13, 1e-9),
            nudge: NUDGE * loads.iter().fold(0.0, |largest, load| load.most.max(largest)),
            prices: vec![0.0; tableau.width()],
            tableau,
            loads,
            pins: Vec::new(),
            scratch: Scratch::default(),
        }
    }

    /// Holds `offset` plus a weighted sum within `bounds`. The weights are for each place, then for each source.
    pub fn add_limit(&mut self, weights: Vec<f64>, offset: f64, bounds: [f64; 2]) {
        let mut drawn = vec![0.0; self.tableau.places];
        self.loads.iter().for_each(|load| drawn[load.place] += load.drawn);
        self.tableau.add_row(weights, &drawn, offset, bounds);
    }

    pub fn want(&mut self, wanted: impl Iterator<Item = f64>) {
        self.loads.iter_mut().zip(wanted).for_each(|(load, wanted)| load.wanted = wanted);
        self.scratch.moves.clear();
        self.follow_prices();
    }

    pub fn drawn(&self) -> impl Iterator<Item = f64> {
        self.loads.iter().map(|load| load.drawn)
    }

    /// Each source's output, and each limit's multiplier, which is positive at its upper bound.
    pub fn outputs_and_multipliers(&self) -> (Vec<f64>, Vec<f64>) {
        let Tableau { places, columns, rows } = &self.tableau;
        let (mut outputs, mut multipliers) = (vec![0.0; columns.len()], vec![0.0; rows.len()]);
        for variable in columns.iter().chain(rows.iter().map(|row| &row.variable)).filter(|own| own.id < columns.len())
        {
            outputs[variable.id] = variable.value - variable.breach();
        }
        let pinned = self.pins.iter().map(|pin| (rows[pin.row].variable.id, pin.multiplier));
        for (id, multiplier) in columns.iter().zip(&self.prices[*places..]).map(|own| (own.0.id, -own.1)).chain(pinned)
        {
            id.checked_sub(columns.len()).into_iter().for_each(|limit| multipliers[limit] = multiplier);
        }
        (outputs, multipliers)
    }

    /// Meets the limits, and counts its steps. `None` if nothing meets them, or it goes round in circles.
    pub fn solve(&mut self, steps: &mut u64) -> Option<()> {
        let mut is_moving = true;
        for _ in 0..1000 + 50 * (self.tableau.rows.len() + self.tableau.columns.len()) {
            let residual = self.largest_residual();
            // A pin that is added early may be dropped at once, and then the others must settle first.
            let least = if is_moving || residual <= self.tolerance { residual.max(self.tolerance) } else { f64::MAX };
            match self.most_broken(least) {
                Some((row, breach)) => self.pins.push(Pin { row, side: breach.signum(), multiplier: 0.0 }),
                None if residual <= self.tolerance => return Some(()),
                None => {}
            }
            *steps += 1;
            self.aim();
            let (length, end) = self.search()?;
            self.take_step(length, end)?;
            is_moving = length > 0.0 || matches!(end, Some(Bend::Column(_)));
        }
        None
    }

    fn most_broken(&self, least: f64) -> Option<(usize, f64)> {
        let breaches = self.tableau.rows.iter().map(|row| row.variable.breach()).enumerate();
        let broken =
            breaches.filter(|&(row, breach)| breach.abs() > least && self.pins.iter().all(|pin| pin.row != row));
        broken.max_by(|left, right| left.1.abs().total_cmp(&right.1.abs()))
    }

    fn take_step(&mut self, length: f64, end: Option<Bend>) -> Option<()> {
        let Scratch { direction, rates, passed, moves, .. } = &mut self.scratch;
        self.pins.iter_mut().zip(&*direction).for_each(|(pin, rate)| pin.multiplier += length * rate);
        add_scaled(&mut self.prices, length, rates);
        moves.clear();
        for &bend in &*passed {
            match bend {
                Bend::Pin(nth) => self.pins[nth as usize].side *= -1.0,
                Bend::Column(column) => {
                    let column = column as usize;
                    let variable = &mut self.tableau.columns[column - self.tableau.places];
                    let bound = variable.bound(-rates[column]);
                    moves.push((column, bound - std::mem::replace(&mut variable.value, bound)));
                    self.prices[column] += nudged(variable, self.nudge).copysign(rates[column]);
                }
                Bend::Freed(_) | Bend::Bound(_) => {}
            }
        }
        self.follow_prices();
        match end {
            Some(Bend::Pin(nth)) => _ = self.pins.remove(nth as usize),
            Some(Bend::Column(column)) => self.hand_over(column as usize)?,
            _ => {}
        }
        Some(())
    }

    /// Sets the loads by their prices, and has the rows follow them and the moves so far.
    fn follow_prices(&mut self) {
        for load in &mut self.loads {
            let drawn = (load.wanted - self.prices[load.place]).min(load.most).max(0.0);
            if drawn != load.drawn {
                self.scratch.moves.push((load.place, drawn - std::mem::replace(&mut load.drawn, drawn)));
            }
        }
        self.tableau.follow(&self.scratch.moves);
    }

    /// Has a variable whose price is zero keep one pinned row at its bound.
    fn hand_over(&mut self, column: usize) -> Option<()> {
        let pull = |nth: &usize| self.tableau.rows[self.pins[*nth].row].entries[column].abs();
        let strongest = (0..self.pins.len()).max_by(|left, right| pull(left).total_cmp(&pull(right)))?;
        let Pin { row, side, multiplier } = self.pins.remove(strongest);
        self.tableau.exchange(row, column, self.tableau.rows[row].variable.bound(side));
        let leaving = &mut self.tableau.columns[column - self.tableau.places];
        self.prices[column] = -multiplier - side * nudged(leaving, self.nudge);
        Some(())
    }
}

/// A cost of about `nudge`, unlike any other variable's, the first time that it is asked for.
fn nudged(variable: &mut Bounded, nudge: f64) -> f64 {
    let spread = 1.0 + (0.618_033_988_75 * variable.id as f64).fract();
    if std::mem::replace(&mut variable.is_nudged, true) { 0.0 } else { nudge * spread }
}

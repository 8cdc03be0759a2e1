//! Schedules too large to factorise, by steps that need only products with the rows.
//!
//! It is the primal-dual hybrid gradient method, with Halpern's anchoring, reflection and restarts (Lu and Yang, 2024).
//! Any prices prove a bound, so stopping early can only make the bound looser.

use super::rows::Rows;
use super::{Schedule, TRUSTED_GAP};
use crate::flow::vectors::dot;

/// When the work runs out, a bound further than this from what its own schedule is worth is not given.
const WIDEST_GAP: f64 = 2e-3;
/// In sums: from one to five minutes' worth.
const MOST_WORK: f64 = 6e10;
const STEPS_AT_ONCE: usize = 32;

#[derive(Clone, Default)]
struct Point {
    values: Vec<f64>,
    prices: Vec<f64>,
}

struct Search<'a> {
    rows: Rows<'a>,
    /// Where it last restarted, where it is, and where one plain step from there leads.
    anchor: Point,
    now: Point,
    next: Point,
    /// Since the restart.
    steps: usize,
    /// How much further prices move than values.
    weight: f64,
    margins: Vec<f64>,
    sums: Vec<f64>,
}

/// A bound on the schedule's worth. `None` if it is stopped, or does not come near enough.
pub(super) fn best_worth(schedule: &Schedule, is_stopped: impl Fn() -> bool) -> Option<f64> {
    let mut search = Search::new(schedule);
    let (mut bound, mut work, mut all_steps) = (f64::INFINITY, 0.0, 0);
    loop {
        let first = search.step_and_measure();
        let mut last = first;
        loop {
            (1..STEPS_AT_ONCE).for_each(|_| search.step());
            let distance = search.step_and_measure();
            (work, all_steps) = (work + STEPS_AT_ONCE as f64 * search.rows.work, all_steps + STEPS_AT_ONCE);
            let has_gained = distance <= 0.2 * first || (distance <= 0.8 * first && distance > last);
            if is_stopped() {
                return None;
            } else if has_gained || 3 * search.steps >= all_steps || work > MOST_WORK {
                break;
            }
            last = distance;
        }
        bound = bound.min(search.proven());
        let (worth, breach) = (dot(&schedule.worths, &search.next.values), search.breach());
        let is_broken = search.restart();
        let gap = ((bound - worth).abs() + breach) / bound.abs().max(1.0);
        if (gap <= TRUSTED_GAP && !is_broken) || work > MOST_WORK || !gap.is_finite() {
            return (gap <= WIDEST_GAP).then_some(bound);
        }
    }
}

impl<'a> Search<'a> {
    fn new(schedule: &'a Schedule) -> Self {
        let (mut rows, values) = (Rows::new(schedule), vec![0.0; schedule.size()]);
        rows.revise(&values);
        let point = Point { values, prices: vec![0.0; rows.all.len()] };
        let weight = schedule.worths.iter().map(|worth| worth.abs()).sum::<f64>().max(1e-12) / schedule.scale();
        let (anchor, now, next) = (point.clone(), point.clone(), point);
        Self { rows, anchor, now, next, steps: 0, weight, margins: Vec::new(), sums: Vec::new() }
    }

    fn step(&mut self) {
        let Self { rows, anchor, now, next, margins, sums, .. } = self;
        self.steps += 1;
        let (pull, reach) = (1.0 / (self.steps + 1) as f64, 0.99 / self.weight);
        rows.margins(&now.prices, margins);
        let points = now.values.iter_mut().zip(&mut next.values).zip(&anchor.values);
        for (((now, next), anchor), (margin, step)) in points.zip(margins.iter_mut().zip(&rows.steps)) {
            *next = (*now + reach * step * *margin).clamp(0.0, 1.0);
            // The margin's place now holds the reflection.
            *margin = 2.0 * *next - *now;
            *now = *margin + pull * (anchor - *margin);
        }
        rows.multiply(margins, sums);
        let points = now.prices.iter_mut().zip(&mut next.prices).zip(&anchor.prices);
        for (((now, next), anchor), (sum, row)) in points.zip(sums.iter().zip(&rows.all)) {
            let step = self.weight * row.step;
            *next = (*now + step * (sum - row.upper)).max((*now + step * (sum - row.lower)).min(0.0));
            let reflection = 2.0 * *next - *now;
            *now = reflection + pull * (anchor - reflection);
        }
    }

    /// Takes a step, and says how far a plain one would go.
    fn step_and_measure(&mut self) -> f64 {
        let before = self.now.clone();
        self.step();
        let [values, prices] = self.squares_to(&before);
        (self.weight * values + prices / self.weight).sqrt()
    }

    /// The squared distances of the next values and prices from another point's.
    fn squares_to(&self, other: &Point) -> [f64; 2] {
        let square = |((own, other), step): ((&f64, &f64), f64)| (own - other) * (own - other) / step.max(1e-300);
        [
            self.next.values.iter().zip(&other.values).zip(self.rows.steps.iter().copied()).map(square).sum(),
            self.next.prices.iter().zip(&other.prices).zip(self.rows.all.iter().map(|row| row.step)).map(square).sum(),
        ]
    }

    /// What the next prices prove.
    fn proven(&mut self) -> f64 {
        self.rows.margins(&self.next.prices, &mut self.margins);
        let priced = self.next.prices.iter().zip(&self.rows.all).filter(|own| *own.0 != 0.0);
        let rows = priced.map(|(&price, row)| price * if price > 0.0 { row.upper } else { row.lower });
        rows.sum::<f64>() + self.margins.iter().map(|margin| margin.max(0.0)).sum::<f64>()
    }

    /// What the next values gain by breaking rows, at the rows' prices.
    fn breach(&mut self) -> f64 {
        self.rows.multiply(&self.next.values, &mut self.sums);
        let rows = self.sums.iter().zip(&self.rows.all).zip(&self.next.prices);
        rows.map(|((sum, row), price)| (sum - row.upper).max(row.lower - sum).max(0.0) * price.abs()).sum()
    }

    /// Says whether a line that had no row is broken.
    fn restart(&mut self) -> bool {
        let [values, prices] = self.squares_to(&self.anchor);
        if values > 1e-30 && prices > 1e-60 {
            self.weight = (self.weight * (prices / values).sqrt()).sqrt();
        }
        self.rows.all.iter_mut().zip(&self.next.prices).for_each(|(row, &price)| row.price = price);
        let is_broken = self.rows.revise(&self.next.values);
        self.next.prices = self.rows.all.iter().map(|row| row.price).collect();
        (self.anchor, self.now, self.steps) = (self.next.clone(), self.next.clone(), 0);
        is_broken
    }
}

#[cfg(test)]
mod tests {
    use fpamm_core::{BusIndex, Load, Random, Seed};

    use super::*;
    use crate::{Grid, Network};

    /// The worst account's share, where each bus asks for a load that may come in one of two slots, beside a firm one.
    fn schedule(name: &str, loading_limit: f64) -> Schedule {
        let grid = Grid::new(Network::embedded(name).unwrap(), loading_limit).unwrap();
        let (mut schedule, mut random) = (Schedule::new(&grid), Random::new(Seed([3; 32])));
        let (worst, mut slots) = (schedule.variable(1.0), vec![Vec::new(); 4]);
        for (bus, own) in grid.network().buses().iter().enumerate().filter(|bus| bus.1.load_mw > 0.0) {
            let mut terms = vec![(worst, 3.0)];
            for first in 0..3 {
                let (starts, load) =
                    ([(); 2].map(|()| schedule.variable(0.0)), Load::new(BusIndex(bus), 2.0 * own.load_mw));
                schedule.at_most(starts.map(|start| (start, 1.0)), 1.0);
                terms.extend(starts.map(|start| (start, -1.0)));
                slots[first..].iter_mut().zip(starts).for_each(|(slot, start)| slot.push((start, load)));
            }
            schedule.at_most(terms, 0.0);
        }
        for flexible in slots {
            let supply_mw =
                Vec::from_iter(grid.network().capacity_mw().iter().map(|most| most * (0.3 + random.uniform())));
            schedule.add_slot(&supply_mw, &[Load::new(BusIndex(4), 1.0)], &flexible).unwrap();
        }
        schedule
    }

    #[test]
    fn it_agrees_with_the_interior_point_solver_where_lines_bind() {
        for name in ["ieee14", "ieee57", "ieee118"] {
            let [tight, loose] = [0.3, 1.0].map(|limit| schedule(name, limit));
            let (own, other) = (best_worth(&tight, || false).unwrap(), tight.best_worth().unwrap().unwrap());
            assert!((own - other).abs() < 3e-5, "{name}: {own} against {other}");
            assert!(own < loose.best_worth().unwrap().unwrap() - 0.01, "{name}");
        }
    }
}

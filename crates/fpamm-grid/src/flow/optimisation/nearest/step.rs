//! One step of the multipliers: Newton's direction, and an exact search along it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Nearest, Pin};
use crate::flow::vectors::{add_scaled, dot};

/// A price that moves by less than this for each unit of the step is rounding.
const LEAST_RATE: f64 = 1e-11;

/// Where the gain from a longer step changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Bend {
    /// A load leaves a bound.
    Freed(u32),
    /// A load reaches one.
    Bound(u32),
    /// A pinned row's multiplier reaches zero.
    Pin(u32),
    /// A variable's price does.
    Column(u32),
}

/// Vectors that are kept so that no step allocates.
#[derive(Clone, Debug, Default)]
pub(super) struct Scratch {
    /// How each pin's multiplier moves, and each column's price.
    pub direction: Vec<f64>,
    pub rates: Vec<f64>,
    /// The pins and variables that the step takes to their other bound.
    pub passed: Vec<Bend>,
    pub moves: Vec<(usize, f64)>,
    gathered: Vec<f64>,
    factor: Vec<f64>,
    /// The bits of a length, then those of a rate, so that ties go to the fastest mover.
    bends: Vec<Reverse<(u64, u32, Bend)>>,
}

impl Nearest {
    fn residual(&self, pin: &Pin) -> f64 {
        let variable = &self.tableau.rows[pin.row].variable;
        variable.value - variable.bound(pin.side)
    }

    pub(super) fn largest_residual(&self) -> f64 {
        self.pins.iter().fold(0.0, |largest, pin| self.residual(pin).abs().max(largest))
    }

    /// Finds the direction that would bring every pinned row to its bound, if the same loads stayed free.
    pub(super) fn aim(&mut self) {
        let (size, mut scratch) = (self.pins.len(), std::mem::take(&mut self.scratch));
        let Scratch { direction, rates, moves: free, gathered, factor, .. } = &mut scratch;
        free.clear();
        for load in self.loads.iter().filter(|load| load.drawn > 0.0 && load.drawn < load.most) {
            match free.last_mut() {
                Some(last) if last.0 == load.place => last.1 += 1.0,
                _ => free.push((load.place, 1.0)),
            }
        }
        free.iter_mut().filter(|own| own.1 > 1.0).for_each(|own| own.1 = own.1.sqrt());
        gathered.clear();
        for entries in self.pins.iter().map(|pin| &self.tableau.rows[pin.row].entries) {
            gathered.extend(free.iter().map(|&(place, weight)| weight * entries[place]));
        }

        // Cholesky's method. Where free loads cannot move a row, the step is all but wholly one that they do not feel.
        let over_free = |pin: usize| &gathered[pin * free.len()..][..free.len()];
        factor.resize(size * size, 0.0);
        direction.clear();
        for (pin, own) in self.pins.iter().enumerate() {
            let (above, row) = factor.split_at_mut(pin * size);
            for (other, known) in above.chunks_exact(size).enumerate() {
                row[other] = (dot(over_free(pin), over_free(other)) - dot(&row[..other], known)) * known[other];
            }
            let whole = dot(over_free(pin), over_free(pin));
            let (left, least) = (whole - dot(&row[..pin], row), 1e-12 * whole + 1e-16);
            let residual = self.residual(own) - dot(&row[..pin], direction);
            let is_idle = left <= least && residual.abs() < 0.5 * self.tolerance;
            row[pin] = if is_idle { 0.0 } else { 1.0 / left.max(least).sqrt() };
            direction.push(residual * row[pin]);
        }
        for (pin, row) in factor.chunks_exact(size).enumerate().rev() {
            direction[pin] *= row[pin];
            let times = -direction[pin];
            add_scaled(&mut direction[..pin], times, row);
        }

        let largest = direction.iter().fold(f64::MIN_POSITIVE, |largest, rate| rate.abs().max(largest));
        rates.clear();
        rates.resize(self.tableau.width(), 0.0);
        for (pin, rate) in self.pins.iter().zip(direction) {
            *rate /= largest;
            add_scaled(rates, *rate, &self.tableau.rows[pin.row].entries);
        }
        self.scratch = scratch;
    }

    /// The best length of the step, and the bend that it ends at, if one. `None` if the gain has no end, since then
    /// nothing meets the limits.
    pub(super) fn search(&mut self) -> Option<(f64, Option<Bend>)> {
        let mut bends = std::mem::take(&mut self.scratch.bends);
        let curvature = self.list_bends(&mut bends);
        let mut heap = BinaryHeap::from(bends);
        let found = self.walk(&mut heap, curvature);
        self.scratch.bends = heap.into_vec();
        found
    }

    /// Returns how fast the gain falls at first.
    fn list_bends(&self, bends: &mut Vec<Reverse<(u64, u32, Bend)>>) -> f64 {
        let (Scratch { direction, rates, .. }, places) = (&self.scratch, self.tableau.places);
        bends.clear();
        let mut note = |length: f64, rate: f64, bend| {
            bends.push(Reverse((
                if length > 0.0 { length.to_bits() } else { 0 },
                !(rate.abs() as f32).to_bits(),
                bend,
            )));
        };
        let mut curvature = 0.0;
        for (load, nth) in self.loads.iter().zip(0..).filter(|own| rates[own.0.place].abs() > LEAST_RATE) {
            let (rate, now) = (rates[load.place], load.wanted - self.prices[load.place]);
            let [from, to] = if rate > 0.0 { [now - load.most, now] } else { [-now, load.most - now] };
            if from > 0.0 {
                note(from / rate.abs(), rate, Bend::Freed(nth));
            } else if to > 0.0 {
                curvature += rate * rate;
                note(to / rate.abs(), rate, Bend::Bound(nth));
            }
        }
        for (variable, column) in self.tableau.columns.iter().zip(places..) {
            if rates[column].abs() > LEAST_RATE && variable.value != variable.bound(-rates[column]) {
                note(-self.prices[column] / rates[column], rates[column], Bend::Column(column as u32));
            }
        }
        for ((pin, &rate), nth) in self.pins.iter().zip(direction).zip(0..) {
            if rate * pin.side < 0.0 {
                note(-pin.multiplier / rate, rate, Bend::Pin(nth));
            }
        }
        curvature
    }

    fn walk(
        &mut self,
        bends: &mut BinaryHeap<Reverse<(u64, u32, Bend)>>,
        mut curvature: f64,
    ) -> Option<(f64, Option<Bend>)> {
        let gains = self.pins.iter().zip(&self.scratch.direction).map(|(pin, rate)| rate * self.residual(pin));
        let (mut gain, mut length) = (gains.sum::<f64>(), 0.0);
        let Scratch { direction, rates, passed, .. } = &mut self.scratch;
        passed.clear();
        loop {
            let Reverse((bits, _, bend)) = bends.pop()?;
            let next = f64::from_bits(bits);
            if curvature > 0.0 && curvature * (next - length) >= gain {
                return Some((length + gain / curvature, None));
            }
            (gain, length) = (gain - curvature * (next - length), next);
            match bend {
                Bend::Freed(nth) => {
                    let load = &self.loads[nth as usize];
                    curvature += rates[load.place] * rates[load.place];
                    let end = length + load.most / rates[load.place].abs();
                    bends.push(Reverse((end.to_bits(), 0, Bend::Bound(nth))));
                }
                Bend::Bound(nth) => {
                    let rate = rates[self.loads[nth as usize].place];
                    curvature = (curvature - rate * rate).max(0.0);
                }
                Bend::Pin(nth) => {
                    let variable = &self.tableau.rows[self.pins[nth as usize].row].variable;
                    gain -= direction[nth as usize].abs() * (variable.upper - variable.lower);
                }
                Bend::Column(column) => {
                    let (variable, rate) =
                        (&self.tableau.columns[column as usize - self.tableau.places], rates[column as usize]);
                    gain -= (rate * (variable.bound(-rate) - variable.value)).abs();
                }
            }
            let is_kink = matches!(bend, Bend::Pin(_) | Bend::Column(_));
            if gain <= 0.01 * self.tolerance && (is_kink || length > 0.0) {
                return Some((length, Some(bend)));
            }
            passed.extend(is_kink.then_some(bend));
        }
    }
}

//! The dual simplex for an LP of few dense rows and many shares, each from 0 to 1.
//!
//! A search solves thousands of these in a slot, for which an interior-point solver is a hundred times too slow. It also
//! ends at a vertex, so nearly every share is whole, and it keeps the order of costs that differ by many powers of ten.

use crate::flow::vectors::add_scaled;

const TOLERANCE: f64 = 1e-11;
/// An entry below this share of its row's largest is no pivot.
const LEAST_PIVOT: f64 = 1e-9;

/// The shares' weights, and the most that they may add up to.
pub(crate) type Row = (Vec<f64>, f64);

pub(crate) struct Optimum {
    pub shares: Vec<f64>,
    /// How much the cost would fall for each unit more that a row allows.
    pub duals: Vec<f64>,
}

/// Variables are the shares, then a slack for each row. A basic one falls by its row of entries as the others rise.
struct Tableau {
    /// The entries of each basic variable, and its value.
    rows: Vec<Row>,
    basics: Vec<usize>,
    /// Each other variable, and whether it stands at 1.
    others: Vec<(usize, bool)>,
    costs: Vec<f64>,
}

/// The shares that cost the least. `None` if none meet the rows.
pub(crate) fn minimise(costs: Vec<f64>, mut rows: Vec<Row>) -> Option<Optimum> {
    let (count, others) = (costs.len(), Vec::from_iter(costs.iter().map(|&cost| cost < 0.0).enumerate()));
    for (weights, room) in &mut rows {
        *room -= weights.iter().zip(&others).map(|(&weight, other)| if other.1 { weight } else { 0.0 }).sum::<f64>();
    }
    let mut tableau = Tableau { basics: (count..count + rows.len()).collect(), rows, others, costs };
    for _ in 0..100 + 50 * tableau.rows.len() {
        let breach = |row: usize| tableau.breach(row).abs();
        match (0..tableau.rows.len()).max_by(|&left, &right| breach(left).total_cmp(&breach(right))) {
            Some(row) if breach(row) > TOLERANCE => tableau.mend(row)?,
            _ => return Some(tableau.optimum()),
        }
    }
    None
}

impl Tableau {
    fn is_share(&self, variable: usize) -> bool {
        variable < self.others.len()
    }

    /// How far a basic variable lies beyond its bounds.
    fn breach(&self, row: usize) -> f64 {
        let value = self.rows[row].1;
        value - value.clamp(0.0, if self.is_share(self.basics[row]) { 1.0 } else { f64::INFINITY })
    }

    /// Brings a basic variable to its bound by the cheapest moves. All but the last go the whole way.
    fn mend(&mut self, row: usize) -> Option<()> {
        let (mut left, entries) = (self.breach(row), &self.rows[row].0);
        let (sign, least) =
            (left.signum(), LEAST_PIVOT * entries.iter().fold(0.0, |most: f64, entry| most.max(entry.abs())));
        let way = |column: usize| if self.others[column].1 { -1.0 } else { 1.0 };
        let mut moves = Vec::new();
        for (column, entry) in entries.iter().enumerate() {
            let help = entry * way(column) * sign;
            if help > least {
                // Positive floats order as their bits do.
                let price = (self.costs[column] * way(column)).max(0.0).abs() / help;
                moves.push(std::cmp::Reverse((price.to_bits(), !help.to_bits(), column)));
            }
        }
        let (mut moves, mut flipped) = (std::collections::BinaryHeap::from(moves), Vec::new());
        let column = loop {
            let (_, _, column) = moves.pop()?.0;
            if !self.is_share(self.others[column].0) || entries[column].abs() + TOLERANCE >= left.abs() {
                break column;
            }
            left -= entries[column] * way(column);
            flipped.push((column, way(column)));
        };
        for (entries, value) in &mut self.rows {
            *value -= flipped.iter().map(|&(column, way)| entries[column] * way).sum::<f64>();
        }
        flipped.into_iter().for_each(|(column, _)| self.others[column].1 ^= true);
        self.exchange(row, column, left);
        Some(())
    }

    fn exchange(&mut self, row: usize, column: usize, breach: f64) {
        let mut pivot_row = std::mem::take(&mut self.rows[row].0);
        let pivot = std::mem::replace(&mut pivot_row[column], 1.0);
        pivot_row.iter_mut().for_each(|entry| *entry /= pivot);
        let eliminate = |entries: &mut [f64]| {
            let times = std::mem::take(&mut entries[column]);
            if times != 0.0 {
                add_scaled(entries, -times, &pivot_row);
            }
            times
        };
        for (entries, value) in self.rows.iter_mut().filter(|other| !other.0.is_empty()) {
            *value -= eliminate(entries) * breach / pivot;
        }
        eliminate(&mut self.costs);
        let (entering, was_whole) = std::mem::replace(&mut self.others[column], (self.basics[row], breach > 0.0));
        (self.basics[row], self.rows[row]) = (entering, (pivot_row, f64::from(was_whole) + breach / pivot));
    }

    fn optimum(&self) -> Optimum {
        let (mut shares, mut duals) = (vec![0.0; self.others.len()], vec![0.0; self.rows.len()]);
        for (&(variable, is_whole), cost) in self.others.iter().zip(&self.costs) {
            match variable.checked_sub(shares.len()) {
                Some(row) => duals[row] = cost.max(f64::MIN_POSITIVE),
                None => shares[variable] = f64::from(is_whole),
            }
        }
        for (&variable, row) in self.basics.iter().zip(&self.rows).filter(|basic| self.is_share(*basic.0)) {
            shares[variable] = row.1.clamp(0.0, 1.0);
        }
        Optimum { shares, duals }
    }
}

#[cfg(test)]
mod tests {
    use fpamm_core::{Random, Seed};

    use super::*;
    use crate::flow::optimisation::program::Program;
    use crate::flow::vectors::dot;

    #[test]
    fn it_agrees_with_the_interior_point_solver() {
        let (mut random, mut solved) = (Random::new(Seed([7; 32])), 0);
        for case in 0..300 {
            let mut figures = |count: usize| Vec::from_iter((0..count).map(|_| 2.0 * random.uniform() - 0.7));
            let costs = Vec::from_iter(figures(1 + case % 23).into_iter().map(|worth| -worth));
            let rows = Vec::from_iter((0..case % 7).map(|_| (figures(costs.len()), figures(1)[0])));
            let mut program = Program::default();
            costs.iter().for_each(|&cost| _ = program.variable(0.0, 1.0, cost));
            rows.iter().for_each(|row| _ = program.at_most(row.0.iter().copied().enumerate().collect(), row.1));
            let (own, other) = (minimise(costs.clone(), rows.clone()), program.solve(1e-9).ok());
            assert_eq!(own.is_some(), other.is_some(), "case {case}");
            if let Some((own, other)) = own.zip(other) {
                assert!((dot(&costs, &own.shares) - other.cost).abs() < 1e-6, "case {case}");
                assert!(rows.iter().all(|row| dot(&row.0, &own.shares) <= row.1 + 1e-9), "case {case}");
                solved += 1;
            }
        }
        assert!((150..300).contains(&solved));
    }
}

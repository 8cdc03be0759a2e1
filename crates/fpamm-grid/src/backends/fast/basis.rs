//! A dispatch, and the simplex basis that says how it follows more load.
//!
//! Some lines are held at their limits. One more unit than that is basic: together those keep the
//! balance and the held flows as they are. Every other unit stays where it is, at a bound or not.

use super::watch::Watch;
use crate::backends::bookings::{Booked, Draw};
use crate::flow::island::Island;
use crate::flow::vectors::{add_scaled, dot, inverse};

/// The unit that stands for all sources that have not been moved alone. They run at one share of
/// their supply, which spreads the flows and spares a pivot for each.
pub(super) const POOL: usize = usize::MAX;
/// Rounding builds up in the inverse, so it is computed afresh after this many updates.
const UPDATES_BETWEEN_REFRESHES: usize = 64;
/// An inverse with an entry this large loses digits that its successors would inherit.
const SHAKY: f64 = 1e4;

/// What can move: the island's sources and then, in a plan, its bids as negative generation.
#[derive(Clone, Copy)]
pub(super) struct Units<'a> {
    pub island: &'a Island,
    pub booked: &'a Booked,
    pub bids: &'a [Draw],
}

impl Units<'_> {
    #[inline]
    pub fn sources(&self) -> usize {
        self.booked.supply_mw.len()
    }

    #[inline]
    pub fn node(&self, unit: usize) -> usize {
        unit.checked_sub(self.sources()).map_or_else(|| self.island.sources[unit], |bid| self.bids[bid].0)
    }

    #[inline]
    pub fn bounds_mw(&self, unit: usize) -> (f64, f64) {
        unit.checked_sub(self.sources())
            .map_or_else(|| (0.0, self.booked.supply_mw[unit]), |bid| (-self.bids[bid].1, 0.0))
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Basis {
    /// By unit. Zero for a source in the pool.
    pub output_mw: Vec<f64>,
    /// The supply of each source in the pool, and zero for the others.
    pub pooled_mw: Vec<f64>,
    pub pool_supply_mw: f64,
    pub pool_output_mw: f64,
    pub basics: Vec<usize>,
    /// For each basic unit, its PTDF on every watched line.
    pub columns: Vec<Vec<f64>>,
    /// Positions in the watch, each with the sign of its flow.
    pub held: Vec<(usize, f64)>,
    /// A row for each basic unit. Its columns are the balance, then the held lines.
    pub inverse: Vec<f64>,
    /// On the watched lines.
    pub flows_mw: Vec<f64>,
    /// The part of those flows that no unit causes.
    pub load_flows_mw: Vec<f64>,
    pub load_mw: f64,
    updates: usize,
}

fn is_shaky(entries: &[f64]) -> bool {
    entries.iter().any(|entry| entry.abs() > SHAKY)
}

impl Basis {
    /// No load, and every source in the pool.
    pub fn idle(booked: &Booked) -> Self {
        Self {
            output_mw: vec![0.0; booked.supply_mw.len()],
            pooled_mw: booked.supply_mw.clone(),
            pool_supply_mw: booked.total_supply_mw,
            basics: vec![POOL],
            columns: vec![Vec::new()],
            inverse: vec![1.0],
            ..Self::default()
        }
    }

    /// Takes up a dispatch that was found some other way.
    pub fn at(output_mw: Vec<f64>, load_mw: f64) -> Self {
        let (pooled_mw, columns) = (vec![0.0; output_mw.len()], vec![Vec::new()]);
        Self { output_mw, pooled_mw, load_mw, basics: vec![0], columns, inverse: vec![1.0], ..Self::default() }
    }

    /// A clone that keeps its allocations.
    pub fn copy_from(&mut self, other: &Self) {
        self.output_mw.clone_from(&other.output_mw);
        self.pooled_mw.clone_from(&other.pooled_mw);
        self.basics.clone_from(&other.basics);
        self.columns.clone_from(&other.columns);
        self.held.clone_from(&other.held);
        self.inverse.clone_from(&other.inverse);
        self.flows_mw.clone_from(&other.flows_mw);
        self.load_flows_mw.clone_from(&other.load_flows_mw);
        (self.pool_supply_mw, self.pool_output_mw) = (other.pool_supply_mw, other.pool_output_mw);
        (self.load_mw, self.updates) = (other.load_mw, other.updates);
    }

    #[inline]
    pub fn pool_share(&self) -> f64 {
        if self.pool_supply_mw > 0.0 { self.pool_output_mw / self.pool_supply_mw } else { 0.0 }
    }

    /// Each source's output, kept within its supply.
    #[inline]
    pub fn source_outputs_mw<'a>(&'a self, supply_mw: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let share = self.pool_share();
        let outputs = self.output_mw.iter().zip(&self.pooled_mw).map(move |(alone, pooled)| alone + share * pooled);
        outputs.zip(supply_mw).map(|(output, &supply)| {
            if output > supply {
                supply
            } else if output > 0.0 {
                output
            } else {
                0.0
            }
        })
    }

    /// Takes in the lines that the watch has gained. `load_mw` is the load that it serves, by node.
    pub fn catch_up(&mut self, watch: &Watch, units: Units<'_>, load_mw: &[f64]) {
        for (row, &line) in watch.rows.iter().zip(&watch.lines).skip(self.flows_mw.len()) {
            let pool = if self.pool_supply_mw > 0.0 {
                dot(&self.pooled_mw, &row.at_source) / self.pool_supply_mw
            } else {
                0.0
            };
            let load_flow_mw = units.island.idle_mw(line) - dot(load_mw, &row.at_node);
            let bids = self.output_mw[units.sources()..].iter().zip(units.bids);
            let bid_flow_mw: f64 = bids.map(|(output, bid)| output * row.at_node[bid.0]).sum();
            self.flows_mw
                .push(load_flow_mw + bid_flow_mw + dot(&row.at_source, &self.output_mw) + pool * self.pool_output_mw);
            self.load_flows_mw.push(load_flow_mw);
            for (column, &unit) in self.columns.iter_mut().zip(&self.basics) {
                column.push(if unit == POOL { pool } else { row.at_node[units.node(unit)] });
            }
        }
    }

    #[inline]
    pub fn inverse_row(&self, basic: usize) -> &[f64] {
        &self.inverse[basic * self.basics.len()..][..self.basics.len()]
    }

    /// `column` as a sum of the basic units' columns.
    fn express(&self, column: &[f64]) -> Vec<f64> {
        let entries: Vec<f64> = [1.0].into_iter().chain(self.held.iter().map(|held| column[held.0])).collect();
        self.inverse.chunks_exact(entries.len()).map(|row| dot(row, &entries)).collect()
    }

    /// Makes `unit` basic in place of the one at `basic`.
    pub fn replace(&mut self, basic: usize, unit: usize, column: Vec<f64>) {
        let shares = self.express(&column);
        self.eliminate(basic, &shares);
        (self.basics[basic], self.columns[basic]) = (unit, column);
    }

    /// Row operations on the inverse that turn `shares` into a 1 at `pivot` and zeros elsewhere.
    fn eliminate(&mut self, pivot: usize, shares: &[f64]) {
        let pivot_row: Vec<f64> = self.inverse_row(pivot).iter().map(|cell| cell / shares[pivot]).collect();
        for (basic, row) in self.inverse.chunks_exact_mut(shares.len()).enumerate() {
            if basic == pivot {
                row.copy_from_slice(&pivot_row);
            } else if shares[basic] != 0.0 {
                add_scaled(row, -shares[basic], &pivot_row);
            }
        }
        self.updates += if is_shaky(&pivot_row) { usize::from(u16::MAX) } else { 1 };
    }

    /// How the watched line's flow is made of the balance and the held lines, with a last −1 for itself.
    pub fn line_row(&self, watched: usize, row: &mut Vec<f64>) {
        row.clear();
        row.resize(self.basics.len(), 0.0);
        for (basic, column) in self.columns.iter().enumerate() {
            add_scaled(row, column[watched], self.inverse_row(basic));
        }
        row.push(-1.0);
    }

    /// Holds a line, given its [`line_row`](Self::line_row). Its own flow takes the new basic place,
    /// which is returned, and must be replaced or released next.
    pub fn hold(&mut self, watched: usize, sign: f64, line_row: &[f64]) -> usize {
        let size = self.basics.len();
        let widened = self.inverse.chunks_exact(size).flat_map(|row| row.iter().copied().chain([0.0]));
        self.inverse = widened.chain(line_row.iter().copied()).collect();
        self.held.push((watched, sign));
        self.basics.push(0);
        self.columns.push(Vec::new());
        size
    }

    /// Lets a held line go, and with it the basic unit at `basic`.
    pub fn release(&mut self, basic: usize, held: usize) {
        let size = self.basics.len();
        let shares: Vec<f64> = self.inverse.iter().skip(held + 1).step_by(size).copied().collect();
        self.eliminate(basic, &shares);
        let mut kept = Vec::with_capacity((size - 1) * (size - 1));
        for (_, row) in self.inverse.chunks_exact(size).enumerate().filter(|(row, _)| *row != basic) {
            kept.extend_from_slice(&row[..=held]);
            kept.extend_from_slice(&row[held + 2..]);
        }
        self.inverse = kept;
        self.held.remove(held);
        self.basics.remove(basic);
        self.columns.remove(basic);
    }

    pub fn refresh_if_due(&mut self) {
        if self.updates >= UPDATES_BETWEEN_REFRESHES.max(2 * self.held.len()) {
            let lines = self.held.iter().flat_map(|held| self.columns.iter().map(|column| column[held.0]));
            let matrix: Vec<f64> = self.basics.iter().map(|_| 1.0).chain(lines).collect();
            self.inverse = inverse(self.basics.len(), &matrix).unwrap_or_else(|| std::mem::take(&mut self.inverse));
            self.updates = if is_shaky(&self.inverse) { usize::from(u16::MAX) } else { 0 };
        }
    }

    /// Takes a source out of the pool. `false` if the pool would be left too weak to stay basic.
    pub fn leave_pool(&mut self, source: usize, column: &[f64]) -> bool {
        let Some(pool) = self.basics.iter().position(|&unit| unit == POOL) else { return true };
        let (own_mw, all_mw) = (self.pooled_mw[source], self.pool_supply_mw);
        let rest_mw = all_mw - own_mw;
        if rest_mw < 1e-3 * all_mw || all_mw - own_mw * self.express(column)[pool] < 0.1 * rest_mw {
            return false;
        }
        let rest = self.columns[pool].iter().zip(column).map(|(all, own)| (all * all_mw - own * own_mw) / rest_mw);
        self.replace(pool, POOL, rest.collect());
        self.output_mw[source] = own_mw * self.pool_share();
        self.pool_output_mw -= self.output_mw[source];
        (self.pooled_mw[source], self.pool_supply_mw) = (0.0, rest_mw);
        true
    }

    /// Ends the pool, leaving each of its sources at its present output.
    pub fn empty_pool(&mut self) {
        let share = self.pool_share();
        add_scaled(&mut self.output_mw, share, &self.pooled_mw);
        self.pooled_mw.fill(0.0);
        (self.pool_supply_mw, self.pool_output_mw) = (0.0, 0.0);
    }
}

//! A dispatch, and the simplex basis that says how it follows more load.
//!
//! Some lines are held at their limits. One more unit than that is basic: together those keep the
//! balance and the held flows as they are. Every other unit stays where it is, at a bound or not.

use super::matrix::{Matrix, add_rows, long_dot, padded_dot, widely};
use super::watch::Watch;
use crate::backends::bookings::{Booked, Draw};
use crate::flow::island::Island;
use crate::flow::vectors::{add_scaled, inverse};

/// The unit that stands for all sources that have not been moved alone. They run at one share of
/// their supply, which spreads the flows and spares a pivot for each.
pub(super) const POOL: usize = usize::MAX;
/// Rounding builds up in the inverse, so it is computed afresh after this many updates.
const UPDATES_BETWEEN_REFRESHES: usize = 256;
/// An inverse with an entry this large loses digits that its successors would inherit.
const SHAKY: f64 = 1e5;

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

#[derive(Debug, Default)]
pub(super) struct Basis {
    /// By unit. Zero for a source in the pool.
    pub output_mw: Vec<f64>,
    /// The supply of each source in the pool, and zero for the others.
    pub pooled_mw: Vec<f64>,
    pub pool_supply_mw: f64,
    pub pool_output_mw: f64,
    pub basics: Vec<usize>,
    /// For each basic unit, its PTDF on every watched line.
    pub columns: Matrix,
    /// Positions in the watch, each with the sign of its flow.
    pub held: Vec<(usize, f64)>,
    /// A row for the balance and then for each held line: how the basic units move to change that alone.
    pub inverse: Matrix,
    /// On the watched lines, and padded.
    pub flows_mw: Vec<f64>,
    /// The part of those flows that no unit causes.
    pub load_flows_mw: Vec<f64>,
    pub load_mw: f64,
    /// How many of the watched lines it has taken in.
    lines: usize,
    updates: usize,
}

/// Vectors that are kept so that no pivot allocates.
#[derive(Debug, Default)]
pub(super) struct Pivot {
    /// What is to become basic, on every watched line.
    pub column: Vec<f64>,
    /// The same as a sum of the basic units' columns.
    shares: Vec<f64>,
}

fn is_shaky(entries: &[f64]) -> bool {
    entries.iter().fold(false, |any, entry| any | (entry.abs() > SHAKY))
}

/// An output that rounding has not left outside its source's range.
#[inline(always)]
pub(super) fn within(output_mw: f64, supply_mw: f64) -> f64 {
    let output_mw = if output_mw > 0.0 { output_mw } else { 0.0 };
    if output_mw < supply_mw { output_mw } else { supply_mw }
}

impl Basis {
    /// No load, and every source in the pool.
    pub fn idle(booked: &Booked) -> Self {
        let (pooled_mw, pool_supply_mw) = (booked.supply_mw.clone(), booked.total_supply_mw);
        Self { pooled_mw, pool_supply_mw, basics: vec![POOL], ..Self::at(vec![0.0; booked.supply_mw.len()], 0.0) }
    }

    /// Takes up a dispatch that was found some other way.
    pub fn at(output_mw: Vec<f64>, load_mw: f64) -> Self {
        let (pooled_mw, columns, mut inverse) = (vec![0.0; output_mw.len()], Matrix::zeros(1, 0), Matrix::zeros(1, 1));
        inverse.row_mut(0)[0] = 1.0;
        Self { output_mw, pooled_mw, load_mw, basics: vec![0], columns, inverse, ..Self::default() }
    }

    pub fn copied(&self) -> Self {
        let mut copy = Self::default();
        copy.copy_from(self);
        copy
    }

    /// A clone that keeps its allocations.
    pub fn copy_from(&mut self, other: &Self) {
        self.output_mw.clone_from(&other.output_mw);
        self.pooled_mw.clone_from(&other.pooled_mw);
        self.basics.clone_from(&other.basics);
        self.columns.copy_from(&other.columns);
        self.held.clone_from(&other.held);
        self.inverse.copy_from(&other.inverse);
        self.flows_mw.clone_from(&other.flows_mw);
        self.load_flows_mw.clone_from(&other.load_flows_mw);
        (self.pool_supply_mw, self.pool_output_mw) = (other.pool_supply_mw, other.pool_output_mw);
        (self.load_mw, self.lines, self.updates) = (other.load_mw, other.lines, other.updates);
    }

    #[inline]
    pub fn pool_share(&self) -> f64 {
        if self.pool_supply_mw > 0.0 { self.pool_output_mw / self.pool_supply_mw } else { 0.0 }
    }

    /// Each source's output, kept within its supply.
    #[inline(always)]
    pub fn source_outputs_mw<'a>(&'a self, supply_mw: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let share = self.pool_share();
        let outputs = self.output_mw.iter().zip(&self.pooled_mw).map(move |(alone, pooled)| alone + share * pooled);
        outputs.zip(supply_mw).map(|(output, &supply)| within(output, supply))
    }

    /// Takes in the lines that the watch has gained. `load_mw` is the load that it serves, by node.
    pub fn catch_up(&mut self, watch: &Watch, units: Units<'_>, load_mw: &[f64]) {
        if self.lines == watch.lines.len() {
            return;
        }
        self.columns.widen(watch.lines.len());
        self.flows_mw.resize(self.columns.width(), 0.0);
        self.load_flows_mw.resize(self.columns.width(), 0.0);
        let (sources_mw, bids_mw) = self.output_mw.split_at(units.sources());
        let mut bid_mw = vec![0.0; if bids_mw.is_empty() { 0 } else { units.island.nodes }];
        bids_mw.iter().zip(units.bids).for_each(|(output, bid)| bid_mw[bid.0] += output);
        for (watched, (row, &line)) in watch.rows.iter().zip(&watch.lines).enumerate().skip(self.lines) {
            let (pool, loads, sources, bids) = widely(
                #[inline(always)]
                || {
                    let (pool, sources) =
                        (long_dot(&self.pooled_mw, &row.at_source), long_dot(sources_mw, &row.at_source));
                    (pool, long_dot(load_mw, &row.at_node), sources, long_dot(&bid_mw, &row.at_node))
                },
            );
            let pool = if self.pool_supply_mw > 0.0 { pool / self.pool_supply_mw } else { 0.0 };
            self.load_flows_mw[watched] = units.island.idle_mw(line) - loads;
            self.flows_mw[watched] = self.load_flows_mw[watched] + bids + sources + pool * self.pool_output_mw;
            for (basic, &unit) in self.basics.iter().enumerate() {
                self.columns.row_mut(basic)[watched] = if unit == POOL { pool } else { row.at_node[units.node(unit)] };
            }
        }
        self.lines = watch.lines.len();
    }

    /// Sets `moves` to those of the basic units that add `balance`, and `times` the held lines' part of `flows`.
    #[inline(always)]
    pub fn moves_for(&self, balance: f64, times: f64, flows: &[f64], moves: &mut Vec<f64>) {
        moves.resize(self.inverse.width(), 0.0);
        moves.iter_mut().zip(self.inverse.row(0)).for_each(|(moved, cell)| *moved = balance * cell);
        let row = |(nth, held): (usize, &(usize, f64))| (times * flows[held.0], self.inverse.row(nth + 1));
        add_rows(moves, self.held.iter().enumerate().map(row));
    }

    fn express(&self, Pivot { column, shares }: &mut Pivot) {
        widely(
            #[inline(always)]
            || self.moves_for(1.0, 1.0, column, shares),
        );
    }

    /// Makes `unit`, whose column `pivot` holds, basic in place of the one at `basic`.
    pub fn replace(&mut self, basic: usize, unit: usize, pivot: &mut Pivot) {
        self.express(pivot);
        self.eliminate(basic, &pivot.shares);
        self.basics[basic] = unit;
        self.columns.row_mut(basic).copy_from_slice(&pivot.column);
    }

    /// Changes the inverse so that it turns the shares into a 1 at `basic` and zeros elsewhere.
    fn eliminate(&mut self, basic: usize, shares: &[f64]) {
        let (scale, mut is_shaky) = (1.0 / shares[basic], false);
        widely(
            #[inline(always)]
            || {
                for row in 0..self.basics.len() {
                    let row = self.inverse.row_mut(row);
                    let times = row[basic] * scale;
                    add_rows(row, std::iter::once((-times, shares)));
                    (row[basic], is_shaky) = (times, is_shaky | (times.abs() > SHAKY));
                }
            },
        );
        self.updates += if is_shaky { usize::from(u16::MAX) } else { 1 };
    }

    /// How the watched line's flow is made of the balance and the held lines, with a last −1 for itself.
    pub fn line_row(&self, watched: usize, row: &mut Vec<f64>, Pivot { shares: factors, .. }: &mut Pivot) {
        factors.clear();
        factors.extend(self.columns.rows().map(|column| column[watched]));
        factors.resize(self.inverse.width(), 0.0);
        row.clear();
        row.resize(self.basics.len() + 1, -1.0);
        widely(
            #[inline(always)]
            || {
                for (weight, moves) in row.iter_mut().zip(self.inverse.rows()) {
                    *weight = padded_dot(moves, factors);
                }
            },
        );
    }

    /// Holds a line, given its [`line_row`](Self::line_row). Its own flow takes the new basic place,
    /// which is returned, and must be replaced or released next.
    pub fn hold(&mut self, watched: usize, sign: f64, line_row: &[f64]) -> usize {
        self.inverse.widen(line_row.len());
        self.inverse.push_row();
        for (row, &weight) in line_row.iter().enumerate() {
            self.inverse.row_mut(row)[self.basics.len()] = weight;
        }
        self.held.push((watched, sign));
        self.basics.push(0);
        self.columns.push_row();
        self.held.len()
    }

    /// Lets a held line go, and with it the basic unit at `basic`.
    pub fn release(&mut self, basic: usize, held: usize, pivot: &mut Pivot) {
        self.inverse.row(held + 1).clone_into(&mut pivot.shares);
        self.eliminate(basic, &pivot.shares);
        self.inverse.swap_remove_row(held + 1);
        self.inverse.swap_remove_column(basic, self.held.len());
        self.held.swap_remove(held);
        self.basics.swap_remove(basic);
        self.columns.swap_remove_row(basic);
    }

    pub fn refresh_if_due(&mut self) {
        let size = self.basics.len();
        if self.updates >= UPDATES_BETWEEN_REFRESHES.max(2 * size) {
            let lines = self.held.iter().flat_map(|held| self.columns.rows().map(|column| column[held.0]));
            let matrix: Vec<f64> = self.basics.iter().map(|_| 1.0).chain(lines).collect();
            for (basic, cells) in inverse(size, &matrix).unwrap_or_default().chunks(size).enumerate() {
                cells.iter().enumerate().for_each(|(row, &cell)| self.inverse.row_mut(row)[basic] = cell);
            }
            self.updates = if self.inverse.rows().any(is_shaky) { usize::from(u16::MAX) } else { 0 };
        }
    }

    /// Takes a source, whose column `pivot` holds, out of the pool. `false` if the pool would be left too weak to stay
    /// basic.
    pub fn leave_pool(&mut self, source: usize, pivot: &mut Pivot) -> bool {
        let Some(pool) = self.basics.iter().position(|&unit| unit == POOL) else { return true };
        let (own_mw, all_mw) = (self.pooled_mw[source], self.pool_supply_mw);
        let rest_mw = all_mw - own_mw;
        self.express(pivot);
        if rest_mw < 1e-3 * all_mw || all_mw - own_mw * pivot.shares[pool] < 0.1 * rest_mw {
            return false;
        }
        let (all_times, own_times) = (all_mw / rest_mw, own_mw / rest_mw);
        for (own, all) in pivot.column.iter_mut().zip(self.columns.row(pool)) {
            *own = all * all_times - *own * own_times;
        }
        self.replace(pool, POOL, pivot);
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

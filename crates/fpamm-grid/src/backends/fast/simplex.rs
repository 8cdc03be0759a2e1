//! The moves of a primal simplex over the watched lines. The dispatch stays feasible throughout.

use super::basis::{Basis, POOL, Units};
use super::watch::Watch;
use crate::flow::vectors::{add_scaled, dot};

/// A limit may be passed by this much, so that rounding does not force a pivot.
pub(super) const SLACK_MW: f64 = 1e-9;
/// A rate or a pivot below this is rounding.
pub(super) const NEGLIGIBLE: f64 = 1e-9;

/// What reaches its limit first, and on which side.
#[derive(Clone, Copy, Debug)]
pub(super) struct Block {
    pub what: Blocker,
    pub sign: f64,
    pub step_mw: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Blocker {
    Basic(usize),
    Line(usize),
}

/// What takes the blocker's place.
#[derive(Clone, Copy, Debug)]
pub(super) enum Entering {
    Unit(usize),
    /// A held line is let go.
    Held(usize),
}

/// Vectors that are kept so that no request allocates.
#[derive(Debug, Default)]
pub(super) struct Scratch {
    /// The watched flows that each MW of the driving change causes by itself.
    pub drive: Vec<f64>,
    /// Weights on the balance and the held lines.
    pub weights: Vec<f64>,
    /// What those weights come to at each source.
    pub at_source: Vec<f64>,
    entries: Vec<f64>,
    basic_rates: Vec<f64>,
    flow_rates: Vec<f64>,
}

pub(super) struct Simplex<'a> {
    pub basis: &'a mut Basis,
    pub watch: &'a Watch,
    pub units: Units<'a>,
    pub scratch: &'a mut Scratch,
    pub pivots: &'a mut u64,
}

impl Simplex<'_> {
    pub fn column(&self, unit: usize) -> Vec<f64> {
        let node = self.units.node(unit);
        self.watch.rows.iter().map(|row| row.at_node[node]).collect()
    }

    /// Works out how everything moves for each MW of a change that injects `injected` in all and
    /// causes the flows in `drive`. A `released` line moves off its limit.
    #[inline]
    pub fn respond(&mut self, injected: f64, released: Option<usize>) {
        let (Scratch { drive, entries, basic_rates, flow_rates, .. }, basis) = (&mut *self.scratch, &*self.basis);
        entries.clear();
        entries.push(-injected);
        entries.extend(basis.held.iter().map(|held| -drive[held.0]));
        if let Some(held) = released {
            entries[held + 1] = -basis.held[held].1;
        }
        basic_rates.clear();
        basic_rates.extend(basis.inverse.chunks_exact(entries.len()).map(|row| dot(row, entries)));
        flow_rates.clone_from(drive);
        for (&rate, column) in basic_rates.iter().zip(&basis.columns) {
            add_scaled(flow_rates, rate, column);
        }
    }

    #[inline]
    fn basic_range_mw(&self, unit: usize) -> (f64, f64, f64) {
        if unit == POOL {
            return (0.0, self.basis.pool_output_mw, self.basis.pool_supply_mw);
        }
        let (lower, upper) = self.units.bounds_mw(unit);
        (lower, self.basis.output_mw[unit], upper)
    }

    /// What stops the change before `most_mw`. Near ties go to the faster mover, the safer pivot.
    #[inline]
    pub fn first_block(&self, most_mw: f64) -> Option<Block> {
        let (mut first, mut earliest_mw) = (None, most_mw);
        let mut consider = |what, (lower, now, upper): (f64, f64, f64), rate: f64| {
            let room_mw = if rate > 0.0 { upper - now } else { now - lower }.max(0.0);
            if room_mw + SLACK_MW < earliest_mw * rate.abs() && rate.abs() > NEGLIGIBLE {
                earliest_mw = (room_mw + SLACK_MW) / rate.abs();
                first = Some(Block { what, sign: rate.signum(), step_mw: room_mw / rate.abs() });
            }
        };
        for (basic, (&unit, &rate)) in self.basis.basics.iter().zip(&self.scratch.basic_rates).enumerate() {
            consider(Blocker::Basic(basic), self.basic_range_mw(unit), rate);
        }
        let lines = self.basis.flows_mw.iter().zip(&self.scratch.flow_rates).zip(&self.watch.limits_mw);
        let passes = |((flow, rate), limit): ((&f64, &f64), &f64)| (flow + most_mw * rate).abs() > limit + SLACK_MW;
        if lines.clone().fold(false, |any, line| any | passes(line)) {
            for (watched, ((&flow, &rate), &limit)) in lines.enumerate().filter(|(_, line)| passes(*line)) {
                // A held line moves by rounding alone, unless it is the one being released.
                if self.basis.held.iter().all(|&(held, sign)| held != watched || sign * rate < -0.5) {
                    consider(Blocker::Line(watched), (-limit, flow, limit), rate);
                }
            }
        }
        first
    }

    /// Moves the basic units and the flows. The caller moves what drives them.
    #[inline]
    pub fn step(&mut self, step_mw: f64) {
        let Basis { basics, output_mw, pool_output_mw, flows_mw, .. } = &mut *self.basis;
        for (&unit, rate) in basics.iter().zip(&self.scratch.basic_rates) {
            *output_mw.get_mut(unit).unwrap_or(pool_output_mw) += step_mw * rate;
        }
        add_scaled(flows_mw, step_mw, &self.scratch.flow_rates);
    }

    /// Sets `weights` to the blocker's row: it falls by their sum over any injection's column.
    pub fn weigh_blocker(&mut self, blocker: Blocker) {
        match blocker {
            Blocker::Basic(basic) => self.basis.inverse_row(basic).clone_into(&mut self.scratch.weights),
            Blocker::Line(watched) => self.basis.line_row(watched, &mut self.scratch.weights),
        }
    }

    /// The watched lines that `weights` fall on, with the blocking line if there is one.
    pub fn weighted_lines(&self, blocker: Option<Blocker>) -> impl Iterator<Item = (usize, f64)> {
        let blocking = if let Some(Blocker::Line(watched)) = blocker { Some(watched) } else { None };
        let lines = self.basis.held.iter().map(|held| held.0).chain(blocking);
        let floor = 1e-13 * self.scratch.weights.iter().fold(0.0_f64, |largest, weight| largest.max(weight.abs()));
        lines.zip(self.scratch.weights[1..].iter().copied()).filter(move |(_, weight)| weight.abs() > floor)
    }

    pub fn weigh_sources(&mut self, blocker: Option<Blocker>) {
        let mut at_source = std::mem::take(&mut self.scratch.at_source);
        at_source.clear();
        at_source.resize(self.units.sources(), self.scratch.weights[0]);
        for (watched, weight) in self.weighted_lines(blocker) {
            add_scaled(&mut at_source, weight, &self.watch.rows[watched].at_source);
        }
        self.scratch.at_source = at_source;
    }

    /// The source or held line that can raise `sign` times the weighted sum the most. A source that
    /// is basic, or moves it by less than `least` for each MW, does not count.
    pub fn best_entering(&mut self, sign: f64, least: f64) -> Option<Entering> {
        let (basis, Scratch { at_source, weights, .. }) = (&*self.basis, &mut *self.scratch);
        for &unit in &basis.basics {
            at_source.get_mut(unit).into_iter().for_each(|rate| *rate = 0.0);
        }
        let (mut best, mut best_gain) = (None, 0.0);
        let supply_mw = &self.units.booked.supply_mw;
        for (source, ((output_mw, supply_mw), rate)) in
            basis.source_outputs_mw(supply_mw).zip(supply_mw).zip(&*at_source).enumerate()
        {
            let rate = sign * rate;
            let gain = (rate * (supply_mw - output_mw)).max(-rate * output_mw);
            if gain > best_gain && rate.abs() > least && gain > rate.abs() * SLACK_MW {
                (best, best_gain) = (Some(Entering::Unit(source)), gain);
            }
        }
        for (held, (&(watched, side), weight)) in basis.held.iter().zip(&weights[1..]).enumerate() {
            let rate = sign * side * weight;
            if rate > least && rate * self.watch.limits_mw[watched] > best_gain {
                (best, best_gain) = (Some(Entering::Held(held)), rate * self.watch.limits_mw[watched]);
            }
        }
        best
    }

    pub fn is_pool(&self, blocker: Blocker) -> bool {
        matches!(blocker, Blocker::Basic(basic) if self.basis.basics[basic] == POOL)
    }

    /// Puts the pool's most telling source in its place, and lets the others go their own way.
    pub fn dissolve_pool(&mut self) {
        let Some(pool) = self.basis.basics.iter().position(|&unit| unit == POOL) else { return };
        self.weigh_blocker(Blocker::Basic(pool));
        self.weigh_sources(None);
        let members = (0..self.units.sources()).filter(|&source| self.basis.pooled_mw[source] > 0.0);
        let pull = |source: &usize| self.scratch.at_source[*source].abs();
        let heir = members.max_by(|left, right| pull(left).total_cmp(&pull(right))).unwrap_or(0);
        self.basis.empty_pool();
        self.basis.replace(pool, heir, self.column(heir));
        *self.pivots += 1;
    }

    /// Frees a source to move alone. `false` if that ended the pool, so the caller must look again.
    pub fn detach(&mut self, entering: Entering) -> bool {
        let Entering::Unit(unit) = entering else { return true };
        if self.basis.pooled_mw.get(unit).is_none_or(|&pooled| pooled == 0.0)
            || self.basis.leave_pool(unit, &self.column(unit))
        {
            return true;
        }
        self.dissolve_pool();
        false
    }

    /// The pivot: the blocker stays at its limit, and `entering` moves from now on.
    pub fn exchange(&mut self, block: Block, entering: Entering) {
        let leaving = match block.what {
            Blocker::Basic(basic) => basic,
            Blocker::Line(watched) => {
                self.basis.line_row(watched, &mut self.scratch.weights);
                self.basis.hold(watched, block.sign, &self.scratch.weights)
            }
        };
        match entering {
            Entering::Unit(unit) => self.basis.replace(leaving, unit, self.column(unit)),
            Entering::Held(held) => self.basis.release(leaving, held),
        }
        self.basis.refresh_if_due();
        *self.pivots += 1;
    }
}

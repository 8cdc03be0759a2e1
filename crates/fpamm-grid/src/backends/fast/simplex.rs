//! The moves of a primal simplex over the watched lines. The dispatch stays feasible throughout.

use super::basis::{Basis, POOL, Pivot, Units};
use super::matrix::{WIDE, add_rows, chunks, padded, widely};
use super::watch::Watch;
use crate::flow::vectors::add_scaled;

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
    /// The node of that change, if it is one load.
    pub node: Option<usize>,
    /// Weights on the balance and the held lines.
    pub weights: Vec<f64>,
    /// What those weights come to at each source.
    pub at_source: Vec<f64>,
    basic_rates: Vec<f64>,
    flow_rates: Vec<f64>,
    /// The lines that `weights` fall on.
    pub lines: Vec<(usize, f64)>,
    gains: Vec<u64>,
    pivot: Pivot,
    /// The loads' flows with the new load among them.
    pub strains_mw: Vec<f64>,
    pub reliefs: Vec<f64>,
}

impl Scratch {
    /// Drops what would otherwise stay behind as padding.
    pub fn clear(&mut self) {
        self.drive.clear();
        self.pivot.column.clear();
    }
}

pub(super) struct Simplex<'a> {
    pub basis: &'a mut Basis,
    pub watch: &'a Watch,
    pub units: Units<'a>,
    pub scratch: &'a mut Scratch,
    pub pivots: &'a mut u64,
}

impl Simplex<'_> {
    fn take_column(&mut self, unit: usize) {
        self.watch.column(self.units.node(unit), 1.0, &mut self.scratch.pivot.column);
    }

    /// Works out how everything moves for each MW of a change that injects `injected` in all and causes the flows in
    /// `drive`, and returns what stops it before `most_mw`. A `released` line moves off its limit.
    pub fn respond(&mut self, injected: f64, released: Option<usize>, most_mw: f64) -> Option<Block> {
        widely(
            #[inline(always)]
            || {
                let (Scratch { drive, basic_rates, flow_rates, .. }, basis) = (&mut *self.scratch, &*self.basis);
                basis.moves_for(-injected, -1.0, drive, basic_rates);
                if let Some(held) = released {
                    add_scaled(basic_rates, -basis.held[held].1, basis.inverse.row(held + 1));
                }
                flow_rates.clone_from(drive);
                add_rows(flow_rates, basic_rates.iter().copied().zip(basis.columns.rows()));
                self.first_block(most_mw)
            },
        )
    }

    #[inline(always)]
    fn basic_range_mw(&self, unit: usize) -> (f64, f64, f64) {
        if unit == POOL {
            return (0.0, self.basis.pool_output_mw, self.basis.pool_supply_mw);
        }
        let (lower, upper) = self.units.bounds_mw(unit);
        (lower, self.basis.output_mw[unit], upper)
    }

    /// Near ties go to the faster mover, the safer pivot.
    #[inline(always)]
    fn first_block(&self, most_mw: f64) -> Option<Block> {
        let (mut first, mut earliest_mw) = (None, most_mw);
        let mut consider = |what, (lower, now, upper): (f64, f64, f64), rate: f64| {
            let room_mw = std::hint::select_unpredictable(rate > 0.0, upper - now, now - lower).max(0.0);
            if room_mw + SLACK_MW < earliest_mw * rate.abs() && rate.abs() > NEGLIGIBLE {
                earliest_mw = (room_mw + SLACK_MW) / rate.abs();
                first = Some(Block { what, sign: rate.signum(), step_mw: room_mw / rate.abs() });
            }
        };
        for (basic, (&unit, &rate)) in self.basis.basics.iter().zip(&self.scratch.basic_rates).enumerate() {
            consider(Blocker::Basic(basic), self.basic_range_mw(unit), rate);
        }
        let lines = chunks(&self.basis.flows_mw).iter().zip(chunks(&self.scratch.flow_rates));
        for (chunk, ((flows, rates), limits)) in lines.zip(chunks(&self.watch.limits_mw)).enumerate() {
            let passes = |lane: usize| (flows[lane] + most_mw * rates[lane]).abs() > limits[lane] + SLACK_MW;
            let mut passing = (0..WIDE).fold(0_u8, |passing, lane| passing | u8::from(passes(lane)) << lane);
            while passing != 0 {
                let lane = passing.trailing_zeros() as usize;
                let (watched, rate) = (chunk * WIDE + lane, rates[lane]);
                passing &= passing - 1;
                // A held line moves by rounding alone, unless it is the one being released.
                if rate.abs() > 1e-3 || self.basis.held.iter().all(|held| held.0 != watched) {
                    consider(Blocker::Line(watched), (-limits[lane], flows[lane], limits[lane]), rate);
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
            Blocker::Basic(basic) => {
                self.scratch.weights.clear();
                self.scratch.weights.extend(self.basis.inverse.rows().map(|moves| moves[basic]));
            }
            Blocker::Line(watched) => self.basis.line_row(watched, &mut self.scratch.weights, &mut self.scratch.pivot),
        }
    }

    /// Sets `lines` from `weights`, with the blocking line if there is one, and `at_source` from those.
    pub fn weigh_sources(&mut self, blocker: Option<Blocker>) {
        let Scratch { weights, lines, at_source, .. } = &mut *self.scratch;
        let blocking = if let Some(Blocker::Line(watched)) = blocker { Some(watched) } else { None };
        let larger = |largest: f64, weight: &f64| if weight.abs() > largest { weight.abs() } else { largest };
        let (floor, mut kept) = (1e-13 * weights.iter().fold(0.0, larger), 0);
        lines.resize(weights.len(), (0, 0.0));
        for (watched, &weight) in self.basis.held.iter().map(|held| held.0).chain(blocking).zip(&weights[1..]) {
            lines[kept] = (watched, weight);
            kept += usize::from(weight.abs() > floor);
        }
        lines.truncate(kept);
        at_source.clear();
        at_source.resize(padded(self.units.sources()), weights[0]);
        let rows = lines.iter().map(|&(watched, weight)| (weight, &self.watch.rows[watched].at_source[..]));
        widely(
            #[inline(always)]
            || add_rows(at_source, rows),
        );
    }

    /// The source or held line that can raise `sign` times the weighted sum the most. A source that
    /// is basic, or moves it by less than `least` for each MW, does not count.
    pub fn best_entering(&mut self, sign: f64, least: f64) -> Option<Entering> {
        let (basis, Scratch { at_source, weights, gains, .. }) = (&*self.basis, &mut *self.scratch);
        for &unit in &basis.basics {
            at_source.get_mut(unit).into_iter().for_each(|rate| *rate = 0.0);
        }
        let supply_mw = &self.units.booked.supply_mw;
        gains.resize(supply_mw.len(), 0);
        // Positive floats order as their bits do, and whole numbers can be compared many at a time.
        let (largest, source) = widely(
            #[inline(always)]
            || {
                let sources = basis.source_outputs_mw(supply_mw).zip(supply_mw).zip(&*at_source);
                for (((output_mw, supply_mw), rate), gain) in sources.zip(gains.iter_mut()) {
                    let room_mw = if sign * rate > 0.0 { supply_mw - output_mw } else { output_mw };
                    let counts = (rate.abs() > least) & (room_mw > SLACK_MW);
                    *gain = if counts { (rate.abs() * room_mw).to_bits() } else { 0 };
                }
                let largest = gains.iter().fold(0, |largest, &gain| largest.max(gain));
                let place = |(source, &gain): (usize, &u64)| if gain == largest { source } else { usize::MAX };
                (largest, gains.iter().enumerate().map(place).fold(usize::MAX, usize::min))
            },
        );
        let (mut best, mut best_gain) = ((largest > 0).then_some(Entering::Unit(source)), f64::from_bits(largest));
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
        self.take_column(heir);
        self.basis.replace(pool, heir, &mut self.scratch.pivot);
        *self.pivots += 1;
    }

    /// Frees a source to move alone. `false` if that ended the pool, so the caller must look again.
    pub fn detach(&mut self, entering: Entering) -> bool {
        let Entering::Unit(unit) = entering else { return true };
        if self.basis.pooled_mw.get(unit).is_none_or(|&pooled| pooled == 0.0) {
            return true;
        }
        self.take_column(unit);
        if self.basis.leave_pool(unit, &mut self.scratch.pivot) {
            return true;
        }
        self.dissolve_pool();
        false
    }

    /// The pivot: the blocker, whose row `weights` holds, stays at its limit, and `entering` moves from now on.
    pub fn exchange(&mut self, block: Block, entering: Entering) {
        let leaving = match block.what {
            Blocker::Basic(basic) => basic,
            Blocker::Line(watched) => self.basis.hold(watched, block.sign, &self.scratch.weights),
        };
        match entering {
            Entering::Unit(unit) => {
                self.take_column(unit);
                self.basis.replace(leaving, unit, &mut self.scratch.pivot);
            }
            Entering::Held(held) => self.basis.release(leaving, held, &mut self.scratch.pivot),
        }
        self.basis.refresh_if_due();
        *self.pivots += 1;
    }
}

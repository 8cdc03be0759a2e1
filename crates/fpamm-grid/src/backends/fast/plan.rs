//! The most valuable divisible loads that fit, by the same simplex with bids as its units.

use fpamm_core::{BackendError, Bid};

use super::basis::{Basis, Units};
use super::simplex::{Blocker, Entering, NEGLIGIBLE, SLACK_MW, Simplex};
use super::solver::{Finding, Solver, State};
use crate::backends::bookings::{Draw, Share};
use crate::backends::divisible_loads;

/// Where a sweep over the bids stands.
#[derive(Clone, Copy)]
struct Sweep {
    next: usize,
    /// How many bids in a row have had no reason to move.
    quiet: usize,
}

impl Solver<'_> {
    pub fn plan(&mut self, share: &Share, bids: &[Bid]) -> Result<Vec<f64>, BackendError> {
        let simple_mw = divisible_loads::plan_without_lines(self.booked, bids)?;
        if self.is_plain() || self.refusal(&share.at(&simple_mw))?.is_none() {
            return Ok(simple_mw);
        }
        if let Some(served_mw) = self.plan_by_simplex(share, bids) {
            return Ok(served_mw);
        }
        self.bench.work.fallbacks += 1;
        Ok(divisible_loads::plan(self.island, self.booked, share, bids)?)
    }

    /// Goes in stretches, and checks all lines after each, so that a new line undoes little.
    fn plan_by_simplex(&mut self, share: &Share, bids: &[Bid]) -> Option<Vec<f64>> {
        let mut order: Vec<usize> = (0..bids.len()).collect();
        order.sort_by(|&left, &right| bids[right].value.total_cmp(&bids[left].value));
        let (draws, values): (Vec<Draw>, Vec<f64>) =
            order.iter().map(|&bid| (share.draws[bid], bids[bid].value)).unzip();
        let sources = self.island.sources.len();
        let mut sound = self.memory.state.as_ref()?.settled.as_ref()?.copied();
        sound.output_mw.resize(sources + bids.len(), 0.0);
        let (mut sound_sweep, mut trial) = (Sweep { next: 0, quiet: 0 }, Basis::default());
        let stretch = 16 + bids.len() / 64;

        for _ in 0..self.island.lines + 100 * (bids.len() + sources) / stretch + 100 {
            let (State { watch, scratch, witnesses, .. }, work) =
                (self.memory.state.as_deref_mut()?, &mut self.bench.work);
            let units = Units { island: self.island, booked: self.booked, bids: &draws };
            sound.catch_up(watch, units, &self.booked.load_mw);
            trial.copy_from(&sound);
            let mut sweep = sound_sweep;
            let finished = Simplex { basis: &mut trial, watch, units, scratch, pivots: &mut work.pivots }
                .improve(&values, &mut sweep, stretch);
            let served = trial.output_mw[sources..]
                .iter()
                .zip(&draws)
                .map(|(output, bid)| (bid.0, (0.0 - output).clamp(0.0, bid.1)));
            let served: Vec<Draw> = served.collect();
            witnesses.clear();
            witnesses.record(&trial, self.booked, &served);
            match self.examine() {
                Finding::Unsound => return None,
                Finding::Again => {}
                Finding::Sound if finished => {
                    let mut served_mw = vec![0.0; bids.len()];
                    order.iter().zip(served).for_each(|(&bid, draw)| served_mw[bid] = draw.1);
                    return Some(served_mw);
                }
                Finding::Sound => {
                    std::mem::swap(&mut sound, &mut trial);
                    sound_sweep = sweep;
                }
            }
        }
        None
    }
}

impl Simplex<'_> {
    /// Makes up to `moves` improving moves, and says whether none is left. `values` fall.
    fn improve(&mut self, values: &[f64], sweep: &mut Sweep, moves: usize) -> bool {
        let (mut prices, mut stale) = (Prices::default(), true);
        for _ in 0..moves {
            let source = if stale { self.price(values, &mut prices) } else { None };
            let Some((entering, sign)) = source.or_else(|| self.next_bid(values, &prices, sweep)) else { return true };
            sweep.quiet = 0;
            stale = !self.detach(entering) || self.push(entering, sign) || source.is_some();
        }
        false
    }

    /// Sets the prices that the basic bids imply, and returns the source or line that should move.
    fn price(&mut self, values: &[f64], prices: &mut Prices) -> Option<(Entering, f64)> {
        self.scratch.weights.clear();
        self.scratch.weights.resize(self.basis.basics.len(), 0.0);
        let mut highest = 0.0_f64;
        for (basic, &unit) in self.basis.basics.iter().enumerate() {
            if let Some(&value) = unit.checked_sub(self.units.sources()).and_then(|bid| values.get(bid)) {
                let rows = self.scratch.weights.iter_mut().zip(self.basis.inverse.rows());
                rows.for_each(|(weight, moves)| *weight += value * moves[basic]);
                highest = highest.max(value);
            }
        }
        (prices.energy, prices.least) = (self.scratch.weights[0], NEGLIGIBLE * highest);
        prices.lines.clear();
        if highest == 0.0 {
            return None;
        }
        self.weigh_sources(None);
        prices.lines.clone_from(&self.scratch.lines);
        self.best_entering(1.0, prices.least).map(|entering| match entering {
            Entering::Unit(source) => (entering, self.scratch.at_source[source].signum()),
            Entering::Held(_) => (entering, 0.0),
        })
    }

    /// The next bid that is worth more or less than its node's price and has room to follow that.
    fn next_bid(&self, values: &[f64], prices: &Prices, sweep: &mut Sweep) -> Option<(Entering, f64)> {
        while sweep.quiet < values.len() {
            let (bid, unit) = (sweep.next, self.units.sources() + sweep.next);
            *sweep = Sweep { next: (bid + 1) % values.len(), quiet: sweep.quiet + 1 };
            let ((node, power_mw), served_mw) = (self.units.bids[bid], -self.basis.output_mw[unit]);
            let congestion =
                prices.lines.iter().map(|&(watched, weight)| weight * self.watch.rows[watched].at_node[node]);
            let margin = values[bid] - prices.energy - congestion.sum::<f64>();
            let room_mw = if margin > 0.0 { power_mw - served_mw } else { served_mw };
            if margin.abs() > prices.least && room_mw > SLACK_MW && !self.basis.basics.contains(&unit) {
                return Some((Entering::Unit(unit), -margin.signum()));
            }
        }
        None
    }

    /// Moves a unit the way of `sign`, or a held line off its limit, as far as it goes. Says whether
    /// the basis changed.
    fn push(&mut self, entering: Entering, sign: f64) -> bool {
        let (injected, released, room_mw) = match entering {
            Entering::Unit(unit) => {
                let ((lower, upper), now) = (self.units.bounds_mw(unit), self.basis.output_mw[unit]);
                self.watch.column(self.units.node(unit), sign, &mut self.scratch.drive);
                (sign, None, if sign > 0.0 { upper - now } else { now - lower })
            }
            Entering::Held(held) => {
                self.watch.column(0, 0.0, &mut self.scratch.drive);
                (0.0, Some(held), 2.0 * self.watch.limits_mw[self.basis.held[held].0])
            }
        };
        let block = self.respond(injected, released, room_mw);
        let step_mw = block.map_or(room_mw, |block| block.step_mw);
        self.step(step_mw);
        if let Entering::Unit(unit) = entering {
            self.basis.output_mw[unit] += sign * step_mw;
        }
        match (block, entering) {
            (None, Entering::Unit(_)) => return false,
            (Some(block), _) if !self.is_held(block.what) => {
                if self.is_pool(block.what) {
                    self.basis.empty_pool();
                }
                self.weigh_blocker(block.what);
                self.exchange(block, entering);
            }
            // A released line has swung to its other limit.
            (_, Entering::Held(held)) => self.basis.held[held].1 *= -1.0,
            _ => {}
        }
        true
    }

    fn is_held(&self, blocker: Blocker) -> bool {
        matches!(blocker, Blocker::Line(watched) if self.basis.held.iter().any(|held| held.0 == watched))
    }
}

/// The worth of one more MW at a node is `energy` plus its PTDF on each line times that line's weight.
#[derive(Default)]
struct Prices {
    energy: f64,
    lines: Vec<(usize, f64)>,
    /// A smaller difference in worth is rounding.
    least: f64,
}

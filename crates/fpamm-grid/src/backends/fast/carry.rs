//! Raises new load from nothing to its full power, and keeps a dispatch that serves it on the way.
//!
//! The loads that fit form a convex set. So if the whole load fits, every part of the way does.

use fpamm_core::Reason;

use super::basis::Basis;
use super::cuts::{Cut, Cuts};
use super::matrix::{padded, padded_dot, widely};
use super::simplex::{Block, NEGLIGIBLE, Simplex};
use crate::backends::bookings::Draw;
use crate::flow::vectors::add_scaled;

/// How a load was decided, as far as the watched lines go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Outcome {
    /// The basis took it as it stood.
    Witness,
    /// It took pivots.
    Solved,
    ShortOfSupply,
    /// A kept cut rules it out.
    Cut(Reason),
    /// Pivots led to a new cut.
    Disproved(Reason),
    /// The pivots went round in circles.
    Stuck,
}

impl Outcome {
    pub fn refusal(self) -> Option<Reason> {
        match self {
            Self::ShortOfSupply => Some(Reason::Supply),
            Self::Cut(reason) | Self::Disproved(reason) => Some(reason),
            Self::Witness | Self::Solved | Self::Stuck => None,
        }
    }
}

/// What a first look at a load shows.
#[derive(Clone, Copy, Debug)]
pub(super) enum Glance {
    Decided(Outcome),
    /// It takes pivots to tell.
    Blocked(Block),
}

impl Glance {
    pub fn outcome(&self) -> Option<Outcome> {
        if let Self::Decided(outcome) = *self { Some(outcome) } else { None }
    }
}

impl Simplex<'_> {
    /// Adds `draws` to the basis if they fit, and otherwise leaves it as it was.
    #[inline]
    pub fn carry(&mut self, draws: &[Draw], cuts: &mut Cuts, undo: &mut Basis) -> Outcome {
        let total_mw: f64 = draws.iter().map(|draw| draw.1).sum();
        match self.glance(draws, total_mw, cuts) {
            Glance::Decided(Outcome::Witness) => {
                self.finish(total_mw, total_mw);
                Outcome::Witness
            }
            Glance::Decided(outcome) => outcome,
            Glance::Blocked(block) => self.solve(block, total_mw, cuts, undo),
        }
    }

    /// It changes nothing. If the basis can take the draws as it stands, [`finish`](Self::finish) adds them.
    #[inline]
    pub fn glance(&mut self, draws: &[Draw], total_mw: f64, cuts: &mut Cuts) -> Glance {
        let load_mw = self.basis.load_mw + total_mw;
        if load_mw > self.units.booked.total_supply_mw + fpamm_core::TOLERANCE_MW {
            return Glance::Decided(Outcome::ShortOfSupply);
        } else if total_mw <= 0.0 {
            return Glance::Decided(Outcome::Witness);
        }
        self.scratch.node = None;
        if let [draw @ (node, _)] = *draws {
            if let Some(reason) = cuts.refuse_again(self.basis, draw) {
                return Glance::Decided(Outcome::Cut(reason));
            }
            self.scratch.node = Some(node);
            self.watch.column(node, -1.0, &mut self.scratch.drive);
        } else {
            self.drive_with_many(draws, total_mw);
        }
        let Some(block) = self.respond(-1.0, None, total_mw) else { return Glance::Decided(Outcome::Witness) };
        self.scratch.strains_mw.clone_from(&self.basis.load_flows_mw);
        add_scaled(&mut self.scratch.strains_mw, total_mw, &self.scratch.drive);
        let Some(reason) = cuts.refuse(&self.scratch.strains_mw, load_mw) else { return Glance::Blocked(block) };
        self.scratch.node.inspect(|&node| cuts.note_refusal(node, &self.scratch.drive));
        Glance::Decided(Outcome::Cut(reason))
    }

    fn drive_with_many(&mut self, draws: &[Draw], total_mw: f64) {
        let mut shares = vec![0.0; padded(self.units.island.nodes)];
        draws.iter().for_each(|&(node, power_mw)| shares[node] -= power_mw / total_mw);
        self.scratch.drive.resize(self.watch.limits_mw.len(), 0.0);
        widely(
            #[inline(always)]
            || {
                for (flow, row) in self.scratch.drive.iter_mut().zip(&self.watch.rows) {
                    *flow = padded_dot(&shares, &row.at_node);
                }
            },
        );
    }

    /// Goes on from a glance that was blocked. If the load is added, `undo` holds the basis as it was.
    pub fn solve(&mut self, block: Block, total_mw: f64, cuts: &mut Cuts, undo: &mut Basis) -> Outcome {
        let (mut left_mw, mut block, mut has_moved) = (total_mw, block, false);
        let mut outcome = Outcome::Stuck;
        for _ in 0..200 + 20 * (self.units.sources() + self.watch.lines.len()) {
            let is_pool = self.is_pool(block.what);
            if !is_pool {
                self.weigh_blocker(block.what);
                self.weigh_sources(Some(block.what));
                if let Some(cut) = Cut::refusing(self, block, self.basis.load_mw + total_mw) {
                    outcome = Outcome::Disproved(cut.reason);
                    cuts.keep(cut);
                    self.scratch.node.inspect(|&node| cuts.note_refusal(node, &self.scratch.drive));
                    break;
                }
            }
            if !std::mem::replace(&mut has_moved, true) {
                undo.copy_from(self.basis);
            }
            self.step(block.step_mw);
            left_mw -= block.step_mw;
            if is_pool {
                self.dissolve_pool();
            } else if let Some(entering) = self.best_entering(block.sign, NEGLIGIBLE) {
                let pool_mw = self.basis.pool_supply_mw;
                if self.detach(entering) {
                    if self.basis.pool_supply_mw != pool_mw {
                        self.weigh_blocker(block.what);
                    }
                    self.exchange(block, entering);
                }
            } else {
                // Nothing helps, yet nothing rules it out: the rest is within the tolerance.
                self.finish(left_mw, total_mw);
                return Outcome::Solved;
            }
            let Some(next) = self.respond(-1.0, None, left_mw) else {
                self.finish(left_mw, total_mw);
                return Outcome::Solved;
            };
            block = next;
        }
        if has_moved {
            std::mem::swap(self.basis, undo);
        }
        outcome
    }

    #[inline]
    pub fn finish(&mut self, left_mw: f64, total_mw: f64) {
        if total_mw > 0.0 {
            self.step(left_mw);
            add_scaled(&mut self.basis.load_flows_mw, total_mw, &self.scratch.drive);
            self.basis.load_mw += total_mw;
        }
    }
}

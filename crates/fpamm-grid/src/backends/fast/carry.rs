//! Raises new load from nothing to its full power, and keeps a dispatch that serves it on the way.
//!
//! The loads that fit form a convex set. So if the whole load fits, every part of the way does.

use fpamm_core::Reason;

use super::basis::Basis;
use super::cuts::{Cut, Cuts};
use super::simplex::{NEGLIGIBLE, Simplex};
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

impl Simplex<'_> {
    /// Adds `draws` to the basis if they fit, and otherwise leaves it as it was.
    #[inline]
    pub fn carry(&mut self, draws: &[Draw], cuts: &mut Cuts, undo: &mut Basis) -> Outcome {
        let total_mw: f64 = draws.iter().map(|draw| draw.1).sum();
        if self.basis.load_mw + total_mw > self.units.booked.total_supply_mw + fpamm_core::TOLERANCE_MW {
            return Outcome::ShortOfSupply;
        } else if total_mw <= 0.0 {
            return Outcome::Witness;
        }
        self.scratch.drive.clear();
        if let [(node, _)] = *draws {
            self.scratch.drive.extend(self.watch.rows.iter().map(|row| -row.at_node[node]));
        } else {
            let flow = |at_node: &[f64]| draws.iter().map(|&(node, power_mw)| at_node[node] * power_mw).sum::<f64>();
            self.scratch.drive.extend(self.watch.rows.iter().map(|row| -flow(&row.at_node) / total_mw));
        }
        self.respond(-1.0, None);
        if self.first_block(total_mw).is_none() {
            self.finish(total_mw, total_mw);
            return Outcome::Witness;
        }
        if let Some(reason) = cuts.refuse(self, total_mw) {
            return Outcome::Cut(reason);
        }
        undo.copy_from(self.basis);
        let outcome = self.pivot_through(total_mw, cuts);
        if outcome != Outcome::Solved {
            std::mem::swap(self.basis, undo);
        }
        outcome
    }

    fn pivot_through(&mut self, total_mw: f64, cuts: &mut Cuts) -> Outcome {
        let mut left_mw = total_mw;
        for _ in 0..200 + 20 * (self.units.sources() + self.watch.lines.len()) {
            let Some(block) = self.first_block(left_mw) else {
                self.finish(left_mw, total_mw);
                return Outcome::Solved;
            };
            self.step(block.step_mw);
            left_mw -= block.step_mw;
            if self.is_pool(block.what) {
                self.dissolve_pool();
            } else {
                self.weigh_blocker(block.what);
                self.weigh_sources(Some(block.what));
                let cut = Cut::of(self, block);
                if let Some(reason) = cut.refuses(self, total_mw) {
                    cuts.keep(cut);
                    return Outcome::Disproved(reason);
                }
                let Some(entering) = self.best_entering(block.sign, NEGLIGIBLE) else {
                    // Nothing helps, yet nothing rules it out: the rest is within the tolerance.
                    self.finish(left_mw, total_mw);
                    return Outcome::Solved;
                };
                if self.detach(entering) {
                    self.exchange(block, entering);
                }
            }
            self.respond(-1.0, None);
        }
        Outcome::Stuck
    }

    #[inline]
    fn finish(&mut self, left_mw: f64, total_mw: f64) {
        self.step(left_mw);
        add_scaled(&mut self.basis.load_flows_mw, total_mw, &self.scratch.drive);
        self.basis.load_mw += total_mw;
    }
}

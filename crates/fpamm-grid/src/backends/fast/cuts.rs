//! Proofs of refusal. Any weights on the balance and on lines give an inequality that every
//! servable load obeys, so a cut is sound however its weights were found.

use fpamm_core::{Reason, TOLERANCE_MW};

use super::simplex::{Block, Simplex};

/// The most cuts that a slot keeps.
const KEPT: usize = 64;

#[derive(Debug)]
pub(super) struct Cut {
    balance_weight: f64,
    /// Positions in the watch, with their weights.
    lines: Vec<(usize, f64)>,
    /// The most that the sources and the lines' limits can make up for.
    allowance_mw: f64,
    /// The rounding that each MW of load may add.
    rounding: f64,
    reason: Reason,
}

impl Cut {
    /// The cut that the blocker's row gives, once the simplex has weighed it at the sources.
    pub fn of(simplex: &Simplex<'_>, block: Block) -> Self {
        let (Simplex { watch, units, scratch, .. }, sign) = (simplex, -block.sign);
        let lines: Vec<(usize, f64)> =
            simplex.weighted_lines(Some(block.what)).map(|(watched, weight)| (watched, sign * weight)).collect();
        let relief = scratch
            .at_source
            .iter()
            .zip(&units.booked.supply_mw)
            .map(|(rate, supply)| (-sign * rate).max(0.0) * supply);
        let limits = lines.iter().map(|&(watched, weight)| weight.abs() * watch.limits_mw[watched]);
        Self {
            balance_weight: sign * scratch.weights[0],
            allowance_mw: relief.sum::<f64>() + limits.sum::<f64>(),
            rounding: 1e-13 * scratch.weights.iter().map(|weight| weight.abs()).sum::<f64>(),
            reason: units.island.blame(lines.iter().map(|&(watched, weight)| (watch.lines[watched], weight))),
            lines,
        }
    }

    /// Its reason, if it rules out `added_mw` more of the load that drives the simplex.
    #[inline]
    pub fn refuses(&self, simplex: &Simplex<'_>, added_mw: f64) -> Option<Reason> {
        let (basis, drive) = (&*simplex.basis, &simplex.scratch.drive);
        let flow =
            |&(watched, weight): &(usize, f64)| weight * (basis.load_flows_mw[watched] + added_mw * drive[watched]);
        let strain_mw = self.lines.iter().map(flow).sum::<f64>()
            - (self.balance_weight + self.rounding) * (basis.load_mw + added_mw);
        (strain_mw > self.allowance_mw + TOLERANCE_MW).then_some(self.reason)
    }
}

/// A slot's cuts, the last used first.
#[derive(Debug, Default)]
pub(super) struct Cuts(Vec<Cut>);

impl Cuts {
    pub fn refuse(&mut self, simplex: &Simplex<'_>, added_mw: f64) -> Option<Reason> {
        let position = self.0.iter().position(|cut| cut.refuses(simplex, added_mw).is_some())?;
        self.0[..=position].rotate_right(1);
        Some(self.0[0].reason)
    }

    pub fn keep(&mut self, cut: Cut) {
        self.0.truncate(KEPT - 1);
        self.0.insert(0, cut);
    }
}

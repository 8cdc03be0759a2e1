//! Proofs of refusal. Any weights on the balance and on lines give an inequality that every
//! servable load obeys, so a cut is sound however its weights were found.

use fpamm_core::{Reason, TOLERANCE_MW};

use super::matrix::{padded_dot, widely};
use super::simplex::{Block, Simplex};
use crate::flow::vectors::dot;

/// The most cuts that a slot keeps.
const KEPT: usize = 64;

#[derive(Debug)]
pub(super) struct Cut {
    /// With the rounding that each MW of load may add.
    balance_weight: f64,
    /// On the lines that were then watched.
    weights: Vec<f64>,
    /// The most that the sources and the lines' limits can make up for.
    allowance_mw: f64,
    pub reason: Reason,
}

impl Cut {
    /// The cut that the blocker's row gives, once the simplex has weighed it at the sources, if that rules out
    /// `load_mw` in all.
    pub fn refusing(simplex: &mut Simplex<'_>, block: Block, load_mw: f64) -> Option<Self> {
        let (Simplex { watch, units, scratch, .. }, sign) = (simplex, -block.sign);
        let (mut strain_mw, mut allowance_mw, mut size) = (0.0, 0.0, scratch.weights[0].abs());
        for &(watched, weight) in &scratch.lines {
            strain_mw += sign * weight * scratch.strains_mw[watched];
            allowance_mw += weight.abs() * watch.limits_mw[watched];
            size += weight.abs();
        }
        let balance_weight = sign * scratch.weights[0] + 1e-13 * size;
        scratch.reliefs.resize(scratch.at_source.len(), 0.0);
        allowance_mw += widely(
            #[inline(always)]
            || {
                for (relief, rate) in scratch.reliefs.iter_mut().zip(&scratch.at_source) {
                    *relief = if sign * rate < 0.0 { rate.abs() } else { 0.0 };
                }
                dot(&units.booked.supply_mw, &scratch.reliefs)
            },
        );
        (strain_mw - balance_weight * load_mw > allowance_mw + TOLERANCE_MW).then(|| {
            let mut weights = vec![0.0; watch.limits_mw.len()];
            scratch.lines.iter().for_each(|&(watched, weight)| weights[watched] += sign * weight);
            let lines = scratch.lines.iter().map(|&(watched, weight)| (watch.lines[watched], weight));
            Self { balance_weight, weights, allowance_mw, reason: units.island.blame(lines) }
        })
    }

    /// Whether it rules out `load_mw` in all, which by itself causes `strains_mw` on the watched lines.
    #[inline(always)]
    fn refuses(&self, strains_mw: &[f64], load_mw: f64) -> bool {
        padded_dot(&self.weights, strains_mw) - self.balance_weight * load_mw > self.allowance_mw + TOLERANCE_MW
    }
}

/// A slot's cuts, the last used first.
#[derive(Debug, Default)]
pub(super) struct Cuts(Vec<Cut>);

impl Cuts {
    pub fn refuse(&mut self, strains_mw: &[f64], load_mw: f64) -> Option<Reason> {
        let position = widely(
            #[inline(always)]
            || self.0.iter().position(|cut| cut.refuses(strains_mw, load_mw)),
        )?;
        self.0[..=position].rotate_right(1);
        Some(self.0[0].reason)
    }

    pub fn keep(&mut self, cut: Cut) {
        self.0.truncate(KEPT - 1);
        self.0.insert(0, cut);
    }
}

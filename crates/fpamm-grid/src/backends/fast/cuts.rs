//! Proofs of refusal. Any weights on the balance and on lines give an inequality that every
//! servable load obeys, so a cut is sound however its weights were found.

use fpamm_core::{Reason, TOLERANCE_MW};

use super::basis::Basis;
use super::matrix::{long_dot, padded_dot, widely};
use super::simplex::{Block, Simplex};
use crate::backends::bookings::Draw;

/// The most cuts that a slot keeps, and how many of the last used are tried for a load.
const KEPT: usize = 1024;
const TRIED: usize = 48;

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
                long_dot(&units.booked.supply_mw, &scratch.reliefs)
            },
        );
        (strain_mw - balance_weight * load_mw > allowance_mw + TOLERANCE_MW).then(|| {
            let mut weights = vec![0.0; watch.limits_mw.len()];
            scratch.lines.iter().for_each(|&(watched, weight)| weights[watched] += sign * weight);
            let lines = scratch.lines.iter().map(|&(watched, weight)| (watch.lines[watched], weight));
            Self { balance_weight, weights, allowance_mw, reason: units.island.blame(lines) }
        })
    }

    /// Whether it rules out `load_mw` in all, which by itself causes `strains_mw` on the watched lines, and
    /// `more_mw` in their weighted sum.
    #[inline(always)]
    fn refuses(&self, strains_mw: &[f64], more_mw: f64, load_mw: f64) -> bool {
        let strain_mw = padded_dot(&self.weights, strains_mw) + more_mw;
        strain_mw - self.balance_weight * load_mw > self.allowance_mw + TOLERANCE_MW
    }
}

/// A slot's cuts.
#[derive(Debug, Default)]
pub(super) struct Cuts {
    all: Vec<Cut>,
    /// The last used first.
    recent: Vec<usize>,
    /// For each node, the cut that last refused a load there, and what each MW there adds to its weighted sum.
    by_node: Vec<Option<(usize, f64)>>,
}

impl Cuts {
    /// Tries only the cut that last refused a load at this node, which needs none of the load's flows.
    #[inline]
    pub fn refuse_again(&self, basis: &Basis, (node, power_mw): Draw) -> Option<Reason> {
        let (cut, rate) = self.by_node.get(node).copied()?.map(|(cut, rate)| (&self.all[cut], rate))?;
        cut.refuses(&basis.load_flows_mw, rate * power_mw, basis.load_mw + power_mw).then_some(cut.reason)
    }

    pub fn refuse(&mut self, strains_mw: &[f64], load_mw: f64) -> Option<Reason> {
        let position = widely(
            #[inline(always)]
            || {
                let mut position = 0;
                while !self.all[*self.recent.get(position)?].refuses(strains_mw, 0.0, load_mw) {
                    position += 1;
                }
                Some(position)
            },
        )?;
        self.recent[..=position].rotate_right(1);
        Some(self.all[self.recent[0]].reason)
    }

    pub fn keep(&mut self, cut: Cut) {
        if self.all.len() == KEPT {
            *self = Self::default();
        }
        self.recent.truncate(TRIED - 1);
        self.recent.insert(0, self.all.len());
        self.all.push(cut);
    }

    /// Notes that the last cut used has refused a load at `node`, each MW of which causes the flows in `drive`.
    pub fn note_refusal(&mut self, node: usize, drive: &[f64]) {
        self.by_node.resize(self.by_node.len().max(node + 1), None);
        self.by_node[node] = self.recent.first().map(|&cut| (cut, padded_dot(&self.all[cut].weights, drive)));
    }
}

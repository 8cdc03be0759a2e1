//! Raises the worst-served account as far as it can: plan the slot, book the plan, then fill.

use super::together::book_plan;
use super::{Candidate, Round};
use crate::{Error, Reason, Rules};

/// How sharply worth follows need. An account that lags by one usual helping is worth e to this
/// power times as much. It has no unit, and from 6 to 40 it moves results little.
const SHARPNESS: f64 = 20.0;
/// A tier whose weight is e times another's goes first unless its account is this many helpings ahead.
const TIER_LEAD: f64 = 3.0;
/// The share of the energy that a request can still get in later slots that counts as in hand.
const LATER_CREDIT: f64 = 0.5;

pub(super) fn clear(round: &mut Round<'_>) -> Result<(), Error> {
    let worths = log_worths(round);
    let mut ranked: Vec<(f64, usize)> = worths.iter().copied().zip(0..).collect();
    ranked.sort_by(|left, right| right.0.total_cmp(&left.0));
    let mut order: Vec<usize> = ranked.into_iter().map(|(_, position)| position).collect();
    let slot = round.interval();
    book_plan(round, &order, &worths, |asked| asked.duration == 1 && asked.last_start == slot)?;

    // A later booking can relieve the line that refused an earlier one.
    order.retain(|&position| !round.candidates()[position].is_scheduled());
    loop {
        round.offer_in_order(&order)?;
        if !order.iter().any(|&position| round.candidates()[position].is_scheduled()) {
            return Ok(());
        }
        order.retain(|&position| {
            matches!(round.refusal(position), Some(Reason::Branch(_) | Reason::Contingency { .. }))
        });
    }
}

/// The logarithm of what each MW of each candidate is worth.
///
/// It grows with the account's lag: the share of its target that it lacks before this candidate,
/// weighted by tier, times the occasions on which the mean account has asked. So lag counts helpings,
/// whatever their size. Worth grows with the tier too, and falls with the slots that a request can miss.
fn log_worths(round: &Round<'_>) -> Vec<f64> {
    let (settings, asked) = (round.settings(), round.candidates());
    let occasions = round.accounts.occasions as f64 / round.accounts.joined.max(1) as f64;
    // Rounded, so that the order in which requests were summed breaks no tie.
    let mean_weight = round.accounts.mean_weight(settings);
    let mean_weight = if settings.rules > Rules::V1 {
        f64::from_bits((mean_weight.to_bits() + (1 << 27)) >> 28 << 28)
    } else {
        mean_weight
    };
    let ease = |asked: &Candidate| {
        let spare_slots = (asked.deadline - round.interval()) as f64 - (asked.pieces_left - 1.0);
        if spare_slots > 0.0 { libm::log1p(spare_slots) } else { 0.0 }
    };
    let eases: Vec<f64> = asked.iter().map(ease).collect();
    let log_weights: Vec<f64> = (1..=settings.tier_weights.len()).map(|tier| libm::log(round.weight(tier))).collect();

    // Within an account the smallest come last, where they fill the gaps best.
    let mut order: Vec<usize> = (0..asked.len()).collect();
    order.sort_by_key(|&position| {
        let Candidate { account, tier, load, .. } = asked[position];
        (account, tier, eases[position].to_bits(), std::cmp::Reverse(load.power_mw.to_bits()))
    });
    let weighted_mwh = |asked: &Candidate| round.weight(asked.tier) * asked.energy_mwh(settings.slot_hours);
    let mut worths = vec![0.0; asked.len()];
    for own in order.chunk_by(|&left, &right| asked[left].account == asked[right].account) {
        let account = &round.accounts()[asked[own[0]].account.0];
        let later_mwh: f64 = own.iter().map(|&own| weighted_mwh(&asked[own]) * (asked[own].pieces_left - 1.0)).sum();
        let mut owed_mwh = account.owed_weighted_mwh - LATER_CREDIT * later_mwh;
        let whole_mwh = mean_weight * account.desired_mwh().max(1e-12);
        for &position in own {
            let (tier, lag) = (asked[position].tier, occasions * owed_mwh / whole_mwh);
            worths[position] = SHARPNESS * (lag - eases[position] + TIER_LEAD * log_weights[tier - 1]);
            owed_mwh -= weighted_mwh(&asked[position]);
        }
    }
    worths
}

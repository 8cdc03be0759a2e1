//! The two-stage lottery, (5) to (7).

use super::Round;
use crate::Error;

/// Offers every candidate, in an order drawn without replacement with the scores (6).
///
/// Each candidate gets an exponential waiting time whose rate is its score. The shortest is that of
/// candidate i with the chance (7), and the others have no memory, so one sort makes all the draws.
pub(super) fn draw(round: &mut Round<'_>, exponent: f64) -> Result<(), Error> {
    let scores = scores(round, exponent);
    if round.is_first() {
        note_odds(round, &scores);
    }
    let random = round.random();
    // Positive floats order as their bits do.
    let wait = |(position, score): (usize, &f64)| ((random.exponential() / score).to_bits(), position);
    let mut waits: Vec<(u64, usize)> = scores.iter().enumerate().map(wait).collect();
    waits.sort_unstable();
    let order: Vec<usize> = waits.into_iter().map(|(_, position)| position).collect();
    round.offer_by_tier(&order)
}

/// (ε + z)^α, over its largest value in the tier so that no exponent overflows. The tier's weight
/// in (6) cancels in (7).
fn scores(round: &Round<'_>, exponent: f64) -> Vec<f64> {
    let floor = round.settings().deficit_floor;
    let mut largest = vec![0.0_f64; round.tiers().len()];
    for asked in round.candidates() {
        largest[asked.tier - 1] = largest[asked.tier - 1].max(floor + asked.deficit);
    }
    // An account's requests mostly stand together, and share one power.
    let (mut last_base, mut last_score) = (1.0, 1.0);
    let score = |asked: &super::Candidate| {
        let base = (floor + asked.deficit) / largest[asked.tier - 1];
        if base != last_base {
            (last_base, last_score) = (base, libm::pow(base, exponent).max(1e-300));
        }
        last_score
    };
    round.candidates().iter().map(score).collect()
}

fn note_odds(round: &mut Round<'_>, scores: &[f64]) {
    let mut totals = vec![0.0; round.tiers().len()];
    round.candidates().iter().zip(scores).for_each(|(asked, score)| totals[asked.tier - 1] += score);
    let weight = |(&total, tier): (&f64, usize)| if total > 0.0 { round.weight(tier) } else { 0.0 };
    let weights: Vec<f64> = totals.iter().zip(1..).map(weight).collect();
    let all_weights: f64 = weights.iter().sum();
    let per_score: Vec<f64> = weights.iter().zip(&totals).map(|(weight, total)| weight / all_weights / total).collect();
    for (asked, score) in round.candidates_mut().iter_mut().zip(scores) {
        asked.odds = score * per_score[asked.tier - 1];
    }
}

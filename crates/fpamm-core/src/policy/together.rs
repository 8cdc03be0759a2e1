//! Candidates that fit together where one alone would not.

use super::{Candidate, Round};
use crate::{Bid, Direction, Error, Reason, Verdict};

/// Beyond a ratio of e to this power one bid simply beats the next, and more only strains a solver.
const WIDEST_STEP: f64 = 3.0;
/// The range of logarithms that a float holds with room to spare.
const WIDEST_RANGE: f64 = 600.0;
/// How often the plan is cut down before its candidates are left to the fill.
const MOST_PLANS: usize = 8;
/// How often the refused are offered again.
const MOST_RETRIES: usize = 4;
/// In a plan among the refused, the first drawn is worth e to this power times the last.
const DRAW_LEAD: f64 = 10.0;

impl Round<'_> {
    /// Gives the refused another try, in the order drawn, where others may make room for them: if imports and exports
    /// meet, or if an AC network needs some load to come within its limits.
    pub(crate) fn make_room(&mut self) -> Result<(), Error> {
        let slot = self.interval();
        if !self.scheduler.grid.is_ac() || self.all.iter().all(Candidate::is_scheduled) {
            return Ok(());
        }
        self.range = 0..self.all.len();
        let mut refused = Vec::from_iter(self.range.clone().filter(|&own| !self.all[own].is_scheduled()));
        refused.sort_by_key(|&own| self.all[own].last_decision);
        let is_mixed = have_both_directions(self.all.iter());
        if is_mixed {
            self.retry(&mut refused)?;
        }
        let needs_load = self.scheduler.grid.check(slot, &[])? != Verdict::Fits;
        if needs_load || have_both_directions(refused.iter().map(|&own| &self.all[own])) {
            let mut worths = vec![0.0; self.all.len()];
            (0..)
                .zip(&refused)
                .for_each(|(rank, &own)| worths[own] = -DRAW_LEAD * f64::from(rank) / refused.len() as f64);
            book_plan(self, &refused, &worths, |asked| asked.duration == 1)?;
            if refused.iter().any(|&own| self.all[own].is_scheduled()) {
                self.retry(&mut refused)?;
            }
        }
        Ok(())
    }

    /// Offers again what the network refused, since later loads may have relieved it. No store then charges from
    /// supply that a refused request could have used.
    pub(crate) fn retry_before_charging(&mut self) -> Result<(), Error> {
        self.range = 0..self.all.len();
        while self.scheduler.slots.stores.have_room() {
            let last_booking =
                self.all.iter().filter(|own| own.is_scheduled()).map(|own| own.last_decision).max().flatten();
            let is_held_back = |&own: &usize| {
                self.all[own].last_decision < last_booking
                    && self.refusal(own).is_some_and(|reason| reason != Reason::Supply)
            };
            let mut refused = Vec::from_iter(self.range.clone().filter(is_held_back));
            refused.sort_by_key(|&own| self.all[own].last_decision);
            self.offer_in_order(&refused)?;
            if !refused.iter().any(|&own| self.all[own].is_scheduled()) {
                break;
            }
        }
        Ok(())
    }

    fn retry(&mut self, refused: &mut Vec<usize>) -> Result<(), Error> {
        for _ in 0..MOST_RETRIES {
            let before = refused.len();
            self.offer_in_order(refused)?;
            refused.retain(|&own| !self.all[own].is_scheduled());
            if refused.len() == before {
                break;
            }
        }
        Ok(())
    }
}

fn have_both_directions<'a>(candidates: impl Iterator<Item = &'a Candidate> + Clone) -> bool {
    let has = |direction| candidates.clone().any(|asked| asked.load.direction() == direction);
    has(Direction::Export) && has(Direction::Import)
}

/// Books together the candidates that the most valuable plan for this slot serves whole, of those one slot long that
/// `is_rigid` picks. `order` has the worthiest first.
pub(super) fn book_plan(
    round: &mut Round<'_>,
    order: &[usize],
    worths: &[f64],
    is_rigid: impl Fn(&Candidate) -> bool,
) -> Result<(), Error> {
    let slot = round.interval();
    let mut chosen: Vec<usize> =
        order.iter().copied().filter(|&own| round.candidates()[own].first_start == slot).collect();
    for _ in 0..MOST_PLANS {
        if !chosen.iter().any(|&position| is_rigid(&round.candidates()[position])) {
            break;
        }
        let bid = |(&position, value): (&usize, f64)| Bid { load: round.candidates()[position].load, value };
        let bids: Vec<Bid> = chosen.iter().zip(values(chosen.iter().map(|&own| worths[own]))).map(bid).collect();
        let mut served_mw = round.plan(slot, &bids)?.into_iter();
        chosen.retain(|&position| {
            let asked = &round.candidates()[position];
            served_mw.next().is_some_and(|served| served >= asked.load.power_mw * (1.0 - 1e-7)) && is_rigid(asked)
        });
        // Dropping a part-served load can take away a counterflow that the others need.
        if round.offer_together(slot, &chosen)? {
            break;
        }
    }
    Ok(())
}

/// Values for falling logarithms, the first being 1.
fn values(worths: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
    let (mut last, mut depth) = (None, 0.0);
    let step = |worth: f64| {
        depth += last.replace(worth).map_or(0.0, |last: f64| (last - worth).min(WIDEST_STEP));
        depth
    };
    let depths: Vec<f64> = worths.map(step).collect();
    let squeeze = WIDEST_RANGE / depth.max(WIDEST_RANGE);
    depths.into_iter().map(move |depth| libm::exp(-depth * squeeze))
}

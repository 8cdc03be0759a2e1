//! Hands out whole amps, the worthiest first, so that no phase passes its room.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use crate::rank::Rank;

/// What each phase has left.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Room(pub [i64; 3]);

impl Room {
    /// The fullest of `phases`, which are bits, and what it has left.
    #[inline]
    pub fn tightest(&self, phases: u8) -> (usize, i64) {
        let own = (0..3).filter(|phase| phases >> phase & 1 == 1).map(|phase| (phase, self.0[phase]));
        own.min_by_key(|own| own.1).unwrap_or((0, 0))
    }

    #[inline]
    pub fn take(&mut self, phases: u8, amps: u32) {
        (0..3).for_each(|phase| self.0[phase] -= i64::from(phases >> phase & 1) * i64::from(amps));
    }
}

/// What one car asks for. `covered` ≤ `wanted` ≤ `spare`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Claim {
    /// The connection's phases that it loads, as bits.
    pub phases: u8,
    /// What it has been given so far.
    pub amps: u32,
    /// Up to here it is within its contract.
    pub covered: u32,
    pub wanted: u32,
    /// What it may have if nobody wants it.
    pub spare: u32,
    /// 0, or its tier if that has no weight. A class gets nothing until those before it have all that fits.
    pub class: u16,
    /// Whether it gets the least current before all else.
    pub is_kept: bool,
    pub rank: Rank,
}

/// The next amps that a claim asks for. The greatest is met first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Step {
    /// Kept on, then within contracts, then above them. Each by class.
    precedence: Reverse<(u8, u16)>,
    worth: f64,
    claim: Reverse<usize>,
}

impl Eq for Step {}

impl Ord for Step {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.precedence
            .cmp(&other.precedence)
            .then(self.worth.total_cmp(&other.worth))
            .then(self.claim.cmp(&other.claim))
    }
}

impl PartialOrd for Step {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Claim {
    /// The step up from `amps`.
    #[inline]
    pub fn step(&self, amps: u32, position: usize) -> Step {
        let precedence = match amps {
            // A stopped car's offer comes after the cars that must not be paused.
            0 if self.is_kept => (0, u16::from(self.covered == 0)),
            _ => (1 + u8::from(amps >= self.covered), self.class),
        };
        let worth = if amps == 0 { self.rank.start } else { self.rank.worth - self.rank.slope * f64::from(amps) };
        Step { precedence: Reverse(precedence), worth, claim: Reverse(position) }
    }

    /// Raises it toward `amps`, as far as the room allows, and says whether it rose.
    #[inline]
    pub fn raise(&mut self, amps: u32, min_amps: u32, room: &mut Room) -> bool {
        let amps = i64::from(amps).min(i64::from(self.amps) + room.tightest(self.phases).1).max(0) as u32;
        let rises = amps > self.amps && amps >= min_amps;
        if rises {
            room.take(self.phases, amps - self.amps);
            self.amps = amps;
        }
        rises
    }
}

/// Whether every claim can have what it wants.
pub(crate) fn all_fit(claims: &[Claim], mut room: Room) -> bool {
    let rises = |claim: &&Claim| claim.wanted > claim.amps;
    claims.iter().filter(rises).for_each(|claim| room.take(claim.phases, claim.wanted - claim.amps));
    claims.iter().filter(rises).all(|claim| room.tightest(claim.phases).1 >= 0)
}

/// Meets what is wanted, in the order of worth.
pub(crate) fn by_worth(claims: &mut [Claim], min_amps: u32, room: &mut Room) {
    let wanting = claims.iter().enumerate().filter(|(_, claim)| claim.wanted > claim.amps);
    let mut steps: BinaryHeap<Step> = wanting.map(|(position, claim)| claim.step(claim.amps, position)).collect();
    while let Some(Step { claim: Reverse(position), .. }) = steps.pop() {
        let claim = &mut claims[position];
        let mut amps = (claim.amps + 1).max(min_amps);
        while amps < claim.wanted && steps.peek().is_none_or(|next| claim.step(amps, position) > *next) {
            amps += 1;
        }
        if claim.raise(amps, min_amps, room) && claim.amps == amps && amps < claim.wanted {
            steps.push(claim.step(amps, position));
        }
    }
}

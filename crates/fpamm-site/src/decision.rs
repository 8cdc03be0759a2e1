//! From the cars that are here to their limits.

use crate::controller::Controller;
use crate::fill::{self, Claim, Room, Step};
use crate::rank::Ranker;
use crate::stay::Stay;
use crate::{Limit, Moment, Reason};

/// Cars keep their places for this long, unless one comes, wakes or says something.
const TURN_SECONDS: i64 = 900;

impl Controller {
    /// Sets the limit of each car that is here, in the order that they came. On each phase, those limits and the
    /// fallbacks of empty chargers add up to no more than the room, unless stuck chargers alone pass it.
    pub fn decide(&mut self, moment: &Moment) -> &[Limit] {
        let moment = &Moment { time: self.advance(moment.time), ..*moment };
        let mut room = self.room(moment);
        let (mut claims, min_amps) = (std::mem::take(&mut self.claims), self.site.min_amps);
        claims.clear();
        claims.extend(self.state.stays.iter().map(|stay| self.claim(stay, moment)));
        let is_short = !fill::all_fit(&claims, room);
        if is_short {
            self.rank(moment);
            claims.iter_mut().zip(&self.state.stays).for_each(|(claim, stay)| claim.rank = stay.rank);
            fill::by_worth(&mut claims, min_amps, &mut room);
        } else {
            claims.iter_mut().for_each(|claim| _ = claim.raise(claim.wanted, min_amps, &mut room));
        }
        // What nobody wants goes to the cars that draw, and then to those that might again.
        for is_hungry in [true, false] {
            let own = claims.iter_mut().filter(|claim| claim.spare > claim.amps && (claim.wanted > 0) == is_hungry);
            own.for_each(|claim| _ = claim.raise(claim.spare, min_amps, &mut room));
        }
        let queues = if is_short { queues(&claims) } else { Default::default() };
        self.limits.clear();
        for (position, claim) in claims.iter().enumerate() {
            let reason = self.reason(position, claim, room, &queues);
            let limit = self.apply(position, claim, reason, moment.time);
            self.limits.push(limit);
        }
        self.claims = claims;
        &self.limits
    }

    /// The room once stuck chargers and fallbacks have theirs.
    fn room(&mut self, moment: &Moment) -> Room {
        // Whole amps that were turned into power and back must stay whole.
        let mut room = Room(moment.room_amps.map(|amps| (amps * (1.0 + 1e-12)).clamp(0.0, 1e15) as i64));
        let mut fallbacks = self.fallback_amps.map(|amps| amps as i64);
        for (charger, amps) in &self.state.stuck {
            let charger = &self.site.chargers[charger.0];
            for (phase, &amps) in self.site.wiring(charger).phases().zip(amps) {
                room.0[phase] -= i64::from(amps);
                fallbacks[phase] -= i64::from(charger.fallback_amps);
            }
        }
        self.state.has_fallbacks = (0..3).all(|phase| fallbacks[phase] <= room.0[phase].max(0));
        Room([0, 1, 2].map(|phase| (room.0[phase] - i64::from(self.state.has_fallbacks) * fallbacks[phase]).max(0)))
    }

    fn claim(&self, stay: &Stay, moment: &Moment) -> Claim {
        let (charger, appetite, min_amps) = (&self.site.chargers[stay.charger.0], &stay.appetite, self.site.min_amps);
        let phases = if self.site.phases == 1 { 1 } else { charger.wiring.bits(appetite.phases_to_keep()) };
        if let Some(amps) = self.state.stuck.get(&stay.charger) {
            return Claim { phases, amps: amps.iter().copied().fold(0, u32::max), ..Claim::default() };
        }
        let (wanted, spare) = appetite.wants(moment.time, min_amps, charger.max_amps);
        let amps = if self.state.has_fallbacks { charger.fallback_amps } else { 0 };
        if appetite.is_stopped() {
            let is_kept = appetite.is_due_an_offer(moment.time, moment.hold_seconds);
            return Claim {
                phases,
                amps,
                wanted: if is_kept { min_amps } else { 0 },
                spare,
                is_kept,
                ..Claim::default()
            };
        }
        let account = &self.state.accounts[stay.account.0];
        let covered = account.terms.contract_mw().map_or(wanted, |contract_mw| {
            let amps = 1e3 * contract_mw / f64::from(account.cars) / f64::from(stay.likely(&self.site).1);
            (amps.ceil() as u32).min(wanted)
        });
        Claim {
            phases,
            amps,
            covered,
            wanted,
            spare,
            class: if self.settings.tier_weights[stay.tier - 1] > 0.0 { 0 } else { stay.tier as u16 },
            is_kept: appetite.limit > 0 && stay.pauses >= self.site.max_pauses,
            rank: stay.rank,
        }
    }

    fn rank(&mut self, moment: &Moment) {
        let Self { site, policy, settings, state, .. } = self;
        let ranker = Ranker { site, policy: *policy, settings, accounts: &state.accounts, moment };
        let is_new_turn = state.turn_began.is_none_or(|began| moment.time - began >= TURN_SECONDS);
        if is_new_turn {
            ranker.end_turn(&mut state.stays);
            state.turn_began = Some(moment.time);
        }
        if !std::mem::replace(&mut state.is_ranked, true) || is_new_turn {
            ranker.rank(&mut state.stays);
        }
    }

    fn reason(&self, position: usize, claim: &Claim, room: Room, queues: &[Vec<Step>; 3]) -> Reason {
        let stay = &self.state.stays[position];
        match claim.amps {
            _ if claim.spare == 0 => return Reason::Stuck,
            _ if stay.appetite.is_stopped() => return Reason::Stopped,
            amps if amps == self.site.chargers[stay.charger.0].max_amps => return Reason::ChargerMaximum,
            amps if amps >= claim.wanted => return Reason::CarMaximum,
            _ => {}
        }
        let (phase, own) = (room.tightest(claim.phases).0, place(claim, position));
        match queues[phase].partition_point(|other| *other > own) {
            _ if queues[phase].len() <= usize::from(claim.amps > 0) => Reason::NoRoom { phase },
            1.. if claim.is_kept && claim.amps == self.site.min_amps => Reason::KeptOn,
            _ if claim.amps >= claim.covered => Reason::Contract,
            ahead => Reason::Shared { phase, ahead },
        }
    }

    fn apply(&mut self, position: usize, claim: &Claim, reason: Reason, time: i64) -> Limit {
        let stay = &mut self.state.stays[position];
        stay.pauses += u32::from(claim.amps == 0 && stay.appetite.limit > 0 && !stay.appetite.is_stopped());
        stay.appetite.set_limit(time, claim.amps);
        let held_back_kw = if claim.amps < claim.covered {
            let (amps, kw_per_amp) = stay.likely(&self.site);
            (amps.min(claim.covered as f32) - claim.amps as f32).max(0.0) * kw_per_amp
        } else {
            0.0
        };
        stay.hold_back(time, held_back_kw);
        let phases = [0, 1, 2].map(|phase| claim.phases >> phase & 1 == 1);
        Limit { charger: stay.charger, account: stay.account, amps: claim.amps, phases, reason, pauses: stay.pauses }
    }
}

/// Where a car stands by its worth alone.
fn place(claim: &Claim, position: usize) -> Step {
    Claim { is_kept: false, ..*claim }.step(0, position)
}

/// For each phase, the places of the cars that got current that they wanted, from the first.
fn queues(claims: &[Claim]) -> [Vec<Step>; 3] {
    [0, 1, 2].map(|phase| {
        let is_served = |claim: &Claim| claim.amps > 0 && claim.wanted > 0 && claim.phases >> phase & 1 == 1;
        let served = claims.iter().enumerate().filter(|own| is_served(own.1));
        let mut queue: Vec<Step> = served.map(|(position, claim)| place(claim, position)).collect();
        queue.sort_unstable_by(|left, right| right.cmp(left));
        queue
    })
}

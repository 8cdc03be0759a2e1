//! What a policy can see and do in one interval.

use std::ops::Range;

use super::{Candidate, Policy};
use crate::accounts::Accounts;
use crate::slots::Scheduler;
use crate::{Account, Bid, Decision, Direction, Error, Load, Random, Reason, Settings, Status, TierTotals, Verdict};

/// Under operator clearing an offer only draws the candidate, until the spare supply is passed.
#[derive(Default)]
struct Shortlist {
    room_mw: f64,
    drawn: Vec<usize>,
}

/// One round of an interval: the candidates, and the means to offer them to the grid.
///
/// Methods take positions in [`candidates`](Self::candidates) and panic on any other. Those that
/// return a `Result` fail only if the backend or a slot's conditions do.
pub struct Round<'a> {
    pub(crate) scheduler: Scheduler<'a>,
    pub(crate) accounts: &'a mut Accounts,
    /// The candidates of all the interval's rounds.
    pub(crate) all: &'a mut [Candidate],
    decisions: &'a mut Vec<Decision>,
    notes: &'a mut Vec<f64>,
    random: Random,
    /// This round's part of `all`.
    pub(super) range: Range<usize>,
    shortlist: Option<Shortlist>,
    /// While the operator's spare room is offered, what its allocation gave to each of `all`.
    granted_mw: Option<Vec<f64>>,
}

impl<'a> Round<'a> {
    pub(crate) fn new(
        scheduler: Scheduler<'a>,
        accounts: &'a mut Accounts,
        all: &'a mut [Candidate],
        decisions: &'a mut Vec<Decision>,
        notes: &'a mut Vec<f64>,
        random: Random,
    ) -> Self {
        if !all.is_sorted_by_key(|candidate| precedence(candidate, scheduler.settings)) {
            all.sort_by_key(|candidate| precedence(candidate, scheduler.settings));
        }
        Self { scheduler, accounts, all, decisions, notes, random, range: 0..0, shortlist: None, granted_mw: None }
    }

    /// Gives the policy each of the interval's rounds in turn.
    pub(crate) fn run(&mut self, policy: &mut (impl Policy + ?Sized)) -> Result<(), Error> {
        let settings = self.scheduler.settings;
        self.range = 0..0;
        while let Some(first) = self.all.get(self.range.end) {
            let (start, class) = (self.range.end, precedence(first, settings));
            self.range = start..self.all.partition_point(|candidate| precedence(candidate, settings) <= class);
            policy.clear(self)?;
            for position in 0..self.range.len() {
                if self.candidates()[position].last_decision.is_none() {
                    self.offer(position)?;
                }
            }
        }
        Ok(())
    }

    /// The candidates that the policy draws, in order, until their power passes `spare_mw`.
    pub(crate) fn draw_up_to(
        &mut self,
        policy: &mut (impl Policy + ?Sized),
        spare_mw: f64,
    ) -> Result<Vec<usize>, Error> {
        self.shortlist = Some(Shortlist { room_mw: spare_mw, drawn: Vec::new() });
        self.run(policy)?;
        self.all.iter_mut().for_each(|candidate| candidate.served_mw = None);
        Ok(self.shortlist.take().unwrap_or_default().drawn)
    }

    /// Has the policy offer the rest of each undecided candidate, beyond what it was granted.
    pub(crate) fn top_up(&mut self, policy: &mut (impl Policy + ?Sized), granted_mw: Vec<f64>) -> Result<(), Error> {
        self.granted_mw = Some(granted_mw);
        self.run(policy)
    }

    fn offer_rest(&mut self, index: usize, granted_mw: f64) -> Result<bool, Error> {
        let (asked, slot) = (self.all[index], self.interval());
        let rest = Load::new(asked.load.bus, asked.load.power_mw - granted_mw);
        let (status, power_mw) = match self.scheduler.grid.admit(slot..slot + 1, rest)? {
            Verdict::Fits => {
                self.scheduler.note_booking(&asked, slot..slot + 1, rest);
                (Status::Scheduled { start: slot }, asked.load.power_mw)
            }
            Verdict::Refused { .. } if granted_mw > 0.0 => (Status::Scheduled { start: slot }, granted_mw),
            Verdict::Refused { reason, .. } => (Status::Refused { reason }, asked.load.power_mw),
        };
        self.decide(index, status, power_mw);
        Ok(self.all[index].is_scheduled())
    }

    /// Whether an offer goes to the grid whole, as it does but under operator clearing.
    pub(super) fn books_whole(&self) -> bool {
        self.shortlist.is_none() && self.granted_mw.is_none()
    }

    /// Records an outcome for a position in `all`, and credits the account if it was served.
    #[inline]
    pub(crate) fn decide(&mut self, index: usize, status: Status, power_mw: f64) {
        let (candidate, settings) = (&mut self.all[index], self.scheduler.settings);
        if let Some(earlier) = candidate.last_decision.replace(self.decisions.len() as u32) {
            self.decisions[earlier as usize].retried = true;
        }
        self.decisions.push(candidate.decision(status, power_mw));
        if matches!(status, Status::Scheduled { .. }) {
            candidate.served_mw = Some(power_mw);
            self.accounts.deliver(
                candidate.account,
                candidate.tier,
                candidate.delivery(power_mw, settings.slot_hours),
                settings,
            );
        }
    }

    /// Whether no round has come before this one in its interval.
    pub(super) fn is_first(&self) -> bool {
        self.range.start == 0
    }

    pub(super) fn candidates_mut(&mut self) -> &mut [Candidate] {
        &mut self.all[self.range.clone()]
    }

    /// The interval being cleared.
    pub fn interval(&self) -> usize {
        self.scheduler.interval
    }

    /// The market's parameters.
    pub fn settings(&self) -> &'a Settings {
        self.scheduler.settings
    }

    /// What is asked for: requests in the order that they became active, then catch-ups.
    #[inline]
    pub fn candidates(&self) -> &[Candidate] {
        &self.all[self.range.clone()]
    }

    /// Every account, with this interval's new requests counted as desired and its bookings so far
    /// counted as delivered.
    pub fn accounts(&self) -> &[Account] {
        &self.accounts.all
    }

    /// Energy so far, from tier 1 down.
    pub fn tiers(&self) -> &[TierTotals] {
        &self.accounts.tiers
    }

    /// The interval's random numbers.
    pub fn random(&mut self) -> &mut Random {
        &mut self.random
    }

    /// Finite numbers that the policy keeps between intervals. A snapshot includes them.
    pub fn notes(&mut self) -> &mut Vec<f64> {
        self.notes
    }

    /// A tier's weight in this round. A tier of weight zero has a round to itself, where it is 1.
    pub fn weight(&self, tier: usize) -> f64 {
        let weight = self.settings().weight(tier);
        if weight > 0.0 { weight } else { 1.0 }
    }

    /// Why a candidate was refused, if that is how its last offer ended.
    pub fn refusal(&self, position: usize) -> Option<Reason> {
        let last = &self.decisions[self.candidates()[position].last_decision? as usize];
        if let Status::Refused { reason } = last.status { Some(reason) } else { None }
    }

    /// Books a candidate at its cheapest feasible start (8), and says whether it is now scheduled.
    /// A refused candidate may be offered again.
    #[inline]
    pub fn offer(&mut self, position: usize) -> Result<bool, Error> {
        let index = self.range.start + position;
        let candidate = &mut self.all[self.range.clone()][position];
        if candidate.is_scheduled() {
            return Ok(true);
        }
        let power_mw = candidate.load.power_mw;
        if let Some(shortlist) = &mut self.shortlist {
            if shortlist.room_mw > 0.0 || candidate.load.direction() == Direction::Export {
                shortlist.room_mw -= candidate.load.net_mw();
                shortlist.drawn.push(index);
                candidate.served_mw = Some(power_mw);
            }
            return Ok(candidate.is_scheduled());
        } else if let Some(granted_mw) = &self.granted_mw {
            // Under the operator a candidate gets one decision.
            return if candidate.last_decision.is_some() {
                Ok(false)
            } else {
                self.offer_rest(index, granted_mw[index])
            };
        }
        let status = self.scheduler.schedule(candidate)?;
        self.decide(index, status, power_mw);
        Ok(matches!(status, Status::Scheduled { .. }))
    }

    /// Offers each candidate in `order`: draws a tier by (5) among those with candidates left, and
    /// takes that tier's next.
    pub fn offer_by_tier(&mut self, order: &[usize]) -> Result<(), Error> {
        let tiers: Vec<u16> = self.candidates().iter().map(|asked| asked.tier as u16).collect();
        let tier_of = |position: usize| usize::from(tiers[position]);
        if order.iter().all(|&position| tier_of(position) == tier_of(order[0])) {
            return self.offer_in_order(order);
        }
        let mut queues = vec![Vec::new(); self.settings().tier_weights.len()];
        order.iter().rev().for_each(|&position| queues[tier_of(position) - 1].push(position));
        let weighted = queues.into_iter().zip(1..).map(|(queue, tier)| (self.weight(tier), queue));
        let mut queues: Vec<(f64, Vec<usize>)> = weighted.filter(|(_, queue)| !queue.is_empty()).collect();
        let mut merged = Vec::with_capacity(order.len());
        while !queues.is_empty() {
            let mut ticket = self.random.uniform() * queues.iter().map(|(weight, _)| weight).sum::<f64>();
            let mut drawn = 0;
            while drawn + 1 < queues.len() && ticket >= queues[drawn].0 {
                ticket -= queues[drawn].0;
                drawn += 1;
            }
            merged.extend(queues[drawn].1.pop());
            if queues[drawn].1.is_empty() {
                queues.remove(drawn);
            }
        }
        self.offer_in_order(&merged)
    }

    /// Books all of these candidates in `slot` if they fit together, and says whether it did. It
    /// records no refusal. Each must be listed once, unscheduled, one slot long and able to start
    /// in `slot`; otherwise it books none.
    pub fn offer_together(&mut self, slot: usize, positions: &[usize]) -> Result<bool, Error> {
        let mut listed = vec![false; self.range.len()];
        let suits = |&position: &usize| {
            let asked = &self.candidates()[position];
            let repeated = std::mem::replace(&mut listed[position], true);
            !repeated && !asked.is_scheduled() && asked.duration == 1 && asked.starts().contains(&slot)
        };
        if !self.books_whole() || !positions.iter().all(suits) {
            return Ok(false);
        }
        if positions.is_empty() {
            return Ok(true);
        }
        let loads: Vec<Load> = positions.iter().map(|&position| self.candidates()[position].load).collect();
        self.scheduler.slot(slot)?;
        if self.scheduler.grid.admit_together(slot, &loads)? != Verdict::Fits {
            return Ok(false);
        }
        for (&position, load) in positions.iter().zip(loads) {
            let index = self.range.start + position;
            self.scheduler.note_booking(&self.all[index], slot..slot + 1, load);
            self.decide(index, Status::Scheduled { start: slot }, load.power_mw);
        }
        Ok(true)
    }

    /// Asks the backend for its [`plan`](crate::Feasibility::plan).
    pub fn plan(&mut self, slot: usize, bids: &[Bid]) -> Result<Vec<f64>, Error> {
        self.open_for_planning(slot)?;
        Ok(self.scheduler.grid.plan(slot, bids)?)
    }

    /// Asks the backend for its [`plan_with_costs`](crate::Feasibility::plan_with_costs).
    pub fn plan_with_costs(&mut self, slot: usize, bids: &[Bid]) -> Result<Vec<f64>, Error> {
        self.open_for_planning(slot)?;
        Ok(self.scheduler.grid.plan_with_costs(slot, bids)?)
    }

    fn open_for_planning(&mut self, slot: usize) -> Result<(), Error> {
        if slot < self.interval() {
            return Err(Error::Conditions { slot, cause: "it has passed" });
        }
        self.scheduler.slot(slot).map(drop)
    }
}

/// Candidates with the same precedence share a round, and the lowest goes first.
#[inline]
fn precedence(candidate: &Candidate, settings: &Settings) -> (bool, usize) {
    let unweighted_tier = if settings.weight(candidate.tier) > 0.0 { 0 } else { candidate.tier };
    (candidate.above_contract, unweighted_tier)
}

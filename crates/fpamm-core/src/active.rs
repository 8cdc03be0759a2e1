//! A request while it is active: what it asks for in each interval, and what is left of it.

use crate::accounts::Delivery;
use crate::backlog::NEGLIGIBLE_MWH;
use crate::candidate::Candidate;
use crate::{ClearingRule, Request, Rules, Settings};

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Active {
    pub request: Request,
    /// The energy that it still wants.
    pub wanted_mwh: f64,
    /// The part of that which counts as desired.
    pub desired_mwh: f64,
    pub done: bool,
}

impl Active {
    /// Whether it asks for one slot at a time.
    pub fn is_piecewise(&self, settings: &Settings) -> bool {
        self.request.is_interruptible() || settings.clearing == ClearingRule::Operator
    }

    /// The last interval in which it asks.
    pub fn last_interval(&self, settings: &Settings) -> usize {
        if self.is_piecewise(settings) && !self.request.is_interruptible() {
            self.request.starts().start + self.request.duration() - 1
        } else {
            self.request.starts().end - 1
        }
    }

    #[inline]
    pub fn candidate(&self, position: usize, interval: usize, settings: &Settings) -> Option<Candidate> {
        let request = &self.request;
        let (earliest, piecewise) = (request.starts().start, self.is_piecewise(settings));
        if self.done || (piecewise && interval < earliest) {
            return None;
        }
        let load = request.load();
        let mut candidate = Candidate {
            request: Some(request.id()),
            position: Some(position),
            arrival: earliest,
            deadline: self.last_interval(settings).max(interval),
            desired_mwh: self.desired_mwh,
            above_contract: self.desired_mwh <= 0.0 && self.wanted_mwh > 0.0,
            ..Candidate::one_slot(request.account(), request.tier(), load, interval)
        };
        if request.is_interruptible() {
            let slots_needed = self.wanted_mwh / (request.power_mw() * settings.slot_hours);
            candidate.load.power_mw *= slots_needed.min(1.0);
            candidate.pieces_left = slots_needed.max(1.0);
        } else if !piecewise {
            candidate.first_start = earliest.max(interval);
            candidate.last_start = candidate.deadline;
            candidate.duration = request.duration();
        }
        Some(candidate)
    }

    /// The energy that its slots from `first` on could hold.
    fn room_mwh(&self, first: usize, settings: &Settings) -> f64 {
        let slots = first.max(self.request.starts().start)..self.last_interval(settings) + 1;
        self.request.power_mw() * settings.slot_hours * slots.len() as f64
    }

    /// The desired energy that is lost for good if `candidate` is refused in `interval`.
    #[inline]
    pub fn stake_mwh(&self, candidate: &Candidate, interval: usize, settings: &Settings) -> f64 {
        let asked_mwh = self.desired_mwh.min(candidate.energy_mwh(settings.slot_hours));
        if candidate.deadline == interval || settings.rules == Rules::V1 {
            asked_mwh
        } else if self.request.is_interruptible() {
            let beyond_mwh = self.desired_mwh - self.room_mwh(interval + 1, settings);
            if beyond_mwh > 1e-9 * self.desired_mwh { beyond_mwh.min(asked_mwh) } else { 0.0 }
        } else if self.is_piecewise(settings) {
            asked_mwh
        } else {
            0.0
        }
    }

    /// What it could still get from `interval` on.
    pub fn within_reach(&self, interval: usize, settings: &Settings) -> Delivery {
        let room_mwh = if self.request.is_interruptible() { self.room_mwh(interval, settings) } else { f64::INFINITY };
        Delivery { energy_mwh: self.wanted_mwh.min(room_mwh), desired_mwh: self.desired_mwh.min(room_mwh) }
    }

    /// Readies it for the other way of clearing. A block that has waited, or was served in part, asks
    /// for what is left of it from `interval` on.
    pub fn change_clearing(&mut self, interval: usize, old: &Settings) {
        let (request, earliest) = (self.request, self.request.starts().start);
        if !request.is_interruptible() && earliest < interval {
            let served = if self.is_piecewise(old) { interval - earliest } else { 0 };
            let rest = Request::new(request.id(), request.account(), request.bus(), request.power_mw(), interval);
            self.request = rest.like(&request).with_duration(request.duration() - served);
        }
    }

    /// Takes off what was served, and returns the desired energy that is now out of reach.
    #[inline]
    pub fn settle(&mut self, candidate: &Candidate, served_mwh: f64, interval: usize, settings: &Settings) -> f64 {
        let out_of_time = interval >= self.last_interval(settings);
        if !self.is_piecewise(settings) {
            self.done = candidate.served_mw.is_some() || out_of_time;
            return if self.done && candidate.served_mw.is_none() { self.desired_mwh } else { 0.0 };
        }
        // A block's slot does not come again, while an interruptible request may still make it up.
        let is_block = !self.request.is_interruptible();
        let spent_mwh = if is_block { candidate.energy_mwh(settings.slot_hours) } else { served_mwh };
        let desired_spent_mwh = spent_mwh.min(self.desired_mwh);
        self.wanted_mwh -= spent_mwh;
        self.desired_mwh -= desired_spent_mwh;
        self.done = out_of_time || self.wanted_mwh <= NEGLIGIBLE_MWH.max(1e-9 * spent_mwh);
        (desired_spent_mwh - served_mwh).max(0.0) + if out_of_time { self.desired_mwh } else { 0.0 }
    }
}

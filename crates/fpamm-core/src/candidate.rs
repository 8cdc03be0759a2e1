//! A request as a policy sees it in one interval.

use std::ops::RangeInclusive;

use crate::accounts::Delivery;
use crate::{AccountId, Decision, Load, RequestId, Status};

/// What is asked for in this interval: a block, one piece of an interruptible request, or a
/// catch-up of carried energy.
#[derive(Clone, Copy, Debug)]
pub struct Candidate {
    pub(crate) request: Option<RequestId>,
    /// Where its request stands in the queue. A catch-up has no place there.
    pub(crate) position: Option<usize>,
    pub(crate) account: AccountId,
    pub(crate) tier: usize,
    pub(crate) load: Load,
    pub(crate) duration: usize,
    pub(crate) first_start: usize,
    pub(crate) last_start: usize,
    pub(crate) arrival: usize,
    pub(crate) deadline: usize,
    pub(crate) pieces_left: f64,
    pub(crate) deficit: f64,
    /// Zero unless a lottery has set it.
    pub(crate) odds: f64,
    pub(crate) above_contract: bool,
    /// The most of its energy that counts as desired.
    pub(crate) desired_mwh: f64,
    pub(crate) served_mw: Option<f64>,
    pub(crate) last_decision: Option<u32>,
}

impl Candidate {
    /// A candidate for `slot` alone, with no request behind it.
    #[inline]
    pub(crate) fn one_slot(account: AccountId, tier: usize, load: Load, slot: usize) -> Self {
        Self {
            request: None,
            position: None,
            account,
            tier,
            load,
            duration: 1,
            first_start: slot,
            last_start: slot,
            arrival: slot,
            deadline: slot,
            pieces_left: 1.0,
            deficit: 0.0,
            odds: 0.0,
            above_contract: false,
            desired_mwh: f64::INFINITY,
            served_mw: None,
            last_decision: None,
        }
    }

    /// Its request, or `None` for a catch-up.
    pub fn request(&self) -> Option<RequestId> {
        self.request
    }

    /// Whose it is.
    pub fn account(&self) -> AccountId {
        self.account
    }

    /// Its tier, from 1.
    pub fn tier(&self) -> usize {
        self.tier
    }

    /// Its bus and power.
    pub fn load(&self) -> Load {
        self.load
    }

    /// The slots that it lasts.
    pub fn duration(&self) -> usize {
        self.duration
    }

    /// The starts that it may be given now.
    pub fn starts(&self) -> RangeInclusive<usize> {
        self.first_start..=self.last_start
    }

    /// Its request's earliest start.
    pub fn arrival(&self) -> usize {
        self.arrival
    }

    /// The last interval in which its request will ask.
    pub fn deadline(&self) -> usize {
        self.deadline
    }

    /// How many bookings at full power its request still needs, this one among them. At least 1.
    pub fn pieces_left(&self) -> f64 {
        self.pieces_left
    }

    /// Its account's deficit z, as it stood before this interval's new requests.
    pub fn deficit(&self) -> f64 {
        self.deficit
    }

    /// Whether it has been booked in this interval.
    pub fn is_scheduled(&self) -> bool {
        self.served_mw.is_some()
    }

    /// The power that it would draw and has not got.
    pub(crate) fn unserved(&self) -> Option<Load> {
        let rest = Load::new(self.load.bus, self.load.power_mw - self.served_mw.unwrap_or(0.0));
        (rest.net_mw() > 1e-9).then_some(rest)
    }

    #[inline]
    pub(crate) fn energy_mwh(&self, slot_hours: f64) -> f64 {
        self.load.power_mw * slot_hours * self.duration as f64
    }

    /// What serving it at `power_mw` comes to.
    #[inline]
    pub(crate) fn delivery(&self, power_mw: f64, slot_hours: f64) -> Delivery {
        Delivery::of(power_mw * slot_hours * self.duration as f64, self.desired_mwh)
    }

    #[inline]
    pub(crate) fn decision(&self, status: Status, power_mw: f64) -> Decision {
        Decision {
            request: self.request,
            account: self.account,
            bus: self.load.network_bus(),
            tier: self.tier,
            power_mw,
            duration: self.duration,
            status,
            retried: false,
            deficit: self.deficit,
            odds: (self.odds > 0.0).then_some(self.odds),
        }
    }
}

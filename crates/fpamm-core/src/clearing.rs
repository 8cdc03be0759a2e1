//! The record of one interval.

use crate::operator::OperatorRecord;
use crate::{AccountId, BusIndex, Dispatch, Load, Reason, RequestId, StoreRecord};

/// How an attempt ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// Booked.
    Scheduled {
        /// Its first slot.
        start: usize,
    },
    /// Not booked. It is drawn again in the next interval if its window is still open.
    Refused {
        /// What held back its cheapest start.
        reason: Reason,
    },
    /// One slot of an earlier booking was taken back, because supply fell.
    Curtailed {
        /// The slot lost.
        slot: usize,
        /// What binds there.
        reason: Reason,
    },
}

/// One attempt to serve a request.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Decision {
    /// The request, or `None` for a catch-up of carried energy.
    pub request: Option<RequestId>,
    /// Whose it is.
    pub account: AccountId,
    /// Where it draws power.
    pub bus: BusIndex,
    /// Its tier, from 1.
    pub tier: usize,
    /// The power scheduled, refused or curtailed.
    pub power_mw: f64,
    /// For how many slots.
    pub duration: usize,
    /// The outcome.
    pub status: Status,
    /// Whether the same request was tried again later in this interval.
    pub retried: bool,
    /// The account's deficit z before this interval's new requests.
    pub deficit: f64,
    /// Its chance of being drawn first, by (5) and (7), if it had one under a policy that is a lottery.
    pub odds: Option<f64>,
}

/// A slot, once it is closed.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SlotRecord {
    /// Its number.
    pub slot: usize,
    /// All generators' supply.
    pub supply_mw: f64,
    /// Its essential load, with any that was shed.
    pub essential_mw: f64,
    /// The essential load that did not fit.
    pub shed: Vec<Load>,
    /// All load that was served, essential load among it. Exports are not counted.
    pub served_mw: f64,
    /// Generation that serves it.
    pub dispatch: Dispatch,
    /// What each store did. Their power is in neither `supply_mw` nor `served_mw`.
    pub storage: Vec<StoreRecord>,
    /// The branches that were out.
    pub branches_out: Vec<usize>,
    /// The parts of `shed` by cause, if those were sought.
    #[doc(hidden)]
    pub shed_by: Vec<(Load, Shortage)>,
}

/// Why essential load was shed.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shortage {
    /// All the supply together is too little.
    Supply,
    /// There is supply, but in another island.
    Island,
    /// A branch or a voltage binds.
    Network(Reason),
}

impl SlotRecord {
    /// The total of [`shed`](Self::shed).
    pub fn shed_mw(&self) -> f64 {
        self.shed.iter().fold(0.0, |total, load| total + load.power_mw)
    }
}

/// What happened in one interval.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Clearing {
    /// Its number, which is also that of the slot it closed.
    pub interval: usize,
    /// Every attempt, in order.
    pub decisions: Vec<Decision>,
    /// The power that its candidates asked for, whatever they got.
    pub asked_mw: f64,
    /// The energy that this interval's new requests added to the desired totals.
    pub desired_mwh: f64,
    /// Desired energy, in MWh, whose last chance passed in this interval. An account may repeat.
    pub missed_mwh: Vec<(AccountId, f64)>,
    /// The accounts whose totals may have changed.
    pub changed: Vec<AccountId>,
    /// The slot that began with this interval.
    pub slot: SlotRecord,
    /// What the operator did, under operator clearing.
    pub operator: Option<OperatorRecord>,
    /// The requests that were served at once, with no draw and no decision.
    #[doc(hidden)]
    pub served_at_once: usize,
}

impl Clearing {
    pub(crate) fn begin(&mut self, interval: usize) {
        (self.interval, self.served_at_once) = (interval, 0);
        self.decisions.clear();
        self.missed_mwh.clear();
        self.changed.clear();
    }
}

//! An account, the unit of memory.

use crate::backlog::Backlog;
use crate::contract::Contract;
use crate::{Error, Memory};

/// What an account has agreed to. The default is a target of 1 and no contract.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Terms {
    target: f64,
    contract_mw: Option<f64>,
}

impl Default for Terms {
    fn default() -> Self {
        Self { target: 1.0, contract_mw: None }
    }
}

impl Terms {
    /// Sets F★ of (4), the share of its desired energy that the account should get.
    ///
    /// # Errors
    /// If `target` is not from 0 to 1.
    pub fn with_target(self, target: f64) -> Result<Self, Error> {
        let valid = (0.0..=1.0).contains(&target).then_some(Self { target, ..self });
        valid.ok_or(Error::Setting { key: "target", rule: "must be from 0 to 1" })
    }

    /// Sets the power above which the account's demand does not count as desired.
    ///
    /// # Errors
    /// If `contract_mw` is negative or not finite.
    pub fn with_contract_mw(self, contract_mw: f64) -> Result<Self, Error> {
        let terms = Self { contract_mw: Some(contract_mw), ..self };
        let valid = (contract_mw.is_finite() && contract_mw >= 0.0).then_some(terms);
        valid.ok_or(Error::Setting { key: "contract_mw", rule: "must be finite and not negative" })
    }

    /// F★ of (4).
    pub fn target(&self) -> f64 {
        self.target
    }

    /// The contracted power, if there is one.
    pub fn contract_mw(&self) -> Option<f64> {
        self.contract_mw
    }
}

/// An account's history of service.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Account {
    pub(crate) terms: Terms,
    pub(crate) desired_mwh: f64,
    pub(crate) delivered_mwh: f64,
    pub(crate) unreachable_mwh: f64,
    pub(crate) above_contract_mwh: f64,
    pub(crate) served_above_contract_mwh: f64,
    /// The part of that which came in requests that the contract partly covered, and so had priority.
    pub(crate) favoured_mwh: f64,
    /// The energy still owed to reach the target, each MWh times its tier's weight.
    pub(crate) owed_weighted_mwh: f64,
    pub(crate) smoothed_shortage: f64,
    pub(crate) intervals_asked: u64,
    pub(crate) joined: Option<usize>,
    /// The last interval in which one of its requests became active.
    pub(crate) last_asked: Option<usize>,
    pub(crate) contract: Contract,
    pub(crate) backlog: Backlog,
}

impl Account {
    pub(crate) fn new(terms: Terms) -> Self {
        Self {
            terms,
            desired_mwh: 0.0,
            delivered_mwh: 0.0,
            unreachable_mwh: 0.0,
            above_contract_mwh: 0.0,
            served_above_contract_mwh: 0.0,
            favoured_mwh: 0.0,
            owed_weighted_mwh: 0.0,
            smoothed_shortage: 1.0,
            intervals_asked: 0,
            joined: None,
            last_asked: None,
            contract: Contract::default(),
            backlog: Backlog::default(),
        }
    }

    /// Its target and contract.
    pub fn terms(&self) -> Terms {
        self.terms
    }

    /// The energy of all its requests so far, less what was unreachable or above its contract.
    pub fn desired_mwh(&self) -> f64 {
        self.desired_mwh
    }

    /// The desired energy scheduled for it so far, less what was curtailed.
    pub fn delivered_mwh(&self) -> f64 {
        self.delivered_mwh
    }

    /// Energy that could not fit its stays even with no rival.
    pub fn unreachable_mwh(&self) -> f64 {
        self.unreachable_mwh
    }

    /// Energy that it asked for above its contract.
    pub fn above_contract_mwh(&self) -> f64 {
        self.above_contract_mwh
    }

    /// The part of that which was scheduled.
    pub fn served_above_contract_mwh(&self) -> f64 {
        self.served_above_contract_mwh
    }

    /// Missed energy that waits to come back as catch-up requests.
    pub fn backlog_mwh(&self) -> f64 {
        self.backlog.total_mwh()
    }

    /// F of (3): delivered over desired, at most 1. It is 1 while nothing is desired.
    #[inline]
    pub fn ratio(&self) -> f64 {
        if self.desired_mwh > 0.0 { (self.delivered_mwh / self.desired_mwh).clamp(0.0, 1.0) } else { 1.0 }
    }

    /// z of (10), from 0 to 1.
    pub fn smoothed_shortage(&self) -> f64 {
        self.smoothed_shortage
    }

    /// The deficit z that `memory` feeds to the score (6). A newcomer's is 1. What a request got beyond
    /// the part that a contract covered counts against it, or a larger request would buy more.
    pub fn deficit(&self, memory: Memory) -> f64 {
        match memory {
            Memory::Ratio if self.desired_mwh > 0.0 => {
                (self.terms.target - self.ratio() - self.favoured_mwh / self.desired_mwh).max(0.0)
            }
            Memory::Ratio => 1.0,
            Memory::Ewma | Memory::RunningAverage => self.smoothed_shortage,
        }
    }

    /// Its desired energy for each interval since it first asked.
    pub(crate) fn mean_demand_mwh(&self, interval: usize) -> f64 {
        self.joined.map_or(0.0, |joined| self.desired_mwh / (interval - joined + 1) as f64)
    }
}

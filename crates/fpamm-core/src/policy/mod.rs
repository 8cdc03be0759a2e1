//! Policies: who is tried first.
//!
//! A policy only chooses the order. The market books, refuses and remembers, so no policy can
//! overload a line or break a window.
//!
//! ```
//! use fpamm_core::Error;
//! use fpamm_core::policy::{Policy, Round};
//!
//! struct SmallestFirst;
//!
//! impl Policy for SmallestFirst {
//!     fn clear(&mut self, round: &mut Round<'_>) -> Result<(), Error> {
//!         let asked = round.candidates();
//!         let mut order: Vec<usize> = (0..asked.len()).collect();
//!         order.sort_by(|&a, &b| asked[a].load().power_mw.total_cmp(&asked[b].load().power_mw));
//!         round.offer_by_tier(&order)
//!     }
//! }
//! ```

mod in_order;
mod level;
mod lmp;
mod lottery;
mod round;
mod together;
mod turns;

pub use round::Round;

use crate::Error;
pub use crate::candidate::Candidate;

/// A rationing rule.
pub trait Policy {
    /// Offers the round's candidates to the grid. Any that it leaves are offered afterwards, in
    /// the order listed.
    ///
    /// An interval has one round for the tiers that have weight, then one for each tier of weight
    /// zero, then the same again for requests wholly above their account's contract.
    ///
    /// # Errors
    /// Only those of the round's own methods.
    fn clear(&mut self, round: &mut Round<'_>) -> Result<(), Error>;
}

/// The policies that come with the crate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BuiltIn {
    /// The paper's lottery (6).
    #[default]
    FairPlay,
    /// The same lottery with no memory: α = 0, the paper's "OFF".
    EqualWeight,
    /// By arrival.
    FirstCome,
    /// By the end of the window.
    EarliestDeadline,
    /// Accounts take turns, and the turn carries over.
    RoundRobin,
    /// Fixed blocks of accounts go last in turn, as in rota load shedding.
    Rota,
    /// In the order of the share that a DC-OPF with priced lost load serves.
    Lmp,
    /// Plans each interval so as to raise the worst-served account as far as it can.
    Level,
    /// Chargers share the current equally. It needs metered clearing.
    EqualSplit,
}

impl BuiltIn {
    /// Each that a [`Market`](crate::Market) can clear by.
    pub const ALL: &[Self] = &[
        Self::FairPlay,
        Self::EqualWeight,
        Self::FirstCome,
        Self::EarliestDeadline,
        Self::RoundRobin,
        Self::Rota,
        Self::Lmp,
        Self::Level,
    ];

    /// Each that can share a connection from meters alone. The first is the usual rule at sites today.
    pub const METERED: &[Self] = &[Self::EqualSplit, Self::FirstCome, Self::RoundRobin, Self::FairPlay, Self::Level];

    /// Each of either kind.
    #[doc(hidden)]
    pub fn every() -> impl Iterator<Item = Self> + Clone {
        Self::ALL.iter().copied().chain([Self::EqualSplit])
    }

    /// Its name in scenario files and on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::FairPlay => "fair-play",
            Self::EqualWeight => "equal-weight",
            Self::FirstCome => "first-come",
            Self::EarliestDeadline => "earliest-deadline",
            Self::RoundRobin => "round-robin",
            Self::Rota => "rota",
            Self::Lmp => "lmp",
            Self::Level => "level",
            Self::EqualSplit => "equal-split",
        }
    }

    /// The one with this [`name`](Self::name).
    pub fn named(name: &str) -> Option<Self> {
        Self::every().find(|policy| policy.name() == name)
    }

    /// The policy, to give to a market.
    pub fn policy(self) -> Box<dyn Policy> {
        Box::new(self)
    }
}

impl Policy for BuiltIn {
    fn clear(&mut self, round: &mut Round<'_>) -> Result<(), Error> {
        match self {
            Self::FairPlay => lottery::draw(round, round.settings().deficit_exponent),
            Self::EqualWeight => lottery::draw(round, 0.0),
            Self::FirstCome => turns::by_key(round, Candidate::arrival),
            Self::EarliestDeadline => turns::by_key(round, |asked| (asked.deadline(), asked.arrival())),
            Self::RoundRobin => turns::round_robin(round),
            Self::Rota => turns::rota(round),
            Self::Lmp => lmp::clear(round),
            Self::Level => level::clear(round),
            Self::EqualSplit => {
                Err(Error::Setting { key: "policy", rule: "is `equal-split`, which needs metered clearing" })
            }
        }
    }
}

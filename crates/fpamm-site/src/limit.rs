//! A car's limit, and why it is that.

use fpamm_core::AccountId;
use fpamm_core::policy::BuiltIn;
use serde::{Deserialize, Serialize};

use crate::ChargerId;

/// Why a limit is no higher.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Reason {
    /// It is the most that the charger gives.
    ChargerMaximum,
    /// The car takes no more.
    CarMaximum,
    /// The car has stopped drawing. Any limit only lets it start again.
    Stopped,
    /// The connection is full, and other cars share it.
    Shared {
        /// The phase that is full, from 0.
        phase: usize,
        /// How many cars on that phase go first.
        ahead: usize,
    },
    /// It would be paused, had it not used up its pauses.
    KeptOn,
    /// More would be above the account's contract, and others want it.
    Contract,
    /// The connection has no more for any car.
    NoRoom {
        /// The phase that is full, from 0.
        phase: usize,
    },
    /// The charger does not answer or does not obey.
    Stuck,
}

/// What one car may draw.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Limit {
    /// Where it stands.
    pub charger: ChargerId,
    /// Whose it is.
    pub account: AccountId,
    /// On each phase. 0 pauses it.
    pub amps: u32,
    /// The connection's phases on which that much is kept for it: all of its charger's, until it has shown which it uses.
    pub phases: [bool; 3],
    /// Why it is no higher.
    pub reason: Reason,
    /// How often it has been paused in this stay.
    pub pauses: u32,
}

impl Reason {
    /// A limit of `amps` under `policy`, in words for its driver. They name nobody else.
    pub fn sentence(self, amps: u32, policy: BuiltIn) -> String {
        let gets = if amps == 0 { "Your car is waiting".to_owned() } else { format!("Your car gets {amps} A") };
        match self {
            Self::ChargerMaximum => format!("{gets}, the most that this charger gives."),
            Self::CarMaximum => format!("{gets}, which is all that it takes."),
            Self::Stopped if amps == 0 => {
                "Your car has stopped drawing, so others have its current. It will be offered some again.".to_owned()
            }
            Self::Stopped => format!("Your car has stopped drawing. It has {amps} A in case it starts again."),
            Self::KeptOn => format!("{gets}. Others go first, but it has been paused as often as it may be."),
            Self::Contract => format!("{gets}. More would be above your contract, and others want it."),
            Self::NoRoom { .. } => format!("{gets}, because the connection has no more for any car just now."),
            Self::Stuck => "Your charger is not taking orders, so its limit cannot be changed.".to_owned(),
            Self::Shared { ahead, .. } if ahead == 0 || (policy == BuiltIn::EqualSplit && amps > 0) => {
                format!("{gets}. The connection is full, and other cars share it.")
            }
            Self::Shared { ahead, .. } => {
                let (cars, they) =
                    if ahead == 1 { ("1 car goes".to_owned(), "it") } else { (format!("{ahead} cars go"), "they") };
                let because = match policy {
                    BuiltIn::Level if ahead == 1 => {
                        "its driver has gone shorter than you, or is likely to leave sooner"
                    }
                    BuiltIn::Level => "their drivers have gone shorter than you, or are likely to leave sooner",
                    BuiltIn::FairPlay => &format!("{they} won this round's draw"),
                    BuiltIn::FirstCome => &format!("{they} came first"),
                    _ => "cars take turns",
                };
                format!("{gets}. The connection is full, and {cars} before yours, because {because}.")
            }
        }
    }
}

//! The versions of the market's rules. A ledger names the one that cleared each interval.

pub(crate) mod v1;

/// A version of the market's rules. Only the replay of a stored ledger asks for any but the newest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rules {
    /// Has its own draws and costs of slots. Its smoothed memory counts every refusal and no
    /// curtailment, and its operator leaves spare room unused.
    V1 = 1,
    /// The newest.
    #[default]
    V2 = 2,
}

impl Rules {
    /// The version that a ledger stores as `number`.
    pub fn numbered(number: i64) -> Option<Self> {
        [Self::V1, Self::V2].into_iter().find(|rules| *rules as i64 == number)
    }
}

//! What an account asks for.

use std::ops::Range;

use crate::{Direction, Load};

/// A bus's position in its network, from 0. It is not the number that a case file gives the bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct BusIndex(pub usize);

/// An account's position in [`Market::accounts`](crate::Market::accounts).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct AccountId(pub usize);

/// The caller's unique key for a request. It breaks ties, so the order of submission never matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct RequestId(pub u64);

/// A wish for power at one bus: either an unbroken block, or energy that may come in pieces.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Request {
    id: RequestId,
    power_mw: f64,
    /// Used only by an interruptible request.
    energy_mwh: f64,
    #[cfg_attr(feature = "serde", serde(default = "unity"))]
    power_factor: f64,
    // Narrow, because a large study holds millions of requests.
    account: u32,
    bus: u32,
    earliest: u32,
    /// One past the last start.
    end: u32,
    duration: u32,
    tier: u16,
    interruptible: bool,
    #[cfg_attr(feature = "serde", serde(default))]
    direction: Direction,
}

fn unity() -> f64 {
    1.0
}

/// Saturates, so that a value too large to store fails the market's checks and does not wrap.
fn narrow(value: usize) -> u32 {
    u32::try_from(value).unwrap_or(u32::MAX)
}

impl Request {
    /// The highest slot number that a request may reach.
    pub const MAX_SLOT: usize = 10_000_000;
    /// The most slots in a duration, in a window of starts, or in a look-ahead.
    pub const MAX_SPAN: usize = 10_000;
    /// The lowest power factor.
    pub const MIN_POWER_FACTOR: f64 = 0.001;

    /// A tier 1 block of `power_mw` for the one slot `earliest`.
    pub fn new(id: RequestId, account: AccountId, bus: BusIndex, power_mw: f64, earliest: usize) -> Self {
        Self {
            id,
            power_mw,
            energy_mwh: 0.0,
            power_factor: unity(),
            account: narrow(account.0),
            bus: narrow(bus.0),
            earliest: narrow(earliest),
            end: narrow(earliest).saturating_add(1),
            duration: 1,
            tier: 1,
            interruptible: false,
            direction: Direction::Import,
        }
    }

    /// A tier 1 request that asks for up to `power_mw` in each slot of `stay`, one slot at a time,
    /// until it has `energy_mwh`. The stay may be empty.
    pub fn interruptible(
        id: RequestId,
        account: AccountId,
        bus: BusIndex,
        power_mw: f64,
        energy_mwh: f64,
        stay: Range<usize>,
    ) -> Self {
        Self {
            energy_mwh,
            end: narrow(stay.end.max(stay.start)),
            interruptible: true,
            ..Self::new(id, account, bus, power_mw, stay.start)
        }
    }

    /// Sets the service tier. Tier 1 is the highest.
    #[must_use]
    pub fn with_tier(self, tier: usize) -> Self {
        Self { tier: u16::try_from(tier).unwrap_or(0), ..self }
    }

    /// Sets how many slots in a row a block lasts.
    #[must_use]
    pub fn with_duration(self, slots: usize) -> Self {
        Self { duration: narrow(slots), ..self }
    }

    /// Sets the latest slot in which it may start.
    #[must_use]
    pub fn with_latest(self, slot: usize) -> Self {
        Self { end: narrow(slot).saturating_add(1), ..self }
    }

    /// Sets which way its power flows. An export needs an AC backend, and an account of its own for a memory of its own.
    #[must_use]
    pub fn with_direction(self, direction: Direction) -> Self {
        Self { direction, ..self }
    }

    /// Sets its power factor, as in [`Load::flowing`]. Only an AC backend heeds it.
    #[must_use]
    pub fn with_power_factor(self, power_factor: f64) -> Self {
        Self { power_factor, ..self }
    }

    /// The same request with the tier, direction and power factor of `other`.
    #[doc(hidden)]
    #[must_use]
    pub fn like(self, other: &Self) -> Self {
        Self { tier: other.tier, direction: other.direction, power_factor: other.power_factor, ..self }
    }

    /// The same request under another key and account.
    #[must_use]
    pub fn with_keys(self, id: RequestId, account: AccountId) -> Self {
        Self { id, account: narrow(account.0), ..self }
    }

    /// The same request with `factor` times a block's power, or an interruptible request's energy.
    #[must_use]
    pub fn scaled(self, factor: f64) -> Self {
        let power_mw = if self.interruptible { self.power_mw } else { self.power_mw * factor };
        Self { power_mw, energy_mwh: self.energy_mwh * factor, ..self }
    }

    /// The caller's key.
    #[inline]
    pub fn id(&self) -> RequestId {
        self.id
    }

    /// Whose request it is.
    #[inline]
    pub fn account(&self) -> AccountId {
        AccountId(self.account as usize)
    }

    /// Where it draws power.
    #[inline]
    pub fn bus(&self) -> BusIndex {
        BusIndex(self.bus as usize)
    }

    /// Its service tier, from 1.
    #[inline]
    pub fn tier(&self) -> usize {
        usize::from(self.tier)
    }

    /// A block's power, or an interruptible request's greatest power.
    #[inline]
    pub fn power_mw(&self) -> f64 {
        self.power_mw
    }

    /// Which way its power flows.
    #[inline]
    pub fn direction(&self) -> Direction {
        self.direction
    }

    /// Its power factor.
    #[inline]
    pub fn power_factor(&self) -> f64 {
        self.power_factor
    }

    /// What it puts on the network at its full power.
    #[inline]
    pub(crate) fn load(&self) -> Load {
        Load::new(self.bus(), self.power_mw).flowing(self.direction, self.power_factor)
    }

    /// The slots that one booking lasts.
    #[inline]
    pub fn duration(&self) -> usize {
        self.duration as usize
    }

    /// The slots in which a block may start, or an interruptible request's stay.
    #[inline]
    pub fn starts(&self) -> Range<usize> {
        self.earliest as usize..self.end as usize
    }

    /// Every slot that it could draw power in.
    #[inline]
    pub fn reach(&self) -> Range<usize> {
        self.earliest as usize..(self.end as usize + self.duration()).saturating_sub(1)
    }

    /// Whether its energy may come in pieces.
    #[inline]
    pub fn is_interruptible(&self) -> bool {
        self.interruptible
    }

    /// The energy that an interruptible request asks for. `None` for a block.
    pub fn energy_mwh(&self) -> Option<f64> {
        self.interruptible.then_some(self.energy_mwh)
    }

    /// The energy that it would get with no rival, in slots of `slot_hours`.
    #[inline]
    pub fn reachable_mwh(&self, slot_hours: f64) -> f64 {
        if self.interruptible {
            self.energy_mwh.min(self.power_mw * slot_hours * self.starts().len() as f64)
        } else {
            self.power_mw * slot_hours * f64::from(self.duration)
        }
    }

    /// The energy that cannot fit its stay even with no rival. Zero for a block.
    #[inline]
    pub fn unreachable_mwh(&self, slot_hours: f64) -> f64 {
        (self.energy_mwh - self.reachable_mwh(slot_hours)).max(0.0)
    }

    /// What makes it invalid in any market.
    pub(crate) fn fault(&self) -> Option<&'static str> {
        let is_amount = |value: f64| value.is_finite() && value >= 0.0;
        if !is_amount(self.power_mw) || !is_amount(self.energy_mwh) {
            Some("its power and energy must be finite and not negative")
        } else if !(Self::MIN_POWER_FACTOR..=1.0).contains(&self.power_factor.abs()) {
            Some("its power factor must be from 0.001 to 1")
        } else if self.duration == 0 || (self.interruptible && self.duration != 1) {
            Some("a block lasts at least one slot, and an interruptible request has no duration")
        } else if self.end < self.earliest || (self.end == self.earliest && !self.interruptible) {
            Some("its window ends before it starts")
        } else if self.duration() > Self::MAX_SPAN || (!self.interruptible && self.starts().len() > Self::MAX_SPAN) {
            Some("its duration or its window is longer than 10,000 slots")
        } else if self.reach().end > Self::MAX_SLOT + 1 {
            Some("it reaches past slot 10,000,000")
        } else {
            None
        }
    }
}

//! Local clock readings as instants.

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::{AmbiguousOffset, TimeZone};

use crate::DateOrder;
use crate::dates::{self, Reading};
use crate::names::words;

/// An instant, in seconds since 1970 began in UTC.
///
/// When clocks go back, a local reading occurs twice. When they go forward, a reading in the
/// missing hour is moved forward by the same amount.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Time {
    /// Its first occurrence.
    pub first: i64,
    /// Its last. Nearly always the same.
    pub last: i64,
}

/// A time zone. The default is UTC.
#[derive(Clone, Debug)]
pub struct Zone(TimeZone);

impl Default for Zone {
    fn default() -> Self {
        Self(TimeZone::UTC)
    }
}

impl Zone {
    /// The zone with an IANA name, such as `Europe/Oslo`, or a fixed offset, such as `UTC+1`. The rules
    /// are built in, so they are the same on every machine.
    pub fn named(name: &str) -> Option<Self> {
        TimeZone::get(name).ok().filter(|zone| !zone.is_unknown()).map(Self).or_else(|| Self::fixed(name))
    }

    fn fixed(name: &str) -> Option<Self> {
        let offset =
            dates::time_of_day(&format!("0:00{}", name.to_lowercase().replace(' ', ""))).and_then(|time| time.1);
        offset.map(|offset| Self(TimeZone::fixed(offset)))
    }

    /// The zone that a heading or a cell's label speaks of, as `Time (UTC)` and `MTU (CET/CEST)` do.
    pub(crate) fn labelled(text: &str) -> Option<Self> {
        const FAMILIES: [(&str, &str); 3] =
            [("cet cest mez mesz", "Europe/Brussels"), ("eet eest", "Europe/Athens"), ("wet", "Europe/Lisbon")];
        let words = words(text);
        let has = |names: &str| names.split(' ').any(|name| words.iter().any(|word| word == name));
        if let Some((_, zone)) = FAMILIES.iter().find(|family| has(family.0)) {
            return Self::named(zone);
        } else if has("bst") {
            return Self::named("Europe/London");
        }
        let text = text.to_lowercase();
        let rest = &text[text.find("utc").or_else(|| text.find("gmt")).filter(|_| has("utc gmt"))?..];
        Self::fixed(rest.split([')', ']']).next()?).or_else(|| Some(Self::default()))
    }

    /// Its IANA name, if its clocks ever change.
    #[doc(hidden)]
    pub fn local_name(&self) -> Option<&str> {
        self.0.iana_name().filter(|_| self.0.following(Timestamp::UNIX_EPOCH).next().is_some())
    }

    /// The last change of the clocks up to `instant`: when it was, and by how many seconds they went forward.
    #[doc(hidden)]
    pub fn last_change(&self, instant: i64) -> Option<(i64, i64)> {
        let change = self.0.preceding(Timestamp::from_second(instant + 1).ok()?).next()?;
        let before = self.0.to_offset(Timestamp::from_second(change.timestamp().as_second() - 1).ok()?);
        Some((change.timestamp().as_second(), i64::from(change.offset().seconds() - before.seconds())))
    }

    /// Whether `instant` lies in the small hours of a Sunday in spring or autumn, when most clocks change.
    #[doc(hidden)]
    pub fn could_change_at(&self, instant: i64) -> bool {
        Timestamp::from_second(instant).map(|instant| self.0.to_datetime(instant)).is_ok_and(|local| {
            local.weekday() == jiff::civil::Weekday::Sunday
                && matches!(local.month(), 3 | 4 | 9..=11)
                && local.hour() <= 4
        })
    }

    /// Reads a date with an optional time. `None` if it is not one, or needs an `order` and has none.
    pub fn parse(&self, text: &str, order: Option<DateOrder>) -> Option<Time> {
        match dates::read(text.trim(), order) {
            [Some(one), Some(other)] if one != other => None,
            [one, other] => self.instant(one.or(other)?),
        }
    }

    pub(crate) fn instant(&self, Reading { local: reading, offset, .. }: Reading) -> Option<Time> {
        let (first, last) = match offset.map_or_else(
            || self.0.to_ambiguous_timestamp(reading).offset(),
            |offset| AmbiguousOffset::Unambiguous { offset },
        ) {
            AmbiguousOffset::Unambiguous { offset } | AmbiguousOffset::Gap { before: offset, .. } => (offset, offset),
            AmbiguousOffset::Fold { before, after } => (before, after),
        };
        Some(Time {
            first: first.to_timestamp(reading).ok()?.as_second(),
            last: last.to_timestamp(reading).ok()?.as_second(),
        })
    }

    /// When a local day begins, if there is such a day between 1900 and 2999.
    pub fn midnight(&self, year: u64, month: u64, day: u64) -> Option<i64> {
        let year = i16::try_from(year).ok().filter(|year| (1900..3000).contains(year))?;
        let date = Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?;
        Some(self.instant(date.at(0, 0, 0, 0).into())?.first)
    }

    /// When the local day that holds `instant` began.
    pub fn midnight_before(&self, instant: i64) -> i64 {
        let day = Timestamp::from_second(instant).and_then(|instant| instant.to_zoned(self.0.clone()).start_of_day());
        day.map_or(instant, |day| day.timestamp().as_second())
    }

    /// When the clock shows `hour` and `minute` on the local day that holds `instant`. `None` past 23:59.
    pub fn same_day_at(&self, instant: i64, hour: u64, minute: u64) -> Option<Time> {
        let day = self.0.to_datetime(Timestamp::from_second(instant).ok()?).date();
        let time = jiff::civil::Time::new(hour.try_into().ok()?, minute.try_into().ok()?, 0, 0).ok()?;
        self.instant(day.to_datetime(time).into())
    }

    /// When the clock shows the same as at `instant`, a day later.
    #[doc(hidden)]
    pub fn day_after(&self, instant: i64) -> Option<Time> {
        self.instant(self.0.to_datetime(Timestamp::from_second(instant).ok()?).tomorrow().ok()?.into())
    }

    /// `instant` in ISO 8601, with its local offset. Empty if it lies past the year 9999.
    pub fn format(&self, instant: i64) -> String {
        let local = |instant: Timestamp| instant.display_with_offset(self.0.to_offset(instant)).to_string();
        Timestamp::from_second(instant).map(local).unwrap_or_default()
    }
}

impl Zone {
    /// How far its clocks are ahead of UTC at `instant`, in seconds.
    #[doc(hidden)]
    pub fn offset_at(&self, instant: i64) -> i64 {
        jiff::Timestamp::from_second(instant).map_or(0, |time| i64::from(self.0.to_offset(time).seconds()))
    }
}

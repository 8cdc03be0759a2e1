//! Dates and times of day as people write them.

use jiff::civil::{Date, DateTime};
use jiff::{SignedDuration, tz::Offset};

use crate::spellings::{self, month_number};

/// What comes first in a date such as `03/04/2026`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    /// The 3rd of April.
    DayFirst,
    /// The 4th of March.
    MonthFirst,
}

/// What a calendar and a clock showed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reading {
    pub local: DateTime,
    /// From UTC, if it was given.
    pub offset: Option<Offset>,
    /// The time of day as it was written, in seconds. The end of a day, 24:00, is 86,400.
    pub clock: i64,
}

impl From<DateTime> for Reading {
    fn from(local: DateTime) -> Self {
        Self { local, offset: None, clock: local.time().duration_since(jiff::civil::Time::midnight()).as_secs() }
    }
}

fn digits(text: &str) -> Option<i64> {
    text.parse().ok().filter(|_| text.len() <= 8 && text.bytes().all(|byte| byte.is_ascii_digit()))
}

fn date(text: &str, order: Option<DateOrder>, guess: DateOrder) -> Option<Date> {
    let parts: Vec<&str> = text.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty()).collect();
    // Only countries that put the day first write dates with points.
    let order = order.unwrap_or(if text.contains('.') { DateOrder::DayFirst } else { guess });
    let (year, month, day) = match parts[..] {
        [compact] if compact.len() == 8 && compact.is_ascii() => (&compact[..4], &compact[4..6], &compact[6..]),
        [year, month, day] if year.len() == 4 && digits(year).is_some() => (year, month, day),
        [month, day, year] if month_number(month).is_some() => (year, month, day),
        [day, month, year] if month_number(month).is_some() || order == DateOrder::DayFirst => (year, month, day),
        [month, day, year] => (year, month, day),
        _ => return None,
    };
    let year = match (digits(year)?, year.len()) {
        (year @ 1900..=2999, 4) => year,
        (year, 2) => year + if year < 70 { 2000 } else { 1900 },
        _ => return None,
    };
    Date::new(
        year as i16,
        month_number(month).or_else(|| digits(month))?.try_into().ok()?,
        digits(day)?.try_into().ok()?,
    )
    .ok()
}

/// Hours, minutes and seconds, with colons or packed together, as seconds.
fn seconds(text: &str) -> Option<i64> {
    let (text, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
    let parts: Vec<&str> = match text.len() {
        4 | 6 if digits(text).is_some() => (0..text.len()).step_by(2).map(|start| &text[start..start + 2]).collect(),
        _ => text.split(':').collect(),
    };
    let numbers: Vec<i64> = parts.into_iter().map(digits).collect::<Option<_>>()?;
    let has_fraction = fraction != "0";
    let (hour, minute, second) = match numbers[..] {
        [hour] if !has_fraction => (hour, 0, 0),
        [hour, minute] if !has_fraction => (hour, minute, 0),
        [hour, minute, second] if fraction.bytes().all(|byte| byte.is_ascii_digit()) => (hour, minute, second),
        _ => return None,
    };
    let total = 3600 * hour + 60 * minute + second;
    (minute < 60 && second <= 60 && total <= 86_400).then_some(total + i64::from(fraction >= "5"))
}

/// Seconds after midnight, and the offset that follows them.
pub(crate) fn time_of_day(text: &str) -> Option<(i64, Option<Offset>)> {
    // A zone's name in brackets only repeats the offset before it.
    let (text, has_name) = text.split_once('[').map_or((text, false), |(before, _)| (before, true));
    let (clock, offset) = match text.find(['+', '-']) {
        Some(sign) => {
            (&text[..sign], Some(seconds(&text[sign + 1..])? * if text[sign..].starts_with('-') { -1 } else { 1 }))
        }
        None if has_name => return None,
        None => (text, None),
    };
    let in_utc = ["z", "utc", "gmt"].into_iter().find_map(|name| clock.trim_end().strip_suffix(name));
    let (clock, offset) = in_utc.map_or((clock, offset), |clock| (clock, offset.or(Some(0))));
    let clock = clock.trim();
    let total =
        match clock.strip_suffix("am").map(|clock| (clock, 0)).or_else(|| Some((clock.strip_suffix("pm")?, 43_200))) {
            Some((clock, half)) => {
                seconds(clock.trim_end()).filter(|total| (3600..46_800).contains(total))? % 43_200 + half
            }
            None => seconds(clock)?,
        };
    Some((total, offset.map(|offset| Offset::from_seconds(offset as i32)).transpose().ok()?))
}

/// Reads a date with an optional time, with the day first and with the month first. The two differ only
/// if there is no `order`, and the date has slashes or dashes and ends in its year.
pub(crate) fn read(text: &str, order: Option<DateOrder>) -> [Option<Reading>; 2] {
    if text.len() > 120 {
        return [None; 2];
    }
    let both = |text: &str| {
        let day_first = read_plain(text, order, DateOrder::DayFirst);
        let is_settled =
            order.is_some() || text.as_bytes().get(..4).is_some_and(|year| year.iter().all(u8::is_ascii_digit));
        [day_first, if is_settled { day_first } else { read_plain(text, order, DateOrder::MonthFirst) }]
    };
    let mut text = text.to_lowercase();
    if !text.is_ascii() {
        text = text.replace(['\u{a0}', '\u{202f}'], " ");
    }
    match both(&text) {
        [None, None] => both(&spellings::plain(&text)),
        found => found,
    }
}

fn read_plain(text: &str, order: Option<DateOrder>, guess: DateOrder) -> Option<Reading> {
    let follows_digit = |at: usize| text[..at].ends_with(|last: char| last.is_ascii_digit());
    let split = text.match_indices('t').map(|found| found.0).find(|&at| follows_digit(at));
    let split = split.or_else(|| text[..text.find(':')?].rfind(' '));
    let (day, time) = split.map_or((text, "0"), |at| (&text[..at], &text[at + 1..]));
    let (after_midnight, offset) = time_of_day(time)?;
    let midnight = DateTime::from(date(day, order, guess)?);
    Some(Reading {
        local: midnight.checked_add(SignedDuration::from_secs(after_midnight)).ok()?,
        offset,
        clock: after_midnight,
    })
}

/// A spreadsheet's count of days, for the years 1954 to 2119.
pub(crate) fn from_serial(days: f64) -> Option<Reading> {
    let since =
        (20_000.0..80_000.0).contains(&days).then(|| SignedDuration::from_secs((days * 86_400.0).round() as i64))?;
    Some(DateTime::from(Date::constant(1899, 12, 30)).checked_add(since).ok()?.into())
}

/// The two sides of a cell such as `01.01.2026 00:00 - 01.01.2026 01:00`.
pub(crate) fn ends_of_range(text: &str) -> Option<(&str, &str)> {
    let parted = [" - ", " – ", " to ", " bis ", "–"].into_iter().find_map(|dash| text.split_once(dash));
    parted
        .or_else(|| text.split_once('/').filter(|ends| ends.0.contains('T')))
        .filter(|ends| ends.0.contains(':') || ends.0.len() == ends.1.len())
}

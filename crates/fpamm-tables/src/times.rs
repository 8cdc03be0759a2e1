//! What a cell's time means. Every table's times are read here.

use crate::dates::{self, Reading, ends_of_range};
use crate::evidence::MARKS;
use crate::{Problem, Row, Time, numbers};

/// A cell that may hold either a slot or a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    /// A whole number.
    Slot(u64),
    /// A date, with or without a time of day.
    Time(Time),
}

/// A time as a table gives it.
#[derive(Clone, Copy, Debug)]
pub struct Stamp {
    /// The slot or the time, or the start of a range.
    pub moment: Moment,
    /// The end of a range.
    pub until: Option<Time>,
    /// The time of day as it was written, in seconds. The end of a day, 24:00, is 86,400.
    pub clock: i64,
}

/// What a cell holds, whatever it may mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Holds {
    /// Nothing, or a mark for nothing.
    Nothing,
    /// Anything else.
    Text,
    /// A number, with or without a unit.
    Number,
    /// A time of day, or a range of them.
    Clock,
    /// A date, or its midnight.
    Date,
    /// A date with a time of day, or a range of them.
    Time,
}

/// The two sides of a range of times of day. In `18:00-05:00` the second is an offset from UTC.
fn ends_of_hours(text: &str) -> Option<(&str, &str)> {
    let is_short = |ends: &(&str, &str)| {
        clock(ends.1)
            .zip(clock(ends.0))
            .is_some_and(|(last, first)| (1..=3600).contains(&(last - first).rem_euclid(86_400)))
    };
    ends_of_range(text).or_else(|| text.split_once('-').filter(is_short))
}

fn clock(text: &str) -> Option<i64> {
    dates::read(&format!("2000-01-01 {text}"), None)[0].map(|reading| reading.clock)
}

impl Row<'_> {
    /// A slot or a time. A number is a spreadsheet's date only if its column has fractions of days.
    ///
    /// # Errors
    /// If it is neither, or is a date whose order nothing in the file settles.
    #[inline]
    pub fn moment(&self, column: usize) -> Result<Option<Moment>, Problem> {
        match numbers::plain(self.0.records.bytes(column)) {
            Some((slot, 0)) if slot < 20_000.0 => Ok(Some(Moment::Slot(slot as i64 as u64))),
            _ => self.unusual_moment(column),
        }
    }

    /// What a table of columns can tell without making text.
    #[inline]
    fn held_stamp(&self, column: usize) -> Option<Result<Stamp, Problem>> {
        let frame = self.0.records.frame.as_ref()?;
        match self.held_figure(column) {
            Some(slot) => ((0.0..20_000.0).contains(&slot) && slot as u32 as f64 == slot).then_some(Ok(Stamp {
                moment: Moment::Slot(slot as u64),
                until: None,
                clock: 0,
            })),
            None => frame.reading(self.0.records.line, column).map(|reading| self.placed(column, reading)),
        }
    }

    fn unusual_moment(&self, column: usize) -> Result<Option<Moment>, Problem> {
        match self.stamp(column, None)? {
            Some(Stamp { until: Some(_), .. }) => {
                Err(self.cell_problem(column, "which is a range, where one time is needed"))
            }
            stamp => Ok(stamp.map(|stamp| stamp.moment)),
        }
    }

    /// A time in a column that holds no slots, so that a whole number is a spreadsheet's date too.
    ///
    /// # Errors
    /// If it is not a date, or is one whose order nothing in the file settles.
    pub fn date(&self, column: usize) -> Result<Option<Time>, Problem> {
        let as_time = |moment| match moment {
            Moment::Time(time) => Ok(time),
            Moment::Slot(days) => dates::from_serial(days as f64)
                .and_then(|reading| self.0.zone(column).instant(reading))
                .ok_or_else(|| self.cell_problem(column, "which is not a date")),
        };
        self.moment(column)?.map(as_time).transpose()
    }

    /// The time that a column of dates and a column of times of day give together.
    ///
    /// # Errors
    /// If they do not make one.
    pub fn date_and_time(&self, date: usize, time: usize) -> Result<Time, Problem> {
        match self.stamp(date, Some(time))? {
            Some(Stamp { moment: Moment::Time(time), .. }) => Ok(time),
            _ => Err(self.cell_problem(date, "which is not a date")),
        }
    }

    /// The slot, time or range in `column`, with the time of day in the column `clock` if there is one.
    #[doc(hidden)]
    #[inline(always)]
    pub fn stamp(&self, column: usize, clock: Option<usize>) -> Result<Option<Stamp>, Problem> {
        match (numbers::plain(self.0.records.bytes(column)), clock) {
            (Some((slot, 0)), None) if slot < 20_000.0 => {
                Ok(Some(Stamp { moment: Moment::Slot(slot as i64 as u64), until: None, clock: 0 }))
            }
            _ => self.unusual_stamp(column, clock),
        }
    }

    fn unusual_stamp(&self, column: usize, clock: Option<usize>) -> Result<Option<Stamp>, Problem> {
        if let Some(stamp) = self.held_stamp(column).filter(|_| clock.is_none()) {
            return stamp.map(Some);
        }
        let slot = |slot: u64| Ok(Some(Stamp { moment: Moment::Slot(slot), until: None, clock: 0 }));
        let text = self.text(column);
        match (numbers::plain(text), clock) {
            (Some((number, 0)), None) if number < 20_000.0 => slot(number as u64),
            _ if self.is_missing(column) => Ok(None),
            (_, Some(clock)) => self.joined(column, clock).map(Some),
            // A date can be packed into digits, and then is far past the last slot.
            (Some((number, 0)), None) if number > 1e7 => {
                self.range(column, text, None).map(Some).or_else(|_| slot(number as u64))
            }
            _ if text.contains(':') || MARKS.iter().all(|&mark| numbers::read(text, mark).is_none()) => {
                let (first, last) = ends_of_range(text).map_or((text, None), |ends| (ends.0, Some(ends.1)));
                let day = first.rsplit_once([' ', 'T']).map_or("", |parts| parts.0);
                let last = last
                    .map(|last| if self::clock(last).is_some() { format!("{day} {last}") } else { last.to_owned() });
                self.range(column, first, last.as_deref()).map(Some)
            }
            _ => {
                let number = self.number(column)?.unwrap_or(0.0);
                match dates::from_serial(number)
                    .filter(|_| number.fract() != 0.0 || self.0.evidence().has_serials(column))
                {
                    Some(reading) => self.placed(column, reading).map(Some),
                    None => slot(self.as_whole(column, number)?),
                }
            }
        }
    }

    fn joined(&self, date: usize, clock: usize) -> Result<Stamp, Problem> {
        let figure = |column: usize| MARKS.iter().find_map(|&mark| numbers::read(self.text(column), mark));
        let serial = figure(date).and_then(dates::from_serial);
        let day = serial.map_or_else(|| self.reading(date, self.text(date)), Ok)?.local.date();
        // A spreadsheet saves a time of day as a share of the day.
        let seconds =
            figure(clock).filter(|share| (0.0..1.0).contains(share)).map(|share| (share * 86_400.0).round() as i64);
        let written = seconds.map(|all| format!("{}:{}:{}", all / 3600, all / 60 % 60, all % 60));
        let text = written.as_deref().unwrap_or(self.text(clock));
        let (first, last) =
            ends_of_hours(text).map_or((text, None), |ends| (ends.0, Some(format!("{day} {}", ends.1))));
        let stamp = self.range(date, &format!("{day} {first}"), last.as_deref()).ok().filter(|_| !first.is_empty());
        stamp.ok_or_else(|| self.cell_problem(clock, "but a time of day such as 18:30 is needed"))
    }

    fn range(&self, column: usize, first: &str, last: Option<&str>) -> Result<Stamp, Problem> {
        let place = |text: &str| self.placed(column, self.reading(column, text)?);
        let until = last
            .map(place)
            .transpose()?
            .and_then(|last| if let Moment::Time(time) = last.moment { Some(time) } else { None });
        Ok(Stamp { until, ..place(first)? })
    }

    fn placed(&self, column: usize, reading: Reading) -> Result<Stamp, Problem> {
        let time = self.0.zone(column).instant(reading).ok_or_else(|| self.not_a_time(column))?;
        Ok(Stamp { moment: Moment::Time(time), until: None, clock: reading.clock })
    }

    fn not_a_time(&self, column: usize) -> Problem {
        self.cell_problem(column, "which is not a slot, or a time such as 2026-03-04 18:30")
    }

    fn reading(&self, column: usize, text: &str) -> Result<Reading, Problem> {
        match dates::read(text, self.0.format.date_order) {
            [Some(day_first), Some(month_first)] if day_first != month_first => match self.0.evidence().orders(column) {
                [true, false] => Ok(day_first),
                [false, true] => Ok(month_first),
                _ => Err(self.cell_problem(
                    column,
                    "which may put the day or the month first: set `date_order` to \"day-first\" or \"month-first\"",
                )),
            },
            [day_first, month_first] => day_first.or(month_first).ok_or_else(|| self.not_a_time(column)),
        }
    }

    /// A length of time in hours, written as `7:30` or `7:30:00`.
    #[doc(hidden)]
    pub fn hours_and_minutes(&self, column: usize) -> Option<f64> {
        let parts: Vec<f64> =
            self.text(column).split(':').map(|part| Some(numbers::plain(part)?.0)).collect::<Option<_>>()?;
        let is_sound = (2..=3).contains(&parts.len()) && parts[1..].iter().all(|&part| part < 60.0);
        is_sound.then(|| parts.iter().rev().fold(0.0, |smaller, part| part + smaller / 60.0))
    }

    /// What kind of thing a cell holds.
    #[doc(hidden)]
    pub fn holds(&self, column: usize) -> Holds {
        let text = self.text(column);
        if numbers::plain(text).is_some() || self.is_unsaved(column) {
            return Holds::Number;
        } else if self.is_missing(column) {
            return Holds::Nothing;
        } else if !text.contains(|letter: char| letter.is_ascii_digit()) {
            return Holds::Text;
        }
        let figure = crate::unit::split(text).map_or(text, |split| split.0);
        let first = ends_of_range(text).map_or(text, |ends| ends.0);
        if MARKS.iter().any(|&mark| numbers::read(figure, mark).is_some()) {
            Holds::Number
        } else if let Some(reading) = dates::read(first, None).into_iter().flatten().next() {
            if reading.clock == 0 && reading.offset.is_none() && first == text { Holds::Date } else { Holds::Time }
        } else if self.hours_and_minutes(column).is_some() || clock(first).is_some() {
            Holds::Clock
        } else {
            Holds::Text
        }
    }
}

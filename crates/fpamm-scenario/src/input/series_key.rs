//! The columns of a series that say when a row applies.

use fpamm_tables::{Moment, Problem, Row, Table, Zone};

use super::required;
use crate::input::table_spec::TableSpec;
use crate::limits;

/// The columns of a table with a row for each slot and bus.
pub(crate) const LONG_COLUMNS: &[&str] = &[
    "slot",
    "time",
    "timestamp",
    "datetime",
    "date",
    "year",
    "month",
    "day",
    "period",
    "hour",
    "minute",
    "bus",
    "power_mw",
    "power_kw",
];
pub(crate) const KEY_COLUMNS: &[&str] = LONG_COLUMNS.split_at(11).0;

#[derive(Clone, Copy)]
pub(super) enum When {
    At(Moment),
    /// A day's midnight, and a period of that day from 1.
    Period(i64, u64),
}

pub(super) enum Key {
    One(usize),
    DateAndTime(usize, usize),
    Period(Day, usize),
    Hour(Day, Hours),
}

#[derive(Clone, Copy)]
pub(super) enum Day {
    Date(usize),
    Calendar([usize; 3]),
}

pub(super) struct Hours {
    column: usize,
    minutes: Option<usize>,
    /// The number of the hour that begins at midnight.
    first: u64,
}

impl Key {
    /// The key, and every column that holds no power. `reopen` gives the table's rows afresh.
    pub fn find(
        spec: &TableSpec,
        table: &Table,
        reopen: impl FnOnce() -> Result<Table, Problem>,
    ) -> Result<(Self, Vec<usize>), Problem> {
        let mut found = [None; KEY_COLUMNS.len()];
        for (column, name) in found.iter_mut().zip(KEY_COLUMNS) {
            *column = spec.find(table, name)?;
        }
        let [slot, time, timestamp, datetime, date, year, month, day, period, hour, minute] = found;
        let day = date.map(Day::Date).or_else(|| Some(Day::Calendar([year?, month?, day?])));
        let whole_time = time.or(timestamp).or(datetime);
        let key = if let Some(slot) = slot {
            Self::One(slot)
        } else if let Some((date, time)) = date.zip(time) {
            Self::DateAndTime(date, time)
        } else if let Some((day, period)) = day.zip(period) {
            Self::Period(day, period)
        } else if let Some((day, hour)) = day.zip(hour).filter(|_| whole_time.is_none()) {
            Self::by_hour(reopen()?, &spec.format.time_zone, day, hour, minute)?
        } else {
            Self::One(whole_time.or(date).or(table.is_unnamed(0).then_some(0)).ok_or_else(|| {
                table.problem("it needs a `slot` or `time` column, or `Year`, `Month`, `Day` and `Period` or `Hour`")
            })?)
        };
        Ok((key, found.into_iter().flatten().collect()))
    }

    /// Some publishers number an hour by its beginning and some by its end, so only a 0 or a 24 settles it.
    fn by_hour(
        mut table: Table,
        zone: &Zone,
        day: Day,
        column: usize,
        minutes: Option<usize>,
    ) -> Result<Self, Problem> {
        let mut first = minutes.map(|_| 0);
        while let Some(row) = table.next_row()? {
            if let Day::Date(date) = day {
                // A date with its own time of day needs no hour.
                if let Ok(Some(time)) = row.date(date)
                    && time.first != zone.midnight_before(time.first)
                {
                    return Ok(Self::One(date));
                }
                if row.text(column).contains(':') {
                    return Ok(Self::DateAndTime(date, column));
                }
            }
            match row.whole(column) {
                Ok(Some(0)) => first = first.or(Some(0)),
                Ok(Some(24)) => first = first.or(Some(1)),
                _ => {}
            }
        }
        let cause =
            "holds no 0 and no 24, so it may count from 0 or from 1: cover a whole day, or give a `time` column";
        let first = first.ok_or_else(|| table.problem(format!("`{}` {cause}", table.columns()[column])))?;
        Ok(Self::Hour(day, Hours { column, minutes, first }))
    }

    pub fn read(&self, row: Row<'_>, zone: &Zone) -> Result<When, Problem> {
        match *self {
            Self::One(column) => match required(row, column, row.moment(column)?)? {
                Moment::Slot(slot) if slot >= limits::SLOTS as u64 => {
                    Err(row.cell_problem(column, super::requests::PAST_LAST_SLOT))
                }
                moment => Ok(When::At(moment)),
            },
            Self::DateAndTime(date, time) => Ok(When::At(Moment::Time(row.date_and_time(date, time)?))),
            Self::Period(day, column) => match (day.midnight(row, zone)?, whole(row, column)?) {
                (midnight, period @ 1..=1500) => Ok(When::Period(midnight, period)),
                _ => Err(row.cell_problem(column, "but periods count from 1, up to 1,500")),
            },
            Self::Hour(day, ref hours) => {
                let (midnight, (hour, minute)) = (day.midnight(row, zone)?, hours.read(row)?);
                let time = zone.same_day_at(midnight, hour, minute);
                Ok(When::At(Moment::Time(time.ok_or_else(|| row.problem("there is no such time of day"))?)))
            }
        }
    }
}

impl Day {
    fn midnight(self, row: Row<'_>, zone: &Zone) -> Result<i64, Problem> {
        match self {
            Self::Date(column) => Ok(zone.midnight_before(required(row, column, row.date(column)?)?.first)),
            Self::Calendar(columns) => {
                let [year, month, day] = columns.map(|column| whole(row, column));
                zone.midnight(year?, month?, day?).ok_or_else(|| row.problem("there is no such day"))
            }
        }
    }
}

impl Hours {
    /// What the clock shows when the row begins.
    fn read(&self, row: Row<'_>) -> Result<(u64, u64), Problem> {
        let hour = whole(row, self.column)?.checked_sub(self.first).filter(|&hour| hour < 24).ok_or_else(|| {
            let (first, last) = (self.first, self.first + 23);
            let mend = "If it counts a day's rows from 1, name it in `columns.period`";
            row.cell_problem(self.column, &format!("but the hours run from {first} to {last}. {mend}"))
        })?;
        Ok((hour, self.minutes.map_or(Ok(0), |column| whole(row, column))?))
    }
}

fn whole(row: Row<'_>, column: usize) -> Result<u64, Problem> {
    required(row, column, row.whole(column)?)
}

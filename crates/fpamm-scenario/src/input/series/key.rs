//! The columns of a series that say when a row applies.

use fpamm_tables::{Holds, Moment, Problem, Row, Table, Time, Zone};

use crate::input::column::{Column, listed};
use crate::input::required;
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
    "source",
    "value",
    "bus",
    "power_mw",
    "power_kw",
];
pub(crate) const KEY_COLUMNS: &[&str] = LONG_COLUMNS.split_at(13).0;

#[derive(Clone, Copy)]
pub(super) enum When {
    Slot(u64),
    /// A time, and the end of its row if the file gives that too.
    At(Time, Option<Time>),
    /// A day's midnight, and a period of that day from 1.
    Period(i64, u64),
}

/// A column of slots or times, or one of dates beside one of times of day.
type Stamp = (usize, Option<usize>);

enum Form {
    Stamp(Stamp, Option<Stamp>),
    Period(Day, usize),
    Hour(Day, Hours),
}

#[derive(Clone, Copy)]
enum Day {
    Date(usize),
    Calendar([usize; 3]),
}

struct Hours {
    column: usize,
    minutes: Option<usize>,
    /// The number of the hour that begins at midnight.
    first: u64,
}

pub(super) struct Key {
    form: Form,
    /// Every column that tells the time.
    pub columns: Vec<usize>,
    pub zone: Zone,
    /// Whether times end their rows, if the scenario or a heading says.
    pub marks_end: Option<bool>,
}

impl Key {
    /// Columns that have our names come first. Then any that holds what is needed will do.
    pub fn find(spec: &TableSpec, table: &mut Table, all: &[Column]) -> Result<Self, Problem> {
        let mut named = [None; 11];
        for (column, name) in named.iter_mut().zip(KEY_COLUMNS) {
            *column = spec.find(table, name)?;
        }
        let [slot, time, timestamp, datetime, date, year, month, day, period, hour, minute] = named;
        let holding = |holds: Holds, is_end: bool| {
            let suits = |own: &&Column| own.holds == holds && own.is_end() == is_end && !own.is_length();
            all.iter().filter(suits).find(|own| !own.says("*update* *publish* created")).map(|own| own.position)
        };
        let any = |holds: Holds| holding(holds, false).or_else(|| holding(holds, true));
        let counting = |list: &str| {
            let counts = |own: &&Column| own.holds == Holds::Number && own.says(list) && !own.is_electric();
            all.iter().find(counts).map(|own| own.position)
        };
        let (is_clock, is_time) =
            (|at: &usize| all[*at].holds == Holds::Clock, |at: &usize| all[*at].holds == Holds::Time);
        let whole = time.or(timestamp).or(datetime);
        let date = date.or_else(|| any(Holds::Date).filter(|_| whole.is_none_or(|whole| is_clock(&whole))));
        let day = date.map(Day::Date).or_else(|| Some(Day::Calendar([year?, month?, day?])));
        let is_bare = whole.is_none() && day.is_some() && !date.is_some_and(|date| is_time(&date));
        let stamp = |column: usize, clock: Option<usize>| {
            let end = clock.map_or_else(
                || holding(Holds::Time, true).map(|end| (end, None)),
                |_| holding(Holds::Clock, true).map(|end| (column, Some(end))),
            );
            Form::Stamp((column, clock), end.filter(|&end| end != (column, clock)))
        };
        let form = if let Some(slot) = slot {
            Form::Stamp((slot, None), None)
        } else if let [date, clock] = spec.find_all(table, "time")?[..] {
            stamp(date, Some(clock))
        } else if let Some((date, clock)) = date.zip(time.filter(|time| !is_time(time)).or(whole.filter(is_clock))) {
            stamp(date, Some(clock))
        } else if let Some((day, period)) = day.zip(period.filter(|period| !is_clock(period))) {
            Form::Period(day, period)
        } else if let Some((day, hour)) = day.zip(hour.filter(|hour| !is_clock(hour))).filter(|_| whole.is_none()) {
            Self::by_hour(spec, table, day, &all[hour], minute)?
        } else if let Some((date, clock)) = date.zip(hour.or_else(|| any(Holds::Clock))).filter(|_| is_bare) {
            stamp(date, Some(clock))
        } else if let Some((day, period)) = day.zip(counting("*period* sp interval half hh")).filter(|_| is_bare) {
            Form::Period(day, period)
        } else if let Some((day, hour)) = day.zip(counting("hour hr he *hourend* stunde")).filter(|_| is_bare) {
            Self::by_hour(spec, table, day, &all[hour], minute)?
        } else {
            let unnamed = table.is_unnamed(0).then_some(0);
            let found = whole.or(date.filter(is_time)).or_else(|| any(Holds::Time)).or(date).or(unnamed);
            let lacks = "it needs a `slot` or `time` column, or `Year`, `Month`, `Day` and `Period` or `Hour`";
            let advice = "Name the one that tells the time, as in `columns = { time = \"Begins\" }`";
            stamp(found.ok_or_else(|| table.problem(format!("{lacks}, but has {}. {advice}", listed(all))))?, None)
        };
        let own = form.columns();
        table.share_zone(&own);
        let last = if let Form::Stamp((column, clock), _) = form { Some(clock.unwrap_or(column)) } else { None };
        let says =
            last.map(|last| &all[last]).filter(|last| last.is_end() || last.says("start *begin* from von anfang"));
        let marks_end = spec.marks_end.or(says.map(Column::is_end)).filter(|_| last.is_some());
        let (zone, columns) =
            (table.zone(own[0]).clone(), own.into_iter().chain(named.into_iter().flatten()).collect());
        Ok(Self { form, columns, zone, marks_end })
    }

    /// Some publishers number an hour by its beginning and some by its end, so a 0 or a 24 must settle it.
    fn by_hour(
        spec: &TableSpec,
        table: &Table,
        day: Day,
        hour: &Column,
        minutes: Option<usize>,
    ) -> Result<Form, Problem> {
        let said = spec.marks_end.or(hour.is_end().then_some(true)).map(u64::from);
        let (mut rows, column, mut first) = (table.afresh()?, hour.position, minutes.map(|_| 0).or(said));
        while let Some(row) = rows.next_row()? {
            if let Day::Date(date) = day {
                // A date with its own time of day needs no hour.
                if let Ok(Some(time)) = row.date(date)
                    && time.first != table.zone(date).midnight_before(time.first)
                {
                    return Ok(Form::Stamp((date, None), None));
                }
                if row.text(column).contains(':') {
                    return Ok(Form::Stamp((date, Some(column)), None));
                }
            }
            match row.whole(column) {
                Ok(Some(0)) => first = first.or(Some(0)),
                Ok(Some(24)) => first = first.or(Some(1)),
                _ => {}
            }
        }
        let cause = "holds no 0 and no 24, so it may count from 0 or from 1: set `times_mark` to \"start\" or \"end\"";
        let first = first.ok_or_else(|| table.problem(format!("`{}` {cause}", hour.heading)))?;
        Ok(Form::Hour(day, Hours { column, minutes, first }))
    }

    /// When the row applies, and the time of day as it was written, in seconds.
    pub fn read(&self, row: Row<'_>) -> Result<(When, Option<i64>), Problem> {
        match self.form {
            Form::Stamp((column, clock), end) => {
                let stamp = required(row, column, row.stamp(column, clock)?)?;
                match stamp.moment {
                    Moment::Slot(slot) if slot >= limits::SLOTS as u64 => {
                        Err(row.cell_problem(column, limits::PAST_LAST_SLOT))
                    }
                    Moment::Slot(slot) => Ok((When::Slot(slot), None)),
                    Moment::Time(time) => {
                        let end = end.and_then(|(column, clock)| match row.stamp(column, clock).ok()??.moment {
                            Moment::Time(end) => Some(end),
                            Moment::Slot(_) => None,
                        });
                        let until = stamp.until.or(end);
                        Ok((When::At(time, until), until.is_none().then_some(stamp.clock)))
                    }
                }
            }
            Form::Period(day, column) => match (day.midnight(row, &self.zone)?, whole(row, column)?) {
                (midnight, period @ 1..=1500) => Ok((When::Period(midnight, period), None)),
                _ => Err(row.cell_problem(column, "but periods count from 1, up to 1,500")),
            },
            Form::Hour(day, ref hours) => {
                let (midnight, (hour, minute)) = (day.midnight(row, &self.zone)?, hours.read(row)?);
                let time = self.zone.same_day_at(midnight, hour, minute);
                Ok((When::At(time.ok_or_else(|| row.problem("there is no such time of day"))?, None), None))
            }
        }
    }
}

impl Form {
    fn columns(&self) -> Vec<usize> {
        let with_day = |day: &Day, other: usize| match *day {
            Day::Date(date) => vec![date, other],
            Day::Calendar(columns) => [other].into_iter().chain(columns).collect(),
        };
        match self {
            Self::Stamp(start, end) => {
                [*start].into_iter().chain(*end).flat_map(|stamp| [Some(stamp.0), stamp.1]).flatten().collect()
            }
            Self::Period(day, period) => with_day(day, *period),
            Self::Hour(day, hours) => with_day(day, hours.column),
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

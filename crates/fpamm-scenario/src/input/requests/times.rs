//! The columns that say when a request may start, or when a stay begins and ends.

use fpamm_core::Request;
use fpamm_tables::{Holds, Moment, Problem, Quantity, Row, Table, Time, Unit, Zone};

use super::RequestSpec;
use super::amount::Amount;
use super::list::Timing;
use crate::input::column::{self, Column};
use crate::input::required;
use crate::limits;

/// A column of slots or times, or one of dates beside one of times of day.
#[derive(Clone, Copy)]
pub(super) struct Stamp(usize, Option<usize>);

/// A column of lengths. Without a unit, it holds hours and minutes or a count of slots.
#[derive(Clone, Copy)]
struct Length(usize, Option<Unit>);

enum End {
    At(Stamp),
    After(Length),
}

pub(super) struct Times {
    window: Option<(Stamp, Option<Stamp>)>,
    stay: Option<(Stamp, End)>,
    /// A block's length, and its slots by default.
    duration: (Option<Length>, u64),
    slot_seconds: i64,
    zone: Zone,
}

impl Stamp {
    /// Our column `name`. One that holds only dates, or only times of day, is joined to its other half.
    pub fn find(spec: &RequestSpec, table: &mut Table, all: &[Column], name: &str) -> Result<Option<Self>, Problem> {
        let stamp = match spec.table.find_all(table, name)?[..] {
            [] => return Ok(None),
            [date, clock] => Self(date, Some(clock)),
            [only, ..] => Self::joined(&all[only], all).ok_or_else(|| {
                let (heading, lacks) =
                    (&all[only].heading, if all[only].holds == Holds::Date { "time of day" } else { "date" });
                let mend = format!("name both columns, as in `columns.{name} = [\"Date\", \"Time\"]`");
                table.problem(format!("`{heading}` holds no {lacks}: {mend}"))
            })?,
        };
        table.share_zone(&stamp.columns().collect::<Vec<_>>());
        Ok(Some(stamp))
    }

    /// `None` if it needs another half, and which that is cannot be told.
    fn joined(own: &Column, all: &[Column]) -> Option<Self> {
        let (wanted, beside) = match own.holds {
            Holds::Date => (Holds::Clock, own.position + 1),
            Holds::Clock => (Holds::Date, own.position.wrapping_sub(1)),
            _ => return Some(Self(own.position, None)),
        };
        let halves: Vec<&Column> = all.iter().filter(|other| other.holds == wanted && !other.is_length()).collect();
        let half = halves
            .iter()
            .find(|other| own.goes_with(other))
            .or_else(|| halves.iter().find(|other| other.position == beside));
        match (own.holds, half, &halves[..]) {
            (Holds::Date, Some(clock), _) => Some(Self(own.position, Some(clock.position))),
            (Holds::Date, None, []) => Some(Self(own.position, None)),
            (Holds::Clock, Some(date), _) | (Holds::Clock, None, [date]) => {
                Some(Self(date.position, Some(own.position)))
            }
            _ => None,
        }
    }

    pub fn columns(self) -> impl Iterator<Item = usize> {
        [self.0].into_iter().chain(self.1)
    }

    fn is_missing(self, row: Row<'_>) -> bool {
        row.is_missing(self.1.unwrap_or(self.0))
    }

    #[inline]
    pub fn read(self, row: Row<'_>) -> Result<Option<Moment>, Problem> {
        match self.1 {
            None => match row.moment(self.0)? {
                Some(Moment::Slot(slot)) if slot >= limits::SLOTS as u64 => {
                    Err(row.cell_problem(self.0, limits::PAST_LAST_SLOT))
                }
                moment => Ok(moment),
            },
            Some(_) if self.is_missing(row) => Ok(None),
            Some(clock) => Ok(Some(Moment::Time(row.date_and_time(self.0, clock)?))),
        }
    }

    #[inline]
    fn require(self, row: Row<'_>) -> Result<Moment, Problem> {
        required(row, self.1.unwrap_or(self.0), self.read(row)?)
    }
}

impl Length {
    fn find(spec: &RequestSpec, table: &Table, all: &[Column], may_guess: bool) -> Result<Option<Self>, Problem> {
        for unit in ["hours", "minutes", "seconds"] {
            if let Some(column) = spec.table.find(table, &format!("duration_{unit}"))? {
                return Ok(Some(Self(column, Unit::spelled(unit))));
            }
        }
        let is_length = |own: &&Column| own.is_length() && (own.measures(Quantity::Time) || own.holds == Holds::Clock);
        let only =
            if let [only] = Vec::from_iter(all.iter().filter(is_length))[..] { Some(only.position) } else { None };
        let column = spec.table.find(table, "duration")?.or(only.filter(|_| may_guess));
        Ok(column.map(|column| Self(column, table.unit(column).filter(|unit| unit.quantity == Quantity::Time))))
    }

    /// In seconds, unless it is missing or a bare count.
    fn seconds(self, row: Row<'_>) -> Result<Option<i64>, Problem> {
        let hours = match (row.text(self.0).contains(':').then(|| row.hours_and_minutes(self.0)).flatten(), self.1) {
            (Some(hours), _) => Some(hours),
            (None, Some(unit)) => crate::input::amount(row, self.0)?.map(|length| unit.to_base(length)),
            (None, None) => None,
        };
        Ok(hours.map(|hours| (hours.min(1e9) * 3600.0).round() as i64))
    }
}

#[inline]
pub(crate) fn count(
    row: Row<'_>,
    (column, default): (Option<usize>, u64),
    name: &str,
    most: usize,
) -> Result<usize, Problem> {
    let given = column.map_or(Ok(None), |column| row.whole(column))?;
    match (given.unwrap_or(default), column.filter(|_| given.is_some())) {
        (count, _) if (1..=most as u64).contains(&count) => Ok(count as usize),
        (_, Some(column)) => Err(row.cell_problem(column, &format!("but must be from 1 to {most}"))),
        (count, None) => Err(row.problem(format!("the default `{name}` is {count}, but must be from 1 to {most}"))),
    }
}

impl Times {
    /// Without an energy, no row of a table that has windows is a stay.
    pub fn find(spec: &RequestSpec, table: &mut Table, has_energy: bool) -> Result<Self, Problem> {
        let all = column::survey(table)?;
        let [earliest, latest, arrival, departure] =
            ["earliest", "latest", "arrival", "departure"].map(|name| Stamp::find(spec, table, &all, name));
        let (window, arrival, departure) = (earliest?.zip(Some(latest?)), arrival?, departure?);
        let length = Length::find(spec, table, &all, window.is_none() && departure.is_none())?;
        let stay = arrival.zip(departure.map(End::At).or(length.map(End::After)));
        if let Some((arrival, End::At(departure))) = stay {
            table.share_zone(&arrival.columns().chain(departure.columns()).collect::<Vec<_>>());
        }
        Ok(Self {
            duration: (
                length.filter(|_| window.is_some()),
                spec.default_number("duration").map_or(1, |slots| slots as u64),
            ),
            zone: table.zone(arrival.or(window.map(|own| own.0)).map_or(0, |own| own.0)).clone(),
            stay: stay.filter(|_| has_energy || window.is_none()),
            window,
            slot_seconds: spec.slot_seconds,
        })
    }

    pub fn is_absent(&self) -> bool {
        self.window.is_none() && self.stay.is_none()
    }

    pub fn has_only_stays(&self) -> bool {
        self.window.is_none() && self.stay.is_some()
    }

    pub fn columns(&self) -> Vec<usize> {
        let mut stamps: Vec<Stamp> = self.window.iter().flat_map(|own| [Some(own.0), own.1]).flatten().collect();
        if let Some((arrival, end)) = &self.stay {
            stamps.extend([
                *arrival,
                match *end {
                    End::At(departure) => departure,
                    End::After(length) => Stamp(length.0, None),
                },
            ]);
        }
        stamps.into_iter().flat_map(Stamp::columns).chain(self.duration.0.map(|own| own.0)).collect()
    }

    /// A block's slots. A length of time takes as many as it reaches into.
    #[inline]
    pub fn duration(&self, row: Row<'_>) -> Result<usize, Problem> {
        let (length, default) = self.duration;
        match length.map_or(Ok(None), |length| length.seconds(row))? {
            Some(seconds) => match (seconds + self.slot_seconds - 1) / self.slot_seconds {
                slots if (1..=Request::MAX_SPAN as i64).contains(&slots) => Ok(slots as usize),
                _ => Err(row.cell_problem(length.map_or(0, |own| own.0), "but must be from 1 to 10000 slots")),
            },
            None => count(row, (length.map(|own| own.0), default), "duration", Request::MAX_SPAN),
        }
    }

    #[inline]
    pub fn read(&self, row: Row<'_>, energy: &Amount) -> Result<Timing, Problem> {
        let is_stay = |(arrival, end): &(Stamp, End)| {
            !arrival.is_missing(row) || matches!(end, End::At(departure) if !departure.is_missing(row))
        };
        match (self.window, &self.stay) {
            (Some((earliest, latest)), stay) if !stay.as_ref().is_some_and(is_stay) => {
                let first = earliest.require(row)?;
                let last = latest.map_or(Ok(None), |latest| latest.read(row))?.unwrap_or(first);
                let last = latest.map_or(last, |latest| self.overnight((earliest, first), (latest, last)));
                Ok(Timing { first, last, energy_mwh: None })
            }
            (_, Some((arrival, end))) => {
                let first = arrival.require(row)?;
                let last = match *end {
                    End::At(departure) => self.overnight((*arrival, first), (departure, departure.require(row)?)),
                    End::After(length) => self.after(row, first, length)?,
                };
                Ok(Timing { first, last, energy_mwh: Some(energy.read(row)?) })
            }
            _ => Err(row.problem("it has no times")),
        }
    }

    /// Where both ends share one date, an end before the beginning lies on the next day.
    #[inline]
    fn overnight(&self, (begin, first): (Stamp, Moment), (end, last): (Stamp, Moment)) -> Moment {
        match (first, last) {
            (Moment::Time(first), Moment::Time(time)) if begin.0 == end.0 && time.last < first.first => {
                self.zone.day_after(time.first).map_or(last, Moment::Time)
            }
            _ => last,
        }
    }

    fn after(&self, row: Row<'_>, arrival: Moment, length: Length) -> Result<Moment, Problem> {
        match (arrival, length.seconds(row)?) {
            (Moment::Time(time), Some(seconds)) => {
                Ok(Moment::Time(Time { first: time.first + seconds, last: time.first + seconds }))
            }
            (Moment::Slot(slot), Some(seconds)) => Ok(Moment::Slot(slot + (seconds / self.slot_seconds) as u64)),
            (Moment::Slot(slot), None) => {
                Ok(Moment::Slot(slot + required(row, length.0, row.whole(length.0)?)?.min(1 << 32)))
            }
            _ if row.is_missing(length.0) => Err(row.cell_problem(length.0, "but a value is needed")),
            _ => Err(row.cell_problem(
                length.0,
                "which has no unit: name its column in `columns.duration_hours`, `_minutes` or `_seconds`",
            )),
        }
    }
}

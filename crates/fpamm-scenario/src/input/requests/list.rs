//! Requests from a file, placed in slots and put in an order that owes nothing to the rows'.

use std::cmp::Ordering;
use std::collections::HashMap;

use fpamm_core::{AccountId, BusIndex, Request, RequestId};
use fpamm_grid::Network;
use fpamm_tables::{Moment, Problem};

use super::car::CarRow;
use super::parking::Parking;
use crate::charging::{Car, Charging};
use crate::world::clock::Clock;
use crate::{Problems, limits};

/// A gap shorter than this could be a holiday.
const STRAY_DAYS: i64 = 180;

/// A block's first and last start, or with an energy, an arrival and a departure.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timing {
    pub first: Moment,
    pub last: Moment,
    pub energy_mwh: Option<f64>,
}

/// Until the list is finished, a request's id is the position of its row among those read.
#[derive(Clone, Debug, Default)]
pub(crate) struct RequestList {
    file: String,
    has_ids: bool,
    skips: bool,
    pub requests: Vec<Request>,
    /// Those with times, which wait for the scenario's start.
    timed: Vec<(Request, Timing)>,
    /// Every row's id, end to end, and for each row where its id ends and its line.
    id_text: String,
    rows: Vec<(usize, usize)>,
    /// Once it is finished, the row of each request.
    row_of: Vec<u32>,
    pub account_names: Vec<String>,
    account_positions: HashMap<String, usize, foldhash::fast::RandomState>,
    bus_accounts: Vec<Option<usize>>,
    last_account: usize,
    /// The lines whose cell in the column of accounts is empty.
    pub unnamed_rows: Vec<usize>,
    pub skipped: Vec<Problem>,
    /// Under metered clearing: what each row says of its car, and once the list is finished, each request's car.
    car_rows: Vec<CarRow>,
    pub cars: Vec<Car>,
}

/// Short ids first, so that `r9` comes before `r10`.
pub(crate) fn id_order(left: &str, right: &str) -> Ordering {
    left.len().cmp(&right.len()).then_with(|| left.cmp(right))
}

/// `request` with its window or its stay, in slots.
#[inline]
fn placed(request: Request, first: i64, last: i64, energy_mwh: Option<f64>) -> Result<Request, &'static str> {
    let (id, account, bus, power_mw) = (request.id(), request.account(), request.bus(), request.power_mw());
    let (start, end) = (first.max(0) as usize, last.max(0) as usize);
    let placed = match energy_mwh {
        Some(_) if end.saturating_sub(start) > limits::STAY_SLOTS => {
            return Err("its `departure` is more than 100,000 slots after its `arrival`");
        }
        Some(energy_mwh) => Request::interruptible(id, account, bus, power_mw, energy_mwh, start..end),
        None if last < 0 => return Err("its window ends before the scenario's `start`"),
        None if last < first => return Err("no slot begins between its `earliest` and its `latest`"),
        None if end - start >= Request::MAX_SPAN => {
            return Err("its `latest` is 10,000 slots or more after its `earliest`");
        }
        None => Request::new(id, account, bus, power_mw, start).with_latest(end).with_duration(request.duration()),
    };
    if placed.reach().end > limits::SLOTS {
        return Err("it ends more than 2,000,000 slots after the start: is a date mistyped?");
    }
    Ok(placed.like(&request))
}

impl Timing {
    fn backwards(&self) -> &'static str {
        if self.energy_mwh.is_some() {
            "its `departure` is before its `arrival`"
        } else {
            "its window ends before it starts: `latest` is before `earliest`"
        }
    }

    fn place(&self, request: Request, clock: &Clock) -> Result<Request, &'static str> {
        let (first, mut last) = (clock.offset(self.first), clock.offset(self.last));
        // In the repeated hour, an end that would come before its beginning is the later reading.
        if let (true, Moment::Time(time)) = (last < first, self.last) {
            last += time.last - time.first;
        }
        let last_slot = if last == first && self.energy_mwh.is_none() { clock.ceil(last) } else { clock.floor(last) };
        if last < first {
            Err(self.backwards())
        } else {
            placed(request, clock.ceil(first), last_slot, self.energy_mwh)
        }
    }
}

impl RequestList {
    pub fn new(file: &str, has_ids: bool, skips: bool) -> Self {
        Self { file: file.to_owned(), has_ids, skips, ..Self::default() }
    }

    pub fn has_ids(&self) -> bool {
        self.has_ids
    }

    #[inline]
    pub fn account(&mut self, name: &str) -> usize {
        // Files mostly list accounts in the same order in each slot, and a large map misses the cache.
        let is_named = |account: &usize| self.account_names.get(*account).is_some_and(|known| known == name);
        let near = [self.last_account, self.last_account + 1].into_iter().find(is_named);
        self.last_account = near.or_else(|| self.account_positions.get(name).copied()).unwrap_or_else(|| {
            self.account_positions.insert(name.to_owned(), self.account_names.len());
            self.account_names.push(name.to_owned());
            self.account_names.len() - 1
        });
        self.last_account
    }

    pub fn account_of_bus(&mut self, bus: BusIndex, network: &Network) -> usize {
        self.bus_accounts.resize(network.buses().len(), None);
        let account =
            self.bus_accounts[bus.0].unwrap_or_else(|| self.account(&network.buses()[bus.0].number.to_string()));
        *self.bus_accounts[bus.0].insert(account)
    }

    /// Warnings of accounts that may be slips, since one with a single request is often the worst served.
    pub fn doubts(&self) -> impl Iterator<Item = String> {
        let unnamed = self.unnamed_rows.first().map(|line| {
            format!(
                "{}: `account` is empty in {} of its rows, first in row {line}, so each counts as the account named \
                 by its bus's number. Fill them in, or name one with `requests.defaults.account`",
                self.file,
                self.unnamed_rows.len()
            )
        });
        let twins = crate::input::twins(&self.account_names).map(|(one, other)| {
            format!("{}: `{one}` and `{other}` count as two accounts, since their case or encoding differs", self.file)
        });
        unnamed.into_iter().chain(twins)
    }

    /// Notes the car of the row that is pushed next.
    pub(super) fn set_car(&mut self, car: CarRow) {
        self.car_rows.resize(self.rows.len(), CarRow::default());
        self.car_rows.push(car);
    }

    /// Notes a bad row's id, so that a repeat of it is reported in the same pass.
    pub fn push_bad(&mut self, id: &str, line: usize) {
        if !self.skips && !id.is_empty() {
            self.push_row(id, line);
        }
    }

    #[inline]
    fn push_row(&mut self, id: &str, line: usize) {
        self.id_text.push_str(id);
        self.rows.push((self.id_text.len(), line));
    }

    #[inline]
    pub fn push(&mut self, id: &str, line: usize, request: Request, timing: Timing) -> Result<(), &'static str> {
        let request = request.with_keys(RequestId(self.rows.len() as u64), request.account());
        self.push_row(id, line);
        match (timing.first, timing.last) {
            (Moment::Slot(first), Moment::Slot(last)) if last < first => return Err(timing.backwards()),
            (Moment::Slot(first), Moment::Slot(last)) => {
                self.requests.push(placed(request, first as i64, last as i64, timing.energy_mwh)?)
            }
            (Moment::Time(_), Moment::Time(_)) => self.timed.push((request, timing)),
            _ => return Err("it has a time beside a slot number: write both as times, such as 2026-03-04 18:30"),
        }
        Ok(())
    }

    pub fn earliest_time(&self) -> Option<i64> {
        let times = self.timed.iter().flat_map(|(_, timing)| [timing.first, timing.last]);
        times.filter_map(|moment| if let Moment::Time(time) = moment { Some(time.first) } else { None }).min()
    }

    #[inline]
    fn row_id(&self, row: usize) -> &str {
        &self.id_text[row.checked_sub(1).map_or(0, |before| self.rows[before].0)..self.rows[row].0]
    }

    /// The id and the line of a request in the finished list. Without ids, it goes by its row.
    pub fn id_and_line(&self, request: usize) -> (std::borrow::Cow<'_, str>, usize) {
        let row = self.row_of[request] as usize;
        let line = self.rows[row].1;
        (if self.has_ids { self.row_id(row).into() } else { format!("row{line}").into() }, line)
    }

    fn reject(&mut self, row: usize, cause: impl Into<String>, problems: &mut Problems) {
        let problem = Problem::new(&self.file, Some(self.rows[row].1), cause);
        if self.skips { self.skipped.push(problem) } else { problems.push(problem) }
    }

    /// A warning if over half of the file's span holds no time, as when a year is mistyped.
    fn stray_date(&self, clock: &Clock) -> Option<String> {
        let times = || {
            self.timed.iter().flat_map(|(request, timing)| {
                [timing.first, timing.last].map(|moment| (clock.offset(moment), request.id().0 as usize))
            })
        };
        // Such a gap must hold the middle of the span.
        let (first, last) = (times().min()?.0, times().max()?.0);
        let is_early = |time: &(i64, usize)| time.0 <= first.midpoint(last);
        let (before, after) = (times().filter(is_early).max()?, times().filter(|time| !is_early(time)).min()?);
        let (gap, early_count) = (after.0 - before.0, times().filter(is_early).count());
        let (row, side) = if early_count < self.timed.len() { (before.1, "before") } else { (after.1, "after") };
        let (line, days) = (self.rows[row].1, gap / 86_400);
        (days >= STRAY_DAYS && 2 * gap > last - first).then(|| {
            format!("{}, row {line}: it has a time {days} days {side} most others. Is a date mistyped?", self.file)
        })
    }

    /// Places the timed requests, and sorts all by when they become active and then by id. Accounts
    /// are numbered as they first appear in that order, with one for each direction.
    pub fn finish(
        &mut self,
        clock: &Clock,
        lookahead: usize,
        charging: Option<&mut Charging>,
        problems: &mut Problems,
    ) {
        let early = self
            .timed
            .iter()
            .filter(|(_, timing)| timing.energy_mwh.is_some() && clock.offset(timing.first) < 0)
            .count();
        if early > 0 {
            problems
                .notes
                .push(format!("{}: {early} of its stays begin before `start`, and count only from then", self.file));
        }
        problems.notes.extend(self.stray_date(clock));
        for (request, timing) in std::mem::take(&mut self.timed) {
            match timing.place(request, clock) {
                Ok(request) => self.requests.push(request),
                Err(cause) => self.reject(request.id().0 as usize, cause, problems),
            }
        }
        let mut requests = std::mem::take(&mut self.requests);
        let in_order = (1..self.rows.len()).all(|row| id_order(self.row_id(row - 1), self.row_id(row)).is_lt());
        if !(self.has_ids && in_order && requests.is_sorted_by_key(Request::id)) {
            self.sort_by_id(&mut requests, problems);
        }
        let activation = |request: &Request| request.starts().start.saturating_sub(lookahead);
        if !requests.is_sorted_by_key(activation) {
            requests.sort_by_key(activation);
        }
        charging.into_iter().for_each(|charging| self.park(&mut requests, charging, clock, problems));
        let (old_names, mut numbers) =
            (std::mem::take(&mut self.account_names), vec![[None; 2]; self.account_positions.len()]);
        self.row_of = requests.iter().map(|request| request.id().0 as u32).collect();
        for (position, request) in requests.iter_mut().enumerate() {
            let account = *numbers[request.account().0][request.direction() as usize].get_or_insert_with(|| {
                self.account_names.push(old_names[request.account().0].clone());
                self.account_names.len() - 1
            });
            *request = request.with_keys(RequestId(position as u64), AccountId(account));
        }
        self.requests = requests;
        self.account_positions = HashMap::default();
        self.skipped.sort_by_key(|problem| problem.row);
    }

    fn park(&mut self, requests: &mut Vec<Request>, charging: &mut Charging, clock: &Clock, problems: &mut Problems) {
        // Without ids, the order of cars that come together must not give away which will leave first.
        if !self.has_ids {
            let row = |request: &Request| &self.car_rows[request.id().0 as usize].charger;
            requests.sort_by_key(|own| {
                (own.starts().start, &self.account_names[own.account().0], row(own), own.power_mw().to_bits())
            });
        }
        let (mut parking, rows) = (Parking::new(charging), std::mem::take(&mut self.car_rows));
        requests.retain_mut(|request| {
            let row = request.id().0 as usize;
            let car = parking.park(request, &rows[row], clock).map_err(|cause| self.reject(row, cause, problems));
            car.map(|car| self.cars.push(car)).is_ok()
        });
        let slowed = Some(parking.slowed).filter(|&count| count > 0);
        problems.notes.extend(slowed.map(|count| {
            format!("{}: {count} of its cars could take more than their charger gives, and count only that", self.file)
        }));
    }

    /// Also rejects repeated ids. Where ids do not tell requests apart, their content does.
    fn sort_by_id(&mut self, requests: &mut Vec<Request>, problems: &mut Problems) {
        let row = |request: &Request| request.id().0 as usize;
        let content = |request: &Request| {
            let amounts =
                [request.power_mw(), request.reachable_mwh(1.0), request.unreachable_mwh(1.0), request.power_factor()]
                    .map(f64::to_bits);
            (request.bus(), request.tier(), request.duration(), amounts, request.direction())
        };
        let mut by_name = Vec::from_iter(0..self.account_names.len());
        by_name.sort_by_key(|&account| &self.account_names[account]);
        let mut ranks = vec![0; by_name.len()];
        by_name.into_iter().enumerate().for_each(|(rank, account)| ranks[account] = rank);
        let place = |request: &Request| (request.starts().start, request.starts().end, ranks[request.account().0]);
        requests.sort_by(|left, right| {
            let by_id =
                if self.has_ids { id_order(self.row_id(row(left)), self.row_id(row(right))) } else { Ordering::Equal };
            by_id.then_with(|| place(left).cmp(&place(right))).then_with(|| content(left).cmp(&content(right)))
        });
        if !self.has_ids {
            return;
        }
        // When bad rows are skipped, only good ones can repeat an id.
        let mut rows: Vec<usize> =
            if self.skips { requests.iter().map(row).collect() } else { (0..self.rows.len()).collect() };
        rows.sort_by(|&left, &right| id_order(self.row_id(left), self.row_id(right)));
        let same = rows.chunk_by(|&left, &right| self.row_id(left) == self.row_id(right));
        let repeats: Vec<(usize, usize)> =
            same.flat_map(|rows| rows[1..].iter().map(|&repeat| (repeat, rows[0]))).collect();
        let mut is_repeat = vec![false; self.rows.len()];
        for (repeat, first) in repeats {
            is_repeat[repeat] = true;
            self.reject(
                repeat,
                format!("the id `{}` is repeated from row {}", self.row_id(repeat), self.rows[first].1),
                problems,
            );
        }
        requests.retain(|request| !is_repeat[row(request)]);
    }
}

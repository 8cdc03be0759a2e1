//! A site as its ledger leaves it: from the cache and the steps since, or by replaying and checking every step.

use fpamm_core::Rules;

use super::Event;
use super::books::{Books, Kept};
use crate::record::{TABLES, hashes_before};
use crate::replay::{Link, cache_hash};
use crate::rows::{Cursor, Row, cell, count, only_row, select, whole};
use crate::scenarios::{Entry, check_files};
use crate::{Error, Ledger, Standing, Status};

impl Ledger {
    fn first_books(&self, entries: &[Entry]) -> Result<Books, Error> {
        let hashes = (
            hashes_before(&self.connection, 0)?.0,
            entries.first().map(|first| first.hash.clone()).unwrap_or_default(),
        );
        Books::new(self.scenario_of(&entries[..entries.len().min(1)])?, hashes).map_err(Error::unsound)
    }

    /// The site, ready for its next step.
    pub(crate) fn books(&self) -> Result<Books, Error> {
        let entries = Entry::all(&self.connection)?;
        let cached = self.is_private.then(|| only_row(&self.connection, "cache").ok()).flatten().and_then(|row| {
            let bytes: Vec<u8> = cell(&row, 1).ok()?;
            let saved: (_, Kept) = serde_json::from_slice(&bytes).ok()?;
            let last_hash = hashes_before(&self.connection, saved.1.steps).ok()?.0;
            (cell::<String>(&row, 0).ok()? == cache_hash(&last_hash, &bytes)).then_some(())?;
            Books::resume(self.scenario_of(entries.get(..saved.1.scenarios)?).ok()?, saved).ok()
        });
        self.follow(cached.map_or_else(|| self.first_books(&entries), Ok)?, &entries, |_| ())
    }

    /// Replays every link, and shows each to `passed`.
    pub(crate) fn replay_site(&self, passed: impl FnMut(Link<'_>)) -> Result<(), Error> {
        let entries = Entry::all(&self.connection)?;
        let Kept { steps, scenarios, rows: [observations, limits], .. } =
            self.follow(self.first_books(&entries)?, &entries, passed)?.kept;
        let own = [
            ("steps", steps),
            ("scenarios", scenarios),
            ("observations", observations),
            ("limits", limits),
            ("intervals", 0),
        ];
        for (table, expected) in own.into_iter().chain(TABLES.map(|table| (table, 0))) {
            if count(&self.connection, table)? != expected {
                return Err(Error::unsound(format!("`{table}` has rows that belong to none of the {steps} steps")));
            }
        }
        check_files(&self.connection, &entries)
    }

    fn follow(&self, mut books: Books, entries: &[Entry], mut passed: impl FnMut(Link<'_>)) -> Result<Books, Error> {
        let ((steps, head), [observations, limits]) = (self.head()?, books.kept.rows);
        let mut cursors = [("observations", observations + 1), ("limits", limits + 1), ("steps", books.kept.steps)]
            .map(|(table, first)| Cursor::new(&self.connection, table, first));
        loop {
            while let Some(entry) = entries.get(books.kept.scenarios).filter(|entry| entry.interval == books.kept.steps)
            {
                let unfit =
                    |cause| Error::unsound(format!("scenario {} cannot follow the one before: {cause}", entry.number));
                books.adopt(&entry.hash, self.scenario_of(&entries[..entry.number])?).map_err(unfit)?;
                passed(Link::Amendment(entry));
            }
            let number = books.kept.steps;
            if number >= steps {
                break;
            }
            let limits = self.check_step(&mut books, &mut cursors).map_err(|error| match error {
                Error::Unsound { cause, .. } => Error::unsound(format!("step {number}: {cause}")),
                other => other,
            })?;
            passed(Link::Step(number + 1, &books.kept.head, limits));
        }
        if books.kept.head == head {
            Ok(books)
        } else {
            Err(Error::unsound("its head is not the hash of its last step or amendment"))
        }
    }

    /// Replays the next step, and returns how many limits it set.
    fn check_step(
        &self,
        books: &mut Books,
        [observations, limits, steps]: &mut [Cursor<'_>; 3],
    ) -> Result<usize, Error> {
        let number = whole(books.kept.steps);
        let own = steps.next_if(|row| row[0] == number)?.ok_or_else(|| Error::unsound("it is missing"))?;
        if cell::<i64>(&own, 2)? > Rules::default() as i64 {
            return Err(Error::input(self.path.display(), "it has steps that newer rules made: use a newer fpamm"));
        }
        let rows = |cursor: &mut Cursor<'_>, before: usize| {
            let mut rows: Vec<Row> = Vec::new();
            while let Some(row) = cursor.next_if(|row| row[..2] == [whole(before + rows.len() + 1), number.clone()])? {
                rows.push(row);
            }
            Ok::<_, Error>(rows)
        };
        let (observations, limits) = (rows(observations, books.kept.rows[0])?, rows(limits, books.kept.rows[1])?);
        let step = books.step(cell(&own, 1)?, observations.iter().map(Event::of).collect::<Result<_, _>>()?);
        let are_same =
            |stored: &[Row], made: &[Row]| stored.iter().map(|row| &row[2..]).eq(made.iter().map(Vec::as_slice));
        if step.hash != cell::<String>(&own, 3)?
            || !are_same(&observations, &step.observations)
            || cell::<i64>(&own, 2)? != Rules::default() as i64
        {
            Err(Error::unsound("its observations, and the limits that they give, do not match its hash"))
        } else if !are_same(&limits, &step.limits) {
            Err(Error::unsound("its limits are not those that its observations give"))
        } else {
            Ok(limits.len())
        }
    }

    /// Stays' newest readings, which no step holds yet: the stay, the time and the energy.
    pub(super) fn newest_readings(&self) -> Result<Vec<(u64, i64, u64)>, Error> {
        let rows =
            if self.is_private { select(&self.connection, "SELECT * FROM newest_readings", [])? } else { Vec::new() };
        rows.iter().map(|row| Ok((cell(row, 0)?, cell(row, 1)?, cell(row, 2)?))).collect()
    }

    pub(crate) fn site_status(&self) -> Result<Status, Error> {
        let (books, mut newer_wh) = (self.books()?, std::collections::BTreeMap::<Option<&str>, f64>::new());
        for (stay, _, energy_wh) in self.newest_readings()? {
            books.parked(stay).into_iter().for_each(|own| {
                *newer_wh.entry(books.owner(own)).or_default() += energy_wh as f64 - own.energy_wh as f64
            });
        }
        let standing = |(name, energy_wh, standing): (&str, i64, fpamm_site::Standing)| {
            let delivered_mwh = (energy_wh as f64 + newer_wh.get(&Some(name)).unwrap_or(&0.0)) / 1e6;
            let desired_mwh = delivered_mwh + standing.missed_kwh / 1e3;
            let ratio = if desired_mwh > 0.0 { delivered_mwh / desired_mwh } else { 1.0 };
            let deficit = (books.live().terms(name).target() - standing.ratio).max(0.0);
            Standing {
                account: name.to_owned(),
                desired_mwh,
                delivered_mwh,
                ratio,
                deficit,
                direction: fpamm_core::Direction::Import,
            }
        };
        let mut accounts = Vec::from_iter(books.accounts().map(standing));
        accounts.sort_by(|left, right| left.ratio.total_cmp(&right.ratio));
        Ok(Status {
            policy: books.live().scenario().policy().name().to_owned(),
            next_interval: books.kept.steps,
            next_time: None,
            head: books.kept.head.clone(),
            next_seed_hash: String::new(),
            is_rehearsal: false,
            waiting_requests: 0,
            stored_mwh: Default::default(),
            branches_out: Vec::new(),
            accounts,
        })
    }
}

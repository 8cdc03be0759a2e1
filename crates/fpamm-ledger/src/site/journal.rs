//! The service's hold on a ledger. Steps are made in memory at once, and written when the disk allows.

use std::fs::File;
use std::path::Path;
use std::time::Duration;

use rusqlite::params;
use rusqlite::types::Value;

use super::books::{Books, Step};
use super::{Event, Seen};
use crate::error::Stored;
use crate::replay::cache_hash;
use crate::rows::{cell, insert, select, whole};
use crate::{Error, Ledger, schema};

/// A restart replays at most this many steps.
const CACHE_STEPS: usize = 500;
/// How long to wait for another writer. Limits are still lowered after that.
const PATIENCE: Duration = Duration::from_millis(400);

/// What the service keeps beside the chain. Each replaces the last of its name or stay.
#[derive(Clone, Debug)]
pub enum Jotting {
    /// A name and a text, which mean nothing to the ledger.
    Note(String, String),
    /// An open stay, the time of its newest reading, and its energy in Wh.
    Meter(u64, i64, u64),
}

/// A site's ledger, which no other service can run meanwhile.
pub struct Journal {
    ledger: Ledger,
    books: Books,
    unwritten: Vec<Step>,
    /// The head that is on disk, and how many steps the cache is behind it.
    written: String,
    uncached: usize,
    _lock: File,
}

impl Journal {
    /// Opens a site's folder.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        let ledger = Ledger::open(folder)?;
        ledger.must_be_own_site()?;
        let path = ledger.path.with_extension("lock");
        let lock =
            File::options().append(true).create(true).open(&path).map_err(|error| Error::storage(&path, error))?;
        lock.try_lock().map_err(|_| Error::input(folder.display(), "another `fpamm serve` is running it"))?;
        schema::use_log(&ledger.connection)?;
        let books = ledger.transact(false, || ledger.books())?;
        ledger.connection.busy_timeout(PATIENCE).stored()?;
        Ok(Self {
            written: books.kept.head.clone(),
            ledger,
            books,
            unwritten: Vec::new(),
            uncached: CACHE_STEPS,
            _lock: lock,
        })
    }

    /// The ledger, to read.
    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    /// The site after every step, whether or not it is on disk.
    pub fn books(&self) -> &Books {
        &self.books
    }

    /// The notes that are on disk, each with its name.
    pub fn notes(&self) -> Result<Vec<(String, String)>, Error> {
        select(&self.ledger.connection, "SELECT * FROM service_notes", [])?
            .iter()
            .map(|row| Ok((cell(row, 0)?, cell(row, 1)?)))
            .collect()
    }

    /// Makes a step, in memory.
    pub fn step(&mut self, time: i64, events: Vec<Event>) {
        self.unwritten.push(self.books.step(time, events));
    }

    /// Writes all steps and `jottings`, or nothing. If the scenario has been amended meanwhile, the steps are made again under it.
    pub fn save(&mut self, jottings: &[Jotting]) -> Result<(), Error> {
        let Self { ledger, books, unwritten, written, uncached, .. } = self;
        let caches = !unwritten.is_empty() && *uncached + unwritten.len() >= CACHE_STEPS;
        ledger.transact(!unwritten.is_empty() || !jottings.is_empty(), || {
            if ledger.head()?.1 != *written {
                *books = ledger.books()?;
                written.clone_from(&books.kept.head);
                *unwritten = unwritten.drain(..).map(|step| books.step(step.time, step.events)).collect();
            }
            jottings.iter().try_for_each(|jotting| ledger.jot(jotting))?;
            (books.kept.steps - unwritten.len()..)
                .zip(&*unwritten)
                .try_for_each(|(number, step)| ledger.write_step(number, step))?;
            if caches {
                let state = serde_json::to_vec(&books.saved()).unwrap_or_default();
                insert(&ledger.connection, "cache", Some(1), &[cache_hash(books.head(), &state).into(), state.into()])?;
            }
            Ok(())
        })?;
        *uncached = if caches { 0 } else { *uncached + unwritten.len() };
        unwritten.clear();
        written.clone_from(&books.kept.head);
        Ok(())
    }
}

impl Ledger {
    pub(super) fn must_be_site(&self) -> Result<(), Error> {
        let cause = "it is a market of requests. A site's scenario has `clearing = \"metered\"`";
        if self.is_site() { Ok(()) } else { Err(Error::input(self.path.display(), cause)) }
    }

    pub(super) fn must_be_own_site(&self) -> Result<(), Error> {
        self.must_be_private().and_then(|()| self.must_be_site())
    }

    pub(super) fn execute(&self, sql: &str, values: impl rusqlite::Params) -> Result<(), Error> {
        self.connection.prepare_cached(sql).and_then(|mut statement| statement.execute(values)).stored().map(drop)
    }

    fn jot(&self, jotting: &Jotting) -> Result<(), Error> {
        match jotting {
            Jotting::Note(name, note) => self.execute(
                "INSERT INTO service_notes VALUES (?, ?) ON CONFLICT DO UPDATE SET note = excluded.note",
                [name, note],
            ),
            Jotting::Meter(stay, time, energy_wh) => {
                self.execute("REPLACE INTO newest_readings VALUES (?, ?, ?)", params![stay, time, energy_wh])
            }
        }
    }

    fn write_step(&self, number: usize, step: &Step) -> Result<(), Error> {
        let (rules, hash) = (Value::Integer(fpamm_core::Rules::default() as i64), Value::from(step.hash.clone()));
        insert(&self.connection, "steps", Some(number), &[step.time.into(), rules, hash.clone()])?;
        for (table, rows) in [("observations", &step.observations), ("limits", &step.limits)] {
            rows.iter()
                .try_for_each(|row| insert(&self.connection, table, None, &[&[whole(number)], &row[..]].concat()))?;
        }
        for event in &step.events {
            if let Seen::Unplugged { stay } = event.seen {
                self.execute("DELETE FROM newest_readings WHERE stay = ?", [stay])?;
            }
        }
        insert(&self.connection, "head", Some(1), &[whole(number + 1), hash])
    }
}

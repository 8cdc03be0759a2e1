//! A ledger's file: making one, and opening it.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fpamm_core::Seed;
use fpamm_scenario::Scenario;
use fpamm_scenario::live::LiveScenario;
use rusqlite::Connection;
use rusqlite::types::Value;

use crate::chain::{secret_seed, seed_hash, seed_text};
use crate::error::{Error, Stored};
use crate::record::hashes_before;
use crate::rows::{Row, cell, insert, only_row, select, whole};
use crate::scenarios::{Cause, Content, Entry, Papers, load_v1, market_hash};
use crate::schema;
use crate::whole_file::{fill_tables, write_whole};

/// Where a market's seeds come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Seeds {
    /// The operating system.
    Secret,
    /// The scenario's `seed`, so that the market decides as a simulation does. Anyone can foresee its draws.
    Rehearsal,
}

impl Seeds {
    pub(crate) fn seed(self, scenario: &Scenario, interval: usize) -> Result<String, Error> {
        Ok(seed_text(if self == Self::Secret { secret_seed()? } else { Seed::for_draws(scenario.seed(), 0, interval) }))
    }
}

/// A market's record: the operator's own, which can be cleared, or a public export of it.
pub struct Ledger {
    pub(crate) path: PathBuf,
    pub(crate) connection: Connection,
    pub(crate) is_private: bool,
    /// The scenario in force when this value last opened or wrote the ledger.
    pub(crate) live: Arc<LiveScenario>,
    /// The scenario last loaded, and its entry's hash.
    loaded: RefCell<(Option<String>, Arc<LiveScenario>)>,
    pub(crate) seeds: Seeds,
}

/// The hash of the chain as it stood before `interval`, with the amendments among `entries`.
pub(crate) fn link_before(connection: &Connection, entries: &[Entry], interval: usize) -> Result<String, Error> {
    let amendment = entries.iter().rfind(|entry| entry.interval == interval && entry.cause == Cause::Amended);
    amendment.map_or_else(|| Ok(hashes_before(connection, interval)?.0), |entry| Ok(entry.hash.clone()))
}

/// The scenario of the last of `entries`, once its hash is checked. With none, that of schema 1.
fn load(connection: &Connection, entries: &[Entry]) -> Result<LiveScenario, Error> {
    let Some((entry, earlier)) = entries.split_last() else { return load_v1(connection) };
    let before =
        if entry.cause == Cause::Opened { String::new() } else { link_before(connection, earlier, entry.interval)? };
    let content = entry.content(connection)?;
    if Entry::new(earlier.last(), (entry.interval, &before), entry.cause, &content).hash != entry.hash {
        return Err(Error::unsound(format!("scenario {} does not match its hash", entry.number)));
    }
    content.load(connection)
}

impl Ledger {
    /// The version of the stored form.
    pub const SCHEMA_VERSION: u64 = schema::VERSION as u64;
    /// The name of a ledger's file in its folder.
    pub const FILE_NAME: &str = "ledger.sqlite";

    /// Opens a new market in `folder`, with its own copy of the scenario and its files. On Unix only
    /// its owner can read it.
    ///
    /// # Errors
    /// If the folder already holds a ledger, or cannot be written.
    pub fn create(folder: impl AsRef<Path>, scenario: &LiveScenario, seeds: Seeds) -> Result<Self, Error> {
        let (folder, papers) = (folder.as_ref(), Papers::of(scenario)?);
        let path = folder.join(Self::FILE_NAME);
        if path.symlink_metadata().is_ok() || folder.is_file() {
            return Err(Error::input(
                if folder.is_file() { folder } else { &path }.display(),
                "it already exists: choose another folder",
            ));
        }
        let live = papers.draft()?.load_live()?;
        let content = Content { papers: None, resolved: live.resolved() };
        let (entry, seed) = (Entry::new(None, (0, ""), Cause::Opened, &content), seeds.seed(live.scenario(), 0)?);
        let files: Vec<Row> =
            papers.files.into_iter().zip(1..).map(|(file, number)| [vec![whole(number)], file].concat()).collect();
        let mut market: Row =
            vec![papers.name.into(), papers.toml.into(), (seeds == Seeds::Rehearsal).into(), seed_hash(&seed).into()];
        let hash = Value::from(market_hash(&market, &files, Some(&entry)));
        market.push(hash.clone());

        std::fs::create_dir_all(folder).map_err(|error| Error::storage(folder, error))?;
        let fill = |connection: &Connection| {
            entry.write(connection, &content)?;
            files.iter().try_for_each(|file| insert(connection, "files", None, &file[1..]))?;
            crate::site::secrets::set_tags(connection, scenario.scenario())?;
            insert(connection, "market", Some(1), &market)?;
            insert(connection, "head", Some(1), &[whole(0), hash])?;
            insert(connection, "secret", Some(1), &[seed.into()])
        };
        write_whole(&path, true, false, |file| fill_tables(file, (schema::VERSION, true), fill))?;
        Self::open(path)
    }

    /// Opens a market's folder, or the file of a ledger or an export.
    ///
    /// # Errors
    /// If there is none, it is damaged, or a newer version wrote it.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let path = if path.is_dir() { path.join(Self::FILE_NAME) } else { path.to_owned() };
        if !path.is_file() {
            return Err(Error::input(path.display(), "there is no ledger here: `fpamm market init` makes one"));
        }
        Self::open_file(&path).map_err(|error| error.in_file(&path))
    }

    fn open_file(path: &Path) -> Result<Self, Error> {
        let connection = schema::connect(path)?;
        let moment = connection.unchecked_transaction().stored()?;
        let (is_private, entries) = (schema::check(&connection, path)?, Entry::all(&connection)?);
        let (market, files) =
            (only_row(&connection, "market")?, select(&connection, "SELECT * FROM files ORDER BY number", [])?);
        if cell::<String>(&market, 4)? != market_hash(&market[..4], &files, entries.first()) {
            return Err(Error::unsound("its scenario or files have been changed since it was opened"));
        }
        let live = Arc::new(load(&connection, &entries)?);
        let loaded = RefCell::new((entries.last().map(|entry| entry.hash.clone()), Arc::clone(&live)));
        drop(moment);
        let seeds = if cell(&market, 2)? { Seeds::Rehearsal } else { Seeds::Secret };
        Ok(Self { path: path.to_owned(), connection, is_private, live, loaded, seeds })
    }

    /// The market's network, settings and clock, with any amendment up to when this value last opened,
    /// cleared or amended it.
    pub fn scenario(&self) -> &Scenario {
        self.live.scenario()
    }

    /// The scenario of the last of `entries`.
    pub(crate) fn scenario_of(&self, entries: &[Entry]) -> Result<Arc<LiveScenario>, Error> {
        let (hash, mut loaded) = (entries.last().map(|entry| entry.hash.clone()), self.loaded.borrow_mut());
        if loaded.0 != hash {
            *loaded = (hash, Arc::new(load(&self.connection, entries)?));
        }
        Ok(Arc::clone(&loaded.1))
    }

    /// The scenario in force for `interval`.
    pub(crate) fn scenario_at(&self, entries: &[Entry], interval: usize) -> Result<Arc<LiveScenario>, Error> {
        self.scenario_of(&entries[..entries.partition_point(|entry| entry.interval <= interval)])
    }

    /// Whether its clearing is metered. No amendment changes that.
    pub(crate) fn is_site(&self) -> bool {
        self.scenario().charging().is_some()
    }

    pub(crate) fn must_be_private(&self) -> Result<(), Error> {
        let cause = "it is a public export, and only the operator's own ledger will do";
        if self.is_private { Ok(()) } else { Err(Error::input(self.path.display(), cause)) }
    }

    /// Does `work` while no other process can write, and returns once it is on disk.
    pub(crate) fn change<T>(&mut self, work: impl FnOnce(&Self) -> Result<T, Error>) -> Result<T, Error> {
        self.must_be_private()?;
        schema::use_log(&self.connection).map_err(|error| error.in_file(&self.path))?;
        let result;
        (result, self.live) =
            self.transact(true, || Ok((work(self)?, self.scenario_of(&Entry::all(&self.connection)?)?)))?;
        // The work is safe in the log. This only brings the file itself up to date, unless a reader needs it as it was.
        let _ = self.connection.query_row("PRAGMA wal_checkpoint(PASSIVE)", [], |_| Ok(()));
        Ok(result)
    }

    /// Does `work` in one transaction, so that it sees the ledger at one moment. With `writes`, no other
    /// process can write meanwhile, and the work is on disk when this returns.
    pub(crate) fn transact<T>(&self, writes: bool, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        let behaviour =
            if writes { rusqlite::TransactionBehavior::Immediate } else { rusqlite::TransactionBehavior::Deferred };
        let whole = || {
            let transaction = rusqlite::Transaction::new_unchecked(&self.connection, behaviour).stored()?;
            let result = work()?;
            transaction.commit().stored().map(|()| result)
        };
        whole().map_err(|error| error.in_file(&self.path))
    }

    /// How many intervals have been cleared, and the hash of the last link of the chain.
    pub(crate) fn head(&self) -> Result<(usize, String), Error> {
        let head = only_row(&self.connection, "head")?;
        Ok((cell(&head, 0)?, cell(&head, 1)?))
    }
}

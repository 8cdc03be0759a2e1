//! A ledger's file: making one, and opening it.

use std::path::{Path, PathBuf};

use fpamm_core::Seed;
use fpamm_scenario::live::LiveScenario;
use fpamm_scenario::{Draft, Scenario};
use rusqlite::Connection;
use rusqlite::types::Value;

use crate::chain::{Hasher, secret_seed, seed_hash, seed_text};
use crate::copy::write_whole;
use crate::error::{Error, Stored};
use crate::record::{Row, cell, insert, only_row, select, whole};
use crate::schema;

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
    pub(crate) live: LiveScenario,
    pub(crate) seeds: Seeds,
}

fn first_hash(market: &[Value], files: &[Row]) -> String {
    Hasher::new("fpamm market").values(market).rows(files).finish()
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
        let (folder, draft) = (folder.as_ref(), scenario.self_contained()?);
        let path = folder.join(Self::FILE_NAME);
        if path.symlink_metadata().is_ok() || folder.is_file() {
            return Err(Error::input(
                if folder.is_file() { folder } else { &path }.display(),
                "it already exists: choose another folder",
            ));
        }
        // SQLite would play a crashed ledger's journal into the new one.
        let journal = folder.join(format!("{}-journal", Self::FILE_NAME));
        if journal.exists() {
            return Err(Error::input(
                journal.display(),
                "it was left by another ledger: remove it, or choose another folder",
            ));
        }
        let (live, mut files) = (draft.load_live()?, Vec::new());
        for (source, number) in draft.files().zip(1..) {
            files.push(vec![
                whole(number),
                source.name().to_owned().into(),
                source.read_all(u64::MAX)?.to_vec().into(),
            ]);
        }
        let seed = seeds.seed(live.scenario(), 0)?;
        let (name, toml) = (live.scenario().name().to_owned(), draft.toml().to_owned());
        let mut market: Row =
            vec![name.into(), toml.into(), (seeds == Seeds::Rehearsal).into(), seed_hash(&seed).into()];
        let hash = Value::from(first_hash(&market, &files));
        market.push(hash.clone());

        std::fs::create_dir_all(folder).map_err(|error| Error::storage(folder, error))?;
        write_whole(&path, true, false, |connection| {
            files.iter().try_for_each(|file| insert(connection, "files", None, &file[1..]))?;
            insert(connection, "market", Some(1), &market)?;
            insert(connection, "head", Some(1), &[whole(0), hash])?;
            insert(connection, "secret", Some(1), &[seed.into()])
        })?;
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
        let is_private = schema::check(&connection, path)?;
        let (market, files) =
            (only_row(&connection, "market")?, select(&connection, "SELECT * FROM files ORDER BY number", [])?);
        if cell::<String>(&market, 4)? != first_hash(&market[..4], &files) {
            return Err(Error::unsound("its scenario or files have been changed since it was opened"));
        }
        let mut draft = Draft::text(&cell::<String>(&market, 0)?, &cell::<String>(&market, 1)?);
        for file in &files {
            draft = draft.with_file(&cell::<String>(file, 1)?, cell::<Vec<u8>>(file, 2)?);
        }
        let live =
            draft.load_live().map_err(|error| Error::unsound(format!("its scenario cannot be read: {error}")))?;
        let seeds = if cell(&market, 2)? { Seeds::Rehearsal } else { Seeds::Secret };
        Ok(Self { path: path.to_owned(), connection, is_private, live, seeds })
    }

    /// The market's network, settings and clock.
    pub fn scenario(&self) -> &Scenario {
        self.live.scenario()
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

    /// How many intervals have been cleared, and the hash of the last.
    pub(crate) fn head(&self) -> Result<(usize, String), Error> {
        let head = only_row(&self.connection, "head")?;
        Ok((cell(&head, 0)?, cell(&head, 1)?))
    }
}

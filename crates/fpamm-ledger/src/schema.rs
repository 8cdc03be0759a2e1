//! The tables of a ledger, and how its file is opened.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use crate::error::{Error, Stored};

/// SQLite's `user_version`.
pub(crate) const VERSION: i64 = 2;
/// SQLite's `application_id`: "FPAM".
const APPLICATION: i64 = 0x4650_414d;
/// How long to wait for another writer.
const PATIENCE: Duration = Duration::from_secs(60);

/// What an export has held since version 1. Its text is part of the format, since an audit compares it.
const PUBLIC: &str = "
CREATE TABLE market (number INTEGER PRIMARY KEY, name TEXT NOT NULL, scenario TEXT NOT NULL,
  is_rehearsal INTEGER NOT NULL, first_seed_hash TEXT NOT NULL, hash TEXT NOT NULL) STRICT;
CREATE TABLE files (number INTEGER PRIMARY KEY, name TEXT NOT NULL, content BLOB NOT NULL) STRICT;
CREATE TABLE head (number INTEGER PRIMARY KEY, intervals INTEGER NOT NULL, hash TEXT NOT NULL) STRICT;
CREATE TABLE intervals (interval INTEGER PRIMARY KEY, rules INTEGER NOT NULL, solver INTEGER NOT NULL,
  input_hash TEXT NOT NULL, beacon TEXT, seed TEXT NOT NULL, next_seed_hash TEXT NOT NULL,
  answers BLOB NOT NULL, hash TEXT NOT NULL) STRICT;
CREATE TABLE requests (number INTEGER PRIMARY KEY, interval INTEGER NOT NULL, id TEXT NOT NULL,
  account TEXT NOT NULL, bus INTEGER NOT NULL, tier INTEGER NOT NULL, power_mw REAL NOT NULL, energy_mwh REAL,
  duration INTEGER NOT NULL, earliest INTEGER NOT NULL, latest INTEGER NOT NULL) STRICT;
CREATE TABLE supply (number INTEGER PRIMARY KEY, interval INTEGER NOT NULL, slot INTEGER NOT NULL,
  generator INTEGER NOT NULL, power_mw REAL NOT NULL) STRICT;
CREATE TABLE decisions (number INTEGER PRIMARY KEY, interval INTEGER NOT NULL, draw INTEGER NOT NULL,
  id TEXT NOT NULL, status TEXT NOT NULL, start INTEGER, duration INTEGER NOT NULL, reason TEXT NOT NULL,
  power_mw REAL NOT NULL, served_share REAL, deficit REAL NOT NULL, odds REAL) STRICT;
CREATE UNIQUE INDEX requests_by_id ON requests (id);
CREATE INDEX requests_by_interval ON requests (interval);
CREATE INDEX supply_by_interval ON supply (interval);
CREATE INDEX supply_by_slot ON supply (slot, generator, interval);
CREATE INDEX decisions_by_id ON decisions (id);
CREATE INDEX decisions_by_interval ON decisions (interval);
";
/// What version 2 adds.
const PUBLIC_2: &str = "
CREATE TABLE scenarios (number INTEGER PRIMARY KEY, interval INTEGER NOT NULL, cause TEXT NOT NULL, name TEXT,
  scenario TEXT, resolved TEXT NOT NULL, hash TEXT NOT NULL) STRICT;
CREATE TABLE scenario_files (number INTEGER PRIMARY KEY, scenario INTEGER NOT NULL, name TEXT NOT NULL,
  content BLOB NOT NULL) STRICT;
CREATE TABLE cancellations (number INTEGER PRIMARY KEY, interval INTEGER NOT NULL, id TEXT NOT NULL) STRICT;
CREATE INDEX cancellations_by_interval ON cancellations (interval);
CREATE TABLE ac_requests (number INTEGER PRIMARY KEY, interval INTEGER NOT NULL, id TEXT NOT NULL,
  direction TEXT NOT NULL, power_factor REAL NOT NULL) STRICT;
CREATE INDEX ac_requests_by_interval ON ac_requests (interval);
CREATE TABLE switchings (number INTEGER PRIMARY KEY, interval INTEGER NOT NULL, branch INTEGER NOT NULL,
  is_out INTEGER NOT NULL) STRICT;
CREATE INDEX switchings_by_interval ON switchings (interval);
CREATE TABLE steps (number INTEGER PRIMARY KEY, time INTEGER NOT NULL, rules INTEGER NOT NULL, hash TEXT NOT NULL) STRICT;
CREATE TABLE observations (number INTEGER PRIMARY KEY, step INTEGER NOT NULL, time INTEGER NOT NULL, kind TEXT NOT NULL,
  stay INTEGER, account TEXT, energy_wh INTEGER, details TEXT) STRICT;
CREATE TABLE limits (number INTEGER PRIMARY KEY, step INTEGER NOT NULL, stay INTEGER NOT NULL, amps INTEGER NOT NULL,
  reason TEXT NOT NULL) STRICT;
CREATE INDEX observations_by_stay ON observations (stay) WHERE stay IS NOT NULL;
CREATE INDEX observations_by_account ON observations (account) WHERE account IS NOT NULL;
CREATE INDEX limits_by_stay ON limits (stay);
";
/// What version 2 adds for the operator of a site alone.
const PRIVATE_2: &str = "
CREATE TABLE secrets (kind TEXT NOT NULL, name TEXT NOT NULL, hash TEXT NOT NULL UNIQUE, PRIMARY KEY (kind, name)) STRICT;
CREATE TABLE tags (hash TEXT PRIMARY KEY, account TEXT NOT NULL, tier INTEGER NOT NULL) STRICT;
CREATE TABLE newest_readings (stay INTEGER PRIMARY KEY, time INTEGER NOT NULL, energy_wh INTEGER NOT NULL) STRICT;
CREATE TABLE service_notes (name TEXT PRIMARY KEY, note TEXT NOT NULL) STRICT;
";

/// The public tables of a version.
pub(crate) fn public_tables(version: i64) -> &'static [&'static str] {
    let all = &[
        "market",
        "files",
        "head",
        "intervals",
        "requests",
        "supply",
        "decisions",
        "scenarios",
        "scenario_files",
        "cancellations",
        "ac_requests",
        "switchings",
        "steps",
        "observations",
        "limits",
    ];
    if version == 1 { &all[..7] } else { all }
}

/// What only the operator's ledger holds. The cache can always be rebuilt from the rest.
const PRIVATE: &str = "
CREATE TABLE secret (number INTEGER PRIMARY KEY, next_seed TEXT NOT NULL) STRICT;
CREATE TABLE cache (number INTEGER PRIMARY KEY, hash TEXT NOT NULL, state BLOB NOT NULL) STRICT;
";

/// Opens a file that exists. It is opened to write if it can be, so that SQLite can undo a crash.
pub(crate) fn connect(path: &Path) -> Result<Connection, Error> {
    let path = std::path::absolute(path).map_err(|error| Error::storage(path, error))?;
    // SQLite does not say why it cannot open a file.
    let with_cause = |error| std::fs::File::open(&path).err().map_or(error, |cause| Error::storage(&path, cause));
    let opened = Connection::open_with_flags(&path, OpenFlags::SQLITE_OPEN_READ_WRITE).and_then(prepared);
    let code = opened.as_ref().err().and_then(rusqlite::Error::sqlite_error_code);
    // In a folder that cannot be written there can be no log, and so no writer either.
    if matches!(code, Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly)) && leftover(&path).is_none() {
        let escaped: String = path.as_os_str().as_encoded_bytes().iter().map(|byte| format!("%{byte:02x}")).collect();
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
        return Connection::open_with_flags(format!("file:{escaped}?immutable=1"), flags)
            .and_then(prepared)
            .stored()
            .map_err(with_cause);
    }
    opened.stored().map_err(with_cause)
}

fn prepared(connection: Connection) -> rusqlite::Result<Connection> {
    connection.busy_timeout(PATIENCE)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true)?;
    // A user's own trigger must not change what is recorded.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_TRIGGER, false)?;
    // EXTRA also syncs the folder once a journal is gone, without which a power cut can undo a commit.
    connection.execute_batch(
        "PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON; PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON;",
    )?;
    connection.query_row("SELECT count(*) FROM sqlite_schema", [], |_| Ok(()))?;
    Ok(connection)
}

/// A journal or a log beside `path`, which SQLite would play into any file of that name.
pub(crate) fn leftover(path: &Path) -> Option<PathBuf> {
    let beside = |ending: &str| PathBuf::from([path.as_os_str(), ending.as_ref()].join("".as_ref()));
    ["-journal", "-wal"].map(beside).into_iter().find(|file| file.metadata().is_ok_and(|found| found.len() > 0))
}

/// Writes go to a log from now on, so that no reader holds up a writer.
pub(crate) fn use_log(connection: &Connection) -> Result<(), Error> {
    // SQLite does not wait when two processes make this change at once.
    let began = Instant::now();
    loop {
        match connection.query_row("PRAGMA journal_mode = WAL", [], |_| Ok(())) {
            Err(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) && began.elapsed() < PATIENCE => {
                std::thread::sleep(Duration::from_millis(5));
            }
            outcome => return outcome.stored(),
        }
    }
}

pub(crate) fn create(connection: &Connection, version: i64, is_private: bool) -> Result<(), Error> {
    let private = if is_private { PRIVATE } else { "" };
    let versions = format!("PRAGMA application_id = {APPLICATION}; PRAGMA user_version = 1;");
    connection.execute_batch(&format!("{versions}{PUBLIC}{private}")).stored()?;
    if version > 1 { add_version_2(connection, is_private) } else { Ok(()) }
}

pub(crate) fn add_version_2(connection: &Connection, is_private: bool) -> Result<(), Error> {
    let private = if is_private { PRIVATE_2 } else { "" };
    connection.execute_batch(&format!("{PUBLIC_2}{private} PRAGMA user_version = 2;")).stored()
}

/// Another process may migrate the file at any time, so ask within each transaction.
pub(crate) fn version(connection: &Connection) -> Result<i64, Error> {
    connection.pragma_query_value(None, "user_version", |row| row.get(0)).stored()
}

fn definitions(connection: &Connection) -> rusqlite::Result<BTreeSet<String>> {
    connection.prepare("SELECT coalesce(sql, name) FROM sqlite_schema")?.query_map([], |row| row.get(0))?.collect()
}

/// Checks that the file has a ledger's tables, and says whether the private ones are among them. It may
/// hold a user's own tables, views and indexes too.
pub(crate) fn check(connection: &Connection, path: &Path) -> Result<bool, Error> {
    let application: i64 = connection.pragma_query_value(None, "application_id", |row| row.get(0)).stored()?;
    let version = version(connection)?;
    if application != APPLICATION || version < 1 {
        return Err(Error::unsound("the file is not a ledger"));
    } else if version > VERSION {
        let cause = format!("it has schema version {version}, and this fpamm reads up to {VERSION}: use a newer fpamm");
        return Err(Error::input(path.display(), cause));
    }
    let found = definitions(connection).stored()?;
    let is_private =
        found.iter().any(|sql| sql.starts_with("CREATE TABLE secret (number INTEGER PRIMARY KEY, next_seed"));
    let model = Connection::open_in_memory().stored()?;
    create(&model, version, is_private)?;
    if found.is_superset(&definitions(&model).stored()?) {
        Ok(is_private)
    } else {
        Err(Error::unsound("its tables are not a ledger's"))
    }
}

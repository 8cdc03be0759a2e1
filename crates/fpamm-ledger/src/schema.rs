//! The tables of a ledger, and how its file is opened.

use std::path::Path;
use std::time::Duration;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};

use crate::error::{Error, Stored};

/// SQLite's `user_version`.
pub(crate) const VERSION: i64 = 1;
/// SQLite's `application_id`: "FPAM".
const APPLICATION: i64 = 0x4650_414d;

/// What an export holds. Its text is part of the format, since an audit compares it.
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
pub(crate) const PUBLIC_TABLES: [&str; 7] = ["market", "files", "head", "intervals", "requests", "supply", "decisions"];

/// What only the operator's ledger holds. The cache can always be rebuilt from the rest.
const PRIVATE: &str = "
CREATE TABLE secret (number INTEGER PRIMARY KEY, next_seed TEXT NOT NULL) STRICT;
CREATE TABLE cache (number INTEGER PRIMARY KEY, hash TEXT NOT NULL, state BLOB NOT NULL) STRICT;
";
pub(crate) const PRIVATE_TABLES: [&str; 2] = ["secret", "cache"];

/// Opens a file that exists. It is opened to write if it can be, so that SQLite can undo a crash.
pub(crate) fn connect(path: &Path) -> Result<Connection, Error> {
    let path = std::path::absolute(path).map_err(|error| Error::storage(path, error))?;
    // SQLite does not say why it cannot open a file.
    let with_cause = |error| std::fs::File::open(&path).err().map_or(error, |cause| Error::storage(&path, cause));
    let connection =
        Connection::open_with_flags(&path, OpenFlags::SQLITE_OPEN_READ_WRITE).stored().map_err(with_cause)?;
    connection.busy_timeout(Duration::from_secs(60)).stored()?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true).stored()?;
    // EXTRA also syncs the folder once the journal is gone, without which a power cut can undo a commit.
    let settings =
        "PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON; PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON;";
    connection.execute_batch(settings).stored()?;
    Ok(connection)
}

pub(crate) fn create(connection: &Connection, is_private: bool) -> Result<(), Error> {
    let private = if is_private { PRIVATE } else { "" };
    let versions = format!("PRAGMA application_id = {APPLICATION}; PRAGMA user_version = {VERSION};");
    connection.execute_batch(&format!("{versions}{PUBLIC}{private}")).stored()
}

fn definitions(connection: &Connection) -> rusqlite::Result<Vec<String>> {
    let sql =
        "SELECT coalesce(sql, name) FROM sqlite_schema WHERE name NOT LIKE 'sqlite\\_stat%' ESCAPE '\\' ORDER BY name";
    connection.prepare(sql)?.query_map([], |row| row.get(0))?.collect()
}

/// Checks that the file has exactly a ledger's tables, and says whether the private ones are among them.
pub(crate) fn check(connection: &Connection, path: &Path) -> Result<bool, Error> {
    let pragma = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i64>(0)).stored();
    let version = pragma("user_version")?;
    if pragma("application_id")? != APPLICATION || version < 1 {
        return Err(Error::unsound("the file is not a ledger"));
    } else if version > VERSION {
        let cause = format!("it has schema version {version}, and this fpamm reads up to {VERSION}: use a newer fpamm");
        return Err(Error::input(path.display(), cause));
    }
    let found = definitions(connection).stored()?;
    let is_private = found.iter().any(|sql| sql.starts_with("CREATE TABLE secret"));
    let model = Connection::open_in_memory().stored()?;
    create(&model, is_private)?;
    if found == definitions(&model).stored()? {
        Ok(is_private)
    } else {
        Err(Error::unsound("its tables are not a ledger's"))
    }
}

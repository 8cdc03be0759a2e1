//! No change to an export passes its audit.

use std::path::{Path, PathBuf};

use fpamm_core::{Random, Seed};
use fpamm_ledger::{Error, Ledger};
use rusqlite::Connection;

use crate::{eventful, submission};

fn exported(folder: &Path) -> PathBuf {
    eventful(folder).export(folder.join("public.sqlite")).unwrap();
    folder.join("public.sqlite")
}

fn texts(connection: &Connection, sql: &str) -> Vec<String> {
    connection.prepare(sql).unwrap().query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
}

fn audit(path: &Path, published: Option<&str>) -> Result<fpamm_ledger::Audit, Error> {
    Ledger::open(path)?.verify(published)
}

fn audit_after(original: &Path, sql: &str, published: Option<&str>) -> Result<fpamm_ledger::Audit, Error> {
    let copy = original.with_file_name("copy.sqlite");
    std::fs::copy(original, &copy).unwrap();
    Connection::open(&copy).unwrap().execute_batch(&format!("PRAGMA synchronous = OFF; {sql}")).unwrap();
    audit(&copy, published)
}

#[test]
fn every_change_to_every_column_and_row_is_caught() {
    let folder = tempfile::tempdir().unwrap();
    let public = exported(folder.path());
    let (connection, mut changes) = (Connection::open(&public).unwrap(), Vec::new());
    for table in texts(&connection, "SELECT name FROM sqlite_schema WHERE type = 'table'") {
        // A market has no rows in a site's tables.
        if texts(&connection, &format!("SELECT 'row' FROM {table} LIMIT 1")).is_empty() {
            assert!(["steps", "observations", "limits", "ac_requests"].contains(&table.as_str()));
            continue;
        }
        let columns = texts(&connection, &format!("SELECT name FROM pragma_table_info('{table}')"));
        let kinds = texts(&connection, &format!("SELECT type FROM pragma_table_info('{table}')"));
        for end in ["min", "max"].map(|end| format!("WHERE rowid = (SELECT {end}(rowid) FROM {table})")) {
            for (column, kind) in columns.iter().zip(&kinds) {
                let changed = match kind.as_str() {
                    "INTEGER" => format!("coalesce({column}, 0) + 1000"),
                    "REAL" => format!("coalesce({column}, 0) + 1e-9"),
                    _ => format!("CAST(coalesce({column}, '') || ' ' AS {kind})"),
                };
                changes.push(format!("UPDATE {table} SET {column} = {changed} {end}"));
            }
            let copied = columns[1..].join(", ").replace(" id,", " id || 'x',");
            changes.push(format!("INSERT INTO {table} SELECT NULL, {copied} FROM {table} {end}"));
            changes.push(format!("DELETE FROM {table} {end}"));
        }
        let swap = |from, to| format!("UPDATE {table} SET rowid = {to} WHERE rowid = {from};");
        changes.push([swap(1, -1), swap(2, 1), swap(-1, 2)].concat());
        changes.push(format!("DROP TABLE {table}"));
    }
    changes.extend(
        [
            "ALTER TABLE head ADD COLUMN note TEXT",
            "INSERT INTO limits VALUES (1, 0, 1, 32, '')",
            "PRAGMA user_version = 1",
            "PRAGMA user_version = 0",
        ]
        .map(str::to_owned),
    );
    assert!(changes.len() > 130 && audit_after(&public, "", None).is_ok());
    for change in changes {
        assert!(matches!(audit_after(&public, &change, None), Err(Error::Unsound { .. })), "{change}");
    }
}

#[test]
fn the_first_interval_that_differs_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let outcome = audit_after(&exported(folder.path()), "UPDATE requests SET tier = 1 WHERE interval >= 2", None);
    assert!(matches!(outcome, Err(Error::Unsound { interval: Some(2), .. })));
}

#[test]
fn a_published_hash_catches_a_shortened_or_rewritten_history() {
    let (folder, other) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let public = exported(folder.path());
    let head = audit(&public, None).unwrap().head;
    let cuts = ["intervals", "requests", "supply", "decisions", "switchings"]
        .map(|table| format!("DELETE FROM {table} WHERE interval = 3;"));
    let shorten =
        cuts.concat() + "UPDATE head SET intervals = 3, hash = (SELECT hash FROM intervals WHERE interval = 2)";
    assert!(audit_after(&public, &shorten, None).is_ok(), "by itself, a shorter history is sound");
    assert!(audit_after(&public, &shorten, Some(&head)).is_err());
    assert!(audit(&exported(other.path()), Some(&head)).is_err());

    let mut ledger = Ledger::open(&folder).unwrap();
    ledger.clear(&submission(4)).unwrap();
    assert_eq!(ledger.verify(Some(&head.to_uppercase())).unwrap().vouched_for, Some(4));
}

#[test]
fn a_damaged_file_fails_or_tells_the_same_history() {
    let folder = tempfile::tempdir().unwrap();
    let public = exported(folder.path());
    let (bytes, sound) = (std::fs::read(&public).unwrap(), audit(&public, None).unwrap());
    let (mut random, mut failures) = (Random::new(Seed([1; 32])), 0);
    for trial in 0..300 {
        let mut damaged = bytes.clone();
        if trial % 10 == 0 {
            damaged.truncate(random.below(bytes.len()));
        } else {
            (0..3).for_each(|_| damaged[random.below(bytes.len())] ^= 1 << random.below(8));
        }
        std::fs::write(&public, damaged).unwrap();
        // A bit in a page's unused space changes nothing.
        audit(&public, None).map_or_else(|_| failures += 1, |audit| assert_eq!(audit, sound));
    }
    assert!(failures > 100);
}

#[test]
fn a_newer_ledger_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let message = audit_after(&exported(folder.path()), "PRAGMA user_version = 3", None).unwrap_err().to_string();
    assert!(message.contains("schema version 3") && message.contains("use a newer fpamm"));
}

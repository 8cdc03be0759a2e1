//! Exports and backups.

use std::path::Path;

use rusqlite::Connection;
use rusqlite::types::{ToSqlOutput, ValueRef};

use crate::error::{Error, Stored};
use crate::rows::{Cursor, cell, insert};
use crate::whole_file::{fill_tables, write_whole};
use crate::{Ledger, schema};

impl Ledger {
    /// Writes a public copy, which holds no unused seed. It may replace an earlier export.
    ///
    /// # Errors
    /// If any other file is at `path`, or the copy cannot be written.
    pub fn export(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        let is_empty = path.metadata().is_ok_and(|found| found.is_file() && found.len() == 0);
        let is_own = path.canonicalize().ok() == self.path.canonicalize().ok();
        let is_export =
            || schema::connect(path).and_then(|other| schema::check(&other, path)).is_ok_and(|is_private| !is_private);
        let may_replace = !is_own && path.is_file() && (is_empty || is_export());
        if !may_replace {
            must_be_free(path)?;
        }
        self.transact(false, || {
            let version = schema::version(&self.connection)?;
            let fill = |copy: &Connection| {
                schema::public_tables(version).iter().try_for_each(|table| self.copy_table(copy, table))
            };
            write_whole(path, false, may_replace, |file| fill_tables(file, (version, false), fill))
        })
    }

    /// Writes a private copy, from which the market can go on. It keeps a user's own views and indexes.
    ///
    /// # Errors
    /// If this is an export, a file is at `path`, or the copy cannot be written.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.must_be_private()?;
        must_be_free(path.as_ref())?;
        write_whole(path.as_ref(), true, false, |file| {
            let name = std::path::absolute(file).map_err(|error| Error::storage(file, error))?;
            let name = ToSqlOutput::Borrowed(ValueRef::Text(name.as_os_str().as_encoded_bytes()));
            self.connection.execute("VACUUM INTO ?", [name]).stored().map(drop)
        })
    }

    /// Row by row into a new file, so that no freed page can carry a secret.
    fn copy_table(&self, copy: &Connection, table: &str) -> Result<(), Error> {
        let mut rows = Cursor::new(&self.connection, table, 0);
        while let Some(row) = rows.next_if(|_| true)? {
            insert(copy, table, Some(cell(&row, 0)?), &row[1..])?;
        }
        Ok(())
    }
}

fn must_be_free(path: &Path) -> Result<(), Error> {
    let cause = "it already exists, and would be overwritten: choose another name";
    if path.symlink_metadata().is_ok() { Err(Error::input(path.display(), cause)) } else { Ok(()) }
}

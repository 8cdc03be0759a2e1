//! Copies of a ledger, which appear whole or not at all.

use std::path::Path;

use rusqlite::Connection;

use crate::error::{Error, Stored};
use crate::record::{cell, insert, select};
use crate::{Ledger, schema};

/// Makes a ledger's file beside `path`, has `fill` add its rows, and only then gives it its name.
pub(crate) fn write_whole(
    path: &Path,
    is_private: bool,
    may_replace: bool,
    fill: impl FnOnce(&Connection) -> Result<(), Error>,
) -> Result<(), Error> {
    let failed = |error: std::io::Error| Error::storage(path, error.kind());
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(if is_private { 0o600 } else { 0o666 }));
    let file = builder.prefix(".fpamm-").tempfile_in(folder).map_err(failed)?;
    let write = || {
        let connection = schema::connect(file.path())?;
        connection.execute_batch("PRAGMA journal_mode = MEMORY; BEGIN").stored()?;
        schema::create(&connection, is_private)?;
        fill(&connection)?;
        connection.execute_batch("COMMIT").stored()
    };
    write().map_err(|error| error.in_file(path))?;
    if may_replace { file.persist(path) } else { file.persist_noclobber(path) }.map_err(|error| failed(error.error))?;
    // The new name is durable only once its folder is.
    if cfg!(unix) { std::fs::File::open(folder).and_then(|folder| folder.sync_all()).map_err(failed) } else { Ok(()) }
}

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
        self.copy(path, false, !is_own && path.is_file() && (is_empty || is_export()))
    }

    /// Writes a private copy, from which the market can go on.
    ///
    /// # Errors
    /// If this is an export, a file is at `path`, or the copy cannot be written.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.must_be_private()?;
        self.copy(path.as_ref(), true, false)
    }

    pub(crate) fn must_be_private(&self) -> Result<(), Error> {
        let cause = "it is a public export, and only the operator's own ledger will do";
        if self.is_private { Ok(()) } else { Err(Error::input(self.path.display(), cause)) }
    }

    /// Row by row into a new file, so that no freed page can carry a secret.
    fn copy(&self, path: &Path, is_private: bool, may_replace: bool) -> Result<(), Error> {
        if !may_replace && path.symlink_metadata().is_ok() {
            return Err(Error::input(
                path.display(),
                "it already exists, and would be overwritten: choose another name",
            ));
        }
        let private = schema::PRIVATE_TABLES.into_iter().filter(|_| is_private);
        let copy_table = |copy: &Connection, table: &str| {
            let (sql, mut next) = (format!("SELECT * FROM {table} WHERE rowid >= ? ORDER BY rowid LIMIT 1000"), 0);
            loop {
                let rows = select(&self.connection, &sql, [next])?;
                let Some(last) = rows.last() else { return Ok(()) };
                next = cell::<usize>(last, 0)? + 1;
                rows.iter().try_for_each(|row| insert(copy, table, Some(cell(row, 0)?), &row[1..]))?;
            }
        };
        let mut tables = schema::PUBLIC_TABLES.into_iter().chain(private);
        self.transact(false, || {
            write_whole(path, is_private, may_replace, |copy| tables.try_for_each(|table| copy_table(copy, table)))
        })
    }
}

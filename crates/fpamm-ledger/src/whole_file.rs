//! New files, which appear whole or not at all.

use std::path::Path;

use rusqlite::Connection;

use crate::error::{Error, Stored};
use crate::schema;

/// Has `write` fill an empty file beside `path`, and only then gives it its name.
pub(crate) fn write_whole(
    path: &Path,
    is_private: bool,
    may_replace: bool,
    write: impl FnOnce(&Path) -> Result<(), Error>,
) -> Result<(), Error> {
    if let Some(leftover) = schema::leftover(path) {
        return Err(Error::input(
            leftover.display(),
            "it was left by another ledger: remove it, or choose another name",
        ));
    }
    let failed = |error: std::io::Error| Error::storage(path, error.kind());
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(if is_private { 0o600 } else { 0o666 }));
    let file = builder.prefix(".fpamm-").tempfile_in(folder).map_err(failed)?;
    // An export stays a file that any reader can open by itself.
    let use_log = |()| if is_private { schema::use_log(&schema::connect(file.path())?) } else { Ok(()) };
    write(file.path()).and_then(use_log).map_err(|error| error.in_file(path))?;
    file.as_file().sync_all().map_err(failed)?;
    if may_replace { file.persist(path) } else { file.persist_noclobber(path) }.map_err(|error| failed(error.error))?;
    // The new name is durable only once its folder is.
    if cfg!(unix) { std::fs::File::open(folder).and_then(|folder| folder.sync_all()).map_err(failed) } else { Ok(()) }
}

/// Makes a ledger's tables in an empty file, and has `fill` add their rows.
pub(crate) fn fill_tables(
    file: &Path,
    (version, is_private): (i64, bool),
    fill: impl FnOnce(&Connection) -> Result<(), Error>,
) -> Result<(), Error> {
    let connection = schema::connect(file)?;
    connection.execute_batch("PRAGMA journal_mode = MEMORY; BEGIN").stored()?;
    schema::create(&connection, version, is_private)?;
    fill(&connection)?;
    connection.execute_batch("COMMIT").stored()
}

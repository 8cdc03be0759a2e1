//! An output folder whose files appear whole or not at all, and never in place of a user's own.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::failure::Failure;

/// The staging folder, for Ctrl-C to remove. It is locked while files are moved into place.
static STAGING: Mutex<Option<PathBuf>> = Mutex::new(None);

/// Not so where a study is only a call in somebody else's program.
static OWNS_SIGNALS: AtomicBool = AtomicBool::new(false);

pub fn clear_up_on_signals() {
    OWNS_SIGNALS.store(true, Ordering::Relaxed);
}

fn staging() -> MutexGuard<'static, Option<PathBuf>> {
    STAGING.lock().unwrap_or_else(PoisonError::into_inner)
}

fn leave_on_signal() {
    let staging = staging();
    // The run may still be adding files, so one try may not be enough.
    let _ = staging.iter().cycle().take(5).find(|path| fs::remove_dir_all(path).is_ok());
    // The empty line ends the progress bar's.
    ["", "Stopped."].into_iter().for_each(crate::terminal::note);
    std::process::exit(130);
}

/// Files are written to a hidden folder first, and moved once all are whole.
pub struct Folder {
    target: PathBuf,
    staging: tempfile::TempDir,
    /// Files of an earlier run that this one supersedes.
    outdated: Vec<PathBuf>,
}

impl Folder {
    pub fn stage(target: &Path, outdated: Vec<PathBuf>) -> Result<Self, Failure> {
        if target.exists() && !target.is_dir() {
            return Err(Failure::bad_input(format!("{}: it is a file, not a folder", target.display())));
        }
        if OWNS_SIGNALS.load(Ordering::Relaxed) {
            let _ = ctrlc::set_handler(leave_on_signal);
        }
        let (mut slot, beside) = (staging(), target.ancestors().find(|path| path.is_dir()).unwrap_or(Path::new(".")));
        let staging = tempfile::Builder::new().prefix(".fpamm-").tempdir_in(beside);
        let staging = staging.map_err(|error| Failure::writing(target, &error.kind().into()))?;
        *slot = Some(staging.path().to_owned());
        let folder = Self { target: target.to_owned(), staging, outdated };
        fs::create_dir(folder.path()).map_err(|error| Failure::writing(target, &error))?;
        Ok(folder)
    }

    /// Where files wait. Unlike the private folder around it, it has the usual permissions.
    pub fn path(&self) -> PathBuf {
        self.staging.path().join("new")
    }

    pub fn write(&self, name: &str, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
        if Path::new(name).file_name() != Some(name.as_ref()) {
            return Err(Failure::bad_input(format!("`{name}` is not the name of a file")));
        }
        let write = || {
            let mut file = BufWriter::new(File::create_new(self.path().join(name))?);
            content(&mut file)?;
            file.flush()
        };
        write().map_err(|error| Failure::writing(&self.target.join(name), &error))
    }

    pub fn write_bytes(&self, name: &str, bytes: impl AsRef<[u8]>) -> Result<(), Failure> {
        self.write(name, |file| file.write_all(bytes.as_ref()))
    }

    /// Moves every file into place. It fails, and moves none, if one would replace a file that is not outdated.
    pub fn finish(self) -> Result<(), Failure> {
        let _held = staging();
        let failed = |error: io::Error| Failure::writing(&self.target, &error);
        if !self.target.exists() {
            self.target.parent().map_or(Ok(()), fs::create_dir_all).map_err(failed)?;
            // If another process has just made the folder, the files are moved one by one.
            if fs::rename(self.path(), &self.target).is_ok() {
                return Ok(());
            }
        }
        let names = files_in(&self.path(), Path::new("")).map_err(failed)?;
        let places: Vec<PathBuf> = names.iter().map(|name| self.target.join(name)).collect();
        refuse_to_replace(places.iter().filter(|place| !self.outdated.contains(place)))?;
        for place in &self.outdated {
            fs::remove_file(place).map_err(failed)?;
            let _ = place.parent().filter(|parent| *parent != self.target).map(fs::remove_dir);
        }
        for (name, place) in names.iter().zip(places) {
            place.parent().map_or(Ok(()), fs::create_dir_all).map_err(failed)?;
            fs::rename(self.path().join(name), place).map_err(failed)?;
        }
        Ok(())
    }
}

/// Fails if anything is at one of `places`.
pub fn refuse_to_replace(places: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<(), Failure> {
    let taken = places.into_iter().filter(|place| place.as_ref().symlink_metadata().is_ok());
    let message = |place: &Path| {
        format!("{}: it already exists, and would be overwritten: choose another folder", place.display())
    };
    let messages: Vec<String> = taken.map(|place| message(place.as_ref())).collect();
    if messages.is_empty() { Ok(()) } else { Err(Failure::BadInput(messages)) }
}

fn files_in(root: &Path, within: &Path) -> io::Result<Vec<PathBuf>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(root.join(within))? {
        let name = within.join(entry?.file_name());
        names.extend(if root.join(&name).is_dir() { files_in(root, &name)? } else { vec![name] });
    }
    Ok(names)
}

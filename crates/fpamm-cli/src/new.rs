//! `new`: a preset, or a scenario for an export, written out to edit.

use std::path::Path;

use fpamm_scenario::{Draft, Guess};

use crate::failure::Failure;
use crate::folder::Folder;
use crate::terminal;

pub fn from_preset(target: &Path, preset: &str) -> Result<(), Failure> {
    write(target, &Draft::preset(preset).ok_or_else(|| Failure::bad_input(format!("there is no preset `{preset}`")))?)
}

pub fn from_file(target: &Path, export: &Path) -> Result<(), Failure> {
    let guess = Guess::from_file(export)?;
    write(target, &guess.draft)?;
    terminal::note("These could not be guessed, so check them first:");
    guess.unknowns.iter().for_each(|unknown| terminal::note(format_args!("  {unknown}")));
    Ok(())
}

fn write(target: &Path, draft: &Draft) -> Result<(), Failure> {
    let folder = Folder::stage(target, Vec::new())?;
    folder.write_bytes("scenario.toml", draft.toml())?;
    for source in draft.files() {
        folder.write_bytes(source.name(), source.read_all(u64::MAX).map_err(Failure::bad_input)?)?;
    }
    folder.finish()?;
    let scenario = target.join("scenario.toml");
    terminal::note(format_args!("Wrote {0} and its files. Edit them, then try: fpamm run {0}", scenario.display()));
    Ok(())
}

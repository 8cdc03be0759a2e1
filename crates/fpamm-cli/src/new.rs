//! `new`: a preset, written out to edit.

use std::path::Path;

use fpamm_sim::Draft;

use crate::failure::Failure;
use crate::folder::Folder;
use crate::terminal;

pub fn write(target: &Path, preset: &str) -> Result<(), Failure> {
    let draft = Draft::preset(preset).ok_or_else(|| Failure::bad_input(format!("there is no preset `{preset}`")))?;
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

//! Benchmarks of whole runs. `cargo bench` has those of the parts.

mod ac;
mod backends;
mod growth;
mod ledger;
mod metered;
pub mod service;
pub mod timed;

use std::path::PathBuf;

use crate::{Result, markdown};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    Backends,
    Ac,
    Growth,
    Ledger,
    Metered,
    Service,
}

#[derive(clap::Args)]
pub struct Options {
    /// Network files to time the backends on [default: the embedded networks, and tilings of them]
    networks: Vec<PathBuf>,
    /// Run only this part
    #[arg(long)]
    only: Option<Part>,
    /// A Python that has highspy and power-grid-model, to time those peers as well
    #[arg(long, value_name = "PYTHON")]
    peer: Option<PathBuf>,
    /// A scenario of stays, to time from meters and in the lottery market
    #[arg(long, value_name = "SCENARIO")]
    stays: Option<PathBuf>,
}

pub fn run(options: &Options) -> Result {
    let folder = tempfile::tempdir()?;
    for part in [Part::Backends, Part::Ac, Part::Growth, Part::Ledger, Part::Metered, Part::Service]
        .into_iter()
        .filter(|&part| options.only.is_none_or(|only| only == part))
    {
        let table = match part {
            Part::Backends => backends::table(folder.path(), &options.networks, options.peer.as_deref())?,
            Part::Ac => ac::table(folder.path(), options.peer.as_deref())?,
            Part::Growth => growth::table(folder.path())?,
            Part::Ledger => ledger::table(folder.path())?,
            Part::Service => service::table(folder.path())?,
            Part::Metered => metered::table(options.stays.as_deref())?,
        };
        println!("{}", markdown::text(&table));
    }
    Ok(())
}

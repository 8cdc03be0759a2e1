//! Benchmarks of whole runs. `cargo bench` has those of the parts.

mod ac;
mod adequacy;
mod backends;
mod growth;
mod ledger;
mod metered;
mod modes;
mod projection;
pub mod service;
pub mod timed;

use std::path::PathBuf;

use clap::ValueEnum;

use crate::{Result, markdown};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    Backends,
    Modes,
    Projection,
    Ac,
    Adequacy,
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
    /// A Python that has xtask/python/requirements.txt, to time those peers as well
    #[arg(long, value_name = "PYTHON")]
    peer: Option<PathBuf>,
    /// A scenario of stays, to time from meters and in the lottery market
    #[arg(long, value_name = "SCENARIO")]
    stays: Option<PathBuf>,
    /// A scenario with `[demand]` and outages, to time as essential load and as requests
    #[arg(long, value_name = "SCENARIO")]
    adequacy: Option<PathBuf>,
    /// The `fpamm` command of an earlier release, to time as well
    #[arg(long, value_name = "COMMAND")]
    earlier: Option<PathBuf>,
}

pub fn run(options: &Options) -> Result {
    let folder = tempfile::tempdir()?;
    for &part in Part::value_variants().iter().filter(|&&part| options.only.is_none_or(|only| only == part)) {
        let table = match part {
            Part::Backends => backends::table(folder.path(), &options.networks, options.peer.as_deref())?,
            Part::Modes => modes::table(folder.path(), &options.networks, options.earlier.as_deref())?,
            Part::Projection => projection::table(folder.path(), &options.networks, options.peer.as_deref())?,
            Part::Ac => ac::table(folder.path(), options.peer.as_deref())?,
            Part::Adequacy => adequacy::table(options.adequacy.as_deref(), options.earlier.as_deref())?,
            Part::Growth => growth::table(folder.path())?,
            Part::Ledger => ledger::table(folder.path())?,
            Part::Service => service::table(folder.path())?,
            Part::Metered => metered::table(options.stays.as_deref())?,
        };
        println!("{}", markdown::text(&table));
    }
    Ok(())
}

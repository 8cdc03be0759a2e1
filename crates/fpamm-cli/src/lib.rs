//! The `fpamm` command. Nothing here is promised to anyone but the Python package, which carries it.
#![doc(hidden)]

mod arguments;
pub mod failure;
mod folder;
mod market;
mod network;
mod new;
pub mod output;
mod serve;
mod size;
pub mod study;
pub mod summary;
mod terminal;
mod values;

use std::ffi::OsString;

use clap::{CommandFactory, Parser};

use crate::arguments::{Arguments, Command};
use crate::failure::Failure;

/// Runs a command line, and returns its exit code. It takes over the process's signals.
pub fn main(words: impl IntoIterator<Item = OsString>) -> u8 {
    folder::clear_up_on_signals();
    // A file-size limit then fails the write, and does not kill the process.
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    run(Arguments::parse_from(words).command).map_or_else(Failure::report, |()| 0)
}

fn run(command: Command) -> Result<(), Failure> {
    match command {
        Command::Run(options) => study::run(&options, None),
        Command::Compare { options, comparison } => study::run(&options, Some(&comparison)),
        Command::Size(options) => size::run(&options),
        Command::Merge { shards, out, json } => study::merge(&shards, &out, json),
        Command::New { folder, from_file: Some(export), .. } => new::from_file(&folder, &export),
        Command::New { folder, from, .. } => new::from_preset(&folder, &from),
        Command::Flow { network, ac, json } => network::flow(&network, ac, json),
        Command::Opf { network, json } => network::opf(&network, json),
        Command::Market(command) => market::run(command),
        Command::Serve(options) => serve::run(&options),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "fpamm", &mut script);
            terminal::print(script)
        }
    }
}

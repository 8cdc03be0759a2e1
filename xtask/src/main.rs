//! Development tasks: `cargo xtask --help`.

mod api;
mod bench;
mod ci;
mod conformance;
mod feeders;
mod honesty;
mod markdown;
mod pictures;
mod policies;
mod reproduce;
mod storm;
mod studies;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Draw the paper's figures and tables again, and test its claims
    Reproduce {
        /// The folder to write to [default: target/reproduction]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        /// How many seeds to average over
        #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u64).range(2..=1000))]
        seeds: u64,
        /// Also rewrite the tables of docs/reproduction.md, and the picture of docs/policies.md
        #[arg(long)]
        docs: bool,
    },
    /// Hold flows and optimal costs to MATPOWER's and pandapower's own results
    Conformance {
        /// A folder laid out as CONTRIBUTING.md describes
        data: PathBuf,
        /// A Python that has pandapower and PYPOWER, to hold AC flows to theirs as well
        #[arg(long, value_name = "PYTHON")]
        peer: Option<PathBuf>,
    },
    /// Time the backends, and see how cost grows
    Bench(bench::Options),
    /// Measure how near each policy comes to the hindsight bound
    Policies {
        /// Network files [default: the embedded networks]
        networks: Vec<PathBuf>,
    },
    /// Draw the walk-throughs' pictures again
    Pictures {
        /// A scenario of real stays, to draw the README's too
        stays: Option<PathBuf>,
    },
    /// Measure the policies under AC physics, beside an equal limit for every house and beside DC
    Feeders,
    /// Measure what drivers gain by lying, from meters and in the lottery market
    Honesty {
        /// A scenario of stays on one connection
        scenario: PathBuf,
        /// The connections to try [default: the scenario's own]
        #[arg(long, value_name = "KW,KW", value_delimiter = ',')]
        supply_kw: Vec<f64>,
    },
    /// Hold the service to its rule of safety through simulated days of faults
    Storm {
        /// How many days
        #[arg(long, default_value_t = 10_000)]
        days: u64,
        /// The first seed. Each hundred days have the next
        #[arg(long, default_value_t = 0)]
        seed: u64,
    },
    /// Hold the libraries' public items to their listings
    Api {
        /// Add new items to the listings
        #[arg(long)]
        accept: bool,
    },
    /// Check formatting, lints, docs, public items and tests
    Ci {
        /// Also check conformance, with the reference results in this folder
        #[arg(long, value_name = "DIR")]
        data: Option<PathBuf>,
        /// A Python that has pandapower and PYPOWER, to hold AC flows to theirs as well
        #[arg(long, value_name = "PYTHON")]
        peer: Option<PathBuf>,
    },
    /// A site's service, in a process of its own
    #[command(hide = true)]
    Serve { folder: PathBuf },
    /// One timed run, in a process of its own
    #[command(hide = true)]
    Timed { scenario: PathBuf, threads: usize, settings: Vec<String> },
}

/// The workspace's folder.
fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap_or(Path::new("."))
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Reproduce { out, seeds, docs } => {
            reproduce::run(&out.unwrap_or(root().join("target/reproduction")), seeds, docs)
        }
        Task::Conformance { data, peer } => conformance::run(&data, peer.as_deref()),
        Task::Bench(options) => bench::run(&options),
        Task::Policies { networks } => policies::run(&networks),
        Task::Pictures { stays } => pictures::run(stays.as_deref()),
        Task::Feeders => feeders::run(),
        Task::Honesty { scenario, supply_kw } => honesty::run(&scenario, &supply_kw),
        Task::Storm { days, seed } => storm::run(days, seed),
        Task::Serve { folder } => bench::service::child(&folder),
        Task::Api { accept } => api::run(accept),
        Task::Ci { data, peer } => ci::run(data.as_deref(), peer.as_deref()),
        Task::Timed { scenario, threads, settings } => bench::timed::child(&scenario, threads, &settings),
    };
    outcome.map_or_else(|error| (eprintln!("error: {error}"), ExitCode::FAILURE).1, |()| ExitCode::SUCCESS)
}

//! The commands and their flags.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::{Args, Parser, Subcommand};
use fpamm_core::policy::BuiltIn;
use fpamm_sim::{Backend, Draft};

use crate::market::arguments::MarketCommand;
use crate::values::{address, assignment, error_share, policy, shard, share};

/// Fair rationing of electricity on real networks: a market that remembers who went without
#[derive(Debug, Parser)]
#[command(name = "fpamm", version, after_help = "Exit codes: 0 success, 1 a failed run or audit, 2 bad input.")]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Run a scenario file or a preset
    Run(StudyOptions),
    /// Run policies on the same demand and outages
    Compare {
        #[command(flatten)]
        options: StudyOptions,
        #[command(flatten)]
        comparison: Comparison,
    },
    /// Find the least connection at which each policy gives every account a share
    Size(SizeOptions),
    /// Join the shards of one Monte Carlo study
    Merge {
        /// The folders that the shards were written to
        #[arg(value_name = "DIR", required = true)]
        shards: Vec<PathBuf>,
        /// Write the whole study's results to this folder
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
        /// Print the summary as JSON
        #[arg(long)]
        json: bool,
    },
    /// Write a commented scenario and its files, to edit
    New {
        /// The folder to write to
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// The preset to start from
        #[arg(long, value_name = "PRESET", default_value = "starter", value_parser = PossibleValuesParser::new(Draft::PRESETS))]
        from: String,
        /// An export of charging stays, load or generation, to write a scenario for
        #[arg(long, value_name = "FILE", conflicts_with = "from")]
        from_file: Option<PathBuf>,
    },
    /// Print each branch's power flow as CSV
    Flow {
        /// A MATPOWER or pandapower file, or ieee14, ieee57 or ieee118
        network: PathBuf,
        /// Solve the AC flow, with voltages, reactive power and losses
        #[arg(long)]
        ac: bool,
        /// Print JSON, with the buses too
        #[arg(long)]
        json: bool,
    },
    /// Solve a DC optimal power flow, for its cost and bus prices
    Opf {
        /// A MATPOWER or pandapower file, or ieee14, ieee57 or ieee118
        network: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Operate a live market that anyone can audit
    #[command(subcommand)]
    Market(MarketCommand),
    /// Share a connection among real chargers, over OCPP 1.6J
    Serve(ServeOptions),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Debug, Args)]
pub struct StudyOptions {
    /// A scenario file, or a preset: ieee118-congested, two-node, ieee14, ieee57, ieee118, starter, village-evening or village-solar
    #[arg(default_value = Draft::PRESETS[0])]
    pub scenario: PathBuf,
    /// The rationing rule. In a comparison, it is set beside equal-weight or equal-split, or added to --policies
    #[arg(long, value_parser = policy())]
    pub policy: Option<BuiltIn>,
    /// What decides whether a request fits
    #[arg(long, value_parser = PossibleValuesParser::new(Backend::ALL.iter().map(|backend| backend.name())))]
    pub backend: Option<String>,
    /// The seed of all chance
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// How many Monte Carlo runs to make
    #[arg(long, value_name = "N")]
    pub runs: Option<u64>,
    /// Make runs until unserved energy has this standard error, such as 2%. --runs is then the most
    #[arg(long, value_name = "SHARE", value_parser = error_share, conflicts_with = "shard")]
    pub until_error: Option<f64>,
    /// How many threads to use [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(0..=4096))]
    pub threads: Option<u64>,
    /// Make only part I of N of the runs, counted from 0, for `fpamm merge`
    #[arg(long, value_name = "I/N", value_parser = shard, requires = "out")]
    pub shard: Option<(usize, usize)>,
    /// How many intervals to clear
    #[arg(long, value_name = "N")]
    pub intervals: Option<u64>,
    /// Set a scenario key, as in --set loading_limit=0.8. May be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
    /// Write the summary, CSV tables and report.html to this folder
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Also write the first run's decisions, dispatch, prices, storage and stays
    #[arg(long, requires = "out")]
    pub detail: bool,
    /// Print the summary as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Args)]
pub struct Comparison {
    /// The policies to compare. Differences are taken from the first [default: all]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = policy(), hide_possible_values = true)]
    pub policies: Vec<BuiltIn>,
    /// Also find the most that the worst account could get, with hindsight
    #[arg(long)]
    pub bound: bool,
}

#[derive(Debug, Args)]
pub struct SizeOptions {
    /// A scenario file with one connection. Its own size, if it gives one, is not used
    pub scenario: PathBuf,
    /// The share of what it wants that every account is to get
    #[arg(long, value_name = "SHARE", default_value = "0.9", value_parser = share)]
    pub worst: f64,
    /// The policies to size for [default: all]
    #[arg(long, visible_alias = "policy", value_name = "A,B", value_delimiter = ',', value_parser = policy(), hide_possible_values = true)]
    pub policies: Vec<BuiltIn>,
    /// How many Monte Carlo runs to make at each size
    #[arg(long, value_name = "N")]
    pub runs: Option<u64>,
    /// How many threads to use [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(0..=4096))]
    pub threads: Option<u64>,
    /// Set a scenario key, as in --set clearing=metered. May be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
    /// Write the summary, sizes.csv and report.html with the curves to this folder
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Print the summary as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Args)]
pub struct ServeOptions {
    /// The site's folder, from `fpamm market init`
    #[arg(value_name = "DIR", required_unless_present = "demo")]
    pub folder: Option<PathBuf>,
    /// Run a made-up garage on a quick clock instead
    #[arg(long, conflicts_with_all = ["folder", "tls_cert"])]
    pub demo: bool,
    /// Where to listen. Port 0 picks one [default: 127.0.0.1:9000]
    #[arg(long, value_name = "ADDRESS:PORT", value_parser = address)]
    pub listen: Option<std::net::SocketAddr>,
    /// A chain of certificates in PEM form, to speak TLS
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    pub tls_cert: Option<PathBuf>,
    /// Its private key, in PEM form
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    pub tls_key: Option<PathBuf>,
}

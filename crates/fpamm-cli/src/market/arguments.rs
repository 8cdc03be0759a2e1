//! The `market` commands and their flags.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use fpamm_core::policy::BuiltIn;

use crate::values::{assignment, month, policy};

#[derive(Debug, Subcommand)]
pub enum MarketCommand {
    /// Open a live market in DIR/ledger.sqlite
    Init {
        #[command(flatten)]
        market: MarketScenario,
        /// Take seeds from the scenario's `seed`, to decide as `fpamm run` does. Anyone can foresee them
        #[arg(long)]
        rehearse: bool,
    },
    /// Use another scenario from the next interval on. Accounts keep their history
    Amend(MarketScenario),
    /// Print the hash of an interval's input, to publish before a beacon's value is known
    Announce(IntervalInput),
    /// Clear one interval, and print its decisions as CSV
    Clear {
        #[command(flatten)]
        input: IntervalInput,
        /// A public random value to mix into the draw
        #[arg(long, value_name = "VALUE")]
        beacon: Option<String>,
    },
    /// Show the accounts' standings, and the hashes to publish
    Status {
        /// The market's folder, or an export
        #[arg(value_name = "DIR")]
        ledger: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Tell one request's story, or at a site one stay's
    Explain {
        /// The market's folder, or an export
        #[arg(value_name = "DIR")]
        ledger: PathBuf,
        /// The request's id, or the stay's number
        id: String,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Make a secret for a site's charger, account or operator, in place of any that it had. It is printed only once
    Secret {
        /// The site's folder
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        #[command(flatten)]
        holder: SecretHolder,
    },
    /// Print each account's metered energy at a site, as CSV
    Usage {
        /// The site's folder, or an export
        #[arg(value_name = "DIR")]
        ledger: PathBuf,
        /// A month by the site's clocks, such as 2026-11 [default: all]
        #[arg(long, value_name = "YEAR-MONTH", value_parser = month)]
        month: Option<(u64, u64)>,
    },
    /// Print a site's finished stays as a table of requests, to try other rules on
    Stays {
        /// The site's folder, or an export
        #[arg(value_name = "DIR")]
        ledger: PathBuf,
    },
    /// Write a public copy, which holds no unused seed
    Export(Copy),
    /// Write a private copy, from which the market can go on
    Backup(Copy),
    /// Audit a market or an export, by replaying every interval
    Verify {
        /// The market's folder, or an export
        #[arg(value_name = "DIR_OR_FILE")]
        ledger: PathBuf,
        /// A hash that the operator published, which the history must pass through
        #[arg(long, value_name = "HASH")]
        head: Option<String>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
}

#[derive(Debug, Args)]
pub struct MarketScenario {
    /// The market's folder
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    /// A scenario file or a preset. It needs no requests
    pub scenario: PathBuf,
    /// The rationing rule
    #[arg(long, value_parser = policy())]
    pub policy: Option<BuiltIn>,
    /// Set a scenario key, as in --set start=2026-03-04. May be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
}

#[derive(Debug, Args)]
pub struct IntervalInput {
    /// The market's folder
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    /// The interval, from 0
    #[arg(long, value_name = "N")]
    pub interval: usize,
    /// New requests, for this interval or later ones
    #[arg(long, value_name = "CSV")]
    pub requests: Option<PathBuf>,
    /// New figures of supply, for this slot or later ones
    #[arg(long, value_name = "CSV")]
    pub supply: Option<PathBuf>,
    /// Withdraw the requests with these ids, and free what they had booked
    #[arg(long, value_name = "ID", num_args = 1..)]
    pub cancel: Vec<String>,
    /// These branches are out until further notice. Give each one's name, or its row from 1
    #[arg(long, value_name = "BRANCH", num_args = 1..)]
    pub branch_out: Vec<String>,
    /// These branches are back in service
    #[arg(long, value_name = "BRANCH", num_args = 1..)]
    pub branch_back: Vec<String>,
}

#[derive(Debug, Args)]
pub struct Copy {
    /// The market's folder
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    /// The SQLite file to write
    pub file: PathBuf,
}

#[derive(Debug, Args)]
#[group(required = true, multiple = false)]
pub struct SecretHolder {
    /// For the charger of this name
    #[arg(long, value_name = "NAME")]
    pub charger: Option<String>,
    /// For the account of this name
    #[arg(long, value_name = "NAME")]
    pub account: Option<String>,
    /// For the operator
    #[arg(long)]
    pub operator: bool,
}

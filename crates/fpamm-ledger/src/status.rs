//! Where a market and its accounts stand.

use std::collections::BTreeMap;

use fpamm_core::Direction;
use serde::Serialize;

use crate::record::hashes_before;
use crate::{Error, Ledger, Seeds};

/// One account's history of service.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Standing {
    /// Its name.
    pub account: String,
    /// The energy that it has desired.
    pub desired_mwh: f64,
    /// The energy scheduled for it, less what was curtailed.
    pub delivered_mwh: f64,
    /// The one over the other: F of the paper's (3).
    pub ratio: f64,
    /// The deficit z that its next draw will use.
    pub deficit: f64,
    /// Which way its power flows. A name that both imports and exports has a standing for each.
    pub direction: Direction,
}

/// A market after its last interval. It holds no secret.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// Its policy's name.
    pub policy: String,
    /// The next interval to clear, which is also how many have been.
    pub next_interval: usize,
    /// When that interval begins, if the market has times.
    pub next_time: Option<String>,
    /// The hash of the whole ledger.
    pub head: String,
    /// The hash of the next interval's seed.
    pub next_seed_hash: String,
    /// Whether its seeds can be foreseen.
    pub is_rehearsal: bool,
    /// Requests that have been handed in and are not active yet.
    pub waiting_requests: usize,
    /// Every account that has had an active request, the worst served first.
    pub accounts: Vec<Standing>,
    /// The energy that each store holds, by name.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub stored_mwh: BTreeMap<String, f64>,
    /// The names of the branches that it has been told are out.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub branches_out: Vec<String>,
}

impl Ledger {
    /// Where the market stands. An export is replayed to find out.
    ///
    /// # Errors
    /// If the ledger is damaged.
    pub fn status(&self) -> Result<Status, Error> {
        self.transact(false, || {
            if self.is_site() {
                return self.site_status();
            }
            let (engine, (next_interval, head)) = (self.engine()?, self.head()?);
            let standing = |((name, direction), account): ((&str, Direction), &fpamm_core::Account)| Standing {
                account: name.to_owned(),
                desired_mwh: account.desired_mwh(),
                delivered_mwh: account.delivered_mwh(),
                ratio: account.ratio(),
                direction,
                deficit: account.deficit(engine.market.settings().memory),
            };
            let mut accounts: Vec<Standing> =
                engine.names().into_iter().zip(engine.market.accounts()).map(standing).collect();
            accounts.sort_by(|left, right| left.ratio.total_cmp(&right.ratio));
            let (stores, network) = (engine.live.scenario().stores(), engine.live.scenario().network());
            Ok(Status {
                stored_mwh: stores
                    .iter()
                    .zip(engine.market.stored_mwh())
                    .map(|own| (own.0.name.clone(), *own.1))
                    .collect(),
                branches_out: engine.books.branches_out.iter().map(|&branch| network.branch_name(branch)).collect(),
                policy: engine.live.scenario().policy().name().to_owned(),
                next_interval,
                next_time: engine.live.scenario().time(next_interval),
                head,
                next_seed_hash: hashes_before(&self.connection, next_interval)?.1,
                is_rehearsal: self.seeds == Seeds::Rehearsal,
                waiting_requests: engine.books.waiting.values().map(Vec::len).sum(),
                accounts,
            })
        })
    }
}

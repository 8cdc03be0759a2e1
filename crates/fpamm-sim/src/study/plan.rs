//! What a study is to do, whichever thread it is on.

use std::path::PathBuf;
use std::sync::Arc;

use fpamm_core::policy::{BuiltIn, Policy};

use crate::Cancel;

/// A policy by name, of which each run gets a new one.
#[derive(Clone)]
pub struct Rule {
    pub(super) name: String,
    pub(super) make: Arc<dyn Fn() -> Box<dyn Policy> + Send + Sync>,
    pub(super) built_in: Option<BuiltIn>,
}

impl Rule {
    /// A policy of your own.
    pub fn new<P: Policy + 'static>(name: &str, make: impl Fn() -> P + Send + Sync + 'static) -> Self {
        Self { name: name.to_owned(), make: Arc::new(move || Box::new(make())), built_in: None }
    }
}

impl From<BuiltIn> for Rule {
    fn from(policy: BuiltIn) -> Self {
        Self { built_in: Some(policy), ..Self::new(policy.name(), move || policy) }
    }
}

#[derive(Clone)]
pub(super) struct Plan {
    pub rules: Vec<Rule>,
    pub is_comparison: bool,
    pub has_bound: bool,
    pub keeps_intervals: bool,
    pub threads: usize,
    pub until_error: Option<f64>,
    pub detail: Option<PathBuf>,
    pub cancel: Cancel,
}

impl Plan {
    pub fn of(policy: BuiltIn) -> Self {
        Self { is_comparison: false, ..Self::comparing([policy]) }
    }

    pub fn comparing(rules: impl IntoIterator<Item = impl Into<Rule>>) -> Self {
        Self {
            rules: rules.into_iter().map(Into::into).collect(),
            is_comparison: true,
            has_bound: false,
            keeps_intervals: true,
            threads: 0,
            until_error: None,
            detail: None,
            cancel: Cancel::new(),
        }
    }
}

/// The methods that set a study's `plan`, which both kinds of study have.
macro_rules! plan_methods {
    () => {
        /// Whether to find each run's hindsight bound too. By default it does not.
        #[must_use]
        pub fn with_bound(mut self, has_bound: bool) -> Self {
            self.plan.has_bound = has_bound;
            self
        }

        /// Whether to keep figures for every interval. By default it does.
        #[must_use]
        pub fn with_intervals(mut self, keeps_intervals: bool) -> Self {
            self.plan.keeps_intervals = keeps_intervals;
            self
        }

        /// Stops once each policy's unserved energy has a standard error within this share of its mean, and at least 30
        /// runs have had some. The scenario's `runs` is then the most that are made. A shard makes all of its own.
        #[must_use]
        pub fn until_error(mut self, share: f64) -> Self {
            self.plan.until_error = Some(share);
            self
        }

        /// Uses at most this many threads. 0, the default, is one for each core.
        #[must_use]
        pub fn with_threads(mut self, threads: usize) -> Self {
            self.plan.threads = threads;
            self
        }

        /// Writes run 0's `decisions.csv`, `dispatch.csv` and `prices.csv` into `folder`. A comparison
        /// makes a folder in it for each policy.
        #[must_use]
        pub fn with_detail(mut self, folder: impl Into<std::path::PathBuf>) -> Self {
            self.plan.detail = Some(folder.into());
            self
        }

        /// Lets `cancel` stop it, from any thread. It then fails with [`Error::Cancelled`](crate::Error::Cancelled).
        #[must_use]
        pub fn with_cancel(mut self, cancel: &crate::Cancel) -> Self {
            self.plan.cancel = cancel.clone();
            self
        }
    };
}
pub(super) use plan_methods;

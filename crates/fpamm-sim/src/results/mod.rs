//! What a study found. With several runs, each figure is a mean over them.

pub(crate) mod adequacy;
#[doc(hidden)]
pub mod feeder;
mod figures;
pub(crate) mod recorder;
pub(crate) mod stay_log;
// What is hidden is shared with the other fpamm crates, and not promised to anyone else.
#[doc(hidden)]
pub mod stays;
mod tables;
mod tail;
pub(crate) mod tally;
pub(crate) mod totals;
#[doc(hidden)]
pub mod voltages;

use fpamm_core::Direction;
use serde::Serialize;
use serde_json::{Map, Value, json};

pub use self::adequacy::ShedBus;
pub use self::figures::{
    AcFigures, AcIntervalFigures, AccountFigures, AdequacyFigures, ChargingFigures, Figures, IntervalFigures,
    RiskFigures, TierFigures,
};

/// One tier's service.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TierSummary {
    /// Its number, from 1.
    pub tier: usize,
    /// Its requests in a run.
    pub requests: u64,
    /// Its figures.
    #[serde(flatten)]
    pub figures: TierFigures,
    /// Their standard errors, if there were several runs.
    pub stderr: Option<TierFigures>,
}

/// One policy in brief: what `summary.json` holds.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The policy's name.
    pub policy: String,
    /// The scenario's seed.
    pub seed: u64,
    /// How many runs the figures are means of.
    pub runs: usize,
    /// Intervals in a run.
    pub intervals: usize,
    /// Accounts that make requests.
    pub accounts: usize,
    /// Requests in a run.
    pub requests: u64,
    /// Rows that `skip_bad_rows` left out.
    pub skipped_rows: usize,
    /// Its figures.
    #[serde(flatten)]
    pub figures: Figures,
    /// What a planner asks. A shard of format 1 has none.
    #[serde(flatten)]
    pub adequacy: Option<AdequacyFigures>,
    /// Their standard errors, if there were several runs. `summary.json` has them among the others.
    #[serde(skip)]
    pub adequacy_stderr: Option<AdequacyFigures>,
    /// The length of events, and the tail of unserved energy.
    #[serde(flatten)]
    pub risk: Option<RiskFigures>,
    /// Those that only metered clearing has.
    #[serde(flatten)]
    pub charging: Option<ChargingFigures>,
    /// Those that only AC physics has.
    #[serde(flatten)]
    pub ac: Option<AcFigures>,
    /// The account with the lowest mean ratio, if any desired energy.
    pub worst_account: Option<String>,
    /// From tier 1 down.
    pub tiers: Vec<TierSummary>,
    /// The figures' standard errors, if there were several runs.
    pub stderr: Option<Figures>,
}

impl Summary {
    fn to_json(&self) -> Value {
        let mut summary = json!(self);
        if let (Value::Object(stderr), Value::Object(more)) = (&mut summary["stderr"], json!(self.adequacy_stderr)) {
            stderr.extend(more);
        }
        summary
    }
}

/// One account under one policy.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct AccountResult {
    /// Its name.
    pub name: String,
    /// The number of the bus of its first request.
    pub bus: u64,
    /// Its target F★.
    pub target: f64,
    /// Its figures.
    pub figures: AccountFigures,
    /// Their standard errors, if there were several runs.
    pub stderr: Option<AccountFigures>,
    /// Which way its power flows. A name that both imports and exports has an account for each.
    pub direction: Direction,
    /// Its refusals because of a bus's voltage.
    pub refused_by_voltage: f64,
}

/// A branch that refused requests.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Bottleneck {
    /// Its name, or its row in the case from 1.
    pub name: String,
    /// The number of its first bus.
    pub from_bus: u64,
    /// The number of its second.
    pub to_bus: u64,
    /// Its refusals in a run.
    pub refusals: f64,
    /// Positions in [`PolicyResult::accounts`], each with its refusals, the most first.
    pub hurt: Vec<(usize, f64)>,
    /// Under N-1, the branches whose loss would have overloaded it, each with its refusals, the most first.
    pub after_losing: Vec<(String, f64)>,
}

/// A policy's figures less the first policy's, paired run by run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// The mean differences.
    #[serde(flatten)]
    pub mean: Figures,
    /// Their standard errors, if there were several runs.
    pub stderr: Option<Figures>,
}

/// All that a study found of one policy.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PolicyResult {
    /// Its figures in brief.
    pub summary: Summary,
    /// How it differs from the study's first policy.
    pub difference: Difference,
    /// Every account.
    pub accounts: Vec<AccountResult>,
    /// Every interval, unless the study was told to leave them out.
    pub intervals: Vec<IntervalFigures>,
    /// The branches that refused requests, the most first.
    pub bottlenecks: Vec<Bottleneck>,
    /// The buses that had essential load shed, the one that lost the largest share first.
    pub shed: Vec<ShedBus>,
    /// Unserved energy by month, then by hour of the day. Without times, slot 0 begins a year of 365 days.
    pub unserved_by_time_mwh: [[f64; 24]; 12],
    #[doc(hidden)]
    pub stays: Option<stays::Stays>,
    #[doc(hidden)]
    pub voltages: Option<voltages::Voltages>,
}

impl PolicyResult {
    /// What AC physics adds to each of its [`intervals`](Self::intervals). Empty under DC.
    pub fn ac_intervals(&self) -> &[AcIntervalFigures] {
        self.voltages.as_ref().map_or(&[], |voltages| &voltages.intervals)
    }
}

/// The highest worst-account ratio that any schedule could reach, knowing the future.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Bound {
    /// The study did not ask for it.
    NotAsked,
    /// It could not be found.
    Unknown {
        /// Why not.
        cause: String,
    },
    /// It was found.
    Known {
        /// The bound.
        worst_ratio: f64,
        /// Its standard error, if there were several runs.
        stderr: Option<f64>,
    },
}

impl Bound {
    /// The bound, if it is known.
    pub fn worst_ratio(&self) -> Option<f64> {
        if let Self::Known { worst_ratio, .. } = self { Some(*worst_ratio) } else { None }
    }
}

/// What a study found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Results {
    /// The scenario's name.
    pub scenario: String,
    /// The length of a slot.
    pub slot_hours: f64,
    /// When each interval begins, in ISO 8601. Empty if the scenario has no times.
    pub times: Vec<String>,
    /// Whether the study was made to compare policies.
    pub is_comparison: bool,
    /// Each policy, in the order given.
    pub policies: Vec<PolicyResult>,
    /// The hindsight bound.
    pub bound: Bound,
    #[doc(hidden)]
    pub feeder: Option<feeder::Feeder>,
}

impl Results {
    /// The content of `summary.json`. It holds no timings, so it repeats exactly.
    pub fn to_json(&self) -> String {
        let by_policy = |value: fn(&PolicyResult) -> Value, skipped: usize| {
            self.policies
                .iter()
                .skip(skipped)
                .map(|policy| (policy.summary.policy.clone(), value(policy)))
                .collect::<Map<_, _>>()
        };
        let summary = match &self.policies[..] {
            [only] if !self.is_comparison => only.summary.to_json(),
            all => json!({
                "policies": by_policy(|policy| policy.summary.to_json(), 0),
                "bound": self.bound.worst_ratio(),
                "bound_stderr": if let Bound::Known { stderr, .. } = self.bound { stderr } else { None },
                "baseline": all.first().map(|first| &first.summary.policy),
                "differences": by_policy(|policy| json!(policy.difference), 1),
            }),
        };
        format!("{summary:#}\n")
    }
}

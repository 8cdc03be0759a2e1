//! A study's sums over some of its runs. This is also the stored form of a shard.

use std::collections::BTreeMap;

use fpamm_core::Direction;
use serde::{Deserialize, Serialize};

use super::adequacy::AdequacyTotals;
use super::feeder::Feeder;
use super::figures::{AccountFigures, ChargingFigures, Figures, IntervalFigures, TierFigures};
use super::recorder::Outcome;
use super::stays::{self, StayTotals};
use super::tally::{Sum, Tally, merge_each};
use super::voltages::{Refusals, VoltageTotals, merge_refusals, most_hurt};
use super::{AccountResult, Bottleneck, Bound, Difference, PolicyResult, Results, Summary, TierSummary};
use crate::Scenario;

/// All that results say besides their sums.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Labels {
    pub scenario: String,
    pub seed: u64,
    pub runs: usize,
    pub intervals: usize,
    pub slot_seconds: i64,
    pub skipped_rows: usize,
    pub is_comparison: bool,
    pub policies: Vec<String>,
    /// Each one's name, bus number and target.
    pub accounts: Vec<(String, u64, f64)>,
    /// Each interval's time, if the scenario has times.
    pub times: Vec<String>,
    // Format 1 has none of what follows.
    /// The positions of the accounts that export.
    #[serde(default)]
    pub exporters: Vec<usize>,
    #[serde(default)]
    pub feeder: Option<Feeder>,
}

impl Labels {
    pub fn new(scenario: &Scenario, policies: Vec<String>, is_comparison: bool, keeps_intervals: bool) -> Self {
        let buses = scenario.grid().network().buses();
        let account =
            |member: &crate::Member| (member.name.clone(), buses[member.bus.0].number.0, member.terms.target());
        let name = std::path::Path::new(scenario.name()).file_name().unwrap_or_default();
        Self {
            scenario: name.to_string_lossy().into_owned(),
            seed: scenario.seed(),
            runs: scenario.runs(),
            intervals: scenario.intervals(),
            slot_seconds: scenario.slot_seconds(),
            skipped_rows: scenario.skipped_rows(),
            is_comparison,
            policies,
            accounts: scenario.members().iter().map(account).collect(),
            exporters: (0..scenario.members().len())
                .filter(|&own| scenario.members()[own].direction == Direction::Export)
                .collect(),
            feeder: Feeder::of(scenario.grid()),
            times: (0..scenario.intervals())
                .take_while(|_| keeps_intervals)
                .map_while(|slot| scenario.time(slot))
                .collect(),
        }
    }
}

/// Tables are stored row after row.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct PolicyTotals {
    figures: Vec<Tally>,
    /// Each figure less the first policy's in the same run.
    differences: Vec<Tally>,
    tier_requests: Vec<Sum>,
    tiers: Vec<Tally>,
    accounts: Vec<Tally>,
    intervals: Vec<Sum>,
    /// Refusals by branch, then by account.
    refusals: Refusals,
    // Format 1 has none of what follows.
    #[serde(default)]
    charging: Vec<Tally>,
    #[serde(default)]
    stays: Option<StayTotals>,
    #[serde(default)]
    voltages: Option<VoltageTotals>,
    #[serde(default)]
    adequacy: Option<AdequacyTotals>,
    /// Refusals by branch, then by the name of the one whose loss would overload it.
    #[serde(default)]
    losses: BTreeMap<usize, BTreeMap<String, u64>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Totals {
    pub runs: usize,
    policies: Vec<PolicyTotals>,
    /// The name and the two buses of each branch that has refused a request.
    branches: BTreeMap<usize, (String, u64, u64)>,
    bound: Option<Tally>,
    /// Why there is no bound, if one was asked for.
    no_bound: Option<String>,
}

impl PolicyTotals {
    fn of(scenario: &Scenario, outcome: &Outcome, baseline: &Figures, stays: Option<StayTotals>) -> Self {
        let mut refusals = Refusals::new();
        for &(branch, account, count) in &outcome.refusals {
            refusals.entry(branch).or_default().insert(account, count);
        }
        let mut losses: BTreeMap<usize, BTreeMap<String, u64>> = BTreeMap::new();
        for (&(branch, lost), count) in &outcome.losses {
            *losses
                .entry(branch as usize)
                .or_default()
                .entry(scenario.network().branch_name(lost as usize))
                .or_default() += count;
        }
        Self {
            losses,
            adequacy: Some(AdequacyTotals::of(scenario, &outcome.adequacy, outcome.figures.unserved_mwh)),
            figures: outcome.figures.values().map(Tally::of).collect(),
            differences: outcome
                .figures
                .values()
                .zip(baseline.values())
                .map(|(own, base)| Tally::of(own - base))
                .collect(),
            tier_requests: outcome.tiers.iter().map(|tier| Sum::of(tier.0 as f64)).collect(),
            tiers: outcome.tiers.iter().flat_map(|tier| tier.1.values()).map(Tally::of).collect(),
            accounts: outcome.accounts.iter().flat_map(AccountFigures::values).map(Tally::of).collect(),
            intervals: outcome.intervals.iter().flat_map(IntervalFigures::values).map(Sum::of).collect(),
            refusals,
            charging: outcome.charging.iter().flat_map(ChargingFigures::values).map(Tally::of).collect(),
            stays,
            voltages: outcome.voltages.as_ref().map(VoltageTotals::of),
        }
    }

    fn merge(&mut self, other: &Self) {
        merge_each(&mut self.figures, &other.figures, Tally::merge);
        merge_each(&mut self.differences, &other.differences, Tally::merge);
        merge_each(&mut self.tier_requests, &other.tier_requests, Sum::merge);
        merge_each(&mut self.tiers, &other.tiers, Tally::merge);
        merge_each(&mut self.accounts, &other.accounts, Tally::merge);
        merge_each(&mut self.intervals, &other.intervals, Sum::merge);
        merge_each(&mut self.charging, &other.charging, Tally::merge);
        other.stays.iter().for_each(|stays| self.stays.get_or_insert_default().merge(stays));
        other.voltages.iter().for_each(|voltages| self.voltages.get_or_insert_default().merge(voltages));
        merge_refusals(&mut self.refusals, &other.refusals);
        merge_refusals(&mut self.losses, &other.losses);
        other.adequacy.iter().for_each(|adequacy| self.adequacy.get_or_insert_default().merge(adequacy));
    }
}

impl Totals {
    /// One run, with an outcome for each policy.
    pub fn of(scenario: &Scenario, outcomes: &[Outcome], bound: Option<Result<f64, String>>) -> Self {
        let network = scenario.grid().network();
        let worst_day = stays::worst_day(scenario, outcomes.iter().filter_map(|outcome| outcome.stays.as_ref()));
        let stays = |outcome: &Outcome| outcome.stays.as_ref().map(|log| StayTotals::of(scenario, log, &worst_day));
        let policies: Vec<PolicyTotals> = outcomes
            .iter()
            .map(|outcome| PolicyTotals::of(scenario, outcome, &outcomes[0].figures, stays(outcome)))
            .collect();
        let label = |&position: &usize| {
            let branch = network.branches().get(position)?;
            let [from, to] = [branch.from, branch.to].map(|bus| network.buses()[bus.0].number.0);
            Some((position, (network.branch_name(position), from, to)))
        };
        let branches = policies.iter().flat_map(|policy| policy.refusals.keys()).filter_map(label).collect();
        Self {
            runs: 1,
            policies,
            branches,
            bound: bound.clone().and_then(Result::ok).map(Tally::of),
            no_bound: bound.and_then(Result::err),
        }
    }

    pub fn merge(&mut self, other: Self) {
        if self.runs == 0 {
            return *self = other;
        }
        self.runs = self.runs.saturating_add(other.runs);
        merge_each(&mut self.policies, &other.policies, PolicyTotals::merge);
        self.branches.extend(other.branches);
        other.bound.iter().for_each(|bound| self.bound.get_or_insert_default().merge(bound));
        self.no_bound = self.no_bound.take().into_iter().chain(other.no_bound).min();
    }

    /// For each policy, the runs that left any energy unserved, and that energy's standard error over its mean.
    pub fn doubts(&self) -> impl Iterator<Item = (u64, f64)> {
        self.policies.iter().map(|policy| {
            let mean = Figures::from_values(self.means(&policy.figures)).unserved_mwh;
            let stderr =
                self.stderrs(&policy.figures).map_or(f64::INFINITY, |all| Figures::from_values(all).unserved_mwh);
            (policy.adequacy.as_ref().map_or(0, |own| own.tail.runs_above_zero()), stderr / mean)
        })
    }

    pub fn results(&self, labels: &Labels) -> Results {
        let policies: Vec<PolicyResult> = labels
            .policies
            .iter()
            .zip(&self.policies)
            .map(|(name, totals)| self.policy(name, totals, labels))
            .collect();
        let bound = match (&self.no_bound, self.bound) {
            (Some(cause), _) => Bound::Unknown { cause: cause.clone() },
            (None, Some(bound)) => Bound::Known {
                worst_ratio: bound.mean(self.runs),
                stderr: (self.runs > 1).then(|| bound.stderr(self.runs)),
            },
            (None, None) => Bound::NotAsked,
        };
        Results {
            scenario: labels.scenario.clone(),
            slot_hours: labels.slot_seconds as f64 / 3600.0,
            times: labels.times.clone(),
            is_comparison: labels.is_comparison,
            policies,
            bound,
            feeder: labels.feeder.clone(),
        }
    }

    fn means<'a>(&self, tallies: &'a [Tally]) -> impl Iterator<Item = f64> + use<'a> {
        let runs = self.runs;
        tallies.iter().map(move |tally| tally.mean(runs))
    }

    fn stderrs<'a>(&self, tallies: &'a [Tally]) -> Option<impl Iterator<Item = f64> + use<'a>> {
        let runs = self.runs;
        (runs > 1).then(|| tallies.iter().map(move |tally| tally.stderr(runs)))
    }

    fn policy(&self, name: &str, totals: &PolicyTotals, labels: &Labels) -> PolicyResult {
        let account = |((name, bus, target), row): (&(String, u64, f64), &[Tally])| AccountResult {
            name: name.clone(),
            bus: *bus,
            target: *target,
            figures: AccountFigures::from_values(self.means(row)),
            stderr: self.stderrs(row).map(AccountFigures::from_values),
            direction: Direction::Import,
            refused_by_voltage: 0.0,
        };
        let mut accounts: Vec<AccountResult> =
            labels.accounts.iter().zip(totals.accounts.chunks(AccountFigures::NAMES.len())).map(account).collect();
        for &position in &labels.exporters {
            accounts.get_mut(position).into_iter().for_each(|account| account.direction = Direction::Export);
        }
        let voltages = totals.voltages.as_ref().map(|voltages| voltages.results(self.runs, accounts.len()));
        for &(account, refusals) in voltages.iter().flat_map(|own| &own.buses).flat_map(|bus| &bus.hurt) {
            accounts[account].refused_by_voltage = super::tally::tidy(accounts[account].refused_by_voltage + refusals);
        }
        let tier = |((row, requests), tier): ((&[Tally], &Sum), usize)| TierSummary {
            tier,
            requests: requests.mean(self.runs).round() as u64,
            figures: TierFigures::from_values(self.means(row)),
            stderr: self.stderrs(row).map(TierFigures::from_values),
        };
        let tiers: Vec<TierSummary> =
            totals.tiers.chunks(TierFigures::NAMES.len()).zip(&totals.tier_requests).zip(1..).map(tier).collect();
        let asking = accounts.iter().filter(|account| account.figures.desired_mwh > 0.0);
        let worst = asking.min_by(|left, right| left.figures.ratio.total_cmp(&right.figures.ratio));
        let (figures, adequacy) = (Figures::from_values(self.means(&totals.figures)), totals.adequacy.as_ref());
        let summary = Summary {
            adequacy: adequacy.map(|own| own.figures(self.runs).0),
            adequacy_stderr: adequacy.and_then(|own| own.figures(self.runs).1),
            risk: adequacy.map(|own| own.risk(self.runs, figures.loss_of_load_hours)),
            policy: name.to_owned(),
            seed: labels.seed,
            runs: self.runs,
            intervals: labels.intervals,
            accounts: accounts.len(),
            requests: tiers.iter().fold(0, |total, tier| total.saturating_add(tier.requests)),
            skipped_rows: labels.skipped_rows,
            figures,
            charging: (!totals.charging.is_empty()).then(|| ChargingFigures::from_values(self.means(&totals.charging))),
            ac: totals.voltages.as_ref().map(|voltages| voltages.figures(self.runs)),
            worst_account: worst.map(|account| account.name.clone()),
            tiers,
            stderr: self.stderrs(&totals.figures).map(Figures::from_values),
        };
        let interval = |row: &[Sum]| IntervalFigures::from_values(row.iter().map(|sum| sum.mean(self.runs)));
        let difference = Difference {
            mean: Figures::from_values(self.means(&totals.differences)),
            stderr: self.stderrs(&totals.differences).map(Figures::from_values),
        };
        let intervals = totals.intervals.chunks(IntervalFigures::NAMES.len()).map(interval).collect();
        let stays = totals.stays.as_ref().map(|stays| stays.results(self.runs, labels.intervals));
        PolicyResult {
            summary,
            shed: adequacy.map(|own| own.shed(self.runs)).unwrap_or_default(),
            unserved_by_time_mwh: adequacy.map(|own| own.when_mwh(self.runs)).unwrap_or_default(),
            difference,
            stays,
            voltages,
            bottlenecks: self.bottlenecks(totals, accounts.len()),
            accounts,
            intervals,
        }
    }

    fn bottlenecks(&self, totals: &PolicyTotals, accounts: usize) -> Vec<Bottleneck> {
        let bottleneck = |(branch, counts): (&usize, &BTreeMap<usize, u64>)| {
            let (name, from_bus, to_bus) = self.branches.get(branch)?.clone();
            let mean = |count: f64| super::tally::tidy(count / self.runs as f64);
            let hurt = most_hurt(counts, accounts, self.runs);
            let losses = totals.losses.get(branch).into_iter().flatten();
            let mut after_losing = Vec::from_iter(losses.map(|(lost, &count)| (lost.clone(), mean(count as f64))));
            after_losing.sort_by(|left, right| right.1.total_cmp(&left.1));
            Some(Bottleneck {
                after_losing,
                name,
                from_bus,
                to_bus,
                refusals: mean(counts.values().map(|&count| count as f64).sum()),
                hurt,
            })
        };
        let mut all: Vec<Bottleneck> = totals.refusals.iter().filter_map(bottleneck).collect();
        all.sort_by(|left, right| right.refusals.total_cmp(&left.refusals));
        all
    }
}

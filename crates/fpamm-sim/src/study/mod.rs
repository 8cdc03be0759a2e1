//! Runs policies on a scenario, as often as it says, on as many threads as there are.

mod plan;
mod sendable;

use std::sync::{Mutex, PoisonError};

use fpamm_core::Feasibility;
use fpamm_grid::{Grid, Switching};
use fpamm_tables::Problem;
use rayon::prelude::*;

pub use self::plan::Rule;
use self::plan::{Plan, plan_methods};
pub use self::sendable::SendStudy;
use crate::detail::Detail;
use crate::results::ChargingFigures;
use crate::results::adequacy::AdequacyLog;
use crate::results::recorder::{Outcome, Recorder};
use crate::results::stay_log::StayLog;
use crate::results::totals::{Labels, Totals};
use crate::results::voltages::VoltageLog;
use crate::{Error, Results, Scenario, Shard, Simulation, bound};

/// A standard error is trusted once this many runs have left energy unserved.
const LEAST_SHORT_RUNS: usize = 30;
/// A policy that has lost nothing in this many runs is not waited for.
const MOST_CLEAN_RUNS: usize = 10_000;

type MakeBackend<'a> = Box<dyn Fn(&Grid) -> Box<dyn Feasibility> + Sync + 'a>;

/// Runs of one or more policies on the same demand and outages. Results do not depend on threads
/// or shards, and memory does not grow with the number of runs. To move one to another thread, make a
/// [`SendStudy`].
pub struct Study<'a> {
    scenario: &'a Scenario,
    plan: Plan,
    backend: MakeBackend<'a>,
    progress: Box<dyn Fn() + Sync + 'a>,
}

impl<'a> Study<'a> {
    /// A study of the scenario's own policy.
    pub fn new(scenario: &'a Scenario) -> Self {
        let backend = Box::new(|grid: &Grid| scenario.backend().build(grid));
        Self { scenario, plan: Plan::of(scenario.policy()), backend, progress: Box::new(|| ()) }
    }

    /// A study that compares `rules`. Differences are taken from the first.
    pub fn comparing(scenario: &'a Scenario, rules: impl IntoIterator<Item = impl Into<Rule>>) -> Self {
        Self { plan: Plan::comparing(rules), ..Self::new(scenario) }
    }

    /// Uses a backend of your own. Each run gets a new one, and another for each set of branches that fails.
    #[must_use]
    pub fn with_backend<B: Feasibility + 'static>(self, make: impl Fn(&Grid) -> B + Sync + 'a) -> Self {
        Self { backend: Box::new(move |grid| Box::new(make(grid))), ..self }
    }

    plan_methods!();

    /// Whether its results are laid out as a comparison's.
    #[doc(hidden)]
    #[must_use]
    pub fn with_comparison(mut self, is_comparison: bool) -> Self {
        self.plan.is_comparison = is_comparison;
        self
    }

    /// Calls `progress` after each interval of each run of each policy.
    #[must_use]
    pub fn with_progress(self, progress: impl Fn() + Sync + 'a) -> Self {
        Self { progress: Box::new(progress), ..self }
    }

    /// Makes every run.
    ///
    /// # Errors
    /// If the policies do not suit the scenario, a backend fails, or the detail cannot be written.
    pub fn run(&self) -> Result<Results, Error> {
        Ok(self.totals(0, 1, self.plan.until_error)?.results(&self.labels()))
    }

    /// Makes runs `index`, `index + count` and so on, to be joined by [`Shard::merge`].
    ///
    /// # Errors
    /// As [`run`](Self::run), or if `index` is not below `count`.
    pub fn run_shard(&self, index: usize, count: usize) -> Result<Shard, Error> {
        if index >= count || count > fpamm_scenario::limits::RUNS {
            return Err(self.problem(format!(
                "there is no shard {index}/{count}: shards count from 0, and there are at most 1,000,000"
            )));
        }
        Shard::new(self.scenario, self.labels(), self.plan.has_bound, (index, count), self.totals(index, count, None)?)
    }

    fn problem(&self, cause: String) -> Error {
        Problem::new(self.scenario.name(), None, cause).into()
    }

    fn labels(&self) -> Labels {
        Labels::new(
            self.scenario,
            self.plan.rules.iter().map(|rule| rule.name.clone()).collect(),
            self.plan.is_comparison,
            self.plan.keeps_intervals,
        )
    }

    fn check_rules(&self) -> Result<(), Error> {
        let fault = |(position, rule): (usize, &Rule)| {
            let is_repeat = self.plan.rules[..position].iter().any(|earlier| earlier.name == rule.name);
            let repeat = is_repeat.then(|| format!("the policy `{}` is listed twice", rule.name));
            let is_own = rule.built_in.is_none() && self.scenario.charging().is_some();
            let own = is_own.then(|| format!("`{}` is not built in, so it cannot work from meters", rule.name));
            repeat.or(own).or_else(|| self.scenario.conflict(rule.built_in?))
        };
        let none = self.plan.rules.is_empty().then(|| "a study needs a policy".to_owned());
        none.or_else(|| self.plan.rules.iter().enumerate().find_map(fault))
            .map_or(Ok(()), |cause| Err(self.problem(cause)))
    }

    fn totals(&self, first: usize, step: usize, until_error: Option<f64>) -> Result<Totals, Error> {
        self.check_rules()?;
        let count = self.scenario.runs().saturating_sub(first).div_ceil(step);
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let tasks = count * (self.plan.rules.len() + usize::from(self.plan.has_bound));
        let threads = if self.plan.threads == 0 { cores } else { self.plan.threads }.min(tasks).max(1);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(std::io::Error::other)?;
        let totals = Mutex::new(Totals::default());
        let add_run = |run: usize| {
            let outcomes =
                || self.plan.rules.par_iter().map(|rule| self.simulate(rule, run)).collect::<Result<Vec<_>, _>>();
            let (outcomes, bound) = rayon::join(outcomes, || {
                self.plan.has_bound.then(|| bound::hindsight(self.scenario, run, &self.plan.cancel))
            });
            self.plan.cancel.check()?;
            let one = Totals::of(self.scenario, &outcomes?, bound);
            totals.lock().unwrap_or_else(PoisonError::into_inner).merge(one);
            Ok::<(), Error>(())
        };
        // The checks come at fixed counts, so that threads do not change where it stops.
        let mut made = 0;
        while made < count {
            let next = until_error.map_or(count, |_| count.min(made + (made / 16).max(LEAST_SHORT_RUNS)));
            pool.install(|| {
                (made..next).into_par_iter().with_max_len(1).try_for_each(|nth| add_run(first + nth * step))
            })?;
            made = next;
            let is_sure = |(short_runs, doubt): (u64, f64)| match short_runs {
                0 => made >= MOST_CLEAN_RUNS || !self.scenario.has_chance(),
                _ => short_runs >= LEAST_SHORT_RUNS as u64 && until_error.is_some_and(|share| doubt <= share),
            };
            if totals.lock().unwrap_or_else(PoisonError::into_inner).doubts().all(is_sure) {
                break;
            }
        }
        Ok(totals.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    fn simulate(&self, rule: &Rule, run: usize) -> Result<Outcome, Error> {
        let folder = self
            .plan
            .detail
            .as_ref()
            .filter(|_| run == 0)
            .map(|folder| folder.join(if self.plan.is_comparison { &rule.name } else { "" }));
        let mut detail = folder.map(|folder| Detail::create(self.scenario, &folder)).transpose()?;
        let (grid, is_plate) = (self.scenario.grid(), self.scenario.backend() == crate::Backend::CopperPlate);
        let mut backend: Box<dyn Feasibility> = if self.scenario.has_branch_outages() && !is_plate {
            Box::new(Switching::new(grid, &self.backend))
        } else {
            (self.backend)(grid)
        };
        let (buses, accounts) = (backend.bus_count(), self.scenario.members().len());
        let slot_hours = self.scenario.settings().slot_hours;
        let mut voltages =
            backend.is_ac().then(|| VoltageLog::new(buses, accounts, slot_hours, self.plan.keeps_intervals));
        let mut simulation = match rule.built_in {
            Some(policy) => Simulation::built_in(self.scenario, policy, backend.as_mut(), run)?,
            None => Simulation::new(self.scenario, (rule.make)(), backend.as_mut(), run)?,
        };
        let mut recorder = Recorder::new(simulation.market(), self.plan.keeps_intervals);
        let mut stays = StayLog::new(self.scenario, run, self.plan.keeps_intervals || detail.is_some());
        let mut adequacy = AdequacyLog::default();
        if detail.is_none() {
            simulation.skip_quiet_draws(rule.built_in);
        }
        while let Some(clearing) = simulation.step()? {
            adequacy.record(self.scenario, clearing);
            recorder.record(simulation.market());
            voltages.iter_mut().for_each(|voltages| voltages.record(simulation.market().last_clearing()));
            stays.iter_mut().for_each(|stays| stays.record(&simulation.requests, simulation.market()));
            detail.iter_mut().try_for_each(|detail| detail.record(&simulation))?;
            (self.progress)();
            self.plan.cancel.check()?;
        }
        let mut outcome = recorder.finish(simulation.market());
        outcome.adequacy = adequacy.finish(simulation.market(), &outcome.figures);
        outcome.charging =
            simulation.garage.as_ref().map(|own| ChargingFigures { most_pauses: f64::from(own.most_pauses) });
        detail.iter().zip(&stays).try_for_each(|(detail, stays)| detail.write_stays(stays))?;
        (outcome.stays, outcome.voltages) = (stays, voltages);
        for slot in simulation.finish()? {
            outcome.add_late_slot(&slot);
            detail.iter_mut().try_for_each(|detail| detail.record_dispatch(&slot))?;
        }
        detail.map(Detail::finish).transpose()?;
        Ok(outcome)
    }
}

//! Runs policies on a scenario, as often as it says, on as many threads as there are.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use fpamm_core::Feasibility;
use fpamm_core::policy::{BuiltIn, Policy};
use fpamm_grid::Grid;
use fpamm_tables::Problem;
use rayon::prelude::*;

use crate::detail::Detail;
use crate::results::recorder::{Outcome, Recorder};
use crate::results::totals::{Labels, Totals};
use crate::{Error, Results, Scenario, Shard, Simulation, bound};

/// A policy by name, of which each run gets a new one.
#[derive(Clone)]
pub struct Rule {
    name: String,
    make: Arc<dyn Fn() -> Box<dyn Policy> + Send + Sync>,
    built_in: Option<BuiltIn>,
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

type MakeBackend<'a> = Box<dyn Fn(&Grid) -> Box<dyn Feasibility> + Sync + 'a>;

/// Runs of one or more policies on the same demand and outages. Results do not depend on threads
/// or shards, and memory does not grow with the number of runs.
pub struct Study<'a> {
    scenario: &'a Scenario,
    rules: Vec<Rule>,
    is_comparison: bool,
    backend: MakeBackend<'a>,
    has_bound: bool,
    keeps_intervals: bool,
    threads: usize,
    detail: Option<PathBuf>,
    progress: Box<dyn Fn() + Sync + 'a>,
}

impl<'a> Study<'a> {
    /// A study of the scenario's own policy.
    pub fn new(scenario: &'a Scenario) -> Self {
        Self {
            scenario,
            rules: vec![scenario.policy().into()],
            is_comparison: false,
            backend: Box::new(|grid| scenario.backend().build(grid)),
            has_bound: false,
            keeps_intervals: true,
            threads: 0,
            detail: None,
            progress: Box::new(|| ()),
        }
    }

    /// A study that compares `rules`. Differences are taken from the first.
    pub fn comparing(scenario: &'a Scenario, rules: impl IntoIterator<Item = impl Into<Rule>>) -> Self {
        Self { rules: rules.into_iter().map(Into::into).collect(), is_comparison: true, ..Self::new(scenario) }
    }

    /// Uses a backend of your own. Each run gets a new one.
    #[must_use]
    pub fn with_backend<B: Feasibility + 'static>(self, make: impl Fn(&Grid) -> B + Sync + 'a) -> Self {
        Self { backend: Box::new(move |grid| Box::new(make(grid))), ..self }
    }

    /// Whether to find each run's hindsight bound too. By default it does not.
    #[must_use]
    pub fn with_bound(self, has_bound: bool) -> Self {
        Self { has_bound, ..self }
    }

    /// Whether to keep figures for every interval. By default it does.
    #[must_use]
    pub fn with_intervals(self, keeps_intervals: bool) -> Self {
        Self { keeps_intervals, ..self }
    }

    /// Uses at most this many threads. 0, the default, is one for each core.
    #[must_use]
    pub fn with_threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Writes run 0's `decisions.csv`, `dispatch.csv` and `prices.csv` into `folder`. A comparison
    /// makes a folder in it for each policy.
    #[must_use]
    pub fn with_detail(self, folder: impl Into<PathBuf>) -> Self {
        Self { detail: Some(folder.into()), ..self }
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
        Ok(self.totals(0, 1)?.results(&self.labels()))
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
        Shard::new(self.scenario, self.labels(), self.has_bound, (index, count), self.totals(index, count)?)
    }

    fn problem(&self, cause: String) -> Error {
        Problem::new(self.scenario.name(), None, cause).into()
    }

    fn labels(&self) -> Labels {
        Labels::new(
            self.scenario,
            self.rules.iter().map(|rule| rule.name.clone()).collect(),
            self.is_comparison,
            self.keeps_intervals,
        )
    }

    fn check_rules(&self) -> Result<(), Error> {
        let fault = |(position, rule): (usize, &Rule)| {
            let is_repeat = self.rules[..position].iter().any(|earlier| earlier.name == rule.name);
            let repeat = is_repeat.then(|| format!("the policy `{}` is listed twice", rule.name));
            repeat.or_else(|| self.scenario.conflict(rule.built_in?))
        };
        let none = self.rules.is_empty().then(|| "a study needs a policy".to_owned());
        none.or_else(|| self.rules.iter().enumerate().find_map(fault)).map_or(Ok(()), |cause| Err(self.problem(cause)))
    }

    fn totals(&self, first: usize, step: usize) -> Result<Totals, Error> {
        self.check_rules()?;
        let count = self.scenario.runs().saturating_sub(first).div_ceil(step);
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let tasks = count * (self.rules.len() + usize::from(self.has_bound));
        let threads = if self.threads == 0 { cores } else { self.threads }.min(tasks).max(1);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(std::io::Error::other)?;
        let totals = Mutex::new(Totals::default());
        let add_run = |run: usize| {
            let outcomes = || self.rules.par_iter().map(|rule| self.simulate(rule, run)).collect::<Result<Vec<_>, _>>();
            let (outcomes, bound) =
                rayon::join(outcomes, || self.has_bound.then(|| bound::hindsight(self.scenario, run)));
            let one = Totals::of(self.scenario, &outcomes?, bound);
            totals.lock().unwrap_or_else(PoisonError::into_inner).merge(one);
            Ok::<(), Error>(())
        };
        pool.install(|| (0..count).into_par_iter().with_max_len(1).try_for_each(|nth| add_run(first + nth * step)))?;
        Ok(totals.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    fn simulate(&self, rule: &Rule, run: usize) -> Result<Outcome, Error> {
        let folder = self
            .detail
            .as_ref()
            .filter(|_| run == 0)
            .map(|folder| folder.join(if self.is_comparison { &rule.name } else { "" }));
        let mut detail = folder.map(|folder| Detail::create(self.scenario, &folder)).transpose()?;
        let mut backend = (self.backend)(self.scenario.grid());
        let mut simulation = Simulation::new(self.scenario, (rule.make)(), backend.as_mut(), run)?;
        let mut recorder = Recorder::new(simulation.market(), self.keeps_intervals);
        while simulation.step()?.is_some() {
            recorder.record(simulation.market());
            detail.iter_mut().try_for_each(|detail| detail.record(simulation.market()))?;
            (self.progress)();
        }
        let mut outcome = recorder.finish(simulation.market());
        for slot in simulation.finish()? {
            outcome.add_late_slot(&slot);
            detail.iter_mut().try_for_each(|detail| detail.record_dispatch(&slot))?;
        }
        detail.map(Detail::finish).transpose()?;
        Ok(outcome)
    }
}

//! A study that owns all that it needs.

use std::sync::Arc;

use fpamm_core::Feasibility;
use fpamm_grid::Grid;

use super::Study;
use super::plan::{Plan, Rule, plan_methods};
use crate::{Error, Results, Scenario, Shard};

type MakeBackend = Arc<dyn Fn(&Grid) -> Box<dyn Feasibility> + Send + Sync>;

/// A [`Study`] that can be sent to another thread.
///
/// ```
/// use fpamm_sim::{Cancel, Draft, Error, SendStudy};
///
/// let scenario = Draft::preset("ieee118-congested").ok_or("no such preset")?.set("runs", 100_000).load()?;
/// let cancel = Cancel::new();
/// let study = SendStudy::new(scenario).with_cancel(&cancel);
/// let worker = std::thread::spawn(move || study.run());
///
/// cancel.cancel();
/// assert!(matches!(worker.join(), Ok(Err(Error::Cancelled))));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct SendStudy {
    scenario: Arc<Scenario>,
    plan: Plan,
    backend: MakeBackend,
    progress: Arc<dyn Fn() + Send + Sync>,
}

impl SendStudy {
    /// A study of the scenario's own policy.
    pub fn new(scenario: impl Into<Arc<Scenario>>) -> Self {
        let scenario: Arc<Scenario> = scenario.into();
        let (plan, backend) = (Plan::of(scenario.policy()), scenario.backend());
        Self { scenario, plan, backend: Arc::new(move |grid| backend.build(grid)), progress: Arc::new(|| ()) }
    }

    /// A study that compares `rules`. Differences are taken from the first.
    pub fn comparing(scenario: impl Into<Arc<Scenario>>, rules: impl IntoIterator<Item = impl Into<Rule>>) -> Self {
        Self { plan: Plan::comparing(rules), ..Self::new(scenario) }
    }

    /// As [`Study::with_backend`].
    #[must_use]
    pub fn with_backend<B: Feasibility + 'static>(self, make: impl Fn(&Grid) -> B + Send + Sync + 'static) -> Self {
        Self { backend: Arc::new(move |grid| Box::new(make(grid))), ..self }
    }

    plan_methods!();

    /// As [`Study::with_progress`].
    #[must_use]
    pub fn with_progress(self, progress: impl Fn() + Send + Sync + 'static) -> Self {
        Self { progress: Arc::new(progress), ..self }
    }

    /// Makes every run.
    ///
    /// # Errors
    /// As [`Study::run`].
    pub fn run(&self) -> Result<Results, Error> {
        self.borrowed().run()
    }

    /// Makes one shard's runs.
    ///
    /// # Errors
    /// As [`Study::run_shard`].
    pub fn run_shard(&self, index: usize, count: usize) -> Result<Shard, Error> {
        self.borrowed().run_shard(index, count)
    }

    fn borrowed(&self) -> Study<'_> {
        let (backend, progress) = (Box::new(&*self.backend), Box::new(&*self.progress));
        Study { scenario: &self.scenario, plan: self.plan.clone(), backend, progress }
    }
}

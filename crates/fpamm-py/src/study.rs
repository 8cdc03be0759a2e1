//! Runs a study on a thread of its own, while the caller's thread shows progress and listens for Ctrl-C.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use fpamm_cli::output::Output;
use fpamm_cli::study::{MOST_RUNS, doubts, draft};
use fpamm_core::policy::BuiltIn;
use fpamm_sim::{Cancel, Draft, Problems, Rule, Scenario, Study};
use pyo3::prelude::*;

use crate::errors::{StudyError, of_failure, of_study};
use crate::outcome::Outcome;
use crate::policy::{self, Raised};
use crate::sources::{Content, Unfilled};

const POLL: Duration = Duration::from_millis(50);
/// How long a cancelled study is waited for. Reading a large file does not stop, and then ends on its own.
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    /// A name, and the function if the policy is not built in. With none, all that suit the scenario.
    policies: Option<Vec<(String, Option<Py<PyAny>>)>>,
    is_comparison: bool,
    bound: bool,
    threads: usize,
    until_error: Option<f64>,
    out: Option<PathBuf>,
    detail: bool,
}

enum Event {
    /// The warnings, the accounts' names, and how many steps there will be. The study waits until the sender is dropped.
    Loaded(Vec<String>, Vec<String>, u64, Sender<()>),
    Done(Box<PyResult<Outcome>>),
}

#[derive(Default)]
struct Shared {
    cancel: Cancel,
    steps: AtomicU64,
    raised: Raised,
}

/// `watcher` is told when the scenario is loaded, and then of the progress.
#[pyfunction]
pub fn study<'py>(
    scenario: Option<PathBuf>,
    keys: Vec<(String, String)>,
    time_zone: Option<String>,
    given: Vec<(String, String, Content<'py>)>,
    options: Options,
    watcher: &Bound<'_, PyAny>,
) -> PyResult<Outcome> {
    let blank = || Ok(Draft::text("study", "").in_folder("."));
    let mut draft = scenario.map_or_else(blank, |path| draft(&path, &[])).map_err(of_failure)?;
    draft = keys.iter().fold(draft, |draft, (key, value)| draft.set(key, value));
    if let Some(zone) = time_zone.filter(|_| !draft.has("time_zone")) {
        draft = draft.set("time_zone", zone);
    }
    if options.until_error.is_some() && keys.iter().all(|key| key.0 != "runs") {
        draft = draft.set("runs", MOST_RUNS);
    }
    let mut unfilled = Unfilled::default();
    for (file, name, content) in given {
        draft = draft.with_source(&file, unfilled.source(name, content)?);
    }

    let (shared, (events, receiver)) = (Arc::new(Shared::default()), mpsc::channel());
    let (own, receiver, py) = (Arc::clone(&shared), Mutex::new(receiver), watcher.py());
    let worker = std::thread::Builder::new().stack_size(8 << 20);
    worker.spawn(move || drop(events.send(Event::Done(Box::new(work(draft, options, &own, &events))))))?;
    let wait = |time| py.detach(|| receiver.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(time));
    let watch = || loop {
        match wait(POLL) {
            Ok(Event::Done(outcome)) => return *outcome,
            Ok(Event::Loaded(warnings, accounts, steps, _waiting)) => {
                watcher.call_method1("loaded", (warnings, accounts, steps))?
            }
            Err(RecvTimeoutError::Timeout) => {
                watcher.call_method1("advanced", (shared.steps.load(Ordering::Relaxed),))?
            }
            Err(RecvTimeoutError::Disconnected) => {
                return Err(StudyError::new_err("the study stopped on a fault in fpamm"));
            }
        };
        py.check_signals()?;
    };
    unfilled.fill(|| shared.cancel.cancel()).and_then(|()| watch()).map_err(|error| {
        shared.cancel.cancel();
        while wait(PATIENCE).is_ok() {}
        shared.raised.get().map_or(error, |raised| raised.clone_ref(py))
    })
}

fn rules(scenario: &Scenario, options: &mut Options, raised: &Raised) -> PyResult<Vec<Rule>> {
    let rule = |(name, score): (String, Option<Py<PyAny>>)| match score {
        Some(score) => Ok(policy::rule(&name, score, scenario, raised)),
        None => BuiltIn::named(&name).map(Rule::from).ok_or_else(|| {
            let known = Vec::from_iter(BuiltIn::every().map(|own| own.name())).join(", ");
            of_failure(fpamm_cli::failure::Failure::bad_input(format!(
                "there is no policy `{name}`: choose from {known}"
            )))
        }),
    };
    match options.policies.take() {
        Some(listed) => listed.into_iter().map(rule).collect(),
        None if options.is_comparison => Ok(scenario.usable_policies().map(Rule::from).collect()),
        None => Ok(vec![scenario.policy().into()]),
    }
}

fn work(draft: Draft, mut options: Options, shared: &Shared, events: &Sender<Event>) -> PyResult<Outcome> {
    let mut scenario = draft.load().map_err(of_study)?;
    let rules = rules(&scenario, &mut options, &shared.raised)?;
    let skipped = Problems::from_iter(scenario.skipped().iter().cloned()).messages();
    let warnings = scenario.warnings().iter().cloned().chain(skipped.iter().map(|cause| format!("skipped: {cause}")));
    let steps = if options.until_error.is_some() { 0 } else { rules.len() * scenario.runs() * scenario.intervals() };
    let accounts = scenario.members().iter().map(|member| member.name.clone());
    let (waiting, heard) = mpsc::channel();
    let _ = events.send(Event::Loaded(warnings.collect(), accounts.collect(), steps as u64, waiting));
    let _ = heard.recv_timeout(Duration::from_secs(60));

    let stage = |out: &PathBuf| Output::stage(out, scenario.input_paths());
    let output = options.out.as_ref().map(stage).transpose().map_err(of_failure)?;
    let mut study = Study::comparing(&scenario, rules).with_comparison(options.is_comparison).with_bound(options.bound);
    study = study.with_threads(options.threads).with_cancel(&shared.cancel);
    study = study.with_progress(|| _ = shared.steps.fetch_add(1, Ordering::Relaxed));
    study = options.until_error.into_iter().fold(study, Study::until_error);
    if let Some(output) = output.as_ref().filter(|_| options.detail) {
        study = study.with_detail(output.detail_folder());
    }
    let results = study.run().map_err(of_study)?;
    drop(study);

    results.policies.iter().take(1).for_each(|policy| scenario.set_runs(policy.summary.runs));
    if let Some(output) = output {
        output.write_scenario(&scenario).and_then(|()| output.finish(Some(&results))).map_err(of_failure)?;
    }
    let warnings = options.until_error.map(|share| doubts(&results, share)).unwrap_or_default();
    Ok(Outcome::new(results, &scenario, warnings))
}

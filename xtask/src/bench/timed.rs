//! Times a study in a process of its own, from its start to its exit.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use fpamm_sim::{Draft, Study};

use crate::Result;

const TRIES: usize = 3;

pub struct Timing {
    pub seconds: f64,
    pub requests: f64,
    /// Only Linux tells.
    pub peak_mb: Option<f64>,
}

impl Timing {
    pub fn microseconds_each(&self) -> f64 {
        1e6 * self.seconds / self.requests
    }
}

/// The quickest of a few tries. `settings` are as for `--set`.
pub fn time(scenario: &Path, threads: usize, settings: &[String]) -> Result<Timing> {
    let once = |_| {
        let began = Instant::now();
        let output = Command::new(std::env::current_exe()?)
            .arg("timed")
            .arg(scenario)
            .arg(threads.to_string())
            .args(settings)
            .output()?;
        let seconds = began.elapsed().as_secs_f64();
        let (requests, peak_mb) =
            serde_json::from_slice(&output.stdout).map_err(|_| String::from_utf8_lossy(&output.stderr).into_owned())?;
        Ok(Timing { seconds, requests, peak_mb })
    };
    let tries: Vec<Timing> = (0..TRIES).map(once).collect::<Result<_>>()?;
    Ok(tries.into_iter().min_by(|left, right| left.seconds.total_cmp(&right.seconds)).ok_or("nothing was timed")?)
}

/// The same in seconds, for another build of the command on one thread.
pub fn time_other(command: &Path, scenario: &Path, settings: &[String]) -> Result<f64> {
    (0..TRIES).try_fold(f64::INFINITY, |quickest, _| {
        let (began, flags) = (Instant::now(), settings.iter().flat_map(|setting| ["--set", setting]));
        let output =
            Command::new(command).args(["run", "--json", "--threads", "1"]).arg(scenario).args(flags).output()?;
        output.status.success().then_some(()).ok_or_else(|| String::from_utf8_lossy(&output.stderr).into_owned())?;
        Ok(quickest.min(began.elapsed().as_secs_f64()))
    })
}

/// Does what `fpamm run --json` does.
pub fn child(scenario: &Path, threads: usize, settings: &[String]) -> Result {
    let draft = scenario.to_str().and_then(Draft::preset).map_or_else(|| Draft::file(scenario), Ok)?;
    let keys = settings.iter().filter_map(|setting| setting.split_once('='));
    let scenario = keys.fold(draft, |draft, (key, value)| draft.set(key, value)).load()?;
    let results = Study::new(&scenario).with_threads(threads).with_intervals(false).run()?;
    println!("{}", serde_json::json!([results.policies[0].summary.requests, peak_mb("self")]));
    Ok(())
}

/// The most memory that a process has held. Only Linux tells.
pub fn peak_mb(process: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    status
        .lines()
        .find_map(|line| Some(line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<f64>().ok()? / 1024.0))
}

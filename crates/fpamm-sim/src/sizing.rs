//! The least connection at which a policy gives every account a share of what it wants.

use std::collections::BTreeMap;

use fpamm_core::policy::BuiltIn;
use rayon::prelude::*;
use serde::Serialize;

use crate::{Error, Problem, Scenario, Study};

/// More than any scenario asks for.
const AMPLE_KW: f64 = 1e12;
/// Each size on the way down is this share of the last. The way ends where the worst account has this share of its aim.
const DESCENT: f64 = 0.85;
const LOW_ENOUGH: f64 = 0.7;
const MOST_TRIES: usize = 60;

/// One size that was tried.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Trial {
    /// The connection.
    pub supply_kw: f64,
    /// The same on each phase, under metered clearing.
    pub supply_amps: Option<u64>,
    /// The lowest F.
    pub worst_ratio: f64,
    /// The share of all desired energy that was delivered.
    pub served_share: f64,
}

/// What one policy needs.
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    /// Its name.
    pub policy: &'static str,
    /// The least size that is enough, as was every larger one that was tried. `None` if no size is.
    pub least: Option<Trial>,
    /// From the smallest.
    pub trials: Vec<Trial>,
}

/// What each policy needs.
#[derive(Clone, Debug, PartialEq)]
pub struct Sizing {
    /// The scenario's name.
    pub scenario: String,
    /// The share that every account is to get.
    pub worst_ratio: f64,
    /// The highest load if nobody is held back.
    pub peak_kw: f64,
    /// Rows that `skip_bad_rows` left out.
    pub skipped_rows: usize,
    /// Each policy, in the order given.
    pub curves: Vec<Curve>,
}

struct Search<'a> {
    scenario: &'a Scenario,
    worst_ratio: f64,
    /// Sizes are whole numbers of this: an amp on each phase, or else a round part of the peak.
    step_kw: f64,
    progress: &'a (dyn Fn() + Sync),
}

fn resized(scenario: &Scenario, supply_kw: f64) -> Result<Scenario, Error> {
    let cause = "only one constant connection can be sized: give `supply_kw` in place of `supply`";
    scenario.with_connection_kw(supply_kw).ok_or_else(|| Problem::new(scenario.name(), None, cause).into())
}

impl Search<'_> {
    fn trial(&self, policy: BuiltIn, steps: u64) -> Result<Trial, Error> {
        let supply_kw = crate::results::tally::tidy(steps as f64 * self.step_kw);
        let scenario = resized(self.scenario, supply_kw)?;
        let results = Study::comparing(&scenario, [policy]).with_intervals(false).with_threads(1).run()?;
        (self.progress)();
        let (figures, supply_amps) = (results.policies[0].summary.figures, self.scenario.charging().map(|_| steps));
        Ok(Trial { supply_kw, supply_amps, worst_ratio: figures.worst_ratio, served_share: figures.served_share })
    }

    fn curve(&self, policy: BuiltIn, peak_kw: f64) -> Result<Curve, Error> {
        let mut trials = BTreeMap::new();
        let mut worst_at =
            |steps: u64| Ok::<_, Error>(trials.entry(steps).or_insert(self.trial(policy, steps)?).worst_ratio + 1e-9);
        // Uneven phases can need more than the peak.
        let peak = (peak_kw / self.step_kw).ceil().max(1.0) as u64;
        let mut enough = None;
        for steps in [peak, 2 * peak, 4 * peak, 16 * peak] {
            if worst_at(steps)? >= self.worst_ratio {
                enough = Some(steps);
                break;
            }
        }
        if let Some(enough) = &mut enough {
            let (mut steps, mut too_little) = (*enough, None);
            for _ in 0..MOST_TRIES {
                steps = (DESCENT * steps as f64) as u64;
                let worst = worst_at(steps)?;
                too_little = too_little.or((worst < self.worst_ratio).then_some(steps));
                *enough = too_little.map_or(steps, |_| *enough);
                if steps == 0 || worst < LOW_ENOUGH * self.worst_ratio {
                    break;
                }
            }
            while let Some(low) = too_little.filter(|low| low + 1 < *enough) {
                let middle = low.midpoint(*enough);
                if worst_at(middle)? >= self.worst_ratio { *enough = middle } else { too_little = Some(middle) }
            }
        }
        Ok(Curve {
            policy: policy.name(),
            least: enough.map(|steps| trials[&steps]),
            trials: trials.into_values().collect(),
        })
    }
}

/// Tries sizes for each of `policies`, on up to `threads` threads or with 0 on all cores, and calls `progress` after each.
///
/// # Errors
/// If the scenario has no constant connection, or a study of it fails.
pub fn size(
    scenario: &Scenario,
    policies: &[BuiltIn],
    (worst_ratio, threads): (f64, usize),
    progress: &(dyn Fn() + Sync),
) -> Result<Sizing, Error> {
    let ample = resized(scenario, AMPLE_KW)?;
    let free = Study::comparing(&ample, policies.iter().copied()).with_threads(threads).run()?;
    let peak_kw = 1e3 * free.policies[0].intervals.iter().map(|slot| slot.served_mw).fold(0.0, f64::max);
    let round_kw = 10_f64.powi(peak_kw.max(1e-3).log10().floor() as i32 - 2);
    let step_kw = scenario.charging().map_or(round_kw, |own| own.site.amps(1.0)[0].recip());
    let search = Search { scenario, worst_ratio, step_kw, progress };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(std::io::Error::other)?;
    let curves = pool.install(|| {
        policies.par_iter().with_max_len(1).map(|&policy| search.curve(policy, peak_kw)).collect::<Result<_, _>>()
    })?;
    let peak_kw = crate::results::tally::tidy(peak_kw);
    Ok(Sizing { scenario: free.scenario, worst_ratio, peak_kw, skipped_rows: scenario.skipped_rows(), curves })
}

impl Sizing {
    /// The content of `summary.json`.
    pub fn to_json(&self) -> String {
        let curve = |curve: &Curve| {
            let (supply_kw, supply_amps) =
                (curve.least.map(|own| own.supply_kw), curve.least.and_then(|own| own.supply_amps));
            (
                curve.policy.to_owned(),
                serde_json::json!({ "supply_kw": supply_kw, "supply_amps": supply_amps, "curve": curve.trials }),
            )
        };
        let summary = serde_json::json!({
            "worst_ratio": self.worst_ratio,
            "peak_kw": self.peak_kw,
            "skipped_rows": self.skipped_rows,
            "policies": serde_json::Map::from_iter(self.curves.iter().map(curve)),
        });
        format!("{summary:#}\n")
    }

    /// Writes `sizes.csv`.
    ///
    /// # Errors
    /// If `out` fails.
    pub fn write_sizes(&self, out: impl std::io::Write) -> std::io::Result<()> {
        let mut sheet = crate::Sheet::new(out, ["policy", "supply_kw", "worst_ratio", "served_share"])?;
        for (curve, trial) in self.curves.iter().flat_map(|curve| curve.trials.iter().map(move |trial| (curve, trial)))
        {
            sheet.text(curve.policy)?.figures([trial.supply_kw, trial.worst_ratio, trial.served_share])?.end_row()?;
        }
        sheet.finish()
    }
}

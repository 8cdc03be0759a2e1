//! The operator's projection, beside OSQP's and Clarabel's on the same problems.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use fpamm_core::{BackendError, Dispatch, Feasibility, Load, Projection, Target, Verdict};
use fpamm_grid::{Fast, Reference};
use fpamm_report::tables::Table;
use fpamm_report::words::{amount, count};
use fpamm_sim::{Draft, Simulation};
use serde_json::json;

use crate::{Result, markdown, studies};

const INTERVALS: usize = 10;

struct Problem {
    supply_mw: Vec<f64>,
    targets: Vec<Target>,
    served_mw: Vec<f64>,
}

/// The fast backend, with a note of each projection. Nothing is booked when the operator projects in these studies.
struct Recorded {
    fast: Fast,
    supply_mw: Vec<f64>,
    problems: Vec<Problem>,
    time: Duration,
}

impl Feasibility for Recorded {
    fn bus_count(&self) -> usize {
        self.fast.bus_count()
    }

    fn generator_count(&self) -> usize {
        self.fast.generator_count()
    }

    fn open_slot(&mut self, slot: usize, supply_mw: &[f64]) {
        self.supply_mw = supply_mw.to_vec();
        self.fast.open_slot(slot, supply_mw);
    }

    fn check(&mut self, slot: usize, loads: &[Load]) -> std::result::Result<Verdict, BackendError> {
        self.fast.check(slot, loads)
    }

    fn book(&mut self, slot: usize, loads: &[Load]) -> std::result::Result<(), BackendError> {
        self.fast.book(slot, loads)
    }

    fn close_slot(&mut self, slot: usize) -> std::result::Result<Dispatch, BackendError> {
        self.fast.close_slot(slot)
    }

    fn projection(&mut self) -> Option<&mut dyn Projection> {
        Some(self)
    }
}

impl Projection for Recorded {
    fn project(&mut self, slot: usize, targets: &[Target]) -> std::result::Result<Vec<f64>, BackendError> {
        let began = Instant::now();
        let served_mw = self.fast.project(slot, targets)?;
        self.time += began.elapsed();
        self.problems.push(Problem {
            supply_mw: self.supply_mw.clone(),
            targets: targets.to_vec(),
            served_mw: served_mw.clone(),
        });
        Ok(served_mw)
    }
}

fn distance_mw(targets: &[Target], served_mw: &[f64]) -> f64 {
    targets.iter().zip(served_mw).map(|(target, served)| (target.wanted_mw - served).powi(2)).sum::<f64>().sqrt()
}

pub fn table(folder: &Path, files: &[PathBuf], python: Option<&Path>) -> Result<Table> {
    let mut rows = Vec::new();
    for (name, network) in studies::networks(files, &["ieee57", "ieee118", "ieee118x10"])? {
        let draft = Draft::file(studies::write(folder, &network, INTERVALS, studies::USUAL_PIECES)?)?;
        let scenario = draft.set("clearing", "operator").set("offer_spare_room", false).load()?;
        let mut own = Recorded {
            fast: Fast::new(scenario.grid()),
            supply_mw: Vec::new(),
            problems: Vec::new(),
            time: Duration::ZERO,
        };
        let mut simulation = Simulation::new(&scenario, scenario.policy().policy(), &mut own, 0)?;
        while simulation.step()?.is_some() {}

        let (mut reference, mut gaps) = (Reference::new(scenario.grid()), [0.0_f64; 2]);
        for Problem { supply_mw, targets, served_mw } in
            own.problems.iter().step_by(own.problems.len().div_ceil(20).max(1))
        {
            reference.open_slot(0, supply_mw);
            let other_mw = distance_mw(targets, &reference.project(0, targets)?);
            let gap = (distance_mw(targets, served_mw) - other_mw) / other_mw.max(1.0);
            gaps = [gaps[0].min(gap), gaps[1].max(gap)];
        }
        let for_peer = |problem: &Problem| {
            let figures = |target: &Target| json!([target.bound.bus.0, target.bound.power_mw, target.wanted_mw]);
            json!([problem.supply_mw, problem.targets.iter().map(figures).collect::<Vec<_>>(), problem.served_mw])
        };
        let ask = |python| {
            studies::ask_peer(python, "projection.py", folder, &network, own.problems.iter().map(for_peer).collect())
        };
        let microseconds = 1e6 * own.time.as_secs_f64() / own.problems.len() as f64;
        let mut row = vec![
            name,
            count(own.problems.len() as f64),
            amount(microseconds),
            format!("{:.0e} to {:.0e}", gaps[0], gaps[1]),
        ];
        row.extend(
            python.map(ask).transpose()?.map(|other| format!("{} ({}×)", amount(other), count(other / microseconds))),
        );
        rows.push(row);
    }
    let header = ["Network", "Projections", "Each (µs)", "Its distance, over Clarabel's, less 1"]
        .into_iter()
        .chain(python.map(|_| "OSQP (µs)"));
    Ok(markdown::table_of(&Vec::from_iter(header), rows))
}

//! Every run that the figures and tables draw on.

use fpamm_core::operator::Operator;
use fpamm_core::{Bid, BusIndex, Feasibility, Load};
use fpamm_grid::Fast;
use fpamm_sim::{Draft, Scenario};
use rayon::prelude::*;

use super::sample::Sample;
use super::trace::Trace;
use crate::Result;

pub const SHOCK_INTERVAL: usize = 30;
pub const TIE_MW: f64 = 20.0;
pub const THRESHOLDS: [f64; 7] = [0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0];
pub const INNER_STEPS: usize = 60;

/// A trace for each seed.
pub struct Traces(pub Vec<Trace>);

impl Traces {
    fn of(draft: &Draft, seeds: u64) -> Result<Self> {
        let trace = |seed: u64| {
            let mut scenario = draft.clone().set("seed", seed).load()?;
            if scenario.members().len() == 2 {
                scenario.measure_tracking();
            }
            Trace::of(&scenario)
        };
        (0..seeds).into_par_iter().map(trace).collect::<Result<_>>().map(Self)
    }

    pub fn sample(&self, figure: impl Fn(&Trace) -> f64) -> Sample {
        self.0.iter().map(figure).collect()
    }
}

/// A scenario with Fair Play on and off.
pub struct Pair {
    pub scenario: Scenario,
    pub on: Traces,
    pub off: Traces,
}

impl Pair {
    fn of(draft: &Draft, seeds: u64) -> Result<Self> {
        let off = Traces::of(&draft.clone().set("deficit_exponent", 0), seeds)?;
        Ok(Self { scenario: draft.load()?, on: Traces::of(draft, seeds)?, off })
    }

    /// The share by which Fair Play lowers a figure, seed by seed.
    pub fn reduction(&self, figure: impl Fn(&Trace) -> f64) -> Sample {
        self.on.0.iter().zip(&self.off.0).map(|(on, off)| 1.0 - figure(on) / figure(off)).collect()
    }
}

pub struct Runs {
    /// Each regime's name, and the length of each step of (14) in it.
    pub inner: Vec<(&'static str, Vec<f64>)>,
    pub shock: Pair,
    pub crossings: Traces,
    /// The crossings again, at each of `THRESHOLDS`.
    pub sweep: Vec<Traces>,
    /// IEEE 14, 57 and 118.
    pub benchmarks: Vec<Pair>,
    pub congested: Pair,
    /// IEEE 57 with unserved energy lost.
    pub lost: Traces,
}

pub fn shock_supply_mw(interval: usize) -> f64 {
    if interval < SHOCK_INTERVAL { 70.0 } else { 20.0 }
}

pub fn crossing_supply_mw(interval: usize) -> f64 {
    40.0 + 25.0 * (std::f64::consts::TAU * interval as f64 / 25.0).sin()
}

pub fn preset(name: &str) -> Result<Draft> {
    Ok(Draft::preset(name).ok_or("there is no such preset")?)
}

fn two_node_with(first_supply_mw: impl Fn(usize) -> f64) -> Result<Draft> {
    let rows: String = (0..100).map(|slot| format!("{slot},{}\n", first_supply_mw(slot))).collect();
    Ok(preset("two-node")?.with_file("supply.csv", format!("slot,gen1\n{rows}")).set("supply", "supply.csv"))
}

/// The lengths of the steps of (14) from `start_mw`, with 20 MW wanted in each tier at each node.
fn inner_steps(scenario: &Scenario, supply_mw: [f64; 2], start_mw: [f64; 6]) -> Result<Vec<f64>> {
    let (settings, mut backend) = (scenario.settings(), Fast::new(scenario.grid()));
    let entry = |nth: usize| Bid { load: Load::new(BusIndex(nth / 3), 20.0), value: settings.tier_weights[nth % 3] };
    let (entries, mut allocation_mw): (Vec<Bid>, _) = ((0..6).map(entry).collect(), start_mw.to_vec());
    let operator = Operator::new(settings, 0, &entries, 60.0);
    backend.open_slot(0, &supply_mw);
    let step = |_| {
        let next_mw = operator.step(&mut backend, &allocation_mw)?;
        Ok(operator.distance(&std::mem::replace(&mut allocation_mw, next_mw), &allocation_mw))
    };
    (0..INNER_STEPS).map(step).collect()
}

impl Runs {
    pub fn make(seeds: u64) -> Result<Self> {
        let shock = Pair::of(&two_node_with(shock_supply_mw)?, seeds)?;
        let crossings = two_node_with(crossing_supply_mw)?;
        let inner = vec![
            ("normal", inner_steps(&shock.scenario, [70.0, 90.0], [0.0; 6])?),
            ("scarcity at node 1", inner_steps(&shock.scenario, [20.0, 90.0], [0.0; 6])?),
            ("both nodes share a tier", inner_steps(&shock.scenario, [30.0, 30.0], [0.0, 15.0, 0.0, 0.0, 0.0, 0.0])?),
        ];
        let at_threshold = |threshold: &f64| Traces::of(&crossings.clone().set("trigger_threshold", threshold), seeds);
        let benchmarks = ["ieee14", "ieee57", "ieee118"].par_iter().map(|name| Pair::of(&preset(name)?, seeds));
        Ok(Self {
            inner,
            shock,
            crossings: Traces::of(&crossings, seeds)?,
            sweep: THRESHOLDS.iter().map(at_threshold).collect::<Result<_>>()?,
            benchmarks: benchmarks.collect::<Result<_>>()?,
            congested: Pair::of(&preset("ieee118-congested")?, seeds)?,
            lost: Traces::of(&preset("ieee57")?.set("unserved", "lost"), seeds)?,
        })
    }
}

//! One run, watched interval by interval.

use fpamm_core::operator::{OperatorRecord, Trigger};
use fpamm_core::{Market, Status, smooth_shortage};
use fpamm_sim::{Scenario, Simulation, weak_buses};

use crate::Result;

/// One interval. "First" is the first account, which on two nodes is node 1.
#[derive(Clone, Default)]
pub struct Step {
    pub max_error: f64,
    pub weak_error: f64,
    pub max_loading: f64,
    pub operator: Option<OperatorRecord>,
    pub memory_norm: f64,
    pub highest_memory: f64,
    pub first_price: f64,
    pub first_ratio: f64,
    pub first_demand_mw: f64,
    /// (10) applied to the first account's tier 3 alone.
    pub first_tier_3_memory: f64,
}

#[derive(Clone, Default)]
pub struct Trace {
    pub steps: Vec<Step>,
    /// Whether each account is at a weak bus, and its ratio after every tenth interval.
    pub accounts: Vec<(bool, Vec<f64>)>,
    /// By tier.
    pub first_desired_mwh: [f64; 3],
    pub first_served_mwh: [f64; 3],
    pub served_mwh: [f64; 3],
    /// Draws made while every tier still had a request.
    pub open_draws: [f64; 3],
    pub longest_queue: usize,
    intervals_served: Vec<usize>,
}

impl Trace {
    pub fn of(scenario: &Scenario) -> Result<Self> {
        let (weak, mut backend) = (weak_buses(scenario.grid().network()), scenario.backend().build(scenario.grid()));
        let accounts: Vec<_> =
            scenario.members().iter().map(|member| (weak.contains(&member.bus), Vec::new())).collect();
        let mut trace = Self { intervals_served: vec![0; accounts.len()], accounts, ..Self::default() };
        let mut simulation = Simulation::new(scenario, scenario.policy().policy(), backend.as_mut(), 0)?;
        while simulation.step()?.is_some() {
            trace.note_state(simulation.market());
            trace.note_decisions(simulation.market());
        }
        Ok(trace)
    }

    fn note_state(&mut self, market: &Market) {
        let (accounts, clearing) = (market.accounts(), market.last_clearing());
        let weak: Vec<f64> =
            accounts.iter().zip(&self.accounts).filter(|both| both.1.0).map(|both| 1.0 - both.0.ratio()).collect();
        let memories = || accounts.iter().map(|account| account.smoothed_shortage());
        self.steps.push(Step {
            max_error: accounts.iter().map(|account| 1.0 - account.ratio()).fold(0.0, f64::max),
            weak_error: weak.iter().sum::<f64>() / weak.len() as f64,
            max_loading: clearing.slot.dispatch.max_loading,
            operator: clearing.operator,
            memory_norm: memories().map(|memory| memory * memory).sum::<f64>().sqrt(),
            highest_memory: memories().fold(0.0, f64::max),
            first_price: if accounts.len() == 2 { market.prices()[0] } else { 0.0 },
            first_ratio: accounts[0].ratio(),
            first_tier_3_memory: self.steps.last().map_or(0.0, |last| last.first_tier_3_memory),
            first_demand_mw: 0.0,
        });
        if clearing.interval % 10 == 0 {
            self.accounts.iter_mut().zip(accounts).for_each(|(own, account)| own.1.push(account.ratio()));
        }
    }

    fn note_decisions(&mut self, market: &Market) {
        let (clearing, settings) = (market.last_clearing(), market.settings());
        let (mut queues, mut is_served) = ([0_usize; 3], vec![false; self.accounts.len()]);
        clearing.decisions.iter().for_each(|decision| queues[decision.tier - 1] += 1);
        self.longest_queue = queues.into_iter().fold(self.longest_queue, usize::max);
        let (mut desired_mwh, mut served_mwh) = ([0.0; 3], [0.0; 3]);
        for decision in &clearing.decisions {
            let (tier, energy_mwh) = (decision.tier - 1, decision.power_mw * settings.slot_hours);
            self.open_draws[tier] += f64::from(queues.iter().all(|&left| left > 0));
            queues[tier] -= 1;
            if matches!(decision.status, Status::Scheduled { .. }) {
                is_served[decision.account.0] = true;
                self.served_mwh[tier] += energy_mwh;
                served_mwh[tier] += if decision.account.0 == 0 { energy_mwh } else { 0.0 };
            }
        }
        self.intervals_served.iter_mut().zip(is_served).for_each(|(count, is_served)| *count += usize::from(is_served));
        // An account's demand is split evenly among the tiers.
        desired_mwh.fill(market.accounts()[0].desired_mwh() / 3.0 - self.first_desired_mwh[0]);
        for tier in 0..3 {
            self.first_desired_mwh[tier] += desired_mwh[tier];
            self.first_served_mwh[tier] += served_mwh[tier];
        }
        if let Some(step) = self.steps.last_mut() {
            let shortage = (1.0 - served_mwh[2] / desired_mwh[2]).max(0.0);
            step.first_tier_3_memory = smooth_shortage(step.first_tier_3_memory, shortage, settings.memory_step);
            step.first_demand_mw = 3.0 * desired_mwh[0] / settings.slot_hours;
        }
    }

    /// A figure against the interval.
    pub fn series(&self, figure: impl Fn(&Step) -> f64) -> Vec<(f64, f64)> {
        (0..).map(f64::from).zip(self.steps.iter().map(figure)).collect()
    }

    pub fn peak(&self, figure: impl Fn(&Step) -> f64) -> f64 {
        self.steps.iter().map(figure).fold(0.0, f64::max)
    }

    pub fn last(&self) -> &Step {
        &self.steps[self.steps.len() - 1]
    }

    pub fn share(&self, counts: impl Fn(Trigger) -> bool) -> f64 {
        let triggers = self.steps.iter().filter_map(|step| step.operator).map(|record| record.trigger);
        triggers.filter(|&trigger| counts(trigger)).count() as f64 / self.steps.len() as f64
    }

    pub fn trigger_rate(&self) -> f64 {
        self.share(|trigger| trigger != Trigger::Held)
    }

    /// ρ of (26): the lowest share of intervals in which an account was served.
    pub fn feasibility_floor(&self) -> f64 {
        self.intervals_served.iter().min().map_or(0.0, |&count| count as f64 / self.steps.len() as f64)
    }

    pub fn first_service(&self, tier: usize) -> f64 {
        self.first_served_mwh[tier] / self.first_desired_mwh[tier]
    }
}

impl Step {
    pub fn tracking_error(&self) -> f64 {
        self.operator.and_then(|record| record.tracking_error).unwrap_or(0.0)
    }
}

//! Follows each stay through a run, under any way of clearing.

use fpamm_core::{Market, Request, Status};

use crate::Scenario;

/// The worst account is noted about this often in a run.
const SAMPLES: usize = 800;
/// Past this many stays, each one's fate is no longer kept.
const MOST_STAYS: usize = 2_000_000;

pub(crate) struct Stay {
    pub request: Request,
    /// What it could have got with no rival.
    pub wanted_mwh: f64,
    pub got_mwh: f64,
    /// The slots in which it drew, and its kW.
    pub drawn: Vec<(u32, f32)>,
}

pub(crate) struct StayLog {
    /// In the first run, each stay, in the order of its key.
    pub stays: Vec<Stay>,
    pub keeps_stays: bool,
    sampled_intervals: usize,
    /// For each account: its stays, those that left short, and what they lacked.
    pub accounts: Vec<[f64; 3]>,
    /// The lowest F at each of [`sampled`], with stays that have not ended counted as served.
    pub worst_so_far: Vec<f64>,
}

/// The intervals after which the worst account is noted.
pub(crate) fn sampled(intervals: usize) -> impl Iterator<Item = usize> {
    let step = intervals.div_ceil(SAMPLES).max(1);
    (intervals.saturating_sub(1) % step..intervals).step_by(step)
}

impl Stay {
    /// What it left without. One that the study's end cuts short lacks nothing yet.
    pub fn short_mwh(&self, intervals: usize) -> f64 {
        let is_short = self.request.starts().end <= intervals && self.got_mwh < self.wanted_mwh * (1.0 - 1e-6);
        if is_short { self.wanted_mwh - self.got_mwh } else { 0.0 }
    }
}

impl StayLog {
    /// `None` if the scenario is not one of stays. Unless it `is_shown`, they are only counted.
    pub fn new(scenario: &Scenario, run: usize, is_shown: bool) -> Option<Self> {
        let count = Some(scenario.stays()).filter(|&count| count > 0)?;
        Some(Self {
            stays: Vec::new(),
            keeps_stays: is_shown && run == 0 && count <= MOST_STAYS,
            sampled_intervals: if is_shown { scenario.intervals() } else { 0 },
            accounts: vec![[0.0; 3]; scenario.members().len()],
            worst_so_far: Vec::new(),
        })
    }

    /// Takes in the interval that `market` has just cleared, in which `new` became active.
    pub fn record(&mut self, new: &[Request], market: &Market) {
        let (clearing, slot_hours) = (market.last_clearing(), market.settings().slot_hours);
        for &request in new {
            self.accounts[request.account().0][0] += 1.0;
            let stay =
                || Stay { request, wanted_mwh: request.reachable_mwh(slot_hours), got_mwh: 0.0, drawn: Vec::new() };
            self.stays.extend(self.keeps_stays.then(stay));
        }
        for decision in clearing.decisions.iter().filter(|own| matches!(own.status, Status::Scheduled { .. })) {
            if let Ok(position) = self.stays.binary_search_by_key(&decision.request, |stay| Some(stay.request.id())) {
                self.stays[position].got_mwh += decision.power_mw * slot_hours;
                self.stays[position].drawn.push((clearing.interval as u32, 1e3 * decision.power_mw as f32));
            }
        }
        for &(account, missed_mwh) in &clearing.missed_mwh {
            let [_, short, lacked_mwh] = &mut self.accounts[account.0];
            (*short, *lacked_mwh) = (*short + 1.0, *lacked_mwh + missed_mwh);
        }
        if sampled(self.sampled_intervals).nth(self.worst_so_far.len()) == Some(clearing.interval) {
            let accounts = market.accounts().iter().zip(&self.accounts).filter(|(_, own)| own[2] > 0.0);
            // Energy that was carried may have been made up since.
            let ratios = accounts.map(|(account, own)| account.ratio().max(1.0 - own[2] / account.desired_mwh()));
            self.worst_so_far.push(ratios.fold(1.0, f64::min));
        }
    }
}

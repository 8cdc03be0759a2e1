//! The policies: what each amp is worth to each car, when there is too little for all.

use fpamm_core::policy::BuiltIn;
use fpamm_core::{Random, Settings};
use serde::{Deserialize, Serialize};

use crate::history::Account;
use crate::stay::Stay;
use crate::{Moment, Site};

/// Under `level`, an account that lacks a larger share by 1 / this is worth e times as much.
const SHARPNESS: f64 = 28.0;
/// Every account is taken to have wanted and missed this much, so that a newcomer starts ahead.
const FIRST_WANTED_KWH: f64 = 10.0;
const FIRST_MISSED_KWH: f64 = 2.0;
/// A kWh does more for a small account, by this power of its size.
const SMALLNESS: f64 = 0.5;
/// The part of what is at risk in this stay that counts as missed already.
const RISK_SHARE: f64 = 0.7;
/// However long a car is likely to stay, there is this chance that it leaves now...
const SURPRISE: f64 = 0.12;
/// ...without what was held back from it and this much more, up to a few times its need.
const SURPRISE_KWH: f64 = 2.0;
/// Doubt earns a car a margin, so a driver who is believed gets this share as a lead. Honesty then pays.
const HONESTY: f64 = 0.025;
/// A car that is charging keeps its place until another is worth e to this power times as much.
const INCUMBENCY: f64 = 0.5;
/// How worth falls with each kW that a car already has, and with each kWh that it may leave unused by filling.
const SPREAD_PER_KW: f64 = 0.1;
const SPREAD_PER_KWH: f64 = 3.0;

/// A car's place in this turn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rank {
    /// What it is worth to give it the least current at all.
    pub start: f64,
    /// Each further amp is worth `worth`, less `slope` for each amp that it has.
    pub worth: f64,
    pub slope: f64,
    /// The turns that it has had, over its tier's weight.
    pub turns: f64,
    /// Under `fair-play`, its draw in this turn.
    pub ticket: Option<f64>,
}

pub(crate) struct Ranker<'a> {
    pub site: &'a Site,
    pub policy: BuiltIn,
    pub settings: &'a Settings,
    pub accounts: &'a [Account],
    pub moment: &'a Moment,
}

impl Ranker<'_> {
    /// A tier of weight zero is served after all others, and among its own has weight 1.
    fn weight(&self, stay: &Stay) -> f64 {
        Some(self.settings.tier_weights[stay.tier - 1]).filter(|&weight| weight > 0.0).unwrap_or(1.0)
    }

    /// Counts the turn that has ended.
    pub fn end_turn(&self, stays: &mut [Stay]) {
        for stay in stays {
            let share = match self.policy {
                BuiltIn::RoundRobin => (f64::from(stay.appetite.limit) / f64::from(stay.likely(self.site).0)).min(1.0),
                _ => f64::from(stay.appetite.limit > 0),
            };
            stay.rank.turns += share / self.weight(stay);
            stay.rank.ticket = None;
        }
    }

    /// Ranks the cars that want current.
    pub fn rank(&self, stays: &mut [Stay]) {
        let mut hungry: Vec<&mut Stay> = stays.iter_mut().filter(|stay| !stay.appetite.is_stopped()).collect();
        let mean_weight = hungry.iter().map(|stay| self.weight(stay)).sum::<f64>() / hungry.len() as f64;
        if self.policy == BuiltIn::FairPlay {
            return self.draw(&mut hungry);
        }
        for stay in hungry {
            let (weight, turns) = (self.weight(stay), stay.rank.turns);
            (stay.rank.start, stay.rank.worth, stay.rank.slope) = match self.policy {
                BuiltIn::Level => self.level(stay, weight / mean_weight),
                // Every car gets the least current before any gets more.
                BuiltIn::EqualSplit => (1.0 / (1.0 + turns), 0.0, 1.0 / weight),
                BuiltIn::RoundRobin => (-turns, -turns, 0.0),
                // Ties go to the car that came first.
                _ => (weight, weight, 0.0),
            };
        }
    }

    /// The logarithm of how much a kWh lowers the sum over accounts of exp(sharpness × the share that each lacks).
    fn level(&self, stay: &Stay, weight: f64) -> (f64, f64, f64) {
        let account = &self.accounts[stay.account.0];
        let (estimate, trust) = stay.estimate(self.moment.time, account, self.site);
        let (need_kwh, risk) = (f64::from(estimate.need_kwh), f64::from(estimate.risk).max(1e-9));
        let wanted_kwh = account.got_kwh + account.missed_kwh + need_kwh + FIRST_WANTED_KWH;
        let lag = |more_kwh: f64| {
            weight
                * SHARPNESS
                * ((account.missed_kwh + more_kwh) / wanted_kwh + HONESTY * f64::from(trust)
                    - (1.0 - account.terms.target()))
        };
        // The root leans toward the bad ends, which weigh most in that sum.
        let likely = lag(FIRST_MISSED_KWH + RISK_SHARE * f64::from(estimate.at_risk_kwh) / risk.sqrt());
        let exposed_kwh = (f64::from(stay.held_back_kwh(self.moment.time)) + SURPRISE_KWH).min(3.0 * need_kwh + 5.0);
        let surprise = SURPRISE * (1.0 - f64::from(trust)).max(1e-9);
        let worth = (likely + libm::log(weight * risk)).max(lag(exposed_kwh) + libm::log(weight * surprise))
            - SMALLNESS * libm::log(wanted_kwh);

        let hours = f64::from(self.moment.hold_seconds.min(3600)) / 3600.0;
        let unused = SPREAD_PER_KWH * hours * f64::from(estimate.nearly_full) / risk;
        let slope = f64::from(stay.likely(self.site).1) * (SPREAD_PER_KW + unused);
        let incumbency = if stay.appetite.limit > 0 { INCUMBENCY } else { 0.0 };
        (worth - slope * f64::from(self.site.min_amps) / 2.0 + incumbency, worth, slope)
    }

    /// The paper's lottery (5) to (7), on the estimated deficit. The shortest wait goes first.
    fn draw(&self, hungry: &mut [&mut Stay]) {
        let base = |stay: &&mut Stay| {
            let account = &self.accounts[stay.account.0];
            let need_kwh = f64::from(stay.estimate(self.moment.time, account, self.site).0.need_kwh);
            let ratio = account.got_kwh / (account.got_kwh + account.missed_kwh + need_kwh).max(1e-9);
            self.settings.deficit_floor + (account.terms.target() - ratio).max(0.0)
        };
        let bases: Vec<f64> = hungry.iter().map(base).collect();
        let largest = bases.iter().copied().fold(0.0, f64::max);
        let score = |base: &f64| libm::pow(base / largest, self.settings.deficit_exponent).max(1e-100);
        let (scores, mut totals) =
            (Vec::from_iter(bases.iter().map(score)), vec![0.0; self.settings.tier_weights.len()]);
        hungry.iter().zip(&scores).for_each(|(stay, score)| totals[stay.tier - 1] += score);
        let mut random = Random::new(self.moment.seed);
        for (stay, score) in hungry.iter_mut().zip(scores) {
            let odds = self.weight(stay) * score / totals[stay.tier - 1];
            let wait = (*stay.rank.ticket.get_or_insert_with(|| random.exponential()) / odds).min(f64::MAX);
            (stay.rank.start, stay.rank.worth, stay.rank.slope) = (-wait, -wait, 0.0);
        }
    }
}

//! What a report says of cars: who left short, and the worst day.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::stay_log::{Stay, StayLog, sampled};
use super::tally::{Sum, merge_each};
use crate::Scenario;

const SHORT_STAYS: usize = 20;
const DAY_STAYS: usize = 200;
/// The worst day is where this many hours hold the most that cars left without.
const WORST_HOURS: f64 = 6.0;
/// It is drawn from when most of those cars came, with this margin, and for no longer than a day.
const MARGIN_HOURS: f64 = 2.0;

/// One stay of the first run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StayResult {
    /// Its id.
    pub id: String,
    /// Its account's position.
    pub account: usize,
    /// Its charger's name, or nothing if it has none.
    pub charger: String,
    /// Its whole slots.
    pub slots: Range<usize>,
    /// Its greatest power.
    pub power_kw: f64,
    /// What it could have got with no rival.
    pub wanted_kwh: f64,
    /// What it left without.
    pub short_kwh: f64,
    /// The slots in which it drew, and its kW. Given only for the worst day.
    pub drawn: Vec<(u32, f32)>,
}

/// The first run's stays that are worth showing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FirstRun {
    /// Those that lacked the most.
    pub shortest: Vec<StayResult>,
    /// The slots round the worst hours, the same for every policy. Empty if nobody left short.
    pub worst_day: Range<usize>,
    /// The stays that wanted energy in them.
    pub on_worst_day: Vec<StayResult>,
}

/// What became of the stays under one policy.
#[derive(Clone, Debug, PartialEq)]
pub struct Stays {
    /// For each account, how many it had and how many of those left short.
    pub counts: Vec<(f64, f64)>,
    /// Some intervals, each with the lowest F by its end. A stay counts as served until it has left short.
    pub worst_so_far: Vec<(usize, f64)>,
    /// Empty in a shard that lacks the first run.
    pub first_run: FirstRun,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct StayTotals {
    counts: Vec<Sum>,
    worst_so_far: Vec<Sum>,
    first_run: Option<FirstRun>,
}

/// The slots round the hours in which cars left the shortest, under all these policies together.
pub(crate) fn worst_day<'a>(scenario: &Scenario, logs: impl Iterator<Item = &'a StayLog>) -> Range<usize> {
    let slots = |hours: f64| (hours / scenario.settings().slot_hours).ceil() as usize;
    let lack =
        |stay: &Stay| (stay.request.starts().end, stay.short_mwh(scenario.intervals()), stay.request.starts().start);
    let mut lacks = Vec::from_iter(logs.flat_map(|log| &log.stays).map(lack).filter(|lack| lack.1 > 0.0));
    lacks.sort_by_key(|lack| lack.0);
    let (mut first, mut sum_mwh, mut worst) = (0, 0.0, (0.0, 0));
    for &(end, lack_mwh, _) in &lacks {
        sum_mwh += lack_mwh;
        while lacks[first].0 + slots(WORST_HOURS) < end {
            (sum_mwh, first) = (sum_mwh - lacks[first].1, first + 1);
        }
        worst = if sum_mwh > worst.0 { (sum_mwh, end) } else { worst };
    }
    let hours = worst.1.saturating_sub(slots(WORST_HOURS))..=worst.1;
    let mut arrivals = Vec::from_iter(lacks.iter().filter(|lack| hours.contains(&lack.0)).map(|lack| lack.2));
    arrivals.sort_unstable();
    let end = scenario.intervals().min(worst.1 + slots(MARGIN_HOURS));
    let start = |arrival: &usize| arrival.saturating_sub(slots(MARGIN_HOURS)).max(end.saturating_sub(slots(24.0)));
    arrivals.get(arrivals.len() / 4).map_or(0..0, |arrival| start(arrival)..end)
}

impl Stays {
    /// How many left short.
    pub fn short(&self) -> f64 {
        self.counts.iter().map(|count| count.1).sum()
    }
}

impl FirstRun {
    fn of(scenario: &Scenario, log: &StayLog, day: &Range<usize>) -> Self {
        let short_mwh = |stay: &Stay| stay.short_mwh(scenario.intervals());
        let result = |stay: &Stay, shown: &Range<usize>| {
            let request = &stay.request;
            let charger =
                scenario.car(request.id()).and_then(|car| Some(&scenario.charging()?.connectors[car.charger?.0]));
            StayResult {
                id: scenario.request_name(request.id()).into_owned(),
                account: request.account().0,
                charger: charger.filter(|own| !own.charger.is_empty()).map(ToString::to_string).unwrap_or_default(),
                slots: request.starts(),
                power_kw: 1e3 * request.power_mw(),
                wanted_kwh: 1e3 * stay.wanted_mwh,
                short_kwh: 1e3 * short_mwh(stay),
                drawn: stay.drawn.iter().copied().filter(|own| shown.contains(&(own.0 as usize))).collect(),
            }
        };
        let mut by_lack = Vec::from_iter(&log.stays);
        by_lack.sort_by(|left, right| short_mwh(right).total_cmp(&short_mwh(left)));
        let is_there = |stay: &&&Stay| {
            let hungry_until = if short_mwh(stay) > 0.0 {
                stay.request.starts().end
            } else {
                stay.drawn.last().map_or(0, |own| own.0 as usize + 1)
            };
            stay.request.starts().start < day.end && hungry_until > day.start
        };
        let shortest = by_lack.iter().take(SHORT_STAYS).filter(|stay| short_mwh(stay) > 0.0);
        Self {
            shortest: shortest.map(|stay| result(stay, &(0..0))).collect(),
            worst_day: day.clone(),
            on_worst_day: by_lack.iter().filter(is_there).take(DAY_STAYS).map(|stay| result(stay, day)).collect(),
        }
    }
}

impl StayTotals {
    pub fn of(scenario: &Scenario, log: &StayLog, worst_day: &Range<usize>) -> Self {
        Self {
            counts: log.accounts.iter().flat_map(|own| [own[0], own[1]]).map(Sum::of).collect(),
            worst_so_far: log.worst_so_far.iter().copied().map(Sum::of).collect(),
            first_run: log.keeps_stays.then(|| FirstRun::of(scenario, log, worst_day)),
        }
    }

    pub fn merge(&mut self, other: &Self) {
        merge_each(&mut self.counts, &other.counts, Sum::merge);
        merge_each(&mut self.worst_so_far, &other.worst_so_far, Sum::merge);
        self.first_run = self.first_run.take().or_else(|| other.first_run.clone());
    }

    pub fn results(&self, runs: usize, intervals: usize) -> Stays {
        Stays {
            counts: self.counts.chunks_exact(2).map(|own| (own[0].mean(runs), own[1].mean(runs))).collect(),
            worst_so_far: sampled(intervals).zip(self.worst_so_far.iter().map(|sum| sum.mean(runs))).collect(),
            first_run: self.first_run.clone().unwrap_or_default(),
        }
    }
}

//! What planners report: how often load is lost, when, where, why, and how bad a bad run is.

use std::collections::BTreeMap;

use fpamm_core::{Clearing, Market, Reason, Shortage, SlotRecord, Status};
use serde::{Deserialize, Serialize};

use super::figures::{AdequacyFigures, Figures, RiskFigures};
use super::tail::Tail;
use super::tally::{Sum, Tally, merge_each, tidy};
use crate::Scenario;

const DAY_SECONDS: i64 = 86_400;
const MONTH_DAYS: [i64; 12] = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

/// A bus that had essential load shed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ShedBus {
    /// Its number.
    pub bus: u64,
    /// Its essential load, with what was shed.
    pub essential_mwh: f64,
    /// What was shed.
    pub shed_mwh: f64,
    /// The hours in which some was.
    pub loss_of_load_hours: f64,
    /// The MWh shed for each cause, the most first: `supply`, `island`, or a branch or a voltage as in a refusal.
    pub causes: Vec<(String, f64)>,
}

/// The day of a slot, its month from 0, and its hour. Without times, slot 0 begins a year of 365 days.
fn date(scenario: &Scenario, slot: usize) -> (i64, usize, usize) {
    let by_clock = scenario.time(slot).and_then(|time| {
        let [year, month, day, hour] =
            [0..4, 5..7, 8..10, 11..13].map(|digits| time.get(digits)?.parse::<usize>().ok());
        Some(((year? * 10_000 + month? * 100 + day?) as i64, month?.checked_sub(1)?, hour?))
    });
    by_clock.unwrap_or_else(|| {
        let seconds = slot as i64 * scenario.slot_seconds();
        let mut left = seconds / DAY_SECONDS % 365;
        let month = MONTH_DAYS.iter().position(|days| (left -= days, left < 0).1).unwrap_or(0);
        (seconds / DAY_SECONDS, month, (seconds % DAY_SECONDS / 3600) as usize)
    })
}

/// One run's losses.
#[derive(Default)]
pub(crate) struct AdequacyLog {
    figures: AdequacyFigures,
    /// The last slot that was short, and its day.
    last: Option<(usize, i64)>,
    /// Unserved energy by month, then by hour.
    when_mwh: BTreeMap<usize, f64>,
    /// By bus, its hours short and its MWh by cause.
    shed: BTreeMap<usize, (f64, BTreeMap<Shortage, f64>)>,
    essential_mwh: Vec<f64>,
}

impl AdequacyLog {
    #[inline]
    pub fn record(&mut self, scenario: &Scenario, clearing: &Clearing) {
        self.record_stores(&clearing.slot, scenario.settings().slot_hours);
        if !clearing.missed_mwh.is_empty() || !clearing.slot.shed.is_empty() {
            self.record_loss(scenario, clearing);
        }
    }

    fn record_stores(&mut self, slot: &SlotRecord, hours: f64) {
        for store in &slot.storage {
            self.figures.discharged_mwh += hours * store.power_mw.max(0.0);
            self.figures.charged_mwh -= hours * store.power_mw.min(0.0);
        }
    }

    fn record_loss(&mut self, scenario: &Scenario, clearing: &Clearing) {
        let (slot, hours, (day, month, hour)) =
            (&clearing.slot, scenario.settings().slot_hours, date(scenario, clearing.interval));
        let last = self.last.replace((clearing.interval, day));
        self.figures.loss_of_load_events += f64::from(last.is_none_or(|last| last.0 + 1 < clearing.interval));
        self.figures.loss_of_load_days += f64::from(last.is_none_or(|last| last.1 != day)) * (hours / 24.0).max(1.0);
        let missed_mwh: f64 = clearing.missed_mwh.iter().map(|own| own.1).sum();
        *self.when_mwh.entry(24 * month + hour).or_default() += missed_mwh + hours * slot.shed_mw();

        // A request that waits may be served yet, and what is missed may have been refused in an earlier slot.
        let is_whole = scenario.settings().clearing == fpamm_core::ClearingRule::Lottery && slot.dispatch.ac.is_none();
        let lacks_supply =
            |own: &fpamm_core::Decision| own.status == Status::Refused { reason: Reason::Supply } && own.duration == 1;
        if is_whole && slot.branches_out.is_empty() && clearing.decisions.iter().rev().any(lacks_supply) {
            let stored_mw: f64 = slot.storage.iter().map(|store| store.power_mw).sum();
            self.figures.stranded_mwh += missed_mwh.min(hours * (slot.supply_mw + stored_mw - slot.served_mw).max(0.0));
        }
        slot.shed.iter().for_each(|load| self.shed.entry(load.bus.0).or_default().0 += hours);
        for (load, cause) in &slot.shed_by {
            *self.shed.entry(load.bus.0).or_default().1.entry(*cause).or_default() += hours * load.power_mw;
        }
    }

    pub fn finish(mut self, market: &Market, figures: &Figures) -> Self {
        let all_mwh = figures.desired_mwh + figures.essential_mwh;
        self.figures.unserved_ppm = if all_mwh > 0.0 { 1e6 * figures.unserved_mwh / all_mwh } else { 0.0 };
        Self { essential_mwh: market.essential_mwh().to_vec(), ..self }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct BusTotals {
    essential_mwh: Sum,
    hours: Sum,
    causes: BTreeMap<String, Sum>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct AdequacyTotals {
    figures: Vec<Tally>,
    pub tail: Tail,
    when_mwh: BTreeMap<usize, Sum>,
    /// By number.
    buses: BTreeMap<u64, BusTotals>,
}

fn merge_sums<K: Clone + Ord>(into: &mut BTreeMap<K, Sum>, from: &BTreeMap<K, Sum>) {
    from.iter().for_each(|(key, sum)| into.entry(key.clone()).or_default().merge(sum));
}

impl AdequacyTotals {
    pub fn of(scenario: &Scenario, log: &AdequacyLog, unserved_mwh: f64) -> Self {
        let mut buses = BTreeMap::new();
        for (bus, &essential_mwh) in log.essential_mwh.iter().enumerate().filter(|own| *own.1 > 0.0) {
            let own: &mut BusTotals = buses.entry(scenario.network().buses()[bus].number.0).or_default();
            own.essential_mwh = Sum::of(essential_mwh);
            let Some((hours, causes)) = log.shed.get(&bus) else { continue };
            own.hours = Sum::of(*hours);
            for (cause, &shed_mwh) in causes {
                let words = match *cause {
                    Shortage::Supply => "supply".to_owned(),
                    Shortage::Island => "island".to_owned(),
                    Shortage::Network(reason) => scenario.in_words(reason),
                };
                own.causes.entry(words).or_default().merge(&Sum::of(shed_mwh));
            }
        }
        Self {
            figures: log.figures.values().map(Tally::of).collect(),
            tail: Tail::of(unserved_mwh),
            when_mwh: log.when_mwh.iter().map(|(&cell, &mwh)| (cell, Sum::of(mwh))).collect(),
            buses,
        }
    }

    pub fn merge(&mut self, other: &Self) {
        merge_each(&mut self.figures, &other.figures, Tally::merge);
        self.tail.merge(&other.tail);
        merge_sums(&mut self.when_mwh, &other.when_mwh);
        for (&bus, other) in &other.buses {
            let own = self.buses.entry(bus).or_default();
            own.essential_mwh.merge(&other.essential_mwh);
            own.hours.merge(&other.hours);
            merge_sums(&mut own.causes, &other.causes);
        }
    }

    /// The means, and their standard errors.
    pub fn figures(&self, runs: usize) -> (AdequacyFigures, Option<AdequacyFigures>) {
        let each = |figure: fn(&Tally, usize) -> f64| {
            AdequacyFigures::from_values(self.figures.iter().map(|own| figure(own, runs)))
        };
        (each(Tally::mean), (runs > 1).then(|| each(Tally::stderr)))
    }

    pub fn risk(&self, runs: usize, loss_of_load_hours: f64) -> RiskFigures {
        let events = self.figures(runs).0.loss_of_load_events;
        let mean_event_hours = if events > 0.0 { tidy(loss_of_load_hours / events) } else { 0.0 };
        let tail = [self.tail.percentile(95, runs), self.tail.percentile(99, runs), self.tail.mean_of_worst(5, runs)];
        RiskFigures::from_values([mean_event_hours].into_iter().chain(tail))
    }

    pub fn when_mwh(&self, runs: usize) -> [[f64; 24]; 12] {
        std::array::from_fn(|month| {
            std::array::from_fn(|hour| self.when_mwh.get(&(24 * month + hour)).map_or(0.0, |sum| sum.mean(runs)))
        })
    }

    /// The one that lost the largest share first.
    pub fn shed(&self, runs: usize) -> Vec<ShedBus> {
        let bus = |(&bus, own): (&u64, &BusTotals)| {
            let mut causes = Vec::from_iter(own.causes.iter().map(|(cause, sum)| (cause.clone(), sum.mean(runs))));
            causes.sort_by(|left, right| right.1.total_cmp(&left.1));
            let shed_mwh = tidy(causes.iter().map(|cause| cause.1).sum());
            ShedBus {
                bus,
                essential_mwh: own.essential_mwh.mean(runs),
                shed_mwh,
                loss_of_load_hours: own.hours.mean(runs),
                causes,
            }
        };
        let mut all = Vec::from_iter(self.buses.iter().filter(|own| !own.1.causes.is_empty()).map(bus));
        // Rounded, so that buses which share alike keep their order.
        all.sort_by_key(|own| std::cmp::Reverse(((own.shed_mwh / own.essential_mwh) as f32).to_bits() >> 4));
        all
    }
}

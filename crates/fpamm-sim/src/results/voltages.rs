//! What a study under AC physics adds: voltages, losses, and who was refused for them.

use std::collections::BTreeMap;

use fpamm_core::{Clearing, Reason, SlotRecord, Status};
use serde::{Deserialize, Serialize};

use super::figures::{AcFigures, AcIntervalFigures};
use super::tally::{Sum, merge_each, tidy};

/// One bus under one policy.
#[derive(Clone, Debug, PartialEq)]
pub struct BusResult {
    /// Its lowest and highest voltage in a run, per unit. Both are zero if no source reaches it.
    pub voltages_pu: [f64; 2],
    /// Positions in the accounts, each with how often this bus's voltage refused it, the most first.
    pub hurt: Vec<(usize, f64)>,
}

impl BusResult {
    /// How often its voltage refused a request.
    pub fn refusals(&self) -> f64 {
        tidy(self.hurt.iter().map(|hurt| hurt.1).sum())
    }
}

/// One policy's voltages.
#[derive(Clone, Debug, PartialEq)]
pub struct Voltages {
    /// By interval, unless the study was told to leave those out.
    pub intervals: Vec<AcIntervalFigures>,
    /// By bus.
    pub buses: Vec<BusResult>,
}

/// One run.
#[derive(Clone, Debug)]
pub(crate) struct VoltageLog {
    slot_hours: f64,
    figures: AcFigures,
    intervals: Option<Vec<AcIntervalFigures>>,
    buses: Vec<[f64; 2]>,
    /// By bus, the accounts that it refused and how often.
    refusals: Vec<Vec<(usize, u64)>>,
    /// Each account's last refusing bus, and its place in that bus's list.
    last: Vec<(usize, usize)>,
    places: BTreeMap<(usize, usize), usize>,
}

fn widen([low, high]: [f64; 2], voltage_pu: f64) -> [f64; 2] {
    if voltage_pu > 0.0 {
        [if low > 0.0 { low.min(voltage_pu) } else { voltage_pu }, high.max(voltage_pu)]
    } else {
        [low, high]
    }
}

impl VoltageLog {
    pub fn new(buses: usize, accounts: usize, slot_hours: f64, keeps_intervals: bool) -> Self {
        Self {
            slot_hours,
            figures: AcFigures::default(),
            intervals: keeps_intervals.then(Vec::new),
            buses: vec![[0.0; 2]; buses],
            refusals: vec![Vec::new(); buses],
            last: vec![(usize::MAX, 0); accounts],
            places: BTreeMap::new(),
        }
    }

    /// Takes in a slot's voltages, and returns its row.
    pub fn record_slot(&mut self, slot: &SlotRecord) -> AcIntervalFigures {
        let Some(state) = &slot.dispatch.ac else { return AcIntervalFigures::default() };
        self.buses.iter_mut().zip(&state.voltages_pu).for_each(|(seen, &now)| *seen = widen(*seen, now));
        let [min_voltage, max_voltage] = state.voltages_pu.iter().copied().fold([0.0; 2], widen);
        self.figures.losses_mwh += state.losses_mw * self.slot_hours;
        self.figures.exported_mwh += state.exported_mw * self.slot_hours;
        AcIntervalFigures { min_voltage, max_voltage, losses_mw: state.losses_mw, exported_mw: state.exported_mw }
    }

    pub fn record(&mut self, clearing: &Clearing) {
        let row = self.record_slot(&clearing.slot);
        self.intervals.iter_mut().for_each(|intervals| intervals.push(row));
        for decision in clearing.decisions.iter().filter(|decision| !decision.retried) {
            let Status::Refused { reason: Reason::Voltage(bus) } = decision.status else { continue };
            let (account, Some(counts)) = (decision.account.0, self.refusals.get_mut(bus.0)) else { continue };
            if self.last[account].0 != bus.0 {
                let place = self
                    .places
                    .entry((bus.0, account))
                    .or_insert_with(|| (counts.push((account, 0)), counts.len() - 1).1);
                self.last[account] = (bus.0, *place);
            }
            counts[self.last[account].1].1 += 1;
        }
    }
}

/// Sums over runs. Tables are stored row after row.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct VoltageTotals {
    figures: Vec<Sum>,
    intervals: Vec<Sum>,
    buses: Vec<Sum>,
    /// By bus, then by account.
    refusals: Refusals,
}

/// How often each branch or bus refused each account.
pub(crate) type Refusals = BTreeMap<usize, BTreeMap<usize, u64>>;

pub(crate) fn merge_refusals<K: Clone + Ord>(
    into: &mut BTreeMap<usize, BTreeMap<K, u64>>,
    from: &BTreeMap<usize, BTreeMap<K, u64>>,
) {
    for (&place, accounts) in from {
        let own = into.entry(place).or_default();
        for (account, &count) in accounts {
            own.entry(account.clone()).and_modify(|own| *own = own.saturating_add(count)).or_insert(count);
        }
    }
}

/// The first `accounts` of `counts`, each with its mean over `runs`, the most first.
pub(crate) fn most_hurt(counts: &BTreeMap<usize, u64>, accounts: usize, runs: usize) -> Vec<(usize, f64)> {
    let mean = |(&account, &count): (&usize, &u64)| (account, tidy(count as f64 / runs as f64));
    let mut hurt = Vec::from_iter(counts.range(..accounts).map(mean));
    hurt.sort_by(|left, right| right.1.total_cmp(&left.1));
    hurt
}

impl VoltageTotals {
    pub fn of(log: &VoltageLog) -> Self {
        let [min_voltage, max_voltage] = log.buses.iter().flatten().copied().fold([0.0; 2], widen);
        let refusing = log.refusals.iter().enumerate().filter(|own| !own.1.is_empty());
        Self {
            figures: AcFigures { min_voltage, max_voltage, ..log.figures }.values().map(Sum::of).collect(),
            intervals: log.intervals.iter().flatten().flat_map(AcIntervalFigures::values).map(Sum::of).collect(),
            buses: log.buses.iter().flatten().copied().map(Sum::of).collect(),
            refusals: refusing.map(|(bus, counts)| (bus, counts.iter().copied().collect())).collect(),
        }
    }

    pub fn merge(&mut self, other: &Self) {
        merge_each(&mut self.figures, &other.figures, Sum::merge);
        merge_each(&mut self.intervals, &other.intervals, Sum::merge);
        merge_each(&mut self.buses, &other.buses, Sum::merge);
        merge_refusals(&mut self.refusals, &other.refusals);
    }

    pub fn figures(&self, runs: usize) -> AcFigures {
        AcFigures::from_values(self.figures.iter().map(|sum| sum.mean(runs)))
    }

    pub fn results(&self, runs: usize, accounts: usize) -> Voltages {
        let interval = |row: &[Sum]| AcIntervalFigures::from_values(row.iter().map(|sum| sum.mean(runs)));
        let bus = |(position, sums): (usize, &[Sum; 2])| BusResult {
            voltages_pu: sums.map(|sum| sum.mean(runs)),
            hurt: self.refusals.get(&position).map(|counts| most_hurt(counts, accounts, runs)).unwrap_or_default(),
        };
        Voltages {
            intervals: self.intervals.chunks(AcIntervalFigures::NAMES.len()).map(interval).collect(),
            buses: self.buses.as_chunks().0.iter().enumerate().map(bus).collect(),
        }
    }
}

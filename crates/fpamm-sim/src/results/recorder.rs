//! Turns one run's clearings into its figures.

use std::collections::BTreeMap;

use fpamm_core::operator::Trigger;
use fpamm_core::{Account, Market, Reason, SlotRecord, Status};

use super::adequacy::AdequacyLog;
use super::figures::{AccountFigures, ChargingFigures, Figures, IntervalFigures, TierFigures};
use super::stay_log::StayLog;
use super::voltages::VoltageLog;

/// Accounts are grouped, so that finding the worst need not look at all of them in every interval.
const GROUP: usize = 128;

/// Intervals of shortfall, and their longest unbroken run.
#[derive(Clone, Copy, Debug, Default)]
struct Shortfalls {
    count: usize,
    longest: usize,
    length: usize,
    /// One past the last.
    end: usize,
}

impl Shortfalls {
    #[inline]
    fn note(&mut self, interval: usize) {
        if self.end <= interval {
            self.length = if self.end == interval { self.length + 1 } else { 1 };
            *self = Self { count: self.count + 1, longest: self.longest.max(self.length), end: interval + 1, ..*self };
        }
    }
}

#[derive(Clone, Debug, Default)]
struct Hardship {
    shortfalls: Shortfalls,
    by_supply: u64,
    /// Refusals by each branch.
    by_branch: Vec<(usize, u64)>,
}

type Losses = BTreeMap<(u32, u32), u64>;

/// What one run of one policy came to.
pub(crate) struct Outcome {
    pub figures: Figures,
    /// With each one's count of requests.
    pub tiers: Vec<(u64, TierFigures)>,
    pub accounts: Vec<AccountFigures>,
    pub intervals: Vec<IntervalFigures>,
    /// A branch, an account, and how often the one refused the other.
    pub refusals: Vec<(usize, usize, u64)>,
    /// How often each branch refused because of the loss of each other.
    pub losses: Losses,
    pub adequacy: AdequacyLog,
    pub charging: Option<ChargingFigures>,
    pub stays: Option<StayLog>,
    pub voltages: Option<VoltageLog>,
}

pub(crate) struct Recorder {
    slot_hours: f64,
    figures: Figures,
    shortfalls: Shortfalls,
    accounts: Vec<Hardship>,
    losses: Losses,
    /// The lowest ratio in each group, or `None` if it must be found again.
    lowest: Vec<Option<f64>>,
    intervals: Option<Vec<IntervalFigures>>,
}

fn share(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { (part / whole).min(1.0) } else { 1.0 }
}

impl Recorder {
    pub fn new(market: &Market, keeps_intervals: bool) -> Self {
        let accounts = market.accounts().len();
        Self {
            slot_hours: market.settings().slot_hours,
            figures: Figures::default(),
            shortfalls: Shortfalls::default(),
            accounts: vec![Hardship::default(); accounts],
            losses: Losses::new(),
            lowest: vec![Some(1.0); accounts.div_ceil(GROUP)],
            intervals: keeps_intervals.then(Vec::new),
        }
    }

    /// Takes in the interval that `market` has just cleared.
    pub fn record(&mut self, market: &Market) {
        let (clearing, mut row) = (market.last_clearing(), IntervalFigures::default());
        row.scheduled = clearing.served_at_once as f64;
        for decision in clearing.decisions.iter().filter(|decision| !decision.retried) {
            let Status::Refused { reason } = decision.status else {
                row.scheduled += 1.0;
                continue;
            };
            row.refused += 1.0;
            let hardship = &mut self.accounts[decision.account.0];
            let branch = match reason {
                Reason::Branch(branch) => Some(branch),
                Reason::Contingency { branch, lost } => {
                    *self.losses.entry((branch, lost)).or_default() += 1;
                    Some(branch as usize)
                }
                _ => None,
            };
            if let Some(branch) = branch {
                match hardship.by_branch.iter_mut().find(|known| known.0 == branch) {
                    Some(known) => known.1 += 1,
                    None => hardship.by_branch.push((branch, 1)),
                }
            }
            hardship.by_supply += u64::from(reason == Reason::Supply);
        }
        for &(account, energy_mwh) in &clearing.missed_mwh {
            row.missed_mwh += energy_mwh;
            self.accounts[account.0].shortfalls.note(clearing.interval);
        }
        if !clearing.missed_mwh.is_empty() || !clearing.slot.shed.is_empty() {
            self.shortfalls.note(clearing.interval);
        }
        clearing.changed.iter().for_each(|account| self.lowest[account.0 / GROUP] = None);
        let groups = self.lowest.iter_mut().zip(market.accounts().chunks(GROUP));
        let lowest = groups
            .map(|(lowest, group)| *lowest.get_or_insert_with(|| group.iter().map(Account::ratio).fold(1.0, f64::min)));
        let (worst_ratio, trigger) = (lowest.fold(1.0, f64::min), clearing.operator.map(|record| record.trigger));

        let (figures, slot) = (&mut self.figures, &clearing.slot);
        figures.peak_fairness_error = figures.peak_fairness_error.max(1.0 - worst_ratio);
        figures.trigger_rate += f64::from(trigger != Some(Trigger::Held));
        figures.forced_trigger_rate += f64::from(matches!(trigger, Some(Trigger::Infeasible | Trigger::Starved)));
        figures.essential_mwh += slot.essential_mw * self.slot_hours;
        figures.essential_shed_mwh += slot.shed_mw() * self.slot_hours;
        figures.max_loading = figures.max_loading.max(slot.dispatch.max_loading);
        if let Some(intervals) = &mut self.intervals {
            intervals.push(IntervalFigures {
                supply_mw: slot.supply_mw,
                essential_mw: slot.essential_mw,
                shed_mw: slot.shed_mw(),
                served_mw: slot.served_mw,
                asked_mw: clearing.asked_mw,
                desired_mwh: clearing.desired_mwh,
                worst_ratio,
                max_loading: slot.dispatch.max_loading,
                triggered: f64::from(trigger != Some(Trigger::Held)),
                ..row
            });
        }
    }

    fn account_figures(&self, account: &Account, hardship: &Hardship) -> AccountFigures {
        AccountFigures {
            desired_mwh: account.desired_mwh(),
            delivered_mwh: account.delivered_mwh(),
            ratio: account.ratio(),
            // The two totals are summed in different orders.
            unserved_mwh: if account.ratio() < 1.0 - 1e-11 {
                account.desired_mwh() - account.delivered_mwh()
            } else {
                0.0
            },
            loss_of_load_hours: hardship.shortfalls.count as f64 * self.slot_hours,
            longest_shortfall_hours: hardship.shortfalls.longest as f64 * self.slot_hours,
            unreachable_mwh: account.unreachable_mwh(),
            above_contract_mwh: account.above_contract_mwh(),
            served_above_contract_mwh: account.served_above_contract_mwh(),
            refused_by_supply: hardship.by_supply as f64,
            refused_by_lines: hardship.by_branch.iter().map(|branch| branch.1).sum::<u64>() as f64,
        }
    }

    pub fn finish(self, market: &Market) -> Outcome {
        let accounts: Vec<AccountFigures> = market
            .accounts()
            .iter()
            .zip(&self.accounts)
            .map(|(account, hardship)| self.account_figures(account, hardship))
            .collect();
        let total = |figure: fn(&AccountFigures) -> f64| accounts.iter().map(figure).sum::<f64>();
        let ratios: Vec<f64> =
            accounts.iter().filter(|account| account.desired_mwh > 0.0).map(|account| account.ratio).collect();
        let (sum, squares) =
            ratios.iter().fold((0.0, 0.0), |(sum, squares), ratio| (sum + ratio, squares + ratio * ratio));
        let (desired_mwh, unserved_mwh) = (total(|account| account.desired_mwh), total(|account| account.unserved_mwh));
        let intervals = market.next_interval() as f64;
        let figures = Figures {
            desired_mwh,
            delivered_mwh: total(|account| account.delivered_mwh),
            served_share: share(desired_mwh - unserved_mwh, desired_mwh),
            unreachable_mwh: total(|account| account.unreachable_mwh),
            above_contract_mwh: total(|account| account.above_contract_mwh),
            served_above_contract_mwh: total(|account| account.served_above_contract_mwh),
            worst_ratio: ratios.iter().copied().fold(1.0, f64::min),
            jain_index: share(sum * sum, ratios.len() as f64 * squares),
            trigger_rate: share(self.figures.trigger_rate, intervals),
            forced_trigger_rate: self.figures.forced_trigger_rate / intervals.max(1.0),
            loss_of_load_hours: self.shortfalls.count as f64 * self.slot_hours,
            unserved_mwh: unserved_mwh + self.figures.essential_shed_mwh,
            longest_shortfall_hours: self.shortfalls.longest as f64 * self.slot_hours,
            ..self.figures
        };
        let tier = |tier: &fpamm_core::TierTotals| {
            let (desired_mwh, delivered_mwh) = (tier.desired_mwh, tier.delivered_mwh);
            (tier.requests, TierFigures { desired_mwh, delivered_mwh, served_share: share(delivered_mwh, desired_mwh) })
        };
        let refusals = self.accounts.into_iter().enumerate().flat_map(|(account, hardship)| {
            hardship.by_branch.into_iter().map(move |(branch, count)| (branch, account, count))
        });
        let (tiers, intervals) = (market.tiers().iter().map(tier).collect(), self.intervals.unwrap_or_default());
        Outcome {
            figures,
            tiers,
            accounts,
            intervals,
            refusals: refusals.collect(),
            losses: self.losses,
            adequacy: AdequacyLog::default(),
            charging: None,
            stays: None,
            voltages: None,
        }
    }
}

impl Outcome {
    /// Takes in a slot after the last interval, which only loads the network.
    pub fn add_late_slot(&mut self, slot: &SlotRecord) {
        self.figures.max_loading = self.figures.max_loading.max(slot.dispatch.max_loading);
        self.voltages.iter_mut().for_each(|voltages| _ = voltages.record_slot(slot));
    }
}

//! One car, from when it is plugged in until its stay is remembered.

use fpamm_core::AccountId;
use serde::{Deserialize, Serialize};

use crate::appetite::Appetite;
use crate::history::{Account, PastStay, SiteHistory, WeekTime};
use crate::outlook::{Estimate, Outlook, Progress};
use crate::rank::Rank;
use crate::trust::Said;
use crate::{Arrival, ChargerId, Site, Statement};

/// A car that is back within this long had not left, whatever its driver said.
const AT_ONCE_SECONDS: i64 = 900;
/// A driver who unplugs to look hungry does so sooner than this.
const EARLY_SECONDS: i64 = 8 * 3600;
/// A false statement costs an account this share of what the stay got, as far as it was believed.
const FORFEIT: f64 = 0.2;
/// A stay that takes less teaches nothing. Nor does a shorter one, which a charger may be reporting late.
const LEAST_SECONDS: i64 = 60;
const LEAST_KWH: f32 = 0.05;
/// A car past its stated departure is about to leave.
const SOON_HOURS: f32 = 0.25;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stay {
    pub charger: ChargerId,
    pub account: AccountId,
    pub tier: usize,
    pub arrival: i64,
    began: WeekTime,
    /// What it has got, and what it had got when it was last plugged in.
    pub got_kwh: f64,
    pub earlier_kwh: f64,
    /// What it could have drawn and was not allowed to, up to `counted_at`, and at what rate since.
    held_back_kwh: f32,
    held_back_kw: f32,
    counted_at: i64,
    pub appetite: Appetite,
    pub pauses: u32,
    said: Said,
    /// What is left of its account's trust, which halves each time that it leaves hungry and comes back.
    credit: f32,
    outlook: Outlook,
    pub rank: Rank,
}

impl Stay {
    pub fn new(time: i64, charger: ChargerId, arrival: &Arrival, account: &Account, site: &SiteHistory) -> Self {
        let began = WeekTime::of(time.saturating_add(arrival.clock_offset));
        Self {
            charger,
            account: arrival.account,
            tier: arrival.tier,
            arrival: time,
            began,
            got_kwh: 0.0,
            earlier_kwh: 0.0,
            held_back_kwh: 0.0,
            held_back_kw: 0.0,
            counted_at: time,
            appetite: Appetite::new(account.habit),
            pauses: 0,
            said: Said::default(),
            credit: 1.0,
            outlook: Outlook::new(began, &account.stays, site.like(began)),
            rank: Rank::default(),
        }
    }

    fn may_be_broken_off(&self, left: i64) -> bool {
        !self.appetite.is_stopped() && left - self.arrival < EARLY_SECONDS
    }

    /// Whether a car that left at `left` and is back at `time` goes on with this stay.
    pub fn goes_on(&self, (left, time): (i64, i64)) -> bool {
        time - left <= AT_ONCE_SECONDS || self.may_be_broken_off(left)
    }

    /// Takes up a stay that was broken off at `left`. It may be another car, so its phases and pauses start afresh.
    pub fn resume(&mut self, (left, time): (i64, i64), charger: ChargerId, tier: usize) {
        let is_broken =
            self.said.verdict(self.arrival..left, self.got_kwh as f32, self.appetite.is_stopped()) == Some(false);
        let is_hungry = !self.appetite.is_stopped();
        let has_not_left = is_hungry && time - left <= AT_ONCE_SECONDS && self.said.latest().departure.is_some();
        self.said = Said::default();
        self.said.is_broken = is_broken || has_not_left;
        self.credit *= if is_hungry { 0.5 } else { 1.0 };
        self.appetite = Appetite::new(self.appetite.habit());
        (self.charger, self.tier, self.earlier_kwh, self.pauses) = (charger, tier, self.got_kwh, 0);
    }

    pub fn state(&mut self, time: i64, statement: Statement) {
        let energy_kwh = statement.energy_kwh.map(|energy_kwh| energy_kwh + self.earlier_kwh);
        self.said.add(time, Statement { energy_kwh, ..statement });
    }

    /// What its driver last said, with the energy counted from when it was plugged in.
    pub fn statement(&self) -> Statement {
        let said = self.said.latest();
        Statement { energy_kwh: said.energy_kwh.map(|energy_kwh| energy_kwh - self.earlier_kwh), ..said }
    }

    /// The amps that it would draw with no limit, and the kW of each.
    pub fn likely(&self, site: &Site) -> (f32, f32) {
        let charger = &site.chargers[self.charger.0];
        let (amps, phases) = self.appetite.likely(charger.max_amps, site.wiring(charger).phases().len());
        (amps, phases * site.volts as f32 / 1e3)
    }

    /// From `time` on, this much is held back from it.
    pub fn hold_back(&mut self, time: i64, power_kw: f32) {
        if power_kw != self.held_back_kw {
            (self.held_back_kwh, self.held_back_kw, self.counted_at) = (self.held_back_kwh(time), power_kw, time);
        }
    }

    pub fn held_back_kwh(&self, time: i64) -> f32 {
        self.held_back_kwh + self.held_back_kw * (time - self.counted_at) as f32 / 3600.0
    }

    fn progress(&self, time: i64, power_kw: f32) -> Progress {
        Progress {
            hours: (time - self.arrival) as f32 / 3600.0,
            got_kwh: self.got_kwh as f32,
            held_back_kwh: self.held_back_kwh(time),
            power_kw,
            hours_left: None,
            need_kwh: None,
        }
    }

    fn trust(&self, time: i64, account: &Account) -> f32 {
        let is_false = self.said.is_broken || self.said.is_overdue(self.arrival, time);
        if is_false { 0.0 } else { self.credit * account.trust.weight() }
    }

    fn stated_need_kwh(&self) -> Option<f32> {
        self.said.latest().energy_kwh.map(|said| (said - self.got_kwh) as f32).filter(|&need_kwh| need_kwh > 0.0)
    }

    /// What is likely to become of it, and how far a stated departure is believed in that.
    pub fn estimate(&self, time: i64, account: &Account, site: &Site) -> (Estimate, f32) {
        let (amps, kw_per_amp) = self.likely(site);
        let (now, trust) = (self.progress(time, amps * kw_per_amp), self.trust(time, account));
        let hours_left = self.said.latest().departure.map(|said| ((said - time) as f32 / 3600.0).max(SOON_HOURS));
        let (learnt, stated) =
            (self.outlook.estimate(&now), Progress { hours_left, need_kwh: self.stated_need_kwh(), ..now });
        if trust == 0.0 || (hours_left.is_none() && stated.need_kwh.is_none()) {
            return (learnt, 0.0);
        }
        (learnt.mixed(self.outlook.estimate(&stated), trust), if hours_left.is_some() { trust } else { 0.0 })
    }

    /// Adds it to what is remembered, as a stay that ended at `left`.
    pub fn remember(self, left: i64, account: &mut Account, site: &mut SiteHistory) {
        let is_doubtful = self.may_be_broken_off(left);
        let (end, left_hungry) = (self.progress(left, 0.0), !self.appetite.is_stopped());
        let (mut need_kwh, mut missed_kwh) = if left_hungry { self.outlook.left_without(&end) } else { (0.0, 0.0) };
        if let Some(stated_kwh) = self.stated_need_kwh().filter(|_| left_hungry) {
            let trust = self.trust(left, account);
            need_kwh += trust * (stated_kwh - need_kwh);
            missed_kwh += trust * (stated_kwh.min(end.held_back_kwh) - missed_kwh);
        }
        account.missed_kwh += f64::from(missed_kwh);
        account.doubtful = (left, if is_doubtful { f64::from(missed_kwh) } else { 0.0 });
        if let Some(is_kept) = self.said.verdict(self.arrival..left, end.got_kwh, !left_hungry) {
            let forfeit_kwh = if is_kept { 0.0 } else { FORFEIT * f64::from(account.trust.weight()) * self.got_kwh };
            account.missed_kwh = (account.missed_kwh - forfeit_kwh).max(0.0);
            account.trust.judge(is_kept);
        }
        account.habit = self.appetite.habit();
        if end.got_kwh + end.held_back_kwh >= LEAST_KWH && left - self.arrival >= LEAST_SECONDS {
            let stay =
                PastStay { arrival: self.began, hours: end.hours, energy_kwh: end.got_kwh + need_kwh, left_hungry };
            account.stays.add(stay);
            site.add(stay);
        }
    }
}

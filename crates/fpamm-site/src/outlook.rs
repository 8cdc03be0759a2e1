//! What a car may still want and when it may leave, from past stays like its own.

use serde::{Deserialize, Serialize};

use crate::history::{PastStays, WeekTime};

/// Stays that began this far apart in the day are a quarter as alike. None is less alike than the least.
const ALIKE_HOURS: f32 = 3.0;
const LEAST_LIKENESS: f32 = 0.05;
/// What it counts for that one stay was on a weekend and the other not, or that both were on the same weekday.
const OTHER_KIND_OF_DAY: f32 = 0.4;
const SAME_WEEKDAY: f32 = 1.5;
/// All the site's stays together, and knowing nothing, in units of one of the account's own stays.
const SITE_WEIGHT: f32 = 0.25;
const VAGUE_WEIGHT: f32 = 0.02;
/// A past car that left hungry might have taken this share more than any car has taken so far.
const HUNGRY_TAIL: f32 = 0.6;
/// Risk falls by e with each this much slack: the time left, less the time that the need takes.
const SLACK_HOURS: f32 = 5.0;
/// The same where the departure is known.
const STATED_SLACK_HOURS: f32 = 2.0;
/// A need of about this or less is soon met.
const LITTLE_KWH: f32 = 2.0;
const LANES: usize = 8;

/// Past stays, laid out so that the processor takes several at once.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Block {
    weight: [f32; LANES],
    hours: [f32; LANES],
    energy_kwh: [f32; LANES],
    tail: [f32; LANES],
}

/// The past stays that one car's is likened to, fixed as it arrives.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Outlook(Vec<Block>);

/// A stay so far, and what is to be taken as known of its rest.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Progress {
    pub hours: f32,
    pub got_kwh: f32,
    pub held_back_kwh: f32,
    pub power_kw: f32,
    pub hours_left: Option<f32>,
    pub need_kwh: Option<f32>,
}

/// Means over the past stays that lasted longer and took more than this one has.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    /// The energy still wanted.
    pub need_kwh: f32,
    /// From 0 to 1: how likely the car is to leave without what it does not get now.
    pub risk: f32,
    /// The need times the risk.
    pub at_risk_kwh: f32,
    /// The risk, as far as the need is little.
    pub nearly_full: f32,
}

impl Estimate {
    pub fn mixed(self, other: Self, share: f32) -> Self {
        let mix = |own: f32, other: f32| own + share * (other - own);
        Self {
            need_kwh: mix(self.need_kwh, other.need_kwh),
            risk: mix(self.risk, other.risk),
            at_risk_kwh: mix(self.at_risk_kwh, other.at_risk_kwh),
            nearly_full: mix(self.nearly_full, other.nearly_full),
        }
    }
}

impl Progress {
    /// Weights, hours left and needs that stand in where no past stay is like this one.
    fn vague(&self) -> [(f32, f32, f32); 3] {
        let ends = [(1.0, 5.0), (4.0 + 0.3 * self.hours, 5.0 + 0.3 * self.got_kwh), (10.0 + self.hours, 15.0)];
        ends.map(|(hours, need_kwh)| (VAGUE_WEIGHT / 3.0, hours, need_kwh))
    }

    /// One possible end: its weight, and its part of each mean.
    #[inline]
    fn terms(&self, weight: f32, hours_left: f32, need_kwh: f32) -> [f32; 5] {
        let (hours_left, need_kwh) = (self.hours_left.unwrap_or(hours_left), self.need_kwh.unwrap_or(need_kwh));
        let weight = if hours_left > 0.0 && need_kwh > 0.0 { weight } else { 0.0 };
        // What it could not get even with no rival is no loss.
        let need_kwh = need_kwh.min(hours_left * self.power_kw + self.held_back_kwh);
        let scale = if self.hours_left.is_some() { STATED_SLACK_HOURS } else { SLACK_HOURS };
        let slack = (hours_left - need_kwh * self.power_kw.recip()).max(0.0) * scale.recip();
        // The start of exp's series: quick, the same on every machine, and slower to write off a long stay.
        let risk = weight / (1.0 + slack * (1.0 + slack * (0.5 + slack * (1.0 / 6.0))));
        let little = need_kwh * LITTLE_KWH.recip();
        [weight, weight * need_kwh, risk, risk * need_kwh, risk / (1.0 + little * little)]
    }
}

impl Block {
    #[inline]
    fn need_kwh(&self, lane: usize, got_kwh: f32) -> f32 {
        (self.energy_kwh[lane] - got_kwh).max(self.tail[lane] * got_kwh)
    }
}

impl Outlook {
    pub fn new(arrival: WeekTime, own: &PastStays, site: &PastStays) -> Self {
        let mut blocks = vec![Block::default(); (own.0.len() + site.0.len()).div_ceil(LANES)];
        let others = site.0.iter().map(|stay| (stay, SITE_WEIGHT / site.0.len() as f32));
        for (nth, (stay, weight)) in own.0.iter().map(|stay| (stay, 1.0)).chain(others).enumerate() {
            let later = match stay.arrival.hour - arrival.hour {
                hours if hours.abs() > 12.0 => hours - 24.0_f32.copysign(hours),
                hours => hours,
            };
            let apart = (later / ALIKE_HOURS) * (later / ALIKE_HOURS);
            let by_day = match (stay.arrival.day, arrival.day) {
                (then, now) if then == now => SAME_WEEKDAY,
                (then, now) if (then < 5) == (now < 5) => 1.0,
                _ => OTHER_KIND_OF_DAY,
            };
            let (block, lane) = (&mut blocks[nth / LANES], nth % LANES);
            block.weight[lane] = weight * by_day * (LEAST_LIKENESS + 1.0 / ((1.0 + apart) * (1.0 + apart)));
            // Some drivers keep the length of their stay and some the hour of their leaving.
            block.hours[lane] = stay.hours + 0.5 * later / (1.0 + 0.25 * apart);
            block.energy_kwh[lane] = stay.energy_kwh;
            block.tail[lane] = if stay.left_hungry { HUNGRY_TAIL } else { 0.0 };
        }
        Self(blocks)
    }

    pub fn estimate(&self, now: &Progress) -> Estimate {
        let mut lanes = [[0.0; LANES]; 5];
        for block in &self.0 {
            for lane in 0..LANES {
                let terms =
                    now.terms(block.weight[lane], block.hours[lane] - now.hours, block.need_kwh(lane, now.got_kwh));
                lanes.iter_mut().zip(terms).for_each(|(sums, term)| sums[lane] += term);
            }
        }
        let mut sums = lanes.map(|lanes| lanes.iter().sum::<f32>());
        for (weight, hours_left, need_kwh) in now.vague() {
            sums.iter_mut().zip(now.terms(weight, hours_left, need_kwh)).for_each(|(sum, term)| *sum += term);
        }
        let [_, need_kwh, risk, at_risk_kwh, nearly_full] = sums.map(|sum| sum / sums[0]);
        Estimate { need_kwh, risk, at_risk_kwh, nearly_full }
    }

    /// For a car that has left hungry: what it still wanted, and how much of that was held back from it.
    pub fn left_without(&self, end: &Progress) -> (f32, f32) {
        let past =
            self.0.iter().flat_map(|own| (0..LANES).map(|lane| (own.weight[lane], own.need_kwh(lane, end.got_kwh))));
        let ends = past.chain(end.vague().map(|own| (own.0, own.2))).filter(|own| own.1 > 0.0);
        let [all, need_kwh, missed_kwh] = ends.fold([0.0; 3], |sums, (weight, need_kwh)| {
            [sums[0] + weight, sums[1] + weight * need_kwh, sums[2] + weight * need_kwh.min(end.held_back_kwh)]
        });
        (need_kwh / all, missed_kwh / all)
    }
}

//! Admission on a feeder with one source: the lookout foresees verdicts, and one flow confirms a group of admissions.

use super::island::{Island, Limit};
use super::lookout::Forecast;
use super::share::{Draw, Refusal, Share, Trial};
use crate::flow::ac::Phasor;

/// As a share of the supply.
const NEAR_SUPPLY: f64 = 0.3;

impl Share {
    fn reaches<'a>(&self, island: &'a Island) -> Option<&'a [f64]> {
        island.reaches.as_deref().filter(|_| self.is_quick && !self.has_choice)
    }

    fn watch(&mut self, island: &Island, limit: Limit) -> bool {
        let Self { lookout, ranges, witness, booked, .. } = self;
        witness.as_mut().is_some_and(|witness| lookout.watch(island, ranges, limit, &mut witness.point, &booked.draws))
    }

    /// Whether the refusal named a limit that has now joined the watched ones.
    fn learn(&mut self, island: &Island, refusal: Refusal) -> bool {
        matches!(refusal, Refusal::Breaks(limit) if !self.lookout.watches(limit) && self.watch(island, limit))
    }

    /// As [`trial`](Self::trial) for one load, but with no flow if the lookout can refuse it.
    pub fn trial_of_one(&mut self, island: &Island, draw: Draw) -> Result<Trial, Refusal> {
        let Some(reaches) = self.reaches(island).filter(|_| !self.lacks_supply(self.booked.net_mw + draw.power.re))
        else {
            return self.trial(island, &[draw]);
        };
        match self.lookout.forecast(reaches[draw.node], &draw) {
            Forecast::Breaks(limit) => return Err(Refusal::Breaks(limit)),
            Forecast::Unsure(position) => {
                if self
                    .lookout
                    .stale(position, reaches[draw.node], &draw)
                    .is_some_and(|limit| self.watch(island, limit))
                {
                    return self.trial_of_one(island, draw);
                }
            }
            Forecast::Fits => {}
        }
        self.trial(island, &[draw]).inspect_err(|&refusal| _ = self.learn(island, refusal))
    }

    /// Admits each of `draws` in turn, and returns why not for those that are refused.
    pub fn admit_each(&mut self, island: &Island, draws: &[Draw]) -> Vec<Option<Refusal>> {
        let (mut refusals, mut group, mut most) =
            (Vec::with_capacity(draws.len()), Vec::new(), draws.len().div_ceil(2));
        while let Some(&first) = draws.get(refusals.len()) {
            let start = refusals.len();
            group.clear();
            if let Some(reaches) = self.reaches(island).filter(|_| self.witness(island).fault.is_none()) {
                self.foresee(reaches, &draws[start..], most, &mut group, &mut refusals);
            }
            if refusals.len() == start {
                let trial = self.trial_of_one(island, first);
                refusals.push(trial.map(|trial| self.commit(island, trial, &[first])).err());
            } else if !group.is_empty() {
                match self.confirm(island, &group) {
                    Ok(trial) => {
                        self.commit(island, trial, &[]);
                        most = most.max(2 * group.len());
                    }
                    Err(refusal) => {
                        self.lookout.drop_waiting();
                        let position = start + refusals[start..].iter().take_while(|own| own.is_some()).count();
                        refusals.truncate(position);
                        refusals.extend((group.len() == 1).then_some(Some(refusal)));
                        if !self.learn(island, refusal) {
                            most = group.len().div_ceil(2);
                        }
                    }
                }
            }
        }
        refusals
    }

    /// Decides draws until one is in doubt, or `most` have joined the group.
    fn foresee(
        &mut self,
        reaches: &[f64],
        draws: &[Draw],
        most: usize,
        group: &mut Vec<Draw>,
        refusals: &mut Vec<Option<Refusal>>,
    ) {
        let mut net_mw = self.booked.net_mw;
        for draw in draws {
            if self.lacks_supply(net_mw + draw.power.re) {
                refusals.push(Some(Refusal::Breaks(Limit::Give(0))));
                continue;
            }
            match self.lookout.forecast(reaches[draw.node], draw) {
                Forecast::Breaks(limit) => refusals.push(Some(Refusal::Breaks(limit))),
                Forecast::Fits if group.len() < most => {
                    self.lookout.add_waiting(reaches[draw.node], draw);
                    net_mw += draw.power.re;
                    group.push(*draw);
                    refusals.push(None);
                }
                _ => return,
            }
        }
    }

    /// Whether the group fits, and so did each of its loads in its turn.
    ///
    /// On the way, voltages lie between those with only what the group takes and with only what it gives. Where it only
    /// takes or only gives, those are the flows before and after it.
    fn confirm(&mut self, island: &Island, group: &[Draw]) -> Result<Trial, Refusal> {
        let trial = self.trial(island, group)?;
        if group.len() == 1 {
            return Ok(trial);
        }
        let has = |sign: f64| group.iter().any(|draw| sign * draw.power.re > 0.0 || sign * draw.power.im > 0.0);
        let is_mixed = has(1.0) && has(-1.0);
        let is_foreseen = |limit| self.lookout.watches(limit) && !(is_mixed && island.has_corner(limit));
        let before = self.witness.as_ref().ok_or(Refusal::NoFlow)?;
        let extreme = |keep: fn(f64, f64) -> f64| {
            let part =
                |draw: &Draw| Draw { power: Phasor::new(keep(draw.power.re, 0.0), keep(draw.power.im, 0.0)), ..*draw };
            let (loading, mut point) =
                (self.booked.with(&Vec::from_iter(group.iter().map(part))), before.point.clone());
            let mut broken = (!island.circuit.solve(&mut point, &loading.draws, Some(1e-7))).then_some(Refusal::NoFlow);
            island.scan(&point, &self.ranges, |(limit, excess)| {
                let refusal = match limit {
                    // Losses need not be greatest at either extreme, so a supply that is near must be watched.
                    Limit::Give(_) | Limit::Take(_) => (excess > -NEAR_SUPPLY).then_some(Refusal::Breaks(limit)),
                    // The group is halved, since to watch all that is near would cost more.
                    _ => (excess > 0.0).then_some(Refusal::NoFlow),
                };
                broken = broken.or(refusal.filter(|_| !is_foreseen(limit)));
            });
            broken.map_or(Ok(point), Err)
        };
        let extremes = if is_mixed { Some([extreme(f64::max)?, extreme(f64::min)?]) } else { None };
        let [one, other] = extremes.as_ref().map_or([&before.point, &trial.witness.point], <[_; 2]>::each_ref);
        // A current that turns round can be greater on the way than at either end.
        let level = one.volts[one.volts.len() - 1].conj() / one.volts[one.volts.len() - 1].norm_sqr().sqrt();
        for (rating, &(link, quiet)) in island.quiet_series.iter().enumerate() {
            let [one, other] = [one.series[link] * level, other.series[link] * level];
            let corner = Phasor::new(one.re.abs().max(other.re.abs()), one.im.abs().max(other.im.abs())).norm_sqr();
            let is_beyond = corner > quiet && corner > one.norm_sqr().max(other.norm_sqr()) * (1.0 + 1e-9);
            if is_beyond && !is_foreseen(Limit::Current(rating)) {
                return Err(Refusal::Breaks(Limit::Current(rating)));
            }
        }
        Ok(trial)
    }
}

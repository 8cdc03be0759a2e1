//! Plans and projections for divisible loads: choose on the linearised limits, run the flow, add what broke, and again.

use super::dispatch::JOINING;
use super::island::{Island, Limit, Range};
use super::share::{Draw, Loading, Refusal, Share, Witness};
use crate::flow::ac::Phasor;
use crate::flow::ac::circuit::Point;
use crate::flow::optimisation::few_rows::{Optimum, Row, minimise};
use crate::flow::optimisation::program::Program;
use crate::flow::vectors::dot;

const MOST_ROUNDS: usize = 80;
/// The most entries in the rows of one program.
const MOST_ENTRIES: usize = 50_000_000;
/// The room that is left at a rating at first: with one source, and where a search must find the dispatch again.
const LEAST_ROOM: [f64; 2] = [1e-6, 1e-4];
/// The room doubles in each round after this many that meet no new limit.
const PATIENCE: usize = 3;
/// A row that binds is taken afresh if its limit has this much room after all.
const LOOSE: f64 = 1e-4;

/// What the loads are chosen for.
pub(super) enum Aim {
    /// The worth of each one in whole.
    Worth(Vec<f64>),
    /// The share of each that is wanted.
    Nearness(Vec<f64>),
}

/// A limit's tangent: its excess is about `offset` plus the slopes times the nodes' draws.
struct Tangent {
    limit: Limit,
    slopes: Vec<Phasor>,
    offset: f64,
    /// The rounds since it last bound.
    idle: usize,
}

fn along(slopes: &[Phasor], draws: &[Phasor]) -> f64 {
    slopes.iter().zip(draws).map(|(slope, draw)| slope.re * draw.re + slope.im * draw.im).sum()
}

fn scaled(draws: &[Draw], shares: &[f64]) -> Vec<Draw> {
    draws.iter().zip(shares).map(|(draw, share)| Draw { power: draw.power * share, ..*draw }).collect()
}

impl Aim {
    /// The shares that are best if nothing binds.
    fn free_shares(&self) -> Vec<f64> {
        match self {
            Self::Worth(worths) => vec![1.0; worths.len()],
            Self::Nearness(wanted) => wanted.iter().map(|share| share.clamp(0.0, 1.0)).collect(),
        }
    }

    /// `columns` are the loads, then the moves of the sources, which cost next to nothing.
    fn choose(&self, columns: &[Draw], rows: Vec<Row>) -> Option<Optimum> {
        let size_mw = |column: usize| columns[column].power.re.abs();
        match self {
            Self::Worth(worths) => {
                let least = worths
                    .iter()
                    .zip(0..)
                    .map(|(worth, load)| worth / size_mw(load))
                    .filter(|&own| own > 0.0)
                    .fold(1.0, f64::min);
                let moves = (worths.len()..columns.len()).map(|column| 1e-4 * least * size_mw(column));
                minimise(worths.iter().map(|worth| -worth.max(f64::MIN_POSITIVE)).chain(moves).collect(), rows)
            }
            Self::Nearness(wanted) => {
                let unit_mw = (0..wanted.len()).map(size_mw).fold(f64::MIN_POSITIVE, f64::max);
                let (mut program, count) = (Program::default(), rows.len());
                for column in 0..columns.len() {
                    let (variable, size) = (program.variable(0.0, 1.0, 0.0), size_mw(column) / unit_mw);
                    match wanted.get(column) {
                        Some(share) => program.add_cost(variable, -share * size * size, 0.5 * size * size),
                        None => program.add_cost(variable, 1e-7 * size, 0.0),
                    }
                }
                let terms =
                    |weights: &[f64]| weights.iter().copied().enumerate().filter(|term| term.1 != 0.0).collect();
                let last = rows.iter().map(|row| program.at_most(terms(&row.0), row.1.min(1e3))).last().unwrap_or(0);
                let solution = program.solve(1e-10).ok()?;
                let dual = |row: usize| {
                    Some(-solution.inequality_dual(last + 1 + row - count)).filter(|&dual| dual > 1e-6).unwrap_or(0.0)
                };
                Some(Optimum {
                    duals: (0..count).map(dual).collect(),
                    shares: solution.values.iter().map(|share| share.clamp(0.0, 1.0)).collect(),
                })
            }
        }
    }
}

/// A search for the best shares.
struct Fitting<'a> {
    share: &'a Share,
    island: &'a Island,
    ranges: Vec<Range>,
    loads: usize,
    /// The loads, then each source's whole rise and fall from `base_mw`.
    columns: Vec<Draw>,
    base_mw: Vec<f64>,
    tangents: Vec<Tangent>,
    /// The last flow that fitted, and its draws.
    anchor: Option<(Point, Vec<Phasor>)>,
    /// The last flow that converged, and the columns' shares in it.
    witness: Witness,
    at: Vec<f64>,
}

impl Share {
    /// The share of each of `draws` that fits with the others and best meets the aim.
    pub fn fit(&mut self, island: &Island, draws: &[Draw], aim: &Aim) -> Vec<f64> {
        let free = aim.free_shares();
        if self.trial(island, &scaled(draws, &free)).is_ok() {
            return free;
        }
        // From cold, so that an audit gets the same digits whatever was asked before.
        let start = if self.has_choice { self.witness(island).clone() } else { self.cold_witness(island) };
        let (mut copy, fixed) = (self.clone(), &*self);
        let mut fits = |shares: &[f64]| copy.trial(island, &scaled(draws, shares)).is_ok();
        let found = Fitting::new(fixed, island, draws, start).run(aim, &mut fits);
        let mut shares = match found {
            Ok(shares) => return shares,
            Err(shares) => shares,
        };
        // The search has failed. Its last shares are scaled down until they fit, unless whole loads in turn do better.
        let (mut kept, mut step) = (0.0, 0.5);
        while step > 1e-6 {
            kept += if fits(&Vec::from_iter(shares.iter().map(|share| share * (kept + step)))) { step } else { 0.0 };
            step /= 2.0;
        }
        shares.iter_mut().for_each(|share| *share *= kept);
        let Aim::Worth(worths) = aim else { return shares };
        let (mut order, mut whole) = (Vec::from_iter(0..draws.len()), vec![0.0; draws.len()]);
        let value = |load: usize| worths[load] / draws[load].power.re.abs().max(f64::MIN_POSITIVE);
        order.sort_by(|&left, &right| value(right).total_cmp(&value(left)));
        let refusals = self.clone().admit_each(island, &Vec::from_iter(order.iter().map(|&load| draws[load])));
        order.into_iter().zip(refusals).for_each(|(load, refusal)| whole[load] = f64::from(refusal.is_none()));
        if dot(&whole, worths) > dot(&shares, worths) && fits(&whole) { whole } else { shares }
    }
}

impl<'a> Fitting<'a> {
    fn new(share: &'a Share, island: &'a Island, draws: &[Draw], witness: Witness) -> Self {
        let (all, mut base) = (share.booked.with(draws), witness.clone());
        share.spread(&mut base, all.net_mw - share.booked.net_mw);
        let (mut columns, mut at) = (draws.to_vec(), vec![0.0; draws.len()]);
        let size_mw = 2.0 * (all.net_mw + 2.0 * all.exported_mw) + 1e-3;
        for (source, (&node, &base_mw)) in island.sources.iter().zip(&base.output_mw).enumerate() {
            let ways_mw = [(share.source_supply_mw()[source] - base_mw).min(size_mw), -base_mw];
            columns.extend(ways_mw.map(|by| Draw { node, power: (-by).into() }));
            at.extend(
                ways_mw.map(
                    |by| if by == 0.0 { 0.0 } else { ((witness.output_mw[source] - base_mw) / by).clamp(0.0, 1.0) },
                ),
            );
        }
        let ranges = if share.has_choice { share.ranges_with_sources(all.exported_mw) } else { share.ranges.clone() };
        Self {
            share,
            island,
            ranges,
            loads: draws.len(),
            columns,
            base_mw: base.output_mw,
            tangents: Vec::new(),
            anchor: witness.fault.is_none().then(|| {
                (witness.point.clone(), share.net_draws(island, &share.booked, &witness.output_mw).into_owned())
            }),
            witness,
            at,
        }
    }

    /// The best shares that fit, or else the last that were tried.
    fn run(&mut self, aim: &Aim, fits: &mut dyn FnMut(&[f64]) -> bool) -> Result<Vec<f64>, Vec<f64>> {
        let (mut room, mut quiet, mut tightenings) = (LEAST_ROOM[usize::from(self.share.has_choice)], 0, 0);
        let (mut best, mut met, mut loading) = (None, std::collections::BTreeSet::new(), self.share.booked.clone());
        let references = (0..self.ranges.len()).flat_map(|own| [Limit::Give(own), Limit::Take(own)]);
        let mut joining =
            Vec::from_iter(references.filter(|_| self.share.has_choice && self.witness.point.step.is_finite()));
        for _ in 0..MOST_ROUNDS {
            self.add_tangents(&joining, &loading);
            let Some(optimum) = self.choose(aim, room) else { break };
            let Some((reached, is_there)) = self.move_to(&optimum.shares) else { break };
            loading = reached;
            let (island, point, ranges) = (self.island, &self.witness.point, &self.ranges);
            let is_fitting = is_there && island.worst(point, ranges).1 <= 0.0;
            // A tangent from far away can be stricter than its limit, as it is for a voltage that rises.
            let is_loose = |own: &Tangent| island.excess(own.limit, point, ranges) < -2.0 * room - LOOSE;
            let loose =
                Vec::from_iter(self.tangents.iter().filter(|own| own.idle == 0 && is_loose(own)).map(|own| own.limit));
            joining = island.broken(point, ranges, JOINING.max(self.tangents.len()));
            if is_fitting && fits(&self.at[..self.loads]) {
                best = Some(self.at[..self.loads].to_vec());
                let draws = self.share.net_draws(island, &loading, &self.witness.output_mw).into_owned();
                self.anchor = Some((self.witness.point.clone(), draws));
                tightenings += 1;
                if loose.is_empty() || tightenings > PATIENCE {
                    break;
                }
            } else if is_fitting {
                room *= 4.0;
            }
            if is_fitting || !self.share.has_choice {
                self.tangents.retain(|own| !loose.contains(&own.limit));
                joining.extend(loose);
            }
            joining.sort_unstable();
            joining.dedup();
            quiet = if joining.iter().filter(|&&limit| met.insert(limit)).count() > 0 { 0 } else { quiet + 1 };
            room *= if quiet > PATIENCE && !is_fitting { 2.0 } else { 1.0 };
        }
        best.ok_or_else(|| self.at[..self.loads].to_vec())
    }

    fn add_tangents(&mut self, limits: &[Limit], loading: &Loading) {
        let (Witness { point, output_mw, .. }, island) = (&mut self.witness, self.island);
        let draws = self.share.net_draws(island, loading, output_mw);
        self.tangents.retain(|own| own.idle <= 2 || (self.share.has_choice && own.idle <= 8));
        let most = (MOST_ENTRIES / (self.columns.len() + draws.len())).saturating_sub(self.tangents.len());
        for &limit in limits.iter().take(most) {
            let at = |point: &mut Point, draws: &[Phasor]| {
                let slopes = island.slopes(limit, point, draws, &self.ranges)?;
                Some(Tangent {
                    limit,
                    offset: island.excess(limit, point, &self.ranges) - along(&slopes, draws),
                    slopes,
                    idle: 0,
                })
            };
            // Where a limit curves the other way, a tangent from afar could rule out even what is known to fit.
            let tangent = match (at(point, &draws), &mut self.anchor) {
                (Some(own), Some((point, draws))) if own.offset + along(&own.slopes, draws) > 1e-9 => at(point, draws),
                (tangent, _) => tangent,
            };
            self.tangents.extend(tangent);
        }
    }

    fn choose(&mut self, aim: &Aim, room: f64) -> Option<Optimum> {
        let base = self.share.net_draws(self.island, &self.share.booked, &self.base_mw);
        let held = self.share.net_draws(self.island, &self.share.booked, &[]);
        let row = |Tangent { limit, slopes, offset, .. }: &Tangent| {
            let weights = self
                .columns
                .iter()
                .map(|own| slopes[own.node].re * own.power.re + slopes[own.node].im * own.power.im)
                .collect();
            let mut left = room * Island::softness(*limit, &self.ranges);
            // What is booked may itself have less room than is sought.
            if !self.share.has_choice && (-left..1e-6).contains(&(offset + along(slopes, &held))) {
                left = -(offset + along(slopes, &held));
            }
            (weights, (-left - offset - along(slopes, &base)).min(1e6))
        };
        let optimum = aim.choose(&self.columns, self.tangents.iter().map(row).collect())?;
        self.tangents
            .iter_mut()
            .zip(&optimum.duals)
            .for_each(|(own, &dual)| own.idle = if dual > 0.0 { 0 } else { own.idle + 1 });
        Some(optimum)
    }

    /// Runs the flow at `shares`, or as far towards them as it converges. Says whether that is all the way.
    fn move_to(&mut self, shares: &[f64]) -> Option<(Loading, bool)> {
        let mut shares = shares.to_vec();
        for halvings in 0..30 {
            let (loading, mut witness) =
                (self.share.booked.with(&scaled(&self.columns[..self.loads], &shares)), self.witness.clone());
            let moves = scaled(&self.columns[self.loads..], &shares[self.loads..]);
            witness.output_mw = self
                .base_mw
                .iter()
                .zip(moves.chunks(2))
                .map(|(base, ways)| base - ways[0].power.re - ways[1].power.re)
                .collect();
            if self.share.flow(self.island, &loading, &mut witness, 1) != Err(Refusal::NoFlow) {
                (self.witness, self.at) = (witness, shares);
                return Some((loading, halvings == 0));
            }
            shares.iter_mut().zip(&self.at).for_each(|(share, &from)| *share = share.midpoint(from));
        }
        None
    }
}

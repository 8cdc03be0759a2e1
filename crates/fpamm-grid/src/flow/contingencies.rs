//! The limits that hold after the loss of one branch.
//!
//! A line then carries its own flow plus a fixed share of the lost one's. Each such pair is a limit like any other,
//! numbered on from the island's edges, so the solvers need know nothing more of them.

use fpamm_core::TOLERANCE_MW;

use super::island::{Edge, Island};
use super::vectors::{add_scaled, dot, inverse};

/// The most pairs of a rated branch and a branch that can be lost: 480 MB.
pub(crate) const MOST_PAIRS: usize = 30_000_000;
/// A smaller share is rounding.
const NEGLIGIBLE: f64 = 1e-13;

#[derive(Clone, Copy, Debug)]
struct Pair {
    share: f64,
    lost: u32,
    /// The most that the loss can add, while the lost edge is within its own limit.
    reach_mw: f32,
}

#[derive(Debug)]
pub(crate) struct Contingencies {
    /// A line's limit after a loss, over its usual one.
    pub emergency: f64,
    /// Line by line, the furthest reach first.
    pairs: Vec<Pair>,
    starts: Vec<usize>,
}

/// Each line's flow for each MW that is sent from one end of `lost` to the other, and that edge's own.
/// Reference buses trade so as to keep their angles.
fn response(island: &Island, lost: &Edge, trades: &Trades) -> Option<(Vec<f64>, f64)> {
    let ([from, to], mut injection_mw) = (lost.ends()?, vec![0.0; island.nodes]);
    injection_mw[from] += 1.0;
    injection_mw[to] -= 1.0;
    let mut angles = island.angles(&injection_mw);
    let gaps = Vec::from_iter(island.edges[..trades.angles.len()].iter().map(|tie| tie.carries(&angles)));
    for (row, traded) in trades.inverse.chunks(gaps.len().max(1)).zip(&trades.angles) {
        add_scaled(&mut angles, -dot(row, &gaps), traded);
    }
    Some((island.edges[..island.lines].iter().map(|line| line.carries(&angles)).collect(), lost.carries(&angles)))
}

/// The angles that one MW from each reference bus to the first causes, and the MW that undo a flow on each tie.
struct Trades {
    angles: Vec<Vec<f64>>,
    inverse: Vec<f64>,
}

impl Trades {
    fn of(island: &Island) -> Option<Self> {
        let (first, others) = island.standing_mw.split_last().map_or((0, &[][..]), |own| (own.0.0, own.1));
        let trade = |&(node, _): &(usize, f64)| {
            let mut injection_mw = vec![0.0; island.nodes];
            (injection_mw[node], injection_mw[first]) = (1.0, -1.0);
            island.angles(&injection_mw)
        };
        let angles = Vec::from_iter(others.iter().map(trade));
        let effects = island.edges[..others.len()].iter().flat_map(|tie| angles.iter().map(|own| tie.carries(own)));
        Some(Self { inverse: inverse(others.len(), &Vec::from_iter(effects))?, angles })
    }
}

impl Contingencies {
    /// For the loss of each edge in `losses`. Fails with one whose loss leaves the flows undetermined.
    pub fn new(island: &Island, losses: &[usize], emergency: f64) -> Result<Self, usize> {
        let (mut rows, trades) = (vec![Vec::new(); island.lines], Trades::of(island));
        let mut has_idle_pair = vec![false; island.lines];
        for &lost in losses {
            let found = trades.as_ref().and_then(|trades| response(island, &island.edges[lost], trades));
            let (flows, own) = found.filter(|found| (1.0 - found.1).abs() > 1e-11).ok_or(lost)?;
            for (line, (row, flow)) in rows.iter_mut().zip(flows).enumerate() {
                let share = Some(flow / (1.0 - own)).filter(|share| share.abs() > NEGLIGIBLE).unwrap_or(0.0);
                let reach_mw =
                    if share == 0.0 { 0.0 } else { share.abs() * (island.edges[lost].limit_mw + TOLERANCE_MW) };
                // A loss that changes nothing matters only if it lowers the limit, and then one such is enough.
                let matters = reach_mw > (emergency - 1.0) * island.edges[line].limit_mw
                    && (share != 0.0 || !has_idle_pair[line]);
                if matters && line != lost && island.edges[line].branch.is_some() {
                    has_idle_pair[line] |= share == 0.0;
                    row.push(Pair { share, lost: lost as u32, reach_mw: (reach_mw as f32).next_up() });
                }
            }
        }
        let (mut pairs, mut starts) = (Vec::with_capacity(rows.iter().map(Vec::len).sum()), vec![0]);
        for mut row in rows {
            row.sort_unstable_by_key(|pair: &Pair| (std::cmp::Reverse(pair.reach_mw.to_bits()), pair.lost));
            pairs.append(&mut row);
            starts.push(pairs.len());
        }
        Ok(Self { emergency, pairs, starts })
    }

    pub fn count(&self) -> usize {
        self.pairs.len()
    }

    /// A pair's line, its lost edge, and the share of that one's flow which moves to the line.
    pub fn pair(&self, pair: usize) -> (usize, usize, f64) {
        let Pair { share, lost, .. } = self.pairs[pair];
        (self.starts.partition_point(|&start| start <= pair) - 1, lost as usize, share)
    }

    /// The pair that puts the most on `line` in any lane, with that flow, if it passes `above_mw`. `flows_mw` are every
    /// edge's, and none may be more than `stretch` times its limit.
    #[inline(always)]
    pub fn worst<const LANES: usize>(
        &self,
        line: usize,
        flows_mw: &[[f64; LANES]],
        mut above_mw: f64,
        stretch: f64,
    ) -> Option<(usize, f64)> {
        let (own_mw, first, mut worst) = (flows_mw[line], self.starts[line], None);
        let most_mw = own_mw.iter().fold(0.0, |most: f64, flow| if flow.abs() > most { flow.abs() } else { most });
        for (nth, pair) in self.pairs[first..self.starts[line + 1]].iter().enumerate() {
            if most_mw + stretch * f64::from(pair.reach_mw) <= above_mw {
                break;
            }
            let lost_mw = &flows_mw[pair.lost as usize];
            let after_mw: [f64; LANES] = std::array::from_fn(|lane| own_mw[lane] + pair.share * lost_mw[lane]);
            if after_mw.iter().fold(false, |any, flow| any | (flow.abs() > above_mw)) {
                let flow_mw =
                    after_mw.into_iter().fold(0.0, |most: f64, flow| if flow.abs() > most.abs() { flow } else { most });
                (above_mw, worst) = (flow_mw.abs(), Some((first + nth, flow_mw)));
            }
        }
        worst
    }
}

//! The search for a dispatch where there are several sources: an LP on the linearised network, then a flow, and again.

use super::island::{Island, Limit};
use super::share::{Loading, Refusal, Share, Witness};
use crate::Network;
use crate::flow::optimisation::few_rows::{Row, minimise};

const MOST_SEARCHES: usize = 15;
/// How many broken limits join the LP at once.
pub(super) const JOINING: usize = 12;
/// The room, as a share of a rating, that a search leaves if it can, so that the next loads need none.
const SOUGHT_ROOM: f64 = 0.02;
/// That room is worth moving this share of the load.
const ROOM_WORTH: f64 = 0.1;
/// A limit with more room than this is no longer heeded.
const FAR: f64 = 0.1;
/// No MW of load or generation is taken to move the losses by more than this.
const MOST_MARGINAL_LOSS: f64 = 0.3;

impl Share {
    /// Has the sources take their share of `extra_mw`: by the supply that they have left, or of a fall, by their output.
    pub fn spread(&self, witness: &mut Witness, extra_mw: f64) {
        let (sources_mw, given_mw) =
            (witness.output_mw.iter().sum::<f64>(), witness.point.given_mw.iter().sum::<f64>().max(0.0));
        if extra_mw < 0.0 && sources_mw > 0.0 {
            let kept = (1.0 + extra_mw / (sources_mw + given_mw)).max(0.0);
            witness.output_mw.iter_mut().for_each(|output| *output *= kept);
        } else if extra_mw > 0.0 && self.has_choice && self.ranges.iter().all(|range| range[1] < Network::MAX_MW) {
            let share = (extra_mw / (self.total_supply_mw - sources_mw - given_mw).max(extra_mw)).min(1.0);
            witness
                .output_mw
                .iter_mut()
                .zip(self.source_supply_mw())
                .for_each(|(output, supply)| *output += share * (supply - *output));
        }
    }

    /// Whether so little supply is left beyond the losses that no search is worth making.
    pub fn is_beyond_spare(&mut self, island: &Island, extra_mw: f64) -> bool {
        if !self.has_choice || self.witness(island).fault.is_some() {
            return false;
        }
        let Witness { point, output_mw, .. } = self.witness(island);
        let used_mw: f64 = point.given_mw.iter().chain(&*output_mw).sum();
        let spare_mw = (self.total_supply_mw - used_mw).max(0.0);
        extra_mw - spare_mw > MOST_MARGINAL_LOSS * (extra_mw + spare_mw) + fpamm_core::TOLERANCE_MW
    }

    /// Moves the witness to `loading`, and to another dispatch if its own breaks a limit.
    pub fn seek(
        &self,
        island: &Island,
        loading: &Loading,
        witness: &mut Witness,
        first_stage: usize,
    ) -> Result<(), Refusal> {
        let mut outcome = self.flow(island, loading, witness, first_stage);
        for _ in 0..if self.has_choice { MOST_SEARCHES } else { 0 } {
            if !matches!(outcome, Err(Refusal::Breaks(_))) {
                break;
            }
            let (mut moves_mw, before) = (self.moves_mw(island, loading, witness)?, witness.clone());
            for _ in 0..4 {
                let moved = before.output_mw.iter().zip(&moves_mw).zip(self.source_supply_mw());
                let output_mw = moved.map(|((output, by), &supply)| (output + by).clamp(0.0, supply)).collect();
                *witness = Witness { output_mw, ..before.clone() };
                outcome = self.flow(island, loading, witness, first_stage);
                if outcome != Err(Refusal::NoFlow) {
                    break;
                }
                moves_mw.iter_mut().for_each(|by| *by /= 2.0);
            }
        }
        if outcome.is_ok() && !witness.heeded.is_empty() {
            let (Witness { heeded, point, output_mw, .. }, ranges) =
                (witness, self.ranges_with_sources(loading.exported_mw));
            heeded.retain(|&limit| !output_mw.is_empty() && island.excess(limit, point, &ranges) > -FAR);
        }
        outcome
    }

    /// The least moves of the sources that bring the linearised network within its limits, with some room.
    fn moves_mw(&self, island: &Island, loading: &Loading, witness: &mut Witness) -> Result<Vec<f64>, Refusal> {
        let (Witness { point, output_mw, heeded, .. }, ranges) =
            (witness, self.ranges_with_sources(loading.exported_mw));
        let of_references = (0..ranges.len()).flat_map(|own| [Limit::Give(own), Limit::Take(own)]);
        heeded.extend(island.broken(point, &ranges, JOINING).into_iter().chain(of_references));
        heeded.sort_unstable();
        heeded.dedup();
        // The shares are each source's whole rise and fall, then the room left, then the excess that remains.
        let size_mw =
            (loading.net_mw + 2.0 * loading.exported_mw + point.given_mw.iter().map(|mw| mw.abs()).sum::<f64>())
                .max(1e-6);
        let ways = output_mw
            .iter()
            .zip(self.source_supply_mw())
            .flat_map(|(output, supply)| [(supply - output).min(size_mw), -output]);
        let (ways_mw, draws) = (Vec::from_iter(ways), self.net_draws(island, loading, output_mw));
        let row = |&limit: &Limit| {
            let (slopes, softness) = (island.slopes(limit, point, &draws, &ranges)?, Island::softness(limit, &ranges));
            let moves = ways_mw.iter().enumerate().map(|(way, by)| -by * slopes[island.sources[way / 2]].re);
            let weights = moves.chain([SOUGHT_ROOM * softness, -100.0 * softness]).collect();
            Some((weights, (-island.excess(limit, point, &ranges)).min(1e6)))
        };
        let rows: Vec<Row> = heeded.iter().map(row).collect::<Option<_>>().ok_or(Refusal::NoFlow)?;
        let costs = ways_mw.iter().map(|by| by.abs() / size_mw).chain([-ROOM_WORTH, 1e7]).collect();
        let optimum = minimise(costs, rows).ok_or(Refusal::Breaks(Limit::Give(0)))?;
        if optimum.shares[ways_mw.len() + 1] > 1e-11 {
            let weight = |(&limit, dual): (&Limit, &f64)| {
                let is_reference = matches!(limit, Limit::Give(_) | Limit::Take(_));
                // The supply is blamed only if next to nothing else binds.
                (limit, dual * Island::softness(limit, &ranges) * if is_reference { 1e-3 } else { 1.0 })
            };
            let heaviest =
                heeded.iter().zip(&optimum.duals).map(weight).max_by(|left, right| left.1.total_cmp(&right.1));
            return Err(Refusal::Breaks(heaviest.map_or(Limit::Give(0), |found| found.0)));
        }
        Ok(ways_mw
            .chunks(2)
            .zip(optimum.shares.chunks(2))
            .map(|(ways, shares)| ways[0] * shares[0] + ways[1] * shares[1])
            .collect())
    }
}

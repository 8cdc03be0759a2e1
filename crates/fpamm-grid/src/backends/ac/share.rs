//! One island in one slot: what it has, what it holds, and the flow that shows that this fits.

use std::borrow::Cow;

use fpamm_core::TOLERANCE_MW;

use super::island::{Island, Limit, Range};
use super::lookout::Lookout;
use crate::Network;
use crate::flow::ac::Phasor;
use crate::flow::ac::circuit::{EXACT, Point};

/// Sweeps stop at steps of these sizes to see whether the verdict is clear. The first can only refuse.
const STAGES: [f64; 3] = [1e-4, 1e-8, EXACT];
/// A sweep's figures are off by less than this many of its last step.
pub(super) const BLUR: f64 = 10.0;

/// The MW and MVAr that a load takes at a node.
#[derive(Clone, Copy, Debug)]
pub(super) struct Draw {
    pub node: usize,
    pub power: Phasor,
}

/// Loads by node, with their totals.
#[derive(Clone, Debug)]
pub(super) struct Loading {
    pub draws: Vec<Phasor>,
    pub net_mw: f64,
    pub exported_mw: f64,
    pub is_empty: bool,
}

impl Loading {
    pub fn with(&self, draws: &[Draw]) -> Self {
        let mut more = self.clone();
        for &Draw { node, power } in draws {
            more.draws[node] += power;
            (more.net_mw, more.exported_mw) = (more.net_mw + power.re, more.exported_mw - power.re.min(0.0));
            more.is_empty &= power == Phasor::ZERO;
        }
        more
    }
}

/// A dispatch and its flow.
#[derive(Clone, Debug)]
pub(super) struct Witness {
    pub point: Point,
    /// By source.
    pub output_mw: Vec<f64>,
    /// The limits that a search for a dispatch has had to heed.
    pub heeded: Vec<Limit>,
    /// What it breaks, if anything.
    pub fault: Option<Limit>,
}

/// Why loads do not fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Refusal {
    Breaks(Limit),
    NoFlow,
}

/// More loads that fit, ready to be booked.
pub(super) struct Trial {
    pub loading: Loading,
    pub witness: Witness,
}

#[derive(Clone, Debug)]
pub(super) struct Share {
    /// By reference, then by source.
    pub supply_mw: Vec<f64>,
    pub total_supply_mw: f64,
    /// By reference, while no source runs.
    pub ranges: Vec<Range>,
    /// Whether any source has supply, so that there is a dispatch to choose.
    pub has_choice: bool,
    /// Whether flows may be swept, and verdicts foreseen.
    pub is_quick: bool,
    pub booked: Loading,
    /// Of what is booked. It is found when first needed.
    pub witness: Option<Witness>,
    /// One from an earlier interval, which a search from cold might not find again.
    pub earlier: Option<Witness>,
    pub lookout: Lookout,
}

impl Share {
    pub fn new(island: &Island, supply_mw: Vec<f64>, is_quick: bool) -> Self {
        Self {
            total_supply_mw: supply_mw.iter().sum(),
            ranges: island.floors_mw.iter().zip(&supply_mw).map(|(&floor, &supply)| [floor, supply]).collect(),
            has_choice: supply_mw[island.floors_mw.len()..].iter().any(|&supply| supply > 0.0),
            booked: Loading { draws: island.idle_draws.clone(), net_mw: 0.0, exported_mw: 0.0, is_empty: true },
            supply_mw,
            is_quick,
            witness: None,
            earlier: None,
            lookout: Lookout::default(),
        }
    }

    pub fn source_supply_mw(&self) -> &[f64] {
        &self.supply_mw[self.ranges.len()..]
    }

    #[inline]
    pub fn lacks_supply(&self, net_mw: f64) -> bool {
        net_mw > self.total_supply_mw + TOLERANCE_MW
    }

    /// Once sources run, a lone reference takes in no more than is exported, so that it stands for a generator too.
    pub fn ranges_with_sources(&self, exported_mw: f64) -> Vec<Range> {
        let floor_mw = if self.ranges.len() == 1 { -exported_mw } else { -Network::MAX_MW };
        self.ranges.iter().map(|&[least, most]| [least.max(floor_mw), most]).collect()
    }

    pub fn ranges_at(&self, loading: &Loading, output_mw: &[f64]) -> Cow<'_, [Range]> {
        let runs = self.has_choice && output_mw.iter().any(|&output| output > 0.0);
        if runs { self.ranges_with_sources(loading.exported_mw).into() } else { self.ranges.as_slice().into() }
    }

    /// What the nodes take, less what the sources give.
    pub fn net_draws<'a>(&self, island: &Island, loading: &'a Loading, output_mw: &[f64]) -> Cow<'a, [Phasor]> {
        let mut draws = Cow::Borrowed(loading.draws.as_slice());
        island.sources.iter().zip(output_mw).for_each(|(&node, output)| draws.to_mut()[node].re -= output);
        draws
    }

    /// No load, and no source running.
    pub fn idle_witness(&self, island: &Island) -> Witness {
        let output_mw = if self.has_choice { vec![0.0; island.sources.len()] } else { Vec::new() };
        Witness { point: island.idle.clone(), output_mw, heeded: Vec::new(), fault: None }
    }

    /// Moves the witness's flow to `loading` under its own dispatch, and says whether that is within every limit.
    pub fn flow(
        &self,
        island: &Island,
        loading: &Loading,
        witness: &mut Witness,
        first_stage: usize,
    ) -> Result<(), Refusal> {
        let (draws, ranges) =
            (self.net_draws(island, loading, &witness.output_mw), self.ranges_at(loading, &witness.output_mw));
        for (stage, tolerance) in STAGES.into_iter().enumerate().skip(if self.has_choice { 2 } else { first_stage }) {
            if !island.circuit.solve(&mut witness.point, &draws, self.is_quick.then_some(tolerance)) {
                return Err(Refusal::NoFlow);
            }
            let ((limit, excess), step) = (island.worst(&witness.point, &ranges), witness.point.step);
            witness.fault = (excess > 0.0).then_some(limit);
            if step <= EXACT || excess > BLUR * step || (stage > 0 && excess < -BLUR * step) {
                break;
            }
        }
        witness.fault.map_or(Ok(()), |limit| Err(Refusal::Breaks(limit)))
    }

    /// The witness of what is booked, found from cold. It has a fault if that does not fit.
    pub fn cold_witness(&self, island: &Island) -> Witness {
        let mut witness = self.idle_witness(island);
        self.spread(&mut witness, self.booked.net_mw);
        match self.seek(island, &self.booked, &mut witness, 2) {
            Ok(()) => witness,
            Err(Refusal::Breaks(limit)) => Witness { fault: Some(limit), ..witness },
            Err(Refusal::NoFlow) => {
                Witness { point: island.circuit.first_guess(), fault: Some(Limit::Give(0)), ..witness }
            }
        }
    }

    pub fn witness(&mut self, island: &Island) -> &mut Witness {
        let witness = self.witness.take().unwrap_or_else(|| self.cold_witness(island));
        self.witness.insert(witness)
    }

    /// Whether `draws` fit with what is booked. Where there is a dispatch to choose, the answer depends only on what has
    /// been booked in this interval and before it, and never on what else was asked, so that an audit gets the same.
    pub fn trial(&mut self, island: &Island, draws: &[Draw]) -> Result<Trial, Refusal> {
        let extra_mw: f64 = draws.iter().map(|draw| draw.power.re).sum();
        if self.lacks_supply(self.booked.net_mw + extra_mw) || self.is_beyond_spare(island, extra_mw) {
            return Err(Refusal::Breaks(Limit::Give(0)));
        }
        let (loading, mut witness) = (self.booked.with(draws), self.witness(island).clone());
        self.spread(&mut witness, extra_mw);
        self.seek(island, &loading, &mut witness, usize::from(draws.len() == 1))?;
        Ok(Trial { loading, witness })
    }

    pub fn commit(&mut self, island: &Island, Trial { loading, witness }: Trial, draws: &[Draw]) {
        if let Some(before) = &self.witness {
            self.lookout.follow(island, &self.ranges, [&before.point, &witness.point], draws);
        }
        (self.booked, self.witness, self.earlier) = (loading, Some(witness), None);
    }

    pub fn book(&mut self, island: &Island, draws: &[Draw]) {
        match self.has_choice.then(|| self.trial(island, draws).ok()).flatten() {
            Some(trial) => self.commit(island, trial, draws),
            None if draws.iter().all(|draw| draw.power == Phasor::ZERO) => {}
            None => {
                self.booked = self.booked.with(draws);
                (self.witness, self.earlier, self.lookout) = Default::default();
            }
        }
    }

    /// Drops all that was learnt.
    pub fn forget(&mut self) {
        self.earlier = self.witness.take().filter(|witness| witness.fault.is_none()).or(self.earlier.take());
        self.lookout = Lookout::default();
    }

    /// The exact flow of what is booked. `None` if that converges nowhere, or loads are booked and break a limit.
    pub fn last_witness(&mut self, island: &Island) -> Option<Witness> {
        let mut witness = self.earlier.take().unwrap_or_else(|| self.witness(island).clone());
        let has_flow = self.flow(island, &self.booked, &mut witness, 2) != Err(Refusal::NoFlow);
        let excess = island.worst(&witness.point, &self.ranges_at(&self.booked, &witness.output_mw)).1;
        (has_flow && (excess < 1e-6 || self.booked.is_empty)).then_some(witness)
    }
}

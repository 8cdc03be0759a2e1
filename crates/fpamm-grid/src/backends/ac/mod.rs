//! The backend that admits only what an AC power flow shows to be within every limit.

mod dispatch;
mod divisible;
mod groups;
mod island;
pub(crate) mod layout;
mod lookout;
mod share;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use fpamm_core::{AcState, BackendError, Bid, Dispatch, Feasibility, Load, Projection, Reason, Target, Verdict};

use self::divisible::Aim;
use self::island::Island;
use self::layout::AcLayout;
use self::share::{Draw, Refusal, Share, Trial};
use crate::Grid;
use crate::backends::divisible_loads::check_values;
use crate::flow::wiring::Place;

/// How near to a limit the two ways of solving may differ.
const AGREEMENT: f64 = 1e-7;

/// Admits loads only if a full AC power flow converges within every voltage limit and current rating.
///
/// With one source, a refusal means that the flow breaks a limit or does not converge. With several, it means that a
/// search found no dispatch, though there may be one.
///
/// ```
/// use fpamm_grid::fpamm_core::{BusIndex, Direction, Feasibility, Load, Reason, Verdict};
/// use fpamm_grid::{Ac, Branch, Bus, Generator, Grid, Network};
///
/// // At the end of this line, 0.9 MW bring the voltage down to 0.9 per unit.
/// let (source, end) = (BusIndex(0), BusIndex(1));
/// let line = Branch::new(source, end, 0.0).with_resistance(10.0);
/// let network = Network::new(vec![Bus::new(1, 0.0), Bus::new(2, 0.0)], vec![Generator::new(source, 5.0)], vec![line])?;
/// let mut backend = Ac::new(&Grid::new(network, 1.0)?.with_ac(None, None)?).ok_or("not AC")?;
/// backend.open_slot(0, &[5.0]);
/// let (load, solar) = (Load::new(end, 1.0), Load::new(end, 0.2).flowing(Direction::Export, 1.0));
/// assert_eq!(backend.admit(0..1, load)?, Verdict::Refused { slot: 0, reason: Reason::Voltage(end) });
///
/// // An export makes room for it.
/// assert_eq!(backend.admit_each(0, &[solar, load])?, [Verdict::Fits; 2]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Ac {
    layout: Arc<AcLayout>,
    loading_limit: f64,
    is_quick: bool,
    is_checked: bool,
    /// Each generator's supply, and each island's share.
    slots: BTreeMap<usize, (Vec<f64>, Vec<Share>)>,
}

/// The loads of each island, and where they stood in the caller's list. Those that no source reaches are in none.
type Sorted = BTreeMap<usize, (Vec<usize>, Vec<Draw>)>;

impl Ac {
    /// A backend with no open slot, if `grid` was made [`with_ac`](Grid::with_ac).
    pub fn new(grid: &Grid) -> Option<Self> {
        let (layout, loading_limit) = (grid.1.clone()?, grid.0.loading_limit);
        Some(Self { layout, loading_limit, is_quick: true, is_checked: false, slots: BTreeMap::new() })
    }

    /// The same backend without its short cuts: one flow by Newton's method for each question.
    #[must_use]
    pub fn plain(self) -> Self {
        Self { is_quick: false, ..self }
    }

    /// The same backend, but it fails if a flow by Newton's method from cold differs on a verdict with one source.
    #[must_use]
    pub fn checked(self) -> Self {
        Self { is_checked: true, ..self }
    }

    fn share(&mut self, slot: usize, island: usize) -> Result<(&Island, &mut Share), BackendError> {
        let shares = &mut self.slots.get_mut(&slot).ok_or_else(|| BackendError::slot_not_open(slot))?.1;
        Ok((&self.layout.islands[island], &mut shares[island]))
    }

    fn sort(&self, slot: usize, loads: impl Iterator<Item = Load>) -> Result<Sorted, BackendError> {
        self.slots.get(&slot).ok_or_else(|| BackendError::slot_not_open(slot))?;
        let mut sorted = Sorted::new();
        for (position, load) in loads.enumerate() {
            if let Some((island, draw)) = self.layout.locate(&load)? {
                let (positions, draws) = sorted.entry(island).or_default();
                positions.push(position);
                draws.push(draw);
            }
        }
        Ok(sorted)
    }

    fn is_dark(&self, load: &Load) -> bool {
        load.power_mw > 0.0 && self.layout.nodes.get(load.network_bus().0) == Some(&None)
    }

    /// A trial for each island of `loads`, or why one does not fit. With no loads, every island is asked.
    fn trials(&mut self, slot: usize, loads: &[Load]) -> Result<Result<Vec<Passed>, Reason>, BackendError> {
        let (mut sorted, mut passed, is_checked) =
            (self.sort(slot, loads.iter().copied())?, Vec::new(), self.is_checked);
        if loads.iter().any(|load| self.is_dark(load)) {
            return Ok(Err(Reason::Supply));
        } else if loads.is_empty() {
            sorted.extend((0..self.layout.islands.len()).map(|island| (island, Default::default())));
        }
        for (position, (_, draws)) in sorted {
            let (island, share) = self.share(slot, position)?;
            let outcome =
                if let [only] = draws[..] { share.trial_of_one(island, only) } else { share.trial(island, &draws) };
            if is_checked {
                verify(island, share, &draws, outcome.is_ok())?;
            }
            match outcome {
                Ok(trial) => passed.push((slot, position, trial, draws)),
                Err(refusal) => return Ok(Err(reason(island, refusal, &draws))),
            }
        }
        Ok(Ok(passed))
    }

    /// Books `loads` in all of `slots` if they fit in each.
    fn admit_all(&mut self, slots: Range<usize>, loads: &[Load]) -> Result<Verdict, BackendError> {
        let mut passed = Vec::new();
        for slot in slots {
            match self.trials(slot, loads)? {
                Ok(more) => passed.extend(more),
                Err(reason) => return Ok(Verdict::Refused { slot, reason }),
            }
        }
        for (slot, position, trial, draws) in passed {
            let (island, share) = self.share(slot, position)?;
            share.commit(island, trial, &draws);
        }
        Ok(Verdict::Fits)
    }

    /// The MW of each of `bounds` that best meets the aim, which is made of each one's `figure`.
    fn fit(
        &mut self,
        slot: usize,
        bounds: &[Load],
        figure: impl Fn(usize) -> f64,
        aim: fn(Vec<f64>) -> Aim,
    ) -> Result<Vec<f64>, BackendError> {
        let mut served_mw = vec![0.0; bounds.len()];
        for (position, (positions, draws)) in self.sort(slot, bounds.iter().copied())? {
            let (island, share) = self.share(slot, position)?;
            let figures = positions.iter().map(|&own| if bounds[own].power_mw > 0.0 { figure(own) } else { 0.0 });
            let shares = share.fit(island, &draws, &aim(figures.collect()));
            positions.into_iter().zip(shares).for_each(|(own, share)| served_mw[own] = share * bounds[own].power_mw);
        }
        Ok(served_mw)
    }
}

/// A slot, an island, and loads that fit there.
type Passed = (usize, usize, Trial, Vec<Draw>);

/// Where no flow converges, the largest load's bus is named.
fn reason(island: &Island, refusal: Refusal, draws: &[Draw]) -> Reason {
    let largest = || draws.iter().max_by(|left, right| left.power.norm_sqr().total_cmp(&right.power.norm_sqr()));
    match refusal {
        Refusal::Breaks(limit) => island.reason(limit),
        Refusal::NoFlow => {
            Reason::Voltage(island.band(largest().map_or(island.circuit.references[0], |draw| draw.node))[0].1)
        }
    }
}

fn verify(island: &Island, share: &Share, draws: &[Draw], fits: bool) -> Result<(), BackendError> {
    if share.has_choice {
        return Ok(());
    }
    let mut point = island.circuit.first_guess();
    let has_flow = island.circuit.solve(&mut point, &share.booked.with(draws).draws, None);
    let excess = if has_flow { island.worst(&point, &share.ranges).1 } else { f64::INFINITY };
    if fits == (excess <= 0.0) || excess.abs() <= AGREEMENT {
        return Ok(());
    }
    let verdict = if fits { "admitted" } else { "refused" };
    Err(BackendError::new(format!("a load was {verdict}, but Newton's method finds the limits passed by {excess:.3e}")))
}

impl Feasibility for Ac {
    fn bus_count(&self) -> usize {
        self.layout.nodes.len()
    }

    fn generator_count(&self) -> usize {
        self.layout.units.len()
    }

    fn is_ac(&self) -> bool {
        true
    }

    fn open_slot(&mut self, slot: usize, supply_mw: &[f64]) {
        let islands = &self.layout.islands;
        let mut sums =
            Vec::from_iter(islands.iter().map(|island| vec![0.0; island.floors_mw.len() + island.sources.len()]));
        for (place, supply) in self.layout.units.iter().zip(supply_mw) {
            place.iter().for_each(|place| sums[place.island][place.index] += supply.max(0.0));
        }
        let shares = islands.iter().zip(sums).map(|(island, sums)| Share::new(island, sums, self.is_quick)).collect();
        self.slots.insert(slot, (supply_mw.to_vec(), shares));
    }

    fn check(&mut self, slot: usize, loads: &[Load]) -> Result<Verdict, BackendError> {
        Ok(super::bookings::verdict(slot, self.trials(slot, loads)?.err()))
    }

    fn book(&mut self, slot: usize, loads: &[Load]) -> Result<(), BackendError> {
        for (position, (_, draws)) in self.sort(slot, loads.iter().copied())? {
            let (island, share) = self.share(slot, position)?;
            share.book(island, &draws);
        }
        Ok(())
    }

    fn close_slot(&mut self, slot: usize) -> Result<Dispatch, BackendError> {
        let (supply_mw, mut shares) = self.slots.remove(&slot).ok_or_else(|| BackendError::slot_not_open(slot))?;
        let (mut state, mut max_loading, mut flows) = (AcState::default(), 0.0_f64, Vec::new());
        for (island, share) in self.layout.islands.iter().zip(&mut shares) {
            let witness = share.last_witness(island);
            if witness.is_none() && !share.booked.is_empty {
                return Err(BackendError::new(format!(
                    "no AC flow within the limits serves what is booked in slot {slot}"
                )));
            }
            let outputs = witness.iter().flat_map(|own| own.point.given_mw.iter().chain(&own.output_mw));
            let mut output_mw = Vec::from_iter(outputs.copied());
            state.losses_mw += output_mw.iter().sum::<f64>() - share.booked.net_mw;
            state.exported_mw += share.booked.exported_mw;
            max_loading = witness.iter().map(|own| island.max_loading(&own.point)).fold(max_loading, f64::max);
            output_mw.resize(share.supply_mw.len(), 0.0);
            flows.push((witness, output_mw));
        }
        let voltage_pu = |Place { island, index }| {
            Some(self.layout.islands[island].circuit.voltage_pu(&flows[island].0.as_ref()?.point, index))
        };
        state.voltages_pu = self.layout.nodes.iter().map(|place| place.and_then(voltage_pu).unwrap_or(0.0)).collect();
        let generation = |(place, &own_mw): (&Option<Place>, &f64)| {
            let Some(Place { island, index }) = *place else { return 0.0 };
            match (&mut flows[island].1[index], shares[island].supply_mw[index]) {
                (output_mw, all_mw) if *output_mw > 0.0 && all_mw > 0.0 => *output_mw * (own_mw.max(0.0) / all_mw),
                // A reference bus that takes power in has its first generator take it all.
                (output_mw, _) => std::mem::take(output_mw),
            }
        };
        let mut dispatch = Dispatch::new(
            self.layout.units.iter().zip(&supply_mw).map(generation).collect(),
            max_loading * self.loading_limit,
        );
        dispatch.ac = Some(state);
        Ok(dispatch)
    }

    fn begin_interval(&mut self) {
        self.slots.values_mut().flat_map(|slot| &mut slot.1).for_each(Share::forget);
    }

    fn admit(&mut self, slots: Range<usize>, load: Load) -> Result<Verdict, BackendError> {
        self.admit_all(slots, &[load])
    }

    fn admit_together(&mut self, slot: usize, loads: &[Load]) -> Result<Verdict, BackendError> {
        self.admit_all(slot..slot + 1, loads)
    }

    fn admit_each(&mut self, slot: usize, loads: &[Load]) -> Result<Vec<Verdict>, BackendError> {
        let (verdict, is_checked) = (|refusal| super::bookings::verdict(slot, refusal), self.is_checked);
        let mut verdicts =
            Vec::from_iter(loads.iter().map(|load| verdict(self.is_dark(load).then_some(Reason::Supply))));
        for (position, (positions, draws)) in self.sort(slot, loads.iter().copied())? {
            let (island, share) = self.share(slot, position)?;
            let mut copy = is_checked.then(|| share.clone());
            for ((position, draw), refusal) in
                positions.into_iter().zip(draws.chunks(1)).zip(share.admit_each(island, &draws))
            {
                verdicts[position] = verdict(refusal.map(|refusal| reason(island, refusal, draw)));
                if let Some(copy) = &mut copy {
                    verify(island, copy, draw, refusal.is_none())?;
                    copy.booked = copy.booked.with(if refusal.is_none() { draw } else { &[] });
                }
            }
        }
        Ok(verdicts)
    }

    fn plan(&mut self, slot: usize, bids: &[Bid]) -> Result<Vec<f64>, BackendError> {
        check_values(bids)?;
        let bounds = Vec::from_iter(bids.iter().map(|bid| bid.load));
        self.fit(slot, &bounds, |bid| bids[bid].value * bounds[bid].power_mw, Aim::Worth)
    }

    fn projection(&mut self) -> Option<&mut dyn Projection> {
        Some(self)
    }
}

impl Projection for Ac {
    fn project(&mut self, slot: usize, targets: &[Target]) -> Result<Vec<f64>, BackendError> {
        if !targets.iter().all(|target| target.wanted_mw.is_finite()) {
            return Err(BackendError::new("a target must be finite"));
        }
        let bounds = Vec::from_iter(targets.iter().map(|target| target.bound));
        self.fit(slot, &bounds, |target| targets[target].wanted_mw / bounds[target].power_mw, Aim::Nearness)
    }
}

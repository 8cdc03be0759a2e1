//! A network made ready for AC admission.

use std::sync::Arc;

use fpamm_core::{BackendError, BusIndex, Load, Reason};

use super::island::{Band, HIGHEST_PU, Island, TOLERANCE};
use super::share::Draw;
use crate::flow::ac::Phasor;
use crate::flow::ac::building::Circuits;
use crate::flow::ac::circuit::{Hold, size};
use crate::flow::ac::ratings::Rating;
use crate::flow::wiring::Place;
use crate::{Error, Grid, Network};

const USUAL_LIMITS_PU: [f64; 2] = [0.9, 1.1];

#[derive(Debug)]
pub(crate) struct AcLayout {
    pub(super) islands: Vec<Island>,
    /// Each bus's node, if a source reaches it.
    pub(super) nodes: Vec<Option<Place>>,
    /// Each generator's place among its island's references and then its sources.
    pub(super) units: Vec<Option<Place>>,
    limits_pu: Vec<[f64; 2]>,
    /// The limits that stand in place of the buses' own.
    pub given_pu: [Option<f64>; 2],
}

impl Grid {
    /// The same grid for [`Ac`](crate::Ac) backends too. Each bus's voltage is held to these limits, per unit, or else
    /// to its own, or else to 0.9 and 1.1.
    ///
    /// # Errors
    /// If a figure that an AC flow needs is bad, a bus's limits leave no room, or a generator holds a voltage beyond them.
    pub fn with_ac(self, voltage_min: Option<f64>, voltage_max: Option<f64>) -> Result<Self, Error> {
        let layout = AcLayout::new(self.network(), self.0.loading_limit, [voltage_min, voltage_max])?;
        Ok(Self(self.0, Some(Arc::new(layout)), Arc::default()))
    }

    /// A bus's lowest and highest voltage, if the grid was made [`with_ac`](Self::with_ac).
    pub fn voltage_limits(&self, bus: BusIndex) -> Option<(f64, f64)> {
        self.1.as_ref()?.limits_pu.get(bus.0).map(|&limits| limits.into())
    }

    /// Whether it was made [`with_ac`](Self::with_ac).
    pub fn is_ac(&self) -> bool {
        self.1.is_some()
    }
}

impl AcLayout {
    fn new(network: &Network, loading_limit: f64, given_pu: [Option<f64>; 2]) -> Result<Self, Error> {
        let circuits = Circuits::new(network)?;
        let limits_pu = Vec::from_iter(network.buses().iter().map(|bus| {
            [0, 1].map(|side| {
                given_pu[side].or([bus.voltage_min, bus.voltage_max][side]).unwrap_or(USUAL_LIMITS_PU[side])
            })
        }));
        let mut bands = Vec::from_iter(circuits.islands.iter().map(|circuit| vec![None::<Band>; circuit.nodes.len()]));
        for ((bus, place), &[low, high]) in (0..).map(BusIndex).zip(&circuits.nodes).zip(&limits_pu) {
            let Some(Place { island, index }) = *place else { continue };
            let (node, number) = (&circuits.islands[island].nodes[index], network.buses()[bus.0].number);
            let held_pu = size(node.scale * node.start);
            if !(0.0..=high).contains(&low) {
                return Err(Error::invalid(format!(
                    "bus {number}: its lowest voltage, {low}, must be from 0 to its highest, {high}"
                )));
            } else if node.hold != Hold::Nothing && !(low - TOLERANCE..=high + TOLERANCE).contains(&held_pu) {
                return Err(Error::invalid(format!(
                    "bus {number}: its generator holds {held_pu:.4} per unit, outside the limits of {low} to {high}, so nothing \
                     could be admitted. Change that voltage, or set `voltage_min` and `voltage_max`"
                )));
            }
            let own = [(low, bus), (high.min(HIGHEST_PU), bus)];
            let band = bands[island][index].get_or_insert(own);
            *band = [
                if own[0].0 > band[0].0 { own[0] } else { band[0] },
                if own[1].0 < band[1].0 { own[1] } else { band[1] },
            ];
        }
        let (idle_draws, Circuits { islands, nodes }) = (circuits.idle_draws(network), circuits);
        let mut islands =
            Vec::from_iter(islands.into_iter().zip(bands).zip(idle_draws).map(|((circuit, bands), draws)| {
                let ratings = (0..circuit.links.len())
                    .filter_map(|link| Rating::new(network, &circuit, link, loading_limit))
                    .collect();
                Island::new(circuit, bands, ratings, draws)
            }));
        let units = place_units(network, &nodes, &mut islands);
        Ok(Self { islands, nodes, units, limits_pu, given_pu })
    }

    /// The load's island and what it draws there, if a source reaches it.
    #[inline]
    pub(super) fn locate(&self, load: &Load) -> Result<Option<(usize, Draw)>, BackendError> {
        let (bus, power) = (load.network_bus(), Phasor::new(load.net_mw(), load.reactive_mvar()));
        if !(load.power_mw >= 0.0 && power.is_finite()) {
            return Err(BackendError::new(
                "a load must be finite and not negative, with a power factor above 0 and up to 1",
            ));
        }
        let place = self.nodes.get(bus.0).ok_or_else(|| BackendError::new("a load's bus is not in the network"))?;
        Ok(place.map(|place| (place.island, Draw { node: place.index, power })))
    }

    /// A warning if an island breaks a limit with no load at all.
    pub(crate) fn idle_fault(&self, network: &Network) -> Option<String> {
        let fault = |island: &Island| {
            let (limit, by) = island.worst(&island.idle, &vec![[f64::MIN, f64::MAX]; island.floors_mw.len()]);
            match island.reason(limit) {
                _ if island.idle.step.is_infinite() => Some("the AC flow does not converge".to_owned()),
                Reason::Voltage(bus) if by > 0.0 => {
                    let (voltage_pu, [low, high]) =
                        (island.circuit.voltage_pu(&island.idle, self.nodes[bus.0]?.index), self.limits_pu[bus.0]);
                    Some(format!(
                        "bus {} is at {voltage_pu:.4} per unit, outside {low} to {high}",
                        network.buses()[bus.0].number
                    ))
                }
                Reason::Branch(branch) if by > 0.0 => {
                    Some(format!("branch {} is overloaded", network.branch_name(branch)))
                }
                _ => None,
            }
        };
        let cause = self.islands.iter().find_map(fault)?;
        Some(format!(
            "with no load at all, {cause}. A slot admits nothing unless its loads together bring it within its limits"
        ))
    }
}

fn place_units(network: &Network, nodes: &[Option<Place>], islands: &mut [Island]) -> Vec<Option<Place>> {
    let mut known = std::collections::BTreeMap::new();
    let place = |unit: &crate::Generator| {
        let Place { island: position, index: node } = nodes[unit.bus.0].filter(|_| network.is_energised(unit.bus))?;
        let Island { circuit, sources, floors_mw, .. } = &mut islands[position];
        let index = match circuit.references.binary_search(&node) {
            Ok(reference) => {
                floors_mw[reference] += if unit.in_service { unit.min_mw.min(0.0) } else { 0.0 };
                reference
            }
            Err(_) => *known
                .entry((position, node))
                .or_insert_with(|| (sources.push(node), floors_mw.len() + sources.len() - 1).1),
        };
        Some(Place { island: position, index })
    };
    let units = network.generators().iter().map(place).collect();
    // A reference stands for the network beyond, which takes any surplus unless a negative PMIN says how much.
    for floor_mw in islands.iter_mut().flat_map(|island| &mut island.floors_mw) {
        *floor_mw = if *floor_mw < 0.0 { floor_mw.max(-Network::MAX_MW) } else { -Network::MAX_MW };
    }
    units
}

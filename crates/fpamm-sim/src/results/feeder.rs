//! The shape of a network, for results under AC physics to be drawn on.

use fpamm_core::BusIndex;
use fpamm_grid::{BusKind, Grid};
use serde::{Deserialize, Serialize};

use super::tally::tidy;

/// A network as trees that grow from its sources.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Feeder {
    /// Whether distances are in km. If not, they are the impedance on the way, as a percentage of the greatest.
    pub has_lengths: bool,
    /// By bus.
    pub buses: Vec<Place>,
}

/// Where a bus stands.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Place {
    /// Its number.
    pub number: u64,
    /// The position of the bus before it, on the way from a source with the fewest branches.
    pub parent: Option<usize>,
    /// How far that way is.
    pub distance: f64,
    /// Its lowest and highest allowed voltage.
    pub limits_pu: (f64, f64),
}

impl Feeder {
    pub(crate) fn of(grid: &Grid) -> Option<Self> {
        let (network, mut order) = (grid.network(), Vec::new());
        let place = |(bus, position): (&fpamm_grid::Bus, usize)| {
            Some(Place {
                number: bus.number.0,
                parent: None,
                distance: 0.0,
                limits_pu: grid.voltage_limits(BusIndex(position))?,
            })
        };
        let mut buses: Vec<Place> = network.buses().iter().zip(0..).map(place).collect::<Option<_>>()?;
        let branches = || network.branches().iter().filter(|branch| branch.in_service);
        let has_lengths = branches().all(|branch| branch.length_km.is_some())
            && branches().any(|branch| branch.length_km > Some(0.0));
        let mut neighbours = vec![Vec::new(); buses.len()];
        for branch in branches() {
            let impedance = (branch.resistance * branch.resistance + branch.reactance * branch.reactance).sqrt();
            let length = branch.length_km.filter(|_| has_lengths).unwrap_or(impedance).abs();
            neighbours[branch.from.0].push((branch.to.0, length));
            neighbours[branch.to.0].push((branch.from.0, length));
        }
        // All reference buses grow at once, and then each other generator that they have not reached.
        let sources = network.generators().iter().filter(|unit| unit.in_service).map(|unit| unit.bus.0);
        let references = sources.clone().filter(|&bus| network.buses()[bus].kind == BusKind::Reference).collect();
        let mut is_reached = vec![false; buses.len()];
        for roots in [references].into_iter().chain(sources.map(|bus| vec![bus])) {
            let mut next = order.len();
            order.extend(roots.into_iter().filter(|&bus: &usize| !std::mem::replace(&mut is_reached[bus], true)));
            while let Some(&bus) = order.get(next) {
                for &(other, length) in
                    neighbours[bus].iter().filter(|own| !std::mem::replace(&mut is_reached[own.0], true))
                {
                    (buses[other].parent, buses[other].distance) = (Some(bus), buses[bus].distance + length);
                    order.push(other);
                }
                next += 1;
            }
        }
        let furthest = buses.iter().map(|bus| bus.distance).fold(f64::MIN_POSITIVE, f64::max);
        buses.iter_mut().for_each(|bus| {
            bus.distance = tidy(if has_lengths { bus.distance } else { 100.0 * (bus.distance / furthest) })
        });
        Some(Self { has_lengths, buses })
    }
}

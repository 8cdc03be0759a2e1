//! What a slot has and holds, island by island.

use std::collections::BTreeMap;

use fpamm_core::{BackendError, Load, Reason, TOLERANCE_MW, Verdict};

use crate::flow::layout::Layout;

/// A node of an island, and the power drawn there.
pub(crate) type Draw = (usize, f64);

/// One island in one slot.
#[derive(Clone, Debug)]
pub(crate) struct Booked {
    /// By source.
    pub supply_mw: Vec<f64>,
    pub total_supply_mw: f64,
    /// By node.
    pub load_mw: Vec<f64>,
    pub total_load_mw: f64,
}

impl Booked {
    pub fn add(&mut self, draws: &[Draw]) {
        for &(node, power_mw) in draws {
            self.load_mw[node] += power_mw;
            self.total_load_mw += power_mw;
        }
    }

    pub fn with(&self, draws: &[Draw]) -> Self {
        let mut more = self.clone();
        more.add(draws);
        more
    }

    pub fn spare_mw(&self) -> f64 {
        (self.total_supply_mw - self.total_load_mw).max(0.0)
    }

    #[inline]
    pub fn lacks_supply(&self, extra_mw: f64) -> bool {
        self.total_load_mw + extra_mw > self.total_supply_mw + TOLERANCE_MW
    }

    /// Every source at the same share of its supply.
    pub fn even_output_mw(&self) -> Vec<f64> {
        let share = if self.total_supply_mw > 0.0 { (self.total_load_mw / self.total_supply_mw).min(1.0) } else { 0.0 };
        self.supply_mw.iter().map(|supply| supply * share).collect()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Bookings {
    /// By generator.
    pub supply_mw: Vec<f64>,
    pub islands: Vec<Booked>,
}

impl Bookings {
    pub fn new(layout: &Layout, supply_mw: &[f64]) -> Self {
        let empty = |(supply_mw, island): (Vec<f64>, &crate::flow::island::Island)| Booked {
            total_supply_mw: supply_mw.iter().sum(),
            supply_mw,
            load_mw: vec![0.0; island.nodes],
            total_load_mw: 0.0,
        };
        let islands = layout.source_supply_mw(supply_mw).into_iter().zip(&layout.islands).map(empty).collect();
        Self { supply_mw: supply_mw.to_vec(), islands }
    }

    pub fn loads_mw(&self) -> Vec<&[f64]> {
        self.islands.iter().map(|booked| &booked.load_mw[..]).collect()
    }
}

/// The loads of one island, and where each stood in the caller's list.
#[derive(Debug, Default)]
pub(crate) struct Share {
    pub positions: Vec<usize>,
    pub draws: Vec<Draw>,
}

pub(crate) fn by_island(
    layout: &Layout,
    loads: impl ExactSizeIterator<Item = Load>,
) -> Result<BTreeMap<usize, Share>, BackendError> {
    let mut shares: BTreeMap<usize, Share> = BTreeMap::new();
    let room = if layout.islands.len() == 1 { loads.len() } else { 0 };
    for (position, load) in loads.enumerate() {
        let place = layout.locate(&load)?;
        let new = || Share { positions: Vec::with_capacity(room), draws: Vec::with_capacity(room) };
        let share = shares.entry(place.island).or_insert_with(new);
        share.positions.push(position);
        share.draws.push((place.index, load.power_mw));
    }
    Ok(shares)
}

/// One figure for each of `loads`, from `solve`, which is given each island's share in turn.
pub(crate) fn solve_by_island(
    layout: &Layout,
    loads: impl ExactSizeIterator<Item = Load>,
    mut solve: impl FnMut(usize, &Share) -> Result<Vec<f64>, BackendError>,
) -> Result<Vec<f64>, BackendError> {
    let mut all = vec![0.0; loads.len()];
    for (island, share) in by_island(layout, loads)? {
        solve(island, &share)?.into_iter().zip(&share.positions).for_each(|(figure, &position)| all[position] = figure);
    }
    Ok(all)
}

impl Share {
    /// The items of the caller's list that belong to this island.
    pub fn of<T: Copy>(&self, all: &[T]) -> Vec<T> {
        self.positions.iter().map(|&position| all[position]).collect()
    }

    /// The same nodes with other powers.
    pub fn at(&self, powers_mw: &[f64]) -> Vec<Draw> {
        self.draws.iter().zip(powers_mw).map(|(draw, &power_mw)| (draw.0, power_mw)).collect()
    }
}

pub(crate) fn verdict(slot: usize, refusal: Option<Reason>) -> Verdict {
    refusal.map_or(Verdict::Fits, |reason| Verdict::Refused { slot, reason })
}

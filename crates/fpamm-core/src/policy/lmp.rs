//! Rationing by price alone, as a nodal market does it.

use std::collections::BTreeMap;

use super::Round;
use crate::{Bid, BusIndex, Error, Load};

/// The value of lost load for each MWh, in a tier of weight 1.
const LOST_LOAD_VALUE: f64 = 10_000.0;

/// Offers candidates in the order of the share that a DC-OPF serves in their first possible slot.
/// Ties go to the higher tier, and then by lot.
pub(super) fn clear(round: &mut Round<'_>) -> Result<(), Error> {
    // Candidates of one slot, bus and tier look the same to the OPF, and get the same share.
    let mut groups: BTreeMap<usize, BTreeMap<(BusIndex, usize), f64>> = BTreeMap::new();
    for asked in round.candidates() {
        let slot = groups.entry(asked.first_start).or_default();
        *slot.entry((asked.load.bus, asked.tier)).or_default() += asked.load.power_mw;
    }
    for (&slot, group) in &mut groups {
        let bid = |(&(bus, tier), &power_mw): (&(BusIndex, usize), &f64)| Bid {
            load: Load::new(bus, power_mw),
            value: LOST_LOAD_VALUE * round.weight(tier),
        };
        let bids: Vec<Bid> = group.iter().map(bid).collect();
        for (amount, served_mw) in group.values_mut().zip(round.plan_with_costs(slot, &bids)?) {
            *amount = if *amount > 0.0 { served_mw / *amount } else { 1.0 };
        }
    }
    let mut order: Vec<usize> = (0..round.candidates().len()).collect();
    round.random().shuffle(&mut order);
    order.sort_by_cached_key(|&position| {
        let asked = &round.candidates()[position];
        let share = groups[&asked.first_start][&(asked.load.bus, asked.tier)];
        // Rounded, so that a solver's last digits do not break ties.
        (((1.0 - share) * 1e4).round() as i64, asked.tier)
    });
    round.offer_in_order(&order)
}

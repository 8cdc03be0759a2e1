//! Quiet intervals, in which all that is asked fits. No order of offers could change the outcome, so none is drawn.

use super::{Market, Snapshot, add_by_bus};
use crate::accounts::Delivery;
use crate::policy::Policy;
use crate::{ClearingRule, Direction, Feasibility, Load, Request, WholeSlot};

/// By tier, each request's position and the energy of it that counts as desired.
#[derive(Default)]
pub(super) struct Scratch(Vec<Vec<(usize, f64)>>);

#[doc(hidden)]
impl<P: Policy + ?Sized> Market<P> {
    /// From now on, finds the causes of shedding and sums each bus's essential load.
    pub fn explain_shedding(&mut self) {
        self.state.slots.essential_mwh.get_or_insert_default();
    }

    /// Each bus's essential load since [`explain_shedding`](Self::explain_shedding).
    pub fn essential_mwh(&self) -> &[f64] {
        self.state.slots.essential_mwh.as_deref().unwrap_or_default()
    }

    /// What the stores can give in the next interval.
    pub fn offered_mw(&self) -> f64 {
        let (slots, hours) = (&self.state.slots, self.settings.slot_hours);
        slots
            .stores
            .offers_mw(&slots.free_mwh(self.state.interval, hours), hours)
            .iter()
            .fold(0.0, |all, own| all + own)
    }

    /// Whether nothing is left over from earlier intervals, and no store has room.
    #[inline]
    pub fn is_idle(&self) -> bool {
        let Snapshot { queue, slots, .. } = &self.state;
        self.settings.clearing == ClearingRule::Lottery
            && slots.open.is_empty()
            && queue.is_empty()
            && !slots.stores.have_room()
    }

    /// Clears the next interval of a market that [`is_idle`](Self::is_idle), if `grid` shows it to be quiet, and says whether it did.
    /// It leaves no decisions or dispatch, and spoils later prices. A policy's notes stay as they were.
    ///
    /// `requests` must be valid, and `slot` must hold the conditions. With `largest_first`,
    /// an account's totals are summed in the order of `level`, whose ties turn on their rounding.
    pub fn clear_at_once(
        &mut self,
        grid: &mut dyn Feasibility,
        slot: &mut WholeSlot,
        requests: &[Request],
        largest_first: bool,
    ) -> bool {
        let Self { settings, state: Snapshot { interval, accounts, slots, .. }, clearing, quiet, .. } = self;
        let (hours, total_mw) =
            (settings.slot_hours, |loads: &[Load]| loads.iter().fold(0.0, |all, own| all + own.power_mw));
        slot.asked.clear();
        let mut are_simple = true;
        slot.asked.extend(requests.iter().map(|request| {
            are_simple &= (request.reach() == (*interval..*interval + 1))
                & !request.is_interruptible()
                & (request.direction() == Direction::Import);
            Load::new(request.bus(), request.power_mw())
        }));
        let Some(max_loading) = are_simple.then(|| grid.carries_in_any_order(slot)).flatten() else { return false };

        clearing.begin(*interval);
        let buses = grid.bus_count();
        slots
            .essential_mwh
            .iter_mut()
            .for_each(|by_bus_mwh| add_by_bus(by_bus_mwh, &slot.essential, slot.scale * hours, buses));
        (clearing.served_at_once, clearing.asked_mw, clearing.desired_mwh) =
            (requests.len(), total_mw(&slot.asked), 0.0);
        let record = &mut clearing.slot;
        (record.slot, record.supply_mw) = (*interval, slot.total_supply_mw);
        record.essential_mw = slot.scale * slot.total_essential_mw;
        (record.served_mw, record.dispatch.max_loading) = (record.essential_mw + clearing.asked_mw, max_loading);
        record.branches_out.clone_from(&slot.branches_out);
        record.shed.clear();
        record.shed_by.clear();
        record.dispatch.generation_mw.clear();
        slots.stores.advance(std::iter::repeat(0.0), hours, &mut record.storage);

        if !requests.is_empty() {
            quiet.0.resize(settings.tier_weights.len(), Vec::new());
            requests.iter().enumerate().for_each(|(position, own)| quiet.0[own.tier() - 1].push((position, 0.0)));
            for (position, desired_mwh) in quiet.0.iter_mut().flatten() {
                *desired_mwh = accounts.desire(&requests[*position], *interval, settings);
                accounts.enter_draw(requests[*position].account(), *desired_mwh, settings);
                clearing.desired_mwh += *desired_mwh;
            }
            for (tier, own) in (1..).zip(&mut quiet.0) {
                if largest_first
                    && !own.is_sorted_by(|one, next| requests[one.0].account() < requests[next.0].account())
                {
                    own.sort_unstable_by_key(|own| std::cmp::Reverse(requests[own.0].power_mw().to_bits()));
                }
                for (position, desired_mwh) in own.drain(..) {
                    let delivery = Delivery::of(requests[position].power_mw() * hours, desired_mwh);
                    accounts.deliver(requests[position].account(), tier, delivery, settings);
                }
            }
            accounts.memories.end_interval(&mut accounts.all, (*interval, None), settings, &mut clearing.changed);
        }
        *interval += 1;
        true
    }
}

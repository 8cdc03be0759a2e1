//! Requests that end early. What they could still have got counts as neither desired nor delivered.

use std::collections::BTreeMap;

use crate::accounts::{Accounts, Delivery};
use crate::active::Active;
use crate::backlog::NEGLIGIBLE_MWH;
use crate::queue::Queue;
use crate::slots::{Booking, Slots};
use crate::{Clearing, RequestId, Settings};

/// Ends the active requests that `is_ended` picks, before `interval`. Energy that they could no longer
/// have got is missed all the same.
pub(crate) fn end_active(
    is_ended: impl Fn(&Active) -> bool,
    interval: usize,
    (queue, accounts): (&mut Queue, &mut Accounts),
    settings: &Settings,
    clearing: &mut Clearing,
) -> Vec<RequestId> {
    let ended: Vec<Active> = queue.active.extract_if(.., |active| is_ended(active)).collect();
    for active in &ended {
        let (request, unwanted) = (active.request, active.within_reach(interval, settings));
        let (account, tier, power_mw) = (request.account(), request.tier(), request.power_mw());
        accounts.forgo(account, tier, unwanted, settings);
        let slots = interval.max(request.starts().start)..interval.max(request.reach().end);
        accounts.all[account.0].contract.release(slots, power_mw, unwanted.desired_mwh, settings.slot_hours);
        let missed_mwh = active.desired_mwh - unwanted.desired_mwh;
        if missed_mwh > NEGLIGIBLE_MWH.max(1e-9 * active.desired_mwh) {
            queue.miss((account, tier), request.load(), missed_mwh, accounts, settings, clearing);
        }
        clearing.desired_mwh -= unwanted.desired_mwh;
        clearing.changed.push(account);
    }
    ended.iter().map(|active| active.request.id()).collect()
}

/// Frees what the requests in `freed` have booked, and lists each one's slots there.
pub(crate) fn free_bookings(
    freed: &mut BTreeMap<RequestId, Vec<usize>>,
    slots: &mut Slots,
    accounts: &mut Accounts,
    settings: &Settings,
) {
    for (&slot, state) in &mut slots.open {
        state.bookings.retain(|&Booking { request, account, tier, load, desired_mwh, .. }| {
            let Some(own) = request.and_then(|request| freed.get_mut(&request)) else { return true };
            let energy_mwh = load.power_mw * settings.slot_hours;
            let unwanted = Delivery { energy_mwh, desired_mwh: desired_mwh.min(energy_mwh) };
            accounts.take_back(account, tier, unwanted, settings);
            accounts.forgo(account, tier, unwanted, settings);
            accounts.all[account.0].contract.release(slot..slot + 1, load.power_mw, desired_mwh, settings.slot_hours);
            own.push(slot);
            false
        });
    }
}

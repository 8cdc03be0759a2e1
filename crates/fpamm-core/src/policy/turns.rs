//! Rules that queue or take turns. Their ties go by the order in which candidates are listed.

use std::collections::BTreeMap;

use super::{Candidate, Round};
use crate::Error;

/// Great Britain's rota disconnection plan has 18 blocks.
const ROTA_BLOCKS: usize = 18;

pub(super) fn by_key<K: Ord>(round: &mut Round<'_>, key: impl Fn(&Candidate) -> K) -> Result<(), Error> {
    let asked = round.candidates();
    let mut order: Vec<usize> = (0..asked.len()).collect();
    order.sort_by_key(|&position| key(&asked[position]));
    round.offer_by_tier(&order)
}

/// In each tier every account gets one try before any gets a second, and the account that was
/// served longest ago goes first. A refused account so keeps its turn.
pub(super) fn round_robin(round: &mut Round<'_>) -> Result<(), Error> {
    // Note 0 counts the turns served. The rest hold each account's last one in each tier.
    let tiers = round.tiers().len();
    let note_of = |asked: &Candidate| asked.account.0 * tiers + asked.tier;
    let notes: Vec<usize> = round.candidates().iter().map(note_of).collect();
    let needed = notes.iter().max().map_or(1, |last| last + 1).max(round.notes().len());
    round.notes().resize(needed, 0.0);

    let mut tries: BTreeMap<usize, usize> = BTreeMap::new();
    let mut turns: Vec<(usize, u64, usize)> = Vec::with_capacity(notes.len());
    for (position, &note) in notes.iter().enumerate() {
        let lap = tries.entry(note).or_default();
        *lap += 1;
        turns.push((*lap, round.notes()[note] as u64, position));
    }
    turns.sort_unstable();
    let order: Vec<usize> = turns.into_iter().map(|(.., position)| position).collect();
    round.offer_by_tier(&order)?;

    for position in order {
        if round.candidates()[position].is_scheduled() {
            let kept = round.notes();
            kept[0] += 1.0;
            kept[notes[position]] = kept[0];
        }
    }
    Ok(())
}

/// Accounts are dealt into blocks in the order that they were opened. Block t goes last in
/// interval t, and first in the next.
pub(super) fn rota(round: &mut Round<'_>) -> Result<(), Error> {
    let blocks = round.accounts.joined.clamp(1, ROTA_BLOCKS);
    let last = round.interval() % blocks;
    by_key(round, |asked| (last + blocks - 1 - asked.account.0 % blocks) % blocks)
}

//! Shares out a loss of load. Many ways shed the least, and a solver alone would pick on the buses that it lists last.

use crate::{BackendError, Bid, Feasibility, Load, TOLERANCE_MW, Verdict};

/// Each load is bid in slices, cut where it has lost these multiples of the mean share.
const CUTS: [f64; 9] = [0.25, 0.5, 0.9, 1.3, 1.8, 2.5, 4.0, 8.0, 20.0];
/// Each deeper slice is worth this much more: too little to cost any load in all.
const PREMIUM: f64 = 1e-6;

fn total_mw(loads: impl IntoIterator<Item = Load>) -> f64 {
    loads.into_iter().map(|load| load.power_mw).sum()
}

/// Parts of `loads` that fit and come to as much as `served`, with the shares that they lose as like as the lines allow.
pub(super) fn evened(
    grid: &mut dyn Feasibility,
    slot: usize,
    loads: &[Load],
    served: Vec<Load>,
) -> Result<Vec<Load>, BackendError> {
    let lost = |served: &[Load], own: usize| {
        if loads[own].power_mw > 0.0 { 1.0 - served[own].power_mw / loads[own].power_mw } else { 0.0 }
    };
    let (asked_mw, most_mw) = (total_mw(loads.iter().copied()), total_mw(served.iter().copied()));
    let mean = 1.0 - most_mw / asked_mw;
    if (0..loads.len()).all(|own| lost(&served, own) <= mean * (1.0 + 1e-6)) {
        return Ok(served);
    }
    let edges = Vec::from_iter(
        [0.0].into_iter().chain(CUTS.map(|cut| cut * mean).into_iter().filter(|&cut| cut < 1.0)).chain([1.0]),
    );
    let slice = |load: &Load, depth: usize| Bid {
        load: Load::new(load.bus, load.power_mw * (edges[depth + 1] - edges[depth])),
        value: 1.0 + PREMIUM * depth as f64,
    };
    let slices = edges.len() - 1;
    let bids = Vec::from_iter(loads.iter().flat_map(|load| (0..slices).map(move |depth| slice(load, depth))));
    let sliced_mw = grid.plan(slot, &bids)?;
    let joined =
        |(load, parts_mw): (&Load, &[f64])| Load::new(load.bus, parts_mw.iter().sum::<f64>().min(load.power_mw));
    let mut even = Vec::from_iter(loads.iter().zip(sliced_mw.chunks(slices)).map(joined));
    if total_mw(even.iter().copied()) < most_mw - TOLERANCE_MW {
        return Ok(served);
    }
    // Within a slice the solver is as arbitrary as before, so those that end in the same one share alike if they can.
    for edge in edges.windows(2) {
        let shares = Vec::from_iter((0..loads.len()).map(|own| lost(&even, own)));
        let within = |margin: f64| {
            Vec::from_iter((0..loads.len()).filter(|&own| (edge[0] + margin..=edge[1] - margin).contains(&shares[own])))
        };
        let (margin, members) = (1e-4 * (edge[1] - edge[0]), within(-1e-4 * (edge[1] - edge[0])));
        if within(margin).is_empty() || members.len() < 2 {
            continue;
        }
        // A load that loses nothing may lie where its loss would not help.
        let losing = Vec::from_iter(members.iter().copied().filter(|&own| shares[own] > margin));
        for group in [members, losing] {
            let kept = total_mw(group.iter().map(|&own| even[own])) / total_mw(group.iter().map(|&own| loads[own]));
            let mut trial = even.clone();
            group.iter().for_each(|&own| trial[own].power_mw = kept * loads[own].power_mw);
            if grid.check(slot, &trial)? == Verdict::Fits {
                even = trial;
                break;
            }
        }
    }
    Ok(even)
}

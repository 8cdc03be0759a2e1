//! The projection onto a box and one budget, in closed form.

use crate::Target;

/// The point nearest to what `targets` want that lies within their bounds and sums to at most
/// `budget_mw`. It is the whole projection on a copper plate.
pub fn project_onto_budget(targets: &[Target], budget_mw: f64) -> Vec<f64> {
    let lowered = |target: &Target, by_mw: f64| (target.wanted_mw - by_mw).min(target.bound.power_mw).max(0.0);
    let at = |by_mw: f64| targets.iter().map(|target| lowered(target, by_mw)).collect::<Vec<f64>>();
    let clipped = at(0.0);
    let mut total_mw: f64 = clipped.iter().sum();
    if total_mw <= budget_mw {
        return clipped;
    }
    // Every entry is lowered by the same amount. The total falls in straight pieces, which bend
    // where an entry leaves its bound or reaches zero.
    let mut bends: Vec<(f64, f64)> = Vec::with_capacity(2 * targets.len());
    for target in targets.iter().filter(|target| target.wanted_mw > 0.0 && target.bound.power_mw > 0.0) {
        bends.push(((target.wanted_mw - target.bound.power_mw).max(0.0), 1.0));
        bends.push((target.wanted_mw, -1.0));
    }
    bends.sort_unstable_by(|left, right| left.0.total_cmp(&right.0));
    let (mut by_mw, mut slope) = (0.0, 0.0);
    for (bend_mw, change) in bends {
        let next_total_mw = total_mw - slope * (bend_mw - by_mw);
        if next_total_mw <= budget_mw && slope > 0.0 {
            return at(by_mw + (total_mw - budget_mw) / slope);
        }
        (by_mw, total_mw, slope) = (bend_mw, next_total_mw, slope + change);
    }
    at(by_mw)
}

//! The scarcity price (2).

use crate::Settings;
use crate::rules::{Rules, v1};

/// p_max · tanh(Δ/σ) of (2), for a shortage Δ of `deficit_mw` (negative when supply is spare).
/// With a `scale_mw` of zero it is the limit: minus the cap, zero, or the cap.
pub fn scarcity_price(deficit_mw: f64, scale_mw: f64, cap: f64) -> f64 {
    if deficit_mw == 0.0 { 0.0 } else { cap * libm::tanh(deficit_mw / scale_mw) }
}

/// σ for the whole system, in a slot with `supply_mw`.
pub(crate) fn scale_mw(settings: &Settings, supply_mw: f64) -> f64 {
    settings.price_scale_mw.unwrap_or(supply_mw / 10.0)
}

/// A slot's cost in (8), among slots whose largest supply is `largest_mw`. It is a whole number, so that
/// sums are exact and equal starts really tie. The price flattens out where there is much room, so the
/// room itself, in watts, settles a tie in price.
pub(crate) fn slot_cost(settings: &Settings, committed_mw: f64, supply_mw: f64, largest_mw: f64) -> i128 {
    // Sums over the longest duration then keep price and room apart, and fit.
    const STEPS_TO_CAP: f64 = (1u64 << 40) as f64;
    const MOST_WATTS: f64 = (1u64 << 56) as f64;
    if settings.rules == Rules::V1 {
        return v1::slot_cost(settings.price_scale_mw, committed_mw, supply_mw);
    }
    let price = scarcity_price(committed_mw - supply_mw, scale_mw(settings, largest_mw), STEPS_TO_CAP);
    let watts = (1e6 * (committed_mw - supply_mw)).clamp(-MOST_WATTS, MOST_WATTS);
    (i128::from(price.round() as i64) << 72) + i128::from(watts.round() as i64)
}

/// Each bus's price, from its unserved power or else from its share of the spare supply.
pub(crate) fn bus_prices(
    settings: &Settings,
    demand_mwh: &[f64],
    unserved_mw: &[f64],
    supply_mw: f64,
    committed_mw: f64,
) -> Vec<f64> {
    let total_mwh: f64 = demand_mwh.iter().sum();
    let scale_mw = scale_mw(settings, supply_mw);
    // A bus's share scales both its spare supply and its σ, so it cancels.
    let calm = scarcity_price((committed_mw - supply_mw).min(0.0), scale_mw, settings.price_cap);
    let price = |(&demand, &unserved): (&f64, &f64)| {
        if unserved > 0.0 {
            let share = if total_mwh > 0.0 { demand / total_mwh } else { 0.0 };
            scarcity_price(unserved, scale_mw * share, settings.price_cap)
        } else {
            calm
        }
    };
    demand_mwh.iter().zip(unserved_mw).map(price).collect()
}

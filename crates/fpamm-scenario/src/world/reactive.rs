//! Between power factors and reactive power. A negative factor gives reactive power.

use fpamm_core::Request;

/// The MVAr that go with each MW.
pub(crate) fn reactive_ratio(power_factor: f64) -> f64 {
    (1.0 - power_factor * power_factor).sqrt() / power_factor
}

pub(crate) fn power_factor(power_mw: f64, power_mvar: f64) -> f64 {
    if power_mvar == 0.0 {
        return 1.0;
    }
    (power_mw / (power_mw * power_mw + power_mvar * power_mvar).sqrt())
        .clamp(Request::MIN_POWER_FACTOR, 1.0)
        .copysign(power_mvar)
}

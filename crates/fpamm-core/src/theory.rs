//! The quantities in the paper's theorems, computed from a market's settings.
//!
//! ```
//! use fpamm_core::{Settings, theory};
//!
//! // Table I's parameters do not satisfy the paper's own step-size condition.
//! let table_one = Settings::default();
//! assert!(theory::contraction_factor(&table_one) > 1.0);
//! assert!(theory::true_rate(&table_one) < 1.0);
//! ```

use crate::{ClearingRule, Memory, Settings};

/// q of (16), √(1 − 2ημ + η²L²). It proves a contraction only if it is below 1.
pub fn contraction_factor(settings: &Settings) -> f64 {
    let Settings { step_size, regularisation, gradient_lipschitz, .. } = *settings;
    let stretch = step_size * gradient_lipschitz;
    (1.0 - 2.0 * step_size * regularisation + stretch * stretch).max(0.0).sqrt()
}

/// 2μ/L², which Assumption 3 wants the step size to stay below.
pub fn step_size_limit(settings: &Settings) -> f64 {
    2.0 * settings.regularisation / (settings.gradient_lipschitz * settings.gradient_lipschitz)
}

/// |1 − ηε|, the rate at which (14) really contracts, because the Hessian of (15) is εI.
pub fn true_rate(settings: &Settings) -> f64 {
    (1.0 - settings.step_size * settings.regularisation).abs()
}

/// L★ of (19), L_x/(1 − q), for a contraction at `rate`. `None` if `rate` is not below 1.
pub fn sensitivity(settings: &Settings, rate: f64) -> Option<f64> {
    (rate < 1.0).then(|| settings.state_lipschitz / (1.0 - rate))
}

/// The bound (21) on the tracking error, L★·δ̄/(1 − q^K), when the state moves by at most
/// `state_change` between triggers. `None` if `rate` is not below 1.
pub fn tracking_bound(settings: &Settings, rate: f64, state_change: f64) -> Option<f64> {
    Some(sensitivity(settings, rate)? * state_change / (1.0 - libm::pow(rate, settings.inner_steps as f64)))
}

/// c_h as (26) states it. `feasibility_floor` is ρ of Assumption 5, and `longest_queue` the most
/// requests in one tier.
pub fn drift_constant(settings: &Settings, feasibility_floor: f64, longest_queue: usize) -> f64 {
    let lowest_weight = settings.tier_weights.iter().copied().fold(f64::INFINITY, f64::min);
    let highest_score = libm::pow(settings.deficit_floor + 1.0, settings.deficit_exponent);
    feasibility_floor * settings.deficit_exponent * lowest_weight / (longest_queue as f64 * highest_score)
}

/// c_h as the proof of Lemma 1 derives it: (26) times ε^(α − 1).
pub fn proved_drift_constant(settings: &Settings, feasibility_floor: f64, longest_queue: usize) -> f64 {
    drift_constant(settings, feasibility_floor, longest_queue)
        * libm::pow(settings.deficit_floor, settings.deficit_exponent - 1.0)
}

/// C_ρ of (28), with σ_M at its bound of 1.
pub fn convergence_constant(settings: &Settings, feasibility_floor: f64) -> f64 {
    1.0 / (feasibility_floor.sqrt() * libm::pow(settings.deficit_floor, settings.deficit_exponent))
}

/// The bound (27) on the expected fairness error after `intervals`. The error cannot pass 1, so a
/// bound above 1 says nothing.
pub fn finite_time_bound(settings: &Settings, feasibility_floor: f64, initial_error: f64, intervals: usize) -> f64 {
    (initial_error + convergence_constant(settings, feasibility_floor)) / (intervals as f64).sqrt()
}

/// A plain sentence for each of the paper's assumptions that the settings break. A market runs all
/// the same.
pub fn broken_assumptions(settings: &Settings) -> Vec<String> {
    let mut broken = Vec::new();
    if settings.clearing == ClearingRule::Operator && settings.step_size >= step_size_limit(settings) {
        let rate = true_rate(settings);
        let outlook = if rate < 1.0 { "It still converges" } else { "It may not converge" };
        broken.push(format!(
            "step_size {} is not below {:.4}, as the paper's Assumption 3 needs, so its factor q is {:.4} and \
             proves nothing about the operator. {outlook}: its true rate is {rate:.4}",
            settings.step_size,
            step_size_limit(settings),
            contraction_factor(settings),
        ));
    }
    if settings.clearing == ClearingRule::Operator && settings.gradient_lipschitz < settings.regularisation {
        broken
            .push("gradient_lipschitz is below regularisation, which no potential allows, so q is too low".to_owned());
    }
    if settings.memory != Memory::RunningAverage && settings.memory_step >= 1.0 {
        broken
            .push("memory_step is 1, against the paper's Assumption 1: the memory holds one interval only".to_owned());
    }
    if settings.deficit_exponent > 0.0 && settings.deficit_exponent < 1.0 {
        broken.push("deficit_exponent is below 1, so the paper's Lemma 1 does not cover this lottery".to_owned());
    }
    if settings.tier_weights.windows(2).any(|pair| pair[0] < pair[1]) {
        broken.push("tier_weights rise, so a lower tier is drawn more often than a higher one".to_owned());
    }
    broken
}

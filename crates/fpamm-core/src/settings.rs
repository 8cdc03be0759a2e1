//! The mechanism's parameters. The defaults are the paper's Table I.

use crate::{Error, Request, Rules};

/// Which of the paper's two memories feeds the score (6).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Memory {
    /// The target less the share of all desired energy that was delivered, (4).
    #[default]
    Ratio,
    /// The shortage smoothed by (10) with the constant step [`Settings::memory_step`].
    Ewma,
    /// The mean shortage over the intervals in which the account asked: (10) with β = 1/(t + 1).
    RunningAverage,
}

/// What becomes of energy that an account missed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unserved {
    /// It is gone.
    #[default]
    Lost,
    /// It comes back as catch-up requests, at most the account's mean demand in each interval.
    Carried,
}

/// How drawn requests become an allocation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClearingRule {
    /// Algorithm 1: each request is served whole or refused.
    #[default]
    Lottery,
    /// Section V: loads are divisible and do not shift. See [`operator`](crate::operator).
    Operator,
    /// A controller that sees only meters sets each car's current, and the market keeps the books against the
    /// truth. See the crate `fpamm-site`.
    Metered,
}

/// A market's parameters. Start from [`Settings::default`] and change fields.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The length of a slot. Default 0.5.
    pub slot_hours: f64,
    /// How many intervals before its earliest start a request becomes active. Default 0.
    pub lookahead: usize,
    /// How drawn requests become an allocation.
    pub clearing: ClearingRule,
    /// What feeds the score (6).
    pub memory: Memory,
    /// What becomes of missed energy.
    pub unserved: Unserved,
    /// w of (5), from tier 1 down. Tiers of weight zero come after all others. Default 4, 2, 1.
    pub tier_weights: Vec<f64>,
    /// ε_b of (6): the deficit credited to an account that has none. Default 0.01.
    pub deficit_floor: f64,
    /// α_f of (6): how sharply the odds follow the deficit. Default 1.5.
    pub deficit_exponent: f64,
    /// β of (10). Default 0.1.
    pub memory_step: f64,
    /// p_max of (2). Default 5.
    pub price_cap: f64,
    /// σ of (2), for the whole system. `None`, the default, is a tenth of the slot's supply, or when
    /// starts are ranked, of the largest supply in the request's window.
    pub price_scale_mw: Option<f64>,
    /// η of (14). Default 0.15.
    pub step_size: f64,
    /// ε_r of (15), which is also μ. Default 0.01.
    pub regularisation: f64,
    /// K of (13). Default 20.
    pub inner_steps: usize,
    /// Makes K adaptive: it rises from `inner_steps` to this as the price rises to its cap.
    pub max_inner_steps: Option<usize>,
    /// δ of (20). Default 0.5.
    pub trigger_threshold: f64,
    /// Whether operator clearing offers the room that its allocation leaves, by ordinary admission.
    /// Default on. Off is the paper's rule.
    pub offer_spare_room: bool,
    /// Whether operator clearing also measures its distance from the fixed point. Default off.
    pub measure_tracking: bool,
    /// L_Ψ of Assumption 3. It feeds only the bounds in [`theory`](crate::theory). Default 0.5.
    pub gradient_lipschitz: f64,
    /// L_x of (18). It feeds only the bounds in [`theory`](crate::theory). Default 1.
    pub state_lipschitz: f64,
    #[doc(hidden)]
    pub rules: Rules,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            slot_hours: 0.5,
            lookahead: 0,
            clearing: ClearingRule::default(),
            memory: Memory::default(),
            unserved: Unserved::default(),
            tier_weights: vec![4.0, 2.0, 1.0],
            deficit_floor: 0.01,
            deficit_exponent: 1.5,
            memory_step: 0.1,
            price_cap: 5.0,
            price_scale_mw: None,
            step_size: 0.15,
            regularisation: 0.01,
            inner_steps: 20,
            max_inner_steps: None,
            trigger_threshold: 0.5,
            offer_spare_room: true,
            measure_tracking: false,
            gradient_lipschitz: 0.5,
            state_lipschitz: 1.0,
            rules: Rules::default(),
        }
    }
}

impl Settings {
    /// An [`Error::Setting`] for each field that is out of range.
    pub fn problems(&self) -> Vec<Error> {
        const POSITIVE: &str = "must be above 0 and at most 1e12";
        const NOT_NEGATIVE: &str = "must be from 0 to 1e12";
        let not_negative = |value: f64| (0.0..=1e12).contains(&value);
        let positive = |value: f64| value > 0.0 && not_negative(value);
        let weights = &self.tier_weights;
        let checks = [
            ("slot_hours", positive(self.slot_hours), POSITIVE),
            ("lookahead", self.lookahead <= Request::MAX_SPAN, "must be at most 10,000"),
            (
                "tier_weights",
                (1..=1000).contains(&weights.len()) && weights.iter().all(|&weight| not_negative(weight)),
                "must hold 1 to 1,000 weights, each from 0 to 1e12",
            ),
            ("deficit_floor", positive(self.deficit_floor), POSITIVE),
            ("deficit_exponent", not_negative(self.deficit_exponent), NOT_NEGATIVE),
            ("memory_step", self.memory_step > 0.0 && self.memory_step <= 1.0, "must be above 0 and at most 1"),
            ("price_cap", positive(self.price_cap), POSITIVE),
            ("price_scale_mw", self.price_scale_mw.is_none_or(positive), POSITIVE),
            ("step_size", positive(self.step_size), POSITIVE),
            ("regularisation", positive(self.regularisation), POSITIVE),
            ("inner_steps", (1..=100_000).contains(&self.inner_steps), "must be from 1 to 100,000"),
            (
                "max_inner_steps",
                self.max_inner_steps.is_none_or(|most| (self.inner_steps..=100_000).contains(&most)),
                "must be from `inner_steps` to 100,000",
            ),
            ("trigger_threshold", not_negative(self.trigger_threshold), NOT_NEGATIVE),
            ("gradient_lipschitz", positive(self.gradient_lipschitz), POSITIVE),
            ("state_lipschitz", positive(self.state_lipschitz), POSITIVE),
        ];
        let failed = checks.into_iter().filter(|(_, holds, _)| !holds);
        failed.map(|(key, _, rule)| Error::Setting { key, rule }).collect()
    }

    /// w of a tier that counts from 1.
    #[inline]
    pub(crate) fn weight(&self, tier: usize) -> f64 {
        self.tier_weights[tier - 1]
    }
}

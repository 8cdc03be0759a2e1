//! The `[market]` table.

use fpamm_core::policy::BuiltIn;
use fpamm_core::{ClearingRule, Error, Memory, Settings, Unserved, theory};

use super::document::{Section, as_number};

/// Why `policy` cannot be used with these settings, if it cannot.
pub(crate) fn conflict(policy: BuiltIn, settings: &Settings) -> Option<String> {
    let name = policy.name();
    match (settings.clearing, policy) {
        (ClearingRule::Metered, _) if !BuiltIn::METERED.contains(&policy) => {
            let others = Vec::from_iter(BuiltIn::METERED.iter().map(|policy| policy.name())).join(", ");
            Some(format!("`{name}` does not work from meters: choose among {others}"))
        }
        (ClearingRule::Metered, _) => None,
        (_, BuiltIn::EqualSplit) => Some(format!("`{name}` shares current, so it needs `clearing = \"metered\"`")),
        (ClearingRule::Operator, BuiltIn::Lmp | BuiltIn::Level) => {
            Some(format!("`{name}` makes its own plan, so it needs `clearing = \"lottery\"`"))
        }
        _ => None,
    }
}

/// The paper's assumptions that the scenario's own choices break. Its defaults break one too, which is
/// no news of this scenario.
pub(crate) fn warnings(settings: &Settings) -> Vec<String> {
    let mut defaults = Settings::default();
    defaults.clearing = settings.clearing;
    let by_default = theory::broken_assumptions(&defaults);
    theory::broken_assumptions(settings).into_iter().filter(|broken| !by_default.contains(broken)).collect()
}

pub(super) fn read(market: &mut Section<'_>) -> (BuiltIn, Settings) {
    let policies: Vec<(&str, BuiltIn)> = BuiltIn::every().map(|policy| (policy.name(), policy)).collect();
    market.record("policy", BuiltIn::default().name());
    let policy = market.choice("policy", &policies);
    let mut settings = Settings::default();
    settings.clearing = market.choice_or_first(
        "clearing",
        &[("lottery", ClearingRule::Lottery), ("operator", ClearingRule::Operator), ("metered", ClearingRule::Metered)],
    );
    let usual = if settings.clearing == ClearingRule::Metered { BuiltIn::Level } else { BuiltIn::default() };
    let policy = policy.unwrap_or_else(|| (market.record("policy", usual.name()), usual).1);
    let memories = [("ratio", Memory::Ratio), ("ewma", Memory::Ewma), ("running-average", Memory::RunningAverage)];
    settings.memory = market.choice_or_first("memory", &memories);
    settings.unserved = market.choice_or_first("unserved", &[("lost", Unserved::Lost), ("carried", Unserved::Carried)]);
    market.record("tier_weights", settings.tier_weights.clone());
    let weights =
        market.read("tier_weights", "a list of numbers", |list| list.as_array()?.iter().map(as_number).collect());
    settings.tier_weights = weights.unwrap_or(settings.tier_weights);
    for (key, field) in [
        ("deficit_floor", &mut settings.deficit_floor),
        ("deficit_exponent", &mut settings.deficit_exponent),
        ("memory_step", &mut settings.memory_step),
        ("price_cap", &mut settings.price_cap),
        ("step_size", &mut settings.step_size),
        ("regularisation", &mut settings.regularisation),
        ("trigger_threshold", &mut settings.trigger_threshold),
        ("gradient_lipschitz", &mut settings.gradient_lipschitz),
        ("state_lipschitz", &mut settings.state_lipschitz),
    ] {
        market.record(key, *field);
        *field = market.read(key, "a number", as_number).unwrap_or(*field);
    }
    settings.price_scale_mw = market.read("price_scale_mw", "a number", as_number);
    settings.inner_steps = market.whole_or("inner_steps", 1..=100_000, settings.inner_steps);
    settings.max_inner_steps = market.whole("max_inner_steps", 1..=100_000);
    market.record("offer_spare_room", true);
    settings.offer_spare_room = market.read("offer_spare_room", "true or false", toml::Value::as_bool).unwrap_or(true);
    for problem in settings.problems() {
        if let Error::Setting { key, rule } = problem {
            market.complain(key, rule);
        }
    }
    if let Some(cause) = conflict(policy, &settings) {
        market.complain("policy", format_args!("does not suit: {cause}"));
    }
    (policy, settings)
}

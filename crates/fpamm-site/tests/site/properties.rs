//! What holds whatever happens, in whatever order.

use fpamm_core::policy::BuiltIn;
use fpamm_core::{Settings, Terms};
use fpamm_site::{Arrival, ChargerId, Controller, Moment, Observation, Reading, Site, Statement};
use proptest::prelude::*;

use crate::charger;

const WIRINGS: [&str; 6] = ["L1 L2 L3", "L2 L3 L1", "L3 L1 L2", "L1", "L3", "L2 L1"];

fn site() -> impl Strategy<Value = Site> {
    let chargers = prop::collection::vec((0..6_usize, prop::bool::weighted(0.2), 8..40_u32), 1..9);
    (chargers, any::<bool>(), 5..=8_u32, 0..4_u32).prop_map(|(chargers, is_three, min_amps, max_pauses)| {
        let mut site = Site::new(Vec::new());
        (site.phases, site.min_amps, site.max_pauses) = (if is_three { 3 } else { 1 }, min_amps, max_pauses);
        for (wiring, has_fallback, max_amps) in chargers {
            site.chargers.push(charger(WIRINGS[wiring], if has_fallback { 8 } else { 0 }));
            site.chargers.last_mut().unwrap().max_amps = max_amps;
        }
        site
    })
}

/// Seconds since the last, a charger, what happens there, some figures for that, and the room afterwards.
type Event = (i64, usize, u8, [f64; 3], [f64; 3]);

fn events() -> impl Strategy<Value = Vec<Event>> {
    let figures = |most: f64| prop::array::uniform3(prop_oneof![Just(0.0), 0.0..most, 0.0..most]);
    prop::collection::vec(
        (prop_oneof![0..60_i64, 0..4000_i64], 0..8_usize, 0..10_u8, figures(35.0), figures(120.0)),
        1..150,
    )
}

fn tell(controller: &mut Controller, time: i64, &(_, car, kind, figures, _): &Event) {
    let mut arrival = Arrival::new(fpamm_core::AccountId(figures[0] as usize % 3));
    arrival.tier = 1 + figures[1] as usize % 3;
    let observation = match kind {
        0..3 => Observation::PluggedIn(arrival),
        3..6 => Observation::Read(Reading::new(figures[2], Some(figures))),
        6 => Observation::Stated(Statement::new(Some(time + (1e3 * figures[0]) as i64 - 2000), Some(figures[1]))),
        7 => Observation::Stopped,
        8 => Observation::Woke,
        _ => Observation::Unplugged,
    };
    // It may be about a car that is not there.
    let _ = controller.observe(time, ChargerId(car % controller.site().chargers.len()), &observation);
}

fn controller(site: &Site, policy: BuiltIn) -> Controller {
    let mut controller = Controller::new(site.clone(), policy, &Settings::default()).unwrap();
    let terms = [Ok(Terms::default()), Terms::default().with_target(0.7), Terms::default().with_contract_mw(0.003)];
    terms.into_iter().for_each(|terms| _ = controller.open_account(terms.unwrap()));
    controller
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_phase_is_over_its_room_and_no_limit_is_under_the_least(site in site(), events in events(), policy in prop::sample::select(BuiltIn::METERED)) {
        let (mut controller, mut time) = (controller(&site, policy), 0);
        for event in &events {
            time += event.0;
            tell(&mut controller, time, event);
            let (limits, mut used) = (controller.decide(&Moment::new(time, event.4)).to_vec(), [0; 3]);
            for (position, charger) in site.chargers.iter().enumerate() {
                let limit = limits.iter().find(|limit| limit.charger.0 == position);
                prop_assert!(limit.is_none_or(|own| own.amps == 0 || (site.min_amps..=charger.max_amps).contains(&own.amps)));
                for phase in site.wiring(charger).phases() {
                    let fallback = if controller.has_fallbacks() { charger.fallback_amps } else { 0 };
                    used[phase] += limit.filter(|own| own.phases[phase]).map_or(0, |own| own.amps).max(fallback);
                }
            }
            prop_assert!((0..3).all(|phase| f64::from(used[phase]) <= event.4[phase]), "{used:?}");
        }
    }

    #[test]
    fn a_restored_controller_decides_the_same(site in site(), events in events(), policy in prop::sample::select(BuiltIn::METERED)) {
        let (mut kept, mut restored, mut time) = (controller(&site, policy), controller(&site, policy), 0);
        for (nth, event) in events.iter().enumerate() {
            time += event.0;
            tell(&mut kept, time, event);
            tell(&mut restored, time, event);
            if nth % 7 == 0 {
                let state = serde_json::from_str(&serde_json::to_string(restored.state()).unwrap()).unwrap();
                restored = Controller::resume(site.clone(), policy, &Settings::default(), state).unwrap();
            }
            let moment = Moment::new(time, event.4);
            prop_assert_eq!(kept.decide(&moment), restored.decide(&moment));
        }
        prop_assert_eq!(kept.state(), restored.state());
    }
}

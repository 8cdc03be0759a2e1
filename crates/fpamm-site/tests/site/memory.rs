//! What is remembered of stays and statements.

use fpamm_core::policy::BuiltIn;
use fpamm_site::Observation;

use crate::{HOUR, Yard};

impl Yard {
    /// Car 0 stays for `hours` with no current, and leaves.
    fn starve(&mut self, hours: i64) {
        self.plug_in(0);
        self.limits(0.0, hours * HOUR);
        self.tell(0, Observation::Unplugged);
    }

    /// A car comes, takes 10 kWh, fills, and leaves after `hours`. The day then passes.
    fn visit(&mut self, car: usize, hours: i64, said: Option<(i64, f64)>) {
        self.plug_in(car);
        said.into_iter().for_each(|(hours, energy_kwh)| self.say(car, hours, energy_kwh));
        self.limits(32.0, hours * HOUR);
        self.read(car, 10.0, [0.0; 3]);
        self.tell(car, Observation::Unplugged);
        self.time += (24 - hours) * HOUR;
    }
}

#[test]
fn whoever_left_short_goes_first_next_time() {
    for short in [false, true] {
        let mut yard = Yard::new(2, BuiltIn::Level);
        (0..10).for_each(|day| yard.visit(day % 2, 3, None));
        short.then(|| yard.starve(3));
        yard.time += 21 * HOUR;
        [1, 0].into_iter().for_each(|car| yard.plug_in(car));
        assert_eq!(yard.limits(32.0, 0) == [0, 32], short);
    }
}

#[test]
fn a_car_that_usually_leaves_soon_goes_before_one_that_stays_the_night() {
    let mut yard = Yard::new(2, BuiltIn::Level);
    (0..20).for_each(|day| yard.visit(day % 2, [14, 2][day % 2], None));
    assert_eq!(yard.full().limits(32.0, 0), [0, 32]);
}

#[test]
fn a_car_misses_no_more_than_was_held_back_and_that_fades() {
    let mut yard = Yard::new(1, BuiltIn::Level);
    yard.plug_in(0);
    yard.say(0, 1, 50.0);
    yard.limits(22.0, HOUR);
    yard.tell(0, Observation::Unplugged);
    yard.time = 365 * 24 * HOUR;
    assert!((yard.standing(0).missed_kwh - 2.3).abs() < 1e-5, "10 A for an hour");
    yard.plug_in(0);
    assert!((yard.standing(0).missed_kwh - 1.15).abs() < 1e-5);
}

#[test]
fn unplugging_and_plugging_in_again_earns_nothing() {
    let missed_kwh = |away_minutes: i64| {
        let mut yard = Yard::new(1, BuiltIn::Level);
        yard.starve(1);
        yard.time += 60 * away_minutes;
        yard.visit(0, 8, None);
        yard.standing(0).missed_kwh
    };
    assert_eq!([0, 20, 60].map(missed_kwh), [0.0; 3]);
    assert!(missed_kwh(360) > 5.0 && (missed_kwh(90) / missed_kwh(360) - 0.25).abs() < 1e-3);
}

#[test]
fn trust_follows_how_statements_turned_out() {
    for (said, expected) in [((8, 10.0), 1.0), ((12, 4.0), 1.0), ((1, 10.0), 0.0625), ((8, 30.0), 0.0625)] {
        let mut yard = Yard::new(1, BuiltIn::Level);
        yard.visit(0, 8, Some(said));
        assert_eq!(yard.standing(0).trust, expected, "{said:?}");
    }
}

#[test]
fn a_departure_that_keeps_moving_is_held_to_the_first() {
    let mut yard = Yard::new(1, BuiltIn::Level).full();
    for _ in 0..4 {
        yard.say(0, 1, 0.0);
        yard.time += HOUR;
    }
    yard.tell(0, Observation::Unplugged);
    yard.time += 2 * HOUR;
    assert_eq!(yard.standing(0).trust, 0.0625);
}

#[test]
fn a_trusted_statement_moves_a_car_ahead_and_a_liars_does_not() {
    for (stated_hours, goes_first) in [(14, true), (1, false)] {
        let mut yard = Yard::new(2, BuiltIn::Level);
        (0..20).for_each(|day| yard.visit(day % 2, [14, 9][day % 2], (day % 2 == 0).then_some((stated_hours, 10.0))));
        let mut yard = yard.full();
        yard.say(0, 1, 7.0);
        let limits = yard.limits(32.0, 0);
        assert_eq!(limits[0] > limits[1], goes_first, "{limits:?}");
    }
}

#[test]
fn the_state_stops_growing() {
    let mut yard = Yard::new(1, BuiltIn::Level);
    let mut size_after = |days: usize| {
        (0..days).for_each(|_| yard.visit(0, 5, None));
        serde_json::to_string(yard.controller.state()).unwrap().len() as f64
    };
    let early = size_after(70);
    assert!(size_after(2100) < 1.01 * early);
}

//! Current that a car leaves unused.

use fpamm_core::policy::BuiltIn;
use fpamm_site::Observation;

use crate::Yard;

/// Limits each minute, for a first car that draws as `draws` says and a second that takes all that it gets.
fn follow(yard: &mut Yard, minutes: usize, draws: impl Fn(f64) -> f64) -> Vec<Vec<u32>> {
    let minute = |_| {
        let limits = yard.limits(40.0, 60);
        yard.read(0, 0.0, [draws(f64::from(limits[0])).max(0.0), 0.0, 0.0]);
        yard.read(1, 0.0, [f64::from(limits[1]), 0.0, 0.0]);
        limits
    };
    (0..minutes).map(minute).collect()
}

#[test]
fn unused_current_is_taken_back_and_returned_when_it_is_wanted() {
    let mut yard = Yard::new(2, BuiltIn::EqualSplit).full();
    assert_eq!(follow(&mut yard, 3, |limit| limit.min(9.6)), [[20, 20], [10, 30], [10, 30]]);
    assert_eq!(follow(&mut yard, 2, |limit| limit), [[10, 30], [20, 20]]);
}

#[test]
fn a_car_that_keeps_well_under_any_limit_is_not_cut_again_and_again() {
    let limits = follow(&mut Yard::new(2, BuiltIn::EqualSplit).full(), 200, |limit| limit - 3.0);
    assert!(limits.iter().all(|own| own[0] >= 18) && limits[199] == [20, 20], "{limits:?}");
}

#[test]
fn a_car_on_a_timer_is_offered_current_now_and_then_however_full_the_connection() {
    let mut yard = Yard::new(2, BuiltIn::FirstCome);
    [1, 0].into_iter().for_each(|car| yard.plug_in(car));
    yard.tell(0, Observation::Stopped);
    let offered = Vec::from_iter((0..70).filter(|_| yard.limits(32.0, 60) == [26, 6]));
    assert_eq!(offered, [30, 31, 62, 63]);
    yard.tell(0, Observation::Woke);
    assert_eq!(yard.limits(64.0, 0), [32, 32]);
}

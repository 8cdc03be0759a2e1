//! Lower first, wait for the answer, and only then raise.

use fpamm_serve::hub::{GridLimit, Order};
use serde_json::json;

use crate::{Bench, NOTHING, START, draft};

#[test]
fn a_raise_waits_for_the_lowering_to_be_accepted() {
    let mut bench = Bench::new();
    bench.start(0);
    assert_eq!(bench.obey(0), [32]);
    bench.start(1);
    bench.wait(4000);
    assert_eq!(bench.obey(1), NOTHING);
    assert_eq!((bench.obey(0), bench.obey(1)), (vec![16], vec![16]));
    bench.wait(600_000);
    assert_eq!((bench.obey(0), bench.obey(1)), (vec![], vec![]), "no limit is sent twice");
}

#[test]
fn a_silent_charger_keeps_its_limit_even_through_a_restart() {
    let mut bench = Bench::new();
    bench.start(0);
    bench.wait(0);
    // Its raise to 32 A was sent, and never answered.
    let mut bench = bench.restarted().connected(1);
    bench.start(1);
    bench.wait(3_600_000);
    assert!(bench.obey(1).iter().all(|&amps| amps == 0));
    assert_eq!(bench.connected(0).obey(1), [16]);
}

#[test]
fn when_the_limit_falls_the_others_make_up_for_one_that_does_not_answer() {
    let mut bench = Bench::shared();
    bench.limit(Some(0.23 * 24.0));
    assert_eq!(bench.obey(1), [12]);
    bench.wait(1100);
    assert_eq!(bench.obey(1), [8]);
    assert_eq!((bench.obey(0), bench.obey(1)), (vec![12], vec![12]));
}

#[test]
fn the_lowest_limit_wins_between_its_times() {
    let mut bench = Bench::shared();
    let later = GridLimit { max_kw: 0.0, from: Some(START + 100), until: Some(START + 200) };
    bench.hub.order(Order::Limit("later".to_owned(), Some(later)), bench.now()).unwrap();
    bench.limit(Some(4.6));
    let mut bench = bench.restarted().connected(0).connected(1);
    bench.obey(0);
    let mut after = |ms: u64| (bench.wait(ms), bench.obey(1), bench.obey(0)).2;
    assert_eq!([after(90_000), after(8000), after(101_000)], [vec![], vec![0], vec![10]]);
}

#[test]
fn a_charger_that_draws_too_much_is_flagged_and_counted_at_what_it_draws() {
    let mut bench = Bench::shared();
    bench.draw(0, 24.0);
    assert_eq!(bench.obey(1), NOTHING, "its car may still be on its way down");
    bench.wait(7000);
    assert_eq!(
        (bench.obey(1), &bench.hub.status(bench.now())["chargers"][0]["flags"]),
        (vec![8], &json!(["over-limit"]))
    );
    bench.draw(0, 15.8);
    assert_eq!(bench.obey(1), [16]);
}

#[test]
fn a_silent_meter_counts_as_its_worst_case() {
    let mut bench = Bench::of(&draft("meter_worst_amps = 20", "charger\n0\n1\n"));
    bench.start(0);
    assert_eq!(bench.obey(0), [12]);
    bench.hub.order(Order::Meter(vec![4.5]), bench.now()).unwrap();
    let mut after = |ms: u64| (bench.wait(ms), bench.obey(0)).1;
    assert_eq!([after(0), after(59_000), after(2000)], [vec![27], vec![], vec![12]]);
    let crowded = draft("meter_worst_amps = 21", "charger,fallback_amps\n0,6\n1,6\n").load_live();
    assert!(crowded.unwrap_err().to_string().contains("add up to 12 A on L1, and the connection has 11 A"));
}

#[test]
fn a_fallback_is_kept_for_an_empty_charger_until_the_connection_has_no_room_for_it() {
    let mut bench = Bench::of(&draft("", "charger,fallback_amps\n0,6\n1,8\n"));
    bench.start(0);
    assert_eq!(bench.obey(0), [24]);
    bench.limit(Some(2.3));
    assert_eq!((bench.obey(1), bench.obey(0)), (vec![0], vec![10, 0]));
}

#[test]
fn while_the_ledger_cannot_be_written_limits_fall_but_never_rise() {
    let mut bench = Bench::shared();
    let other = rusqlite::Connection::open(bench.folder.path().join("ledger.sqlite")).unwrap();
    other.execute_batch("ALTER TABLE steps RENAME TO elsewhere").unwrap();
    bench.limit(Some(4.6));
    assert_eq!((bench.obey(0), bench.obey(1)), (vec![10], vec![10]));
    bench.limit(None);
    assert_eq!((bench.obey(0), bench.read(0, json!([{ "value": "6000" }]))), (vec![], json!("InternalError")));
    other.execute_batch("PRAGMA writable_schema = ON; ALTER TABLE elsewhere RENAME TO steps").unwrap();
    bench.wait(0);
    assert_eq!(bench.obey(0), [16]);
}

#[test]
fn a_lower_maximum_frees_nothing_that_a_charger_still_holds() {
    let mut bench = Bench::new();
    let _ = (bench.start(0), bench.obey(0), bench.hub.disconnect(0), bench.start(1), bench.obey(1));
    bench.ledger().amend(&draft("", "charger,max_amps\n0,16\n1,32\n")).unwrap();
    bench.wait(60_000);
    assert_eq!(bench.obey(1), NOTHING);
}

#[test]
fn watts_for_three_phases_are_tried_only_with_room_for_a_one_phase_car_to_draw_them() {
    for (supply_amps, expected) in [(20, vec![]), (40, vec![6900])] {
        let keys = draft("phases = 3", "charger,max_amps\n0,32\n1,10\n").set("supply_amps", 20);
        let mut bench = Bench::of(&keys).restarted().connected(1);
        bench.hub.connect("0", 0, bench.now());
        let converse = |bench: &mut Bench| {
            bench.wait(1000);
            bench.obey(1);
            bench.answer(0, |profile| profile["chargingSchedule"]["chargingRateUnit"] == "W")
        };
        let _ = (bench.start(1), bench.start(0));
        assert_eq!((0..4).flat_map(|_| converse(&mut bench)).last(), Some(2300));
        // This leaves room on L1 alone.
        if supply_amps == 40 {
            bench.hub.order(Order::Meter(vec![0.0, 20.0, 20.0]), bench.now()).unwrap();
            bench.ledger().amend(&keys.set("supply_amps", supply_amps)).unwrap();
        }
        let later = Vec::from_iter((0..20).flat_map(|_| converse(&mut bench)));
        assert_eq!(Vec::from_iter(later.into_iter().filter(|&watts| watts > 2300)), expected);
    }
}

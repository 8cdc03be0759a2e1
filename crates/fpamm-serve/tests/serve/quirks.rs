//! What real chargers do.

use serde_json::{Value, json};

use crate::{Bench, NOTHING, draft};

#[test]
fn each_form_of_profile_is_tried_until_one_is_taken() {
    type Takes = fn(&Value) -> bool;
    let cases: [(Takes, u64); 5] = [
        (|profile| profile["chargingProfileKind"] == "Relative", 32),
        (|profile| profile["stackLevel"] == 1, 32),
        (|profile| profile["chargingProfilePurpose"] == "TxDefaultProfile", 32),
        (|profile| profile["chargingProfilePurpose"] == "ChargePointMaxProfile", 32),
        (|profile| profile["chargingSchedule"]["chargingRateUnit"] == "W", 7360),
    ];
    for (takes, expected) in cases {
        let mut bench = Bench::new().restarted();
        bench.hub.connect("0", 0, bench.now());
        let converse = |bench: &mut Bench| (0..4).flat_map(|_| (bench.wait(600), bench.answer(0, takes)).1).last();
        assert_eq!(converse(&mut bench), Some(0));
        let id = bench.start(0);
        assert_eq!(converse(&mut bench), Some(expected));
        bench.call(0, "StopTransaction", json!({ "transactionId": id, "meterStop": 6000 }));
        converse(&mut bench);
        assert_eq!(bench.hub.status(bench.now())["phases"][0]["held_amps"], 0);
    }
}

#[test]
fn a_charger_that_refuses_everything_is_counted_at_its_maximum() {
    let mut bench = Bench::new().restarted().connected(1);
    bench.hub.connect("0", 0, bench.now());
    bench.start(0);
    bench.start(1);
    (0..20).for_each(|_| _ = (bench.wait(600), bench.answer(0, |_| false), bench.obey(1)));
    let status = bench.hub.status(bench.now());
    assert_eq!((&status["chargers"][0]["held_amps"], &status["chargers"][1]["held_amps"]), (&json!(32), &json!(0)));
}

#[test]
fn a_full_car_makes_way_and_gets_current_again_when_it_asks() {
    let mut bench = Bench::shared();
    bench.status(0, "Charging");
    bench.status(0, "SuspendedEV");
    assert_eq!((bench.obey(0), bench.obey(1)), (vec![0], vec![32]));
    bench.status(0, "SuspendedEVSE");
    assert_eq!(bench.obey(1), NOTHING, "that only echoes the limit");
    bench.wait(60_000);
    bench.status(0, "Charging");
    assert_eq!((bench.obey(1), bench.obey(0)), (vec![16], vec![16]));
}

#[test]
fn current_that_a_car_leaves_goes_to_another_however_the_meter_names_it() {
    let named = ["L1", "L1-N", "N", "L2"]
        .map(|phase| json!([{ "value": "9,6", "measurand": "Current.Import", "phase": phase }]));
    for values in named.into_iter().chain([json!({ "value": 2.208, "measurand": "Power.Active.Import", "unit": "kW" })])
    {
        let mut bench = Bench::shared();
        bench.wait(40_000);
        bench.read(0, values);
        assert_eq!((bench.obey(0), bench.obey(1)), (vec![10], vec![22]));
    }
}

#[test]
fn one_phase_cars_on_different_phases_each_get_all_of_theirs() {
    let mut bench = Bench::of(&draft("phases = 3", "charger,wiring\n0,L1 L2 L3\n1,L2 L3 L1\n"));
    let _ = [0, 1].map(|charger| (bench.start(charger), bench.obey(0), bench.obey(1)));
    let values = json!(
        [("L1", 16), ("L2", 0), ("L3", 0)]
            .map(|(phase, amps)| json!({ "value": amps, "measurand": "Current.Import", "phase": phase }))
    );
    (0..4).for_each(|nth| _ = (bench.wait(20_000), bench.read(nth % 2, values.clone())));
    assert_eq!((bench.obey(0), bench.obey(1)), (vec![32], vec![32]));
}

#[test]
fn stays_that_come_twice_late_or_without_an_id_count_once() {
    let mut bench = Bench::new();
    assert_eq!([bench.start(0), bench.start(0)], [1, 1]);
    let mut bench = bench.restarted().connected(0);
    let old = json!({ "connectorId": "1", "idTag": "card-1", "meterStart": 1000, "timestamp": "2026-11-30 08:00:00" });
    let stop = json!({ "transactionId": -1, "meterStop": 4000, "timestamp": "2026-11-30T10:00:00Z" });
    for _ in 0..2 {
        assert_eq!(bench.call(0, "StartTransaction", old.clone())["transactionId"], 2);
        bench.call(0, "StopTransaction", stop.clone());
    }
    bench.read(0, json!([{ "value": "5.5", "unit": "kWh" }]));
    let used = |account: &str, energy_kwh: f64| (Some(account.to_owned()), energy_kwh, 1);
    assert_eq!(bench.ledger().usage(0..i64::MAX).unwrap(), [used("north", 0.5), used("south", 3.0)]);
    assert_eq!(bench.hub.status(bench.now())["chargers"][0]["stay"], 1);
}

#[test]
fn a_charger_speaks_only_for_itself_and_an_unknown_tag_gets_nothing() {
    let mut bench = Bench::new();
    let id = bench.start(0);
    bench.call(1, "StopTransaction", json!({ "transactionId": id, "meterStop": 9000 }));
    let answer = bench.call(
        1,
        "StartTransaction",
        json!({ "connectorId": 1, "idTag": "stranger", "meterStart": 0, "timestamp": "1970-01-01T00:00:09Z" }),
    );
    assert_eq!((&answer["idTagInfo"]["status"], bench.obey(1), bench.obey(0)), (&json!("Invalid"), vec![0], vec![32]));
    assert_eq!(bench.ledger().stay("2").unwrap().arrival, bench.stamp());
}

#[test]
fn an_old_sockets_closing_does_not_drop_the_new_one() {
    let mut bench = Bench::shared();
    bench.hub.connect("0", 2, bench.now());
    bench.hub.disconnect(0);
    bench.wait(600);
    bench.limit(Some(4.6));
    assert_eq!(bench.obey(2), [10]);
}

#[test]
fn a_bad_message_gets_an_error() {
    let mut bench = Bench::new();
    for text in [
        "",
        "{}",
        "[2]",
        "[7,\"a\",\"Heartbeat\",{}]",
        "[2,\"a\",\"Dance\",{}]",
        "[2,\"a\",\"StartTransaction\",{}]",
        &"[".repeat(100_000),
    ] {
        bench.hub.receive(0, text, bench.now());
        bench.wait(0);
        assert_eq!(bench.inboxes[0].pop().unwrap()[0], 4, "{text:.40}");
    }
}

#[test]
fn a_stop_with_no_id_finds_its_stay_by_its_tag_and_frees_nothing_if_that_is_unsure() {
    for (tag, expected) in [(json!("card-0"), [0, 32]), (Value::Null, [16, 16])] {
        let mut bench = Bench::of(&draft("", "charger,connector\n0,1\n0,2\n1,1\n"));
        bench.start(0);
        bench.call(
            0,
            "StartTransaction",
            json!({ "connectorId": 2, "idTag": "card-1", "meterStart": 4000, "timestamp": bench.stamp() }),
        );
        bench.obey(0);
        bench.call(0, "StopTransaction", json!({ "transactionId": -1, "idTag": tag, "meterStop": 5006 }));
        let chargers = &bench.hub.status(bench.now())["chargers"];
        assert_eq!((&chargers[0]["stay"], &chargers[1]["stay"]), (&Value::Null, &json!(2)));
        assert_eq!([0, 1].map(|own| chargers[own]["held_amps"].as_u64().unwrap()), expected);
    }
}

#[test]
fn a_stay_that_a_reboot_has_lost_soon_gives_up_its_current() {
    let mut bench = Bench::shared();
    bench.call(0, "BootNotification", json!({}));
    bench.status(0, "Available");
    let second = |_| (bench.wait(1000), bench.answer(0, |profile| profile["transactionId"].is_null()), bench.obey(1)).2;
    assert_eq!((0..7).flat_map(second).last(), Some(32));
}

//! Files in the shapes that grid operators and charging systems publish.

use crate::Desk;
use crate::cases::{assert_figure, desk_with};

/// A column of `intervals.csv`.
fn column(desk: &Desk, name: &str) -> Vec<f64> {
    let table = desk.read("out/intervals.csv");
    let position = table.lines().next().unwrap().split(',').position(|heading| heading == name).unwrap();
    table.lines().skip(1).map(|row| row.split(',').nth(position).unwrap().parse().unwrap()).collect()
}

#[test]
fn each_series_gives_the_right_power_in_each_slot() {
    let cases: [(&str, &str, &[f64]); 9] = [
        ("hour-ending-clock", "supply_mw", &[0.001, 0.002]),
        ("interval-ending-stamps", "asked_mw", &[100.0, 200.0, 300.0]),
        ("series-empty-missing-hour", "supply_mw", &[10.0, 11.0, 13.0]),
        ("series-energy-per-row", "supply_mw", &[10.0, 12.0, 5.0]),
        ("series-long-form", "supply_mw", &[3.0, 7.0]),
        ("series-pvgis", "supply_mw", &[0.0, 0.0004, 0.0009]),
        ("series-range-times", "supply_mw", &[10.0, 11.0, 13.0]),
        ("series-unused-empty-tail", "supply_mw", &[900.5, 910.0]),
        ("supply-adds-consumption", "supply_mw", &[0.002, 0.002]),
    ];
    for (case, name, expected) in cases {
        let desk = desk_with(case);
        desk.run("run s.toml --out out");
        assert_eq!(column(&desk, name), expected, "{case}");
    }
}

#[test]
fn each_export_gives_the_right_energy() {
    for (case, key, expected) in [
        ("series-pick-column", "desired_mwh", 210.0),
        ("sessions-date-and-time-apart", "desired_mwh", 0.0295),
        ("sessions-http-dates", "desired_mwh", 0.02),
        ("sessions-meter-readings", "desired_mwh", 0.015),
        ("utc-heading", "delivered_mwh", 0.01),
    ] {
        assert_figure(&desk_with(case).json("run s.toml")[key], expected);
    }
}

#[test]
fn what_is_left_out_of_the_supply_is_named() {
    let warnings = desk_with("supply-adds-consumption").command("run s.toml").output().unwrap().stderr;
    assert!(String::from_utf8(warnings).unwrap().contains("`Load (kW)`, `Pump - Actual Consumption [kW]`"));
}

#[test]
fn new_writes_a_scenario_that_runs_on_an_export_and_says_what_it_could_not_guess() {
    for (case, file, desired_mwh, unknown) in [
        ("sessions-date-and-time-apart", "sessions.csv", 0.0295, "`supply_kw`"),
        ("sessions-http-dates", "sessions.csv", 0.02, "`power_kw`"),
        ("sessions-meter-readings", "sessions.csv", 0.015, "`supply_kw`"),
        ("interval-ending-stamps", "load.csv", 300.0, "`supply_mw`"),
        ("series-pick-column", "load.csv", 210.0, "`supply_mw`"),
        ("series-long-form", "supply.csv", 10.0, "`power_mw`"),
    ] {
        let desk = desk_with(case);
        let said = desk.command(&format!("new study --from-file {file}")).output().unwrap().stderr;
        assert!(String::from_utf8(said).unwrap().contains(unknown), "{case}");
        assert!(desk.read("study/scenario.toml").contains("# Guess: "));
        assert_figure(&desk.json("run study")["desired_mwh"], desired_mwh);
    }
}

#[test]
fn a_network_in_another_format_is_named_with_the_way_to_convert_it() {
    let desk = Desk::new();
    for (content, expected) in [
        ("MATLAB 5.0 MAT-file", "savecase"),
        ("0, 100.00, 33, 0, 0, 60.00 / PSS(R)E-33.5\n\n\n1,'ONE', 138.0,3\n", "psse2mpc"),
        (r#"{"bus": {"vn_kv": {"0": 20}}, "load": {"p_kw": {"0": 5}}, "version": 1.4}"#, "of version 1"),
    ] {
        desk.write("net", content);
        assert!(desk.fail("flow net", 2).contains(expected), "{content}");
    }
}

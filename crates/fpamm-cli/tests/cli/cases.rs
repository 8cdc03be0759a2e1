//! Ordinary files that are easy to get wrong, each in a folder of `tests/cases`.

use std::path::Path;

use serde_json::Value;

use crate::Desk;

pub fn desk_with(case: &str) -> Desk {
    let desk = Desk::new();
    for file in std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").join(case)).unwrap() {
        let file = file.unwrap();
        std::fs::copy(file.path(), desk.0.path().join(file.file_name())).unwrap();
    }
    desk
}

#[track_caller]
pub fn assert_figure(found: &Value, expected: f64) {
    assert!((found.as_f64().unwrap() - expected).abs() <= 1e-6 * expected.abs(), "{found} is not {expected}");
}

#[test]
fn a_load_that_the_real_network_cannot_carry_is_refused_by_every_backend() {
    let cases =
        [("two-external-grids", "branch line0"), ("dead-island", "supply"), ("switch-rating", "branch switch0")];
    for ((case, reason), backend) in
        cases.into_iter().flat_map(|case| ["fast", "reference", "checked"].map(|name| (case, name)))
    {
        let desk = desk_with(case);
        desk.run(&format!("run s.toml --backend {backend} --detail --out out"));
        assert!(desk.read("out/decisions.csv").ends_with(&format!("refused,,1,{reason}\n")), "{case} under {backend}");
    }
}

#[test]
fn a_rated_switch_and_two_grids_carry_all_that_they_can() {
    // The switch carries √3 · 20 kV · 0.1 kA. Nine tenths of a load take the line of 5 MW.
    for (case, most_mw) in [("switch-rating", 3.464), ("two-external-grids", 5.0 / 0.9)] {
        let desk = desk_with(case);
        desk.write("requests.csv", &format!("bus,power_mw,earliest\n1,{},0\n1,{},1\n", 0.99 * most_mw, 1.01 * most_mw));
        assert_figure(&desk.json("run s.toml")["delivered_mwh"], 0.99 * most_mw);
    }
}

#[test]
fn summaries_give_the_right_figures() {
    for (case, key, expected) in [
        ("slack-generator", "delivered_mwh", 1.0),
        ("battery-as-customer", "desired_mwh", 3.0),
        ("xlsx-number-with-decimal-comma", "desired_mwh", 0.012345),
        ("operator-holds-back", "worst_ratio", 1.0),
    ] {
        assert_figure(&desk_with(case).json("run s.toml")[key], expected);
    }
}

#[test]
fn a_controllable_load_falls_to_its_least() {
    assert_figure(&desk_with("controllable-load").json("opf net.json")["cost"], 200.0);
}

#[test]
fn a_bare_nan_is_an_empty_cell() {
    assert!(desk_with("pandapower-nan").run("flow net.json").contains("line0,0,1,0.05\n"));
}

#[test]
fn a_merged_cell_counts_for_each_of_its_rows() {
    assert_eq!(desk_with("xlsx-merged-tier").json("run s.toml")["tiers"][2]["requests"], 2);
}

#[test]
fn a_formula_with_no_saved_value_is_named() {
    let message = desk_with("xlsx-unsaved-formula").fail("run s.toml", 2);
    assert!(message.contains("row 2: `tier` is a formula with no saved value, in cell B2"), "{message}");
    assert!(message.contains("row 3: `account` is a formula with no saved value, in cell A3"), "{message}");
    assert!(!message.contains("note"), "a column that is not read does not matter");
}

#[test]
fn under_the_paper_s_rule_the_operator_holds_back_and_the_table_shows_it() {
    let desk = desk_with("operator-holds-back");
    assert!(desk.json("run s.toml --set offer_spare_room=false --out out")["worst_ratio"].as_f64().unwrap() < 0.3);
    assert!(desk.read("out/intervals.csv").contains("\n3,1000,0,0,55,51,"));
}

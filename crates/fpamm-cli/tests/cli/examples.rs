//! The examples and validation cases in `data/`.

use serde_json::Value;

use crate::{Desk, root};

/// To add a case, add a folder with a `scenario.toml` and an `expected` folder.
#[test]
fn validation_cases_give_what_was_worked_out_on_paper() {
    let cases: Vec<_> =
        std::fs::read_dir(root().join("data/validation")).unwrap().map(|entry| entry.unwrap().file_name()).collect();
    assert!(cases.len() >= 10);
    for (case, backend) in
        cases.iter().flat_map(|case| ["fast", "reference", "checked"].map(|backend| (case.to_str().unwrap(), backend)))
    {
        let desk = Desk::new();
        let summary =
            desk.json(&format!("run DATA/validation/{case}/scenario.toml --backend {backend} --detail --out out"));
        let expected = |name: &str| {
            std::fs::read_to_string(root().join("data/validation").join(case).join("expected").join(name)).unwrap()
        };
        assert_eq!(desk.read("out/decisions.csv"), expected("decisions.csv"), "{case} under {backend}");
        for (key, figure) in serde_json::from_str::<Value>(&expected("summary.json")).unwrap().as_object().unwrap() {
            let gap = summary[key].as_f64().unwrap() - figure.as_f64().unwrap();
            assert!(gap.abs() < 1e-5, "{case} under {backend}: {key} is {}", summary[key]);
        }
    }
}

#[test]
fn in_the_garage_level_beats_first_come() {
    let policies = &Desk::new().json("compare DATA/garage/scenario.toml --policies first-come,level")["policies"];
    let worst = |policy: &str| policies[policy]["worst_ratio"].as_f64().unwrap();
    assert!(worst("first-come") < 0.7 && worst("level") > 0.95);
}

#[test]
fn on_the_feeder_the_village_s_line_binds() {
    assert!(Desk::new().run("run DATA/feeder/scenario.toml --runs 5").contains("branch 5, bus 2 to 5"));
}

#[test]
fn flow_and_opf_solve_the_feeder() {
    let desk = Desk::new();
    assert!(desk.run("flow DATA/feeder/feeder.m").starts_with("branch,from_bus,to_bus,flow_mw\n1,1,2,5\n"));
    // The sun gives 2 MW for nothing, and the other 3 MW cost 80 each.
    let optimum = desk.json("opf DATA/feeder/feeder.m");
    assert!((optimum["cost"].as_f64().unwrap() - 240.0).abs() < 1e-4);
    assert_eq!(
        (&optimum["prices"][6]["bus"], optimum["prices"][6]["price"].as_f64().unwrap().round()),
        (&7.into(), 80.0)
    );
}

#[test]
fn every_preset_runs_the_same_once_written_out() {
    let desk = Desk::new();
    for preset in fpamm_sim::Draft::PRESETS {
        desk.run(&format!("new my-{preset} --from {preset}"));
        let expected = desk.json(&format!("run {preset} --intervals 5 --out out"));
        assert_eq!(desk.json(&format!("run my-{preset}/scenario.toml --intervals 5")), expected);
        assert_eq!(desk.json("run out/scenario.toml"), expected);
    }
}

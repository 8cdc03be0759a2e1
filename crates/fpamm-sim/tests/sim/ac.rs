//! Studies under AC physics.

use fpamm_core::Direction;
use fpamm_core::policy::BuiltIn;
use fpamm_sim::{Draft, Shard, Study};

use crate::{draft, run};

/// A line whose end is at 0.9 per unit with 0.9 MW of load, and at 1.1 with 1.1 MW of export.
const LINE: &str = "mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0; 7 1 0.4 0.3 0 0 1 1 0];
mpc.gen = [1 0 0 0 0 1 100 1 50 0];
mpc.branch = [1 7 10 0 0 0 0 0 0 0 1];";

fn on_line(keys: &str, rows: &str) -> Draft {
    let requests = format!("id,account,bus,power_mw,earliest,direction,power_factor\n{rows}");
    draft(&format!("network = 'line.m'\nphysics = 'ac'\n{keys}"), &[("line.m", LINE), ("r.csv", &requests)])
}

fn listed(rows: &str) -> Draft {
    on_line("requests = 'r.csv'", rows)
}

#[test]
fn a_refusal_names_its_bus_and_the_results_have_voltages_and_losses() {
    let scenario = listed("a,home,7,0.9,0,,\nb,home,7,0.91,1,Import,1\nc,home,7,1.1,2,EXPORT,\n").load().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let results = Study::new(&scenario).with_detail(folder.path()).run().unwrap();
    assert!(std::fs::read_to_string(folder.path().join("decisions.csv")).unwrap().contains("b,refused,,1,voltage 7"));
    let (policy, mut intervals) = (&results.policies[0], Vec::new());
    let ac = policy.summary.ac.unwrap();
    let errors = [ac.min_voltage - 0.9, ac.max_voltage - 1.1, ac.losses_mwh - 0.1, ac.exported_mwh - 0.55];
    assert!(errors.iter().all(|error| error.abs() < 1e-9), "{ac:?}");
    // The one name has a memory for each direction.
    let accounts =
        policy.accounts.iter().map(|own| (&*own.name, own.direction, own.figures.ratio == 1.0, own.refused_by_voltage));
    assert_eq!(
        Vec::from_iter(accounts),
        [("home", Direction::Import, false, 1.0), ("home", Direction::Export, true, 0.0)]
    );
    results.write_intervals(&mut intervals).unwrap();
    assert!(String::from_utf8(intervals).unwrap().contains("min_voltage,max_voltage,losses_mw,exported_mw"));
}

#[test]
fn imports_and_exports_make_room_for_each_other_in_any_order() {
    // In slot 0 the export fits alone, in slot 1 the import does, and in slot 2 neither.
    let rows = "a,x,7,1.5,0,,\nb,y,7,1,0,export,\nc,x,7,0.8,1,,\nd,y,7,1.5,1,export,\ne,x,7,3,2,,\nf,y,7,3,2,export,\n";
    let scenario = listed(rows).set("runs", 4).load().unwrap();
    let results = Study::comparing(&scenario, BuiltIn::ALL.iter().copied()).run().unwrap();
    assert!(results.policies.iter().all(|policy| policy.summary.figures.served_share == 1.0));
    assert_eq!(
        run(&listed(rows).set("clearing", "operator").set("inner_steps", 200)).summary.figures.served_share,
        1.0
    );
}

#[test]
fn demand_takes_each_load_s_own_power_factor() {
    // 0.4 MW and 0.3 MVAr: V⁴ − 0.92 V² + 0.0025 = 0.
    let expected_pu = ((0.92 + (0.92_f64 * 0.92 - 0.01).sqrt()) / 2.0).sqrt();
    for share in [0.0, 0.5, 1.0] {
        let summary = run(&on_line("intervals = 1\n[demand]", "").set("demand.essential_share", share)).summary;
        assert!((summary.ac.unwrap().min_voltage - expected_pu).abs() < 1e-8);
    }
}

#[test]
fn essential_load_is_shed_down_to_the_voltage_limit() {
    let summary =
        run(&on_line("essential = 'e.csv'\nslot_minutes = 60", "").with_file("e.csv", "slot,bus7\n0,1.5\n")).summary;
    assert!((summary.figures.essential_shed_mwh - 0.6).abs() < 1e-4);
}

#[test]
fn every_way_of_clearing_keeps_the_villages_within_their_limits() {
    for preset in ["village-evening", "village-solar"] {
        let village = Draft::preset(preset).unwrap().set("intervals", 48).set("backend", "checked");
        let policies = BuiltIn::ALL.iter().map(|policy| village.clone().set("policy", policy.name()));
        let lottery = village.clone().set("policy", "fair-play");
        let shifting = (preset == "village-solar").then(|| lottery.clone().set("demand.shiftable_share", 0.5));
        let others = [lottery.clone().set("clearing", "operator"), lottery.set("unserved", "carried")];
        for draft in policies.chain(others).chain(shifting) {
            let policy = run(&draft);
            let (ac, served) = (policy.summary.ac.unwrap(), policy.summary.figures.served_share);
            let room = (ac.min_voltage - 0.94).min(1.06 - ac.max_voltage);
            assert!((-1e-7..5e-3).contains(&room) && served > 0.5, "{preset}: {ac:?}, {served}");
        }
    }
}

#[test]
fn a_network_that_needs_load_to_come_within_its_limits_gets_it() {
    let scenario =
        draft("network = 'ieee57'\nphysics = 'ac'\nintervals = 2\n[demand]\nscale = 1.3", &[]).load().unwrap();
    assert!(scenario.warnings()[0].contains("with no load at all, bus"));
    let summary = Study::new(&scenario).run().unwrap().policies.remove(0).summary;
    assert!(summary.figures.served_share > 0.8 && summary.ac.unwrap().max_voltage < 1.06 + 1e-7);
}

#[test]
fn shards_of_an_ac_study_merge_to_the_whole() {
    let scenario = Draft::preset("village-solar").unwrap().set("intervals", 30).set("runs", 3).load().unwrap();
    let (study, folder) = (Study::new(&scenario), tempfile::tempdir().unwrap());
    let stored = |index| {
        std::fs::write(folder.path().join(Shard::FILE_NAME), study.run_shard(index, 2).unwrap().to_text()).unwrap();
        Shard::read(&folder)
    };
    assert_eq!(Shard::merge([1, 0].map(stored)).unwrap(), study.run().unwrap());
}

#[test]
fn dc_warns_on_a_resistive_network_and_only_there() {
    let warnings = |draft: Draft| draft.load().unwrap().warnings().join("\n");
    assert!(warnings(listed("a,x,7,1,0,,\n").set("physics", "dc")).contains("voltage may bind first"));
    assert_eq!(warnings(listed("a,x,7,1,0,,\n")), "");
    for network in fpamm_grid::Network::EMBEDDED {
        assert_eq!(warnings(draft(&format!("network = '{network}'\nintervals = 1\n[demand]"), &[])), "");
    }
}

#[test]
fn bad_input_names_its_cause() {
    let faults = [
        (listed("a,x,7,1,0,export,\n").set("physics", "dc"), "row 2: `direction` is `export`, which needs `physics"),
        (listed("a,x,7,1,0,out,\n"), "neither `import` nor `export`"),
        (listed("a,x,7,1,0,,95\n"), "not from 0.001 to 1"),
        (listed("").set("voltage_max", 0.98), "bus 1: its generator holds 1.0000 per unit"),
        (listed("").set("voltage_min", 230), "must be a number from 0.5 to 1.5"),
        (draft("physics = 'ac'\nsupply_kw = 5", &[]), "needs a `network`"),
    ];
    for (draft, cause) in faults {
        let error = draft.load().unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

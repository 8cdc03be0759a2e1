//! What planners report, failing branches, and quiet intervals.

use fpamm_core::policy::BuiltIn;
use fpamm_sim::{Draft, Results, Study};
use serde_json::Value;

use crate::{draft, run};

#[test]
fn days_and_events_go_by_the_local_clock() {
    // Short at 23:00 and midnight, and again at 02:00, by 1, 2 and 4 MW of 10.
    let files = [("s.csv", "slot,gen1\n0,10\n1,9\n2,8\n3,10\n4,6\n")];
    let toml = "supply = 's.csv'\nslot_minutes = 60\nstart = '2026-01-31 22:00'\ntime_zone = 'Asia/Tokyo'\n\
                [demand]\npower_mw = 10\nessential_share = 1";
    let policy = run(&draft(toml, &files));
    let (own, when) = (policy.summary.adequacy.unwrap(), policy.unserved_by_time_mwh);
    assert_eq!((own.loss_of_load_days, own.loss_of_load_events, own.unserved_ppm), (2.0, 2.0, 140_000.0));
    assert_eq!(
        (policy.summary.risk.unwrap().mean_event_hours, when[0][23], when[1][0], when[1][2]),
        (1.5, 1.0, 2.0, 4.0)
    );
}

#[test]
fn whole_requests_leave_supply_stranded() {
    let own = run(&draft("supply_mw = 8\nslot_minutes = 60\nintervals = 1\n[demand]\npower_mw = 9", &[])).summary;
    assert_eq!((own.figures.unserved_mwh, own.adequacy.unwrap().stranded_mwh), (3.0, 2.0));
}

#[test]
fn a_branch_that_fails_cuts_its_island_off_for_its_share_of_the_time() {
    let toml = "network = 'pair.m'\nslot_minutes = 60\nintervals = 100\nruns = 200\nbranch_outages = 'o.csv'\n[demand]\nessential_share = 1";
    let draft = draft(toml, &[("o.csv", "branch,mttf_hours,mttr_hours\n1,18,2\n")]);
    for backend in ["fast", "reference"] {
        let policy = run(&draft.clone().set("backend", backend).set("runs", if backend == "fast" { 200 } else { 10 }));
        let (mean, stderr) = (policy.summary.figures.unserved_mwh, policy.summary.stderr.unwrap().unserved_mwh);
        assert!((mean - 0.1 * 100.0 * 30.0).abs() < 3.0 * stderr, "{mean} ± {stderr}");
        assert!(matches!(&policy.shed[..], [only] if only.bus == 2 && only.causes == [("island".to_owned(), mean)]));
    }
    let saved = draft.clone().with_file("o.csv", "branch,mttf_hours,mttr_hours\n1E+00,1.8E+01,2E+00\n");
    assert_eq!(run(&saved).summary.figures, run(&draft).summary.figures);
    assert_eq!(run(&draft.clone().set("backend", "copper-plate")).summary.figures.unserved_mwh, 0.0);
    let message = draft.with_file("o.csv", "branch,mttf_hours,mttr_hours\n2,18,2\n").load().unwrap_err().to_string();
    assert!(message.contains("o.csv") && message.contains("its row from 1 to 1"), "{message}");
}

#[test]
fn a_shortage_is_shared_alike_by_the_buses_that_can_share_it() {
    // The plant's 30 MW line serves 20 and 60 MW beyond it. Its own bus has 10 MW, and its supply is 65.
    let case = "mpc.baseMVA = 100;
        mpc.bus = [1 3 10 0 0 0 1 1 0 10 1 1 1; 2 1 20 0 0 0 1 1 0 10 1 1 1; 3 1 60 0 0 0 1 1 0 10 1 1 1];
        mpc.gen = [1 0 0 0 0 1 100 1 65 0];
        mpc.branch = [1 2 0 0.1 0 30 0 0 0 0 1 -360 360; 2 3 0 0.1 0 0 0 0 0 0 1 -360 360];";
    let toml = "network = 'c.m'\nslot_minutes = 60\nintervals = 1\n[demand]\nessential_share = 1";
    let shed = run(&draft(toml, &[("c.m", case)])).shed;
    let found = Vec::from_iter(
        shed.iter().flat_map(|bus| bus.causes.iter().map(|own| (bus.bus, &*own.0, (1e4 * own.1).round() / 1e4))),
    );
    let sorted = std::collections::BTreeMap::from_iter(found.into_iter().map(|own| ((own.0, own.1), own.2)));
    let expected = [((2, "branch 1"), 6.25), ((2, "supply"), 6.25), ((3, "branch 1"), 18.75), ((3, "supply"), 18.75)];
    assert_eq!(Vec::from_iter(sorted), expected);
}

/// IEEE-14, short now and then for want of supply or of lines.
fn seldom_short() -> Draft {
    let profile =
        String::from_iter((0..300).map(|slot| format!("{slot},{}\n", 90.0 + 60.0 * (f64::from(slot) / 4.0).sin())));
    let toml = "network = 'ieee14'\nloading_limit = 0.45\noutages = 'g.csv'\nbranch_outages = 'b.csv'\n[demand]\nprofile = 'p.csv'";
    let files = [
        ("p.csv", &*format!("slot,load_mw\n{profile}")),
        ("g.csv", "generator,mttf_hours,mttr_hours\n1,30,2\n2,20,2\n"),
        ("b.csv", "branch,mttf_hours,mttr_hours\n1,50,2\n3,50,2\n10,50,2\n"),
    ];
    draft(toml, &files)
}

fn assert_alike(one: &Value, other: &Value, context: &str) {
    match (one, other) {
        (Value::Object(one), Value::Object(other)) => {
            one.iter().for_each(|(key, own)| assert_alike(own, &other[key], &format!("{context}.{key}")))
        }
        (Value::Array(one), Value::Array(other)) => {
            one.iter().zip(other).for_each(|(one, other)| assert_alike(one, other, context))
        }
        (Value::Number(one), Value::Number(other)) => {
            let [one, other] = [one, other].map(|own| own.as_f64().unwrap());
            assert!((one - other).abs() <= 1e-8 * one.abs().max(1.0), "{context}: {one} is not {other}");
        }
        _ => assert_eq!(one, other, "{context}"),
    }
}

/// A run with detail draws every interval.
#[test]
fn quiet_intervals_change_no_result() {
    let all = |results: Results| {
        let rows = results.policies.iter().flat_map(|own| {
            own.intervals
                .iter()
                .flat_map(|row| row.values())
                .chain(own.accounts.iter().flat_map(|row| row.figures.values()))
        });
        serde_json::json!({ "summary": serde_json::from_str::<Value>(&results.to_json()).unwrap(), "rows": Vec::from_iter(rows) })
    };
    let stores = "name,bus,power_mw,energy_mwh\nb,9,10,20\n";
    let keys = [
        ("demand.essential_share", "0"),
        ("demand.essential_share", "1"),
        ("demand.essential_share", "0.4"),
        ("demand.noise", "0.2"),
        ("memory", "ewma"),
        ("backend", "copper-plate"),
        ("storage", "s.csv"),
    ];
    for (key, value) in keys {
        let scenario = seldom_short().with_file("s.csv", stores).set(key, value).load().unwrap();
        let study =
            || Study::comparing(&scenario, [BuiltIn::FairPlay, BuiltIn::Rota, BuiltIn::RoundRobin, BuiltIn::Level]);
        let (quick, drawn) =
            (study().run().unwrap(), study().with_detail(tempfile::tempdir().unwrap().path()).run().unwrap());
        assert!(
            (0.5..75.0).contains(&quick.policies[0].summary.figures.loss_of_load_hours),
            "{key}: {:?}",
            quick.policies[0].summary.figures
        );
        assert_alike(&all(quick), &all(drawn), key);
    }
}

#[test]
fn a_study_stops_once_it_is_sure_enough_on_any_number_of_threads() {
    let scenario = seldom_short().set("demand.essential_share", 1).set("runs", 5000).load().unwrap();
    let [one, two] = [1, 2].map(|threads| Study::new(&scenario).with_threads(threads).until_error(0.06).run().unwrap());
    let summary = &one.policies[0].summary;
    let doubt = summary.stderr.unwrap().unserved_mwh / summary.figures.unserved_mwh;
    assert!((0.045..=0.06).contains(&doubt) && summary.runs > 30, "{doubt} after {} runs", summary.runs);
    assert_eq!(one, two);
    let never_short =
        draft("supply_mw = 9\nintervals = 2\nruns = 1000000\n[demand]\npower_mw = 1", &[]).load().unwrap();
    assert_eq!(Study::new(&never_short).until_error(0.02).run().unwrap().policies[0].summary.runs, 30);
}

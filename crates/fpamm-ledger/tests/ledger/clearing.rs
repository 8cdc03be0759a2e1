//! Clearing, one interval at a time.

use fpamm_core::policy::BuiltIn;
use fpamm_ledger::{Ledger, Seeds, Submission};
use fpamm_sim::{DecisionRow, Draft, Simulation};

use crate::{HEADER, INTERVALS, congested, eventful, rows, submission, table};

fn simulated(draft: Draft) -> Vec<Vec<DecisionRow>> {
    let requests = HEADER.to_owned() + &(0..INTERVALS).map(rows).collect::<String>();
    let scenario =
        draft.with_file("r.csv", requests).set("requests", "r.csv").set("intervals", INTERVALS).load().unwrap();
    let mut backend = scenario.backend().build(scenario.grid());
    let mut simulation = Simulation::new(&scenario, scenario.policy().policy(), backend.as_mut(), 0).unwrap();
    let row = |decision: &fpamm_core::Decision| {
        let id = decision.request.map(|request| scenario.request_name(request));
        DecisionRow::new(&scenario, decision, id.as_deref(), &scenario.members()[decision.account.0].name)
    };
    std::iter::from_fn(|| Some(simulation.step().unwrap()?.decisions.iter().map(row).collect())).collect()
}

#[test]
fn a_market_decides_as_a_simulation_does_under_every_policy() {
    let policies = BuiltIn::ALL.iter().map(|policy| congested().set("policy", policy.name()));
    let carried = congested().set("unserved", "carried").set("memory", "ewma");
    for draft in policies.chain([carried.clone(), carried.set("clearing", "operator")]) {
        let (folder, expected) = (tempfile::tempdir().unwrap(), simulated(draft.clone()));
        assert!(expected.iter().flatten().any(|row| row.reason.starts_with("branch")));
        Ledger::create(&folder, &draft.load_live().unwrap(), Seeds::Rehearsal).unwrap();
        for (interval, expected) in expected.iter().enumerate() {
            let cleared = Ledger::open(&folder).unwrap().clear(&submission(interval)).unwrap();
            assert_eq!(&cleared.decisions, expected, "interval {interval} of {draft:?}");
        }
        assert!(Ledger::open(&folder).unwrap().verify(None).unwrap().is_rehearsal);
    }
}

#[test]
fn a_repeat_changes_nothing_and_any_other_slip_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let mut ledger = Ledger::create(&folder, &congested().load_live().unwrap(), Seeds::Secret).unwrap();
    let announced = ledger.announce(&submission(0)).unwrap();
    let first = ledger.clear(&submission(0)).unwrap();
    ledger.clear(&submission(1)).unwrap();
    let bytes = std::fs::read(folder.path().join(Ledger::FILE_NAME)).unwrap();

    let reversed: String = rows(0).lines().rev().map(|row| format!("{row}\r\n")).collect();
    let again = ledger.clear(&Submission::new(0).with_requests(table(&format!("{HEADER}{reversed}")))).unwrap();
    assert_eq!(
        (again.is_repeat, &again.decisions, &again.head, &again.input_hash),
        (true, &first.decisions, &first.head, &announced)
    );
    let asking = |row: &str| Submission::new(2).with_requests(table(&format!("id,bus,power_mw,earliest\n{row}")));
    let slips = [
        (Submission::new(0), "has been cleared with other"),
        (submission(0).with_beacon("late"), "has been cleared with other"),
        (submission(3), "would leave a gap"),
        (asking("r1-0,2,1,5"), "row 2: the id `r1-0` was used in interval 0"),
        (asking("late,2,1,1"), "has passed"),
        (asking("timed,2,1,2026-03-04 18:00"), "has no `start`"),
    ];
    for (submission, expected) in slips {
        let message = ledger.clear(&submission).unwrap_err().to_string();
        assert!(message.contains(expected), "`{message}` lacks `{expected}`");
    }
    assert_eq!(std::fs::read(folder.path().join(Ledger::FILE_NAME)).unwrap(), bytes);
}

#[test]
fn a_fall_in_supply_spares_a_request_whose_loss_would_not_help() {
    // Bus 2 has its own generator, behind a 10 MW line. Bus 1 has plenty.
    let network = "mpc.baseMVA = 100;\nmpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1 1; 2 1 0 0 0 0 1 1 0 1 1 1 1];\n\
                   mpc.gen = [1 0 0 0 0 1 100 1 99 0; 2 0 0 0 0 1 100 1 20 0];\nmpc.branch = [1 2 0 0.1 0 10 0 0 0 0 1 0 0];";
    let scenario =
        Draft::text("pair", "network = 'pair.m'\nslot_minutes = 60").with_file("pair.m", network).load_live().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let mut ledger = Ledger::create(&folder, &scenario, Seeds::Secret).unwrap();
    let requests = table("id,bus,tier,power_mw,duration,earliest\nnear,1,3,5,2,0\nfar,2,2,15,2,0\nvital,2,1,10,2,0\n");
    ledger.clear(&Submission::new(0).with_requests(requests)).unwrap();
    let cleared = ledger.clear(&Submission::new(1).with_supply(table("slot,gen2\n1,0\n"))).unwrap();
    let [only] = &cleared.decisions[..] else { panic!("{cleared:?}") };
    assert_eq!((&*only.id, &*only.status, only.start, &*only.reason), ("far", "curtailed", Some(1), "branch 1"));
    assert_eq!(ledger.explain("far").unwrap().delivered_mwh, 15.0);
    assert_eq!(ledger.status().unwrap().accounts[0].delivered_mwh, 35.0);
    assert_eq!(ledger.verify(None).unwrap().decisions, 4);
}

#[test]
fn nobody_is_refused_for_supply_that_was_never_given() {
    let folder = tempfile::tempdir().unwrap();
    let mut ledger = Ledger::create(&folder, &Draft::text("bare", "").load_live().unwrap(), Seeds::Secret).unwrap();
    let asking = Submission::new(0).with_requests(table("id,power_kw,earliest\na,7,0\n"));
    assert!(ledger.clear(&asking).unwrap_err().to_string().contains("no supply is known for gen1 in slot 0"));
    assert_eq!(
        ledger.clear(&asking.with_supply(table("slot,supply_kw\n0,7\n"))).unwrap().decisions[0].status,
        "scheduled"
    );
}

#[test]
fn a_backup_goes_on_as_the_original_does_even_with_its_cache_lost() {
    let folder = tempfile::tempdir().unwrap();
    let (mut ledger, backup) = (eventful(folder.path()), folder.path().join("backup.sqlite"));
    ledger.backup(&backup).unwrap();
    rusqlite::Connection::open(&backup).unwrap().execute_batch("UPDATE cache SET state = x'00'").unwrap();
    assert_eq!(
        Ledger::open(&backup).unwrap().clear(&submission(4)).unwrap().decisions,
        ledger.clear(&submission(4)).unwrap().decisions
    );
}

#[test]
fn an_export_holds_no_unused_seed_and_replaces_only_an_export() {
    let folder = tempfile::tempdir().unwrap();
    let (mut ledger, public) = (eventful(folder.path()), folder.path().join("public.sqlite"));
    (0..2).for_each(|_| ledger.export(&public).unwrap());
    assert_eq!(Ledger::open(&public).unwrap().status().unwrap(), ledger.status().unwrap());
    assert!(Ledger::open(&public).unwrap().clear(&submission(4)).is_err());
    assert!(ledger.export(folder.path().join(Ledger::FILE_NAME)).is_err());
    let (bytes, seed) = (std::fs::read(&public).unwrap(), ledger.clear(&submission(4)).unwrap().seed);
    assert!(!String::from_utf8_lossy(&bytes).contains(&seed));
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::MetadataExt::mode(&folder.path().join(Ledger::FILE_NAME).metadata().unwrap()) & 0o777,
        0o600
    );
}

#[test]
fn a_beacon_changes_the_draw() {
    let order = |beacon: &str| {
        let folder = tempfile::tempdir().unwrap();
        let mut ledger =
            Ledger::create(&folder, &congested().set("lookahead", 2).load_live().unwrap(), Seeds::Rehearsal).unwrap();
        ledger.clear(&submission(0).with_beacon(beacon)).unwrap().decisions
    };
    assert!(order("one") == order("one") && order("one") != order("two"));
}

#[test]
fn timed_supply_changes_only_the_slots_that_it_lists() {
    let (folder, scenario) =
        (tempfile::tempdir().unwrap(), Draft::text("garage", "supply_kw = 11\nstart = 2026-03-04"));
    let mut ledger = Ledger::create(&folder, &scenario.load_live().unwrap(), Seeds::Secret).unwrap();
    ledger.clear(&Submission::new(0).with_requests(table("id,power_kw,duration,earliest\na,4,60,0\n"))).unwrap();
    let mut revise =
        |text: &str| ledger.clear(&Submission::new(1).with_supply(table(text))).map_err(|error| error.to_string());
    assert!(revise("time,supply_kw\n2026-03-03 00:30,2\n").unwrap_err().contains("none of its rows"));
    assert!(revise("slot,price\n1,9\n").unwrap_err().contains("a name with a unit"));
    let cleared = revise("time,Limit (W)\n2026-03-04 00:30,2000\n2026-03-04 12:00,2000\n").unwrap();
    assert_eq!(cleared.decisions.iter().map(|row| row.start).collect::<Vec<_>>(), [Some(1), Some(24)]);
}

#[test]
fn curtailing_many_bookings_keeps_the_ledger_small() {
    let (folder, scenario) = (tempfile::tempdir().unwrap(), Draft::text("depot", "supply_kw = 1000"));
    let mut ledger = Ledger::create(&folder, &scenario.load_live().unwrap(), Seeds::Secret).unwrap();
    let rows: String = (0..1000).map(|nth| format!("{nth},{nth},1,2,0\n")).collect();
    ledger
        .clear(&Submission::new(0).with_requests(table(&format!("id,account,power_kw,duration,earliest\n{rows}"))))
        .unwrap();
    assert_eq!(
        ledger.clear(&Submission::new(1).with_supply(table("slot,supply_kw\n1,500\n"))).unwrap().decisions.len(),
        500
    );
    assert!(folder.path().join(Ledger::FILE_NAME).metadata().unwrap().len() < 1_500_000);
}

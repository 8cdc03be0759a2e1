//! Amendments, cancellations, and what else may happen to a ledger while it runs.

use fpamm_core::{Random, Seed};
use fpamm_ledger::{Ledger, Seeds, Submission};
use fpamm_sim::Draft;
use rusqlite::Connection;

use crate::{congested, eventful, submission, table};

fn garage(keys: &str) -> Draft {
    Draft::text("garage", &format!("slot_minutes = 60\n{keys}"))
}

fn opened(keys: &str, requests: &str) -> (tempfile::TempDir, Ledger) {
    let folder = tempfile::tempdir().unwrap();
    let mut ledger = Ledger::create(&folder, &garage(keys).load_live().unwrap(), Seeds::Secret).unwrap();
    ledger.clear(&Submission::new(0).with_requests(table(requests))).unwrap();
    (folder, ledger)
}

/// Each decision's id and status.
fn outcomes(ledger: &mut Ledger, submission: Submission) -> Vec<String> {
    ledger.clear(&submission).unwrap().decisions.iter().map(|row| format!("{} {}", row.id, row.status)).collect()
}

/// Each account's energy desired and delivered.
fn standings(ledger: &Ledger) -> Vec<(f64, f64)> {
    ledger.status().unwrap().accounts.iter().map(|own| (own.desired_mwh, own.delivered_mwh)).collect()
}

#[test]
fn a_cancelled_booking_frees_its_later_slots_and_counts_only_for_what_it_had() {
    let (_folder, mut ledger) =
        opened("supply_mw = 10", "id,account,power_mw,duration,earliest\na,a,8,3,0\nb,b,8,1,1\nc,c,1,1,9\n");
    let submission = Submission::new(1).with_cancelled(["c", "a", "a"]);
    assert_eq!(outcomes(&mut ledger, submission.clone()), ["a cancelled", "c cancelled", "b scheduled"]);
    assert_eq!((standings(&ledger), ledger.status().unwrap().waiting_requests), (vec![(8.0, 8.0); 2], 0));
    assert!(ledger.clear(&submission).unwrap().is_repeat && ledger.clear(&Submission::new(1)).is_err());
    assert!(!ledger.explain("c").unwrap().is_open);
    let again = ledger.clear(&Submission::new(2).with_cancelled(["a"])).unwrap();
    assert!(again.decisions.is_empty() && again.warnings[0].contains("`a` had nothing left"));
    assert_eq!(ledger.verify(None).unwrap().decisions, 4);
}

#[test]
fn a_cancelled_stay_keeps_only_what_it_had_already_lost() {
    // It needs all three of its slots, and is refused the first.
    let (_folder, mut ledger) = opened("supply_mw = 1", "id,power_mw,energy_mwh,arrival,departure\ncar,2,6,0,3\n");
    assert_eq!(outcomes(&mut ledger, Submission::new(1).with_cancelled(["car"])), ["car cancelled"]);
    assert_eq!(standings(&ledger), [(2.0, 0.0)]);
}

#[test]
fn an_amendment_keeps_memory_and_curtails_what_no_longer_fits() {
    let (folder, mut ledger) =
        opened("supply_mw = 10", "id,account,tier,power_mw,duration,earliest\na,a,1,4,2,0\nb,b,2,4,2,0\n");
    let mut other = Ledger::open(&folder).unwrap();
    let amended = other.amend(&garage("supply_mw = 5").set("policy", "level")).unwrap();
    assert_eq!((ledger.status().unwrap().head, &*ledger.status().unwrap().policy), (amended.head.clone(), "level"));
    assert_eq!(outcomes(&mut ledger, Submission::new(1)), ["b curtailed"]);
    assert_eq!(standings(&ledger), [(8.0, 4.0), (8.0, 8.0)]);
    let policies: Vec<String> = ledger.explain("b").unwrap().attempts.into_iter().map(|own| own.policy).collect();
    assert_eq!(policies, ["fair-play", "level"]);
    assert_eq!(ledger.verify(Some(&amended.head)).unwrap().vouched_for, Some(1));
}

#[test]
fn an_amendment_that_would_break_the_history_is_refused() {
    let (_folder, mut ledger) = opened("supply_mw = 10\nstart = 2026-03-04", "id,tier,power_mw,earliest\na,3,4,0\n");
    let head = ledger.status().unwrap().head;
    let moved = "mpc.baseMVA = 1; mpc.bus = [7 3 0 0 0 0 1 1 0]; mpc.gen = []; mpc.branch = [];";
    for (draft, expected) in [
        (garage("").set("slot_minutes", 15), "`slot_minutes` must stay 60"),
        (garage("start = 2026-03-05"), "`start` must stay 2026-03-04"),
        (garage("").set("tier_weights", "[1, 1]"), "each tier that has had a request"),
        (garage("network = 'moved.m'").with_file("moved.m", moved), "the market's buses first"),
    ] {
        let message = ledger.amend(&draft).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
    assert_eq!(ledger.verify(None).unwrap().head, head);
}

#[test]
fn any_run_of_amendments_and_cancellations_replays_as_it_was_cleared() {
    let choices = [
        ("clearing", ["lottery", "operator"]),
        ("policy", ["fair-play", "round-robin"]),
        ("memory", ["ratio", "running-average"]),
        ("unserved", ["lost", "carried"]),
        ("lookahead", ["0", "2"]),
        ("loading_limit", ["0.1", "0.4"]),
        ("tier_weights", ["[4, 2, 1]", "[9, 3, 0, 0]"]),
    ];
    for seed in 0..8 {
        let (folder, mut random) = (tempfile::tempdir().unwrap(), Random::new(Seed([seed; 32])));
        let mut ledger = Ledger::create(&folder, &congested().load_live().unwrap(), Seeds::Rehearsal).unwrap();
        ledger.clear(&submission(0)).unwrap();
        for interval in 1..8 {
            let draft =
                choices.iter().fold(congested(), |draft, (key, values)| draft.set(key, values[random.below(2)]));
            ledger.amend(&draft).unwrap();
            let cancelled = [0; 3].map(|_| format!("r{}-{}", random.below(9), interval - 1));
            ledger.clear(&submission(interval).with_cancelled(cancelled)).unwrap();
        }
        ledger.export(folder.path().join("public")).unwrap();
        let status = Ledger::open(folder.path().join("public")).unwrap().status().unwrap();
        assert_eq!(status, ledger.status().unwrap());
        assert!(status.accounts.iter().all(|own| own.delivered_mwh <= own.desired_mwh + 1e-9));
    }
}

#[test]
fn a_user_s_own_views_indexes_and_triggers_are_harmless() {
    let folder = tempfile::tempdir().unwrap();
    let (path, backup) = (folder.path().join(Ledger::FILE_NAME), folder.path().join("backup"));
    eventful(folder.path());
    let own = "CREATE VIEW refusals AS SELECT * FROM decisions WHERE status = 'refused'; CREATE TABLE notes (text);
               CREATE INDEX by_account ON requests (account); ANALYZE;
               CREATE TRIGGER meddle AFTER INSERT ON decisions BEGIN DELETE FROM requests; END;";
    Connection::open(&path).unwrap().execute_batch(own).unwrap();
    let mut ledger = Ledger::open(&folder).unwrap();
    ledger.clear(&submission(4)).unwrap();
    ledger.backup(&backup).unwrap();
    assert_eq!(Ledger::open(&backup).unwrap().verify(None).unwrap().intervals, 5);
    assert!(Connection::open(&backup).unwrap().prepare("SELECT * FROM refusals").is_ok());
}

#[test]
fn a_long_reader_blocks_neither_a_clear_nor_status() {
    let folder = tempfile::tempdir().unwrap();
    Ledger::create(&folder, &congested().load_live().unwrap(), Seeds::Secret).unwrap();
    let reader = Connection::open(folder.path().join(Ledger::FILE_NAME)).unwrap();
    let seen = || reader.query_row("SELECT intervals FROM head", [], |row| row.get::<_, usize>(0)).unwrap();
    reader.execute_batch("BEGIN").unwrap();
    assert_eq!(seen(), 0);
    Ledger::open(&folder).unwrap().clear(&submission(0)).unwrap();
    assert_eq!((Ledger::open(&folder).unwrap().status().unwrap().next_interval, seen()), (1, 0));
}

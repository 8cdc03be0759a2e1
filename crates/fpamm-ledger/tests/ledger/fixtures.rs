//! Ledgers that each version of the schema and the rules wrote. They must never be written again: every later version has
//! to open, verify and continue them as they are.

use std::path::{Path, PathBuf};

use fpamm_ledger::{Ledger, Submission};
use fpamm_sim::Draft;

use crate::table;

fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/ledgers-v1")
}

fn copy_of(name: impl AsRef<Path>) -> (tempfile::TempDir, Ledger) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::copy(fixtures().join(name), folder.path().join(Ledger::FILE_NAME)).unwrap();
    let ledger = Ledger::open(&folder).unwrap();
    (folder, ledger)
}

#[test]
fn old_ledgers_open_verify_and_go_on() {
    let heads = std::fs::read_to_string(fixtures().join("heads.txt")).unwrap();
    assert_eq!(heads.lines().count(), 19);
    for (name, head) in heads.lines().filter_map(|line| line.split_once(' ')) {
        let (folder, mut ledger) = copy_of(name);
        let audit = ledger.verify(Some(head)).unwrap();
        let intervals = audit.intervals;
        assert_eq!((&*audit.head, audit.differing_answers), (head, 0), "{name}");
        assert_eq!(
            std::fs::read(folder.path().join(Ledger::FILE_NAME)).unwrap(),
            std::fs::read(fixtures().join(name)).unwrap()
        );
        let requests = table(&format!("id,account,bus,power_kw,earliest\nlater,newcomer,1,1,{intervals}\n"));
        let submission = Submission::new(intervals).with_requests(requests);
        assert_eq!(ledger.announce(&submission).unwrap(), ledger.clear(&submission).unwrap().input_hash);
        assert!(!ledger.explain("later").unwrap().attempts.is_empty(), "{name}");
        assert_eq!(ledger.verify(Some(head)).unwrap().intervals, intervals + 1);
        ledger.export(folder.path().join("public")).unwrap();
        let audit = Ledger::open(folder.path().join("public")).unwrap().verify(Some(head)).unwrap();
        assert_eq!(audit.vouched_for, Some(intervals));
    }
}

#[test]
fn an_old_export_is_audited_without_being_changed() {
    let (folder, export) = copy_of("pandapower.export");
    assert_eq!(export.verify(None).unwrap().head, copy_of("pandapower.sqlite").1.status().unwrap().head);
    drop(export);
    let files: Vec<_> =
        std::fs::read_dir(&folder).unwrap().map(|file| std::fs::read(file.unwrap().path()).unwrap()).collect();
    assert!(files == [std::fs::read(fixtures().join("pandapower.export")).unwrap()]);
}

#[test]
fn new_intervals_of_an_old_ledger_have_the_corrected_network() {
    let (_folder, mut ledger) = copy_of("pandapower.sqlite");
    (6..12).for_each(|interval| _ = ledger.clear(&Submission::new(interval)).unwrap());
    let requests = table("id,bus,power_mw,earliest\ndark,6,1,12\nswitch,4,4,12\nslack,8,1,12\n");
    let mut decisions = ledger.clear(&Submission::new(12).with_requests(requests)).unwrap().decisions;
    decisions.sort_by_key(|row| row.id.clone());
    // If it is drawn before a load that is booked, the refused one is tried again before the network's store charges.
    decisions.dedup_by(|row, before| (&row.id, &row.reason) == (&before.id, &before.reason));
    assert_eq!(decisions.iter().map(|row| &*row.reason).collect::<Vec<_>>(), ["supply", "", "branch switch1"]);
}

#[test]
fn an_old_ledger_can_be_amended_at_once_and_a_failed_try_leaves_it_old() {
    let (folder, mut ledger) = copy_of("ewma-curtailed.sqlite");
    let head = ledger.status().unwrap().head;
    assert!(ledger.amend(&Draft::text("new", "slot_minutes = 5")).is_err());
    let connection = rusqlite::Connection::open(folder.path().join(Ledger::FILE_NAME)).unwrap();
    assert_eq!(connection.pragma_query_value(None, "user_version", |row| row.get(0)), Ok(1));
    ledger.amend(&Draft::text("new", "supply_mw = 3")).unwrap();
    ledger.clear(&Submission::new(8)).unwrap();
    assert_eq!(ledger.verify(Some(&head)).unwrap().amendments, [8]);
}

#[test]
fn ledgers_of_schema_2_verify_and_go_on() {
    let folder = fixtures().with_file_name("ledgers-v2");
    let heads = std::fs::read_to_string(folder.join("heads.txt")).unwrap();
    assert_eq!(heads.lines().count(), 6);
    for (name, head) in heads.lines().filter_map(|line| line.split_once(' ')) {
        let (_copy, mut ledger) = copy_of(folder.join(name));
        assert_eq!(ledger.verify(Some(head)).unwrap().head, head, "{name}");
        if name != "site.sqlite" {
            ledger.clear(&Submission::new(5)).unwrap();
            assert_eq!(ledger.verify(Some(head)).unwrap().intervals, 6, "{name}");
        }
    }
}

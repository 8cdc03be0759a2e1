//! Ledgers that schema 1 and rules 1 wrote. They must never be written again: every later version has
//! to open, verify and continue them as they are.

use std::path::Path;

use fpamm_ledger::{Ledger, Submission};

use crate::table;

#[test]
fn old_ledgers_open_verify_and_go_on() {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/ledgers-v1");
    let heads = std::fs::read_to_string(fixtures.join("heads.txt")).unwrap();
    assert_eq!(heads.lines().count(), 19);
    for (name, head) in heads.lines().filter_map(|line| line.split_once(' ')) {
        let folder = tempfile::tempdir().unwrap();
        std::fs::copy(fixtures.join(name), folder.path().join(Ledger::FILE_NAME)).unwrap();
        let mut ledger = Ledger::open(&folder).unwrap();
        let intervals = ledger.verify(Some(head)).unwrap().intervals;
        let requests = table(&format!("id,account,bus,power_mw,earliest\nlater,newcomer,1,0.001,{intervals}\n"));
        ledger.clear(&Submission::new(intervals).with_requests(requests)).unwrap();
        assert!(!ledger.explain("later").unwrap().attempts.is_empty(), "{name}");
        assert_eq!(ledger.verify(Some(head)).unwrap().intervals, intervals + 1);
    }
}

//! A site's ledger, while the service runs.

use fpamm_ledger::Ledger;
use fpamm_ledger::site::{Holder, Journal};
use serde_json::json;

use crate::{Bench, START, draft};

#[test]
fn an_amendment_takes_hold_at_once_and_the_audit_follows_it() {
    let mut bench = Bench::shared();
    let amended = bench.ledger().amend(&draft("", "charger\n0\n1\n2\n").set("supply_amps", 20)).unwrap();
    bench.wait(200);
    assert_eq!((bench.obey(0), bench.obey(1)), (vec![10], vec![10]));
    let audit = bench.ledger().verify(Some(&amended.head)).unwrap();
    assert_eq!((audit.amendments.len(), audit.decisions), (1, 5));
    assert_eq!(Vec::from_iter(bench.ledger().stay("1").unwrap().limits.iter().map(|own| own.amps)), [32, 16, 10]);
    assert!(bench.ledger().amend(&draft("", "charger\n0\n")).unwrap_err().to_string().contains("`1` has a car"));
    assert!(Journal::open(bench.folder.path()).is_err_and(|error| error.to_string().contains("another `fpamm serve`")));
}

#[test]
fn any_change_to_the_record_fails_the_audit() {
    let bench = Bench::shared();
    for change in [
        "UPDATE limits SET amps = 17 WHERE amps = 16",
        "DELETE FROM limits WHERE number = 3",
        "UPDATE observations SET account = 'west' WHERE account = 'south'",
        "INSERT INTO observations VALUES (NULL, 9, 0, 'read', 1, NULL, 70, NULL)",
        "UPDATE steps SET time = time + 1",
        "UPDATE steps SET rules = 1",
    ] {
        let copy = bench.folder.path().join("public.sqlite");
        bench.ledger().export(&copy).unwrap();
        Ledger::open(&copy).unwrap().verify(None).unwrap();
        rusqlite::Connection::open(&copy).unwrap().execute_batch(change).unwrap();
        assert!(Ledger::open(&copy).unwrap().verify(None).is_err(), "{change}");
    }
}

#[test]
fn no_secret_or_tag_is_stored_and_a_new_secret_replaces_the_old() {
    let (bench, holder) = (Bench::shared(), Holder::Account("north".to_owned()));
    let [old, new] = [(); 2].map(|()| bench.ledger().new_secret(&holder).unwrap());
    assert_eq!([&old, &new].map(|secret| bench.ledger().holder(secret.as_bytes()).unwrap()), [None, Some(holder)]);
    assert!(bench.ledger().new_secret(&Holder::Charger("9".to_owned())).is_err());
    let copy = bench.folder.path().join("backup.sqlite");
    bench.ledger().backup(&copy).unwrap();
    let stored = String::from_utf8_lossy(&std::fs::read(copy).unwrap()).to_lowercase();
    assert!(stored.contains("north") && !stored.contains("card-") && !stored.contains(&new));
}

#[test]
fn energy_counts_in_the_month_that_it_was_metered_and_stays_can_be_studied() {
    let mut bench = Bench::new();
    let id = bench.start(0);
    bench.wait(11 * 3_600_000);
    bench.read(0, json!([{ "value": "9000" }]));
    bench.wait(3 * 3_600_000);
    bench.call(0, "StopTransaction", json!({ "transactionId": id, "meterStop": 15_000, "timestamp": bench.stamp() }));
    let midnight = START + 12 * 3600;
    assert_eq!([0..midnight, midnight..i64::MAX].map(|times| bench.ledger().usage(times).unwrap()[0].1), [4.0, 6.0]);
    let mut table = Vec::new();
    bench.ledger().write_stays(&mut table).unwrap().unwrap();
    let study = draft("", "charger\n0\n1\n").with_file("stays.csv", table).set("requests", "stays.csv").load().unwrap();
    assert_eq!(fpamm_sim::Study::new(&study).run().unwrap().policies[0].summary.figures.delivered_mwh, 0.01);
}

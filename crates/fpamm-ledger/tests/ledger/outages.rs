//! A live market with stores, branches that go out, and N-1.

use fpamm_core::{Random, Seed};
use fpamm_ledger::{Ledger, Seeds, Submission};
use fpamm_sim::Draft;

use crate::{congested, submission, table};

#[test]
fn a_branch_that_goes_out_curtails_what_the_store_beyond_it_cannot_cover() {
    // Branch 14 is the only way to bus 8.
    let draft = Draft::text("s.toml", "network = 'ieee14'\nslot_minutes = 60\nstorage = 'b.csv'")
        .with_file("b.csv", "name,bus,power_mw,energy_mwh,efficiency\nbarn,8,5,7,1\n");
    let folder = tempfile::tempdir().unwrap();
    let mut ledger = Ledger::create(&folder, &draft.load_live().unwrap(), Seeds::Secret).unwrap();
    let mut clear = |submission: Submission| {
        let rows = ledger.clear(&submission).unwrap().decisions;
        let status = ledger.status().unwrap();
        (
            Vec::from_iter(rows.into_iter().map(|row| format!("{} {}", row.id, row.status))).join(", "),
            status.stored_mwh["barn"],
            status.branches_out,
        )
    };
    let rows = "id,account,bus,tier,power_mw,duration,earliest\na,a,8,1,3,2,0\nb,b,8,2,4,2,0\n";
    assert_eq!(clear(Submission::new(0).with_requests(table(rows))).1, 5.0);
    assert_eq!(
        clear(Submission::new(1).with_branches_out(["14"])),
        ("b curtailed".to_owned(), 2.0, vec!["14".to_owned()])
    );
    let rows = "id,account,bus,power_mw,earliest\nc,c,8,3,2\n";
    assert_eq!(clear(Submission::new(2).with_requests(table(rows))).0, "c refused");
    assert_eq!(clear(Submission::new(3).with_branches_back(["14"])), (String::new(), 7.0, Vec::new()));
    assert!(ledger.clear(&Submission::new(3)).unwrap_err().to_string().contains("has been cleared with other"));
    assert!(
        ledger.clear(&Submission::new(4).with_branches_out(["21"])).unwrap_err().to_string().contains("from 1 to 20")
    );
    assert_eq!(ledger.verify(None).unwrap().intervals, 4);
}

#[test]
fn it_replays_through_any_amendments_and_switchings() {
    let stores = ["a,9,20,30,1\nb,3,10,40,0.5\n", "b,3,15,12,0\n", ""];
    let mut reasons = String::new();
    for seed in 0..6 {
        let (folder, mut random) = (tempfile::tempdir().unwrap(), Random::new(Seed([seed; 32])));
        let mut draft = || {
            let rows = format!("name,bus,power_mw,energy_mwh,initial_share\n{}", stores[random.below(5) % 3]);
            let draft = congested().set("emergency_limit", 0.25).set("storage", "b.csv").with_file("b.csv", rows);
            draft
                .set("security", ["none", "n-1"][random.below(2)])
                .set("clearing", ["lottery", "operator"][random.below(3) / 2])
        };
        let mut ledger = Ledger::create(&folder, &draft().load_live().unwrap(), Seeds::Rehearsal).unwrap();
        for interval in 0..9 {
            (interval % 3 == 2).then(|| ledger.amend(&draft()).unwrap());
            let branch = |interval: usize| [(1 + (usize::from(seed) + 7 * interval) % 20).to_string()];
            let supply = table(&format!("slot,gen1,gen2\n{interval},{},5\n", interval * 37 % 90));
            let submission = submission(interval)
                .with_supply(supply)
                .with_branches_out(branch(interval + 2))
                .with_branches_back(branch(interval));
            reasons.extend(
                ledger
                    .clear(&submission)
                    .unwrap()
                    .decisions
                    .into_iter()
                    .map(|row| format!("{} {}\n", row.status, row.reason)),
            );
        }
        ledger.export(folder.path().join("public")).unwrap();
        let public = Ledger::open(folder.path().join("public")).unwrap();
        assert_eq!(public.verify(None).unwrap().differing_answers, 0);
        assert_eq!(public.status().unwrap(), ledger.status().unwrap());
    }
    assert!([" after losing branch ", "curtailed"].iter().all(|words| reasons.contains(words)));
}

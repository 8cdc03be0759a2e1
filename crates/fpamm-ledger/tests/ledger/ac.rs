//! A live market under AC physics.

use fpamm_core::{Direction, Random, Seed};
use fpamm_ledger::{Ledger, Seeds, Submission};
use fpamm_sim::Draft;
use rusqlite::Connection;

use crate::{HEADER, congested, rows, submission, table};

/// The usual rows, of which some export and some have a power factor.
fn flowing(interval: usize) -> Submission {
    let ends = [",export,", ",,0.9", ",import,", ",export,0.95"].into_iter().cycle();
    let rows = String::from_iter(rows(interval).lines().zip(ends).map(|(row, end)| format!("{row}{end}\n")));
    Submission::new(interval).with_requests(table(&format!("{},direction,power_factor\n{rows}", HEADER.trim())))
}

#[test]
fn a_market_that_turns_to_ac_replays_through_any_amendments_and_cancellations() {
    let choices = [
        ("clearing", ["lottery", "operator"]),
        ("unserved", ["lost", "carried"]),
        ("loading_limit", ["0.15", "0.4"]),
        ("voltage_min", ["0.94", "0.988"]),
    ];
    let mut reasons = String::new();
    for seed in 0..6 {
        let (folder, mut random) = (tempfile::tempdir().unwrap(), Random::new(Seed([seed; 32])));
        let mut ledger = Ledger::create(&folder, &congested().load_live().unwrap(), Seeds::Rehearsal).unwrap();
        ledger.clear(&submission(0)).unwrap();
        for interval in 1..8 {
            let draft =
                choices.iter().fold(congested(), |draft, (key, values)| draft.set(key, values[random.below(2)]));
            let is_level = seed % 2 == 1;
            let draft = if is_level { draft.set("clearing", "lottery").set("policy", "level") } else { draft };
            ledger.amend(&draft.set("physics", "ac")).unwrap();
            let supply = table(&format!("slot,gen1,gen2\n{},{},20\n", interval + 1, 100.0 * random.uniform()));
            let cancelled = [format!("r{}-{}", random.below(9), interval - 1)];
            let cleared = ledger.clear(&flowing(interval).with_supply(supply).with_cancelled(cancelled)).unwrap();
            reasons.extend(cleared.decisions.into_iter().map(|row| format!("{} {}\n", row.status, row.reason)));
        }
        assert!(ledger.amend(&congested()).unwrap_err().to_string().contains("`physics` must stay"));
        ledger.export(folder.path().join("public")).unwrap();
        let public = Ledger::open(folder.path().join("public")).unwrap();
        assert_eq!(public.verify(None).unwrap().intervals, 8);
        assert_eq!(public.status().unwrap(), ledger.status().unwrap());
    }
    assert!(["refused voltage ", "refused branch ", "curtailed"].iter().all(|word| reasons.contains(word)));
}

#[test]
fn a_request_s_direction_is_part_of_the_record() {
    let folder = tempfile::tempdir().unwrap();
    let mut ledger =
        Ledger::create(&folder, &Draft::preset("village-evening").unwrap().load_live().unwrap(), Seeds::Secret)
            .unwrap();
    let rows = "id,account,bus,power_kw,earliest,direction\nsun,farm,44,90,0,export\ncar,farm,3,7,0,\n";
    ledger.clear(&Submission::new(0).with_requests(table(rows))).unwrap();
    let story = ledger.explain("sun").unwrap();
    assert_eq!((story.direction, &*story.attempts[0].reason), (Direction::Export, "voltage 44"));
    let standings = ledger.status().unwrap().accounts.into_iter().map(|own| (own.direction, own.ratio));
    assert_eq!(Vec::from_iter(standings), [(Direction::Export, 0.0), (Direction::Import, 1.0)]);
    ledger.verify(None).unwrap();
    Connection::open(folder.path().join(Ledger::FILE_NAME))
        .unwrap()
        .execute_batch("UPDATE ac_requests SET power_factor = 0.9")
        .unwrap();
    assert!(Ledger::open(&folder).unwrap().verify(None).is_err());
}

//! Many runs, on many threads and machines.

use fpamm_core::policy::BuiltIn;
use fpamm_sim::{Draft, Error, Scenario, Shard, Study};

use crate::{draft, run};

/// 70 MW of essential load, on a 60 MW unit that is down a tenth of the time and a 40 MW one that is down a fifth.
fn unreliable() -> Draft {
    let toml = "network = 'pair.m'\nloading_limit = 9\nslot_minutes = 60\nintervals = 200\noutages = 'o.csv'\n\
                [demand]\nscale = 1.75\nessential_share = 1";
    draft(toml, &[("o.csv", "generator,mttf_hours,mttr_hours\nCoal,45,5\nWind farm,8,2\n")])
}

#[test]
fn adequacy_matches_the_capacity_outage_table() {
    let summary = run(&unreliable().set("runs", 300)).summary;
    // Each state's chance, and the MW that it lacks.
    let table = [(0.9 * 0.2, 10.0), (0.1 * 0.8, 30.0), (0.1 * 0.2, 70.0)];
    let hours: f64 = table.iter().map(|state| 200.0 * state.0).sum();
    let energy_mwh: f64 = table.iter().map(|state| 200.0 * state.0 * state.1).sum();
    let (mean, stderr) = (summary.figures, summary.stderr.unwrap());
    assert!((mean.loss_of_load_hours - hours).abs() < 3.0 * stderr.loss_of_load_hours, "{mean:?}");
    assert!((mean.unserved_mwh - energy_mwh).abs() < 3.0 * stderr.unserved_mwh, "{mean:?}");
    assert!(stderr.loss_of_load_hours < 0.02 * hours && stderr.unserved_mwh < 0.03 * energy_mwh);
}

#[test]
fn an_account_s_shortfalls_are_counted_in_hours() {
    let files = [("s.csv", "slot,gen1\n0,0\n1,5\n2,0\n3,0\n"), ("r.csv", "power_mw,earliest\n2,0\n2,1\n2,2\n2,3\n")];
    let account = run(&draft("supply = 's.csv'\nrequests = 'r.csv'", &files)).accounts[0].figures;
    assert_eq!((account.loss_of_load_hours, account.longest_shortfall_hours, account.unserved_mwh), (1.5, 1.0, 3.0));
}

fn noisy(seed: u64) -> Scenario {
    let keys = [
        ("demand.essential_share", 0.2),
        ("demand.noise", 0.2),
        ("loading_limit", 1.0),
        ("intervals", 20.0),
        ("runs", 7.0),
    ];
    keys.into_iter().fold(unreliable(), |draft, (key, value)| draft.set(key, value)).set("seed", seed).load().unwrap()
}

fn study(scenario: &Scenario) -> Study<'_> {
    Study::comparing(scenario, [BuiltIn::FairPlay, BuiltIn::Level]).with_bound(true)
}

#[test]
fn threads_and_shards_cannot_change_a_digit() {
    let scenario = noisy(1);
    let whole = study(&scenario).with_threads(1).run().unwrap();
    assert_eq!(study(&scenario).with_threads(2).run().unwrap(), whole);
    let folder = tempfile::tempdir().unwrap();
    let stored = |index: usize| {
        let path = folder.path().join(index.to_string());
        std::fs::write(&path, study(&scenario).run_shard(index, 3).unwrap().to_text()).unwrap();
        Shard::read(path)
    };
    for order in [[0, 1, 2], [2, 0, 1], [1, 2, 0]] {
        assert_eq!(Shard::merge(order.map(stored)).unwrap(), whole);
    }
    assert_ne!(study(&noisy(2)).run().unwrap(), whole);
}

#[test]
fn a_merge_names_each_shard_at_fault() {
    let (folder, own, foreign) = (tempfile::tempdir().unwrap(), noisy(1), noisy(2));
    let text = |scenario, index| study(scenario).run_shard(index, 4).unwrap().to_text();
    let files = [
        ("first", text(&own, 0)),
        ("again", text(&own, 0)),
        ("cut", text(&own, 1)[..900].to_owned()),
        ("foreign", text(&foreign, 2)),
        ("newer", text(&own, 3).replacen("\"version\":2", "\"version\":3", 1)),
    ];
    let read = |(name, text): &(&str, String)| {
        std::fs::write(folder.path().join(name), text)
            .map_err(Error::from)
            .and_then(|()| Shard::read(folder.path().join(name)))
    };
    let message = Shard::merge(files.iter().map(read)).unwrap_err().to_string();
    for expected in [
        "again: it repeats",
        "cut: it is cut off",
        "foreign: it is not of the same",
        "newer: it has format version 3",
        "shard 1/4: it is missing",
    ] {
        assert!(message.contains(expected), "`{message}` lacks `{expected}`");
    }
}

/// These were written by each version of the format, and must never be written again.
#[test]
fn stored_shards_still_merge() {
    ["tests/shards-v1", "tests/shards-v2"].into_iter().for_each(assert_merges);
}

fn assert_merges(folder: &str) {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
    let merged = Shard::merge(["0.jsonl", "1.jsonl"].map(|name| Shard::read(folder.join(name)))).unwrap();
    let [found, expected] = [merged.to_json(), std::fs::read_to_string(folder.join("summary.json")).unwrap()];
    let lines: Vec<&str> = found.lines().map(|line| line.trim_end_matches(',')).collect();
    assert!(expected.lines().all(|line| lines.contains(&line.trim_end_matches(','))));
}

//! What `--out` writes, and what it never does.

use crate::Desk;

#[test]
fn bad_input_exits_2_and_writes_nothing() {
    let desk = Desk::new();
    desk.write("s.toml", "supply_mw = 1\nrequests = 'r.csv'\nsed = 1");
    desk.write("r.csv", "power_mw,earliest\n-1,0\n");
    let message = desk.fail("run s.toml --out out", 2);
    assert!(
        message.contains("s.toml, line 3")
            && message.contains("did you mean `seed`")
            && message.contains("r.csv, row 2")
    );
    for words in [
        "run nothing",
        "run --policy fair",
        "run --shard 3/3 --out out",
        "run --runs 0",
        "flow r.csv",
        "market status .",
        "merge . --out out",
    ] {
        assert!(desk.fail(words, 2).contains("error"), "{words}");
    }
    assert_eq!(desk.list(""), "r.csv s.toml");
}

#[test]
fn results_replace_earlier_results_but_never_a_user_s_files() {
    let desk = Desk::new();
    desk.run("run starter --detail --out out");
    desk.write("out/notes.txt", "mine");
    desk.run("run two-node --out out");
    assert_eq!(
        desk.list("out"),
        "accounts.csv branches.csv intervals.csv network.m notes.txt report.html scenario.toml summary.json"
    );
    assert!(desk.fail("run out/scenario.toml --out out", 2).contains("it is an input"));

    desk.write("out/accounts.csv", "account,contract_kw\n");
    assert!(desk.fail("run starter --out out", 2).contains("accounts.csv: it already exists"));

    desk.run("new mine");
    desk.write("mine/requests.csv", "edited");
    assert!(
        desk.fail("new mine", 2).contains("already exists")
            && desk.fail("run two-node --out mine", 2).contains("already exists")
    );
    assert_eq!(
        (desk.list("mine"), desk.read("mine/requests.csv")),
        ("requests.csv scenario.toml supply.csv".into(), "edited".into())
    );
}

#[test]
fn shards_merge_to_the_same_bytes() {
    let (desk, study) = (Desk::new(), "run DATA/feeder/scenario.toml --runs 5");
    desk.run(&format!("{study} --threads 1 --out whole"));
    (0..3).for_each(|shard| _ = desk.run(&format!("{study} --shard {shard}/3 --out {shard}")));
    desk.run("merge 2 0 1 --out merged");
    for name in desk.list("whole").split(' ') {
        assert_eq!(desk.read(&format!("merged/{name}")), desk.read(&format!("whole/{name}")), "{name}");
    }
    assert_eq!(desk.run(&format!("{study} --threads 2 --json")), desk.read("whole/summary.json"));
    assert!(desk.fail("merge 0 1 --out partial", 2).contains("shard 2/3: it is missing"));
    assert!(desk.fail("merge 0 1 2 --out 1", 2).contains("holds a shard"));
}

#[test]
fn names_stay_text_in_tables_and_the_terminal() {
    let desk = Desk::new();
    desk.write("s.toml", "supply_mw = 1\nrequests = 'r.csv'");
    desk.write(
        "r.csv",
        "id,account,power_mw,earliest\n@x,=1+1,2,0\ny,\u{1b}[2J,2,0\nz,<script>alert(1)</script>,2,0\n",
    );
    let printed = desk.run("run s.toml --detail --out out");
    assert!(printed.contains("\\u{1b}[2J") && !printed.contains('\u{1b}'));
    assert!(desk.read("out/accounts.csv").contains("\n'=1+1,") && desk.read("out/decisions.csv").contains(",'@x,"));
    assert!(!desk.read("out/report.html").contains("<script>alert"));

    desk.run("market init market s.toml");
    let told =
        ["clear market --interval 0 --requests r.csv", "status market", "explain market y", "explain market '@x"];
    assert!(told.iter().all(|words| !desk.run(&format!("market {words}")).contains('\u{1b}')));
    assert!(!desk.fail("market explain market \u{1b}[2J", 2).contains('\u{1b}'));
}

#[test]
fn skipped_rows_are_counted_and_listed() {
    let desk = Desk::new();
    desk.write("s.toml", "supply_mw = 1\nrequests = { file = 'r.csv', skip_bad_rows = true }");
    desk.write("r.csv", "power_mw,earliest\n1,0\nNA,0\n");
    let output = desk.command("run s.toml --out out").output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("1 row skipped:\n  r.csv, row 3"));
    assert!(
        desk.read("out/skipped.csv").contains("r.csv,3,")
            && desk.read("out/summary.json").contains("\"skipped_rows\": 1")
    );
}

#[test]
fn the_size_that_is_found_gives_the_share_when_it_is_run() {
    let (desk, garage) = (Desk::new(), "DATA/garage/scenario.toml --set clearing=metered");
    let found = desk.json(&format!("size {garage} --worst 95% --out out"));
    assert_eq!(desk.list("out"), "report.html scenario.toml sizes.csv summary.json");
    let summary = desk
        .json(&format!("run {garage} --set supply_kw={} --detail --out out", found["policies"]["level"]["supply_kw"]));
    assert!(summary["worst_ratio"].as_f64() >= Some(0.95) && summary["most_pauses"].as_f64() <= Some(4.0));
    assert!(desk.list("out").contains("charging.csv") && !desk.list("out").contains("sizes.csv"));
}

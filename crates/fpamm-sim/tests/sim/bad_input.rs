//! Every fault is found before anything runs, with its file, row and cause.

use crate::draft;

const TOML: &str = "network = 'pair.m'\nrequests = 'r.csv'\n";
const REQUESTS: (&str, &str) = ("r.csv", "id,bus,power_mw,earliest\na,1,1,1\n");

fn problems(toml: &str, files: &[(&str, &str)]) -> String {
    draft(toml, files).load().unwrap_err().to_string()
}

#[test]
fn all_problems_are_listed_at_once() {
    let requests = "id,bus,tier,power_mw,duration,earliest,latest\n\
                    a,9,1,1,1,0,0\na,1,1,1,1,0,0\nc,1,1,-1,1,0,0\nd,1,1,inf,1,0,0\ne,1,1,,1,0,0\nf,1,1,1,1,5,4\n\
                    g,1,4,1,1,0,0\nh,1,1,1,4000000000,0,0\ni,1,1,1,1,1774000000,1774000000\nTotal,1,1,9,1,0,0\nj,1,1";
    let toml = format!(
        "{TOML}supply = 's.csv'\nlookahed = 2\npolicy = 'level'\n[market]\nmemory_step = 2\nclearing = 'auction'"
    );
    insta::assert_snapshot!(problems(&toml, &[("r.csv", requests), ("s.csv", "slot,gen1,Wind fram\n0,1,1\n0,x,1\n")]));
}

#[test]
fn each_kind_of_file_says_how_to_mend_it() {
    let cases = [
        ("supply = 'x.csv'", "slot,gen1\n0,1\n", "x.csv: it does not cover slot 1"),
        ("supply = 'x.csv'", "slot,gen1\n0,n/a\n1,n/a\n", "x.csv, row 3: `gen1` is `n/a`"),
        ("supply = 'gone.csv'", "", "s.toml, line 3: `supply` names gone.csv, but there is no such file"),
        ("essential = 'x.csv'", "slot,bus3\n0,1\n", "`bus3`, which is not a bus"),
        ("accounts = 'x.csv'", "account,target\na,1.5\n", "x.csv, row 2: `target` is `1.5`, which is not from 0 to 1"),
        ("accounts = 'x.csv'", "account,target\na,1\na,1\n", "row 3: `account` is `a`, which is listed twice"),
        ("outages = 'x.csv'", "generator,mttf_hours,mttr_hours\nCole,1,1\n", "did you mean `Coal`?"),
        ("time_zone = 'Oslo'", "", "line 3: `time_zone` must be a zone's name"),
        ("seed = “1”", "", "use straight quotes"),
    ];
    for (key, file, expected) in cases {
        let message = problems(&format!("{TOML}{key}"), &[REQUESTS, ("x.csv", file)]);
        assert!(message.contains(expected), "`{message}` lacks `{expected}`");
    }
}

#[test]
fn a_misspelt_column_is_not_taken_for_an_absent_one() {
    assert!(problems(TOML, &[("r.csv", "id,bus,power_mw,earliest,duraton\na,1,1,0,3\n")]).contains("`duration`"));
}

#[test]
fn just_past_each_limit_the_key_is_named() {
    let past = [
        ("intervals", "2000001"),
        ("runs", "1000001"),
        ("lookahead", "10001"),
        ("slot_minutes", "10081"),
        ("market.inner_steps", "100001"),
        ("demand.requests_per_account", "10001"),
        ("demand.accounts_per_bus", "500001"),
        ("demand.shift_slots", "10000"),
    ];
    for (key, value) in past {
        let message =
            draft("network = 'pair.m'\nintervals = 1\n[demand]", &[]).set(key, value).load().unwrap_err().to_string();
        assert!(message.contains(&format!("`{key}`")), "{message}");
    }
    let nested = format!("x = {}{}", "[".repeat(100_000), "]".repeat(100_000));
    assert!(problems(&nested, &[]).starts_with("s.toml, line 1"));
}

#[test]
fn what_would_be_misread_is_refused() {
    let cases = [
        ("supply = 'x.csv'", "time,PV (kWh)\n2026-01-13 07:00,1\n", "one row does not show"),
        ("supply = 'x.csv'", "Date,Hour,solar\n2026-01-13,7,2\n", "may count from 0 or from 1"),
        ("supply = 'x.csv'", "Date,Hour,solar\n2026-01-13,0,2\n2026-01-13,24,2\n", "row 3: `Hour` is `24`"),
        ("supply = 'x.csv'", "Date,Hour,Minute,solar\n2026-01-13,7,60,2\n", "row 2: there is no such time"),
        ("supply = 'x.csv'", "slot,PV (kWh)\n0,90001\n1,90003\n2,90004\n", "running total"),
        ("supply = 'x.csv'", "slot,solar,wind,Total\n0,1,2,3\n", "`Total` would be added"),
        ("supply = 'x.csv'", "slot,supply_kw,Battery [%]\n0,1,80\n", "`Battery [%]` would be added"),
        (
            "supply_kw = 1\nrequests = { file = 'x.csv', columns = { power_mw = 'P (kW)' } }",
            "P (kW),earliest\n1,0\n",
            "map it to `power_kw`",
        ),
        (
            "supply_kw = 1\nrequests = 'x.csv'",
            "power_kw,energy_kwh,arrival,departure\n4,9,46095.75,46096\n",
            "a time beside a slot",
        ),
        ("supply_kw = 1\nrequests = 'x.csv'", "power_kw,energy_kwh,arrival,departure\n4,9,0,100001\n", "100,000 slots"),
        ("supply_kw = 1\nloading_limit = 80", "", "`loading_limit` must be"),
        ("network = 'pair.m'\n[demand]\nprofile = 'x.csv'", "slot,area 2\n0,1\n", "no column for area 1"),
    ];
    for (toml, file, expected) in cases {
        let message = problems(toml, &[("x.csv", file)]);
        assert!(message.contains(expected), "`{message}` lacks `{expected}`");
    }
}

#[test]
fn a_misplaced_key_is_told_where_it_belongs() {
    let toml = "skip_bad_rows = true\n[requests]\nfile = 'r.csv'\n[requests.columns]\nsupply_kw = 9\npolicy = 'level'";
    let found = problems(toml, &[REQUESTS]);
    for hint in ["did you mean `requests.skip_bad_rows`?", "move it above the first `[table]`", "`market.policy`?"] {
        assert!(found.contains(hint), "{found}");
    }
}

#[test]
fn every_mapped_column_that_is_absent_is_named() {
    let toml = "supply_kw = 9\n[requests]\nfile = 'r.csv'\ncolumns = { id = 'Session', account = 'Driver' }";
    let found = problems(toml, &[REQUESTS]);
    assert!(found.contains("no column `Session`") && found.contains("no column `Driver`"), "{found}");
}

#[test]
fn doubtful_accounts_and_an_empty_study_get_a_warning() {
    let warnings = |toml, rows| draft(toml, &[("r.csv", rows)]).load().unwrap().warnings().join("\n");
    let found = warnings(TOML, "account,bus,power_mw,earliest\nMüller,1,1,0\n,1,1,0\nmüller,1,1,0\n");
    assert!(found.contains("empty in 1 of its rows, first in row 3") && found.contains("`Müller` and `müller`"));
    assert_eq!(warnings(TOML, REQUESTS.1), "");
    assert!(warnings("network = 'pair.m'", "").contains("`[demand]`"));
}

#[test]
fn rows_that_share_a_cause_are_one_message() {
    let rows: String = (0..1500).map(|nth| format!("r{nth},1,x{nth},0\n")).collect();
    let found = problems(TOML, &[("r.csv", &format!("id,bus,power_mw,earliest\n{rows}z,9,1,0\n"))]);
    let expected = "r.csv, row 2: `power_mw` is `x0`, which is not a finite number (1500 rows: also 3, 4, 5, 6, 7, …)\n\
                    r.csv, row 1502: `bus` is `9`, which is not a bus of the network";
    assert_eq!(found, expected);
}

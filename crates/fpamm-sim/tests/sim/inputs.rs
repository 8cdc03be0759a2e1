//! What each kind of table means.

use fpamm_sim::Draft;

use crate::{draft, run};

fn by_interval(draft: &Draft, figure: fn(&fpamm_sim::results::IntervalFigures) -> f64) -> Vec<f64> {
    run(draft).intervals.iter().map(figure).collect()
}

#[test]
fn the_order_of_rows_changes_nothing() {
    let mut rows: Vec<String> = (0..60)
        .map(|nth| format!("r{nth},a{},{},{},{},{}", nth % 7, 1 + nth % 2, 5 + nth % 11, nth % 5, nth % 5 + nth % 3))
        .collect();
    for header in ["id,account,bus,power_mw,earliest,latest", "note,account,bus,power_mw,earliest,latest"] {
        let mut result = || {
            rows.reverse();
            rows.rotate_left(17);
            run(&draft(
                "network = 'pair.m'\nrequests = 'r.csv'",
                &[("r.csv", &format!("{header}\n{}", rows.join("\n")))],
            ))
        };
        let first = result();
        assert!(first.summary.figures.served_share < 0.95 && first == result());
    }
}

#[test]
fn saved_forms_of_a_scenario_s_files_give_the_same_result() {
    let toml = "network = 'pair.m'\nrequests = 'r.csv'\nsupply = 's.csv'\naccounts = 'a.csv'\n";
    let clean = [
        ("r.csv", "id,account,bus,power_mw,earliest\n1,Flat 1,2,20.5,0\n2,Flat 1,1,30,1\n3,7,2,15,1\n"),
        ("s.csv", "slot,gen1,gen2\n0,10,12.5\n1,30,0\n"),
        ("a.csv", "account,contract_mw,target\nFlat 1,25,0.9\n"),
    ];
    let others = [
        (
            "r.csv",
            ";ID;Account;Bus;Power kW;Earliest\n0;1.0;Flat\u{a0}1;2,0;20500;0\n1;2.0;Flat 1;1,0;30000;1\n2;3.0;7.0;2,0;15000;1\n",
        ),
        ("s.csv", "Slot\tRemarks\tWind Farm (kW)\tcoal\n1\tcalm\t0\t30\n0\t\t12500\t10\n"),
        ("a.csv", "Account,Target,Contract kW\nFlat 1,90%,25000\n"),
    ];
    let expected = run(&draft(toml, &clean));
    assert_eq!(expected.summary.figures.desired_mwh, (20.5 + 25.0 + 15.0) / 2.0);
    for (name, text) in others {
        assert_eq!(run(&draft(toml, &clean).with_file(name, text)), expected, "{name}");
    }
    assert_eq!(run(&draft(&toml.replace('\n', " \r\n\r\n"), &clean)), expected);
}

#[test]
fn a_stay_holds_only_its_whole_slots_and_bad_rows_are_listed() {
    let toml = "supply_kw = 22\nslot_minutes = 15\n[requests]\nfile = 'r.csv'\nskip_bad_rows = true\n\
                defaults = { power_kw = 8 }\ncolumns = { arrival = 'In', departure = 'Out' }";
    let rows = "In,Out,energy_kwh\n2026-03-04 18:05,2026-03-04 19:10,9\n2026-03-04 18:05,2026-03-04 18:20,1\n2026-03-04 18:05,NA,5\n";
    let draft = draft(toml, &[("r.csv", rows)]);
    let (scenario, figures) = (draft.load().unwrap(), run(&draft).summary.figures);
    assert_eq!((figures.desired_mwh, figures.unreachable_mwh), (0.006, 0.004));
    assert_eq!(scenario.skipped()[0].to_string(), "r.csv, row 4: `Out` is `NA`, but a value is needed");
    assert_eq!(scenario.time(73).unwrap(), "2026-03-04T18:15:00+00:00");
}

#[test]
fn a_night_s_length_follows_the_clock_change() {
    let hours = |arrival: &str, departure: &str| {
        let rows = format!("arrival,departure,energy_mwh,power_mw\n{arrival},{departure},99,1\n");
        run(&draft("supply_mw = 1\ntime_zone = 'Europe/Oslo'\nrequests = 'r.csv'", &[("r.csv", &rows)]))
            .summary
            .figures
            .desired_mwh
    };
    assert_eq!(hours("2026-03-28 22:00", "2026-03-29 06:00"), 7.0);
    assert_eq!(hours("2026-10-24 22:00", "2026-10-25 06:00"), 9.0);
    assert_eq!(hours("2026-10-25 02:30", "2026-10-25 02:00"), 0.5);
}

#[test]
fn supply_is_held_averaged_and_joined_across_files() {
    let toml = "network = 'pair.m'\nslot_minutes = 60\nsupply = ['coarse.csv', 'fine.csv']\n[demand]";
    let coarse = ("coarse.csv", "time,Coal\n2026-01-01 00:00,10\n2026-01-01 02:00,20\n");
    let fine: String = (0..8).map(|half| format!("2026-01-01 0{}:{}0,{half}\n", half / 2, 3 * (half % 2))).collect();
    let files = [coarse, ("fine.csv", &format!("time,gen2\n{fine}"))];
    assert_eq!(by_interval(&draft(toml, &files), |row| row.supply_mw), [10.5, 12.5, 24.5, 26.5]);
}

#[test]
fn a_series_reads_the_repeated_hour_twice() {
    let rows = "time,gen1\n2026-10-25 00:00,1\n2026-10-25 01:00,2\n2026-10-25 02:00,3\n2026-10-25 02:00,4\n2026-10-25 03:00,5\n";
    let toml = "network = 'pair.m'\nslot_minutes = 60\ntime_zone = 'Europe/Oslo'\nsupply = 's.csv'\n[demand]";
    assert_eq!(by_interval(&draft(toml, &[("s.csv", rows)]), |row| row.supply_mw - 40.0), [1.0, 2.0, 3.0, 4.0, 5.0]);
}

#[test]
fn profiles_by_bus_area_and_system_agree() {
    let profiles = [
        ("bus", "slot,bus1,bus2\n0,2,6\n1,4,12\n"),
        ("bus", "slot,bus,power_mw\n0,1,2\n1,2,12\n0,2,6\n1,1,4\n"),
        ("bus", "slot,bus,load_k_w\n0,1,2000\n1,2,12000\n0,2,6000\n1,1,4000\n"),
        ("area", "Year,Month,Day,Period,1,2\n2020,1,1,1,2,6\n2020,1,1,2,4,12\n"),
        ("system", "slot;load\n0;8\n1;16\n"),
    ];
    for (by, profile) in profiles {
        let toml = format!(
            "network = 'pair.m'\nslot_minutes = 60\n[demand]\nprofile = 'p.csv'\nby = '{by}'\nscale = 2\nessential_share = 0.25\nrequests_per_account = 4"
        );
        let result = run(&draft(&toml, &[("p.csv", profile)]));
        let desired_mwh: Vec<f64> = result.accounts.iter().map(|account| account.figures.desired_mwh).collect();
        assert_eq!(
            (desired_mwh, result.summary.figures.essential_mwh, result.summary.requests),
            (vec![9.0, 27.0], 12.0, 16),
            "{profile}"
        );
    }
}

#[test]
fn the_full_scenario_runs_the_same() {
    let original = Draft::preset("ieee14").unwrap().set("intervals", 20).set("seed", u64::MAX);
    let scenario = original.load().unwrap();
    let network = scenario.files().next().unwrap().1.read_all(u64::MAX).unwrap();
    assert_eq!(run(&Draft::text("full", &scenario.to_toml()).with_file("network.m", network.to_vec())), run(&original));
}

#[test]
fn a_heading_s_unit_is_heeded() {
    for (heading, figure) in [
        ("PV (W)", "2e6"),
        ("kW available", "2000"),
        ("solarkW", "2000"),
        ("Wind [GW]", "0.002"),
        ("Site W", "2"),
        ("SolarKW", "2000"),
        ("Roof K (W)", "2e6"),
        ("solar_k_w", "2000"),
        ("Solar (K W)", "2000"),
        ("Solar (kW) AC", "2000"),
        ("PV (W) mean", "2e6"),
        ("Grid kVA", "2000"),
        ("Solar kilowatts", "2000"),
        ("Solar watts", "2e6"),
        ("500 kW array (MW)", "2"),
        ("Sør–øst kW", "2000"),
    ] {
        let supply = format!("slot,{heading}\n0,{figure}\n");
        assert_eq!(
            by_interval(&draft("supply = 's.csv'\nintervals = 1", &[("s.csv", &supply)]), |row| row.supply_mw),
            [2.0],
            "{heading}"
        );
    }
}

#[test]
fn rows_far_apart_or_few_are_not_stretched() {
    let tables = [
        ("time,bus,power_mw\n2026-03-04 00:00,2,1\n2026-03-04 06:00,2,1\n", 2.0),
        ("time,bus2\n2026-03-04 00:00,1\n2026-03-04 01:00,1\n", 4.0),
        ("Date,Period,bus2\n2026-03-04,1,1\n2026-03-04,6,1\n", 2.0),
    ];
    for (table, slots) in tables {
        let essential = by_interval(
            &draft("network = 'pair.m'\nessential = 'e.csv'\nintervals = 48", &[("e.csv", table)]),
            |row| row.essential_mw,
        );
        assert_eq!(essential.iter().sum::<f64>(), slots, "{table}");
    }
}

#[test]
fn requests_that_cannot_be_served_are_warned_of() {
    let rows = "power_kw,energy_kwh,arrival,departure\n22,5,2026-03-03 23:00,2026-03-04 09:00\n";
    let scenario = draft("supply_kw = 11\nstart = 2026-03-04\nintervals = 2\nrequests = 'r.csv'", &[("r.csv", rows)])
        .load()
        .unwrap();
    let warnings = scenario.warnings().join("\n");
    assert!(
        ["before `start`", "more power than the whole supply", "past the last interval"]
            .iter()
            .all(|words| warnings.contains(words)),
        "{warnings}"
    );
}

#[test]
fn a_column_called_supply_is_the_connection_of_a_network() {
    let files = [("s.csv", "slot,supply_kw\n0,4000\n")];
    let by_file = draft("network = 'ieee14'\nsupply = 's.csv'\nintervals = 1\n[demand]", &files);
    assert_eq!(run(&by_file), run(&draft("network = 'ieee14'\nsupply_mw = 4\nintervals = 1\n[demand]", &[])));
}

/// The supply in each hour that a table covers, in New York.
fn hourly_supply(header: &str, rows: impl Iterator<Item = String>) -> Vec<f64> {
    let rows: Vec<String> = rows.enumerate().map(|(nth, when)| format!("{when},{nth}\n")).collect();
    let toml = "network = 'pair.m'\nslot_minutes = 60\ntime_zone = 'America/New_York'\nsupply = 's.csv'\n[demand]";
    by_interval(&draft(toml, &[("s.csv", &format!("{header},Coal\n{}", rows.concat()))]), |row| row.supply_mw - 40.0)
}

#[test]
fn hours_count_from_0_or_from_1_through_both_clock_changes() {
    let days: [(u32, u32, Vec<u32>); 3] =
        [(1, 13, (0..24).collect()), (3, 8, (0..2).chain(3..24).collect()), (11, 1, (0..2).chain(1..24).collect())];
    for (month, day, hours) in days {
        let expected: Vec<f64> = (0..hours.len()).map(|nth| nth as f64).collect();
        let (date, hours) = (format!("2026-{month:02}-{day:02}"), || hours.iter());
        assert_eq!(hourly_supply("Date,Hour", hours().map(|hour| format!("{date},{hour}"))), expected);
        assert_eq!(hourly_supply("Date,Hour", hours().map(|hour| format!("{date},{}", hour + 1))), expected);
        assert_eq!(hourly_supply("Date,Hour", hours().map(|hour| format!("{date},{hour:02}:00"))), expected);
        for header in ["time,Hour", "Date,Hour"] {
            assert_eq!(hourly_supply(header, hours().map(|hour| format!("{date} {hour:02}:00,7"))), expected);
        }
        let calendar = hours().map(|hour| format!("2026,{month},{day},{}", hour + 1));
        assert_eq!(hourly_supply("Year,Month,Day,Hour", calendar), expected);
    }
    let serials = (0..2).map(|hour| format!("46035,{hour}"));
    assert_eq!(hourly_supply("Date,Hour", serials), [0.0, 1.0]);
    let halves = (0..4).map(|half| format!("2026,1,13,{},{}", half / 2, half % 2 * 30));
    assert_eq!(hourly_supply("Year,Month,Day,Hour,Minute", halves), [0.5, 2.5]);
}

#[test]
fn columns_that_may_not_be_power_are_not_summed_in_silence() {
    let read = |table: &str| {
        let draft = draft("supply = 's.csv'\nessential = 'e.csv'", &[("s.csv", table), ("e.csv", "slot,mw\n0,1\n")]);
        (by_interval(&draft, |row| row.supply_mw)[0], draft.load().unwrap().warnings().join("\n"))
    };
    assert_eq!(read("slot,hour,minute,solar\n0,7,30,2\n"), (2.0, String::new()));
    assert_eq!(read("slot,gen1,gen2\n0,7,2\n"), (9.0, String::new()));
    assert_eq!(read("slot,wind (MW),solar (MW)\n0,7,2\n"), (9.0, String::new()));
    assert!(read("slot,week,solar\n0,7,2\n").1.contains("s.csv: the supply is the sum of `week`, `solar`, in MW"));
}

#[test]
fn a_mistyped_year_is_warned_of_by_its_row() {
    let warnings = |arrival: &str, departure: &str| {
        let usual = "2026-03-04 18:00,2026-03-04 20:00,1,1\n";
        let rows =
            format!("arrival,departure,energy_kwh,power_kw\n{usual}{arrival} 18:00,{departure} 20:00,1,1\n{usual}");
        draft("supply_kw = 9\nrequests = 'r.csv'", &[("r.csv", &rows)]).load().unwrap().warnings().join("\n")
    };
    assert!(warnings("2026-03-04", "2027-03-04").contains("r.csv, row 3: it has a time 365 days after"));
    assert!(warnings("2025-03-04", "2025-03-04").contains("r.csv, row 3: it has a time 364 days before"));
    assert_eq!(warnings("2026-07-04", "2026-07-05"), "");
}

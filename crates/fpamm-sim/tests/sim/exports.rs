//! Series and stays as others publish them, and what is said when one cannot be read.

use fpamm_core::Conditions;
use fpamm_scenario::World;

use crate::{draft, run};

/// The total supply in each of `slots` hours from `x.csv`, or else the faults.
fn supply(keys: &str, file: &str, slots: usize) -> Result<Vec<f64>, String> {
    let toml = format!("slot_minutes = 60\nintervals = {slots}\ndemand.power_mw = 1\nsupply.file = 'x.csv'\n{keys}");
    let scenario = draft(&toml, &[("x.csv", file)]).load().map_err(|faults| faults.to_string())?;
    let mut world = World::new(&scenario, 0);
    Ok((0..slots).map(|slot| world.supply_mw(slot).iter().sum()).collect())
}

/// Rows that count from 1, at these times of one day.
fn counted(header: &str, day: &str, times: &str) -> String {
    let rows = times.split(',').zip(1..).map(|(time, figure)| format!("{},{figure}\n", time.replace('@', day)));
    [format!("{header},Wind (MW)\n")].into_iter().chain(rows).collect()
}

#[test]
fn each_way_to_write_the_night_when_clocks_go_back_gives_its_hours_in_order() {
    let (berlin, chicago) = ("time_zone = 'Europe/Berlin'", "time_zone = 'America/Chicago'");
    let cases = [
        (berlin, "Beginn", "25.10.2026", "@ 00:00,@ 01:00,@ 02:00,@ 02:00,@ 03:00"),
        ("", "Time (CET)", "25.10.2026", "@ 00:00,@ 01:00,@ 02:00,@ 02:00,@ 03:00"),
        (
            "",
            "MTU (CET/CEST)",
            "25/10/2026",
            "@ 00:00 - @ 01:00,@ 01:00 - @ 02:00 (CEST),@ 02:00 (CEST) - @ 02:00 (CET),@ 02:00 (CET) - @ 03:00,@ 03:00 - @ 04:00",
        ),
        (chicago, "Hour Ending", "2026-11-01", "@ 01:00,@ 02:00,@ 02:00 DST,@ 03:00,@ 04:00"),
        (chicago, "Interval End", "2026-11-01", "@ 01:00,@ 01:00,@ 02:00,@ 03:00,@ 04:00"),
        ("supply.time_zone = 'UTC+1'", "Time (CET)", "25.10.2026", "@ 00:00,@ 01:00,@ 02:00,@ 03:00,@ 04:00"),
    ];
    for (keys, header, day, times) in cases {
        assert_eq!(supply(keys, &counted(header, day, times), 5), Ok(vec![1.0, 2.0, 3.0, 4.0, 5.0]), "{header}");
    }
    let file = counted("time", "2026-10-25", "@ 03:00,@ 02:00,@ 02:00,@ 01:00,@ 00:00");
    assert_eq!(supply(berlin, &file, 5), Ok(vec![5.0, 4.0, 3.0, 2.0, 1.0]), "the newest row first");
}

#[test]
fn series_in_many_shapes_give_the_same_two_hours() {
    let cases = [
        ("", "Datum;Anfang;Ende;Wind [MWh]\n13.01.2026;00:00;01:00;2\n13.01.2026;01:00;02:00;6\n"),
        ("", "Date;Time of day;Wind[kWh]\nJan 13, 2026;12:00 AM;2000\nJan 13, 2026;1:00 AM;6000\n"),
        ("", "MTU,Wind (MWh)\n2026-01-13 00:00 - 01:00,2\n2026-01-13 01:00 - 01:30,2\n2026-01-13 01:30 - 02:00,4\n"),
        ("", "time,Wind\n,kW\n2026-01-13 00:00,2000\n2026-01-13 01:00,6000\nTotal,8000\n"),
        ("", "```\n| time | Wind |\n|---|---|\n| 2026-01-13 00:00 | 2 MW |\n| 2026-01-13 01:00 | 6000 kW |\n```\n"),
        ("", "slot,Wind (MW),Wind forecast (MW),Price [EUR/MW],Load (MW)\n0,2,9,80,x\n1,6,9,-3,\n"),
        ("", "slot,kind,value,unit\n0,sun,500,kW\n1,sun,0,kW\n0,wind,1.5,MW\n1,wind,6,MW\n"),
        ("", "Day,SP,Wind\n2026-01-13,1,2\n2026-01-13,2,6\n"),
        ("supply.times_mark = 'end'", "time,Wind\n2026-01-13 01:00,2\n2026-01-13 02:00,6\n"),
        ("supply.times_mark = 'end'", "Date,Hour,Wind\n2026-01-13,1,2\n2026-01-13,2,6\n"),
        ("supply.use = ['Wind', 'Sun']", "slot,Wind (MW),Sun - Actual [kW],Gas\n0,1,1000,x\n1,6,0,-1\n"),
        (
            "supply.use = ['Sun']",
            "MTU (UTC),Type,Output (kW)\n2026-01-13 00:00,Sun,2000\n2026-01-13 01:00,Sun,6000\n2026-01-13 00:00,Gas,1\n2026-01-13 01:00,Gas,1\n",
        ),
        ("supply.use = ['Sun']", "slot,Sun - Aggregated [MW],Sun - Consumption [MW],Sun forecast\n0,2,1,9\n1,6,1,9\n"),
        ("supply.use = ['Wind']", "slot,All (Wind) [MW],Gas [MW]\n0,2,1\n1,6,1\n"),
        ("", "slot,Roof (kWp),Yard (w)\n0,1000,1e6\n1,6000,0\n\nRoof: the panels\nTotal,7000,1e6\n"),
        (
            "start = '2026-05-10 23:00'",
            "MTU,Wind\n10/05/2026 23:00 - 11/05/2026 00:00,2\n11/05/2026 00:00 - 11/05/2026 01:00,6\n",
        ),
        ("supply.where.Area = 'N'", "slot,Area,Wind\n0,N,2\n0,S,9\n1,N,6\n1,S,x\n"),
        ("supply.columns = { source = 'Unit', value = 'P' }", "slot,Unit,P,Q\n0,1,2,9\n0,2,0,9\n1,1,1,9\n1,2,5,9\n"),
        ("supply.fill = 'previous'", "slot,A (MW),B (MW)\n0,1,1\n1,,5\n"),
        ("supply.fill = 'zero'", "slot,A (MW),B (MW)\n0,2,-0.01\n1,n/e,6\n"),
    ];
    for (keys, file) in cases {
        assert_eq!(supply(keys, file, 2), Ok(vec![2.0, 6.0]), "{file}");
    }
}

#[test]
fn a_fault_names_its_true_cause_and_blames_the_clocks_only_when_they_change() {
    let day = (1..=24).map(|hour| format!("2026-01-{} {:02}:00,1\n", 13 + hour / 24, hour % 24)).collect::<String>();
    let cases = [
        (counted("time", "2026-01-13", "@ 00:00,@ 01:00,@ 03:00"), "stands in for rows that are absent", false),
        (counted("time", "2026-03-29", "@ 00:00,@ 01:00,@ 03:00"), "does not cover slot 2", true),
        (counted("time", "2026-01-13", "@ 00:00,@ 01:00,@ 01:00,@ 02:00"), "row 4: row 3 is for the same time", false),
        (counted("time", "2026-10-25", "@ 00:00,@ 01:00,@ 02:00,@ 02:00"), "row 5: row 4 is for the same time", true),
        ("slot,kind,P,Q\n0,sun,1,1\n0,wind,1,1\n".to_owned(), "columns = { source", false),
        ("slot,kind,P\n0,sun,1\n0,wind,1\n1,sun,1\n2,sun,1\n2,wind,1\n".to_owned(), "`wind` has no row", false),
        ("slot,kind,P\n0,SUN,1\n0,wind,1\n1,sun,1\n1,wind,1\n".to_owned(), "spell them alike", false),
        (format!("time,Wind\n{day}"), "set `times_mark`", false),
    ];
    for (file, expected, blames_clocks) in cases {
        let faults = supply("", &file, 3).unwrap_err();
        assert!(faults.contains(expected) && faults.contains("clocks") == blames_clocks, "{faults}");
    }
}

#[test]
fn a_long_file_shows_whether_its_marks_part_thousands() {
    let rows = |count: usize| (1..count).map(|slot| format!("{slot};1,216\n")).collect::<String>();
    assert_eq!(supply("", &format!("slot;Wind\n0;344\n{}", rows(200)), 2), Ok(vec![344.0, 1216.0]));
    assert!(supply("", &format!("slot;Wind\n0;344\n{}", rows(9)), 2).unwrap_err().contains("`decimal_mark`"));
}

#[test]
fn stays_in_many_shapes_are_the_same_stay() {
    let cases = [
        ("", "arrival,departure,Energy (Wh)\n\"May 14, 2026 10:00 PM\",\"May 15, 2026 1:00 AM\",30000\n"),
        ("", "arrival,Duration (min),energy_kwh\n2026-05-14 22:00,180,30\n"),
        ("", "arrival,duration,energy_kwh\n2026-05-14 22:00,3:00,30 kWh\n"),
        ("", "Date,arrival,departure,energy_kwh\n2026-05-14,22:00,01:00,30\n"),
        ("duration_hours = 'Stay'", "arrival,Stay,energy_kwh\n2026-05-14T22:00Z,3,30\n"),
        (
            "arrival = ['D', 'T'], meter_start_kwh = 'A', meter_stop_kwh = 'B'",
            "T,departure,D,A,B\n22:00,2026-05-15 01:00,2026-05-14,5,35\n",
        ),
        ("", r#"[{"arrival": "Thu, 14 May 2026 15:00:00 -0700", "departure": "2026-05-15 01:00", "energy_kwh": 30}]"#),
    ];
    let stays = |columns: &str, file: &str| {
        let keys = "supply_kw = 9\nslot_minutes = 60\nrequests.file = 'x.csv'\nrequests.defaults.power_kw = 8";
        draft(&format!("{keys}\nrequests.columns = {{ {columns} }}"), &[("x.csv", file)])
    };
    for (columns, file) in cases {
        let (intervals, result) = (stays(columns, file).load().unwrap().intervals(), run(&stays(columns, file)));
        let figures =
            [result.summary.figures.desired_mwh, result.summary.figures.unreachable_mwh].map(|mwh| (mwh * 1e6).round());
        assert_eq!((intervals, figures), (25, [24_000.0, 6000.0]), "{file}");
    }
    for (file, expected) in [
        ("arrival,duration,energy_kwh\n2026-05-14 22:00,3,30\n", "has no unit"),
        ("arrival,departure,energy_kwh,In,Out\n2026-05-14,2026-05-15,30,22:00,01:00\n", "holds no time of day"),
        ("arrival,departure,meter_start,meter_stop\n0,3,900,800\n", "below the reading at the start"),
    ] {
        assert!(stays("", file).load().unwrap_err().to_string().contains(expected), "{file}");
    }
}

#[test]
fn rows_not_yet_published_are_no_part_of_the_study_even_with_fill() {
    let keys = "slot_minutes = 60\nsupply_mw = 900\ndemand.profile = { file = 'x.csv', fill = 'previous' }";
    let result = run(&draft(keys, &[("x.csv", "slot,Load (MW)\n0,100\n1,N/A\n2,300\n3,-\n4,-\n")]));
    assert_eq!((result.summary.intervals, result.summary.figures.desired_mwh), (3, 500.0));
}

#[test]
fn what_may_be_a_slip_is_warned_of() {
    let (series, requests) =
        ("intervals = 1\ndemand.power_mw = 1\nsupply = 'x.csv'", "supply_mw = 1\nrequests = 'x.csv'");
    for (keys, file, expected) in [
        (series, "slot,Roof (hp)\n0,1\n", "names no known unit"),
        (requests, "account,power_mw,earliest\nJos\u{e9},1,0\nJose\u{301},1,0\n", "count as two accounts"),
        (requests, "account,power_mw,earliest\n", "holds no request"),
    ] {
        assert!(draft(keys, &[("x.csv", file)]).load().unwrap().warnings().concat().contains(expected), "{file}");
    }
}

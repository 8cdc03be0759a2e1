//! The hindsight bound, and how near `level` comes to it.

use fpamm_core::policy::BuiltIn;
use fpamm_sim::results::Bound;
use fpamm_sim::{Draft, Results, Study};

use crate::draft;

fn compared(draft: &Draft, policies: &[BuiltIn]) -> Results {
    Study::comparing(&draft.load().unwrap(), policies.iter().copied()).with_bound(true).run().unwrap()
}

fn assert_bound(toml: &str, files: &[(&str, &str)], expected: f64) {
    let results = compared(&draft(&format!("slot_minutes = 60\nrequests = 'r.csv'\n{toml}"), files), BuiltIn::ALL);
    let bound = results.bound.worst_ratio().unwrap();
    assert!((bound - expected).abs() < 1e-5, "{bound} is not {expected}");
    assert!(results.policies.iter().all(|policy| policy.summary.figures.worst_ratio <= bound));
}

#[test]
fn bounds_worked_out_on_paper() {
    // The line lets 30 of 50 MW through in one slot, and all 10 in the other.
    let behind_the_line = "bus,power_mw,earliest\n2,50,0\n2,10,1\n1,20,0\n";
    assert_bound("network = 'pair.m'", &[("r.csv", behind_the_line)], 40.0 / 60.0);
    let essential = ("e.csv", "slot,bus2\n0,20\n1,35\n");
    assert_bound("network = 'pair.m'\nessential = 'e.csv'", &[("r.csv", behind_the_line), essential], 10.0 / 60.0);
    // Three slots of 4 MW, for 18 MWh that can move among them.
    assert_bound("supply_mw = 4", &[("r.csv", "account,power_mw,earliest,latest\na,9,0,2\nb,9,0,2\n")], 12.0 / 18.0);
    // The second car has only slot 0, which holds 4 of its 5 MWh.
    assert_bound(
        "supply_mw = 4",
        &[("r.csv", "account,power_mw,energy_mwh,arrival,departure\na,5,8,0,3\nb,5,5,0,1\n")],
        0.8,
    );
}

#[test]
fn level_closes_most_of_the_gap_on_a_congested_network() {
    let keys =
        [("intervals", 30), ("demand.shiftable_share", 0), ("demand.tiers", 1), ("demand.requests_per_account", 12)];
    let draft =
        keys.into_iter().fold(Draft::preset("ieee118-congested").unwrap(), |draft, (key, value)| draft.set(key, value));
    let results = compared(&draft, &[BuiltIn::EqualWeight, BuiltIn::FairPlay, BuiltIn::Level]);
    let gap = results.bound.worst_ratio().unwrap() - results.policies[0].summary.figures.worst_ratio;
    let [lottery, level] = [1, 2].map(|policy| results.policies[policy].difference.mean.worst_ratio / gap);
    assert!(lottery < 0.6 && (0.7..=1.0).contains(&level), "{lottery} and {level}");
}

#[test]
fn a_study_too_large_for_the_bound_still_gets_its_comparison() {
    let rows: String = (0..21_000).map(|_| "1,0,9999\n").collect();
    let results = compared(
        &draft(
            "supply_mw = 9\nrequests = 'r.csv'\nintervals = 1",
            &[("r.csv", &format!("power_mw,earliest,latest\n{rows}"))],
        )
        .set("supply_mw", 0),
        &[BuiltIn::FirstCome],
    );
    assert!(matches!(&results.bound, Bound::Unknown { cause } if cause.contains("too large")));
    assert!(results.to_json().contains("\"bound\": null") && results.policies.len() == 1);
}

#[test]
fn there_is_no_bound_when_missed_energy_comes_back() {
    let results = compared(&Draft::preset("two-node").unwrap(), &[BuiltIn::FairPlay]);
    assert!(matches!(&results.bound, Bound::Unknown { cause } if cause.contains("lost")));
}

#[test]
fn what_a_stay_could_still_get_after_the_last_interval_is_not_counted() {
    // Each needs four of its five slots, and two are run. With 1 MW, one of the cars loses a slot for good.
    let stays = "account,power_mw,energy_mwh,arrival,departure\na,1,4,0,5\nb,1,4,0,5\n";
    for (supply_mw, desired_mwh, worst_ratio) in [(2, 4.0, 1.0), (1, 3.0, 0.0)] {
        let toml = format!("slot_minutes = 60\nintervals = 2\nsupply_mw = {supply_mw}\nrequests = 'r.csv'");
        let scenario = crate::draft(&toml, &[("r.csv", stays)]).set("policy", "first-come").load().unwrap();
        let results = Study::new(&scenario).with_bound(true).run().unwrap();
        let figures = results.policies[0].summary.figures;
        assert_eq!(
            (figures.desired_mwh, figures.worst_ratio, results.bound.worst_ratio()),
            (desired_mwh, worst_ratio, Some(1.0))
        );
    }
}

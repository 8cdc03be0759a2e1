//! The report and its plots.

use fpamm_core::policy::BuiltIn;
use fpamm_report::{Plot, answer, report};
use fpamm_sim::{Draft, Results, Study};

fn results(requests: &str) -> Results {
    let scenario =
        Draft::text("<b>.toml", "supply_mw = 1\nrequests = 'r.csv'").with_file("r.csv", requests).load().unwrap();
    Study::comparing(&scenario, [BuiltIn::FirstCome, BuiltIn::Level]).with_bound(true).run().unwrap()
}

#[test]
fn the_answer_names_the_best_policy_the_next_and_the_bound() {
    let expected = "level does best for the worst account, which gets 50.0% of what it wants, against 0.0% under \
                    first-come. It serves 50.0% of all the energy wanted. With hindsight the worst account could get 50.0%.";
    assert_eq!(answer(&results("account,power_mw,earliest\na,1,0\nb,1,0\na,1,1\nb,1,1\n")), expected);
}

#[test]
fn names_stay_text() {
    let name = "<script>alert('x')</script>";
    let page = report(&results(&format!("account,power_mw,earliest\n{name},2,0\n"))).unwrap();
    assert_eq!((page.matches("<script").count(), page.matches("<b>").count()), (1, 0));
    assert!(page.contains("&lt;script&gt;alert('x')"));
    let plot = Plot::new(name, name, name).bars(name, [(name, 1.0)]).band("\u{1b}\"><b>", 0.0..1.0).to_svg().unwrap();
    assert!(!plot.contains("<script") && !plot.contains("<b>") && !plot.contains('\u{1b}'));
}

#[test]
fn a_study_with_nothing_in_it_still_has_a_report() {
    assert!(report(&results("account,power_mw,earliest\n")).unwrap().contains("No account asked for any energy."));
}

#[test]
fn odd_data_still_draws() {
    for value in [0.0, -1.0, 1e-300, 1e300, f64::NAN] {
        let plot = Plot::new("", "", "").line("flat", [(value, value); 2]);
        for plot in [plot.clone().logarithmic(), plot.clone().bars("bar", [("a", value)]), plot] {
            assert!(!plot.to_svg().unwrap().contains("NaN"), "{value}");
        }
    }
}

#[test]
fn a_year_of_ten_thousand_accounts_under_eight_policies_stays_under_5_mb() {
    let rows: String =
        (0..10_000).map(|nth| format!("household-{nth:030},0.{},{}\n", 6 + nth % 4, nth * 7 % 4380 * 4)).collect();
    let draft = Draft::text("year", "supply_mw = 1\nrequests = 'r.csv'\nintervals = 17520");
    let scenario = draft.with_file("r.csv", format!("account,power_mw,earliest\n{rows}")).load().unwrap();
    let page = report(&Study::comparing(&scenario, BuiltIn::ALL.iter().copied()).run().unwrap()).unwrap();
    assert!(page.len() < 5_000_000 && page.matches("<tr>").count() > 10_000, "{} bytes", page.len());
}

#[test]
fn a_report_on_cars_shows_who_left_short_and_leaves_out_what_is_empty() {
    let stays = "account,arrival,departure,energy_kwh,power_kw\n<i>,2026-03-02 18:00,2026-03-02 19:00,7,7\nb,2026-03-02 18:00,2026-03-02 19:00,7,7\n";
    for clearing in ["lottery", "metered"] {
        let draft =
            Draft::text("s", "supply_kw = 7\nrequests = 'r.csv'").with_file("r.csv", stays).set("clearing", clearing);
        let page = report(&Study::new(&draft.load().unwrap()).run().unwrap()).unwrap();
        assert!(["Who left short", "The worst evening", "&lt;i&gt;"].iter().all(|words| page.contains(words)));
        assert!(!["<i>", "Lines that bind", "by tier", "Longest shortfall"].iter().any(|words| page.contains(words)));
    }
}

//! Snapshots of the presets, and of the work that they take.

use fpamm_core::policy::BuiltIn;
use fpamm_grid::{Fast, Work};
use fpamm_sim::{Draft, Simulation, Study, weak_buses};

use crate::run;

#[test]
fn short_runs_of_every_preset() {
    for name in Draft::PRESETS {
        let draft = Draft::preset(name).unwrap();
        // The paper's first spell of scarcity begins at 400.
        let intervals = draft.load().unwrap().intervals().min(if *name == "ieee118-congested" { 60 } else { 450 });
        let summary = run(&draft.set("intervals", intervals)).summary;
        let (figures, tiers): (_, Vec<f64>) =
            (summary.figures, summary.tiers.iter().map(|tier| tier.figures.served_share).collect());
        let text = format!(
            "accounts {}\nrequests {}\ndesired_mwh {:.1}\nserved_share {:.3}\nworst_ratio {:.3}\ntrigger_rate {:.2}\ntiers {tiers:.2?}",
            summary.accounts,
            summary.requests,
            figures.desired_mwh,
            figures.served_share,
            figures.worst_ratio,
            figures.trigger_rate
        );
        insta::assert_snapshot!(*name, text);
    }
}

#[test]
fn the_paper_s_networks_have_its_counts_of_weak_buses() {
    let count = |name| weak_buses(Draft::preset(name).unwrap().load().unwrap().grid().network()).len();
    assert_eq!(["ieee14", "ieee57", "ieee118"].map(count), [4, 17, 35]);
}

#[test]
fn ieee14_recovers_from_both_spells_of_scarcity() {
    let figures = run(&Draft::preset("ieee14").unwrap().set("seed", 99)).summary.figures;
    assert!(figures.worst_ratio >= 0.99 && figures.peak_fairness_error > 0.2 && figures.max_loading <= 0.7);
    assert!(figures.trigger_rate > 0.0 && figures.trigger_rate < 1.0);
}

#[test]
fn every_policy_keeps_lines_within_limits_and_tiers_in_order() {
    let scenario = Draft::preset("ieee118-congested").unwrap().set("intervals", 20).load().unwrap();
    let policies = Study::comparing(&scenario, BuiltIn::ALL.iter().copied()).run().unwrap().policies;
    for policy in &policies {
        let shares: Vec<f64> = policy.summary.tiers.iter().map(|tier| tier.figures.served_share).collect();
        assert!(shares[0] > shares[1] && shares[1] > shares[2], "{}", policy.summary.policy);
        assert!((0.69..=0.700_001).contains(&policy.summary.figures.max_loading));
        assert_eq!(policy.summary.figures.desired_mwh, policies[0].summary.figures.desired_mwh);
    }
}

fn work(draft: Draft) -> Work {
    let scenario = draft.set("intervals", 40).load().unwrap();
    let mut fast = Fast::new(scenario.grid());
    let mut simulation = Simulation::new(&scenario, scenario.policy().policy(), &mut fast, 0).unwrap();
    while simulation.step().unwrap().is_some() {}
    fast.work()
}

/// Each count is rounded up to a power of 1.25. That leaves room for another machine's rounding, and
/// still shows a slowdown.
#[test]
fn the_work_of_fixed_studies() {
    let congested = Draft::preset("ieee118-congested").unwrap();
    let rigid = congested.clone().set("demand.shiftable_share", 0);
    let studies = [
        ("rigid", rigid.clone()),
        ("shiftable", congested),
        ("tight", rigid.clone().set("loading_limit", 0.3)),
        ("level", rigid.clone().set("policy", "level")),
        ("operator", rigid.set("clearing", "operator").set("loading_limit", 0.3)),
    ];
    let line = |(name, draft)| {
        let Work { by_solve, pivots, ptdf_rows, cuts, power_flows, fallbacks, .. } = work(draft);
        let ceiling = |count: u64| 1.25_f64.powf((count as f64).log(1.25).ceil()).ceil();
        let [solves, pivots, rows, cuts, flows] = [by_solve, pivots, ptdf_rows, cuts, power_flows].map(ceiling);
        format!(
            "{name}: solves {solves}, pivots {pivots}, PTDF rows {rows}, cuts {cuts}, power flows {flows}, fallbacks {fallbacks}\n"
        )
    };
    insta::assert_snapshot!(studies.into_iter().map(line).collect::<String>());
}

#[test]
fn only_a_scenario_s_own_choices_are_warned_of() {
    let warnings = |draft: Draft| draft.load().unwrap().warnings().len();
    let two_node = || Draft::preset("two-node").unwrap();
    assert_eq!([warnings(two_node()), warnings(two_node().set("step_size", 0.3))], [0, 1]);
}

/// Its backend takes back many runs of answers, and each must leave no trace.
#[test]
fn shiftable_requests_get_the_same_starts_as_when_each_is_proven_at_once() {
    use fpamm_core::policy::{Policy, Round};
    struct InOrder(bool);
    impl Policy for InOrder {
        fn clear(&mut self, round: &mut Round<'_>) -> Result<(), fpamm_core::Error> {
            // The first few are listed twice.
            let order = Vec::from_iter((0..round.candidates().len().min(5)).chain(0..round.candidates().len()));
            if self.0 {
                round.offer_in_order(&order)
            } else {
                order.iter().try_for_each(|&own| round.offer(own).map(drop))
            }
        }
    }
    let draft = Draft::preset("ieee118-congested").unwrap().set("intervals", 25).set("loading_limit", 0.3);
    let scenario = draft.set("demand.shiftable_share", 0.9).load().unwrap();
    let [(together, work), (singly, _)] = [true, false].map(|is_together| {
        let (mut fast, mut starts) = (Fast::new(scenario.grid()), Vec::new());
        let mut simulation = Simulation::new(&scenario, Box::new(InOrder(is_together)), &mut fast, 0).unwrap();
        while let Some(clearing) = simulation.step().unwrap() {
            starts.extend(clearing.decisions.iter().map(|decision| match decision.status {
                fpamm_core::Status::Scheduled { start } => Some(start),
                _ => None,
            }));
        }
        (starts, fast.work())
    });
    assert!(together == singly && work.mistakes >= 5, "{work:?}");
}

//! Stores: cases worked out on paper, and what must hold in any.

use fpamm_core::policy::BuiltIn;
use fpamm_core::{Clearing, Conditions, Load, Random, Seed, Status, Verdict};
use fpamm_scenario::World;
use fpamm_sim::{Backend, Draft, Scenario, Simulation, Study};

use crate::{draft, run};

fn clearings(scenario: &Scenario, policy: BuiltIn) -> Vec<Clearing> {
    let mut backend = scenario.backend().build(scenario.grid());
    let mut simulation = Simulation::built_in(scenario, policy, backend.as_mut(), 0).unwrap();
    std::iter::from_fn(|| simulation.step().unwrap().cloned()).collect()
}

/// Holds each store's power in each slot to `expected`, under every policy and backend.
fn assert_powers<const N: usize>(draft: &Draft, expected: &[[f64; N]]) {
    for (backend, &policy) in Backend::ALL.iter().flat_map(|own| BuiltIn::ALL.iter().map(move |policy| (own, policy))) {
        let scenario = draft.clone().set("backend", backend.name()).load().unwrap();
        if *backend == Backend::CopperPlate && scenario.grid().network().buses().len() > 1 {
            continue;
        }
        let found = Vec::from_iter(
            clearings(&scenario, policy).iter().flat_map(|own| &own.slot.storage).map(|own| own.power_mw),
        );
        let is_near = found.iter().zip(expected.as_flattened()).all(|(own, right)| (own - right).abs() < 1e-5);
        assert!(is_near && found.len() == N * expected.len(), "{backend:?}, {policy:?}: {found:?}");
    }
}

/// Hourly slots on one bus.
fn site(supply_mw: &[f64], requests: &str, stores: &str) -> Draft {
    let supply = String::from_iter(supply_mw.iter().enumerate().map(|(slot, mw)| format!("{slot},{mw}\n")));
    let toml = format!(
        "slot_minutes = 60\nintervals = {}\nsupply = 's.csv'\nrequests = 'r.csv'\nstorage = 'b.csv'",
        supply_mw.len()
    );
    let requests = format!("power_mw,earliest,duration\n{requests}");
    let stores = format!("name,power_mw,energy_mwh,efficiency,initial_share\n{stores}");
    draft(&toml, &[("s.csv", &format!("slot,gen1\n{supply}")), ("r.csv", &requests), ("b.csv", &stores)])
}

#[test]
fn the_total_under_a_single_store_is_no_second_store() {
    let count = |stores| site(&[1.0], "1,0,1\n", stores).load().unwrap().stores().len();
    assert_eq!(count("a,4,5,0.8,0\nTotal,4,5,0.8,0\n"), 1);
    assert_eq!(count("a,4,5,0.8,0\nTotal,3,5,0.8,0\n"), 2);
}

#[test]
fn a_store_takes_what_is_left_and_gives_what_is_lacking() {
    // It holds 3.2 and then 5 MWh, gives 3, and has too little for the 4 MW that follow.
    let draft = site(&[10.0, 10.0, 2.0, 1.0], "5,0,1\n1,1,1\n5,2,1\n4,3,1\n", "b,4,5,80%,\n");
    assert_powers(&draft, &[[-4.0], [-2.25], [3.0], [-1.0]]);
    let summary = run(&draft).summary;
    let own = summary.adequacy.unwrap();
    assert_eq!((summary.figures.unserved_mwh, own.discharged_mwh, own.charged_mwh), (4.0, 3.0, 7.25));
}

#[test]
fn the_most_hours_left_give_first_and_the_fewest_take_first() {
    let draft = site(&[0.0, 1.0], "3,0,1\n", "long,2,10,1,1\nshort,4,8,1,1\n");
    assert_powers(&draft, &[[2.0, 1.0], [0.0, -1.0]]);
}

#[test]
fn a_block_that_starts_now_has_energy_set_aside_for_all_its_slots() {
    let store = "b,5,6,1,1\n";
    assert_powers(&site(&[0.0; 3], "2,0,3\n1,1,1\n", store), &[[2.0], [2.0], [2.0]]);
    assert_powers(&site(&[0.0; 3], "2.1,0,3\n1,1,1\n", store), &[[0.0], [1.0], [0.0]]);
}

#[test]
fn a_store_behind_a_line_charges_through_it_and_relieves_it() {
    let toml = "network = 'pair.m'\nslot_minutes = 60\nrequests = 'r.csv'\nstorage = 'b.csv'\nessential = 'e.csv'";
    let files = [
        ("r.csv", "bus,power_mw,earliest\n2,24,0\n2,34,1\n"),
        ("e.csv", "slot,bus,power_mw\n2,2,35\n"),
        ("b.csv", "name,bus,power_kw,energy_kwh,efficiency\nfar,2,9000,50000,1\nnear,1,9000,10000,1\n"),
    ];
    assert_powers(&draft(toml, &files), &[[-6.0, -9.0], [4.0, -1.0], [2.0, 0.0]]);
    assert_eq!(run(&draft(toml, &files)).shed[0].causes, [("branch 1".to_owned(), 3.0)]);
}

#[test]
fn essential_load_that_was_looked_at_early_still_gets_the_store() {
    let draft =
        site(&[1.0, 1.0], "0.5,0,2\n", "b,5,3,1,1\n").set("essential", "e.csv").with_file("e.csv", "slot,1\n1,3\n");
    assert_powers(&draft, &[[0.0], [2.0]]);
}

#[test]
fn the_bound_knows_to_keep_energy_for_the_second_account() {
    let draft = site(&[0.0; 2], "", "b,4,4,1,1\n").with_file("r.csv", "account,power_mw,earliest\na,4,0\nb,4,1\n");
    let results = Study::new(&draft.load().unwrap()).with_bound(true).run().unwrap();
    assert_eq!(results.policies[0].summary.figures.worst_ratio, 0.0);
    assert!((results.bound.worst_ratio().unwrap() - 0.5).abs() < 1e-4);
}

#[test]
fn bad_stores_are_named() {
    for (row, cause) in [
        ("b,1,1,90,\n", "`efficiency`"),
        ("b,1,1,,2\n", "must be from 0 to 1"),
        ("b,-1,1,,\n", "negative"),
        ("b,1,,,\n", "gives no energy"),
        ("b,1,1,,\nb,1,1,,\n", "listed twice"),
    ] {
        let message = site(&[1.0], "1,0,1\n", row).load().unwrap_err().to_string();
        assert!(message.contains("b.csv") && message.contains(cause), "{message}");
    }
}

/// IEEE-14 with tight lines that fail, supply that swings, blocks that shift, and three stores.
fn stormy(seed: u64) -> Draft {
    let mut random = Random::new(Seed::derive(seed, 0, 9, 0));
    let [mut requests, mut supply, mut essential, mut stores] = [
        "bus,power_mw,duration,earliest,latest",
        "slot,gen1,gen2",
        "slot,bus,power_mw",
        "name,bus,power_mw,energy_mwh,initial_share",
    ]
    .map(|header| format!("{header}\n"));
    for slot in 0..16 {
        supply += &format!("{slot},{},{}\n", 120.0 * random.uniform().powi(2), 30.0 * random.uniform());
        essential += &format!("{slot},{},{}\n", 2 + random.below(13), 15.0 * random.uniform());
        for _ in (0..5).filter(|_| slot < 12) {
            let (duration, latest) = (1 + random.below(4) / 3, slot + random.below(5) / 3);
            requests += &format!("{},{},{duration},{slot},{latest}\n", 2 + random.below(13), 20.0 * random.uniform());
        }
    }
    for name in ["a", "b", "c"] {
        stores +=
            &format!("{name},{},{},{},0.5\n", 1 + random.below(14), 20.0 * random.uniform(), 30.0 * random.uniform());
    }
    let toml = "network = 'ieee14'\nloading_limit = 0.2\nrequests = 'r.csv'\nsupply = 's.csv'\nessential = 'e.csv'\n\
                storage = 'b.csv'\nbranch_outages = 'o.csv'";
    let outages = "branch,mttf_hours,mttr_hours\n1,4,1\n10,4,1\n14,4,2\n";
    let files =
        [("r.csv", &*requests), ("s.csv", &supply), ("e.csv", &essential), ("b.csv", &stores), ("o.csv", outages)];
    draft(toml, &files).set("seed", seed).set("lookahead", seed % 2)
}

fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("PROPTEST_CASES").ok().and_then(|cases| cases.parse().ok()).unwrap_or(usual)
}

#[test]
fn energy_balances_and_stays_within_its_limits() {
    let modes =
        [("physics", "dc"), ("backend", "checked"), ("clearing", "operator"), ("security", "n-1"), ("physics", "ac")];
    let mut given_mwh = [0.0; 5];
    for (seed, (nth, (key, value))) in
        seeds(6).flat_map(|seed| modes.into_iter().enumerate().map(move |mode| (seed, mode)))
    {
        let scenario = stormy(seed).set(key, value).load().unwrap();
        let policy = scenario.usable_policies().nth(seed as usize % scenario.usable_policies().count()).unwrap();
        let mut held_mwh = Vec::from_iter(scenario.stores().iter().map(|store| 0.5 * store.energy_mwh));
        for slot in clearings(&scenario, policy).into_iter().map(|clearing| clearing.slot) {
            let context = format!("seed {seed}, {value}, slot {}", slot.slot);
            for ((store, own), held_mwh) in scenario.stores().iter().zip(&slot.storage).zip(&mut held_mwh) {
                *held_mwh -= 0.5 * own.power_mw * if own.power_mw < 0.0 { 0.9 } else { 1.0 };
                assert!((own.energy_mwh - *held_mwh).abs() < 1e-9 && own.power_mw.abs() <= store.power_mw, "{context}");
                assert!((0.0..=store.energy_mwh).contains(&own.energy_mwh), "{context}");
                given_mwh[nth] += own.power_mw.max(0.0);
            }
            let given_mw = slot.dispatch.generation_mw[..5]
                .iter()
                .chain(slot.storage.iter().map(|own| &own.power_mw))
                .sum::<f64>();
            let (losses_mw, within_mw) = slot.dispatch.ac.map_or((0.0, 1e-4), |ac| (ac.losses_mw, 0.05));
            assert!(
                (given_mw - slot.served_mw - losses_mw).abs() < within_mw,
                "{context}: {given_mw} for {}",
                slot.served_mw + losses_mw
            );
            assert!(
                slot.dispatch.max_loading < 0.2 + 1e-6 || value == "ac",
                "{context}: charging current alone can pass so low a limit"
            );
        }
    }
    assert!(given_mwh.iter().all(|&mwh| mwh > 20.0), "{given_mwh:?}");
}

#[test]
fn no_store_charges_from_what_a_refused_request_could_have_used() {
    let mut tried = 0;
    for seed in seeds(12) {
        let scenario = stormy(seed).set("lookahead", 0).set("backend", "fast").load().unwrap();
        let (all, mut world) = (clearings(&scenario, BuiltIn::ALL[seed as usize % 8]), World::new(&scenario, 0));
        for clearing in
            all.iter().filter(|own| own.slot.shed.is_empty() && own.slot.storage.iter().any(|own| own.power_mw < 0.0))
        {
            let (slot, mut backend) = (clearing.interval, Backend::Reference.build(scenario.grid()));
            backend.set_branches_out(slot, &clearing.slot.branches_out).unwrap();
            let given_mw = clearing.slot.storage.iter().map(|own| own.power_mw.max(0.0));
            backend.open_slot(slot, &Vec::from_iter(world.supply_mw(slot).into_iter().chain(given_mw)));
            backend.book(slot, &world.essential(slot)).unwrap();
            for own in all.iter().flat_map(|own| &own.decisions) {
                if matches!(own.status, Status::Scheduled { start } if (start..start + own.duration).contains(&slot)) {
                    backend.book(slot, &[Load::new(own.bus, own.power_mw)]).unwrap();
                }
            }
            for own in clearing
                .decisions
                .iter()
                .filter(|own| matches!(own.status, Status::Refused { .. }) && !own.retried && own.duration == 1)
            {
                let verdict = backend.check(slot, &[Load::new(own.bus, own.power_mw + 1e-4)]).unwrap();
                assert_ne!(verdict, Verdict::Fits, "seed {seed}, slot {slot}");
                tried += 1;
            }
        }
    }
    assert!(tried > 30, "{tried}");
}

#[test]
fn no_policy_passes_the_bound() {
    for seed in seeds(6) {
        let scenario = stormy(seed)
            .set("security", ["none", "none", "n-1"][seed as usize % 3])
            .set("loading_limit", 0.5)
            .load()
            .unwrap();
        let results = Study::comparing(&scenario, BuiltIn::ALL.iter().copied()).with_bound(true).run().unwrap();
        let bound = results.bound.worst_ratio().unwrap_or_else(|| panic!("seed {seed}: {:?}", results.bound));
        assert!(results.policies.iter().all(|own| own.summary.figures.worst_ratio <= bound + 1e-6), "seed {seed}");
    }
}

#[test]
fn a_site_s_store_adds_to_its_connection() {
    let toml =
        "supply_kw = 2\nslot_minutes = 60\nrequests = 'r.csv'\nstorage = 'b.csv'\n[market]\nclearing = 'metered'";
    let files = [
        ("r.csv", "account,power_kw,energy_kwh,arrival,departure\na,3.68,7.36,3,5\n"),
        ("b.csv", "name,power_kw,energy_kwh\nb,3,10\n"),
    ];
    let summary = run(&draft(toml, &files)).summary;
    assert_eq!(summary.figures.worst_ratio, 1.0);
    assert!((summary.adequacy.unwrap().discharged_mwh - 2.0 * 1.68e-3).abs() < 1e-9);
}

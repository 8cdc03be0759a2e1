//! Studies under metered clearing.

use fpamm_core::policy::BuiltIn;
use fpamm_core::{Random, Seed};
use fpamm_sim::{Draft, Shard, Study};

use crate::{draft, run};

fn metered(keys: &str, files: &[(&str, &str)]) -> Draft {
    draft(&format!("slot_minutes = 15\nrequests = 'r.csv'\nmarket.clearing = 'metered'\n{keys}"), files)
}

/// The rows of `charging.csv`: the slot, the id, the limit and the power.
fn charging(draft: &Draft) -> Vec<(usize, usize, u32, f64)> {
    let folder = tempfile::tempdir().unwrap();
    Study::new(&draft.load().unwrap()).with_detail(folder.path()).run().unwrap();
    let row = |row: &str| {
        let cells = Vec::from_iter(row.split(','));
        (cells[0].parse().unwrap(), cells[1].parse().unwrap(), cells[3].parse().unwrap(), cells[4].parse().unwrap())
    };
    std::fs::read_to_string(folder.path().join("charging.csv")).unwrap().lines().skip(1).map(row).collect()
}

#[test]
fn two_cars_on_32_amps_get_what_is_worked_out_on_paper() {
    let stays = "id,account,arrival,departure,energy_kwh,power_kw\n1,a,0,4,1.15,7.36\n2,b,0,3,9,7.36\n";
    let draft = metered("supply_amps = 32\nmarket.policy = 'equal-split'", &[("r.csv", stays)]);
    assert_eq!(
        charging(&draft),
        [(0, 1, 16, 3.68), (0, 2, 16, 3.68), (1, 1, 16, 0.92), (1, 2, 16, 3.68), (2, 2, 32, 7.36)]
    );
    let summary = run(&draft).summary;
    assert_eq!((summary.figures.worst_ratio, summary.figures.unreachable_mwh), (0.666666666667, 0.00348));
    assert_eq!(summary.charging.unwrap().most_pauses, 0.0);
}

/// A stay's arrival, departure, energy and power, and the charger and phases of its car.
type Stay = (usize, usize, f64, f64, usize, usize);

fn random_stays(seed: u64) -> Vec<Stay> {
    let mut random = Random::new(Seed::derive(seed, 0, 0, 0));
    let mut free_at = [0; 6];
    let mut stay = |charger: usize| {
        let arrival = free_at[charger] + random.below(9);
        free_at[charger] = arrival + 1 + random.below(30);
        let (power_kw, phases) = [(3.6, 1), (7.2, 1), (11.0, 3), (22.0, 3)][random.below(4)];
        (arrival, free_at[charger], 20.0 * random.exponential(), power_kw, charger, phases)
    };
    (0..60).map(|nth| stay(nth % 6)).collect()
}

const CHARGERS: &str = "charger,wiring,max_amps\n0,L1 L2 L3,32\n1,L2 L3 L1,32\n2,L3 L1 L2,32\n3,L1 L2 L3,16\n4,L2 L3 L1,\n5,L3 L1 L2,20 A\n";

fn three_phase(stays: &[Stay], policy: BuiltIn) -> Draft {
    let row =
        |(id, own): (usize, &Stay)| format!("{id},{},{},{},{},{},{}\n", id % 7, own.0, own.1, own.2, own.3, own.4);
    let rows: String = stays.iter().enumerate().map(row).collect();
    let requests = format!("id,account,arrival,departure,energy_kwh,power_kw,charger\n{rows}");
    let keys = "site = { phases = 3, supply_amps = 35, chargers = 'c.csv', max_pauses = 2 }\nessential = 'e.csv'";
    let essential: String = (0..300).map(|slot| format!("{slot},6.9\n")).collect();
    let essential = format!("slot,load_kw\n{essential}");
    metered(keys, &[("r.csv", &requests), ("c.csv", CHARGERS), ("e.csv", &essential)]).set("policy", policy.name())
}

#[test]
fn no_phase_passes_its_limit_and_no_car_is_paused_too_often() {
    for (seed, &policy) in (0..20).zip(BuiltIn::METERED.iter().cycle()) {
        let stays = random_stays(seed);
        let (rows, mut pauses) = (charging(&three_phase(&stays, policy)), vec![(0, 0); stays.len()]);
        for same in rows.chunk_by(|left, right| left.0 == right.0) {
            let mut amps = [if same[0].0 < 300 { 10 } else { 0 }; 3];
            for &(_, id, limit, power_kw) in same {
                let (.., charger, phases) = stays[id];
                (0..phases).for_each(|own| amps[(charger + own) % 3] += limit);
                assert!((limit == 0 || limit >= 6) && power_kw <= 0.23 * f64::from(limit * phases as u32) + 1e-9);
                pauses[id] = (pauses[id].0 + u32::from(limit == 0 && pauses[id].1 > 0), limit);
            }
            assert!(amps.iter().all(|&amps| amps <= 35), "{policy:?}: {same:?}");
        }
        let most = pauses.iter().map(|own| own.0).max().unwrap();
        assert!(
            most <= 2 && f64::from(most) == run(&three_phase(&stays, policy)).summary.charging.unwrap().most_pauses
        );
    }
}

#[test]
fn what_a_car_will_do_later_changes_no_earlier_limit() {
    for (seed, &policy) in (0..20).zip(BuiltIn::METERED.iter().cycle()) {
        let (stays, now) = (random_stays(seed), 40 + 4 * seed as usize);
        let before = charging(&three_phase(&stays, policy));
        let is_hungry = |id: usize| before.iter().any(|row| (row.0, row.1) == (now, id));
        let other_future = |(id, &own): (usize, &Stay)| match own {
            _ if own.0 >= now => (own.0, own.1, 1.0, 3.6, own.4, 1),
            _ if is_hungry(id) => (own.0, now, own.2 + 9.0, own.3, own.4, own.5),
            _ => (own.0, own.1.min(now), own.2, own.3, own.4, own.5),
        };
        let after = charging(&three_phase(&Vec::from_iter(stays.iter().enumerate().map(other_future)), policy));
        let earlier =
            |rows: &[(usize, usize, u32, f64)]| Vec::from_iter(rows.iter().copied().filter(|row| row.0 < now));
        assert!(earlier(&before) == earlier(&after) && before != after, "{policy:?}");
    }
}

#[test]
fn no_policy_passes_the_bound_and_shards_give_the_whole() {
    let scenario =
        three_phase(&random_stays(1), BuiltIn::Level).set("requests.noise", 0.2).set("runs", 3).load().unwrap();
    let study = Study::comparing(&scenario, scenario.usable_policies()).with_bound(true);
    let whole = study.run().unwrap();
    assert!(whole.policies.iter().all(|own| Some(own.summary.figures.worst_ratio) <= whole.bound.worst_ratio()));
    assert_eq!(Shard::merge([1, 0].map(|index| study.run_shard(index, 2))).unwrap(), whole);
}

#[test]
fn with_room_for_all_every_car_gets_what_it_could() {
    for &policy in BuiltIn::METERED {
        let draft = three_phase(&random_stays(2), policy).set("supply_kw", 150);
        assert_eq!(run(&draft).summary.figures.worst_ratio, 1.0);
    }
}

#[test]
fn a_stated_departure_puts_a_car_first() {
    for ([late, soon], expected) in [(["60", "4"], 0.95..=1.0), (["", ""], 0.45..=0.55)] {
        let stays = format!(
            "account,arrival,departure,energy_kwh,power_kw,stated_departure\na,0,60,20,7.36,{late}\nb,0,4,7.36,7.36,{soon}\n"
        );
        let ratio = run(&metered("supply_amps = 32", &[("r.csv", &stays)])).summary.figures.worst_ratio;
        assert!(expected.contains(&ratio), "{ratio}");
    }
}

#[test]
fn the_least_connection_is_enough_and_an_amp_less_is_not() {
    let stays = "account,arrival,departure,energy_kwh,power_kw\na,0,4,9,7.36\nb,0,4,9,7.36\n";
    let scenario = metered("supply_kw = 1", &[("r.csv", stays)]).load().unwrap();
    let sizing =
        fpamm_sim::sizing::size(&scenario, &[BuiltIn::EqualSplit, BuiltIn::FirstCome], (0.75, 0), &|| ()).unwrap();
    assert_eq!(Vec::from_iter(sizing.curves.iter().map(|curve| curve.least.unwrap().supply_amps.unwrap())), [48, 56]);
}

#[test]
fn a_fault_in_a_site_names_its_row_and_cause() {
    let stay = "id,arrival,departure,energy_kwh,power_kw,charger\n1,0,4,5,7,A\n";
    let cases = [
        ("charger,wiring\nA,L2\n", stay, "c.csv, row 2: `wiring` is `L2`, but the connection has only L1"),
        ("charger,fallback_amps\nA,3\n", stay, "c.csv, row 2: `fallback_amps` must be 0, or from"),
        ("charger,fallback_amps\nA,16\nB,16\n", stay, "add up to 32 A on L1, and the connection has 25 A"),
        ("charger\nA\nA\n", stay, "c.csv, row 3: `charger` is `A`, whose connector 1 is listed twice"),
        ("charger,max_amp\nA,16\n", stay, "did you mean `max_amps`?"),
        ("charger\nB\n", stay, "r.csv, row 2: `charger` is `A`, which is not in `site.chargers`"),
        ("charger\nA\n", &format!("{stay}2,3,5,5,7,A\n"), "r.csv, row 3: `charger` is `A`, which another car holds"),
        ("charger\nA\n", "earliest,power_kw\n0,7\n", "r.csv, row 2: it is a block"),
    ];
    for (chargers, stays, expected) in cases {
        let faults = metered("supply_amps = 25\nsite.chargers = 'c.csv'", &[("c.csv", chargers), ("r.csv", stays)])
            .load()
            .unwrap_err();
        assert!(faults.to_string().contains(expected), "{faults}");
    }
    let faults = metered("supply_kw = 9\nmarket.policy = 'rota'\nlookahead = 2", &[("r.csv", stay)])
        .load()
        .unwrap_err()
        .to_string();
    assert!(faults.contains("does not work from meters") && faults.contains("`lookahead` does not suit"), "{faults}");
}

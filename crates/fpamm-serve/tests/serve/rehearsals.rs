//! Whole days, with simulated chargers.

use fpamm_core::{Random, Seed};
use fpamm_scenario::Draft;
use fpamm_serve::rehearsal::{Car, Memory, Yard, storm};

/// `cargo xtask storm` runs many more days.
#[test]
fn a_storm_never_breaks_the_rule_and_loses_no_energy() {
    for seed in 0..10 {
        let weathered = storm(seed, 10).unwrap();
        assert!(weathered.faults > 100 && weathered.falls > 5 && weathered.stays > 50, "{weathered:?}");
    }
}

#[test]
fn the_service_gives_each_account_what_the_simulator_does() {
    const DAYS: usize = 30;
    let mut random = Random::new(Seed([7; 32]));
    // Each stay's account, its minutes of arrival and departure, and its kWh.
    let stay = |nth: usize| {
        let (account, arrival) = (nth % 6, 1440 * (nth / 6) + 960 + random.below(180));
        (account, arrival, arrival + 60 + 90 * account + random.below(120), 2.0 + 14.0 * random.uniform())
    };
    let stays = Vec::from_iter((0..6 * DAYS).map(stay));
    let rows: String =
        stays.iter().map(|own| format!("{0},{0},{1},{2},{3},7.36\n", own.0, own.1, own.2, own.3)).collect();
    let keys =
        "slot_minutes = 1\nsupply_amps = 32\nrequests = 'r.csv'\nmarket.clearing = 'metered'\nsite.chargers = 'c.csv'";
    let draft = Draft::text("s", keys).with_file("c.csv", "charger\n0\n1\n2\n3\n4\n5\n");
    let draft = draft.with_file("r.csv", format!("account,charger,arrival,departure,energy_kwh,power_kw\n{rows}"));
    for policy in ["level", "equal-split"] {
        let draft = draft.clone().set("policy", policy);
        let mut yard = Yard::new(Memory::new(draft.load_live().unwrap()).unwrap(), 60, 0).unwrap();
        for minute in 0..1440 * (DAYS + 1) {
            let time = 60 * minute as i64;
            for &(account, arrival, departure, energy_kwh) in &stays {
                if minute == arrival {
                    yard.twins[account].plug_in(
                        time,
                        &account.to_string(),
                        Car { wanted_wh: 1e3 * energy_kwh, amps: 32.0, phases: 1 },
                    );
                } else if minute == departure {
                    yard.twins[account].unplug(time);
                }
            }
            yard.run_to(time);
        }
        let simulated = fpamm_sim::Study::new(&draft.load().unwrap()).run().unwrap().policies.remove(0);
        assert!(simulated.summary.figures.worst_ratio < 0.9);
        for account in simulated.accounts {
            let served =
                (yard.twins[account.name.parse::<usize>().unwrap()].meter_wh - 1e6) / 1e6 / account.figures.desired_mwh;
            println!("{policy} {}: {served:.4} against {:.4}", account.name, account.figures.ratio);
            assert!((served - account.figures.ratio).abs() < 0.01);
        }
    }
}

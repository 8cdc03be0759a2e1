//! The metered controller: one step at a large site, and a whole study beside the lottery market's.

use std::path::Path;
use std::time::Instant;

use fpamm_core::policy::BuiltIn;
use fpamm_core::{Random, Seed, Settings, Terms};
use fpamm_report::tables::Table;
use fpamm_report::words::amount;
use fpamm_site::{Arrival, Charger, ChargerId, Controller, Moment, Observation, Reading, Site, Wiring};

use super::timed;
use crate::{Result, markdown};

const CARS: usize = 1000;
const DAYS: i64 = 365;
const STEPS: i64 = 16;

/// The slowest of some steps, each of which reads every meter, ranks every car afresh and sets every limit.
fn step_ms(policy: BuiltIn) -> Result<f64> {
    let wired = |nth: usize| {
        let mut charger = Charger::default();
        charger.wiring = Wiring::rotated(nth, 3);
        charger
    };
    let mut site = Site::new((0..CARS).map(wired).collect());
    site.phases = 3;
    let (mut controller, mut random) =
        (Controller::new(site, policy, &Settings::default())?, Random::new(Seed([1; 32])));
    let cars = Vec::from_iter((0..CARS).map(|nth| (ChargerId(nth), controller.open_account(Terms::default()))));
    for day in 0..=DAYS {
        for (nth, &(charger, account)) in cars.iter().enumerate() {
            controller.observe(
                86_400 * day + 57_600 + 10 * nth as i64,
                charger,
                &Observation::PluggedIn(Arrival::new(account)),
            )?;
        }
        for (nth, &(charger, _)) in cars.iter().enumerate().filter(|_| day < DAYS) {
            let read = Observation::Read(Reading::new(12.0 * random.exponential(), None));
            for seen in [read, Observation::Stopped, Observation::Unplugged] {
                controller.observe(86_400 * day + 100_000 + 20 * nth as i64, charger, &seen)?;
            }
        }
    }
    let (mut limits, mut energies_kwh, mut slowest) = (vec![0.0; CARS], vec![0.0; CARS], 0.0_f64);
    for step in 0..STEPS {
        let (time, began) = (86_400 * DAYS + 68_400 + 900 * step, Instant::now());
        for (nth, &(charger, _)) in cars.iter().enumerate() {
            energies_kwh[nth] += 0.25 * 0.23 * limits[nth];
            controller.observe(
                time,
                charger,
                &Observation::Read(Reading::new(energies_kwh[nth], Some([limits[nth], 0.0, 0.0]))),
            )?;
        }
        let decided = controller.decide(&Moment::new(time, [4000.0; 3]));
        slowest = slowest.max(1e3 * began.elapsed().as_secs_f64());
        decided.iter().for_each(|limit| limits[limit.charger.0] = f64::from(limit.amps));
    }
    Ok(slowest)
}

pub fn table(stays: Option<&Path>) -> Result<Table> {
    let row = |name: &str, own: f64, peer: &str, other: f64| {
        vec![name.to_owned(), amount(own), peer.to_owned(), amount(other), format!("{:.2}", own / other)]
    };
    let name = "The slowest step for 1,000 cars with a year of history";
    let mut rows = vec![row(name, step_ms(BuiltIn::Level)?, "`equal-split`", step_ms(BuiltIn::EqualSplit)?)];
    if let Some(scenario) = stays {
        let time =
            |clearing: &str| timed::time(scenario, 1, &["policy=level".to_owned(), format!("clearing={clearing}")]);
        let [own, other] = [time("metered")?, time("lottery")?].map(|timing| 1e3 * timing.seconds);
        rows.push(row("A whole study", own, "`level` in the lottery market", other));
    }
    Ok(markdown::table_of(&["Metered `level`", "ms", "Beside", "ms", "Ratio"], rows))
}

//! Two made-up weeks in a village, in half hours.

use std::f64::consts::PI;
use std::ops::Range;

use fpamm_core::{Random, Seed};

use crate::Draft;

const DAYS: usize = 14;
/// The buses of `village.m` that have a house.
const HOUSES: Range<usize> = 3..45;
const ROOF_KW: f64 = 8.0;

fn chance(purpose: u64) -> Random {
    Random::new(Seed::derive(0, 0, purpose, 0))
}

fn hour(slot: usize) -> f64 {
    (slot % 48) as f64 / 2.0 + 0.25
}

/// Adds the feeder, and each home's own load: a little all day, more at breakfast and most at supper.
pub(super) fn with_homes(draft: Draft) -> Draft {
    let (mut random, mut text) = (chance(1), String::from_iter(HOUSES.map(|bus| format!(",bus{bus}_kw"))));
    for slot in 0..48 * DAYS {
        let peak = |at: f64, width: f64| libm::exp(-((hour(slot) - at) / width).powi(2));
        let usual_kw = 0.3 + 0.4 * peak(7.5, 1.2) + 0.9 * peak(18.5, 2.2);
        text += &format!("\n{slot}");
        text.extend(HOUSES.map(|_| format!(",{:.2}", usual_kw * (0.5 + random.uniform()))));
    }
    draft
        .with_file("village.m", include_str!("../../presets/village.m"))
        .with_file("homes.csv", format!("slot{text}\n"))
}

/// Each house's car comes home on four evenings in five, and wants 8 to 22 kWh by the time that it goes out or the day ends.
pub(super) fn cars() -> String {
    let (mut random, mut text) = (chance(2), "id,account,bus,arrival,departure,energy_kwh,power_kw\n".to_owned());
    for (day, bus) in (0..DAYS).flat_map(|day| HOUSES.map(move |bus| (day, bus))) {
        let (arrival, departure) = (48 * day + 33 + random.below(5), 48 * day + 44 + random.below(5));
        let energy_kwh = 8 + random.below(15);
        if random.uniform() < 0.8 {
            text += &format!("day{}-{bus},{bus},{bus},{arrival},{departure},{energy_kwh},7.4\n", day + 1);
        }
    }
    text
}

/// What all the roofs together could export, on days that are clear or partly clouded.
pub(super) fn sun() -> String {
    let (mut random, mut text) = (chance(3), "slot,solar_kw\n".to_owned());
    for day in 0..DAYS {
        let clearness = (0.55 + 0.7 * random.uniform()).min(1.0);
        for slot in 48 * day..48 * (day + 1) {
            let height = libm::sin(PI * (hour(slot) - 5.5) / 14.0).max(0.0);
            text += &format!("{slot},{:.1}\n", HOUSES.len() as f64 * ROOF_KW * clearness * height * height.sqrt());
        }
    }
    text
}

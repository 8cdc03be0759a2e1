//! Many storms for the service, on every core.

use fpamm_report::words::count;
use fpamm_serve::rehearsal::{Weathered, storm};
use rayon::prelude::*;

use crate::Result;

const DAYS_EACH: u64 = 100;

pub fn run(days: u64, first_seed: u64) -> Result {
    let seeds = first_seed..first_seed + days.div_ceil(DAYS_EACH);
    let all = seeds.into_par_iter().map(|seed| storm(seed, DAYS_EACH)).collect::<std::result::Result<Vec<_>, _>>()?;
    let total = |figure: fn(&Weathered) -> u64| count(all.iter().map(figure).sum::<u64>() as f64);
    println!(
        "{} days, {} stays, {} messages, {} faults and {} falls of the limit: the rule held, and no energy went astray.",
        total(|_| DAYS_EACH),
        total(|own| own.stays),
        total(|own| own.messages),
        total(|own| own.faults),
        total(|own| own.falls)
    );
    Ok(())
}

//! The `market` commands that only a site has.

use std::path::Path;

use fpamm_ledger::site::{Holder, StayRecord};
use fpamm_report::words::{amount, name};
use fpamm_sim::Sheet;

use super::arguments::SecretHolder;
use super::with_ledger;
use crate::failure::Failure;
use crate::terminal::{self, print};

pub fn secret(folder: &Path, holder: SecretHolder) -> Result<(), Failure> {
    let holder =
        holder.charger.map(Holder::Charger).or(holder.account.map(Holder::Account)).unwrap_or(Holder::Operator);
    print(with_ledger(folder, |ledger| ledger.new_secret(&holder))? + "\n")
}

pub fn usage(ledger: &Path, month: Option<(u64, u64)>) -> Result<(), Failure> {
    let used = with_ledger(ledger, |ledger| {
        let begins = |year: u64, month: u64| ledger.scenario().start().1.midnight(year, month, 1).unwrap_or_default();
        ledger.usage(
            month.map_or(i64::MIN..i64::MAX, |(year, month)| {
                begins(year, month)..begins(year + month / 12, month % 12 + 1)
            }),
        )
    })?;
    let mut sheet = Sheet::new(std::io::stdout().lock(), ["account", "energy_kwh", "stays"])?;
    for (account, energy_kwh, stays) in used {
        sheet.text(&account.unwrap_or_default())?.value(energy_kwh)?.value(stays)?.end_row()?;
    }
    Ok(sheet.finish()?)
}

pub fn told(stay: &StayRecord) -> String {
    let clock = |time: &str| time.get(..19).unwrap_or(time).replace('T', " ");
    let whose = stay.account.as_ref().map_or("an unknown tag".to_owned(), |account| name(account, 60));
    let end = stay.departure.as_ref().map_or("is still here".to_owned(), |time| format!("left at {}", clock(time)));
    let (charger, arrival, energy) = (name(&stay.charger, 60), clock(&stay.arrival), amount(stay.energy_kwh));
    let lead =
        format!("Stay {} is of {whose}, at {charger}. It came at {arrival}, got {energy} kWh, and {end}.", stay.id);
    let rows = stay.limits.iter().map(|limit| vec![clock(&limit.time), limit.amps.to_string(), limit.sentence.clone()]);
    terminal::wrapped(&lead)
        + &terminal::table((["From", "Amps", "Why"].map(str::to_owned).into(), rows.collect()), &[0, 2])
}

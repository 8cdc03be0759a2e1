//! A live market, through its library.

mod ac;
mod changes;
mod clearing;
mod fixtures;
mod outages;
mod tampering;

use std::path::Path;

use fpamm_core::{Random, Seed};
use fpamm_ledger::{Ledger, Seeds, Submission};
use fpamm_sim::{Draft, Source};

const HEADER: &str = "id,account,bus,tier,power_mw,duration,earliest,latest,energy_mwh,arrival,departure\n";
const INTERVALS: usize = 12;

/// IEEE-14 with tight lines, and contracts for one account.
fn congested() -> Draft {
    let toml = "network = 'ieee14'\nloading_limit = 0.25\nlookahead = 1\nseed = 5\naccounts = 'accounts.csv'\n";
    Draft::text("congested.toml", toml).with_file("accounts.csv", "account,contract_mw,target\na3,15,0.9\n")
}

/// The rows handed in for an interval: blocks that can shift, and interruptible requests.
fn rows(interval: usize) -> String {
    let mut random = Random::new(Seed::derive(0, 0, 9, interval as u64));
    let row = |nth: usize| {
        let (account, earliest) = (random.below(3 + interval), interval + 1 + random.below(2));
        let (power_mw, end) = (3.0 + 20.0 * random.uniform(), earliest + random.below(4));
        let timing = if nth.is_multiple_of(3) {
            format!(",,,{:.3},{earliest},{end}", 1.2 * power_mw)
        } else {
            format!("{},{earliest},{end},,,", 1 + nth % 2)
        };
        format!("r{nth}-{interval},a{account},{},{},{power_mw:.3},{timing}\n", 2 + account % 13, 1 + random.below(3))
    };
    (0..9).map(row).collect()
}

fn table(text: &str) -> Source {
    Source::bytes("table.csv", text.as_bytes())
}

fn submission(interval: usize) -> Submission {
    Submission::new(interval).with_requests(table(&format!("{HEADER}{}", rows(interval))))
}

/// A market of four intervals, with a beacon, a fall in supply, a branch that goes out, an amendment and cancellations.
fn eventful(folder: &Path) -> Ledger {
    let mut ledger = Ledger::create(folder, &congested().load_live().unwrap(), Seeds::Secret).unwrap();
    for interval in 0..4 {
        let supply = table(&format!("slot,gen1,gen2\n{interval},{},20\n{},90,20\n", 80 - 25 * interval, interval + 1));
        let cancelled = (0..3).filter(|_| interval == 2).map(|nth| format!("r{nth}-1"));
        let submission = submission(interval).with_supply(supply).with_cancelled(cancelled);
        let submission = submission.with_branches_out((interval == 3).then_some("7"));
        ledger.clear(&submission.with_beacon(&format!("pulse {interval}"))).unwrap();
        if interval == 1 {
            ledger.amend(&congested().set("loading_limit", 0.22).set("memory", "ewma")).unwrap();
        }
    }
    ledger
}

//! The largest inputs that a study takes. Past one, the input is refused before anything runs.

use fpamm_tables::{Problem, Source};

pub(crate) const SLOTS: usize = 2_000_000;
pub(crate) const PAST_LAST_SLOT: &str = "which is past the limit of 2,000,000 slots: write a time as 2026-03-04 18:30";
/// Sources in a series in long form.
pub(crate) const SOURCES: usize = 10_000;
/// Slots in an interruptible request's stay.
pub(crate) const STAY_SLOTS: usize = 100_000;
/// Monte Carlo runs, and shards.
pub const RUNS: usize = 1_000_000;
pub(crate) const ACCOUNTS: usize = 1_000_000;
pub(crate) const STORES: usize = 10_000;
/// Rows in a table of chargers, and the highest number of a connector.
pub(crate) const CHARGERS: usize = 100_000;
pub(crate) const CONNECTORS: u64 = 100;
/// Requests in a file.
const ROWS: usize = 50_000_000;
/// Requests that `[demand]` makes in one slot.
pub(crate) const REQUESTS_PER_SLOT: usize = 3_000_000;
/// Slots that are open at once, times the buses and generators that each one keeps.
pub(crate) const OPEN_FIGURES: usize = 30_000_000;
pub(crate) const NAME_BYTES: usize = 1000;
pub(crate) const SCENARIO_BYTES: u64 = 1 << 20;
pub(crate) const NETWORK_BYTES: u64 = 256 << 20;
pub(crate) const POWER_MW: f64 = fpamm_grid::Network::MAX_MW;

/// Counts a large file's line ends first, since its rows could fill the memory before they passed the limit.
pub(crate) fn check_rows(source: &Source) -> Result<(), Problem> {
    let too_many = || Problem::new(source.name(), None, "it passes the limit of 50,000,000 rows");
    if let Some(rows) = source.rows() {
        return if rows > ROWS { Err(too_many()) } else { Ok(()) };
    } else if source.path().and_then(|path| path.metadata().ok()).is_some_and(|found| found.len() <= ROWS as u64) {
        return Ok(());
    }
    let (mut reader, mut chunk, mut counts) = (source.reader()?, vec![0; 1 << 16], [0, 0]);
    // A failure to read is reported when the table gets there.
    while let Ok(length @ 1..) = reader.read(&mut chunk) {
        for (count, ending) in counts.iter_mut().zip([b'\n', b'\r']) {
            *count += memchr::memchr_iter(ending, &chunk[..length]).count();
            if *count > ROWS + 1 {
                return Err(too_many());
            }
        }
    }
    Ok(())
}

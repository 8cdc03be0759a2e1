//! The largest inputs that a study takes. Past one, the input is refused before anything runs.

pub(crate) const SLOTS: usize = 2_000_000;
/// Slots in an interruptible request's stay.
pub(crate) const STAY_SLOTS: usize = 100_000;
pub(crate) const RUNS: usize = 1_000_000;
pub(crate) const ACCOUNTS: usize = 1_000_000;
/// Requests in a file.
pub(crate) const ROWS: usize = 50_000_000;
/// Requests that `[demand]` makes in one slot.
pub(crate) const REQUESTS_PER_SLOT: usize = 3_000_000;
/// Slots that are open at once, times the buses and generators that each one keeps.
pub(crate) const OPEN_FIGURES: usize = 30_000_000;
pub(crate) const NAME_BYTES: usize = 1000;
pub(crate) const SCENARIO_BYTES: u64 = 1 << 20;
pub(crate) const NETWORK_BYTES: u64 = 256 << 20;
pub(crate) const POWER_MW: f64 = fpamm_grid::Network::MAX_MW;

//! The most that the service takes, and the longest that it waits. `docs/charging.md` lists them.

use std::time::Duration;

pub const MESSAGE_BYTES: usize = 1 << 20;
pub const BODY_BYTES: usize = 16 << 10;
pub const HEADER_BYTES: usize = 16 << 10;
/// From one charger, or with one secret: each second, and at once.
pub const RATE: (f64, f64) = (100.0, 1000.0);
/// Connections that are not yet a charger's. Each charger has one more.
pub const CONNECTIONS: usize = 4096;
/// Messages that wait to go to one charger.
pub const QUEUED_MESSAGES: usize = 256;
pub const GRID_LIMITS: usize = 1000;
pub const NAME_BYTES: usize = 100;
pub const STATEMENTS: u32 = 50;
/// For a TLS handshake, a request's headers, its body, or a message to be written.
pub const PATIENCE: Duration = Duration::from_secs(10);
pub const HTTP_LIFE: Duration = Duration::from_secs(600);
/// A charger is pinged this often, and dropped after three such silences.
pub const PING: Duration = Duration::from_secs(30);

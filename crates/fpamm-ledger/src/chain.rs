//! Hashes and seeds. `docs/operating.md` defines them for auditors who bring their own code.

use fpamm_core::Seed;
use rusqlite::types::Value;
use sha2::{Digest, Sha256};

use crate::Error;

/// SHA-256 over values, each with its type and length, so that no two lists give the same bytes.
pub(crate) struct Hasher(Sha256);

impl Hasher {
    pub fn new(purpose: &str) -> Self {
        Self(Sha256::new()).text(purpose)
    }

    fn bytes(mut self, tag: u8, bytes: &[u8]) -> Self {
        self.0.update([tag]);
        self.0.update((bytes.len() as u64).to_be_bytes());
        self.0.update(bytes);
        self
    }

    pub fn text(self, text: &str) -> Self {
        self.bytes(b't', text.as_bytes())
    }

    pub fn blob(self, bytes: &[u8]) -> Self {
        self.bytes(b'b', bytes)
    }

    pub fn values(self, values: &[Value]) -> Self {
        values.iter().fold(self, |hasher, value| match value {
            Value::Null => hasher.bytes(b'n', &[]),
            Value::Integer(integer) => hasher.bytes(b'i', &integer.to_be_bytes()),
            Value::Real(real) => hasher.bytes(b'r', &(real + 0.0).to_be_bytes()),
            Value::Text(text) => hasher.text(text),
            Value::Blob(bytes) => hasher.blob(bytes),
        })
    }

    /// The count of rows, then each.
    pub fn rows(self, rows: &[Vec<Value>]) -> Self {
        rows.iter().fold(self.values(&[Value::Integer(rows.len() as i64)]), |hasher, row| hasher.values(row))
    }

    pub fn key(self) -> Seed {
        Seed(self.0.finalize().into())
    }

    pub fn finish(self) -> String {
        format!("{:x}", self.0.finalize())
    }
}

pub(crate) fn seed_text(seed: Seed) -> String {
    seed.0.iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(crate) fn secret_seed() -> Result<Seed, Error> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).map_err(|error| Error::storage("the system's random numbers", error))?;
    Ok(Seed(bytes))
}

/// What is published before a seed is used: plain SHA-256 of its text, which any tool can check.
pub(crate) fn seed_hash(seed: &str) -> String {
    format!("{:x}", Sha256::digest(seed))
}

/// The key of an interval's draws.
pub(crate) fn draw_key(seed: &str, beacon: Option<&str>) -> Result<Seed, Error> {
    let byte = |at: usize| u8::from_str_radix(seed.get(2 * at..2 * at + 2)?, 16).ok();
    let bytes = (0..32).map(byte).collect::<Option<Vec<u8>>>().and_then(|bytes| bytes.try_into().ok());
    let own = bytes.map(Seed).filter(|&own| seed_text(own) == seed);
    let own = own.ok_or_else(|| Error::unsound("its seed is not 64 hexadecimal digits"))?;
    Ok(beacon.map_or(own, |beacon| Hasher::new("fpamm draw").text(seed).text(beacon).key()))
}

//! From a file's bytes to a network.

mod embedded;
mod foreign;
mod matpower;
mod pandapower;

use std::borrow::Cow;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use fpamm_core::Rules;

use crate::{Error, Network};

const MAX_BYTES: u64 = 256 << 20;

impl Network {
    /// Reads a MATPOWER case or a pandapower JSON file of up to 256 MB. The content tells which.
    ///
    /// # Errors
    /// If the file cannot be read or has faults. The error names the file and each fault's line.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let too_large = || Error::invalid("it is larger than 256 MB, the limit for a network");
        let unreadable = |error: std::io::Error| Error::invalid(format!("cannot read it: {error}"));
        let read = || {
            let (file, mut bytes) = (std::fs::File::open(path).map_err(unreadable)?, Vec::new());
            if file.metadata().map_err(unreadable)?.len() > MAX_BYTES {
                return Err(too_large());
            }
            // A device or a pipe has no length to check beforehand.
            file.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)?;
            if bytes.len() as u64 > MAX_BYTES { Err(too_large()) } else { Self::from_bytes(&bytes) }
        };
        read().map_err(|error| error.in_file(path))
    }

    /// Reads the content of a MATPOWER case or a pandapower JSON file, in UTF-8, UTF-16 or Windows-1252.
    ///
    /// # Errors
    /// If it has faults, or a statement or element that cannot be modelled.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        Self::from_bytes_under(Rules::default(), bytes)
    }

    /// The network that a version of the rules made of a file.
    #[doc(hidden)]
    pub fn from_bytes_under(rules: Rules, bytes: &[u8]) -> Result<Self, Error> {
        let text = decode(bytes);
        if let Some(cause) = foreign::cause(bytes, &text) {
            return Err(Error::invalid(cause));
        }
        let network =
            if text.trim_start().starts_with('{') { pandapower::read(&text, rules) } else { matpower::read(&text) }?;
        Ok(if rules == Rules::V1 { network.without_joints_or_ties() } else { network })
    }
}

fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let (encoding, mark) = match (Encoding::for_bom(bytes), bytes) {
        (Some(found), _) => found,
        (None, [_, 0, ..]) => (UTF_16LE, 0),
        (None, [0, _, ..]) => (UTF_16BE, 0),
        (None, _) => match std::str::from_utf8(bytes) {
            Ok(text) => return Cow::Borrowed(text),
            Err(_) => (WINDOWS_1252, 0),
        },
    };
    encoding.decode_without_bom_handling(&bytes[mark..]).0
}

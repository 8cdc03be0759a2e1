//! Any JSON is a network or an error.
#![no_main]

use fpamm_grid::Network;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let (Some(b'{'), Ok(network)) = (bytes.first(), Network::from_bytes(bytes)) {
        let _ = network.power_flow();
    }
});

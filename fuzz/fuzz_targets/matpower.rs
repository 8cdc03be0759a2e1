//! Any bytes are a network or an error, and a network survives being written out.
#![no_main]

use fpamm_grid::{Grid, Network};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(network) = Network::from_bytes(bytes) {
        let _ = network.power_flow();
        let again = Network::from_bytes(network.to_matpower().as_bytes()).expect("what we write can be read");
        assert_eq!(again.branches().len(), network.branches().len());
        let _ = Grid::new(network, 1.0);
    }
});

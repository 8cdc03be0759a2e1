//! Scenarios, from their files to their results.

mod ac;
mod adequacy;
mod bad_input;
mod bound;
mod exports;
mod inputs;
mod metered;
mod monte_carlo;
mod presets;
mod storage;

use fpamm_sim::results::PolicyResult;
use fpamm_sim::{Draft, Study};

/// Two buses in two areas, joined by a 30 MW line. Both generators stand at the first.
const PAIR: &str = "mpc.baseMVA = 100;
mpc.bus = [1 3 10 0 0 0 1 1 0 10 1 1 1; 2 1 30 0 0 0 2 1 0 10 1 1 1];
mpc.gen = [1 0 0 0 0 1 100 1 60 0; 1 0 0 0 0 1 100 1 40 0];
mpc.branch = [1 2 0 0.1 0 30 0 0 0 0 1 -360 360];
mpc.gen_name = {'Coal'; 'Wind farm'};";

fn draft(toml: &str, files: &[(&str, &str)]) -> Draft {
    files
        .iter()
        .fold(Draft::text("s.toml", toml).with_file("pair.m", PAIR), |draft, (name, text)| draft.with_file(name, *text))
}

fn run(draft: &Draft) -> PolicyResult {
    Study::new(&draft.load().unwrap()).run().unwrap().policies.remove(0)
}

//! The checks that need nothing but Rust.

use std::path::Path;
use std::process::Command;

use crate::{Result, root};

pub fn cargo(words: &str) -> Result {
    eprintln!("cargo {words}");
    let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    let status = cargo.args(words.split(' ')).env("RUSTDOCFLAGS", "-D warnings").current_dir(root()).status()?;
    if status.success() { Ok(()) } else { Err(format!("`cargo {words}` failed").into()) }
}

pub fn run(data: Option<&Path>, peer: Option<&Path>) -> Result {
    cargo("fmt --all --check")?;
    cargo("clippy --workspace --all-targets --locked -- -D warnings")?;
    cargo("check --workspace --locked")?;
    // It runs `cargo doc`.
    crate::api::run(false)?;
    cargo("test --workspace")?;
    match data {
        Some(data) => {
            crate::conformance::run(data, peer).map(|()| eprintln!("These checks passed, and so did conformance."))
        }
        None => {
            eprintln!("These checks passed. Conformance was skipped: give --data the folder of reference results.");
            Ok(())
        }
    }
}

//! The checks that need nothing but Rust.

use std::process::Command;

use crate::{Result, root};

const CHECKS: [&str; 6] = [
    "fmt --all --check",
    "clippy --workspace --all-targets --locked -- -D warnings",
    "check --workspace --locked",
    "doc --workspace --no-deps --locked",
    "test --workspace --locked",
    "clippy --package fpamm-core --locked -- -D warnings",
];

pub fn run() -> Result {
    for check in CHECKS {
        eprintln!("cargo {check}");
        let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
        if !cargo.args(check.split(' ')).env("RUSTDOCFLAGS", "-D warnings").current_dir(root()).status()?.success() {
            return Err(format!("`cargo {check}` failed").into());
        }
    }
    Ok(())
}

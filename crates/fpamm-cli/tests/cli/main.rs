//! The `fpamm` command, as a user meets it.

mod cases;
mod examples;
mod exports;
#[cfg(unix)]
mod faults;
mod interface;
#[cfg(unix)]
mod manual;
mod market;
mod outputs;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

const FPAMM: &str = env!("CARGO_BIN_EXE_fpamm");

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// An empty folder to work in.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn list(&self, folder: &str) -> String {
        let names = std::fs::read_dir(self.path(folder))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap());
        names.collect::<std::collections::BTreeSet<_>>().into_iter().collect::<Vec<_>>().join(" ")
    }

    /// `DATA` in a word stands for the project's folder of examples.
    fn command(&self, words: &str) -> Command {
        let mut command = Command::new(FPAMM);
        command
            .args(words.split(' ').map(|word| word.replace("DATA", root().join("data").to_str().unwrap())))
            .current_dir(&self.0);
        command
    }

    /// Standard output, once the command has succeeded.
    fn run(&self, words: &str) -> String {
        String::from_utf8(ended(self.command(words).output().unwrap(), 0).stdout).unwrap()
    }

    fn json(&self, words: &str) -> serde_json::Value {
        serde_json::from_str(&self.run(&format!("{words} --json"))).unwrap()
    }

    /// Standard error, once the command has failed with `code` and printed no result.
    fn fail(&self, words: &str, code: i32) -> String {
        let output = ended(self.command(words).output().unwrap(), code);
        assert!(output.stdout.is_empty());
        String::from_utf8(output.stderr).unwrap()
    }
}

fn ended(output: Output, code: i32) -> Output {
    assert_eq!(output.status.code(), Some(code), "{}", String::from_utf8_lossy(&output.stderr));
    output
}

//! The README and `docs/`, run as they are typed.
//!
//! An `sh` block runs. A `text` block straight after one is what it prints. A `toml` block is a scenario
//! whose keys must all be known. A `console` block builds the project or never ends, and `.ci/commands`
//! runs it. pytest runs the Python, and Rust samples are doc tests.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{Desk, FPAMM, root};

fn pages() -> Vec<PathBuf> {
    let docs = std::fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension().is_some_and(|own| own == "md"))
        .chain(["README.md", "CONTRIBUTING.md"].map(|name| root().join(name)))
        .collect()
}

/// The output of a script, in a folder that has the examples.
fn run(desk: &Desk, script: &str) -> String {
    let path = format!("{}:{}", Path::new(FPAMM).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let script = script.replace("cargo run --release --", "fpamm");
    let output = Command::new("sh").args(["-ec", &script]).env("PATH", path).current_dir(&desk.0).output().unwrap();
    assert!(output.status.success(), "{script}\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn every_command_works_and_prints_what_is_shown() {
    let mut scripts = 0;
    for page in pages() {
        let (desk, text, mut printed) = (Desk::new(), std::fs::read_to_string(&page).unwrap(), None);
        std::os::unix::fs::symlink(root().join("data"), desk.path("data")).unwrap();
        for (language, block) in text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
            match (language, printed.take()) {
                ("sh", _) => (printed, scripts) = (Some(run(&desk, block)), scripts + 1),
                ("text", Some(printed)) => {
                    assert!(printed.contains(block), "{} should show\n{printed}", page.display())
                }
                ("toml", _) if !block.contains("[dependencies]") => {
                    let faults = fpamm_sim::Draft::text("sample", block).load().err().map(|error| error.to_string());
                    assert!(faults.unwrap_or_default().lines().all(|fault| fault.contains("no such file")), "{block}");
                }
                _ => {}
            }
        }
    }
    assert!(scripts > 10);
}

#[test]
fn every_link_leads_somewhere() {
    for page in pages() {
        let text = std::fs::read_to_string(&page).unwrap();
        let targets = text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.starts_with("http")) {
            assert!(page.parent().unwrap().join(target).exists(), "{} links to {target}", page.display());
        }
    }
}

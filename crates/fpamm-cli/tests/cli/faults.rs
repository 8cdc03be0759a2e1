//! Kills, signals, full disks and closed pipes.

use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

use fpamm_core::{Random, Seed};

use crate::{Desk, FPAMM, ended};

/// Runs with files held to `blocks` of 512 bytes.
fn limited(desk: &Desk, blocks: u64, words: &str) -> Output {
    let script = format!("ulimit -f {blocks}; exec \"$0\" {words}");
    Command::new("sh").args(["-c", &script, FPAMM]).current_dir(&desk.0).output().unwrap()
}

#[test]
fn a_failed_write_leaves_no_folder() {
    let desk = Desk::new();
    for words in ["run two-node --out out", "run ieee14 --intervals 200 --detail --out out"] {
        assert!(String::from_utf8_lossy(&ended(limited(&desk, 8, words), 1).stderr).contains("cannot write out"));
        assert_eq!(desk.list(""), "");
    }
}

#[test]
fn ctrl_c_leaves_no_folder() {
    let desk = Desk::new();
    let child = desk.command("run --intervals 2000000 --detail --out out").stderr(Stdio::piped()).spawn().unwrap();
    while desk.list("").is_empty() {
        std::thread::sleep(Duration::from_millis(5));
    }
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    ended(child.wait_with_output().unwrap(), 130);
    assert_eq!(desk.list(""), "");
}

#[test]
fn a_closed_pipe_is_no_fault_and_costs_no_file() {
    let desk = Desk::new();
    for words in ["run starter --out out", "flow ieee118", "opf ieee14 --json", "completions zsh"] {
        let writer = std::io::pipe().unwrap().1;
        assert!(ended(desk.command(words).stdout(writer).output().unwrap(), 0).stderr.is_empty(), "{words}");
    }
    assert!(desk.list("out").contains("report.html"));
}

fn market() -> Desk {
    let desk = Desk::new();
    desk.run("market init market DATA/live/scenario.toml");
    desk
}

/// Writes an interval's requests, and returns the command that clears it.
fn clear(desk: &Desk, interval: usize, batch: &str, count: usize) -> String {
    let rows: String = (0..count).map(|nth| format!("{batch}{interval}-{nth},a{nth},2,{interval}\n")).collect();
    desk.write(&format!("{batch}.csv"), &format!("id,account,power_kw,earliest\n{rows}"));
    format!("market clear market --interval {interval} --requests {batch}.csv")
}

#[test]
fn two_hundred_kills_lose_and_double_no_printed_decision() {
    let (desk, mut random, began) = (market(), Random::new(Seed([7; 32])), Instant::now());
    desk.run(&clear(&desk, 0, "r", 20));
    let (mut patience, mut interval, mut kills) = (began.elapsed(), 1, 0);
    while kills < 200 {
        let words = clear(&desk, interval, "r", 20);
        let mut child = desk.command(&words).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(patience.mul_f64(0.5 + random.uniform()));
        child.kill().unwrap();
        let output = child.wait_with_output().unwrap();
        kills += usize::from(!output.status.success());
        // Keeps the kills near the commit, however fast the machine is.
        patience = patience.mul_f64(if output.stdout.is_empty() { 1.03 } else { 0.93 });
        if !output.stdout.is_empty() {
            assert_eq!(desk.json("market status market")["next_interval"], interval + 1);
            assert!(desk.run(&words).as_bytes().starts_with(&output.stdout));
            interval += 1;
        }
    }
    desk.run(&clear(&desk, interval, "r", 20));
    assert_eq!(desk.json("market verify market")["decisions"], 20 * (interval + 1));
}

#[test]
fn a_clear_that_cannot_be_written_prints_nothing_and_changes_nothing() {
    let desk = market();
    desk.run(&clear(&desk, 0, "r", 20));
    let (words, blocks) =
        (clear(&desk, 1, "r", 2000), desk.path("market/ledger.sqlite").metadata().unwrap().len() / 512);
    for blocks in [0, 16, blocks / 2, blocks, blocks + 64] {
        assert!(ended(limited(&desk, blocks, &words), 1).stdout.is_empty());
        assert_eq!(desk.json("market verify market")["intervals"], 1);
    }
    assert_eq!(desk.run(&words).lines().count(), 2001);
}

#[test]
fn of_two_clears_at_once_only_one_wins() {
    let desk = market();
    for interval in 0..10 {
        let rivals = ["a", "b"].map(|batch| clear(&desk, interval, batch, 20));
        let children =
            rivals.map(|words| desk.command(&words).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
        let mut codes = children.map(|mut child| child.wait().unwrap().code());
        codes.sort();
        assert_eq!(codes, [Some(0), Some(2)]);
    }
    assert_eq!(desk.json("market verify market")["decisions"], 200);
}

#[test]
fn a_failed_audit_exits_1() {
    let desk = market();
    assert!(desk.fail(&format!("market verify market --head {}", "0".repeat(64)), 1).contains("cut or rewritten"));
    desk.write("junk.sqlite", "not a database, though long enough to be taken for one");
    assert!(desk.fail("market verify junk.sqlite", 1).contains("fails its audit"));
}

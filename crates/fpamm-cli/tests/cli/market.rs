//! A live market across commands, versions and crashes.

use crate::{Desk, root};

fn desk_with_old_ledger(name: &str) -> (Desk, String) {
    let (desk, fixtures) = (Desk::new(), root().join("crates/fpamm-ledger/tests/ledgers-v1"));
    std::fs::create_dir(desk.path("m")).unwrap();
    std::fs::copy(fixtures.join(name), desk.path("m/ledger.sqlite")).unwrap();
    let heads = std::fs::read_to_string(fixtures.join("heads.txt")).unwrap();
    let head = heads.lines().find_map(|line| line.strip_prefix(&format!("{name} "))).unwrap();
    (desk, head.to_owned())
}

/// A limit on a file's size stops the migration at each of its writes in turn, and a kill at any moment.
#[cfg(unix)]
#[test]
fn a_migration_that_is_cut_short_loses_nothing() {
    let mut unfinished = 0;
    for trial in 0..40 {
        let (desk, head) = desk_with_old_ledger("pandapower.sqlite");
        if trial < 25 {
            let script = format!("ulimit -f {}; exec {} market clear m --interval 6", 8 * trial, crate::FPAMM);
            std::process::Command::new("sh").args(["-c", &script]).current_dir(&desk.0).output().unwrap();
        } else {
            let mut command = desk.command("market clear m --interval 6");
            let mut child =
                command.stdout(std::process::Stdio::null()).stderr(std::process::Stdio::null()).spawn().unwrap();
            std::thread::sleep(std::time::Duration::from_millis(2 * (trial - 25)));
            child.kill().and_then(|()| child.wait()).unwrap();
        }
        unfinished += usize::from(desk.json(&format!("market verify m --head {head}"))["intervals"] == 6);
        desk.run("market clear m --interval 6");
        assert_eq!(desk.json(&format!("market verify m --head {head}"))["intervals"], 7);
    }
    assert!(unfinished >= 5);
}

#[test]
fn an_amendment_and_a_cancellation_show_in_the_story_and_the_audit() {
    let desk = Desk::new();
    desk.write("s.toml", "supply_kw = 11\nstart = 2026-03-04");
    desk.write("larger.toml", "supply_kw = 22");
    desk.write("r.csv", "id,account,power_kw,duration,earliest\na,north,7,4,0\n");
    desk.run("market init m s.toml");
    desk.run("market clear m --interval 0 --requests r.csv");
    assert!(desk.run("market amend m larger.toml --policy level").contains("in force from interval 1"));
    assert!(desk.run("market amend m larger.toml --policy level").contains("nothing changed"));
    assert!(desk.fail("market clear m --interval 1 --cancel a b", 2).contains("took a request `b`"));
    assert!(desk.run("market clear m --interval 1 --cancel a").contains("1,0,a,cancelled,1,3,,2026-03-04T00:30"));
    assert!(desk.run("market explain m a").contains("In all it got 3.5 kWh"));
    assert!(desk.run("market verify m").contains("amended before interval 1"));
}

#[test]
fn flow_says_when_nothing_is_in_service() {
    let desk = Desk::new();
    let tables =
        "mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1 1; 2 1 0 0 0 0 1 1 0 1 1 1 1];\nmpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1];";
    desk.write("off.m", &format!("mpc.baseMVA = 100;\nmpc.gen = [1 0 0 0 0 1 100 0 9 0];\n{tables}"));
    assert!(String::from_utf8_lossy(&desk.command("flow off.m").output().unwrap().stderr).contains("nothing flows"));
}

#[cfg(unix)]
#[test]
fn a_second_try_at_task_0_of_an_array_makes_that_shard_again() {
    let desk = Desk::new();
    let task = |id: usize, count: usize| {
        let mut command = std::process::Command::new("bash");
        command
            .arg(root().join("data/slurm/array.sh"))
            .args(["out", "run", "starter", "--runs", "6"])
            .current_dir(&desk.0);
        let variables = [("ID", id), ("COUNT", count), ("MAX", count - 1)];
        command.envs(variables.map(|(name, value)| (format!("SLURM_ARRAY_TASK_{name}"), value.to_string())));
        command.env("FPAMM", crate::FPAMM).output().unwrap().status.code()
    };
    assert_eq!([task(0, 1), task(1, 3), task(2, 3), task(0, 1)], [2, 0, 0, 0].map(Some));
    assert_eq!(desk.json("merge out/shard-0 out/shard-1 out/shard-2 --out all"), desk.json("run starter --runs 6"));
}

//! How time grows with a study's size, and falls with threads.

use std::path::Path;

use fpamm_report::tables::Table;

use super::timed::time;
use crate::{Result, markdown};

const CONNECTION: &str =
    "intervals = 200\n[supply]\nshare_of_demand = 0.6\n[demand]\nprofile = \"load.csv\"\nnoise = 0.1\n";

pub fn table(folder: &Path) -> Result<Table> {
    let (congested, connection) = (Path::new("ieee118-congested"), folder.join("connection.toml"));
    std::fs::write(&connection, CONNECTION)?;
    std::fs::write(
        folder.join("load.csv"),
        (0..200).fold("slot,load_mw\n".to_owned(), |text, slot| text + &format!("{slot},10\n")),
    )?;
    let cases = [
        ("500 to 5,000 intervals", congested, [(1, "intervals=500"), (1, "intervals=5000")]),
        (
            "1,000 to 10,000 accounts on one connection",
            &connection,
            [(1, "demand.accounts_per_bus=1000"), (1, "demand.accounts_per_bus=10000")],
        ),
        ("2 to 20 runs", congested, [(1, "runs=2"), (1, "runs=20")]),
        ("20 runs, from two threads to one", congested, [(2, "runs=20"), (1, "runs=20")]),
    ];
    let mut rows = Vec::new();
    for (name, scenario, sizes) in cases {
        let [small, large] = sizes.map(|(threads, setting)| time(scenario, threads, &[setting.to_owned()]));
        let (small, large) = (small?, large?);
        let memory = small
            .peak_mb
            .zip(large.peak_mb)
            .map_or("unknown".to_owned(), |(small, large)| format!("{small:.0} to {large:.0}"));
        let seconds = format!("{:.2} to {:.2}", small.seconds, large.seconds);
        rows.push(vec![name.to_owned(), seconds, format!("{:.2}", large.seconds / small.seconds), memory]);
    }
    Ok(markdown::table_of(&["Change", "Seconds", "Ratio", "Peak (MB)"], rows))
}

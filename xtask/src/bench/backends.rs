//! The time for each request under each backend, and under a peer.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use fpamm_core::{BusIndex, Feasibility, Load};
use fpamm_grid::{Fast, Network, Reference, Work};
use fpamm_report::tables::Table;
use fpamm_report::words::{amount, count, percent};
use fpamm_sim::{Draft, Scenario, Simulation};
use serde_json::json;

use super::timed::time;
use crate::{Result, markdown, studies};

const REFERENCE_PATIENCE: Duration = Duration::from_secs(3);

/// One slot's supply, and its requests in the order drawn, each with whether it was scheduled.
struct Slot {
    supply_mw: Vec<f64>,
    draws: Vec<(Load, bool)>,
}

/// The fast backend's work, and the study's first slots as it cleared them.
fn observe(study: &Path) -> Result<(Scenario, Work, Vec<Slot>)> {
    let (scenario, live) = (Draft::file(study)?.load()?, Draft::file(study)?.load_live()?);
    let (mut fast, mut slots) = (Fast::new(scenario.grid()), Vec::new());
    let mut simulation = Simulation::new(&scenario, scenario.policy().policy(), &mut fast, 0)?;
    while let Some(clearing) = simulation.step()? {
        let draw = |decision: &fpamm_core::Decision| {
            (
                Load::new(decision.bus, decision.power_mw),
                matches!(decision.status, fpamm_core::Status::Scheduled { .. }),
            )
        };
        let supply_mw = live.supply_mw(clearing.interval).into_iter().flatten().collect();
        slots.push(Slot { supply_mw, draws: clearing.decisions.iter().map(draw).collect() });
    }
    let work = fast.work();
    Ok((scenario, work, slots))
}

/// A whole run would take hours, so this times a sample of the first slot's questions.
fn reference_microseconds(scenario: &Scenario, slot: &Slot) -> Result<f64> {
    let (mut reference, began, mut asked) = (Reference::new(scenario.grid()), Instant::now(), 0);
    // Steps of the golden ratio spread over the draws wherever they stop.
    for position in (0..).map(|nth| ((0.618_034 * f64::from(nth) + 0.3).fract() * slot.draws.len() as f64) as usize) {
        let booked: Vec<Load> = slot.draws[..position].iter().filter(|draw| draw.1).map(|draw| draw.0).collect();
        reference.open_slot(0, &slot.supply_mw);
        reference.book(0, &booked)?;
        reference.check(0, &[slot.draws[position].0])?;
        asked += 1;
        if began.elapsed() > REFERENCE_PATIENCE && asked >= 3 {
            break;
        }
    }
    Ok(1e6 * began.elapsed().as_secs_f64() / f64::from(asked))
}

fn peer_microseconds(python: &Path, folder: &Path, network: &Network, slots: &[Slot]) -> Result<f64> {
    let draws = |slot: &Slot| {
        slot.draws
            .iter()
            .map(|(Load { bus: BusIndex(bus), power_mw }, fits)| json!([bus, power_mw, fits]))
            .collect::<Vec<_>>()
    };
    let slots = slots.iter().map(|slot| json!([slot.supply_mw, draws(slot)])).collect();
    studies::ask_peer(python, "highs.py", folder, network, slots)
}

pub fn table(folder: &Path, files: &[PathBuf], python: Option<&Path>) -> Result<Table> {
    let mut rows = Vec::new();
    for (name, network) in studies::networks(files, &["ieee14", "ieee57", "ieee118", "ieee118x10", "ieee118x40"])? {
        eprintln!("timing {name}");
        let study = studies::write(folder, &network, studies::usual_intervals(&network), studies::USUAL_PIECES)?;
        let [fast, plate] = ["fast", "copper-plate"].map(|backend| time(&study, 1, &[format!("backend={backend}")]));
        let ((fast, plate), (scenario, work, slots)) = ((fast?, plate?), observe(&study)?);
        let own = fast.microseconds_each();
        let beside = |microseconds: f64| format!("{} ({}×)", amount(microseconds), count(microseconds / own));
        let peer = python.map(|python| peer_microseconds(python, folder, &network, &slots)).transpose()?;
        let decided = [work.by_witness, work.by_supply + work.by_cut, work.by_solve];
        let mut row = vec![name, count(fast.requests), amount(own), amount(plate.microseconds_each())];
        row.extend(peer.map(beside));
        row.push(beside(reference_microseconds(&scenario, &slots[0])?));
        row.push(fast.peak_mb.map_or("unknown".to_owned(), count));
        row.extend(decided.map(|part| percent(part as f64 / decided.iter().sum::<u64>() as f64)));
        rows.push(row);
    }
    let mut header = vec![
        "Network",
        "Requests",
        "`fast` (µs)",
        "`copper-plate` (µs)",
        "`reference` (µs)",
        "Peak (MB)",
        "Witness",
        "Cut",
        "Solve",
    ];
    header.splice(4..4, python.map(|_| "HiGHS (µs)"));
    Ok(markdown::table_of(&header, rows))
}

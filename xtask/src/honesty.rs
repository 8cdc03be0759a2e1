//! What drivers gain by lying about their stays, and what the honest lose by it.

use std::fmt::Write;
use std::ops::Range;
use std::path::Path;

use fpamm_core::policy::BuiltIn;
use fpamm_core::{Request, Status};
use fpamm_scenario::World;
use fpamm_sim::{Draft, Replugging, Scenario, Simulation};
use rayon::prelude::*;

use crate::{Result, markdown};

/// Each group of liars is every so many accounts, from the one given.
const GROUPS: [(usize, usize); 4] = [(6, 0), (6, 3), (8, 0), (8, 4)];

/// What a liar does in a stay.
#[derive(Clone, Copy)]
struct Lie {
    name: &'static str,
    energy_factor: f64,
    /// The share of the stay that is declared, and the most hours.
    length: (f64, f64),
    /// It lies in one of this many stays.
    every: usize,
    /// It unplugs each hour, and stays away for this many hours.
    away_hours: Option<f64>,
}

const TRUTH: Lie = Lie { name: "", energy_factor: 1.0, length: (1.0, f64::MAX), every: 1, away_hours: None };
const LIES: [Lie; 6] = [
    Lie { name: "Three times the energy", energy_factor: 3.0, ..TRUTH },
    Lie { name: "Half the stay", length: (0.5, f64::MAX), ..TRUTH },
    Lie { name: "\"I leave in an hour\"", length: (1.0, 1.0), ..TRUTH },
    Lie { name: "The first and third, in one stay of four", energy_factor: 3.0, length: (1.0, 1.0), every: 4, ..TRUTH },
    Lie { name: "\"In an hour\", and plugs in again each hour", length: (1.0, 1.0), away_hours: Some(0.0), ..TRUTH },
    Lie { name: "The same, after half an hour away", length: (1.0, 1.0), away_hours: Some(0.5), ..TRUTH },
];

struct Trial<'a> {
    scenario: &'a Scenario,
    stays: &'a [Request],
    supply_kw: Option<f64>,
    is_metered: bool,
}

impl Trial<'_> {
    fn slots(&self, hours: f64) -> usize {
        (hours / self.scenario.settings().slot_hours).ceil() as usize
    }

    /// The lottery market is told only what is declared. Each row's id begins with its stay's position.
    fn table(&self, lie: Lie, liars: &[bool]) -> Result<String> {
        let mut text =
            "id,account,power_mw,arrival,departure,energy_mwh,stated_departure,stated_energy_mwh\n".to_owned();
        let mut counts = vec![0_usize; liars.len()];
        for (position, stay) in self.stays.iter().enumerate() {
            let (account, Range { start, end }) = (stay.account().0, stay.starts());
            counts[account] += 1;
            let lie = if liars[account] && counts[account].is_multiple_of(lie.every) { lie } else { TRUTH };
            let length = (((end - start) as f64 * lie.length.0).ceil() as usize).min(self.slots(lie.length.1));
            let (power_mw, energy_mwh) = (stay.power_mw(), stay.energy_mwh().unwrap_or(0.0));
            let stated_mwh = lie.energy_factor * energy_mwh;
            if self.is_metered {
                writeln!(
                    text,
                    "{position},{account},{power_mw},{start},{end},{energy_mwh},{},{stated_mwh}",
                    start + length
                )?;
                continue;
            }
            let period = lie.away_hours.map_or(usize::MAX, |hours| length.max(1) + self.slots(hours));
            for from in (start..end.max(start + 1)).step_by(period) {
                writeln!(
                    text,
                    "{position}-{from},{account},{power_mw},{from},{},{stated_mwh},,",
                    end.min(from + length)
                )?;
            }
        }
        Ok(text)
    }

    /// Each account's F against the truth, and the share served in all. Energy beyond a stay's need does it no good.
    fn ratios(&self, lie: Lie, liars: &[bool]) -> Result<(Vec<f64>, f64)> {
        let draft =
            Draft::text("lies", &self.scenario.to_toml()).in_folder(".").with_file("lies.csv", self.table(lie, liars)?);
        let draft =
            draft.set("requests", "lies.csv").set("clearing", if self.is_metered { "metered" } else { "lottery" });
        let scenario =
            self.supply_kw.iter().fold(draft.set("policy", "level"), |draft, kw| draft.set("supply_kw", kw)).load()?;
        let (mut backend, slot_hours) = (scenario.backend().build(scenario.grid()), scenario.settings().slot_hours);
        let mut simulation = Simulation::built_in(&scenario, BuiltIn::Level, backend.as_mut(), 0)?;
        let accounts =
            scenario.members().iter().map(|member| Ok(liars[member.name.parse::<usize>()?])).collect::<Result<_>>()?;
        simulation.set_replugging(
            lie.away_hours.map(|hours| Replugging { accounts, slots: (self.slots(1.0), self.slots(hours)) }),
        );
        let mut got_mwh = vec![0.0; self.stays.len()];
        while let Some(clearing) = simulation.step()? {
            for decision in clearing.decisions.iter().filter(|own| matches!(own.status, Status::Scheduled { .. })) {
                let id = scenario.request_name(decision.request.ok_or("energy was carried")?);
                got_mwh[id.split('-').next().unwrap_or_default().parse::<usize>()?] += decision.power_mw * slot_hours;
            }
        }
        let mut sums = vec![(0.0, 0.0); liars.len() + 1];
        for (stay, got_mwh) in self.stays.iter().zip(got_mwh) {
            let wanted_mwh = stay.reachable_mwh(slot_hours);
            for sum in [stay.account().0, liars.len()] {
                sums[sum] = (sums[sum].0 + got_mwh.min(wanted_mwh), sums[sum].1 + wanted_mwh);
            }
        }
        let mut ratios =
            Vec::from_iter(sums.into_iter().map(|(got, wanted)| if wanted > 0.0 { got / wanted } else { 1.0 }));
        let served = ratios.pop().unwrap_or(1.0);
        Ok((ratios, served))
    }

    /// What everyone gets by the truth. Then for each lie, the most that a group of liars gains in mean F, and the most
    /// that the worst honest account loses.
    fn column(&self) -> Result<Vec<String>> {
        let accounts = self.scenario.members().len();
        let (truthful, served) = self.ratios(TRUTH, &vec![false; accounts])?;
        let effect = |lie: Lie, (every, first): (usize, usize)| {
            let liars = Vec::from_iter((0..accounts).map(|account| account % every == first));
            let ratios = self.ratios(lie, &liars)?.0;
            let group = |is_liar: bool| Vec::from_iter((0..accounts).filter(|&account| liars[account] == is_liar));
            let gain =
                group(true).iter().map(|&own| ratios[own] - truthful[own]).sum::<f64>() / group(true).len() as f64;
            let worst = |ratios: &[f64]| group(false).iter().map(|&own| ratios[own]).fold(1.0, f64::min);
            Ok([gain, worst(&truthful) - worst(&ratios)])
        };
        let cell = |&lie: &Lie| {
            let effects = GROUPS.par_iter().map(|&group| effect(lie, group)).collect::<Result<Vec<_>>>()?;
            let [gain, loss] = [0, 1].map(|nth| effects.iter().map(|effect| effect[nth]).fold(f64::MIN, f64::max));
            Ok(format!("{gain:+.3}, {:+.3}", -loss))
        };
        let first = format!("{:.3}, {served:.3}", truthful.iter().copied().fold(1.0, f64::min));
        [Ok(first)].into_iter().chain(LIES.iter().map(cell)).collect()
    }
}

pub fn run(scenario: &Path, supplies_kw: &[f64]) -> Result {
    let scenario = Draft::file(scenario)?.load()?;
    if scenario.stays() == 0 {
        return Err("the scenario must be one of stays".into());
    }
    let (mut world, mut stays) = (World::new(&scenario, 0), Vec::new());
    (0..scenario.intervals()).for_each(|interval| world.add_requests(interval, &mut stays));
    let mut header = vec!["Change for the liars, and for the worst honest account".to_owned()];
    let names = ["Nobody lies: worst account, energy served"].into_iter().chain(LIES.map(|lie| lie.name));
    let mut rows = Vec::from_iter(names.map(|name| vec![name.to_owned()]));
    for is_metered in [true, false] {
        for supply_kw in supplies_kw.iter().copied().map(Some).chain(supplies_kw.is_empty().then_some(None)) {
            let size = supply_kw.map(|kw| format!(", {kw} kW")).unwrap_or_default();
            header.push(format!("{}{size}", if is_metered { "Metered" } else { "Lottery" }));
            let column = Trial { scenario: &scenario, stays: &stays, supply_kw, is_metered }.column()?;
            rows.iter_mut().zip(column).for_each(|(row, cell)| row.push(cell));
        }
    }
    print!("{}", markdown::text(&(header, rows)));
    Ok(())
}

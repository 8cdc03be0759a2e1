//! The files that follow one run slot by slot.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use fpamm_core::{Decision, SlotRecord};

use crate::results::stay_log::StayLog;
use crate::results::tally::tidy;
use crate::{DecisionRow, DecisionSheet, Scenario, Sheet, Simulation};

pub(crate) struct Detail<'a> {
    scenario: &'a Scenario,
    decisions: DecisionSheet<'a, File>,
    dispatch: Sheet<File>,
    prices: Sheet<File>,
    charging: Option<Sheet<File>>,
    storage: Option<Sheet<File>>,
    folder: PathBuf,
}

impl<'a> Detail<'a> {
    pub fn create(scenario: &'a Scenario, folder: &Path) -> io::Result<Self> {
        std::fs::create_dir_all(folder)?;
        let network = scenario.network();
        let sheet = |name: &str, columns: Vec<String>| {
            let keys = ["slot"].into_iter().chain(scenario.time(0).map(|_| "time")).map(str::to_owned);
            Sheet::new(File::create(folder.join(name))?, keys.chain(columns))
        };
        let charging = || {
            let columns = ["slot", "id", "account", "limit_amps", "power_kw"];
            Sheet::new(File::create(folder.join("charging.csv"))?, columns)
        };
        let storage =
            || Sheet::new(File::create(folder.join("storage.csv"))?, ["slot", "name", "power_mw", "energy_mwh"]);
        Ok(Self {
            scenario,
            storage: (!scenario.stores().is_empty()).then(storage).transpose()?,
            charging: scenario.charging().map(|_| charging()).transpose()?,
            folder: folder.to_owned(),
            decisions: DecisionSheet::new(scenario, File::create(folder.join("decisions.csv"))?)?,
            dispatch: sheet("dispatch.csv", (1..=network.generators().len()).map(|row| format!("gen{row}")).collect())?,
            prices: sheet("prices.csv", network.buses().iter().map(|bus| format!("bus{}", bus.number)).collect())?,
        })
    }

    /// Writes the interval that `simulation` has just cleared.
    pub fn record(&mut self, simulation: &Simulation<'_>) -> io::Result<()> {
        let (scenario, market, clearing) = (self.scenario, simulation.market(), simulation.market().last_clearing());
        if let Some((sheet, garage)) = self.charging.as_mut().zip(simulation.garage.as_ref()) {
            for charge in &garage.charges {
                let row = sheet.value(clearing.interval)?.text(&scenario.request_name(charge.request))?;
                row.text(&scenario.members()[charge.limit.account.0].name)?.value(charge.limit.amps)?;
                row.value(tidy(charge.power_kw))?.end_row()?;
            }
        }
        let row = |decision: &Decision| {
            let id = decision.request.map(|request| scenario.request_name(request));
            DecisionRow::new(scenario, decision, id.as_deref(), &scenario.members()[decision.account.0].name)
        };
        self.decisions.write(clearing.interval, clearing.decisions.iter().map(row))?;
        let time = scenario.time(clearing.interval);
        self.prices.value(clearing.interval)?.optional(time.as_deref())?.figures(market.prices())?.end_row()?;
        self.record_dispatch(&clearing.slot)
    }

    pub fn record_dispatch(&mut self, record: &SlotRecord) -> io::Result<()> {
        if let Some(sheet) = &mut self.storage {
            for (store, own) in self.scenario.stores().iter().zip(&record.storage) {
                sheet
                    .value(record.slot)?
                    .text(&store.name)?
                    .figures([own.power_mw, own.energy_mwh].map(tidy))?
                    .end_row()?;
            }
        }
        let generators = self.scenario.network().generators().len();
        let row = self.dispatch.value(record.slot)?.optional(self.scenario.time(record.slot).as_deref())?;
        row.figures(record.dispatch.generation_mw.iter().copied().take(generators))?.end_row()
    }

    pub fn write_stays(&self, log: &StayLog) -> io::Result<()> {
        let columns = ["id", "account", "arrival", "departure", "wanted_kwh", "got_kwh"];
        let mut sheet = Sheet::new(File::create(self.folder.join("stays.csv"))?, columns)?;
        for stay in &log.stays {
            let (request, slots) = (&stay.request, stay.request.starts());
            let row = sheet.text(&self.scenario.request_name(request.id()))?;
            row.text(&self.scenario.members()[request.account().0].name)?.value(slots.start)?.value(slots.end)?;
            row.figures([stay.wanted_mwh, stay.got_mwh].map(|energy_mwh| tidy(1e3 * energy_mwh)))?.end_row()?;
        }
        sheet.finish()
    }

    pub fn finish(self) -> io::Result<()> {
        [self.charging, self.storage].into_iter().flatten().try_for_each(Sheet::finish)?;
        self.decisions.finish().and(self.dispatch.finish()).and(self.prices.finish())
    }
}

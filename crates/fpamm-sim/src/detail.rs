//! The files that follow one run slot by slot.

use std::fs::File;
use std::io;
use std::path::Path;

use fpamm_core::{Decision, Market, SlotRecord};

use crate::{DecisionRow, DecisionSheet, Scenario, Sheet};

pub(crate) struct Detail<'a> {
    scenario: &'a Scenario,
    decisions: DecisionSheet<'a, File>,
    dispatch: Sheet<File>,
    prices: Sheet<File>,
}

impl<'a> Detail<'a> {
    pub fn create(scenario: &'a Scenario, folder: &Path) -> io::Result<Self> {
        std::fs::create_dir_all(folder)?;
        let network = scenario.grid().network();
        let sheet = |name: &str, columns: Vec<String>| {
            let keys = ["slot"].into_iter().chain(scenario.time(0).map(|_| "time")).map(str::to_owned);
            Sheet::new(File::create(folder.join(name))?, keys.chain(columns))
        };
        Ok(Self {
            scenario,
            decisions: DecisionSheet::new(scenario, File::create(folder.join("decisions.csv"))?)?,
            dispatch: sheet("dispatch.csv", (1..=network.generators().len()).map(|row| format!("gen{row}")).collect())?,
            prices: sheet("prices.csv", network.buses().iter().map(|bus| format!("bus{}", bus.number)).collect())?,
        })
    }

    /// Writes the interval that `market` has just cleared.
    pub fn record(&mut self, market: &Market) -> io::Result<()> {
        let (scenario, clearing) = (self.scenario, market.last_clearing());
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
        let row = self.dispatch.value(record.slot)?.optional(self.scenario.time(record.slot).as_deref())?;
        row.figures(record.dispatch.generation_mw.iter().copied())?.end_row()
    }

    pub fn finish(self) -> io::Result<()> {
        self.decisions.finish().and(self.dispatch.finish()).and(self.prices.finish())
    }
}

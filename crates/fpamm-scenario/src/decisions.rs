//! Decisions as rows of CSV, the same for a simulation and a live market.

use std::io::{self, Write};

use fpamm_core::{ClearingRule, Decision, Reason, Status};
use fpamm_tables::Sheet;

use crate::Scenario;

/// Writes `decisions.csv`.
pub struct DecisionSheet<'a, W: Write> {
    scenario: &'a Scenario,
    sheet: Sheet<W>,
}

/// One attempt, in the words of `decisions.csv`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct DecisionRow {
    /// The request's id. A catch-up's is `catch-up:` and its account's name.
    pub id: String,
    /// `scheduled`, `refused`, `curtailed` or, in a live market, `cancelled`.
    pub status: String,
    /// Its first slot, or the slot curtailed.
    pub start: Option<usize>,
    /// Its length in slots.
    pub duration: usize,
    /// `supply`, `operator`, `branch` and that branch's name, or `voltage` and that bus's number. Under N-1, `after losing branch`
    /// and another's name may follow a branch's. Empty if it was scheduled.
    pub reason: String,
    /// The power scheduled, refused or curtailed.
    pub power_mw: f64,
}

impl Scenario {
    /// A reason as tables give it.
    #[doc(hidden)]
    pub fn in_words(&self, reason: Reason) -> String {
        let network = self.network();
        match reason {
            Reason::Branch(branch) => format!("branch {}", network.branch_name(branch)),
            Reason::Contingency { branch, lost } => {
                let [branch, lost] = [branch, lost].map(|own| network.branch_name(own as usize));
                format!("branch {branch} after losing branch {lost}")
            }
            Reason::Voltage(bus) => {
                format!("voltage {}", network.buses().get(bus.0).map_or(bus.0 as u64, |bus| bus.number.0))
            }
            Reason::Supply => "supply".to_owned(),
            _ => "operator".to_owned(),
        }
    }
}

impl DecisionRow {
    /// `decision` in words. `id` is its request's, or `None` for a catch-up by `account`.
    pub fn new(scenario: &Scenario, decision: &Decision, id: Option<&str>, account: &str) -> Self {
        let (status, start, reason) = match decision.status {
            Status::Scheduled { start } => ("scheduled", Some(start), None),
            Status::Curtailed { slot, reason } => ("curtailed", Some(slot), Some(reason)),
            Status::Refused { reason } => ("refused", None, Some(reason)),
            _ => ("refused", None, None),
        };
        let reason = reason.map(|reason| scenario.in_words(reason)).unwrap_or_default();
        let id = id.map_or_else(|| format!("catch-up:{account}"), str::to_owned);
        Self { id, status: status.to_owned(), start, duration: decision.duration, reason, power_mw: decision.power_mw }
    }
}

/// Every method fails if the writer does.
impl<'a, W: Write> DecisionSheet<'a, W> {
    /// Writes the header. `time` follows if the scenario has times, and `power_mw` where loads are divisible.
    pub fn new(scenario: &'a Scenario, out: W) -> io::Result<Self> {
        let extras = [scenario.time(0).map(|_| "time"), Self::has_power(scenario).then_some("power_mw")];
        let header = ["interval", "draw", "id", "status", "start", "duration", "reason"]
            .into_iter()
            .chain(extras.into_iter().flatten());
        Ok(Self { scenario, sheet: Sheet::new(out, header)? })
    }

    fn has_power(scenario: &Scenario) -> bool {
        scenario.settings().clearing != ClearingRule::Lottery
    }

    /// Writes one interval's attempts, in the order drawn.
    pub fn write(&mut self, interval: usize, rows: impl IntoIterator<Item = DecisionRow>) -> io::Result<()> {
        for (draw, row) in rows.into_iter().enumerate() {
            let start = row.start.map(|start| start.to_string()).unwrap_or_default();
            self.sheet
                .value(interval)?
                .value(draw)?
                .text(&row.id)?
                .text(&row.status)?
                .value(start)?
                .value(row.duration)?;
            self.sheet.text(&row.reason)?.optional(self.scenario.time(row.start.unwrap_or(interval)).as_deref())?;
            self.sheet.figures(Self::has_power(self.scenario).then_some(row.power_mw))?.end_row()?;
        }
        Ok(())
    }

    /// Writes out what is left.
    pub fn finish(self) -> io::Result<()> {
        self.sheet.finish()
    }
}

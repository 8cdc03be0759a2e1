//! Results as CSV. A comparison's tables start with a `policy` column.

use std::io::{self, Write};

use super::{AcIntervalFigures, AccountFigures, IntervalFigures, PolicyResult, Results};
use crate::Sheet;

/// Each method fails if `out` does.
impl Results {
    fn sheet<W: Write>(&self, out: W, columns: impl IntoIterator<Item = String>) -> io::Result<Sheet<W>> {
        Sheet::new(out, self.is_comparison.then(|| "policy".to_owned()).into_iter().chain(columns))
    }

    fn start_row<'a, W: Write>(&self, sheet: &'a mut Sheet<W>, policy: &PolicyResult) -> io::Result<&'a mut Sheet<W>> {
        sheet.optional(self.is_comparison.then_some(&policy.summary.policy))
    }

    fn is_ac(&self) -> bool {
        self.policies.iter().any(|policy| policy.voltages.is_some())
    }

    /// Writes `accounts.csv`. With several runs, each figure's standard error follows in a column of its own.
    pub fn write_accounts(&self, out: impl Write) -> io::Result<()> {
        let has_stderr = self.policies.iter().any(|policy| policy.summary.stderr.is_some());
        let stderrs = AccountFigures::NAMES.iter().filter(|_| has_stderr).map(|name| format!("{name}_stderr"));
        let columns = ["account", "bus", "target"].iter().chain(AccountFigures::NAMES).map(|&name| name.to_owned());
        let of_ac = ["direction", "refused_by_voltage"].into_iter().filter(|_| self.is_ac()).map(str::to_owned);
        let mut sheet = self.sheet(out, columns.chain(stderrs).chain(of_ac))?;
        for policy in &self.policies {
            for account in &policy.accounts {
                let row = self
                    .start_row(&mut sheet, policy)?
                    .text(&account.name)?
                    .value(account.bus)?
                    .value(account.target)?;
                let mut figures =
                    account.figures.values().chain(account.stderr.iter().flat_map(AccountFigures::values));
                figures.try_for_each(|figure| row.value(figure).map(drop))?;
                if self.is_ac() {
                    row.text(account.direction.name())?.value(account.refused_by_voltage)?;
                }
                row.end_row()?;
            }
        }
        sheet.finish()
    }

    /// Writes `intervals.csv`.
    pub fn write_intervals(&self, out: impl Write) -> io::Result<()> {
        let keys = &["interval", "time"][..if self.times.is_empty() { 1 } else { 2 }];
        let of_ac = AcIntervalFigures::NAMES.iter().filter(|_| self.is_ac());
        let mut sheet =
            self.sheet(out, keys.iter().chain(IntervalFigures::NAMES).chain(of_ac).map(|&name| name.to_owned()))?;
        for policy in &self.policies {
            for (interval, figures) in policy.intervals.iter().enumerate() {
                let row = self.start_row(&mut sheet, policy)?.value(interval)?;
                row.optional(self.times.get(interval).map(String::as_str))?.figures(figures.values())?;
                row.figures(policy.ac_intervals().get(interval).into_iter().flat_map(AcIntervalFigures::values))?
                    .end_row()?;
            }
        }
        sheet.finish()
    }

    /// Writes `buses.csv`: under AC physics, each bus's lowest and highest voltage, and how often that refused a request.
    pub fn write_buses(&self, out: impl Write) -> io::Result<()> {
        let mut sheet = self.sheet(out, ["bus", "min_voltage", "max_voltage", "refusals"].map(str::to_owned))?;
        for policy in &self.policies {
            let places = self.feeder.iter().flat_map(|feeder| &feeder.buses);
            for (place, bus) in
                places.zip(policy.voltages.iter().flat_map(|own| &own.buses)).filter(|own| own.1.voltages_pu[0] > 0.0)
            {
                self.start_row(&mut sheet, policy)?
                    .value(place.number)?
                    .figures(bus.voltages_pu)?
                    .value(bus.refusals())?
                    .end_row()?;
            }
        }
        sheet.finish()
    }

    /// Writes `shed.csv`: the essential load that was shed, by bus and cause.
    pub fn write_shed(&self, out: impl Write) -> io::Result<()> {
        let columns = ["bus", "cause", "shed_mwh", "bus_essential_mwh", "bus_loss_of_load_hours"];
        let mut sheet = self.sheet(out, columns.map(str::to_owned))?;
        for (policy, bus) in self.policies.iter().flat_map(|policy| policy.shed.iter().map(move |bus| (policy, bus))) {
            for (cause, shed_mwh) in &bus.causes {
                let row = self.start_row(&mut sheet, policy)?.value(bus.bus)?.text(cause)?;
                row.figures([*shed_mwh, bus.essential_mwh, bus.loss_of_load_hours])?.end_row()?;
            }
        }
        sheet.finish()
    }

    /// Writes `branches.csv`: how often each branch refused each account.
    pub fn write_branches(&self, out: impl Write) -> io::Result<()> {
        let mut sheet = self.sheet(out, ["branch", "from_bus", "to_bus", "account", "refusals"].map(str::to_owned))?;
        for policy in &self.policies {
            for (branch, &(account, refusals)) in
                policy.bottlenecks.iter().flat_map(|branch| branch.hurt.iter().map(move |hurt| (branch, hurt)))
            {
                let row = self
                    .start_row(&mut sheet, policy)?
                    .text(&branch.name)?
                    .value(branch.from_bus)?
                    .value(branch.to_bus)?;
                row.text(&policy.accounts[account].name)?.value(refusals)?.end_row()?;
            }
        }
        sheet.finish()
    }
}

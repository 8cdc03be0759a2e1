//! Which of a series' values are wanted, where neither `use` nor a network says.

use std::collections::BTreeSet;

use fpamm_tables::Problem;

use super::SeriesTable;
use crate::Problems;
use crate::input::column::{Column, Role, listed};
use crate::input::names;

const ADVICE: &str = "Name those to read, as in `use = [\"Solar\"]`";

impl SeriesTable {
    fn is_settled(&self) -> bool {
        !self.spec.picked.is_empty() || self.values().count() < 2
    }

    fn leave_out(&mut self, is_out: &[bool], what: &str, problems: &mut Problems) {
        let mut is_out = is_out.iter();
        let out: Vec<Column>;
        (out, self.values.used) =
            std::mem::take(&mut self.values.used).into_iter().partition(|_| is_out.next() == Some(&true));
        if !out.is_empty() {
            let (name, out) = (self.table.name(), listed(&out));
            problems.notes.push(format!("{name}: {what}: {out}. `use` chooses the columns to read"));
        }
    }

    /// Without a network every value is a source. Loads and prices are left out, and so are forecasts of
    /// what another column gives.
    pub fn keep_the_sources(&mut self, problems: &mut Problems) {
        if self.is_settled() {
            let odd = self
                .values()
                .find(|only| matches!(only.role(), Role::Load | Role::Price) && self.spec.picked.is_empty());
            let note = |only: &Column| {
                format!(
                    "{}: `{}` is read as the supply, though its heading suggests otherwise",
                    self.table.name(),
                    only.heading
                )
            };
            problems.notes.extend(odd.map(note));
            return;
        }
        let has_actual = self.values().any(|own| own.role() == Role::Plain && own.is_actual());
        let mut subjects: BTreeSet<_> =
            self.values().filter(|own| own.role() == Role::Plain).map(Column::subject).collect();
        let has_plain = !subjects.is_empty();
        let is_out = self.values.used.iter().map(|own| match own.role() {
            Role::Plain => false,
            Role::Load | Role::Price => true,
            Role::Outlook => {
                let is_of_nothing = has_plain && own.is_forecast() && own.subject().0.is_empty();
                has_actual || is_of_nothing || !subjects.insert(own.subject())
            }
        });
        let is_out: Vec<bool> = is_out.collect();
        if !is_out.contains(&false) {
            problems
                .push(self.table.problem(format!("none of {} looks like a supply. {ADVICE}", listed(self.values()))));
        }
        self.leave_out(
            &is_out,
            "these look like loads, prices or forecasts, and are not added to the supply",
            problems,
        );
        if self.is_settled() {
            return;
        }
        let is_marked = |own: &Column| own.is_electric() || names::numbered(&own.heading, "gen").is_some();
        let has_units = self.values().any(Column::is_electric);
        let (name, all) = (self.table.name(), listed(self.values()));
        if let Some(odd) = self.values().find(|own| own.is_total() || (has_units && !is_marked(own))) {
            let cause =
                format!("`{}` would be added to the supply. {ADVICE}, or give each source its unit", odd.heading);
            problems.push(self.table.problem(cause));
        } else if !self.values().all(is_marked) {
            problems
                .notes
                .push(format!("{name}: the supply is the sum of {all}, in MW. If any is not power, choose with `use`"));
        } else if has_plain && self.values().any(Column::is_forecast) {
            problems.notes.push(format!("{name}: the supply is the sum of {all}, with a forecast among them"));
        }
    }

    /// For one load: the one value that is plainly it.
    pub fn keep_the_load(&mut self, problems: &mut Problems) -> Result<(), Problem> {
        if self.is_settled() {
            return Ok(());
        }
        let is_measured = |own: &Column| !own.heading.is_empty() && own.role() != Role::Price && !own.is_outlook();
        let has_load = self.values().any(|own| is_measured(own) && own.role() == Role::Load);
        let is_load = |own: &Column| is_measured(own) && (!has_load || own.role() == Role::Load);
        if self.values().filter(|own| is_load(own)).count() != 1 {
            let example = self.values().find(|own| is_load(own)).map_or("Load", |own| &own.heading);
            let all = listed(self.values());
            return Err(self
                .table
                .problem(format!("any of {all} may be the load: choose, as in `use = [{example:?}]`")));
        }
        let is_out: Vec<bool> = self.values.used.iter().map(|own| !is_load(own) && !own.heading.is_empty()).collect();
        self.leave_out(&is_out, "these are not counted as load", problems);
        Ok(())
    }
}

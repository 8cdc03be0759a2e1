//! A table to read, and what the scenario says of its columns.

use std::collections::BTreeMap;

use fpamm_tables::{Format, Problem, Source, Table};

use super::names::unit_of;

/// A table to read, and how.
#[derive(Clone, Debug, Default)]
pub(crate) struct TableSpec {
    pub source: Option<Source>,
    pub format: Format,
    /// The file's own name for some of our columns.
    pub columns: BTreeMap<&'static str, String>,
}

impl TableSpec {
    pub fn open(&self, source: &Source, columns: &[&str]) -> Result<Table, Problem> {
        let expected: Vec<&str> =
            columns.iter().map(|&name| self.columns.get(name).map_or(name, String::as_str)).collect();
        Table::open(source, &self.format, &expected)
    }

    /// Our column `name`. It must be there if the scenario gave it another name.
    pub fn find(&self, table: &Table, name: &str) -> Result<Option<usize>, Problem> {
        if let Some(own_name) = self.columns.get(name) {
            if let Some(((ours, stem), (own, _))) =
                unit_of(name).zip(unit_of(own_name)).filter(|(ours, own)| ours.0 != own.0)
            {
                let mend = if own.len() == ours.len() && own.starts_with(['k', 'm']) {
                    format!("map it to `{stem}_{own}`")
                } else {
                    format!("convert it to {ours}")
                };
                return Err(
                    table.problem(format!("`columns.{name}` names `{own_name}`, which is in another unit: {mend}"))
                );
            }
            return table.require(own_name).map(Some);
        }
        // A column that the scenario has given another meaning does not keep this one too.
        let is_taken =
            self.columns.values().any(|own_name| fpamm_tables::simplified(own_name) == fpamm_tables::simplified(name));
        if is_taken { Ok(None) } else { table.find(name) }
    }

    pub fn require(&self, table: &Table, name: &str) -> Result<usize, Problem> {
        self.find(table, name)?.map_or_else(|| table.require(name), Ok)
    }
}

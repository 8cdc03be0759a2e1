//! A table to read, and what the scenario says of its columns.

use std::collections::BTreeMap;

use fpamm_tables::{Format, Problem, Source, Table, Unit, simplified};

/// What stands in for a value that a series lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fill {
    Zero,
    Previous,
}

/// A table to read, and how.
#[derive(Clone, Debug, Default)]
pub(crate) struct TableSpec {
    pub source: Option<Source>,
    pub format: Format,
    /// The file's own name for some of our columns. A time may take two, and an account several.
    pub columns: BTreeMap<&'static str, Vec<String>>,
    /// The only values to read from a series.
    pub picked: Vec<String>,
    /// Headings, and what a series' row must hold under each to be read.
    pub conditions: Vec<(String, String)>,
    /// Whether a series' times name the ends of their rows.
    pub marks_end: Option<bool>,
    pub fill: Option<Fill>,
}

impl TableSpec {
    pub fn open(&self, source: &Source, columns: &[&str]) -> Result<Table, Problem> {
        let own_names = |&name: &&'_ str| match self.columns.get(name) {
            Some(own) => own.clone(),
            None => vec![name.to_owned()],
        };
        let expected: Vec<String> = columns.iter().flat_map(own_names).chain(self.picked.iter().cloned()).collect();
        Table::open(source, &self.format, &expected.iter().map(String::as_str).collect::<Vec<_>>())
    }

    /// Our column `name`, or the first of them. It must be there if the scenario gave it another name.
    pub fn find(&self, table: &Table, name: &str) -> Result<Option<usize>, Problem> {
        Ok(self.find_all(table, name)?.first().copied())
    }

    pub fn find_all(&self, table: &Table, name: &str) -> Result<Vec<usize>, Problem> {
        let Some(own_names) = self.columns.get(name) else {
            // A column that the scenario has given another meaning does not keep this one too.
            let is_taken = |column: &usize| {
                self.columns.values().flatten().any(|own| simplified(own) == simplified(&table.columns()[*column]))
            };
            return Ok(table.find(name)?.filter(|column| !is_taken(column)).into_iter().collect());
        };
        let find = |own_name: &String| {
            let column = table.require(own_name)?;
            let ours = name.rsplit_once('_').and_then(|(stem, unit)| Some((stem, Unit::spelled(unit)?)));
            let Some(((stem, ours), own)) = ours.zip(table.unit(column)).filter(|(ours, own)| ours.1 != *own) else {
                return Ok(column);
            };
            let mend = match own.symbol {
                _ if own.quantity != ours.quantity => "choose another column".to_owned(),
                "s" => format!("map it to `{stem}_seconds`"),
                "min" => format!("map it to `{stem}_minutes`"),
                "h" => format!("map it to `{stem}_hours`"),
                "GW" | "GWh" | "days" => format!("convert it to {}", ours.symbol),
                symbol => format!("map it to `{stem}_{}`", symbol.to_lowercase()),
            };
            Err(table.problem(format!("`columns.{name}` names `{own_name}`, which is in another unit: {mend}")))
        };
        own_names.iter().map(find).collect()
    }

    pub fn require(&self, table: &Table, name: &str) -> Result<usize, Problem> {
        self.find(table, name)?.map_or_else(|| table.require(name), Ok)
    }
}

//! The table of a site's chargers.

use std::collections::BTreeSet;

use fpamm_site::{Charger, Site};
use fpamm_tables::{Problem, Row, Source};

use super::requests::unused_columns;
use super::table_spec::TableSpec;
use super::{each_row, name};
use crate::charging::Connector;
use crate::{Problems, limits};

pub(crate) const COLUMNS: [&str; 5] = ["charger", "connector", "max_amps", "wiring", "fallback_amps"];

/// A count of amps, which may have its unit in the cell.
fn amps(row: Row<'_>, column: Option<usize>, default: u32) -> Result<u32, Problem> {
    let Some(column) = column else { return Ok(default) };
    let with_unit = row.text(column).strip_suffix(['A', 'a']).and_then(|figure| figure.trim_end().parse().ok());
    let amps = with_unit.map_or_else(|| row.whole(column), |amps| Ok(Some(amps)))?;
    Ok(amps.map_or(default, |amps| amps.try_into().unwrap_or(u32::MAX)))
}

pub(super) fn connector(row: Row<'_>, column: Option<usize>) -> Result<Option<u32>, Problem> {
    let Some(column) = column else { return Ok(None) };
    match row.whole(column)? {
        Some(number) if !(1..=limits::CONNECTORS).contains(&number) => {
            Err(row.cell_problem(column, "but must be from 1 to 100"))
        }
        number => Ok(number.map(|number| number as u32)),
    }
}

/// Each connector with its charger, in the order of their names.
pub(crate) fn read(
    spec: &TableSpec,
    source: &Source,
    site: &Site,
    problems: &mut Problems,
) -> Result<Vec<(Connector, Charger)>, Problem> {
    let mut table = spec.open(source, &COLUMNS)?;
    let named = spec.require(&table, "charger")?;
    let used = COLUMNS.map(|column| spec.find(&table, column)).into_iter().collect::<Result<Vec<_>, _>>()?;
    let absent = Vec::from_iter(COLUMNS.into_iter().zip(&used).filter(|own| own.1.is_none()).map(|own| own.0));
    problems.notes.extend(unused_columns(&table, &used, &absent)?);
    let (mut chargers, mut seen) = (Vec::new(), BTreeSet::new());
    each_row(&mut table, problems, |row| {
        let mut charger = Charger::default();
        charger.max_amps = amps(row, used[2], charger.max_amps)?;
        charger.fallback_amps = amps(row, used[4], charger.fallback_amps)?;
        if let Some(column) = used[3].filter(|&column| !row.is_missing(column)) {
            let text = name(row, column)?;
            charger.wiring = text
                .parse()
                .map_err(|_| row.cell_problem(column, "but must list one to three of L1, L2 and L3, each once"))?;
            if site.phases == 1 && charger.wiring.phases().next() != Some(0) {
                return Err(row.cell_problem(column, "but the connection has only L1: set `site.phases = 3`"));
            }
        }
        site.check_charger(&charger).map_err(|error| row.problem(error.to_string()))?;
        let own = Connector { charger: name(row, named)?.into_owned(), number: connector(row, used[1])?.unwrap_or(1) };
        if own.charger.is_empty() {
            return Err(row.cell_problem(named, "but a name is needed"));
        } else if !seen.insert(own.clone()) {
            return Err(row.cell_problem(named, &format!("whose connector {} is listed twice", own.number)));
        } else if seen.len() == limits::CHARGERS + 1 {
            return Err(row.problem("the file passes the limit of 100,000 chargers"));
        }
        chargers.push((own, charger));
        Ok(())
    });
    chargers.sort_by(|left, right| left.0.cmp(&right.0));
    if seen.is_empty() && problems.listed().is_empty() {
        Err(table.problem("it lists no charger"))
    } else {
        Ok(chargers)
    }
}

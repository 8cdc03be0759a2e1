//! The table of stores.

use std::collections::BTreeSet;

use fpamm_core::{BusIndex, Error, Store};
use fpamm_grid::Network;
use fpamm_tables::{Problem, Row, Source};

use super::requests::{bus, unused_columns};
use super::table_spec::TableSpec;
use super::{amount, each_row, name, share};
use crate::{Problems, limits};

pub(crate) const COLUMNS: [&str; 8] =
    ["name", "bus", "power_mw", "power_kw", "energy_mwh", "energy_kwh", "efficiency", "initial_share"];

/// A figure from its column of the larger unit or of the smaller.
fn either(row: Row<'_>, columns: [Option<usize>; 2], what: &str) -> Result<f64, Problem> {
    let [large, small] = columns.map(|column| column.map_or(Ok(None), |column| amount(row, column)));
    match (large?, small?.map(|small| small / 1e3)) {
        (Some(large), Some(small)) if (large - small).abs() > 1e-6 * large => {
            Err(row.problem(format!("its two figures for the {what} differ")))
        }
        (large, small) => large.or(small).ok_or_else(|| row.problem(format!("it gives no {what}"))),
    }
}

/// The stores, by name.
pub(crate) fn read(
    spec: &TableSpec,
    source: &Source,
    network: &Network,
    problems: &mut Problems,
    warnings: &mut Vec<String>,
) -> Result<Vec<Store>, Problem> {
    let (mut table, mut found) = (spec.open(source, &COLUMNS)?, [None; COLUMNS.len()]);
    for (column, name) in found.iter_mut().zip(COLUMNS) {
        *column = spec.find(&table, name)?;
    }
    let absent = COLUMNS.iter().zip(found).filter(|own| own.1.is_none()).map(|own| *own.0);
    warnings.extend(unused_columns(&table, &found, &Vec::from_iter(absent))?);
    let [_, bus_column, power_mw, power_kw, energy_mwh, energy_kwh, efficiency, initial_share] = found;
    let name_column = spec.require(&table, "name")?;
    power_kw.map_or_else(|| spec.require(&table, "power_mw"), Ok)?;
    energy_kwh.map_or_else(|| spec.require(&table, "energy_mwh"), Ok)?;
    if network.buses().len() > 1 {
        spec.require(&table, "bus")?;
    }
    let (mut stores, mut names) = (Vec::new(), BTreeSet::new());
    each_row(&mut table, problems, |row| {
        let (name, place) =
            (name(row, name_column)?, bus_column.map_or(Ok(BusIndex(0)), |column| bus(row, column, network))?);
        if name.is_empty() || !names.insert(name.to_string()) {
            return Err(row.cell_problem(
                name_column,
                if name.is_empty() { "but a name is needed" } else { "which is listed twice" },
            ));
        }
        let (power, energy) =
            (either(row, [power_mw, power_kw], "power")?, either(row, [energy_mwh, energy_kwh], "energy")?);
        let mut store = Store::new(&name, place, power, energy);
        for (column, figure) in [(efficiency, &mut store.efficiency), (initial_share, &mut store.initial_share)] {
            *figure = column.map_or(Ok(None), |column| share(row, column))?.unwrap_or(*figure);
        }
        store.check().map_err(|error| match (&error, efficiency, initial_share) {
            (Error::Setting { key: "efficiency", rule }, Some(column), _)
            | (Error::Setting { key: "initial_share", rule }, _, Some(column)) => {
                row.cell_problem(column, &format!("which {rule}, as in 0.9 or 90%"))
            }
            _ => row.problem(error.to_string()),
        })?;
        stores.push(store);
        Ok(())
    });
    if stores.len() > limits::STORES {
        return Err(table.problem("it passes the limit of 10,000 stores"));
    }
    stores.sort_by(|left, right| (left.name.len(), &left.name).cmp(&(right.name.len(), &right.name)));
    Ok(stores)
}

//! The columns that only metered clearing reads: where a car stands, and what its driver says.

use fpamm_tables::{Moment, Problem, Row, Table};

use super::RequestSpec;
use super::amount::Amount;
use super::times::Stamp;
use crate::input::{chargers, column, name};

#[derive(Clone, Debug, Default)]
pub(crate) struct CarRow {
    pub charger: Option<Box<str>>,
    pub connector: Option<u32>,
    pub phases: Option<usize>,
    pub departure: Option<Moment>,
    pub energy_mwh: Option<f64>,
}

pub(super) struct CarColumns {
    charger: Option<usize>,
    connector: Option<usize>,
    phases: (Option<usize>, Option<u64>),
    departure: Option<Stamp>,
    energy: Amount,
}

impl CarColumns {
    pub fn find(spec: &RequestSpec, table: &mut Table) -> Result<Self, Problem> {
        let is_stated = spec.table.find(table, "stated_departure")?.is_some();
        let all = if is_stated { column::survey(table)? } else { Vec::new() };
        let charger = spec.table.find(table, "charger")?;
        Ok(Self {
            charger,
            connector: spec.table.find(table, "connector")?.filter(|_| charger.is_some()),
            phases: (spec.table.find(table, "phases")?, spec.default_number("phases").map(|phases| phases as u64)),
            departure: Stamp::find(spec, table, &all, "stated_departure")?,
            energy: Amount::stated_energy(spec, table)?,
        })
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        let plain = [self.charger, self.connector, self.phases.0].into_iter().flatten();
        plain.chain(self.departure.into_iter().flat_map(Stamp::columns)).chain(self.energy.columns())
    }

    pub fn read(&self, row: Row<'_>) -> Result<CarRow, Problem> {
        let charger = self.charger.filter(|&column| !row.is_missing(column)).map(|column| name(row, column));
        let is_stated = self.energy.columns().any(|column| !row.is_missing(column));
        let phases = self.phases.0.map_or(Ok(None), |column| row.whole(column))?.or(self.phases.1);
        if let Some(phases) = phases.filter(|phases| !(1..=3).contains(phases)) {
            return Err(row.problem(format!("its `phases` is {phases}, but must be from 1 to 3")));
        }
        Ok(CarRow {
            charger: charger.transpose()?.map(Into::into),
            connector: chargers::connector(row, self.connector)?,
            phases: phases.map(|phases| phases as usize),
            departure: self.departure.map_or(Ok(None), |stamp| stamp.read(row))?,
            energy_mwh: is_stated.then(|| self.energy.read(row)).transpose()?,
        })
    }
}

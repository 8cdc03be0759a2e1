//! A request's power or energy, in whichever unit and form its table has it.

use fpamm_tables::{Problem, Row, Table, Unit};

use super::RequestSpec;
use crate::input::{amount, required};

/// A column, and how many of its unit make a MW or a MWh.
type Scaled = (usize, f64);

pub(super) struct Amount {
    name: &'static str,
    large: Option<usize>,
    small: Option<Scaled>,
    /// A meter's readings, before and after.
    readings: Option<[Scaled; 2]>,
    default: Option<f64>,
}

impl Amount {
    pub fn power(spec: &RequestSpec, table: &Table) -> Result<Self, Problem> {
        Self::find(spec, table, "power", ["power_mw", "power_kw", "power_w"])
    }

    pub fn stated_energy(spec: &RequestSpec, table: &Table) -> Result<Self, Problem> {
        Self::find(spec, table, "stated energy", ["stated_energy_mwh", "stated_energy_kwh", "stated_energy_wh"])
    }

    pub fn energy(spec: &RequestSpec, table: &Table) -> Result<Self, Problem> {
        let mut energy = Self::find(spec, table, "energy", ["energy_mwh", "energy_kwh", "energy_wh"])?;
        if energy.columns().next().is_some() {
            return Ok(energy);
        }
        // A charger's meter counts in Wh, unless the table says otherwise.
        let reading = |end: &str| {
            let find = |unit: &str| spec.table.find(table, &format!("meter_{end}{unit}"));
            let per_mwh = |unit: Unit| (1.0 / unit.to_base(1.0)).round();
            let bare = find("")?.map(|column| (column, table.unit(column).map_or(1e6, per_mwh)));
            Ok(find("_kwh")?.map(|column| (column, 1e3)).or(find("_wh")?.map(|column| (column, 1e6))).or(bare))
        };
        energy.readings = reading("start")?.zip(reading("stop")?).map(Into::into);
        Ok(energy)
    }

    fn find(
        spec: &RequestSpec,
        table: &Table,
        name: &'static str,
        [large, kilo, plain]: [&str; 3],
    ) -> Result<Self, Problem> {
        let default = spec.default_number(large).or(spec.default_number(kilo).map(|kilo| kilo / 1e3));
        let [large, kilo, plain] = [large, kilo, plain].map(|column| spec.table.find(table, column));
        let (large, plain) = (large?, plain?.map(|column| (column, 1e6)));
        let small = kilo?.map(|column| (column, 1e3)).or(plain.filter(|_| large.is_none()));
        Ok(Self { name, large, small, readings: None, default })
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.large.into_iter().chain(self.small.into_iter().chain(self.readings.into_iter().flatten()).map(|own| own.0))
    }

    pub fn is_absent(&self) -> bool {
        self.columns().next().is_none() && self.default.is_none()
    }

    #[inline]
    pub fn read(&self, row: Row<'_>) -> Result<f64, Problem> {
        if let Some(readings) = self.readings {
            return Self::between(row, readings);
        }
        let large = self.large.map_or(Ok(None), |column| amount(row, column))?;
        let small = self.small.map_or(Ok(None), |(column, per)| Ok(amount(row, column)?.map(|amount| amount / per)))?;
        match (large, small) {
            (Some(large), Some(small)) if (large - small).abs() > 1e-6 * large => {
                Err(row.problem(format!("its two figures for the {} differ", self.name)))
            }
            _ => large.or(small).or(self.default).ok_or_else(|| match self.columns().next() {
                Some(column) => row.cell_problem(column, "but a value is needed"),
                None => row.problem(format!("it gives no {}", self.name)),
            }),
        }
    }

    fn between(row: Row<'_>, [(start, start_per), (stop, per)]: [Scaled; 2]) -> Result<f64, Problem> {
        let before = required(row, start, amount(row, start)?)? * (per / start_per);
        match required(row, stop, amount(row, stop)?)? - before {
            rise if rise >= 0.0 => Ok(rise / per),
            _ => Err(row.cell_problem(stop, "which is below the reading at the start")),
        }
    }
}

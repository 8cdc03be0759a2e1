//! The rows of a table of requests.

mod amount;
mod car;
mod flowing;
pub(crate) mod list;
mod parking;
mod times;

use std::collections::BTreeMap;

use fpamm_core::{AccountId, BusIndex, Direction, Request, RequestId};
use fpamm_grid::{BusNumber, Network};
use fpamm_tables::{Problem, Row, Source, Table, simplified};

use self::amount::Amount;
use self::car::CarColumns;
use self::flowing::FlowColumns;
pub(crate) use self::flowing::{DIRECTIONS, NEEDS_AC};
use self::list::RequestList;
use self::times::Times;
pub(super) use self::times::count;
use super::{name, required};
use crate::input::table_spec::TableSpec;
use crate::{Problems, limits};

pub(crate) const COLUMNS: [&str; 33] = [
    "id",
    "account",
    "bus",
    "tier",
    "duration",
    "earliest",
    "latest",
    "arrival",
    "departure",
    "power_mw",
    "power_kw",
    "power_w",
    "energy_mwh",
    "energy_kwh",
    "energy_wh",
    "meter_start",
    "meter_stop",
    "meter_start_wh",
    "meter_stop_wh",
    "meter_start_kwh",
    "meter_stop_kwh",
    "duration_hours",
    "duration_minutes",
    "duration_seconds",
    "charger",
    "connector",
    "phases",
    "stated_departure",
    "stated_energy_mwh",
    "stated_energy_kwh",
    "stated_energy_wh",
    "direction",
    "power_factor",
];
/// Those that have no unit, so that a heading one letter away is a slip.
const PLAIN_COLUMNS: &[&str] = COLUMNS.split_at(9).0;
pub(crate) const WITH_DEFAULTS: [&str; 11] = [
    "account",
    "bus",
    "tier",
    "power_mw",
    "power_kw",
    "duration",
    "energy_mwh",
    "energy_kwh",
    "phases",
    "direction",
    "power_factor",
];

/// A value for a column that is absent or empty.
#[derive(Clone, Debug)]
pub(crate) enum Preset {
    Number(f64),
    Text(String),
    Direction(Direction),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct RequestSpec {
    pub table: TableSpec,
    pub defaults: BTreeMap<&'static str, Preset>,
    pub skip_bad_rows: bool,
    pub noise: f64,
    pub slot_seconds: i64,
    pub is_metered: bool,
    pub is_ac: bool,
}

impl RequestSpec {
    fn default_number(&self, column: &str) -> Option<f64> {
        if let Some(Preset::Number(number)) = self.defaults.get(column) { Some(*number) } else { None }
    }
}

struct Columns<'a> {
    network: &'a Network,
    tiers: usize,
    id: Option<usize>,
    /// The first of these that is filled names it.
    account: (Vec<usize>, Option<&'a str>),
    bus: (Option<usize>, Option<BusIndex>),
    tier: (Option<usize>, u64),
    power: Amount,
    energy: Amount,
    times: Times,
    car: Option<CarColumns>,
    flowing: FlowColumns,
}

/// A warning for the columns that are not read, or an error if one looks like a slip for one that is `absent`.
pub(super) fn unused_columns(
    table: &Table,
    used: &[Option<usize>],
    absent: &[&str],
) -> Result<Option<String>, Problem> {
    let unused =
        (0..table.columns().len()).filter(|&column| !used.contains(&Some(column)) && !table.is_unnamed(column));
    let unused: Vec<&str> = unused.map(|column| table.columns()[column].as_str()).collect();
    for heading in unused.iter().filter(|heading| heading.len() < 30) {
        let is_slip =
            |name: &&&str| name.len() > 3 && strsim::damerau_levenshtein(&simplified(heading), &simplified(name)) == 1;
        if let Some(name) = absent.iter().find(is_slip) {
            return Err(
                table.problem(format!("the column `{heading}` is not known: did you mean `{name}`? If not, rename it"))
            );
        }
    }
    Ok((!unused.is_empty()).then(|| {
        format!("{}: these columns are not used: {}", table.name(), unused[..unused.len().min(30)].join(", "))
    }))
}

#[inline]
pub(super) fn bus(row: Row<'_>, column: usize, network: &Network) -> Result<BusIndex, Problem> {
    let by_name = |_| super::names::bus(network, row.text(column)).map_err(|cause| row.cell_problem(column, &cause));
    match row.whole(column) {
        Ok(number) => network.bus_index(BusNumber(required(row, column, number)?)).ok_or(()).or_else(by_name),
        Err(_) => by_name(()),
    }
}

impl<'a> Columns<'a> {
    fn find(
        spec: &'a RequestSpec,
        table: &mut Table,
        network: &'a Network,
        tiers: usize,
    ) -> Result<(Self, Option<String>), Problem> {
        let (power, energy) = (Amount::power(spec, table)?, Amount::energy(spec, table)?);
        let times = Times::find(spec, table, !energy.is_absent())?;
        let car = spec.is_metered.then(|| CarColumns::find(spec, table)).transpose()?;
        let (column, number) = (|name| spec.table.find(table, name), |name| spec.default_number(name));
        let default_bus = match number("bus") {
            Some(bus) => Some(
                network
                    .bus_index(BusNumber(bus as u64))
                    .ok_or_else(|| table.problem(format!("the default bus {bus} is not in the network")))?,
            ),
            None => (network.buses().len() == 1).then_some(BusIndex(0)),
        };
        let default_account =
            if let Some(Preset::Text(name)) = spec.defaults.get("account") { Some(name.as_str()) } else { None };
        let columns = Self {
            network,
            tiers,
            id: column("id")?,
            account: (spec.table.find_all(table, "account")?, default_account),
            bus: (column("bus")?, default_bus),
            tier: (column("tier")?, number("tier").map_or(1, |tier| tier as u64)),
            power,
            energy,
            times,
            car,
            flowing: FlowColumns::find(spec, table)?,
        };
        let named = [columns.id, columns.bus.0, columns.tier.0].into_iter().flatten().chain(columns.account.0.clone());
        let used = named.chain(columns.power.columns()).chain(columns.energy.columns()).chain(columns.times.columns());
        let used = used.chain(columns.car.iter().flat_map(CarColumns::columns)).chain(columns.flowing.columns());
        let stated = ["stated_departure", "stated_energy_kwh"].into_iter().filter(|_| spec.is_metered);
        let flowing = ["direction", "power_factor"].into_iter().filter(|_| spec.is_ac);
        let absent =
            PLAIN_COLUMNS.iter().copied().chain(stated).chain(flowing).filter(|name| matches!(column(name), Ok(None)));
        let warning = unused_columns(table, &Vec::from_iter(used.map(Some)), &Vec::from_iter(absent))?;
        let lacks = [
            (columns.times.is_absent(), "an `earliest` column, or `arrival` and `departure`"),
            (columns.times.has_only_stays() && columns.energy.is_absent(), "an `energy_kwh` column"),
            (columns.power.is_absent(), "a `power_mw` or `power_kw` column"),
            (columns.bus.0.is_none() && default_bus.is_none(), "a `bus` column"),
        ];
        let lacks: Vec<&str> = lacks.into_iter().filter(|lack| lack.0).map(|lack| lack.1).collect();
        if !lacks.is_empty() {
            let advice =
                "The scenario can rename columns in `[requests.columns]`, and give values in `[requests.defaults]`";
            let has = table.columns()[..table.columns().len().min(30)].join(", ");
            return Err(table.problem(format!("it needs {}, but has {has}. {advice}", lacks.join(", and "))));
        }
        Ok((columns, warning))
    }

    #[inline]
    fn id(row: Row<'_>, column: usize) -> Result<std::borrow::Cow<'_, str>, Problem> {
        match name(row, column)? {
            id if id.is_empty() => Err(row.cell_problem(column, "but a value is needed")),
            id if ["total", "totals", "sum", "grand total"].iter().any(|word| id.eq_ignore_ascii_case(word)) => {
                Err(row.cell_problem(column, "which looks like a row of totals: remove it, or set `skip_bad_rows`"))
            }
            id => Ok(id),
        }
    }

    /// Adds the row to `list`, or gives `fail` each of its faults.
    #[inline]
    fn read(&self, row: Row<'_>, list: &mut RequestList, mut fail: impl FnMut(Problem)) {
        let id = self.id.map_or(Ok("".into()), |column| Self::id(row, column));
        let account = match self.account.0[..] {
            [] => Ok("".into()),
            [only] => name(row, only),
            [.., last] => name(row, self.account.0.iter().copied().find(|&own| !row.is_missing(own)).unwrap_or(last)),
        };
        let bus = match self.bus {
            (Some(column), default) if default.is_none() || !row.is_missing(column) => bus(row, column, self.network),
            (_, default) => Ok(default.unwrap_or(BusIndex(0))),
        };
        let tier = count(row, self.tier, "tier", self.tiers);
        let duration = self.times.duration(row);
        let timing = self.times.read(row, &self.energy);
        let timing = match &self.car {
            Some(car) => car.read(row).map(|car| list.set_car(car)).and(timing),
            None => timing,
        };
        let power = self.power.read(row).and_then(|power_mw| Ok((power_mw, self.flowing.read(row)?)));
        match (id, account, bus, tier, duration, power, timing) {
            (
                Ok(id),
                Ok(account),
                Ok(bus),
                Ok(tier),
                Ok(duration),
                Ok((power_mw, (direction, power_factor))),
                Ok(timing),
            ) => {
                let account = match Some(&*account).filter(|name| !name.is_empty()).or(self.account.1) {
                    Some(name) => list.account(name),
                    None => {
                        list.unnamed_rows.extend(self.account.0.first().map(|_| row.line()));
                        list.account_of_bus(bus, self.network)
                    }
                };
                let request = Request::new(RequestId(0), AccountId(account), bus, power_mw, 0)
                    .with_tier(tier)
                    .with_duration(duration)
                    .with_direction(direction)
                    .with_power_factor(power_factor);
                list.push(&id, row.line(), request, timing).unwrap_or_else(|cause| fail(row.problem(cause)));
            }
            (id, account, bus, tier, duration, power, timing) => {
                list.push_bad(id.as_deref().unwrap_or_default(), row.line());
                let faults =
                    [id.err(), account.err(), bus.err(), tier.err(), duration.err(), power.err(), timing.err()];
                faults.into_iter().flatten().for_each(fail);
            }
        }
    }
}

/// Reads every row. A bad one goes to the list's own faults, and one that ends the file to `problems`.
pub(crate) fn read(
    spec: &RequestSpec,
    source: &Source,
    (network, tiers): (&Network, usize),
    problems: &mut Problems,
    warnings: &mut Vec<String>,
) -> Result<RequestList, Problem> {
    limits::check_rows(source)?;
    let mut table = spec.table.open(source, &COLUMNS)?;
    let mut unmatched: Vec<Problem> = COLUMNS.iter().filter_map(|name| spec.table.find(&table, name).err()).collect();
    if let Some(last) = unmatched.pop() {
        unmatched.into_iter().for_each(|problem| problems.push(problem));
        return Err(last);
    }
    let (columns, warning) = Columns::find(spec, &mut table, network, tiers)?;
    warnings.extend(warning);
    let (mut list, mut skipped) =
        (RequestList::new(table.name(), columns.id.is_some(), spec.skip_bad_rows), Vec::new());
    while let Some(row) = table.next_row()? {
        let mut fail = |problem| if spec.skip_bad_rows { skipped.push(problem) } else { problems.push(problem) };
        match row.check_width() {
            Ok(()) => columns.read(row, &mut list, fail),
            Err(problem) => fail(problem),
        }
        if list.account_names.len() > limits::ACCOUNTS {
            return Err(row.problem("the file passes the limit of 1,000,000 accounts"));
        }
    }
    list.skipped = skipped;
    warnings.extend(list.doubts());
    Ok(list)
}

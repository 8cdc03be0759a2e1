//! The rows of a table of requests.

use std::collections::BTreeMap;

use fpamm_core::{AccountId, BusIndex, Request, RequestId};
use fpamm_grid::{BusNumber, Network};
use fpamm_tables::{Moment, Problem, Row, Source, Table, simplified};

use super::request_list::{RequestList, Timing};
use super::{amount, name, required};
use crate::input::table_spec::TableSpec;
use crate::{Problems, limits};

pub(crate) const COLUMNS: [&str; 13] = [
    "id",
    "account",
    "bus",
    "tier",
    "power_mw",
    "power_kw",
    "duration",
    "earliest",
    "latest",
    "energy_mwh",
    "energy_kwh",
    "arrival",
    "departure",
];
pub(crate) const WITH_DEFAULTS: [&str; 8] =
    ["account", "bus", "tier", "power_mw", "power_kw", "duration", "energy_mwh", "energy_kwh"];
pub(crate) const PAST_LAST_SLOT: &str = "which is past the limit of 2,000,000 slots: write a time as 2026-03-04 18:30";

/// A value for a column that is absent or empty.
#[derive(Clone, Debug)]
pub(crate) enum Preset {
    Number(f64),
    Text(String),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct RequestSpec {
    pub table: TableSpec,
    pub defaults: BTreeMap<&'static str, Preset>,
    pub skip_bad_rows: bool,
    pub noise: f64,
}

/// A power or an energy, in either of two units.
struct Amount {
    name: &'static str,
    large: Option<usize>,
    small: Option<usize>,
    default: Option<f64>,
}

impl Amount {
    #[inline]
    fn read(&self, row: Row<'_>) -> Result<f64, Problem> {
        let read = |column: Option<usize>| column.map_or(Ok(None), |column| amount(row, column));
        match (read(self.large)?, read(self.small)?.map(|amount| amount / 1e3)) {
            (Some(large), Some(small)) if (large - small).abs() > 1e-6 * large => {
                Err(row.problem(format!("its two figures for the {} differ", self.name)))
            }
            (large, small) => large.or(small).or(self.default).ok_or_else(|| match self.large.or(self.small) {
                Some(column) => row.cell_problem(column, "but a value is needed"),
                None => row.problem(format!("it gives no {}", self.name)),
            }),
        }
    }

    fn is_absent(&self) -> bool {
        self.large.or(self.small).is_none() && self.default.is_none()
    }
}

struct Columns<'a> {
    network: &'a Network,
    tiers: usize,
    id: Option<usize>,
    account: (Option<usize>, Option<&'a str>),
    bus: (Option<usize>, Option<BusIndex>),
    tier: (Option<usize>, u64),
    duration: (Option<usize>, u64),
    power: Amount,
    energy: Amount,
    window: (Option<usize>, Option<usize>),
    stay: Option<(usize, usize)>,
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
        table: &Table,
        network: &'a Network,
        tiers: usize,
    ) -> Result<(Self, Option<String>), Problem> {
        let found: Vec<Option<usize>> =
            COLUMNS.iter().map(|name| spec.table.find(table, name)).collect::<Result<_, _>>()?;
        let column = |name: &str| COLUMNS.iter().zip(&found).find(|known| *known.0 == name).and_then(|known| *known.1);
        let number =
            |name: &str| if let Some(Preset::Number(number)) = spec.defaults.get(name) { Some(*number) } else { None };
        let amount = |name, large, small| Amount {
            name,
            large: column(large),
            small: column(small),
            default: number(large).or(number(small).map(|small| small / 1e3)),
        };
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
            id: column("id"),
            account: (column("account"), default_account),
            bus: (column("bus"), default_bus),
            tier: (column("tier"), number("tier").map_or(1, |tier| tier as u64)),
            duration: (column("duration"), number("duration").map_or(1, |slots| slots as u64)),
            power: amount("power", "power_mw", "power_kw"),
            energy: amount("energy", "energy_mwh", "energy_kwh"),
            window: (column("earliest"), column("latest")),
            stay: column("arrival").zip(column("departure")),
        };
        let is_needed =
            |name: &&str| !name.starts_with("power") && !name.starts_with("energy") && column(name).is_none();
        let warning = unused_columns(table, &found, &COLUMNS.into_iter().filter(is_needed).collect::<Vec<_>>())?;
        let lacks = [
            (
                columns.window.0.is_none() && columns.stay.is_none(),
                "an `earliest` column, or `arrival` and `departure`",
            ),
            (
                columns.window.0.is_none() && columns.stay.is_some() && columns.energy.is_absent(),
                "an `energy_kwh` column",
            ),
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
    fn count(row: Row<'_>, (column, default): (Option<usize>, u64), name: &str, most: usize) -> Result<usize, Problem> {
        let given = column.map_or(Ok(None), |column| row.whole(column))?;
        match (given.unwrap_or(default), column.filter(|_| given.is_some())) {
            (count, _) if (1..=most as u64).contains(&count) => Ok(count as usize),
            (_, Some(column)) => Err(row.cell_problem(column, &format!("but must be from 1 to {most}"))),
            (count, None) => Err(row.problem(format!("the default `{name}` is {count}, but must be from 1 to {most}"))),
        }
    }

    #[inline]
    fn moment(row: Row<'_>, column: usize) -> Result<Option<Moment>, Problem> {
        match row.moment(column)? {
            Some(Moment::Slot(slot)) if slot >= limits::SLOTS as u64 => Err(row.cell_problem(column, PAST_LAST_SLOT)),
            moment => Ok(moment),
        }
    }

    #[inline]
    fn timing(&self, row: Row<'_>) -> Result<Timing, Problem> {
        let needed = |column| required(row, column, Self::moment(row, column)?);
        let has_stay =
            self.stay.is_some_and(|(arrival, departure)| !row.is_missing(arrival) || !row.is_missing(departure));
        match (self.window, self.stay) {
            ((Some(earliest), latest), _) if !has_stay || self.energy.is_absent() => {
                let first = needed(earliest)?;
                let last = latest.map_or(Ok(None), |latest| Self::moment(row, latest))?.unwrap_or(first);
                Ok(Timing { first, last, energy_mwh: None })
            }
            (_, Some((arrival, departure))) => Ok(Timing {
                first: needed(arrival)?,
                last: needed(departure)?,
                energy_mwh: Some(self.energy.read(row)?),
            }),
            _ => Err(row.problem("it has no times")),
        }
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
        let account = self.account.0.map_or(Ok("".into()), |column| name(row, column));
        let bus = match self.bus {
            (Some(column), default) if default.is_none() || !row.is_missing(column) => bus(row, column, self.network),
            (_, default) => Ok(default.unwrap_or(BusIndex(0))),
        };
        let tier = Self::count(row, self.tier, "tier", self.tiers);
        let duration = Self::count(row, self.duration, "duration", Request::MAX_SPAN);
        match (id, account, bus, tier, duration, self.power.read(row), self.timing(row)) {
            (Ok(id), Ok(account), Ok(bus), Ok(tier), Ok(duration), Ok(power_mw), Ok(timing)) => {
                let account = match Some(&*account).filter(|name| !name.is_empty()).or(self.account.1) {
                    Some(name) => list.account(name),
                    None => {
                        list.unnamed_rows.extend(self.account.0.map(|_| row.line()));
                        list.account_of_bus(bus, self.network)
                    }
                };
                let request = Request::new(RequestId(0), AccountId(account), bus, power_mw, 0)
                    .with_tier(tier)
                    .with_duration(duration);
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
    let (columns, warning) = Columns::find(spec, &table, network, tiers)?;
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

//! Requests, cancellations and supply, to and from their rows.

use fpamm_core::{AccountId, BusIndex, Direction, Request, RequestId};
use fpamm_scenario::live::{LiveScenario, NamedRequest};
use fpamm_scenario::{Problem, Source};
use rusqlite::types::Value;
use rusqlite::{Connection, OptionalExtension};
use serde::{Deserialize, Serialize};

use crate::error::{Error, Stored};
use crate::rows::{Row, cell, select, whole};

/// A request that has been handed in.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Lodged {
    pub id: String,
    pub account: String,
    pub request: Request,
}

/// Short ids first, as in a simulation.
pub(crate) fn id_order(id: &str) -> (usize, &str) {
    (id.len(), id)
}

impl Lodged {
    /// `buses` has each bus's number and position, sorted.
    pub fn from_row(row: &Row, buses: &[(u64, BusIndex)]) -> Result<Self, Error> {
        let number: u64 = cell(row, 2)?;
        let bus = buses.binary_search_by_key(&number, |bus| bus.0).map(|found| buses[found].1);
        let bus = bus.map_err(|_| Error::unsound(format!("a request names bus {number}, which the network lacks")))?;
        let (id, account, power_mw, earliest) = (RequestId(0), AccountId(0), cell(row, 4)?, cell(row, 7)?);
        let end = usize::try_from(cell::<i64>(row, 8)?.saturating_add(1)).unwrap_or(0);
        let request = match cell(row, 5)? {
            Some(energy_mwh) => Request::interruptible(id, account, bus, power_mw, energy_mwh, earliest..end),
            None => Request::new(id, account, bus, power_mw, earliest).with_latest(end.saturating_sub(1)),
        };
        let request = request.with_tier(cell(row, 3)?).with_duration(cell(row, 6)?);
        Ok(Self { id: cell(row, 0)?, account: cell(row, 1)?, request })
    }
}

/// The direction and the power factor in a row of `ac_requests`.
pub(crate) fn flowing(row: Option<&Row>) -> Result<(Direction, f64), Error> {
    let Some(row) = row else { return Ok((Direction::Import, 1.0)) };
    let name: String = cell(row, 1)?;
    let direction = [Direction::Import, Direction::Export].into_iter().find(|own| own.name() == name);
    Ok((direction.ok_or_else(|| Error::unsound("a request has an unknown direction"))?, cell(row, 2)?))
}

/// The rows of `requests` and of `ac_requests` for a file, in an order that owes nothing to the file's.
pub(crate) fn request_rows(
    connection: &Connection,
    live: &LiveScenario,
    source: &Source,
    interval: usize,
    warnings: &mut Vec<String>,
) -> Result<(Vec<Row>, Vec<Row>), Error> {
    let mut requests = live.read_requests(source, interval, warnings)?;
    let mut earlier = connection.prepare("SELECT interval FROM requests WHERE id = ? AND interval < ?").stored()?;
    let mut repeats = Vec::new();
    for NamedRequest { id, row, .. } in &requests {
        let used = earlier.query_row((id, interval), |found| found.get::<_, usize>(0)).optional().stored()?;
        repeats.extend(
            used.map(|used| {
                Problem::new(source.name(), Some(*row), format!("the id `{id}` was used in interval {used}"))
            }),
        );
    }
    if !repeats.is_empty() {
        repeats.sort_by_key(|problem| problem.row);
        return Err(fpamm_scenario::Error::Input(repeats.into_iter().collect()).into());
    }
    requests.sort_by(|left, right| id_order(&left.id).cmp(&id_order(&right.id)));
    let buses = live.scenario().grid().network().buses();
    let row = |NamedRequest { id, account, request, .. }: NamedRequest| {
        vec![
            id.into(),
            account.into(),
            Value::Integer(buses[request.bus().0].number.0 as i64),
            whole(request.tier()),
            request.power_mw().into(),
            request.energy_mwh().into(),
            whole(request.duration()),
            whole(request.starts().start),
            Value::Integer(request.starts().end as i64 - 1),
        ]
    };
    let ac_row = |NamedRequest { id, request, .. }: &NamedRequest| {
        let (direction, power_factor) = (request.direction(), request.power_factor());
        (direction == Direction::Export || power_factor != 1.0)
            .then(|| vec![id.clone().into(), direction.name().to_owned().into(), power_factor.into()])
    };
    let ac_rows = requests.iter().filter_map(ac_row).collect();
    Ok((requests.into_iter().map(row).collect(), ac_rows))
}

/// The rows for a file of supply: only the figures that differ from those that stood before `interval`.
pub(crate) fn supply_rows(
    connection: &Connection,
    live: &LiveScenario,
    source: &Source,
    interval: usize,
    warnings: &mut Vec<String>,
) -> Result<Vec<Row>, Error> {
    let sql =
        "SELECT power_mw FROM supply WHERE slot = ? AND generator = ? AND interval < ? ORDER BY interval DESC LIMIT 1";
    let (mut revised, figures) = (connection.prepare(sql).stored()?, live.read_supply(source, interval, warnings)?);
    let (past, coming) = figures.split_at(figures.partition_point(|figure| figure.slot < interval));
    if let Some(last) = past.last() {
        warnings.push(format!("{}: its rows up to slot {} have passed, and are not used", source.name(), last.slot));
    }
    let mut rows = Vec::new();
    for figures in coming.chunk_by(|left, right| left.slot == right.slot) {
        let planned_mw = live.supply_mw(figures[0].slot);
        for figure in figures {
            let key = (figure.slot, figure.generator + 1, interval);
            let known_mw = revised.query_row(key, |found| found.get(0)).optional().stored()?;
            if known_mw.or(planned_mw[figure.generator]) != Some(figure.power_mw) {
                rows.push(vec![whole(key.0), whole(key.1), figure.power_mw.into()]);
            }
        }
    }
    Ok(rows)
}

/// The request with this id. A table guards an id such as `=1` with an apostrophe, and it may have been
/// copied from there.
pub(crate) fn find_request(connection: &Connection, id: &str) -> Result<Option<Row>, Error> {
    let sql = "SELECT * FROM requests WHERE id IN (?1, ?2) ORDER BY id = ?1";
    Ok(select(connection, sql, [id, id.strip_prefix('\'').unwrap_or(id)])?.pop())
}

/// The rows for the ids to cancel, each once and in order.
pub(crate) fn cancellation_rows(connection: &Connection, ids: &[String], interval: usize) -> Result<Vec<Row>, Error> {
    let (mut found, mut unknown) = (Vec::<String>::new(), Vec::new());
    for id in ids {
        match find_request(connection, id)? {
            Some(row) if cell::<usize>(&row, 1)? < interval => found.push(cell(&row, 2)?),
            _ => unknown.push(Problem::new(
                "the cancellations",
                None,
                format!("no earlier interval took a request `{id}`"),
            )),
        }
    }
    if !unknown.is_empty() {
        return Err(fpamm_scenario::Error::Input(unknown.into_iter().collect()).into());
    }
    found.sort_by(|left, right| id_order(left).cmp(&id_order(right)));
    found.dedup();
    Ok(found.into_iter().map(|id| vec![id.into()]).collect())
}

/// The rows for branches that go out or come back, each once and in order.
pub(crate) fn switching_rows(live: &LiveScenario, switchings: &[(String, bool)]) -> Result<Vec<Row>, Error> {
    let (mut states, network) = (std::collections::BTreeMap::new(), live.scenario().network());
    for (name, is_out) in switchings {
        let fault = |cause: &str| Error::input("the branches", format!("one is `{name}`, {cause}"));
        let branch = live.branch(name.trim()).map_err(|cause| fault(&cause))?;
        if states.insert(branch, *is_out) == Some(!is_out) {
            return Err(fault("which is said to be both out and back"));
        } else if !is_out && !network.branches()[branch].in_service {
            return Err(fault("which the network's own file has out of service: use `market amend` to change that"));
        }
    }
    Ok(states.into_iter().map(|(branch, is_out)| vec![whole(branch + 1), whole(usize::from(is_out))]).collect())
}

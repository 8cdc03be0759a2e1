//! Reads a scenario's tables, and checks that they fit together.

use std::collections::BTreeMap;

use fpamm_core::{BusIndex, Terms, theory};
use fpamm_grid::{Generator, Grid, Network};
use fpamm_tables::Problem;

use super::document::Document;
use super::files::{Files, TableSpec};
use super::spec::{Spec, network_problems};
use super::{Member, Requests, Scenario};
use crate::clock::Clock;
use crate::input::names::{self, Generators};
use crate::input::series::{RawSeries, SeriesTable};
use crate::input::series_key::{KEY_COLUMNS, LONG_COLUMNS};
use crate::input::{accounts, outages, requests};
use crate::supply::{Supply, SupplySpec};
use crate::{Error, Problems, limits};

/// `is_live` leaves out requests, and does not ask that supply cover any slot yet.
pub(super) fn assemble(name: &str, document: &Document, mut files: Files, is_live: bool) -> Result<Scenario, Error> {
    let mut spec = Spec::read(document, &mut files);
    let (mut problems, mut warnings) = (document.problems.take(), theory::broken_assumptions(&spec.settings));
    let Some(mut network) = spec.network.take() else { return Err(Error::Input(problems)) };
    if is_live {
        let unused = [
            ("requests", spec.requests.table.source.take().is_some()),
            ("outages", spec.outages.source.take().is_some()),
        ];
        let unused = unused.into_iter().chain([("demand", spec.demand.is_some())]).filter(|key| key.1);
        warnings.extend(
            unused.map(|(key, _)| format!("a live market takes no requests or outages from the scenario's `{key}`")),
        );
    }

    let mut supply_tables = Vec::new();
    for table in &spec.supply.tables {
        supply_tables.extend(
            table.source.as_ref().and_then(|source| problems.keep(SeriesTable::open(table, source, KEY_COLUMNS))),
        );
    }
    let SupplySpec { tables, constant_mw, share } = &spec.supply;
    let has_supply = spec.network_name.is_some() || !tables.is_empty() || constant_mw.is_some() || share.is_some();
    if spec.network_name.is_none() {
        supply_tables.iter().filter_map(SeriesTable::not_a_source).for_each(|problem| problems.push(problem));
        warnings.extend(supply_tables.iter().filter_map(SeriesTable::unmarked_sources));
        network = lone_bus(network, &supply_tables);
        if !is_live && !has_supply {
            problems.push(document.problem("", "it needs a `network`, a `supply` file, `supply_mw` or `supply_kw`"));
        }
    }
    let raw_supply: Vec<RawSeries> =
        supply_tables.into_iter().map(|table| read_supply(table, &network, &mut problems)).collect();
    let raw_essential = spec.essential.source.as_ref().and_then(|source| {
        let raw = SeriesTable::open(&spec.essential, source, LONG_COLUMNS)
            .and_then(|table| table.by_bus(&spec.essential, &network, &mut problems));
        problems.keep(raw)
    });
    let context = (&network, spec.settings.tier_weights.len().max(1));
    let list = spec
        .requests
        .table
        .source
        .as_ref()
        .map(|source| requests::read(&spec.requests, source, context, &mut problems, &mut warnings));
    let mut list = list.and_then(|list| problems.keep(list));
    let demand = spec.demand.take().map(|demand| demand.prepare(&network, &mut problems));
    let (mut demand, raw_profile) =
        demand.and_then(|demand| problems.keep(demand)).map_or((None, None), |(demand, raw)| (Some(demand), raw));
    let terms = spec
        .accounts
        .source
        .as_ref()
        .map(|source| accounts::read(&spec.accounts, source, &mut problems, &mut warnings));
    let terms = terms.and_then(|terms| problems.keep(terms)).unwrap_or_default();
    let outages =
        spec.outages.source.as_ref().map(|source| outages::read(&spec.outages, source, &network, &mut problems));
    let outages = outages.and_then(|outages| problems.keep(outages)).unwrap_or_default();

    let times = raw_supply.iter().chain(&raw_essential).chain(&raw_profile).map(RawSeries::earliest_time);
    let earliest = times.chain(list.iter().map(|list| list.earliest_time())).flatten().min();
    let clock =
        Clock { start: spec.clock.start.or(earliest.map(|time| spec.clock.zone.midnight_before(time))), ..spec.clock };
    list.iter_mut().for_each(|list| list.finish(&clock, spec.settings.lookahead, &mut problems));
    if let Some(demand) = &mut demand {
        demand.profile = raw_profile.map(|raw| raw.resolve(&clock, &mut problems));
        demand.fault().into_iter().for_each(|cause| problems.push(document.problem("demand", cause)));
    }
    let essential = raw_essential.map(|raw| raw.resolve_sparse(&clock, &mut problems));
    let mean_demand_mw = demand.as_ref().map(|demand| demand.mean_mw());
    let supply = supply(&spec.supply, raw_supply, (&network, mean_demand_mw), &clock, &mut problems);
    let supply = problems.keep(supply.map_err(|(key, cause)| document.problem(key, cause))).unwrap_or_default();
    let network_name = spec.network_name.as_deref().unwrap_or(name);
    let grid = Grid::new(network, spec.loading_limit).map_err(|error| network_problems(network_name, error));
    let grid = grid.map_err(|found| found.into_iter().for_each(|problem| problems.push(problem)));
    problems.check()?;
    warnings.append(&mut problems.notes);
    let Ok(grid) = grid else { return Err(Error::Input(problems)) };

    if !is_live && demand.is_none() && list.is_none() && essential.is_none() {
        warnings.push("nothing is asked for: give `requests`, or `[demand]` to use the network's own loads".to_owned());
    }
    let requests = demand.map_or_else(|| Requests::Listed(list.unwrap_or_default()), Requests::Made);
    let mut scenario = Scenario {
        name: name.to_owned(),
        own_path: None,
        full: spec.full,
        files: files.used,
        has_supply,
        intervals: 0,
        seed: spec.seed,
        runs: spec.runs,
        backend: spec.backend,
        policy: spec.policy,
        settings: spec.settings,
        members: Vec::new(),
        request_spec: spec.requests,
        supply_table: spec
            .supply
            .tables
            .into_iter()
            .next()
            .unwrap_or(TableSpec { format: spec.format, ..TableSpec::default() }),
        grid,
        clock,
        requests,
        supply,
        essential,
        outages,
        terms,
        warnings,
    };
    if let Some(time) = scenario.clock.time(0) {
        scenario.full.insert("start".to_owned(), time.into());
    }
    if !is_live {
        scenario.settle_horizon(spec.intervals).map_err(|cause| document.problem("intervals", cause))?;
        scenario.check_coverage(document, &mut problems);
        scenario.enrol();
        scenario.warn_of_hopeless_requests();
    }
    problems.check().map(|()| scenario)
}

/// The one bus of a scenario with no network, with a generator for each column of supply.
fn lone_bus(network: Network, tables: &[SeriesTable]) -> Network {
    let mut headings: Vec<&str> =
        tables.iter().flat_map(SeriesTable::headings).map(|heading| names::split_unit(heading).0).collect();
    headings.sort_by_key(|heading| {
        (names::numbered(heading, "gen").unwrap_or(u64::MAX), fpamm_tables::simplified(heading))
    });
    headings.dedup();
    let numbered = headings
        .iter()
        .filter_map(|heading| names::numbered(heading, "gen"))
        .filter(|&number| number <= 10_000)
        .max()
        .unwrap_or(0);
    let named = headings
        .into_iter()
        .filter(|heading| names::numbered(heading, "gen").is_none_or(|number| number == 0 || number > numbered));
    let mut generators = vec![Generator::new(BusIndex(0), 0.0); numbered as usize];
    for name in named {
        let mut generator = Generator::new(BusIndex(0), 0.0);
        generator.name = Some(name.to_owned());
        generators.push(generator);
    }
    generators.resize(generators.len().max(1), Generator::new(BusIndex(0), 0.0));
    Network::new(network.buses().to_vec(), generators, Vec::new()).unwrap_or(network)
}

pub(crate) fn read_supply(table: SeriesTable, network: &Network, problems: &mut Problems) -> RawSeries {
    let generators = Generators::new(network);
    table.wide(problems, |heading| names::with_unit(heading, |name| generators.find(name)))
}

/// An error gives the key at fault and the cause.
fn supply(
    spec: &SupplySpec,
    raw: Vec<RawSeries>,
    (network, mean_demand_mw): (&Network, Option<f64>),
    clock: &Clock,
    problems: &mut Problems,
) -> Result<Supply, (&'static str, String)> {
    let (mut steady_mw, mut series, mut listed_in) = (network.capacity_mw(), Vec::new(), BTreeMap::new());
    for raw in raw {
        let targets = raw.targets.clone();
        let resolved = raw.resolve(clock, problems);
        for generator in targets {
            steady_mw[generator] = 0.0;
            if let Some(other) = listed_in.insert(generator, resolved.name.clone()) {
                problems.push(Problem::new(
                    &resolved.name,
                    None,
                    format!("gen{} already has its supply from {other}", generator + 1),
                ));
            }
        }
        series.push(resolved);
    }
    if let Some(constant_mw) = spec.constant_mw {
        let Some(connection) = names::connection(network) else {
            return Err((
                "supply_mw",
                "a constant supply needs a network with one generator at its reference bus: give a `supply` file"
                    .to_owned(),
            ));
        };
        steady_mw[connection] = constant_mw;
    }
    if let Some(share) = &spec.share {
        let mean_mw =
            mean_demand_mw.ok_or(("supply.share_of_demand", "`supply.share_of_demand` needs `[demand]`".to_owned()))?;
        let (capacity_mw, count): (f64, _) = (steady_mw.iter().sum(), steady_mw.len());
        let part = |own_mw: f64| if capacity_mw > 0.0 { own_mw / capacity_mw } else { 1.0 / count as f64 };
        steady_mw.iter_mut().for_each(|supply| *supply = part(*supply) * share.of_demand * mean_mw);
    }
    Ok(Supply { steady_mw, series, share: spec.share.clone() })
}

impl Scenario {
    /// Sets how many intervals run, and drops the requests that would never become active.
    fn settle_horizon(&mut self, given: Option<usize>) -> Result<(), &'static str> {
        let essential = self.essential.as_ref().map_or(0, |series| series.slots());
        let supplied = self.supply.series.iter().map(|series| series.slots()).min();
        self.intervals = match (&mut self.requests, given) {
            (Requests::Listed(list), _) => {
                let last_asks = |request: &fpamm_core::Request| match self.settings.clearing {
                    fpamm_core::ClearingRule::Operator => request.starts().start + request.duration(),
                    _ => request.starts().start + 1,
                };
                let closes =
                    list.requests.iter().map(|request| request.starts().end.max(last_asks(request))).max().unwrap_or(0);
                let (intervals, all) = (given.unwrap_or(closes.max(essential)), list.requests.len());
                list.requests.truncate(list.requests.partition_point(|request| {
                    request.starts().start.saturating_sub(self.settings.lookahead) < intervals
                }));
                if list.requests.len() < all {
                    self.warnings.push(format!(
                        "{} requests begin after the last of the {intervals} intervals, and are left out",
                        all - list.requests.len()
                    ));
                }
                intervals
            }
            (Requests::Made(_), Some(intervals)) => intervals,
            (Requests::Made(demand), None) => (demand.profile.as_ref().map(|profile| profile.slots()).or(supplied))
                .ok_or("`intervals` is needed, because no profile or supply file says how long the study is")?,
        };
        self.full.insert("intervals".to_owned(), (self.intervals as i64).into());
        Ok(())
    }

    /// Checks that every slot that can be asked for has its supply and its demand.
    fn check_coverage(&mut self, document: &Document, problems: &mut Problems) {
        let (lookahead, mut profile) = (self.settings.lookahead, None);
        let (first, end, span) = match &self.requests {
            Requests::Listed(list) => {
                let asking = || list.requests.iter().filter(|request| !request.starts().is_empty());
                let blocks = || asking().filter(|request| !request.is_interruptible());
                let first = asking()
                    .map(|request| request.starts().start)
                    .chain(self.essential.iter().map(|series| series.first_slot()))
                    .min();
                let stays = asking().map(|request| request.starts().end.min(self.intervals)).max().unwrap_or(0);
                let essential = self.essential.as_ref().map_or(0, |series| series.slots().min(self.intervals));
                let end = blocks().map(|request| request.reach().end).fold(stays.max(essential), usize::max);
                (first.unwrap_or(0), end, blocks().map(|request| request.reach().len()).max().unwrap_or(0))
            }
            Requests::Made(demand) => {
                profile = demand.profile.as_ref();
                (profile.map_or(0, |profile| profile.first_slot()), self.intervals, 1 + demand.shift_slots())
            }
        };
        for series in self.supply.series.iter().chain(profile) {
            let mut missing = (first..end).filter(|&slot| !series.covers(slot));
            if let Some(slot) = missing.next() {
                let others = Some(missing.count())
                    .filter(|&count| count > 0)
                    .map(|count| format!(" or {count} more"))
                    .unwrap_or_default();
                let is_gap = self.clock.start.is_some() && (series.first_slot()..series.slots()).contains(&slot);
                let hint = if is_gap { ". If the clocks went forward there, set `time_zone`" } else { "" };
                let cause = format!(
                    "it does not cover {}{others}, and the study needs slots {first} to {}{hint}",
                    self.clock.describe(slot),
                    end - 1
                );
                problems.push(Problem::new(&series.name, None, cause));
            }
        }
        let network = self.grid.network();
        if (lookahead + span).min(end) * (network.buses().len() + network.generators().len()) > limits::OPEN_FIGURES {
            let cause = "`lookahead` plus the longest window and `duration`, times the buses and generators, passes the limit of 30,000,000";
            problems.push(document.problem("lookahead", cause));
        }
    }

    fn warn_of_hopeless_requests(&mut self) {
        let Requests::Listed(list) = &self.requests else { return };
        let is_steady = self.supply.series.is_empty() && self.settings.clearing == fpamm_core::ClearingRule::Lottery;
        let most_mw = self.supply.steady_mw.iter().sum::<f64>() + fpamm_core::TOLERANCE_MW;
        let too_large = list.requests.iter().filter(|request| is_steady && request.power_mw() > most_mw).count();
        let cut_short = list
            .requests
            .iter()
            .filter(|request| request.is_interruptible() && request.starts().end > self.intervals)
            .count();
        let counts = [
            (
                too_large,
                "ask for more power than the whole supply. A request is served at its full power or not at all",
            ),
            (cut_short, "stay past the last interval. What they still lack then counts as unserved"),
        ];
        let found = counts.into_iter().filter(|count| count.0 > 0);
        self.warnings.extend(found.map(|(count, what)| format!("{count} of the requests {what}")));
    }

    /// Lists the accounts in the order that the market opens them.
    fn enrol(&mut self) {
        let accounts = match &self.requests {
            Requests::Made(demand) => demand.account_list(self.grid.network()),
            Requests::Listed(list) => {
                let mut accounts = Vec::new();
                for request in &list.requests {
                    if request.account().0 == accounts.len() {
                        accounts.push((list.account_names[accounts.len()].clone(), request.bus()));
                    }
                }
                accounts
            }
        };
        let mut unmatched: BTreeMap<&String, Terms> = self.terms.iter().map(|(name, terms)| (name, *terms)).collect();
        let member =
            |(name, bus): (String, BusIndex)| Member { terms: unmatched.remove(&name).unwrap_or_default(), name, bus };
        self.members = accounts.into_iter().map(member).collect();
        if let Some(name) = unmatched.keys().next() {
            self.warnings
                .push(format!("{} of the listed accounts, such as `{name}`, make no request", unmatched.len()));
        }
    }
}

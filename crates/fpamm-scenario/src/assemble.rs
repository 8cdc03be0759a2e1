//! Reads a scenario's tables, and checks that they fit together.

use fpamm_core::{Rules, Store};
use fpamm_grid::{Bus, Network};
use fpamm_tables::Problem;

use crate::charging::Charging;
use crate::input::names::{Branches, Generators};
use crate::input::series::key::{KEY_COLUMNS, LONG_COLUMNS};
use crate::input::series::{self, RawSeries, SeriesTable};
use crate::input::table_spec::TableSpec;
use crate::input::{accounts, outages, requests, storage, supply};
use crate::keys::document::Document;
use crate::keys::files::Files;
use crate::keys::market;
use crate::keys::spec::{NetworkSpec, Spec};
use crate::resolved::Resolved;
use crate::scenario::{Requests, Scenario};
use crate::world::clock::Clock;
use crate::world::outages::Reliability;
use crate::world::series::Flaw;
use crate::world::supply::SupplySpec;
use crate::{Error, Problems, limits};

/// What a scenario is read for.
pub(crate) enum Purpose {
    Study,
    /// It leaves out requests, and does not ask that supply cover any slot yet.
    Live,
    /// A live market whose files have been read before, and came to this.
    Stored(Box<Resolved>),
}

/// What a scenario's files hold.
struct Content {
    resolved: Resolved,
    requests: Requests,
    /// Of generators, and of branches.
    outages: [Vec<Reliability>; 2],
}

pub(crate) fn assemble(
    name: &str,
    mut document: Document,
    mut files: Files,
    (purpose, rules): (Purpose, Rules),
) -> Result<Scenario, Error> {
    let mut spec = Spec::read(&document, &mut files, rules);
    let may_adopt = rules != Rules::V1 && !matches!(purpose, Purpose::Stored(_)) && !document.root().has("time_zone");
    if let Some(zone) = may_adopt.then(|| zone_of_headings(&spec)).flatten() {
        document.set("time_zone", &format!("{zone:?}"))?;
        document.problems.take();
        spec = Spec::read(&document, &mut files, rules);
    }
    let document = &document;
    let (mut problems, mut warnings) = (document.problems.take(), market::warnings(&spec.settings));
    let is_live = !matches!(purpose, Purpose::Study);
    let content = match purpose {
        Purpose::Stored(resolved) if resolved.is_sound(spec.clock.slot_seconds) => Some(Content {
            resolved: *resolved,
            requests: Requests::Listed(Default::default()),
            outages: Default::default(),
        }),
        Purpose::Stored(_) => return Err(Problem::new(name, None, "its stored numbers do not fit together").into()),
        _ => read_files(&mut spec, document, is_live, &mut problems, &mut warnings),
    };
    let Some(Content { resolved, requests, outages: [outages, branch_outages] }) = content else {
        return Err(Error::Input(problems));
    };
    let Resolved { start, network, has_supply, supply, essential, terms, charging, stores } = resolved;
    let network_name = match &spec.network {
        NetworkSpec::Embedded(name) => name,
        NetworkSpec::File(source) => source.name(),
        _ => name,
    };
    let bare_network = (!stores.is_empty()).then(|| network.clone());
    let grid = network.with_generators_for(&stores).and_then(|network| spec.physics.grid(network, spec.loading_limit));
    let grid = grid.map_err(|error| note_faults(network_name, error, &mut problems));
    // Which rows a study needs is known only once all else is sound, so a garbled value is listed anyway.
    let profile = if let Requests::Made(demand) = &requests { demand.profile.as_ref() } else { None };
    for series in
        supply.series.iter().chain(profile).filter(|_| is_live || !problems.listed().is_empty()).collect::<Vec<_>>()
    {
        series.faults(|flaw, _| flaw == Flaw::Garbled).for_each(|problem| problems.push(problem));
    }
    problems.check()?;
    warnings.append(&mut problems.notes);
    let Ok(grid) = grid else { return Err(Error::Input(problems)) };
    let of_network = grid.warnings().into_iter().chain(spec.physics.warning(grid.network()));
    warnings.extend(of_network.map(|warning| format!("{network_name}: {warning}")));
    warnings.extend(spec.physics.idle_key());
    let clock = Clock { start, ..spec.clock };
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
        essential_power_factor: spec.physics.essential_power_factor,
        outages,
        branch_outages,
        stores,
        bare_network,
        terms,
        charging,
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

/// A scenario with no `time_zone` takes the one that a series' heading names, as in `Time (CET)`.
fn zone_of_headings(spec: &Spec) -> Option<String> {
    let tables = spec.supply.tables.iter().chain([&spec.essential]).chain(spec.demand.iter().map(|own| &own.profile));
    let mut zones = tables.filter(|table| !table.format.overrides_headings).filter_map(series::zone);
    zones.find_map(|zone| zone.local_name().map(str::to_owned))
}

fn note_faults(name: &str, error: fpamm_grid::Error, problems: &mut Problems) {
    match error {
        fpamm_grid::Error::Invalid { faults, .. } => {
            faults.into_iter().for_each(|fault| problems.push(Problem::new(name, fault.line, fault.cause)));
        }
        other => problems.push(Problem::new(name, None, other.to_string())),
    }
}

fn read_network(spec: &Spec, problems: &mut Problems) -> Option<Network> {
    match &spec.network {
        NetworkSpec::Lone => Network::new(vec![Bus::new(1, 0.0)], Vec::new(), Vec::new()).ok(),
        NetworkSpec::Embedded(name) => Network::embedded(name),
        NetworkSpec::File(source) => {
            let bytes = problems.keep(source.read_all(limits::NETWORK_BYTES))?;
            let network = Network::from_bytes_under(spec.settings.rules, &bytes);
            network.map_err(|error| note_faults(source.name(), error, problems)).ok()
        }
        NetworkSpec::Missing => None,
    }
}

fn read_outages(spec: &Spec, network: &Network, problems: &mut Problems) -> [Vec<Reliability>; 2] {
    let of_generators = spec.outages.source.as_ref().map(|source| {
        let names = Generators::new(network);
        outages::read(&spec.outages, source, outages::COLUMNS, |name| names.find(name), problems)
    });
    let of_branches = spec.branch_outages.source.as_ref().map(|source| {
        let names = Branches::new(network);
        outages::read(&spec.branch_outages, source, outages::BRANCH_COLUMNS, |name| names.find(name), problems)
    });
    [of_generators, of_branches].map(|found| found.and_then(|found| problems.keep(found)).unwrap_or_default())
}

/// The table's stores, or else the network's own.
fn read_stores(spec: &Spec, network: &Network, problems: &mut Problems, warnings: &mut Vec<String>) -> Vec<Store> {
    let Some(source) = &spec.storage.source else {
        let mut unusable = network.stores().iter().filter_map(|store| store.as_ref().err());
        warnings.extend(unusable.next().map(|first| match unusable.count() {
            0 => format!("the network's {first}"),
            more => format!("the network's {first}. So are {more} more"),
        }));
        return network.stores().iter().flatten().cloned().collect();
    };
    let stores = storage::read(&spec.storage, source, network, problems, warnings);
    problems.keep(stores).unwrap_or_default()
}

/// `None` if there is no network to read the tables against.
fn read_files(
    spec: &mut Spec,
    document: &Document,
    is_live: bool,
    problems: &mut Problems,
    warnings: &mut Vec<String>,
) -> Option<Content> {
    let (mut network, is_lone) = (read_network(spec, problems)?, matches!(spec.network, NetworkSpec::Lone));
    if is_live {
        let unused = [
            ("requests", spec.requests.table.source.take().is_some()),
            ("outages", spec.outages.source.take().is_some()),
            ("branch_outages", spec.branch_outages.source.take().is_some()),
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
    let has_supply = !is_lone || !tables.is_empty() || constant_mw.is_some() || share.is_some();
    if is_lone {
        supply_tables.iter_mut().for_each(|table| table.keep_the_sources(problems));
        network = supply::lone_bus(network, &supply_tables);
        if !is_live && !has_supply {
            problems.push(document.problem("", "it needs a `network`, a `supply` file, `supply_mw` or `supply_kw`"));
        }
    }
    let raw_supply: Vec<RawSeries> =
        supply_tables.into_iter().map(|table| supply::read(table, &network, problems)).collect();
    let raw_essential = spec.essential.source.as_ref().and_then(|source| {
        let raw =
            SeriesTable::open(&spec.essential, source, LONG_COLUMNS).and_then(|table| table.by_bus(&network, problems));
        problems.keep(raw)
    });
    let context = (&network, spec.settings.tier_weights.len().max(1));
    let list = spec
        .requests
        .table
        .source
        .as_ref()
        .map(|source| requests::read(&spec.requests, source, context, problems, warnings));
    let mut list = list.and_then(|list| problems.keep(list));
    let demand = spec.demand.take().map(|demand| demand.prepare(&network, problems));
    let (mut demand, raw_profile) =
        demand.and_then(|demand| problems.keep(demand)).map_or((None, None), |(demand, raw)| (Some(demand), raw));
    let terms = spec.accounts.source.as_ref().map(|source| accounts::read(&spec.accounts, source, problems, warnings));
    let terms = terms.and_then(|terms| problems.keep(terms)).unwrap_or_default();
    let outages = read_outages(spec, &network, problems);
    let stores = read_stores(spec, &network, problems, warnings);
    if is_live && spec.requests.is_metered && !stores.is_empty() {
        problems
            .push(document.problem("storage", "a real site cannot control a store: count it in the building's meter"));
    }

    // Without a zone of the scenario's own, a table's days begin by its own clocks.
    let (zone, has_zone) = (&spec.clock.zone, document.root().has("time_zone"));
    let first_midnight = |raw: &RawSeries| {
        Some(if has_zone { zone } else { raw.zone() }.midnight_before(raw.earliest_time(spec.clock.slot_seconds)?))
    };
    let midnights = raw_supply.iter().chain(&raw_essential).chain(&raw_profile).filter_map(first_midnight);
    let earliest =
        midnights.chain(list.iter().filter_map(|list| Some(zone.midnight_before(list.earliest_time()?)))).min();
    let clock = Clock { start: spec.clock.start.or(earliest), ..spec.clock.clone() };
    let mut charging = spec.requests.is_metered.then(|| Charging::read(&spec.site, context.1, problems));
    list.iter_mut().for_each(|list| list.finish(&clock, spec.settings.lookahead, charging.as_mut(), problems));
    if is_live && charging.is_some() && (spec.site.chargers.source.is_none() || !has_supply) {
        problems.push(document.problem("", "a real site needs `site.chargers`, and `supply_amps` or another supply"));
    }
    let fault =
        charging.as_ref().zip(spec.supply.constant_mw).and_then(|(own, supply_mw)| own.fallback_fault(1e3 * supply_mw));
    fault.into_iter().for_each(|cause| problems.push(document.problem("site.chargers", cause)));
    if let Some(demand) = &mut demand {
        demand.profile = raw_profile.map(|raw| raw.resolve(&clock, problems));
        // A profile that could not be read has been reported already.
        let fault = demand.fault().filter(|_| demand.profile.is_some() || problems.listed().is_empty());
        fault.into_iter().for_each(|cause| problems.push(document.problem("demand", cause)));
    }
    let essential = raw_essential.map(|raw| raw.resolve_sparse(&clock, problems));
    let mean_demand_mw = demand.as_ref().map(|demand| demand.mean_mw());
    let supply = supply::resolve(&spec.supply, raw_supply, (&network, mean_demand_mw), &clock, problems);
    let supply = problems.keep(supply.map_err(|(key, cause)| document.problem(key, cause))).unwrap_or_default();

    if !is_live && demand.is_none() && list.is_none() && essential.is_none() {
        warnings.push("nothing is asked for: give `requests`, or `[demand]` to use the network's own loads".to_owned());
    }
    let source =
        spec.requests.table.source.as_ref().filter(|_| list.as_ref().is_some_and(|own| own.requests.is_empty()));
    warnings.extend(source.map(|source| format!("{}: it holds no request", source.name())));
    let requests = demand.map_or_else(|| Requests::Listed(list.unwrap_or_default()), Requests::Made);
    let resolved = Resolved { start: clock.start, network, has_supply, supply, essential, terms, charging, stores };
    Some(Content { resolved, requests, outages })
}

//! What a scenario's keys say, before any table is read.

use fpamm_core::policy::BuiltIn;
use fpamm_core::{ClearingRule, Memory, Request, Rules, Settings, Unserved};
use fpamm_grid::Network;
use fpamm_tables::{Format, Source};
use toml::Value;

use super::document::{Document, Section, as_number, as_whole};
use super::files::{self, Files};
use super::market;
use super::physics::Physics;
use super::site::{self, SiteSpec};
use crate::input::requests::{self, Preset, RequestSpec};
use crate::input::table_spec::TableSpec;
use crate::input::{accounts, outages, series, storage};
use crate::world::clock::Clock;
use crate::world::demand::DemandSpec;
use crate::world::supply::{Share, SupplySpec, Window};
use crate::{Backend, limits};

pub(crate) enum NetworkSpec {
    /// The scenario names none, and has one bus.
    Lone,
    Embedded(String),
    File(Source),
    /// Its file is not there.
    Missing,
}

pub(crate) struct Spec {
    pub network: NetworkSpec,
    pub loading_limit: f64,
    pub physics: Physics,
    pub clock: Clock,
    pub intervals: Option<usize>,
    pub seed: u64,
    pub runs: usize,
    pub backend: Backend,
    pub policy: BuiltIn,
    pub settings: Settings,
    pub requests: RequestSpec,
    pub supply: SupplySpec,
    pub essential: TableSpec,
    pub accounts: TableSpec,
    pub outages: TableSpec,
    pub branch_outages: TableSpec,
    pub storage: TableSpec,
    pub demand: Option<DemandSpec>,
    pub site: SiteSpec,
    pub format: Format,
    pub full: toml::Table,
}

impl Spec {
    pub fn read(document: &Document, files: &mut Files, rules: Rules) -> Self {
        let mut root = document.root();
        let network = network(&mut root, files);
        let mut format = files::format(&mut root, &Format::default());
        let clock = clock(&mut root, &format);
        (format.time_zone, format.is_v1) = (clock.zone.clone(), rules == Rules::V1);
        let intervals = root.whole("intervals", 0..=limits::SLOTS);
        let lookahead = root.whole_or("lookahead", 0..=Request::MAX_SPAN, 0);
        root.record("seed", 0);
        let seed = root.read("seed", "a whole number from 0 up", as_whole).unwrap_or(0);
        let runs = root.whole_or("runs", 1..=limits::RUNS, 1);
        let backend = root.choice_or_first(
            "backend",
            &Backend::ALL.iter().map(|&backend| (backend.name(), backend)).collect::<Vec<_>>(),
        );
        let loading_limit = root.number_or("loading_limit", 0.001..=10.0, 1.0);
        let physics = Physics::read(&mut root, backend);
        let mut supply = supply(&mut root, files, &format);
        let mut requests = RequestSpec {
            slot_seconds: clock.slot_seconds,
            is_ac: physics.is_ac,
            ..request_spec(&mut root, files, &format)
        };
        let essential = files.optional(&mut root, "essential", &format, series::key::LONG_COLUMNS);
        let accounts = files.optional(&mut root, "accounts", &format, &accounts::COLUMNS);
        let outages = files.optional(&mut root, "outages", &format, &outages::COLUMNS);
        let branch_outages = files.optional(&mut root, "branch_outages", &format, &outages::BRANCH_COLUMNS);
        let storage = files.optional(&mut root, "storage", &format, &storage::COLUMNS);
        let (policy, mut settings) = root.section("market", market::read);
        (settings.slot_hours, settings.lookahead, settings.rules) =
            (clock.slot_seconds as f64 / 3600.0, lookahead, rules);
        let has_demand = root.has("demand");
        let demand = root.section("demand", |keys| {
            has_demand.then(|| DemandSpec::read(keys, files, &format, &settings, physics.is_ac))
        });
        if has_demand && requests.table.source.is_some() {
            root.complain("demand", "stands in place of `requests`: give one of them");
        }
        requests.is_metered = settings.clearing == ClearingRule::Metered;
        let site = root.section("site", |keys| site::read(keys, files, &format, requests.is_metered));
        supply.constant_mw = supply_from_amps(&mut root, &site).or(supply.constant_mw);
        if requests.is_metered {
            check_metered(&root, &settings, &clock);
        }
        let full = root.finish();
        Self {
            network,
            loading_limit,
            physics,
            clock,
            intervals,
            seed,
            runs,
            backend,
            policy,
            settings,
            requests,
            supply,
            essential,
            accounts,
            outages,
            branch_outages,
            storage,
            demand,
            site,
            format,
            full,
        }
    }
}

/// `supply_amps` may stand beside `supply_kw`, or in `[site]`.
fn supply_from_amps(root: &mut Section<'_>, SiteSpec { site, supply_amps, .. }: &SiteSpec) -> Option<f64> {
    let key = if supply_amps.is_some() { "site.supply_amps" } else { "supply_amps" };
    let amps = root.number("supply_amps", site::AMPS).or(*supply_amps)?;
    let rivals = ["supply", "supply_mw", "supply_kw", "supply_amps"];
    if let Some(rival) = rivals.into_iter().find(|&rival| rival != key && root.has(rival)) {
        root.complain(key, format_args!("stands in place of `{rival}`: give one of them"));
    }
    Some(amps * site.volts * site.phases as f64 / 1e6)
}

fn check_metered(root: &Section<'_>, settings: &Settings, clock: &Clock) {
    let misfits = [
        ("network", root.has("network"), "it shares one connection"),
        ("demand", root.has("demand"), "it needs stays in `requests`"),
        ("lookahead", settings.lookahead > 0, "a car is known only once it is plugged in"),
        ("slot_minutes", clock.slot_seconds > 3600, "meters are read at least once an hour"),
        ("market.memory", settings.memory != Memory::Ratio, "it keeps a memory of its own"),
        ("market.unserved", settings.unserved != Unserved::Lost, "a car that has left cannot catch up"),
    ];
    for (key, _, cause) in misfits.into_iter().filter(|misfit| misfit.1) {
        root.complain(key, format_args!("does not suit metered clearing: {cause}"));
    }
}

fn network(root: &mut Section<'_>, files: &mut Files) -> NetworkSpec {
    let Some(name) = root.text("network") else { return NetworkSpec::Lone };
    if Network::EMBEDDED.contains(&name) {
        return NetworkSpec::Embedded(name.to_owned());
    }
    let Some((full_name, source)) = files.find(root, "network", name) else { return NetworkSpec::Missing };
    root.record("network", full_name);
    NetworkSpec::File(source)
}

fn clock(root: &mut Section<'_>, format: &Format) -> Clock {
    root.record("slot_minutes", 30);
    let seconds =
        |value| as_number(value).map(|minutes| minutes * 60.0).filter(|seconds| (1.0..=604_800.0).contains(seconds));
    let slot_seconds = root
        .read("slot_minutes", "from a second to a week, in minutes", seconds)
        .map_or(1800, |seconds| seconds.round() as i64);
    let zone = files::time_zone(root).unwrap_or_default();
    let start = root.read("start", "a time such as \"2026-03-04 00:00\"", |value| {
        let text = value.as_str().map(str::to_owned).or_else(|| value.as_datetime().map(ToString::to_string))?;
        Some(zone.parse(&text, format.date_order)?.first)
    });
    Clock { start, slot_seconds, zone }
}

fn request_spec(root: &mut Section<'_>, files: &mut Files, format: &Format) -> RequestSpec {
    if !root.value("requests").is_some_and(Value::is_table) {
        return RequestSpec { table: files.optional(root, "requests", format, &[]), ..RequestSpec::default() };
    }
    let preset = |defaults: &mut Section<'_>, column: &'static str| match column {
        "account" => defaults.text(column).map(|name| Preset::Text(name.to_owned())),
        "direction" => defaults.choice(column, &requests::DIRECTIONS).map(Preset::Direction),
        "power_factor" => defaults.number(column, Request::MIN_POWER_FACTOR..=1.0).map(Preset::Number),
        "bus" | "tier" | "duration" | "phases" => {
            defaults.whole(column, 0..=usize::MAX >> 11).map(|whole| Preset::Number(whole as f64))
        }
        _ => defaults.number(column, 0.0..=limits::POWER_MW).map(Preset::Number),
    };
    root.section("requests", |keys| RequestSpec {
        table: files.describe(keys, format, &requests::COLUMNS),
        defaults: keys.section("defaults", |defaults| {
            requests::WITH_DEFAULTS.into_iter().filter_map(|column| Some((column, preset(defaults, column)?))).collect()
        }),
        skip_bad_rows: keys.flag("skip_bad_rows"),
        noise: keys.number("noise", 0.0..=10.0).unwrap_or(0.0),
        ..RequestSpec::default()
    })
}

fn supply(root: &mut Section<'_>, files: &mut Files, format: &Format) -> SupplySpec {
    let in_kw = root.number("supply_kw", 0.0..=limits::POWER_MW).map(|power_kw| power_kw / 1e3);
    let mut spec =
        SupplySpec { constant_mw: root.number("supply_mw", 0.0..=limits::POWER_MW).or(in_kw), ..SupplySpec::default() };
    let given: Vec<&str> = ["supply", "supply_mw", "supply_kw"].into_iter().filter(|key| root.has(key)).collect();
    if let [one, other, ..] = given[..] {
        root.complain(other, format_args!("stands in place of `{one}`: give one of them"));
    }
    match root.value("supply") {
        None => {}
        Some(Value::Table(table)) if !table.contains_key("file") => spec.share = Some(root.section("supply", share)),
        Some(value) => {
            let listed = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            let read = listed.iter().map(|value| files.spec(root, "supply", value, format, series::key::KEY_COLUMNS));
            let full: Vec<Value>;
            (spec.tables, full) = read.unzip();
            root.record("supply", full);
        }
    }
    spec
}

fn share(keys: &mut Section<'_>) -> Share {
    keys.value("file");
    let of_demand = keys.number("share_of_demand", 0.0..=1000.0);
    if !keys.has("share_of_demand") {
        keys.complain("share_of_demand", "or `supply.file` is needed");
    }
    let noise = keys.number_or("noise", 0.0..=10.0, 0.0);
    let tables = keys.read("windows", "a list of tables", |list| {
        list.as_array()?.iter().map(Value::as_table).collect::<Option<Vec<_>>>()
    });
    let window = |keys: &mut Section<'_>| Window {
        slots: keys.whole_or("from", 0..=limits::SLOTS, 0)..keys.whole_or("to", 0..=limits::SLOTS, limits::SLOTS),
        factor: keys.number_or("factor", 0.0..=1000.0, 1.0),
    };
    let windows: Vec<Window> =
        tables.into_iter().flatten().map(|table| keys.within("windows", Some(table), window).0).collect();
    if windows.iter().any(|window| window.slots.is_empty()) {
        keys.complain("windows", "has one that ends before it starts");
    }
    Share { of_demand: of_demand.unwrap_or(1.0), noise, windows }
}

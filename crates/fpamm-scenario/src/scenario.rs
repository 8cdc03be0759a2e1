//! A scenario: a network, its supply, its demand and the market's rules, read and checked.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use fpamm_core::policy::BuiltIn;
use fpamm_core::{BusIndex, Direction, Load, RequestId, Settings, Store, Terms};
use fpamm_grid::{Grid, Network};
use fpamm_tables::{Problem, Source};
use sha2::{Digest, Sha256};

use crate::charging::{Car, Charging};
use crate::input::requests::RequestSpec;
use crate::input::requests::list::RequestList;
use crate::input::table_spec::TableSpec;
use crate::keys::market::conflict;
use crate::world::clock::Clock;
use crate::world::demand::Demand;
use crate::world::outages::Reliability;
use crate::world::reactive::{power_factor, reactive_ratio};
use crate::world::series::Series;
use crate::world::supply::Supply;
use crate::{Backend, Error};

#[derive(Clone, Debug)]
pub(crate) enum Requests {
    Listed(RequestList),
    Made(Demand),
}

/// An account, by its position in the market.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Member {
    /// Its name.
    pub name: String,
    /// The bus of its first request.
    pub bus: BusIndex,
    /// Its contract and target.
    pub terms: Terms,
    /// Which way its power flows. A name that both imports and exports has an account for each.
    pub direction: Direction,
}

/// Everything that a study needs, checked and ready to run. Make one with a [`Draft`](crate::Draft).
#[derive(Clone, Debug)]
pub struct Scenario {
    pub(crate) name: String,
    pub(crate) own_path: Option<PathBuf>,
    pub(crate) full: toml::Table,
    pub(crate) files: Vec<(String, Source)>,
    /// Whether a network or a key gives any supply.
    pub(crate) has_supply: bool,
    pub(crate) grid: Grid,
    pub(crate) stores: Vec<Store>,
    /// The network without the stores' generators, if it has any.
    pub(crate) bare_network: Option<Network>,
    pub(crate) clock: Clock,
    pub(crate) intervals: usize,
    pub(crate) seed: u64,
    pub(crate) runs: usize,
    pub(crate) backend: Backend,
    pub(crate) policy: BuiltIn,
    pub(crate) settings: Settings,
    pub(crate) members: Vec<Member>,
    pub(crate) requests: Requests,
    pub(crate) request_spec: RequestSpec,
    pub(crate) supply: Supply,
    pub(crate) supply_table: TableSpec,
    pub(crate) essential: Option<Series>,
    pub(crate) essential_power_factor: f64,
    pub(crate) outages: Vec<Reliability>,
    pub(crate) branch_outages: Vec<Reliability>,
    pub(crate) terms: BTreeMap<String, Terms>,
    pub(crate) charging: Option<Charging>,
    pub(crate) warnings: Vec<String>,
}

impl Scenario {
    /// Its file's or preset's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its network. Without one in the file, this is a single bus. A generator for each store follows its own.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// Its stores.
    pub fn stores(&self) -> &[Store] {
        &self.stores
    }

    /// How many intervals a run clears.
    pub fn intervals(&self) -> usize {
        self.intervals
    }

    /// The seed of all its chance.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// How many Monte Carlo runs a study of it makes.
    pub fn runs(&self) -> usize {
        self.runs
    }

    /// The backend that it names.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// The policy that it names.
    pub fn policy(&self) -> BuiltIn {
        self.policy
    }

    /// The built-in policies that can run under its settings.
    pub fn usable_policies(&self) -> impl Iterator<Item = BuiltIn> {
        let all = if self.charging.is_some() { BuiltIn::METERED } else { BuiltIn::ALL };
        all.iter().copied().filter(|&policy| conflict(policy, &self.settings).is_none())
    }

    /// The market's parameters.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Makes operator clearing also measure its distance from the fixed point.
    pub fn measure_tracking(&mut self) {
        self.settings.measure_tracking = true;
    }

    /// Its accounts, by [`AccountId`](fpamm_core::AccountId).
    pub fn members(&self) -> &[Member] {
        &self.members
    }

    /// What a user should know, though it can run.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The faults of the rows that `skip_bad_rows` left out, by row. A row may have several.
    pub fn skipped(&self) -> &[Problem] {
        if let Requests::Listed(list) = &self.requests { &list.skipped } else { &[] }
    }

    /// How many rows `skip_bad_rows` left out.
    pub fn skipped_rows(&self) -> usize {
        self.skipped().chunk_by(|left, right| left.row == right.row).count()
    }

    /// When `slot` begins, in ISO 8601, if the scenario has times.
    pub fn time(&self, slot: usize) -> Option<String> {
        self.clock.time(slot)
    }

    /// The id that a request has in its file. Those that `[demand]` makes are `r0`, `r1` and so on.
    pub fn request_name(&self, request: RequestId) -> Cow<'_, str> {
        match &self.requests {
            Requests::Listed(list) if (request.0 as usize) < list.requests.len() => {
                list.id_and_line(request.0 as usize).0
            }
            _ => format!("r{}", request.0).into(),
        }
    }

    /// The scenario as TOML, with its defaults filled in and the paths of files on disk made absolute.
    pub fn to_toml(&self) -> String {
        format!(
            "# The scenario that fpamm ran, with every default. The next study here replaces it: edit a copy.\n{}",
            self.full
        )
    }

    /// The files that it read, each under the name that [`to_toml`](Self::to_toml) gives it.
    pub fn files(&self) -> impl Iterator<Item = (&str, &Source)> {
        self.files.iter().map(|(name, source)| (name.as_str(), source))
    }

    /// Those of its [`files`](Self::files) that are not on disk, and belong beside [`to_toml`](Self::to_toml).
    pub fn held_files(&self) -> impl Iterator<Item = (&str, &Source)> {
        self.files().filter(|(name, _)| Path::new(name).is_relative())
    }

    /// Every file on disk that it read, its own among them.
    pub fn input_paths(&self) -> impl Iterator<Item = &Path> {
        self.own_path.as_deref().into_iter().chain(self.files.iter().filter_map(|file| file.1.path()))
    }

    pub(crate) fn demand(&self) -> Option<&Demand> {
        if let Requests::Made(demand) = &self.requests { Some(demand) } else { None }
    }

    /// Adds the loads that its table of essential load gives in `slot`, each with the MW and MVAr that `more` adds to its bus.
    #[inline]
    pub(crate) fn add_essential(
        &self,
        slot: usize,
        [by_bus_mw, by_bus_mvar]: &mut [Vec<f64>; 2],
        loads: &mut Vec<Load>,
        more: impl FnOnce(&mut [f64], &mut [f64]),
    ) {
        by_bus_mw.clear();
        by_bus_mw.resize(self.grid.network().buses().len(), 0.0);
        self.essential.iter().for_each(|series| series.add_to(slot, by_bus_mw));
        by_bus_mvar.clear();
        if self.grid.is_ac() {
            let ratio = reactive_ratio(self.essential_power_factor);
            by_bus_mvar.extend(by_bus_mw.iter().map(|power_mw| ratio * power_mw));
        }
        more(by_bus_mw, by_bus_mvar);
        for (bus, &power_mw) in by_bus_mw.iter().enumerate().filter(|own| *own.1 > 0.0) {
            let load = Load::new(BusIndex(bus), power_mw);
            loads.push(
                by_bus_mvar
                    .get(bus)
                    .map_or(load, |&mvar| load.flowing(Direction::Import, power_factor(power_mw, mvar))),
            );
        }
    }

    /// Its keys, with each file's name replaced as `names` says.
    pub(crate) fn with_file_names(&self, names: &BTreeMap<&str, String>) -> toml::Table {
        fn rename(value: &mut toml::Value, names: &BTreeMap<&str, String>) {
            match value {
                toml::Value::String(text) => {
                    names.get(text.as_str()).into_iter().for_each(|name| text.clone_from(name))
                }
                toml::Value::Array(items) => items.iter_mut().for_each(|item| rename(item, names)),
                toml::Value::Table(table) => table.iter_mut().for_each(|(_, item)| rename(item, names)),
                _ => {}
            }
        }
        let mut table = self.full.clone();
        table.iter_mut().for_each(|(_, value)| rename(value, names));
        table
    }
}

#[doc(hidden)]
impl Scenario {
    /// Its network as its file has it, without the stores' generators.
    pub fn network(&self) -> &Network {
        self.bare_network.as_ref().unwrap_or(self.grid.network())
    }

    /// Whether any branch can fail.
    pub fn has_branch_outages(&self) -> bool {
        !self.branch_outages.is_empty()
    }

    /// Whether its runs differ in their supply, demand or network.
    pub fn has_chance(&self) -> bool {
        let has_noise =
            self.request_spec.noise > 0.0 || self.supply.share.as_ref().is_some_and(|share| share.noise > 0.0);
        has_noise
            || self.demand().is_some_and(Demand::has_noise)
            || !self.outages.is_empty()
            || self.has_branch_outages()
    }

    /// Sets how many runs it has.
    pub fn set_runs(&mut self, runs: usize) {
        self.runs = runs;
        self.full.insert("runs".to_owned(), (runs as i64).into());
    }

    /// The length of a slot.
    pub fn slot_seconds(&self) -> i64 {
        self.clock.slot_seconds
    }

    /// When slot 0 begins, in seconds since 1970, and the zone of its clocks.
    pub fn start(&self) -> (Option<i64>, &fpamm_tables::Zone) {
        (self.clock.start, &self.clock.zone)
    }

    /// Its site, under metered clearing.
    pub fn charging(&self) -> Option<&Charging> {
        self.charging.as_ref()
    }

    /// The car behind a request, under metered clearing.
    pub fn car(&self, request: RequestId) -> Option<&Car> {
        if let Requests::Listed(list) = &self.requests { list.cars.get(request.0 as usize) } else { None }
    }

    /// How many requests it has, if all are stays.
    pub fn stays(&self) -> usize {
        let listed = if let Requests::Listed(list) = &self.requests { &list.requests[..] } else { &[] };
        if listed.iter().all(fpamm_core::Request::is_interruptible) { listed.len() } else { 0 }
    }

    /// The same scenario with another constant supply, if it has one.
    pub fn with_connection_kw(&self, supply_kw: f64) -> Option<Self> {
        let connection =
            crate::input::names::connection(self.network()).filter(|_| !self.full.contains_key("supply"))?;
        let mut resized = self.clone();
        resized.supply.steady_mw[connection] = supply_kw / 1e3;
        Some(resized)
    }

    /// Why `policy` cannot run under its settings, if it cannot.
    pub fn conflict(&self, policy: BuiltIn) -> Option<String> {
        conflict(policy, &self.settings)
    }

    /// The slots that its requests could draw power in, summed over requests.
    pub fn request_slots(&self) -> usize {
        match &self.requests {
            Requests::Listed(list) => list.requests.iter().map(|own| own.starts().len() * own.duration()).sum(),
            Requests::Made(demand) => self.intervals * demand.per_slot() * (1 + demand.shift_slots()),
        }
    }

    /// SHA-256 over its keys and its files' content. Where the files lie does not matter.
    pub fn hash(&self) -> Result<String, Error> {
        let mut hashes = BTreeMap::new();
        for (name, source) in self.files() {
            let mut hasher = Sha256::new();
            let (mut reader, mut buffer) = (source.reader()?, vec![0; 1 << 16]);
            while let length @ 1.. = reader.read(&mut buffer)? {
                hasher.update(&buffer[..length]);
            }
            hashes.insert(name, format!("{:x}", hasher.finalize()));
        }
        Ok(format!("{:x}", Sha256::digest(self.with_file_names(&hashes).to_string())))
    }
}

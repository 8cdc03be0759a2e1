//! `[demand]`: requests made slot by slot from the case's loads or from a profile.

use fpamm_core::{AccountId, BusIndex, Direction, Load, Request, RequestId, Settings};
use fpamm_grid::{Bus, BusKind, Network};
use fpamm_tables::{Format, Problem, Source, simplified};

use crate::input::column::Column;
use crate::input::names;
use crate::input::requests::{DIRECTIONS, NEEDS_AC};
use crate::input::series::key::LONG_COLUMNS;
use crate::input::series::{RawSeries, SeriesTable};
use crate::input::table_spec::TableSpec;
use crate::keys::document::Section;
use crate::keys::files::Files;
use crate::world::chance::{Chance, Purpose, noisy};
use crate::world::reactive::{power_factor, reactive_ratio};
use crate::world::series::Series;
use crate::{Problems, limits};

/// What a profile has a column for.
#[derive(Clone, Copy, Debug, PartialEq)]
enum By {
    Bus,
    Area,
    System,
}

#[derive(Clone, Debug)]
pub(crate) struct DemandSpec {
    pub profile: TableSpec,
    by: Option<By>,
    /// A constant demand, in place of the network's own.
    power_mw: Option<f64>,
    scale: f64,
    essential_share: f64,
    requests_per_account: usize,
    accounts_per_bus: usize,
    tiers: usize,
    noise: f64,
    shiftable_share: f64,
    shift_slots: usize,
    is_ac: bool,
    direction: Direction,
    /// In place of each load's own.
    power_factor: Option<f64>,
}

/// A bus that has demand.
#[derive(Clone, Copy, Debug)]
struct Site {
    bus: BusIndex,
    /// The profile's figure that it takes a share of. Without a profile that figure is 1 MW.
    target: usize,
    share: f64,
    power_factor: f64,
}

impl Site {
    fn new(bus: usize, target: usize, share: f64) -> Self {
        Self { bus: BusIndex(bus), target, share, power_factor: 1.0 }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Demand {
    spec: DemandSpec,
    sites: Vec<Site>,
    targets: usize,
    pub profile: Option<Series>,
}

impl DemandSpec {
    pub fn read(keys: &mut Section<'_>, files: &mut Files, format: &Format, settings: &Settings, is_ac: bool) -> Self {
        let tiers = settings.tier_weights.len().max(1);
        if keys.has("profile") && keys.has("power_mw") {
            keys.complain("power_mw", "stands in place of `profile`: give one of them");
        }
        let direction = keys.choice("direction", &DIRECTIONS).unwrap_or_default();
        if direction == Direction::Export && !is_ac {
            keys.complain("direction", format_args!("is \"export\", {NEEDS_AC}"));
        }
        let spec = Self {
            is_ac,
            direction,
            power_factor: keys.number("power_factor", Request::MIN_POWER_FACTOR..=1.0),
            power_mw: keys.number("power_mw", 0.0..=limits::POWER_MW),
            profile: files.optional(keys, "profile", format, LONG_COLUMNS),
            by: keys.choice("by", &[("bus", By::Bus), ("area", By::Area), ("system", By::System)]),
            scale: keys.number_or("scale", 0.0..=1e6, 1.0),
            essential_share: keys.number_or("essential_share", 0.0..=1.0, 0.0),
            requests_per_account: keys.whole_or("requests_per_account", 1..=10_000, 3),
            accounts_per_bus: keys.whole_or("accounts_per_bus", 1..=limits::ACCOUNTS, 1),
            tiers: keys.whole_or("tiers", 1..=tiers, tiers),
            noise: keys.number_or("noise", 0.0..=10.0, 0.0),
            shiftable_share: keys.number_or("shiftable_share", 0.0..=1.0, 0.0),
            shift_slots: keys.whole_or("shift_slots", 1..=Request::MAX_SPAN - 1, 4),
        };
        if direction == Direction::Export && spec.essential_share > 0.0 {
            keys.complain("essential_share", "does not suit exports: give the homes' own load in `essential`");
        }
        spec
    }

    /// The demand, and its profile as read, which it needs back once the scenario's start is known.
    pub fn prepare(self, network: &Network, problems: &mut Problems) -> Result<(Demand, Option<RawSeries>), Problem> {
        let load_mw = |bus: &Bus| if self.is_ac { bus.customers()[0] } else { bus.load_mw };
        let loaded =
            network.buses().iter().enumerate().filter(|(_, bus)| load_mw(bus) > 0.0 && bus.kind != BusKind::Isolated);
        let mut sites: Vec<Site> = loaded.map(|(position, bus)| Site::new(position, 0, load_mw(bus))).collect();
        if let Some(power_mw) = self.power_mw {
            sites.extend((network.buses().len() == 1 && sites.is_empty()).then_some(Site::new(0, 0, 1.0)));
            let total_mw: f64 = sites.iter().map(|site| site.share).sum();
            sites.iter_mut().for_each(|site| site.share *= power_mw / total_mw);
        }
        let raw = self
            .profile
            .source
            .as_ref()
            .map(|source| self.read_profile(source, network, &mut sites, problems))
            .transpose()?;
        for site in sites.iter_mut().filter(|_| self.is_ac) {
            let [power_mw, power_mvar] = network.buses()[site.bus.0].customers();
            let has_own = power_mw > 0.0 && self.direction == Direction::Import;
            site.power_factor =
                self.power_factor.unwrap_or(if has_own { power_factor(power_mw, power_mvar) } else { 1.0 });
        }
        let targets = raw.iter().flat_map(RawSeries::targets).max().map_or(1, |last| last + 1);
        Ok((Demand { spec: self, sites, targets, profile: None }, raw))
    }

    fn read_profile(
        &self,
        source: &Source,
        network: &Network,
        sites: &mut Vec<Site>,
        problems: &mut Problems,
    ) -> Result<RawSeries, Problem> {
        let mut table = SeriesTable::open(&self.profile, source, LONG_COLUMNS)?;
        let names_bus = |value: &Column| names::with_unit(value, |name| Ok(names::bus(network, name)?.0)).is_ok();
        let could_be_bus = |value: &Column| names_bus(value) || names::numbered(value.name(), "bus").is_some();
        let by = match self.by {
            Some(by) => by,
            None if table.has_bus() => By::Bus,
            None if table.values().all(|value| simplified(&value.heading).starts_with("area")) => By::Area,
            None if table.values().count() == 1 && !table.values().all(names_bus) => By::System,
            None if table.values().any(could_be_bus) => By::Bus,
            None => By::System,
        };
        if by == By::Bus || network.buses().len() == 1 {
            let raw = table.by_bus(network, problems)?;
            *sites = raw.targets().into_iter().map(|bus| Site::new(bus, bus, 1.0)).collect();
            return Ok(raw);
        } else if by == By::System && self.direction == Direction::Export {
            table.keep_the_sources(problems);
        } else if by == By::System {
            table.keep_the_load(problems)?;
        }
        let area_of = |site: &Site| if by == By::Area { network.buses()[site.bus.0].area.as_str() } else { "" };
        let mut totals_mw = std::collections::BTreeMap::<&str, f64>::new();
        sites.iter().for_each(|site| *totals_mw.entry(area_of(site)).or_default() += site.share);
        let areas: Vec<&str> = totals_mw.keys().copied().collect();
        let find = |name: &str| {
            let number = names::numbered(name, "area").map(|number| number.to_string());
            let found =
                areas.iter().position(|area| simplified(area) == simplified(name) || Some(*area) == number.as_deref());
            found.ok_or_else(|| format!("which is not an area with load: those are {}", areas.join(", ")))
        };
        let raw = if by == By::Area {
            table.read(problems, |value| names::with_unit(value, find))
        } else {
            table.sum(problems)
        };
        let targets = raw.targets();
        if let Some(area) = (0..areas.len()).find(|area| !targets.contains(area)) {
            return Err(Problem::new(source.name(), None, format!("it has no column for area {}", areas[area])));
        }
        for site in sites {
            (site.target, site.share) =
                (areas.partition_point(|area| *area < area_of(site)), site.share / totals_mw[area_of(site)]);
        }
        Ok(raw)
    }
}

impl Demand {
    /// What is wrong with its size, if anything is.
    pub fn fault(&self) -> Option<&'static str> {
        if self.sites.is_empty() {
            Some("`demand` needs a network that has loads, a `profile` or `power_mw`")
        } else if self.accounts() > limits::ACCOUNTS {
            Some("`demand.accounts_per_bus` makes more than 1,000,000 accounts")
        } else if self.per_slot() > limits::REQUESTS_PER_SLOT {
            Some("`demand.requests_per_account` makes more than 3,000,000 requests in a slot")
        } else {
            None
        }
    }

    fn accounts(&self) -> usize {
        self.sites.len() * self.spec.accounts_per_bus
    }

    pub fn per_slot(&self) -> usize {
        self.accounts() * self.spec.requests_per_account
    }

    /// How many slots after its first a request may start.
    pub fn shift_slots(&self) -> usize {
        if self.spec.shiftable_share > 0.0 { self.spec.shift_slots } else { 0 }
    }

    pub fn has_essential(&self) -> bool {
        self.spec.essential_share > 0.0
    }

    /// Each account's name, bus and direction. An account alone on its bus goes by the bus's number.
    pub fn account_list(&self, network: &Network) -> Vec<(String, BusIndex, Direction)> {
        let name = |site: &Site, nth: usize| match (network.buses()[site.bus.0].number, self.spec.accounts_per_bus) {
            (number, 1) => number.to_string(),
            (number, _) => format!("{number}-{nth}"),
        };
        self.sites
            .iter()
            .flat_map(|site| {
                (1..=self.spec.accounts_per_bus).map(move |nth| (name(site, nth), site.bus, self.spec.direction))
            })
            .collect()
    }

    pub fn mean_mw(&self) -> f64 {
        self.spec.scale
            * self
                .profile
                .as_ref()
                .map_or_else(|| self.sites.iter().map(|site| site.share).sum(), Series::mean_total_mw)
    }

    pub fn has_noise(&self) -> bool {
        self.spec.noise > 0.0
    }

    /// Whether every slot's demand is one pattern times [`figure_mw`](Self::figure_mw).
    pub fn keeps_its_shape(&self) -> bool {
        self.targets == 1 && !self.has_noise()
    }

    #[inline]
    pub fn figure_mw(&self, slot: usize) -> f64 {
        let mut figure_mw = [f64::from(self.profile.is_none())];
        self.profile.iter().for_each(|profile| profile.add_to(slot, &mut figure_mw));
        figure_mw[0]
    }

    /// The essential load at a figure of 1 MW.
    pub fn essential_shape(&self) -> Vec<Load> {
        self.sites
            .iter()
            .map(|site| Load::new(site.bus, self.spec.scale * self.spec.essential_share * site.share))
            .collect()
    }

    /// Shows `visit` each account's position, site and whole demand in `slot`.
    #[inline]
    fn each_account(&self, slot: usize, chance: Chance, mut visit: impl FnMut(usize, &Site, f64)) {
        let (mut one_mw, mut many_mw) = ([f64::from(self.profile.is_none())], Vec::new());
        many_mw.resize(if self.targets > 1 { self.targets } else { 0 }, 0.0);
        let figures_mw = if self.targets > 1 { &mut many_mw[..] } else { &mut one_mw };
        self.profile.iter().for_each(|profile| profile.add_to(slot, figures_mw));
        let DemandSpec { scale, accounts_per_bus, noise, .. } = self.spec;
        let mut random = self.has_noise().then(|| chance.stream(Purpose::DemandNoise, slot));
        for (nth, site) in self.sites.iter().enumerate() {
            let whole_mw = scale * figures_mw[site.target] * site.share;
            let power_mw = if accounts_per_bus > 1 { whole_mw / accounts_per_bus as f64 } else { whole_mw };
            for account in nth * accounts_per_bus..(nth + 1) * accounts_per_bus {
                visit(account, site, random.as_mut().map_or(power_mw, |random| power_mw * noisy(random, noise)));
            }
        }
    }

    /// `by_bus_mvar` is empty under DC.
    #[inline]
    pub fn add_essential(&self, slot: usize, chance: Chance, by_bus_mw: &mut [f64], by_bus_mvar: &mut [f64]) {
        self.each_account(slot, chance, |_, site, power_mw| {
            by_bus_mw[site.bus.0] += power_mw * self.spec.essential_share;
            if let Some(power_mvar) = by_bus_mvar.get_mut(site.bus.0) {
                *power_mvar += power_mw * self.spec.essential_share * reactive_ratio(site.power_factor);
            }
        });
    }

    /// Adds the requests that begin in `slot`. None may shift to `slots` or beyond.
    pub fn add_requests(&self, slot: usize, slots: usize, chance: Chance, requests: &mut Vec<Request>) {
        let (mut random, first) = (chance.stream(Purpose::DemandShape, slot), requests.len());
        let DemandSpec { shiftable_share, shift_slots, .. } = self.spec;
        self.add_in_order(slot, chance, requests, || {
            let shifts = shiftable_share > 0.0 && random.uniform() < shiftable_share;
            if shifts { (slot + shift_slots).min(slots - 1) } else { slot }
        });
        // They arrive in a random order, so that a rule which follows arrival favours no bus.
        random.shuffle(&mut requests[first..]);
        for (request, id) in requests[first..].iter_mut().zip(slot as u64 * self.per_slot() as u64..) {
            *request = request.with_keys(RequestId(id), request.account());
        }
    }

    /// The same, account by account and with no keys. `latest` gives each one's last start.
    #[inline]
    pub fn add_in_order(
        &self,
        slot: usize,
        chance: Chance,
        requests: &mut Vec<Request>,
        mut latest: impl FnMut() -> usize,
    ) {
        let DemandSpec { essential_share, requests_per_account, tiers, direction, .. } = self.spec;
        if essential_share == 1.0 {
            return;
        }
        self.each_account(slot, chance, |account, site, power_mw| {
            let piece_mw = power_mw * (1.0 - essential_share) / requests_per_account as f64;
            let piece = Request::new(RequestId(0), AccountId(account), site.bus, piece_mw, slot);
            let (piece, mut tier) = (piece.with_direction(direction).with_power_factor(site.power_factor), 0);
            requests.extend((0..requests_per_account).map(|_| {
                tier = if tier == tiers { 1 } else { tier + 1 };
                piece.with_tier(tier).with_latest(latest())
            }));
        });
    }
}

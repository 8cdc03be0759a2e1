//! A scenario as the rules of a live market, whose requests and supply arrive an interval at a time.

use std::collections::BTreeMap;
use std::path::Path;

use fpamm_core::{ClearingRule, Load, Request, Rules, Terms};
use fpamm_grid::Network;
use fpamm_tables::{Problem, Source, simplified};

use crate::assemble::Purpose;
use crate::input::names::{Branches, Generators};
use crate::input::series::SeriesTable;
use crate::input::series::key::KEY_COLUMNS;
use crate::input::{requests, supply};
use crate::resolved::Resolved;
use crate::world::chance::Chance;
use crate::{Draft, Error, Problems, Scenario, limits};

/// A request with the names that its file gives it. Its own keys mean nothing yet.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NamedRequest {
    /// Its id.
    pub id: String,
    /// Its account's name.
    pub account: String,
    /// Its row in the file.
    pub row: usize,
    /// What it asks for.
    pub request: Request,
}

/// One generator's supply in one slot.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SupplyFigure {
    /// The slot.
    pub slot: usize,
    /// The generator's position in the network, from 0.
    pub generator: usize,
    /// The most that it can give.
    pub power_mw: f64,
}

/// A scenario that needs no requests. Make one with [`Draft::load_live`].
#[derive(Clone, Debug)]
pub struct LiveScenario(Scenario);

impl Draft {
    /// Reads and checks the scenario for a live market, which ignores its requests and outages.
    ///
    /// # Errors
    /// [`Error::Input`], with every problem found.
    pub fn load_live(&self) -> Result<LiveScenario, Error> {
        self.load_live_under(Rules::default())
    }

    /// The same, as a version of the rules reads its files.
    #[doc(hidden)]
    pub fn load_live_under(&self, rules: Rules) -> Result<LiveScenario, Error> {
        self.assemble(Purpose::Live, rules).map(LiveScenario)
    }

    /// The same, with what [`LiveScenario::resolved`] gave in place of reading any file.
    #[doc(hidden)]
    pub fn load_resolved(&self, resolved: &str, rules: Rules) -> Result<LiveScenario, Error> {
        let unreadable = |error| Problem::new("its stored numbers", None, format!("they cannot be read: {error}"));
        self.assemble(Purpose::Stored(serde_json::from_str(resolved).map_err(unreadable)?), rules).map(LiveScenario)
    }
}

impl LiveScenario {
    /// Its network, settings and clock. It has no accounts and no intervals.
    pub fn scenario(&self) -> &Scenario {
        &self.0
    }

    /// The same scenario with every default filled in and every file held in memory, under a name
    /// that says nothing of where it lay.
    ///
    /// # Errors
    /// If a file can no longer be read.
    pub fn self_contained(&self) -> Result<Draft, Error> {
        let short = |name: &str| Path::new(name).file_name().unwrap_or_default().to_string_lossy().into_owned();
        let names: BTreeMap<&str, String> =
            self.0.files().zip(1..).map(|((name, _), number)| (name, format!("{number}-{}", short(name)))).collect();
        let mut keys = self.0.with_file_names(&names);
        keys.remove("outages");
        keys.remove("branch_outages");
        // Tags open the chargers, and this copy may be published.
        keys.get_mut("site").and_then(|site| site.as_table_mut()?.remove("tags"));
        match keys.get_mut("requests") {
            Some(toml::Value::Table(requests)) => requests.remove("file"),
            _ => keys.remove("requests"),
        };
        // An embedded network is copied too, since a later version may correct it.
        let is_embedded =
            keys.get("network").and_then(toml::Value::as_str).is_some_and(|name| Network::EMBEDDED.contains(&name));
        keys.extend(is_embedded.then(|| ("network".to_owned(), "0-network.m".into())));
        let text = keys.to_string();
        let mut draft = Draft::text(&short(self.0.name()), &text);
        if is_embedded {
            draft = draft.with_file("0-network.m", self.0.network().to_matpower());
        }
        for (name, source) in self.0.files().map(|(name, source)| (&names[name], source)) {
            if text.contains(&toml::Value::from(name.as_str()).to_string()) {
                draft = draft.with_file(name, source.read_all(limits::NETWORK_BYTES)?.to_vec());
            }
        }
        Ok(draft)
    }

    /// What its files came to, as JSON.
    #[doc(hidden)]
    pub fn resolved(&self) -> String {
        let Scenario { stores, clock, has_supply, supply, essential, terms, charging, .. } = self.0.clone();
        let resolved = Resolved {
            start: clock.start,
            network: self.0.network().clone(),
            stores,
            has_supply,
            supply,
            essential,
            terms,
            charging,
        };
        serde_json::to_string(&resolved).unwrap_or_default()
    }

    /// Why a market under `earlier` cannot go on under this scenario, if it cannot.
    #[doc(hidden)]
    pub fn mismatch(&self, earlier: &Self) -> Option<String> {
        let (own, earlier) = (&self.0, &earlier.0);
        let numbers =
            |scenario: &Scenario| Vec::from_iter(scenario.grid.network().buses().iter().map(|bus| bus.number));
        if own.charging.is_some() != earlier.charging.is_some() {
            Some("`clearing` cannot change to or from \"metered\"".to_owned())
        } else if own.charging.is_some() {
            None
        } else if own.clock.slot_seconds != earlier.clock.slot_seconds {
            Some(format!("`slot_minutes` must stay {}", earlier.clock.slot_seconds as f64 / 60.0))
        } else if let Some(start) = earlier.time(0).filter(|_| own.clock.start != earlier.clock.start) {
            Some(format!("`start` must stay {start}, or be left out"))
        } else if earlier.grid.is_ac() && !own.grid.is_ac() {
            Some("`physics` must stay \"ac\", on a backend that heeds the network".to_owned())
        } else if !numbers(own).starts_with(&numbers(earlier)) {
            Some("its network must list the market's buses first, in the same order".to_owned())
        } else {
            None
        }
    }

    /// The supply and the essential load at a time, in kW. Where its series has run out, there is no supply.
    #[doc(hidden)]
    pub fn powers_kw_at(&self, time: i64) -> (f64, f64) {
        let clock = &self.0.clock;
        let slot = usize::try_from(clock.floor(time - clock.start.unwrap_or(0))).unwrap_or(u32::MAX as usize);
        let essential_mw: f64 = self.essential(slot).iter().map(|load| load.power_mw).sum();
        (1e3 * self.supply_mw(slot).into_iter().flatten().sum::<f64>(), 1e3 * essential_mw)
    }

    /// Whether its table of accounts lists this one.
    #[doc(hidden)]
    pub fn lists_account(&self, account: &str) -> bool {
        self.0.terms.contains_key(account)
    }

    /// An account's contract and target.
    pub fn terms(&self, account: &str) -> Terms {
        self.0.terms.get(account).copied().unwrap_or_default()
    }

    /// Each generator's supply in `slot`, where the scenario gives one.
    pub fn supply_mw(&self, slot: usize) -> Vec<Option<f64>> {
        let given_mw = self.0.supply.at(slot, Chance { seed: self.0.seed(), run: 0, rules: self.0.settings().rules });
        let mut supply_mw: Vec<Option<f64>> = given_mw.into_iter().map(|mw| self.0.has_supply.then_some(mw)).collect();
        let lapsed = self.0.supply.series.iter().filter(|series| !series.covers(slot));
        lapsed.flat_map(|series| &series.targets).for_each(|&generator| supply_mw[generator] = None);
        supply_mw
    }

    /// The essential load in `slot`.
    pub fn essential(&self, slot: usize) -> Vec<Load> {
        let mut loads = Vec::new();
        self.0
            .essential
            .iter()
            .for_each(|_| self.0.add_essential(slot, &mut Default::default(), &mut loads, |_, _| ()));
        loads
    }

    /// The position of the branch with this name or row, or why there is none.
    #[doc(hidden)]
    pub fn branch(&self, name: &str) -> Result<usize, String> {
        Branches::new(self.0.network()).find(name)
    }

    fn needs_start(&self, source: &Source, earliest_time: Option<i64>) -> Result<(), Problem> {
        let cause =
            "it has times, but the market has no `start`: give slot numbers, or open a market whose scenario has one";
        if earliest_time.is_some() && self.0.clock.start.is_none() {
            Err(Problem::new(source.name(), None, cause))
        } else {
            Ok(())
        }
    }

    /// Reads the requests handed in for `interval`, with the scenario's columns and defaults. A stay
    /// that has begun is cut to what is left of it. Skipped rows and unused columns go to `warnings`.
    ///
    /// # Errors
    /// [`Error::Input`], with every problem found. Each request needs an id and a window that is open.
    pub fn read_requests(
        &self,
        source: &Source,
        interval: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<NamedRequest>, Error> {
        let (scenario, mut problems) = (&self.0, Problems::default());
        let (network, settings) = (scenario.grid().network(), scenario.settings());
        let list = requests::read(
            &scenario.request_spec,
            source,
            (network, settings.tier_weights.len()),
            &mut problems,
            warnings,
        );
        let Some(mut list) = problems.keep(list) else { return Err(Error::Input(problems)) };
        self.needs_start(source, list.earliest_time())?;
        if !list.has_ids() {
            problems.push(Problem::new(source.name(), None, "a live market needs an `id` column"));
        }
        list.finish(&scenario.clock, settings.lookahead, None, &mut problems);
        warnings.append(&mut problems.notes);
        warnings.extend(
            Problems::from_iter(list.skipped.clone()).messages().iter().map(|cause| format!("skipped {cause}")),
        );

        let mut named = Vec::new();
        for (position, &asked) in list.requests.iter().enumerate() {
            let ((id, row), starts) = (list.id_and_line(position), asked.starts());
            let request = asked.energy_mwh().map_or(asked, |energy_mwh| {
                let stay = starts.start.max(interval)..starts.end;
                Request::interruptible(asked.id(), asked.account(), asked.bus(), asked.power_mw(), energy_mwh, stay)
                    .like(&asked)
            });
            let last_start =
                if settings.clearing == ClearingRule::Operator { starts.start } else { starts.end.saturating_sub(1) };
            let open_figures =
                (settings.lookahead + asked.reach().len()) * (network.buses().len() + network.generators().len());
            let fault = if id.starts_with("catch-up:") {
                Some("ids that begin with `catch-up:` are the market's own".to_owned())
            } else if asked.is_interruptible() {
                None
            } else if last_start < interval {
                Some(format!("its last start, slot {last_start}, has passed by interval {interval}"))
            } else {
                (open_figures > limits::OPEN_FIGURES)
                    .then(|| "its window and `duration` are too long for this network".to_owned())
            };
            fault.into_iter().for_each(|cause| problems.push(Problem::new(source.name(), Some(row), cause)));
            named.push(NamedRequest {
                id: id.into_owned(),
                account: list.account_names[asked.account().0].clone(),
                row,
                request,
            });
        }
        problems.check().map(|()| named)
    }

    /// Reads the supply handed in for `interval`, by slot and then by generator. Unused columns go to `warnings`.
    ///
    /// # Errors
    /// [`Error::Input`], with every problem found.
    pub fn read_supply(
        &self,
        source: &Source,
        interval: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<SupplyFigure>, Error> {
        let (network, mut problems) = (self.0.network(), Problems::default());
        let mut table = SeriesTable::open(&self.0.supply_table, source, KEY_COLUMNS)?;
        if !self.0.full.contains_key("network") {
            table.keep_the_sources(&mut problems);
        }
        // A lone connection may go by any name that has a unit.
        let raw = if network.buses().len() == 1 && network.generators().len() == 1 {
            let generators = Generators::new(network);
            table.read(&mut problems, |value| match value.unit {
                None if simplified(&value.heading) != "supply" && generators.find(&value.heading).is_err() => {
                    Err("which is not `gen1`, or a name with a unit such as `supply_kw`".to_owned())
                }
                unit => Ok((0, unit)),
            })
        } else {
            supply::read(table, network, &mut problems)
        };
        self.needs_start(source, raw.earliest_time(self.0.clock.slot_seconds))?;
        let series = raw.resolve_sparse(&self.0.clock, &mut problems);
        problems.check()?;
        warnings.append(&mut problems.notes);
        let mut figures = Vec::new();
        for slot in (series.first_slot()..=series.slots()).filter(|&slot| series.touches(slot)) {
            let fault = |cause: String| Err(Problem::new(source.name(), None, cause).into());
            if !series.covers(slot) {
                return fault(format!("it covers only part of {}", self.0.clock.describe(slot)));
            } else if figures.len() > limits::OPEN_FIGURES / 10 {
                return fault("it passes the limit of 3,000,000 figures of supply for one interval".to_owned());
            }
            let mut supply_mw = vec![0.0; network.generators().len()];
            series.add_to(slot, &mut supply_mw);
            figures.extend(series.targets.iter().map(|&generator| SupplyFigure {
                slot,
                generator,
                power_mw: supply_mw[generator],
            }));
        }
        if series.has_rows() && figures.last().is_none_or(|last| last.slot < interval) {
            return Err(Problem::new(
                source.name(),
                None,
                format!("none of its rows is for {} or later", self.0.clock.describe(interval)),
            )
            .into());
        }
        Ok(figures)
    }
}

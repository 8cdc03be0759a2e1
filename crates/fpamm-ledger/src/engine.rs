//! The market between a ledger's intervals. Clearing and auditing both step it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use fpamm_core::policy::BuiltIn;
use fpamm_core::{AccountId, BusIndex, Conditions, Decision, Direction, Load, Market, RequestId, Snapshot};
use fpamm_scenario::DecisionRow;
use fpamm_scenario::live::LiveScenario;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::chain::draw_key;
use crate::input::{Lodged, flowing, id_order};
use crate::record::Record;
use crate::rows::{Row, cell, whole};
use crate::scenarios::{Cause, Entry};
use crate::transcript::Transcribed;

/// A request that may still get a decision.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Active {
    id: String,
    account: usize,
    power_mw: f64,
    /// The slot from which it cannot.
    end: usize,
}

/// What the market itself does not keep.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Books {
    /// Each account's place in the market: for its imports, and for its exports.
    accounts: [BTreeMap<String, usize>; 2],
    /// Requests that are not active yet, by the interval in which they will be.
    pub waiting: BTreeMap<usize, Vec<Lodged>>,
    active: BTreeMap<u64, Active>,
    activated: u64,
    /// How many of the ledger's scenarios have come into force.
    pub scenarios: usize,
    /// Supply that differs from the scenario's, by slot and generator.
    supply_mw: BTreeMap<usize, BTreeMap<usize, f64>>,
    pub branches_out: BTreeSet<usize>,
}

struct Outlook<'a> {
    live: &'a LiveScenario,
    revised_mw: &'a BTreeMap<usize, BTreeMap<usize, f64>>,
    branches_out: &'a BTreeSet<usize>,
    /// The first slot and generator that were asked about and had no figure.
    unknown: Option<(usize, usize)>,
}

impl Conditions for Outlook<'_> {
    fn supply_mw(&mut self, slot: usize) -> Vec<f64> {
        let mut supply_mw = self.live.supply_mw(slot);
        self.revised_mw.get(&slot).into_iter().flatten().for_each(|(&generator, &mw)| supply_mw[generator] = Some(mw));
        self.unknown = self.unknown.or(supply_mw.iter().position(Option::is_none).map(|generator| (slot, generator)));
        supply_mw.into_iter().map(Option::unwrap_or_default).collect()
    }

    fn essential(&mut self, slot: usize) -> Vec<Load> {
        self.live.essential(slot)
    }

    fn branches_out(&mut self, _: usize) -> Vec<usize> {
        self.branches_out.iter().copied().collect()
    }
}

pub(crate) struct Engine {
    pub live: Arc<LiveScenario>,
    pub grid: Transcribed,
    buses: Vec<(u64, BusIndex)>,
    pub market: Market<BuiltIn>,
    pub books: Books,
}

/// An engine between two intervals, without what its scenario gives.
#[derive(Deserialize)]
pub(crate) struct Saved(Snapshot, pub Books);

/// A row of `decisions`, without its draw. The account has got `share` of what it wanted.
fn decision_row(words: DecisionRow, share: Option<f64>, deficit: f64, odds: Option<f64>) -> Row {
    let DecisionRow { id, status, start, duration, reason, power_mw, .. } = words;
    let (start, share) = (start.map(|start| start as i64).into(), share.into());
    vec![
        id.into(),
        status.into(),
        start,
        whole(duration),
        reason.into(),
        power_mw.into(),
        share,
        deficit.into(),
        odds.into(),
    ]
}

fn share(account: &fpamm_core::Account) -> Option<f64> {
    (account.desired_mwh() > 0.0).then(|| account.ratio())
}

impl Engine {
    pub fn new(live: Arc<LiveScenario>) -> Result<Self, Error> {
        let scenario = live.scenario();
        let numbers = scenario.network().buses().iter().map(|bus| bus.number.0);
        let mut buses: Vec<(u64, BusIndex)> = numbers.zip((0..).map(BusIndex)).collect();
        buses.sort_unstable();
        let mut market = Market::with_policy(scenario.settings().clone(), Box::new(scenario.policy()))?;
        market.set_stores(scenario.stores().to_vec())?;
        let grid = Transcribed::new(scenario.backend().build_sendable(scenario.grid()));
        Ok(Self { live, grid, buses, market, books: Books::default() })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        serde_json::to_vec(&(self.market.snapshot(), &self.books)).unwrap_or_default()
    }

    /// Takes up what `to_bytes` saved under the same scenario.
    pub fn resume(live: Arc<LiveScenario>, Saved(snapshot, books): Saved) -> Result<Self, Error> {
        let mut engine = Self::new(live)?;
        let (settings, policy) = (engine.market.settings().clone(), Box::new(engine.live.scenario().policy()));
        Ok(Self { market: Market::resume_with_policy(settings, policy, snapshot, &mut engine.grid)?, books, ..engine })
    }

    /// Goes on under the entry's scenario, or says why it cannot.
    pub fn adopt(&mut self, entry: &Entry, live: Arc<LiveScenario>) -> Result<(), String> {
        let (old, new, next) = (self.live.scenario(), live.scenario(), self.market.next_interval());
        let place = |scenario: &fpamm_scenario::Scenario, unit: usize| {
            scenario.network().generators().get(unit).map(|unit| unit.bus)
        };
        let mut supplied = self.books.supply_mw.values().flat_map(BTreeMap::keys);
        let ends = |scenario: &fpamm_scenario::Scenario, branch: usize| {
            scenario.network().branches().get(branch).map(|branch| (branch.from, branch.to))
        };
        if let Some(&branch) = self.books.branches_out.iter().find(|&&branch| ends(old, branch) != ends(new, branch)) {
            return Err(format!(
                "branch {} must keep its row and its buses while it is out",
                old.network().branch_name(branch)
            ));
        } else if let Some(cause) = live.mismatch(&self.live) {
            return Err(cause);
        } else if let Some(unit) = supplied.find(|&&unit| place(old, unit) != place(new, unit)) {
            return Err(format!(
                "gen{} must stay where it is, since its supply has been handed in for slots to come",
                unit + 1
            ));
        } else if self
            .books
            .waiting
            .values()
            .flatten()
            .any(|lodged| lodged.request.tier() > new.settings().tier_weights.len())
        {
            return Err("`tier_weights` must keep a weight for each tier that has had a request".to_owned());
        }
        let policy = (new.policy() != old.policy()).then(|| Box::new(new.policy()));
        self.market.amend(new.settings().clone(), policy).map_err(|error| error.to_string())?;
        if entry.cause != Cause::Migrated {
            let fresh = Self::new(Arc::clone(&live)).map_err(|error| error.to_string())?;
            let differing = std::mem::replace(&mut self.grid, fresh.grid).differing;
            (self.buses, self.grid.differing) = (fresh.buses, differing);
            self.market.revise_conditions();
            self.market.set_stores(new.stores().to_vec()).map_err(|error| error.to_string())?;
            self.books
                .accounts
                .iter()
                .flatten()
                .for_each(|(name, &place)| self.market.set_terms(AccountId(place), live.terms(name)));
            let waiting = std::mem::take(&mut self.books.waiting);
            waiting.into_values().flatten().for_each(|lodged| self.lodge(lodged, next));
        }
        (self.live, self.books.scenarios) = (live, entry.number);
        Ok(())
    }

    fn lodge(&mut self, lodged: Lodged, interval: usize) {
        let activation = lodged.request.starts().start.saturating_sub(self.market.settings().lookahead);
        self.books.waiting.entry(activation.max(interval)).or_default().push(lodged);
    }

    /// The accounts' names and directions, by their place in the market.
    pub fn names(&self) -> Vec<(&str, Direction)> {
        let mut names = vec![("", Direction::Import); self.market.accounts().len()];
        for (accounts, direction) in self.books.accounts.iter().zip([Direction::Import, Direction::Export]) {
            accounts.iter().for_each(|(name, &position)| names[position] = (name, direction));
        }
        names
    }

    /// Clears the next interval with the record's input and seed, and returns its decisions.
    pub fn step(&mut self, record: &Record) -> Result<Vec<Row>, Error> {
        let interval = self.market.next_interval();
        self.revise_supply(&record.supply, self.live.scenario().network().generators().len())?;
        self.switch(&record.switchings)?;
        let cancelled = self.cancel(&record.cancellations)?;
        let mut ac_rows = record.ac_requests.iter().peekable();
        for row in &record.requests {
            let (mut lodged, (direction, factor)) =
                (Lodged::from_row(row, &self.buses)?, flowing(ac_rows.next_if(|own| own[0] == row[0]))?);
            lodged.request = lodged.request.with_direction(direction).with_power_factor(factor);
            self.lodge(lodged, interval);
        }
        if ac_rows.next().is_some() {
            return Err(Error::unsound("a row of `ac_requests` belongs to no request"));
        }
        self.activate(interval)?;

        let shares: Vec<Option<f64>> = self.market.accounts().iter().map(share).collect();
        let mut outlook = Outlook {
            live: &self.live,
            revised_mw: &self.books.supply_mw,
            branches_out: &self.books.branches_out,
            unknown: None,
        };
        self.market.clear(&mut self.grid, &mut outlook, draw_key(&record.seed, record.beacon.as_deref())?)?;
        let (decisions, names) = (&self.market.last_clearing().decisions, self.names());
        if let Some((slot, generator)) = outlook.unknown.filter(|_| !decisions.is_empty()) {
            let cause = format!("no supply is known for gen{} in slot {slot}: give it in a supply file", generator + 1);
            return Err(Error::input(format_args!("interval {interval}"), cause));
        }
        let row = |decision: &Decision| {
            let id =
                decision.request.and_then(|request| self.books.active.get(&request.0)).map(|known| known.id.as_str());
            let words = DecisionRow::new(self.live.scenario(), decision, id, names[decision.account.0].0);
            decision_row(words, shares[decision.account.0], decision.deficit, decision.odds)
        };
        let mut rows: Vec<Row> = cancelled.into_iter().chain(decisions.iter().map(row)).collect();
        rows.iter_mut().enumerate().for_each(|(draw, row)| row.insert(0, whole(draw)));
        self.books.active.retain(|_, active| active.end > interval + 1);
        self.books.supply_mw.remove(&interval);
        Ok(rows)
    }

    /// Withdraws requests, and returns a decision for each that had anything left.
    fn cancel(&mut self, rows: &[Row]) -> Result<Vec<Row>, Error> {
        let ids: BTreeSet<String> = rows.iter().map(|row| cell(row, 0)).collect::<Result<_, _>>()?;
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let (Books { accounts, waiting, active, .. }, mut ended) = (&mut self.books, Vec::new());
        for lodged in waiting.values_mut().flat_map(|list| list.extract_if(.., |lodged| ids.contains(&lodged.id))) {
            ended.push((
                lodged.id,
                accounts[lodged.request.direction() as usize].get(&lodged.account).copied(),
                lodged.request.power_mw(),
                Vec::new(),
            ));
        }
        let keys = active.iter().filter(|(_, own)| ids.contains(&own.id)).map(|(&key, _)| RequestId(key));
        for (key, slots) in self.market.withdraw(keys) {
            ended.extend(active.remove(&key.0).map(|own| (own.id, Some(own.account), own.power_mw, slots)));
        }
        ended.sort_by(|left, right| id_order(&left.0).cmp(&id_order(&right.0)));
        let row = |(id, account, power_mw, slots): (String, Option<usize>, f64, Vec<usize>)| {
            let (mut words, account) =
                (DecisionRow::default(), account.map(|account| &self.market.accounts()[account]));
            (words.id, words.status, words.power_mw) = (id, "cancelled".to_owned(), power_mw);
            (words.start, words.duration) = (slots.first().copied(), slots.len());
            let deficit = account.map_or(1.0, |account| account.deficit(self.market.settings().memory));
            decision_row(words, account.and_then(share), deficit, None)
        };
        Ok(ended.into_iter().map(row).collect())
    }

    fn revise_supply(&mut self, rows: &[Row], generators: usize) -> Result<(), Error> {
        for row in rows {
            let (slot, generator): (usize, usize) = (cell(row, 0)?, cell(row, 1)?);
            if slot < self.market.next_interval() || !(1..=generators).contains(&generator) {
                return Err(Error::unsound("it has supply for a past slot or an unknown generator"));
            }
            self.books.supply_mw.entry(slot).or_default().insert(generator - 1, cell(row, 2)?);
            self.market.revise_supply(slot);
        }
        Ok(())
    }

    fn switch(&mut self, rows: &[Row]) -> Result<(), Error> {
        for row in rows {
            let (number, is_out): (usize, bool) = (cell(row, 0)?, cell(row, 1)?);
            if !(1..=self.live.scenario().network().branches().len()).contains(&number) {
                return Err(Error::unsound("it switches an unknown branch"));
            }
            let out = &mut self.books.branches_out;
            if if is_out { out.insert(number - 1) } else { out.remove(&(number - 1)) } {
                self.market.revise_conditions();
            }
        }
        Ok(())
    }

    /// Gives requests their keys, and accounts their places, in the order that a simulation does.
    fn activate(&mut self, interval: usize) -> Result<(), Error> {
        let mut due = self.books.waiting.remove(&interval).unwrap_or_default();
        due.sort_by(|left, right| id_order(&left.id).cmp(&id_order(&right.id)));
        for Lodged { id, account, request } in due {
            let open = |name: &String| self.market.open_account(self.live.terms(name)).0;
            let account =
                AccountId(*self.books.accounts[request.direction() as usize].entry(account).or_insert_with_key(open));
            self.market.submit(request.with_keys(RequestId(self.books.activated), account))?;
            self.books.active.insert(
                self.books.activated,
                Active { id, account: account.0, power_mw: request.power_mw(), end: request.reach().end },
            );
            self.books.activated += 1;
        }
        Ok(())
    }
}

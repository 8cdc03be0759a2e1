//! The market between a ledger's intervals. Clearing and auditing both step it.

use std::collections::BTreeMap;

use fpamm_core::{AccountId, BusIndex, Conditions, Decision, Feasibility, Load, Market, RequestId, Snapshot};
use fpamm_scenario::DecisionRow;
use fpamm_scenario::live::LiveScenario;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::chain::draw_key;
use crate::input::{Lodged, id_order};
use crate::record::{Record, Row, cell, whole};

/// The version of the rules by which new intervals are cleared. A change to how any policy decides
/// must raise it, and keep the old way for the intervals that name the old version.
pub(crate) const RULES: i64 = 1;

/// What the market itself does not keep.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Books {
    pub accounts: BTreeMap<String, usize>,
    /// Requests that are not active yet, by the interval in which they will be.
    pub waiting: BTreeMap<usize, Vec<Lodged>>,
    /// The id of each request that may still get a decision, and the slot from which it cannot.
    active: BTreeMap<u64, (String, usize)>,
    activated: u64,
    /// Supply that differs from the scenario's, by slot and generator.
    supply_mw: BTreeMap<usize, BTreeMap<usize, f64>>,
}

struct Outlook<'a> {
    live: &'a LiveScenario,
    revised_mw: &'a BTreeMap<usize, BTreeMap<usize, f64>>,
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
}

pub(crate) struct Engine<'a> {
    live: &'a LiveScenario,
    buses: Vec<(u64, BusIndex)>,
    pub market: Market,
    pub books: Books,
}

impl<'a> Engine<'a> {
    pub fn new(live: &'a LiveScenario) -> Result<Self, Error> {
        let scenario = live.scenario();
        let numbers = scenario.grid().network().buses().iter().map(|bus| bus.number.0);
        let mut buses: Vec<(u64, BusIndex)> = numbers.zip((0..).map(BusIndex)).collect();
        buses.sort_unstable();
        Ok(Self {
            live,
            buses,
            market: Market::new(scenario.settings().clone(), scenario.policy().policy())?,
            books: Books::default(),
        })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        serde_json::to_vec(&(self.market.snapshot(), &self.books)).unwrap_or_default()
    }

    /// Takes up what `to_bytes` saved, if this version can read it.
    pub fn from_bytes(live: &'a LiveScenario, bytes: &[u8], grid: &mut dyn Feasibility) -> Option<Self> {
        let (scenario, (snapshot, books)) = (live.scenario(), serde_json::from_slice::<(Snapshot, Books)>(bytes).ok()?);
        let market = Market::resume(scenario.settings().clone(), scenario.policy().policy(), snapshot, grid).ok()?;
        Some(Self { market, books, ..Self::new(live).ok()? })
    }

    /// The accounts' names, by their place in the market.
    pub fn names(&self) -> Vec<&str> {
        let mut names = vec![""; self.books.accounts.len()];
        self.books.accounts.iter().for_each(|(name, &position)| names[position] = name);
        names
    }

    /// Clears the next interval with the record's input and seed, and returns its decisions.
    pub fn step(&mut self, record: &Record, grid: &mut dyn Feasibility) -> Result<Vec<Row>, Error> {
        let interval = self.market.next_interval();
        self.revise_supply(&record.supply, grid.generator_count())?;
        for row in &record.requests {
            let lodged = Lodged::from_row(row, &self.buses)?;
            let activation = lodged.request.starts().start.saturating_sub(self.market.settings().lookahead);
            self.books.waiting.entry(activation.max(interval)).or_default().push(lodged);
        }
        self.activate(interval)?;

        let share = |account: &fpamm_core::Account| (account.desired_mwh() > 0.0).then(|| account.ratio());
        let shares: Vec<Option<f64>> = self.market.accounts().iter().map(share).collect();
        let mut outlook = Outlook { live: self.live, revised_mw: &self.books.supply_mw, unknown: None };
        self.market.clear(grid, &mut outlook, draw_key(&record.seed, record.beacon.as_deref())?)?;
        let (decisions, names) = (&self.market.last_clearing().decisions, self.names());
        if let Some((slot, generator)) = outlook.unknown.filter(|_| !decisions.is_empty()) {
            let cause = format!("no supply is known for gen{} in slot {slot}: give it in a supply file", generator + 1);
            return Err(Error::input(format_args!("interval {interval}"), cause));
        }
        let row = |(draw, decision): (usize, &Decision)| {
            let id =
                decision.request.and_then(|request| self.books.active.get(&request.0)).map(|known| known.0.as_str());
            let words = DecisionRow::new(self.live.scenario(), decision, id, names[decision.account.0]);
            vec![
                whole(draw),
                words.id.into(),
                words.status.into(),
                words.start.map(|start| start as i64).into(),
                whole(words.duration),
                words.reason.into(),
                words.power_mw.into(),
                shares[decision.account.0].into(),
                decision.deficit.into(),
                decision.odds.into(),
            ]
        };
        let rows = decisions.iter().enumerate().map(row).collect();
        self.books.active.retain(|_, (_, end)| *end > interval + 1);
        self.books.supply_mw.remove(&interval);
        Ok(rows)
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

    /// Gives requests their keys, and accounts their places, in the order that a simulation does.
    fn activate(&mut self, interval: usize) -> Result<(), Error> {
        let mut due = self.books.waiting.remove(&interval).unwrap_or_default();
        due.sort_by(|left, right| id_order(&left.id).cmp(&id_order(&right.id)));
        for Lodged { id, account, request } in due {
            let open = |name: &String| self.market.open_account(self.live.terms(name)).0;
            let account = AccountId(*self.books.accounts.entry(account).or_insert_with_key(open));
            self.market.submit(request.with_keys(RequestId(self.books.activated), account))?;
            self.books.active.insert(self.books.activated, (id, request.reach().end));
            self.books.activated += 1;
        }
        Ok(())
    }
}

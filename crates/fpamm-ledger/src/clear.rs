//! Clearing one interval, as one durable transaction.

use std::sync::Arc;

use fpamm_scenario::{DecisionRow, Source};

use crate::chain::seed_hash;
use crate::input::{cancellation_rows, request_rows, supply_rows, switching_rows};
use crate::ledger::link_before;
use crate::record::{Record, hashes_before};
use crate::rows::{Row, cell, insert, only_row};
use crate::scenarios::Entry;
use crate::transcript::SOLVER;
use crate::{Error, Ledger};

/// What is handed in for one interval.
#[derive(Clone, Debug)]
pub struct Submission {
    interval: usize,
    requests: Option<Source>,
    supply: Option<Source>,
    cancelled: Vec<String>,
    /// Branches by name, and whether each goes out.
    switchings: Vec<(String, bool)>,
    beacon: Option<String>,
}

impl Submission {
    /// No new requests, and no change of supply.
    pub fn new(interval: usize) -> Self {
        Self { interval, requests: None, supply: None, cancelled: Vec::new(), switchings: Vec::new(), beacon: None }
    }

    /// Adds a table of new requests, for this interval or later ones.
    #[must_use]
    pub fn with_requests(self, table: Source) -> Self {
        Self { requests: Some(table), ..self }
    }

    /// Adds a table of supply, for this slot or later ones. It stands in place of earlier figures.
    #[must_use]
    pub fn with_supply(self, table: Source) -> Self {
        Self { supply: Some(table), ..self }
    }

    /// Withdraws the requests with these ids. What they had booked from this interval on is freed.
    #[must_use]
    pub fn with_cancelled(mut self, ids: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.cancelled.extend(ids.into_iter().map(Into::into));
        self
    }

    /// Says that these branches are out from this interval on. Each goes by its name, or its row from 1.
    #[must_use]
    pub fn with_branches_out(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.switchings.extend(names.into_iter().map(|name| (name.into(), true)));
        self
    }

    /// Says that these branches are back in service.
    #[must_use]
    pub fn with_branches_back(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.switchings.extend(names.into_iter().map(|name| (name.into(), false)));
        self
    }

    /// Mixes a public random value into the draw.
    #[must_use]
    pub fn with_beacon(self, value: &str) -> Self {
        Self { beacon: Some(value.to_owned()), ..self }
    }
}

/// An interval that is safely on disk.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cleared {
    /// Every attempt, in order.
    pub decisions: Vec<DecisionRow>,
    /// Whether it had been cleared before, so that nothing changed.
    pub is_repeat: bool,
    /// The hash of the ledger up to it. Publish this.
    pub head: String,
    /// The hash of its input, as [`Ledger::announce`] gives it.
    pub input_hash: String,
    /// The seed that it used.
    pub seed: String,
    /// The hash of the next interval's seed. Publish this too.
    pub next_seed_hash: String,
    /// What its operator should know, such as rows that were skipped.
    pub warnings: Vec<String>,
}

fn decision(row: &Row) -> Result<DecisionRow, Error> {
    let mut words = DecisionRow::default();
    (words.id, words.status, words.start) = (cell(row, 1)?, cell(row, 2)?, cell(row, 3)?);
    (words.duration, words.reason, words.power_mw) = (cell(row, 4)?, cell(row, 5)?, cell(row, 6)?);
    Ok(words)
}

impl Ledger {
    /// The hash that the submission's input will have, to publish before a beacon's value is known.
    /// It changes nothing.
    ///
    /// # Errors
    /// If the input is bad, or an earlier interval has not been cleared.
    pub fn announce(&self, submission: &Submission) -> Result<String, Error> {
        self.transact(false, || Ok(self.read_input(submission, &mut Vec::new())?.input_hash))
    }

    /// Clears an interval. Given again with the same input, it returns the same and changes nothing.
    ///
    /// # Errors
    /// If the input is bad, uses an id again, skips an interval or differs from what that interval was
    /// cleared with, or the ledger cannot be written.
    pub fn clear(&mut self, submission: &Submission) -> Result<Cleared, Error> {
        let mut warnings = Vec::new();
        let (record, is_repeat) = self.change(|ledger| {
            if submission.interval == ledger.head()?.0 {
                let entries = ledger.migrated(&mut warnings)?;
                let input = ledger.read_input(submission, &mut warnings)?;
                return Ok((ledger.append(input, &entries, &mut warnings)?, false));
            }
            let input = ledger.read_input(submission, &mut warnings)?;
            let earlier = Record::read(&ledger.connection, input.interval, None)?;
            if (&earlier.input_hash, &earlier.beacon) != (&input.input_hash, &input.beacon) {
                let cause = format!(
                    "interval {} has been cleared with other requests, cancellations, branches, supply or beacon",
                    input.interval
                );
                return Err(Error::input(ledger.path.display(), cause));
            }
            Ok((earlier, true))
        })?;
        let Record { hash: head, input_hash, seed, next_seed_hash, decisions, .. } = record;
        let decisions = decisions.iter().map(decision).collect::<Result<_, _>>()?;
        Ok(Cleared { decisions, is_repeat, head, input_hash, seed, next_seed_hash, warnings })
    }

    fn read_input(&self, submission: &Submission, warnings: &mut Vec<String>) -> Result<Record, Error> {
        let (Submission { interval, requests, supply, cancelled, switchings, beacon }, next) =
            (submission, self.head()?.0);
        if self.is_site() {
            return Err(Error::input(self.path.display(), "its clearing is metered: `fpamm serve` runs it"));
        } else if *interval > next {
            let cause = format!("interval {interval} would leave a gap: the next to clear is {next}");
            return Err(Error::input(self.path.display(), cause));
        } else if beacon.as_ref().is_some_and(|value| value.trim().is_empty() || value.len() > 10_000) {
            return Err(Error::input("the beacon", "it must have from 1 to 10,000 characters"));
        }
        let entries = Entry::all(&self.connection)?;
        let live = if entries.is_empty() && *interval == next {
            Arc::new(self.reread(warnings)?.1)
        } else {
            self.scenario_at(&entries, *interval)?
        };
        let mut record = Record { interval: *interval, beacon: beacon.clone(), ..Record::default() };
        if let Some(source) = requests {
            (record.requests, record.ac_requests) = request_rows(&self.connection, &live, source, *interval, warnings)?;
        }
        if let Some(source) = supply {
            record.supply = supply_rows(&self.connection, &live, source, *interval, warnings)?;
        }
        record.cancellations = cancellation_rows(&self.connection, cancelled, *interval)?;
        record.switchings = switching_rows(&live, switchings)?;
        record.input_hash = record.hash_input(&link_before(&self.connection, &entries, *interval)?);
        Ok(record)
    }

    fn append(&self, mut record: Record, entries: &[Entry], warnings: &mut Vec<String>) -> Result<Record, Error> {
        let mut engine = self.engine()?;
        (record.rules, record.solver) = (engine.market.settings().rules as i64, SOLVER);
        record.seed = self.next_seed(record.interval)?;
        record.decisions = engine.step(&record)?;
        let next_seed = self.seeds.seed(engine.live.scenario(), record.interval + 1)?;
        (record.answers, record.next_seed_hash) = (engine.grid.take_answers(), seed_hash(&next_seed));
        record.hash = record.hash_all(entries.last().map(|entry| entry.hash.as_str()));
        // Both are in the order of their ids.
        let mut ended = record.decisions.iter().peekable();
        for row in &record.cancellations {
            if ended.next_if(|decision| decision[1] == row[0]).is_none() {
                warnings.push(format!("the request `{}` had nothing left to cancel", cell::<String>(row, 0)?));
            }
        }
        let shed_mw = engine.market.last_clearing().slot.shed_mw();
        warnings.extend((shed_mw > 0.0).then(|| format!("{shed_mw:.6} MW of essential load did not fit")));

        record.write(&self.connection)?;
        insert(&self.connection, "secret", Some(1), &[next_seed.into()])?;
        self.cache(&engine, &record)?;
        Ok(record)
    }

    /// The unused seed, once it is known to be the one that was promised for `interval`.
    pub(crate) fn next_seed(&self, interval: usize) -> Result<String, Error> {
        let seed: String = cell(&only_row(&self.connection, "secret")?, 0)?;
        let is_promised = seed_hash(&seed) == hashes_before(&self.connection, interval)?.1;
        if is_promised {
            Ok(seed)
        } else {
            Err(Error::unsound("its next seed is not the one whose hash was published"))
        }
    }
}

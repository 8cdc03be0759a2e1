//! Clearing one interval, as one durable transaction.

use fpamm_scenario::{DecisionRow, Source};

use crate::chain::{Hasher, seed_hash};
use crate::engine::{Engine, RULES};
use crate::input::{request_rows, supply_rows};
use crate::record::{Record, Row, cell, hashes_before, insert, only_row};
use crate::transcript::{SOLVER, Transcribed};
use crate::{Error, Ledger};

/// Changes whenever the cached state's form or meaning does, so that an old cache is rebuilt.
const CACHE_FORM: &str = concat!("fpamm cache 1 ", env!("CARGO_PKG_VERSION"));

/// What is handed in for one interval.
#[derive(Clone, Debug)]
pub struct Submission {
    interval: usize,
    requests: Option<Source>,
    supply: Option<Source>,
    beacon: Option<String>,
}

impl Submission {
    /// No new requests, and no change of supply.
    pub fn new(interval: usize) -> Self {
        Self { interval, requests: None, supply: None, beacon: None }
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
        self.must_be_private()?;
        let mut warnings = Vec::new();
        let (record, is_repeat) = self.transact(true, || {
            let input = self.read_input(submission, &mut warnings)?;
            if input.interval == self.head()?.0 {
                return Ok((self.append(input, &mut warnings)?, false));
            }
            let earlier = Record::read(&self.connection, input.interval, None)?;
            if (&earlier.input_hash, &earlier.beacon) != (&input.input_hash, &input.beacon) {
                let cause =
                    format!("interval {} has been cleared with other requests, supply or beacon", input.interval);
                return Err(Error::input(self.path.display(), cause));
            }
            Ok((earlier, true))
        })?;
        let Record { hash: head, input_hash, seed, next_seed_hash, decisions, .. } = record;
        let decisions = decisions.iter().map(decision).collect::<Result<_, _>>()?;
        Ok(Cleared { decisions, is_repeat, head, input_hash, seed, next_seed_hash, warnings })
    }

    fn read_input(&self, submission: &Submission, warnings: &mut Vec<String>) -> Result<Record, Error> {
        let (Submission { interval, requests, supply, beacon }, next) = (submission, self.head()?.0);
        if *interval > next {
            let cause = format!("interval {interval} would leave a gap: the next to clear is {next}");
            return Err(Error::input(self.path.display(), cause));
        } else if beacon.as_ref().is_some_and(|value| value.trim().is_empty() || value.len() > 10_000) {
            return Err(Error::input("the beacon", "it must have from 1 to 10,000 characters"));
        }
        let mut record = Record { interval: *interval, beacon: beacon.clone(), ..Record::default() };
        if let Some(source) = requests {
            record.requests = request_rows(&self.connection, &self.live, source, *interval, warnings)?;
        }
        if let Some(source) = supply {
            record.supply = supply_rows(&self.connection, &self.live, source, *interval, warnings)?;
        }
        record.input_hash = record.hash_input(&hashes_before(&self.connection, *interval)?.0);
        Ok(record)
    }

    fn append(&self, mut record: Record, warnings: &mut Vec<String>) -> Result<Record, Error> {
        let (mut engine, mut grid) = self.engine()?;
        (record.rules, record.solver, record.seed) = (RULES, SOLVER, self.next_seed(record.interval)?);
        record.decisions = engine.step(&record, &mut grid)?;
        let next_seed = self.seeds.seed(self.scenario(), record.interval + 1)?;
        (record.answers, record.next_seed_hash) = (grid.take_answers(), seed_hash(&next_seed));
        record.hash = record.hash_all();
        let shed_mw = engine.market.last_clearing().slot.shed_mw();
        warnings.extend((shed_mw > 0.0).then(|| format!("{shed_mw:.6} MW of essential load did not fit")));

        let state = engine.to_bytes();
        record.write(&self.connection)?;
        insert(&self.connection, "secret", Some(1), &[next_seed.into()])?;
        insert(&self.connection, "cache", Some(1), &[cache_hash(&record.hash, &state).into(), state.into()])?;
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

    pub(crate) fn backend(&self) -> Transcribed {
        Transcribed::new(self.scenario().backend().build(self.scenario().grid()))
    }

    /// The market after the last interval: from the cache if that is sound, and otherwise replayed.
    pub(crate) fn engine(&self) -> Result<(Engine<'_>, Transcribed), Error> {
        let (head, mut grid) = (self.head()?.1, self.backend());
        let cached = self.is_private.then(|| only_row(&self.connection, "cache").ok()).flatten().and_then(|row| {
            let state: Vec<u8> = cell(&row, 1).ok()?;
            (cell::<String>(&row, 0).ok()? == cache_hash(&head, &state)).then_some(())?;
            Engine::from_bytes(&self.live, &state, &mut grid)
        });
        cached.map_or_else(|| self.replay(|_| ()), |engine| Ok((engine, grid)))
    }
}

fn cache_hash(head: &str, state: &[u8]) -> String {
    Hasher::new(CACHE_FORM).text(head).blob(state).finish()
}

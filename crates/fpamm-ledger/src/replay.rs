//! The market as a ledger leaves it: from its cache, or by replaying and checking every link of its chain.

use fpamm_core::Rules;

use crate::Ledger;
use crate::chain::{Hasher, seed_hash};
use crate::engine::{Engine, Saved};
use crate::error::Error;
use crate::record::{Record, TABLES, hashes_before};
use crate::rows::{cell, count, insert, only_row};
use crate::scenarios::{Cause, Entry, check_files};
use crate::schema;
use crate::transcript::SOLVER;

/// Changes whenever the cached state's form or meaning does, so that an old cache is rebuilt.
const CACHE_FORM: &str = concat!("fpamm cache 2 ", env!("CARGO_PKG_VERSION"));

pub(crate) enum Link<'a> {
    /// A site's step: how many there are up to it, its hash and how many limits it set.
    Step(usize, &'a String, usize),
    Interval(&'a Record),
    Amendment(&'a Entry),
}

pub(crate) fn cache_hash(last_interval_hash: &str, state: &[u8]) -> String {
    Hasher::new(CACHE_FORM).text(last_interval_hash).blob(state).finish()
}

impl Ledger {
    /// The market, ready for its next interval.
    pub(crate) fn engine(&self) -> Result<Engine, Error> {
        let (entries, intervals) = (Entry::all(&self.connection)?, self.head()?.0);
        let last_hash = hashes_before(&self.connection, intervals)?.0;
        let cached = self.is_private.then(|| only_row(&self.connection, "cache").ok()).flatten().and_then(|row| {
            let state: Vec<u8> = cell(&row, 1).ok()?;
            (cell::<String>(&row, 0).ok()? == cache_hash(&last_hash, &state)).then_some(())?;
            let saved: Saved = serde_json::from_slice(&state).ok()?;
            Engine::resume(self.scenario_of(entries.get(..saved.1.scenarios)?).ok()?, saved).ok()
        });
        let Some(mut engine) = cached else { return self.replay_links(false, |_| ()) };
        self.adopt_scenarios(&mut engine, &entries, |_| ())?;
        Ok(engine)
    }

    /// Saves the market as it stands straight after `record`.
    pub(crate) fn cache(&self, engine: &Engine, record: &Record) -> Result<(), Error> {
        let state = engine.to_bytes();
        insert(&self.connection, "cache", Some(1), &[cache_hash(&record.hash, &state).into(), state.into()])
    }

    /// Brings into force those of `entries` that begin with the engine's next interval.
    fn adopt_scenarios(
        &self,
        engine: &mut Engine,
        entries: &[Entry],
        mut adopted: impl FnMut(&Entry),
    ) -> Result<(), Error> {
        while let Some(entry) =
            entries.get(engine.books.scenarios).filter(|entry| entry.interval == engine.market.next_interval())
        {
            let unfit =
                |cause| Error::unsound(format!("scenario {} cannot follow the one before: {cause}", entry.number));
            engine.adopt(entry, self.scenario_of(&entries[..entry.number])?).map_err(unfit)?;
            adopted(entry);
        }
        Ok(())
    }

    /// The market after every link, each of which is checked and then shown to `passed`.
    pub(crate) fn replay(&self, passed: impl FnMut(Link<'_>)) -> Result<Engine, Error> {
        self.replay_links(true, passed)
    }

    /// Unless `is_settled`, the last scenario may be a migration that no link vouches for yet.
    fn replay_links(&self, is_settled: bool, mut passed: impl FnMut(Link<'_>)) -> Result<Engine, Error> {
        let (entries, mut counts) = (Entry::all(&self.connection)?, [0; TABLES.len()]);
        let opened = usize::from(entries.first().is_some_and(|first| first.cause == Cause::Opened));
        let mut engine = Engine::new(self.scenario_of(&entries[..opened])?)?;
        engine.books.scenarios = opened;
        let ((intervals, head), (mut before, mut promised)) = (self.head()?, hashes_before(&self.connection, 0)?);
        for interval in 0..=intervals {
            let note_amendment = |entry: &Entry| {
                if entry.cause == Cause::Amended {
                    before.clone_from(&entry.hash);
                    passed(Link::Amendment(entry));
                }
            };
            self.adopt_scenarios(&mut engine, &entries, note_amendment)?;
            if interval == intervals {
                break;
            }
            let record =
                Record::read(&self.connection, interval, Some(&mut counts)).map_err(|error| error.at(interval))?;
            let scenario_hash = entries[..engine.books.scenarios].last().map(|entry| entry.hash.as_str());
            check_hashes(&record, (&before, &promised), scenario_hash).map_err(|error| error.at(interval))?;
            if record.rules > Rules::default() as i64 || record.solver > SOLVER {
                let cause = format!("interval {interval} was cleared by newer rules or solvers: use a newer fpamm");
                return Err(Error::input(self.path.display(), cause));
            }
            check_decisions(&record, &mut engine).map_err(|error| error.at(interval))?;
            passed(Link::Interval(&record));
            (before, promised) = (record.hash, record.next_seed_hash);
        }

        let tables = schema::public_tables(schema::version(&self.connection)?);
        let totals = [
            ("intervals", intervals),
            ("scenarios", engine.books.scenarios),
            ("steps", 0),
            ("observations", 0),
            ("limits", 0),
        ];
        for (table, expected) in TABLES.into_iter().zip(counts).chain(totals).filter(|own| tables.contains(&own.0)) {
            if count(&self.connection, table)? != expected {
                return Err(Error::unsound(format!(
                    "`{table}` has rows that belong to none of the {intervals} intervals"
                )));
            }
        }
        check_files(&self.connection, &entries)?;
        if is_settled && matches!(&entries[..], [only] if only.cause != Cause::Opened && only.interval == intervals) {
            Err(Error::unsound("nothing vouches for its migration"))
        } else if before == head {
            Ok(engine)
        } else {
            Err(Error::unsound("its head is not the hash of its last interval or amendment"))
        }
    }
}

fn check_hashes(record: &Record, (before, promised): (&str, &str), scenario_hash: Option<&str>) -> Result<(), Error> {
    let faults = [
        (record.rules < 1 || record.solver < 1, "it names rules or solvers that never existed"),
        (
            record.input_hash != record.hash_input(before),
            "its requests, cancellations, branches or supply do not match their hash",
        ),
        (seed_hash(&record.seed) != promised, "its seed is not the one whose hash was published before it"),
        (
            record.hash != record.hash_all(scenario_hash),
            "its decisions, its scenario or its own row do not match its hash",
        ),
    ];
    faults.into_iter().find(|fault| fault.0).map_or(Ok(()), |fault| Err(Error::unsound(fault.1)))
}

fn check_decisions(record: &Record, engine: &mut Engine) -> Result<(), Error> {
    if Rules::numbered(record.rules) != Some(engine.market.settings().rules) {
        return Err(Error::unsound("it names rules that were not in force"));
    }
    engine.grid.follow(&record.answers, record.solver);
    let replayed = engine.step(record)?;
    let differs = |&draw: &usize| replayed.get(draw) != record.decisions.get(draw);
    match (0..replayed.len().max(record.decisions.len())).find(differs) {
        Some(draw) => Err(Error::unsound(format!("draw {draw} is not what its seed and input give"))),
        None if !engine.grid.take_answers().is_empty() => {
            Err(Error::unsound("it records answers that were never asked for"))
        }
        None => Ok(()),
    }
}

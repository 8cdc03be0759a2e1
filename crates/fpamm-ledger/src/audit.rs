//! Replays a ledger, and finds the first interval that an honest market would not have written.

use serde::Serialize;

use crate::chain::seed_hash;
use crate::engine::{Engine, RULES};
use crate::error::{Error, Stored};
use crate::record::{Record, TABLES, hashes_before};
use crate::transcript::{SOLVER, Transcribed};
use crate::{Ledger, Seeds};

/// What an audit that passed has shown.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Audit {
    /// How many intervals were replayed.
    pub intervals: usize,
    /// How many decisions they hold.
    pub decisions: usize,
    /// How many of the intervals had a beacon.
    pub with_beacon: usize,
    /// How many recorded answers differ from this version's own, within what two sound solvers may.
    pub differing_answers: usize,
    /// The hash of the whole ledger.
    pub head: String,
    /// How many intervals the published hash vouches for, if one was given.
    pub vouched_for: Option<usize>,
    /// Whether its seeds could be foreseen.
    pub is_rehearsal: bool,
}

impl Ledger {
    /// Checks every hash and seed, and replays every interval. `published` is a hash that the operator
    /// once published: the ledger must pass through it, which shows that it was not cut or rewritten.
    ///
    /// # Errors
    /// [`Error::Unsound`], with the first interval at fault.
    pub fn verify(&self, published: Option<&str>) -> Result<Audit, Error> {
        let published = published.map(|hash| hash.trim().to_lowercase());
        if published
            .as_ref()
            .is_some_and(|hash| hash.len() != 64 || !hash.bytes().all(|digit| digit.is_ascii_hexdigit()))
        {
            return Err(Error::input("the published hash", "it must be 64 hexadecimal digits"));
        }
        self.transact(false, || {
            let (intervals, head) = self.head()?;
            let is_published = |hash: &String| published.as_ref() == Some(hash);
            let vouched_for = is_published(&hashes_before(&self.connection, 0)?.0).then_some(0);
            let is_rehearsal = self.seeds == Seeds::Rehearsal;
            let mut audit = Audit {
                intervals,
                decisions: 0,
                with_beacon: 0,
                differing_answers: 0,
                head,
                vouched_for,
                is_rehearsal,
            };
            let (_, grid) = self.replay(|record| {
                audit.decisions += record.decisions.len();
                audit.with_beacon += usize::from(record.beacon.is_some());
                audit.vouched_for = audit.vouched_for.or(is_published(&record.hash).then_some(record.interval + 1));
            })?;
            audit.differing_answers = grid.differing;
            // An index that had been tampered with could hide rows from `explain`.
            let integrity: String =
                self.connection.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0)).stored()?;
            if integrity != "ok" {
                return Err(Error::unsound(format!("the file is damaged: {integrity}")));
            } else if published.is_some() && audit.vouched_for.is_none() {
                return Err(Error::unsound(
                    "no interval has the published hash: the history has been cut or rewritten, \
                     unless this copy is older than the hash, or the hash is not a `head`",
                ));
            }
            self.is_private.then(|| self.next_seed(intervals)).transpose()?;
            Ok(audit)
        })
    }

    /// The market after every interval, each of which is checked and then shown to `passed`.
    pub(crate) fn replay(&self, mut passed: impl FnMut(&Record)) -> Result<(Engine<'_>, Transcribed), Error> {
        let (mut engine, mut grid, mut counts) = (Engine::new(&self.live)?, self.backend(), [0; 3]);
        let ((intervals, head), mut before) = (self.head()?, hashes_before(&self.connection, 0)?);
        for interval in 0..intervals {
            let record =
                Record::read(&self.connection, interval, Some(&mut counts)).map_err(|error| error.at(interval))?;
            check_hashes(&record, &before).map_err(|error| error.at(interval))?;
            if record.rules > RULES || record.solver > SOLVER {
                let cause = format!("interval {interval} was cleared by newer rules or solvers: use a newer fpamm");
                return Err(Error::input(self.path.display(), cause));
            }
            check_decisions(&record, &mut engine, &mut grid).map_err(|error| error.at(interval))?;
            passed(&record);
            before = (record.hash, record.next_seed_hash);
        }
        for (table, expected) in TABLES.into_iter().zip(counts).chain([("intervals", intervals)]) {
            let count =
                self.connection.query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get::<_, usize>(0));
            if count.stored()? != expected {
                return Err(Error::unsound(format!(
                    "`{table}` has rows that belong to none of the {intervals} intervals"
                )));
            }
        }
        if before.0 == head {
            Ok((engine, grid))
        } else {
            Err(Error::unsound("its head is not the hash of its last interval"))
        }
    }
}

fn check_hashes(record: &Record, (hash_before, promised): &(String, String)) -> Result<(), Error> {
    let faults = [
        (record.rules < 1 || record.solver < 1, "it names rules or solvers that never existed"),
        (record.input_hash != record.hash_input(hash_before), "its requests or supply do not match their hash"),
        (seed_hash(&record.seed) != *promised, "its seed is not the one whose hash was published before it"),
        (record.hash != record.hash_all(), "its decisions or its own row do not match its hash"),
    ];
    faults.into_iter().find(|fault| fault.0).map_or(Ok(()), |fault| Err(Error::unsound(fault.1)))
}

fn check_decisions(record: &Record, engine: &mut Engine<'_>, grid: &mut Transcribed) -> Result<(), Error> {
    grid.follow(&record.answers, record.solver);
    let replayed = engine.step(record, grid)?;
    let differs = |&draw: &usize| replayed.get(draw) != record.decisions.get(draw);
    match (0..replayed.len().max(record.decisions.len())).find(differs) {
        Some(draw) => Err(Error::unsound(format!("draw {draw} is not what its seed and input give"))),
        None if !grid.take_answers().is_empty() => Err(Error::unsound("it records answers that were never asked for")),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use fpamm_scenario::{Draft, Source};

    use super::*;
    use crate::Submission;

    /// Forges interval 0 of a market in which `a` and `b` share a connection, with every hash mended.
    fn audit_of_forgery(forge: impl Fn(&mut Record)) -> String {
        let folder = tempfile::tempdir().unwrap();
        let scenario = Draft::text("garage", "supply_kw = 11").load_live().unwrap();
        let mut ledger = Ledger::create(folder.path(), &scenario, Seeds::Secret).unwrap();
        let requests = Source::bytes("r.csv", "id,account,power_kw,earliest\na,a,7,0\nb,b,7,0\n".as_bytes());
        ledger.clear(&Submission::new(0).with_requests(requests)).unwrap();

        let mut record = Record::read(&ledger.connection, 0, None).unwrap();
        forge(&mut record);
        record.input_hash = record.hash_input(&hashes_before(&ledger.connection, 0).unwrap().0);
        record.hash = record.hash_all();
        let wipe = "DELETE FROM intervals; DELETE FROM requests; DELETE FROM decisions";
        ledger.connection.execute_batch(wipe).unwrap();
        record.write(&ledger.connection).unwrap();
        ledger.verify(None).map_or_else(|error| error.to_string(), |_| "passed".to_owned())
    }

    #[test]
    fn mending_the_hashes_does_not_hide_a_forgery() {
        assert_eq!(audit_of_forgery(|_| ()), "passed");
        let swap_the_winner = |record: &mut Record| {
            let [first, second] = &mut record.decisions[..] else { panic!() };
            std::mem::swap(&mut first[1], &mut second[1]);
        };
        assert_eq!(audit_of_forgery(swap_the_winner), "interval 0: draw 0 is not what its seed and input give");
        assert!(audit_of_forgery(|record| record.seed = "0".repeat(64)).contains("its seed is not the one"));
        assert!(audit_of_forgery(|record| record.answers = vec![0, 0]).contains("does not fit"));
        assert!(audit_of_forgery(|record| record.answers.push(0)).contains("never asked for"));
        assert!(audit_of_forgery(|record| record.rules += 1).contains("use a newer fpamm"));
    }
}

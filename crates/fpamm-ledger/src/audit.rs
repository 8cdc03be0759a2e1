//! The audit of a whole ledger.

use serde::Serialize;

use crate::error::{Error, Stored};
use crate::record::hashes_before;
use crate::replay::Link;
use crate::{Ledger, Seeds};

/// What an audit that passed has shown.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Audit {
    /// How many intervals were replayed, or at a site how many steps.
    pub intervals: usize,
    /// How many decisions they hold, or limits.
    pub decisions: usize,
    /// How many of the intervals had a beacon.
    pub with_beacon: usize,
    /// For each amendment, the first interval that it was in force for.
    pub amendments: Vec<usize>,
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
                amendments: Vec::new(),
                differing_answers: 0,
                head,
                vouched_for,
                is_rehearsal,
            };
            let passed = |link: Link<'_>| {
                let (hash, intervals) = match link {
                    Link::Interval(record) => {
                        audit.decisions += record.decisions.len();
                        audit.with_beacon += usize::from(record.beacon.is_some());
                        (&record.hash, record.interval + 1)
                    }
                    Link::Step(steps, hash, limits) => {
                        audit.decisions += limits;
                        (hash, steps)
                    }
                    Link::Amendment(entry) => {
                        audit.amendments.push(entry.interval);
                        (&entry.hash, entry.interval)
                    }
                };
                audit.vouched_for = audit.vouched_for.or(is_published(hash).then_some(intervals));
            };
            let differing = if self.is_site() {
                self.replay_site(passed).map(|()| 0)?
            } else {
                self.replay(passed)?.grid.differing
            };
            audit.differing_answers = differing;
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
            (self.is_private && !self.is_site()).then(|| self.next_seed(intervals)).transpose()?;
            Ok(audit)
        })
    }
}

#[cfg(test)]
mod tests {
    use fpamm_scenario::{Draft, Source};

    use super::*;
    use crate::Submission;
    use crate::record::Record;
    use crate::scenarios::Entry;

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
        record.hash = record.hash_all(Some(&Entry::all(&ledger.connection).unwrap()[0].hash));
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
        assert!(audit_of_forgery(|record| record.rules -= 1).contains("rules that were not in force"));
    }
}

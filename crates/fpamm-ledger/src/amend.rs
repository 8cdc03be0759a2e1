//! A new scenario for a market that is running: by its operator's wish, or by a migration.

use fpamm_core::Rules;
use fpamm_scenario::Draft;
use fpamm_scenario::live::LiveScenario;

use crate::ledger::link_before;
use crate::rows::{insert, whole};
use crate::scenarios::{Cause, Content, Entry, Papers};
use crate::site::secrets;
use crate::{Error, Ledger, schema};

/// An amendment that is safely on disk.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Amended {
    /// The first interval that it is in force for.
    pub interval: usize,
    /// Whether that scenario was in force already, so that nothing changed.
    pub is_repeat: bool,
    /// The hash of the ledger up to it. Publish this.
    pub head: String,
    /// What its operator should know.
    pub warnings: Vec<String>,
}

impl Ledger {
    /// From the next interval on, uses this scenario in place of the market's. Accounts keep their
    /// history, and bookings stand as long as they fit. Without a `start`, it takes the market's.
    ///
    /// # Errors
    /// If the scenario has faults, or changes the slots, the order of the buses or a tier that is in use.
    pub fn amend(&mut self, scenario: &Draft) -> Result<Amended, Error> {
        self.change(|ledger| {
            let mut warnings = Vec::new();
            let mut entries = ledger.migrated(&mut warnings)?;
            let start = ledger.scenario_of(&entries)?.scenario().time(0).filter(|_| !scenario.has("start"));
            let given =
                start.into_iter().fold(scenario.clone(), |draft, start| draft.set("start", format!("{start:?}")));
            let given = given.load_live()?;
            warnings.extend_from_slice(given.scenario().warnings());
            let papers = Papers::of(&given)?;
            let content = Content { resolved: papers.draft()?.load_live()?.resolved(), papers: Some(papers) };

            let ((interval, head), last) = (ledger.head()?, &entries[entries.len() - 1]);
            let Content { papers, resolved } = last.content(&ledger.connection)?;
            let papers = papers.map_or_else(|| Papers::first(&ledger.connection), Ok)?;
            // A migration that has just been made needs this amendment to vouch for it.
            let is_migrating = entries.len() == 1 && last.cause != Cause::Opened && last.interval == interval;
            let has_new_tags = secrets::set_tags(&ledger.connection, given.scenario())?;
            if content.papers == Some(papers) && content.resolved == resolved && !is_migrating {
                return Ok(Amended { interval, is_repeat: !has_new_tags, head, warnings });
            }
            let entry = Entry::new(Some(last), (interval, &head), Cause::Amended, &content);
            let mut books = ledger.is_site().then(|| ledger.books()).transpose()?;
            let mut engine = books.is_none().then(|| ledger.engine()).transpose()?;
            entry.write(&ledger.connection, &content)?;
            insert(&ledger.connection, "head", Some(1), &[whole(interval), entry.hash.clone().into()])?;
            entries.push(entry.clone());
            let live = ledger.scenario_of(&entries)?;
            let adopted = match (&mut books, &mut engine) {
                (Some(books), _) => books.adopt(&entry.hash, live),
                (_, engine) => engine.iter_mut().try_for_each(|engine| engine.adopt(&entry, live.clone())),
            };
            adopted.map_err(|cause| Error::input(given.scenario().name(), cause))?;
            Ok(Amended { interval, is_repeat: false, head: entry.hash, warnings })
        })
    }

    /// The ledger's scenarios, once it has the newest schema. Call it within a transaction that goes on
    /// to add a link to the chain, which is what vouches for the migration.
    pub(crate) fn migrated(&self, warnings: &mut Vec<String>) -> Result<Vec<Entry>, Error> {
        if schema::version(&self.connection)? == 1 {
            let (interval, (cause, live)) = (self.head()?.0, self.reread(warnings)?);
            let (content, before) =
                (Content { papers: None, resolved: live.resolved() }, link_before(&self.connection, &[], interval)?);
            schema::add_version_2(&self.connection, true)?;
            Entry::new(None, (interval, &before), cause, &content).write(&self.connection, &content)?;
        }
        Entry::all(&self.connection)
    }

    /// The scenario of a schema 1 ledger, as its next interval will have it.
    pub(crate) fn reread(&self, warnings: &mut Vec<String>) -> Result<(Cause, LiveScenario), Error> {
        let (draft, old) = (Papers::first(&self.connection)?.draft()?, self.scenario_of(&[])?);
        let new = draft.load_live().map_err(|error| error.to_string());
        match new.and_then(|new| new.mismatch(&old).map_or(Ok(new), Err)) {
            Ok(new) if new.resolved() == old.resolved() => Ok((Cause::Migrated, new)),
            Ok(new) => {
                warnings.push(
                    "this version reads the market's files more exactly, and that reading holds from now on".to_owned(),
                );
                warnings.extend_from_slice(new.scenario().warnings());
                Ok((Cause::Reread, new))
            }
            Err(cause) => {
                warnings.push(format!(
                    "the market keeps its first reading of its files, which this version would not take ({cause}). \
                     Correct them with `fpamm market amend`"
                ));
                Ok((Cause::Migrated, draft.load_resolved(&old.resolved(), Rules::default())?))
            }
        }
    }
}

//! The scenarios that a market has had, each stored as its files and as the numbers that they came to.
//!
//! A ledger of schema 1 has only the files. Its intervals are replayed with the readers of rules 1.

use fpamm_core::Rules;
use fpamm_scenario::Draft;
use fpamm_scenario::live::LiveScenario;
use rusqlite::Connection;
use rusqlite::types::Value;

use crate::chain::Hasher;
use crate::error::Error;
use crate::rows::{Row, cell, count, insert, only_row, select, whole};
use crate::schema;

/// Why a scenario came into force.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    Opened,
    /// The files of a schema 1 ledger, which came to the same numbers as before.
    Migrated,
    /// The same, where they came to other numbers.
    Reread,
    /// The only cause that is a link in the chain, so that a migration changes no head.
    Amended,
}

impl Cause {
    const NAMES: [(Self, &str); 4] =
        [(Self::Opened, "opened"), (Self::Migrated, "migrated"), (Self::Reread, "reread"), (Self::Amended, "amended")];
}

/// A row of `scenarios`, without its content.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub number: usize,
    /// The first interval that it is in force for.
    pub interval: usize,
    pub cause: Cause,
    pub hash: String,
}

/// A scenario's text and files.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Papers {
    pub name: String,
    pub toml: String,
    /// Each one's name and content.
    pub files: Vec<Row>,
}

impl Papers {
    pub fn of(scenario: &LiveScenario) -> Result<Self, Error> {
        let (draft, mut files) = (scenario.self_contained()?, Vec::new());
        for source in draft.files() {
            files.push(vec![source.name().to_owned().into(), source.read_all(u64::MAX)?.to_vec().into()]);
        }
        let name = std::path::Path::new(scenario.scenario().name()).file_name().unwrap_or_default();
        Ok(Self { name: name.to_string_lossy().into_owned(), toml: draft.toml().to_owned(), files })
    }

    /// Those that the market was opened with.
    pub fn first(connection: &Connection) -> Result<Self, Error> {
        let (market, files) = (
            only_row(connection, "market")?,
            select(connection, "SELECT name, content FROM files ORDER BY number", [])?,
        );
        Ok(Self { name: cell(&market, 0)?, toml: cell(&market, 1)?, files })
    }

    pub fn draft(&self) -> Result<Draft, Error> {
        let with_file =
            |draft: Draft, file: &Row| Ok(draft.with_file(&cell::<String>(file, 0)?, cell::<Vec<u8>>(file, 1)?));
        self.files.iter().try_fold(Draft::text(&self.name, &self.toml), with_file)
    }
}

/// What a row of `scenarios` holds. Only an amendment has papers of its own.
#[derive(Clone, Debug)]
pub(crate) struct Content {
    pub papers: Option<Papers>,
    pub resolved: String,
}

impl Entry {
    /// Every one, in order.
    pub fn all(connection: &Connection) -> Result<Vec<Self>, Error> {
        if schema::version(connection)? == 1 {
            return Ok(Vec::new());
        }
        let entry = |row: &Row| {
            let cause = Cause::NAMES.into_iter().find(|known| row[2] == Value::from(known.1.to_owned()));
            let cause = cause.ok_or_else(|| Error::unsound("a scenario has an unknown cause"))?.0;
            Ok(Self { number: cell(row, 0)?, interval: cell(row, 1)?, cause, hash: cell(row, 3)? })
        };
        let rows = select(connection, "SELECT number, interval, cause, hash FROM scenarios ORDER BY number", [])?;
        let all: Vec<Self> = rows.iter().map(entry).collect::<Result<_, Error>>()?;
        let is_in_place = |(entry, number): (&Self, usize)| {
            entry.number == number
                && (entry.cause == Cause::Amended) == (number > 1)
                && (entry.cause != Cause::Opened || entry.interval == 0)
        };
        if !all.is_empty() && all.iter().zip(1..).all(is_in_place) && all.is_sorted_by_key(|entry| entry.interval) {
            Ok(all)
        } else {
            Err(Error::unsound("rows of `scenarios` have been added, removed or moved"))
        }
    }

    /// The entry that follows `earlier`, after the link of the chain whose hash is `before`.
    pub fn new(earlier: Option<&Self>, (interval, before): (usize, &str), cause: Cause, content: &Content) -> Self {
        let mut entry =
            Self { number: earlier.map_or(1, |earlier| earlier.number + 1), interval, cause, hash: String::new() };
        let hasher = Hasher::new("fpamm scenario").text(before).text(earlier.map_or("", |earlier| &earlier.hash));
        entry.hash = hasher.values(&entry.fields(content)).rows(content.files()).finish();
        entry
    }

    /// Its row, between the number and the hash.
    fn fields(&self, content: &Content) -> Row {
        let (cause, papers) = (Cause::NAMES[self.cause as usize].1.to_owned(), content.papers.as_ref());
        let (name, toml) = papers.map(|papers| (papers.name.clone(), papers.toml.clone())).unzip();
        vec![whole(self.interval), cause.into(), name.into(), toml.into(), content.resolved.clone().into()]
    }

    pub fn write(&self, connection: &Connection, content: &Content) -> Result<(), Error> {
        insert(
            connection,
            "scenarios",
            Some(self.number),
            &[self.fields(content), vec![self.hash.clone().into()]].concat(),
        )?;
        let file =
            |file: &Row| insert(connection, "scenario_files", None, &[&[whole(self.number)], &file[..]].concat());
        content.files().iter().try_for_each(file)
    }

    pub fn content(&self, connection: &Connection) -> Result<Content, Error> {
        let row = select(connection, "SELECT name, scenario, resolved FROM scenarios WHERE number = ?", [self.number])?
            .concat();
        let sql = "SELECT name, content FROM scenario_files WHERE scenario = ? ORDER BY number";
        let papers = match (cell(&row, 0)?, cell(&row, 1)?, select(connection, sql, [self.number])?) {
            (Some(name), Some(toml), files) if self.cause == Cause::Amended => Some(Papers { name, toml, files }),
            (None, None, files) if self.cause != Cause::Amended && files.is_empty() => None,
            _ => return Err(Error::unsound("a scenario's text or files have been added or removed")),
        };
        Ok(Content { papers, resolved: cell(&row, 2)? })
    }
}

impl Content {
    fn files(&self) -> &[Row] {
        self.papers.as_ref().map_or(&[], |papers| &papers.files)
    }

    /// The scenario, with no file read.
    pub fn load(&self, connection: &Connection) -> Result<LiveScenario, Error> {
        let draft = self.papers.as_ref().map_or_else(|| Papers::first(connection)?.draft(), Papers::draft)?;
        draft.load_resolved(&self.resolved, Rules::V2).map_err(unreadable)
    }
}

/// The scenario of a ledger that was opened with schema 1, as rules 1 read it.
pub(crate) fn load_v1(connection: &Connection) -> Result<LiveScenario, Error> {
    Papers::first(connection)?.draft()?.load_live_under(Rules::V1).map_err(unreadable)
}

fn unreadable(error: fpamm_scenario::Error) -> Error {
    Error::unsound(format!("its scenario cannot be read: {error}"))
}

/// The hash of a market's row and files, and of the scenario that it was opened with if that is stored.
pub(crate) fn market_hash(market: &[Value], files: &[Row], first: Option<&Entry>) -> String {
    let hasher = Hasher::new("fpamm market").values(market).rows(files);
    first
        .filter(|first| first.cause == Cause::Opened)
        .iter()
        .fold(hasher, |hasher, first| hasher.text(&first.hash))
        .finish()
}

/// Checks that every row of `scenario_files` is an entry's, and stands in its place.
pub(crate) fn check_files(connection: &Connection, entries: &[Entry]) -> Result<(), Error> {
    let sql = "SELECT count(*) FROM scenario_files WHERE scenario BETWEEN 2 AND ? AND number BETWEEN 1 AND ?";
    let total = if entries.is_empty() { return Ok(()) } else { count(connection, "scenario_files")? };
    if select(connection, sql, [entries.len(), total])? == [[whole(total)]] {
        Ok(())
    } else {
        Err(Error::unsound("rows of `scenario_files` have been added, removed or moved"))
    }
}

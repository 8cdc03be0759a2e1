//! One interval as the tables hold it.

use rusqlite::types::Value;
use rusqlite::{Connection, OptionalExtension};

use crate::chain::Hasher;
use crate::error::{Error, Stored};
use crate::rows::{Row, cell, insert, select, whole};
use crate::schema;

/// The tables that have rows for each interval.
pub(crate) const TABLES: [&str; 6] = ["requests", "supply", "decisions", "cancellations", "ac_requests", "switchings"];

#[derive(Clone, Debug, Default)]
pub(crate) struct Record {
    pub interval: usize,
    /// The version of the market's rules that cleared it.
    pub rules: i64,
    /// The version of the solvers that answered.
    pub solver: i64,
    pub input_hash: String,
    pub beacon: Option<String>,
    pub seed: String,
    pub next_seed_hash: String,
    /// What the backend answered: see `transcript`.
    pub answers: Vec<u8>,
    pub hash: String,
    pub requests: Vec<Row>,
    pub supply: Vec<Row>,
    pub decisions: Vec<Row>,
    pub cancellations: Vec<Row>,
    /// Those of its requests that export or have a power factor, in the same order.
    pub ac_requests: Vec<Row>,
    /// The branches that went out or came back, by their row from 1.
    pub switchings: Vec<Row>,
}

impl Record {
    /// The hash of its input, after the link of the chain whose hash is `before`.
    pub fn hash_input(&self, before: &str) -> String {
        let hasher = Hasher::new("fpamm input")
            .text(before)
            .values(&[whole(self.interval)])
            .rows(&self.requests)
            .rows(&self.supply);
        // Empty tables at the end are left out, so that version 1's hashes stand.
        let later = [&self.cancellations, &self.ac_requests, &self.switchings];
        let used = later.iter().rposition(|rows| !rows.is_empty()).map_or(0, |last| last + 1);
        later[..used].iter().fold(hasher, |hasher, rows| hasher.rows(rows)).finish()
    }

    /// Its row of `intervals`, between the key and the hash.
    fn fields(&self) -> Row {
        let texts = [Some(&self.input_hash), self.beacon.as_ref(), Some(&self.seed), Some(&self.next_seed_hash)];
        let texts = texts.map(|text| Value::from(text.cloned()));
        [self.rules, self.solver]
            .map(Value::Integer)
            .into_iter()
            .chain(texts)
            .chain([self.answers.clone().into()])
            .collect()
    }

    /// Its own hash, under the stored scenario whose hash is given. Rules 1 had none.
    pub fn hash_all(&self, scenario: Option<&str>) -> String {
        let hasher = Hasher::new("fpamm interval").values(&self.fields()).rows(&self.decisions);
        scenario.into_iter().fold(hasher, Hasher::text).finish()
    }

    pub fn write(&self, connection: &Connection) -> Result<(), Error> {
        insert(
            connection,
            "intervals",
            Some(self.interval),
            &[self.fields(), vec![self.hash.clone().into()]].concat(),
        )?;
        for (table, rows) in TABLES.into_iter().zip([
            &self.requests,
            &self.supply,
            &self.decisions,
            &self.cancellations,
            &self.ac_requests,
            &self.switchings,
        ]) {
            rows.iter()
                .try_for_each(|row| insert(connection, table, None, &[&[whole(self.interval)], &row[..]].concat()))?;
        }
        insert(connection, "head", Some(1), &[whole(self.interval + 1), self.hash.clone().into()])
    }

    /// Reads an interval. If `counts` says how many rows each table has before it, its own must follow on.
    pub fn read(
        connection: &Connection,
        interval: usize,
        mut counts: Option<&mut [usize; TABLES.len()]>,
    ) -> Result<Self, Error> {
        let own = select(connection, "SELECT * FROM intervals WHERE interval = ?", [interval])?.pop();
        let own = own.ok_or_else(|| Error::unsound("it is missing"))?;
        let tables = schema::public_tables(schema::version(connection)?);
        let mut rows = |position: usize| {
            let table = TABLES[position];
            if !tables.contains(&table) {
                return Ok(Vec::new());
            }
            let mut rows =
                select(connection, &format!("SELECT * FROM {table} WHERE interval = ? ORDER BY number"), [interval])?;
            for row in &mut rows {
                let number = counts.as_mut().map(|counts| &mut counts[position]).map(|count| (*count += 1, *count).1);
                if number.is_some_and(|number| row[0] != whole(number)) {
                    return Err(Error::unsound(format!("rows of `{table}` have been added, removed or moved")));
                }
                row.drain(..2);
            }
            Ok(rows)
        };
        Ok(Self {
            interval,
            rules: cell(&own, 1)?,
            solver: cell(&own, 2)?,
            input_hash: cell(&own, 3)?,
            beacon: cell(&own, 4)?,
            seed: cell(&own, 5)?,
            next_seed_hash: cell(&own, 6)?,
            answers: cell(&own, 7)?,
            hash: cell(&own, 8)?,
            requests: rows(0)?,
            supply: rows(1)?,
            decisions: rows(2)?,
            cancellations: rows(3)?,
            ac_requests: rows(4)?,
            switchings: rows(5)?,
        })
    }
}

/// The hash of the interval before this one, or of the market, and the hash that it promised for the seed.
pub(crate) fn hashes_before(connection: &Connection, interval: usize) -> Result<(String, String), Error> {
    let pair = |row: &rusqlite::Row<'_>| Ok((row.get(0)?, row.get(1)?));
    let found = match interval.checked_sub(1) {
        Some(last) => {
            let found =
                connection.query_row("SELECT hash, next_seed_hash FROM intervals WHERE interval = ?", [last], pair);
            // At a site the links are steps, and promise no seed.
            let is_step =
                matches!(found, Err(rusqlite::Error::QueryReturnedNoRows)) && schema::version(connection)? > 1;
            if is_step {
                connection.query_row("SELECT hash, '' FROM steps WHERE number = ?", [last], pair)
            } else {
                found
            }
        }
        None => connection.query_row("SELECT hash, first_seed_hash FROM market", [], pair),
    };
    found.optional().stored()?.ok_or_else(|| Error::unsound(format!("what came before interval {interval} is missing")))
}

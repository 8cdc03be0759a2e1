//! One interval as the tables hold it.

use rusqlite::types::{FromSql, Value};
use rusqlite::{Connection, OptionalExtension, params_from_iter};

use crate::chain::Hasher;
use crate::error::{Error, Stored};

/// A row without its number and its interval.
pub(crate) type Row = Vec<Value>;

/// The tables that have rows for each interval.
pub(crate) const TABLES: [&str; 3] = ["requests", "supply", "decisions"];

pub(crate) fn whole(number: usize) -> Value {
    Value::Integer(number as i64)
}

pub(crate) fn cell<T: FromSql>(row: &Row, column: usize) -> Result<T, Error> {
    let value = row.get(column).and_then(|value| T::column_result(value.into()).ok());
    value.ok_or_else(|| Error::unsound("a row holds a value that is out of range"))
}

pub(crate) fn select(connection: &Connection, sql: &str, parameters: impl rusqlite::Params) -> Result<Vec<Row>, Error> {
    let mut statement = connection.prepare_cached(sql).stored()?;
    let columns = statement.column_count();
    // Read with care, because text in a damaged file need not be UTF-8.
    let value = |row: &rusqlite::Row<'_>, column: usize| match row.get_ref(column)? {
        rusqlite::types::ValueRef::Text(_) => row.get(column).map(Value::Text),
        other => Ok(other.into()),
    };
    let rows = statement.query_map(parameters, |row| (0..columns).map(|column| value(row, column)).collect());
    rows.and_then(Iterator::collect).stored()
}

/// The one row of a table such as `head`, without its number.
pub(crate) fn only_row(connection: &Connection, table: &str) -> Result<Row, Error> {
    match &select(connection, &format!("SELECT * FROM {table} LIMIT 2"), [])?[..] {
        [row] if row.first() == Some(&whole(1)) => Ok(row[1..].to_vec()),
        _ => Err(Error::unsound(format!("the table `{table}` must hold row 1 and no other"))),
    }
}

/// Adds a row under `key`, or under the next number.
pub(crate) fn insert(connection: &Connection, table: &str, key: Option<usize>, row: &[Value]) -> Result<(), Error> {
    let verb = if ["head", "secret", "cache"].contains(&table) { "REPLACE" } else { "INSERT" };
    let sql = format!("{verb} INTO {table} VALUES (?{})", ", ?".repeat(row.len()));
    let key = key.map_or(Value::Null, whole);
    connection
        .prepare_cached(&sql)
        .and_then(|mut insert| insert.execute(params_from_iter([&key].into_iter().chain(row))))
        .stored()?;
    Ok(())
}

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
}

impl Record {
    /// The hash of its input, after the interval whose hash is `before`.
    pub fn hash_input(&self, before: &str) -> String {
        Hasher::new("fpamm input")
            .text(before)
            .values(&[whole(self.interval)])
            .rows(&self.requests)
            .rows(&self.supply)
            .finish()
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

    pub fn hash_all(&self) -> String {
        Hasher::new("fpamm interval").values(&self.fields()).rows(&self.decisions).finish()
    }

    pub fn write(&self, connection: &Connection) -> Result<(), Error> {
        insert(
            connection,
            "intervals",
            Some(self.interval),
            &[self.fields(), vec![self.hash.clone().into()]].concat(),
        )?;
        for (table, rows) in TABLES.into_iter().zip([&self.requests, &self.supply, &self.decisions]) {
            rows.iter()
                .try_for_each(|row| insert(connection, table, None, &[&[whole(self.interval)], &row[..]].concat()))?;
        }
        insert(connection, "head", Some(1), &[whole(self.interval + 1), self.hash.clone().into()])
    }

    /// Reads an interval. If `counts` says how many rows each table has before it, its own must follow on.
    pub fn read(connection: &Connection, interval: usize, mut counts: Option<&mut [usize; 3]>) -> Result<Self, Error> {
        let own = select(connection, "SELECT * FROM intervals WHERE interval = ?", [interval])?.pop();
        let own = own.ok_or_else(|| Error::unsound("it is missing"))?;
        let mut rows = |position: usize| {
            let table = TABLES[position];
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
        })
    }
}

/// The hash of the chain, and of the next seed, as they stood before `interval`.
pub(crate) fn hashes_before(connection: &Connection, interval: usize) -> Result<(String, String), Error> {
    let pair = |row: &rusqlite::Row<'_>| Ok((row.get(0)?, row.get(1)?));
    let found = match interval.checked_sub(1) {
        Some(last) => {
            connection.query_row("SELECT hash, next_seed_hash FROM intervals WHERE interval = ?", [last], pair)
        }
        None => connection.query_row("SELECT hash, first_seed_hash FROM market", [], pair),
    };
    found.optional().stored()?.ok_or_else(|| Error::unsound(format!("what came before interval {interval} is missing")))
}

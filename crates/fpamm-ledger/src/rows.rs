//! Rows to and from SQLite.

use rusqlite::types::{FromSql, Value};
use rusqlite::{Connection, params_from_iter};

use crate::error::{Error, Stored};

/// A row without its number and its interval.
pub(crate) type Row = Vec<Value>;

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

pub(crate) fn count(connection: &Connection, table: &str) -> Result<usize, Error> {
    connection.query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get(0)).stored()
}

/// Reads a table in the order of its numbers, some rows at a time.
pub(crate) struct Cursor<'a> {
    connection: &'a Connection,
    sql: String,
    next: usize,
    ahead: std::iter::Peekable<std::vec::IntoIter<Row>>,
}

impl<'a> Cursor<'a> {
    pub fn new(connection: &'a Connection, table: &str, first: usize) -> Self {
        let sql = format!("SELECT * FROM {table} WHERE rowid >= ? ORDER BY rowid LIMIT 1000");
        Self { connection, sql, next: first, ahead: Vec::new().into_iter().peekable() }
    }

    /// The next row, if there is one and it is `wanted`.
    pub fn next_if(&mut self, wanted: impl FnOnce(&Row) -> bool) -> Result<Option<Row>, Error> {
        if self.ahead.peek().is_none() {
            let rows = select(self.connection, &self.sql, [self.next])?;
            self.next = rows.last().map_or(Ok(self.next), |last| cell(last, 0).map(|number: usize| number + 1))?;
            self.ahead = rows.into_iter().peekable();
        }
        Ok(self.ahead.next_if(wanted))
    }
}

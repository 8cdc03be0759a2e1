//! What a site observes, as a value and as a row.

use fpamm_scenario::charging::Connector;
use rusqlite::types::Value;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};

use crate::Error;
use crate::rows::{Row, cell};

/// The fields that have a column of their own. The others stand in `details`, as JSON.
const COLUMNS: [&str; 4] = ["kind", "stay", "account", "energy_wh"];

/// Something that was observed. A stay's number is also its OCPP transaction's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[allow(missing_docs, reason = "the fields' names and the variants' docs say it all")]
pub enum Seen {
    /// A car has come.
    PluggedIn { stay: u64, account: String, at: Connector, tier: usize },
    /// A stay that gets no limit, because it is over or its tag is unknown. Its energy still counts.
    Noted { stay: u64, account: Option<String>, at: Connector },
    /// Its driver has said something.
    Stated { stay: u64, departure: Option<i64>, energy_kwh: Option<f64> },
    /// Its energy so far, and the current on its charger's own phases.
    Read {
        stay: u64,
        energy_wh: u64,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        amps: Option<[f64; 3]>,
    },
    /// The final energy of a stay that had been taken to be over, and how much more that is.
    Corrected { stay: u64, account: Option<String>, energy_wh: u64, more_wh: i64 },
    /// It draws nothing, though it may.
    Stopped { stay: u64 },
    /// It asks for current again.
    Woke { stay: u64 },
    /// It has left.
    Unplugged { stay: u64 },
    /// A charger may hold these amps on its own phases, and cannot be changed.
    Stuck { at: Connector, amps: [u32; 3] },
    /// It obeys again.
    Freed { at: Connector },
    /// What the chargers may draw on each phase.
    Room { amps: [u32; 3] },
}

/// An observation, with when it happened. That may be long before the step that takes it in.
#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    /// In seconds since 1970.
    pub time: i64,
    /// What it was.
    pub seen: Seen,
}

impl Event {
    /// Its row of `observations`, after the number and the step.
    pub(super) fn row(&self) -> Row {
        let mut fields =
            if let Ok(Json::Object(fields)) = serde_json::to_value(&self.seen) { fields } else { Map::new() };
        let mut row = vec![Value::Integer(self.time)];
        row.extend(COLUMNS.map(|column| match fields.shift_remove(column) {
            Some(Json::String(text)) => Value::Text(text),
            other => other.and_then(|number| number.as_i64()).into(),
        }));
        row.push((!fields.is_empty()).then(|| Json::Object(fields).to_string()).into());
        row
    }

    /// From a whole row of `observations`.
    pub(super) fn of(row: &Row) -> Result<Self, Error> {
        let unreadable = |error: serde_json::Error| Error::unsound(format!("an observation cannot be read: {error}"));
        let details = cell::<Option<String>>(row, 7)?.map(|details| serde_json::from_str(&details));
        let mut fields: Map<String, Json> = details.transpose().map_err(unreadable)?.unwrap_or_default();
        fields.extend(COLUMNS.iter().zip(&row[3..]).filter_map(|(&column, value)| match value {
            Value::Text(text) => Some((column.to_owned(), text.as_str().into())),
            Value::Integer(number) => Some((column.to_owned(), (*number).into())),
            _ => None,
        }));
        Ok(Self { time: cell(row, 2)?, seen: serde_json::from_value(fields.into()).map_err(unreadable)? })
    }
}

//! The bodies of orders. A key that is not known is an error, since a slip in one could leave a limit out.

use axum::body::Body;
use fpamm_tables::Zone;
use serde_json::{Map, Value};

use super::access::Denial;
use crate::hub::{GridLimit, Order};
use crate::limits;

fn bad(cause: impl Into<String>) -> Denial {
    Denial(400, cause.into())
}

pub(super) async fn json(body: Body) -> Result<Value, Denial> {
    let bytes = tokio::time::timeout(limits::PATIENCE, axum::body::to_bytes(body, limits::BODY_BYTES)).await;
    let bytes =
        bytes.map_err(|_| (408, "the body took over 10 seconds"))?.map_err(|_| (413, "the body is over 16 kB"))?;
    serde_json::from_slice(&bytes).map_err(|error| bad(format!("the body is not JSON: {error}")))
}

struct Fields(Map<String, Value>);

impl Fields {
    fn of(body: Value, known: &[&str]) -> Result<Self, Denial> {
        match body {
            Value::Object(fields) if fields.keys().all(|key| known.contains(&key.as_str())) => Ok(Self(fields)),
            _ => Err(bad(format!("the body must be an object with no keys but {}", known.join(", ")))),
        }
    }

    fn read<T>(&self, key: &str, what: &str, convert: impl FnOnce(&Value) -> Option<T>) -> Result<Option<T>, Denial> {
        let given = self.0.get(key).filter(|value| !value.is_null());
        given.map(|value| convert(value).ok_or_else(|| bad(format!("`{key}` must be {what}")))).transpose()
    }

    fn amount(&self, key: &str, most: f64) -> Result<Option<f64>, Denial> {
        self.read(key, &format!("a number from 0 to {most}"), |value| {
            value.as_f64().filter(|amount| (0.0..=most).contains(amount))
        })
    }

    fn time(&self, key: &str, zone: &Zone) -> Result<Option<i64>, Denial> {
        self.read(key, "a time such as \"2026-03-04T18:30:00+01:00\", or seconds since 1970", |value| {
            let seconds = value.as_f64().filter(|seconds| (0.0..3e10).contains(seconds)).map(|seconds| seconds as i64);
            seconds.or_else(|| Some(zone.parse(value.as_str()?, None)?.first))
        })
    }
}

pub(super) fn limit(id: String, body: Value, zone: &Zone) -> Result<Order, Denial> {
    let fields = Fields::of(body, &["max_kw", "from", "until"])?;
    let max_kw = fields.amount("max_kw", 1e9)?.ok_or_else(|| bad("`max_kw` is needed"))?;
    match (fields.time("from", zone)?, fields.time("until", zone)?) {
        _ if id.len() > limits::NAME_BYTES => Err(bad("an id has 100 bytes at the most")),
        (Some(from), Some(until)) if until <= from => Err(bad("`until` must be after `from`")),
        (from, until) => Ok(Order::Limit(id, Some(GridLimit { max_kw, from, until }))),
    }
}

/// `{"amps": [12, 9, 14]}`, or the list alone, or `{"L1": 12, …}`. One number stands for every phase.
pub(super) fn meter(body: &Value) -> Result<Order, Denial> {
    let figures: Vec<Option<f64>> = match body.get("amps").unwrap_or(body) {
        Value::Array(list) => list.iter().map(Value::as_f64).collect(),
        Value::Object(named) => {
            let phase =
                |number: usize| named.iter().find(|own| own.0.eq_ignore_ascii_case(&format!("l{number}")))?.1.as_f64();
            (1..=named.len().min(4)).map(phase).collect()
        }
        one => vec![one.as_f64(); 3],
    };
    let figures = figures.into_iter().map(|amps| amps.filter(|amps| amps.abs() <= 1e6)).collect::<Option<Vec<f64>>>();
    let figures = figures.filter(|figures| figures.len() <= 3);
    figures.map(Order::Meter).ok_or_else(|| bad("the body must be like {\"amps\": [12, 9, 14]}"))
}

pub(super) fn statement(account: String, body: Value, zone: &Zone) -> Result<Order, Denial> {
    let fields = Fields::of(body, &["departure", "energy_kwh", "charger"])?;
    let charger = fields.read("charger", "a text", |value| value.as_str().map(str::to_owned))?;
    match (fields.time("departure", zone)?, fields.amount("energy_kwh", 1e4)?) {
        (None, None) => Err(bad("`departure` or `energy_kwh` is needed")),
        (departure, energy_kwh) => Ok(Order::State { account, charger, departure, energy_kwh }),
    }
}

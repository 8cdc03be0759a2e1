//! OCPP 1.6J's messages: read leniently, and written strictly.

pub(crate) mod call;
pub(crate) mod profile;
pub(crate) mod sample;

use fpamm_tables::Zone;
use serde_json::{Value, json};

use crate::limits;

pub(crate) enum Frame {
    Call {
        id: Value,
        action: String,
        payload: Value,
    },
    /// A result, or an error's code.
    Answer {
        id: String,
        outcome: Result<Value, String>,
    },
}

/// An error's code and its description, which never repeats what was sent.
pub(crate) type Fault = (&'static str, &'static str);

/// An error comes with the message's id, if it has one.
pub(crate) fn frame(text: &str) -> Result<Frame, (Value, Fault)> {
    let malformed = |id: Value| (id, ("FormationViolation", "this is not an OCPP message"));
    let Ok(Value::Array(parts)) = serde_json::from_str(text) else { return Err(malformed("-1".into())) };
    let mut parts = parts.into_iter();
    let [kind, id, third, fourth] = [(); 4].map(|()| parts.next().unwrap_or_default());
    let Some(name) = words(&id).filter(|name| name.len() <= limits::NAME_BYTES) else {
        return Err(malformed("-1".into()));
    };
    match (number(&kind), third) {
        (Some(2.0), Value::String(action)) if fourth.is_object() || fourth.is_null() => {
            Ok(Frame::Call { id, action, payload: fourth })
        }
        (Some(3.0), payload) => Ok(Frame::Answer { id: name, outcome: Ok(payload) }),
        (Some(4.0), code) => Ok(Frame::Answer { id: name, outcome: Err(words(&code).unwrap_or_default()) }),
        _ => Err(malformed(id)),
    }
}

pub(crate) fn call(id: &str, action: &str, payload: &Value) -> String {
    json!([2, id, action, payload]).to_string()
}

pub(crate) fn result(id: &Value, payload: &Value) -> String {
    json!([3, id, payload]).to_string()
}

pub(crate) fn error(id: &Value, (code, description): Fault) -> String {
    json!([4, id, code, description, {}]).to_string()
}

/// Meters send numbers where text belongs, and text where numbers do.
pub(crate) fn number(value: &Value) -> Option<f64> {
    let parsed = || value.as_str()?.trim().replace(',', ".").parse().ok();
    value.as_f64().or_else(parsed).filter(|number: &f64| number.abs() < 1e15)
}

pub(crate) fn words(value: &Value) -> Option<String> {
    value.as_str().map(str::to_owned).or_else(|| value.as_number().map(ToString::to_string))
}

/// One with no zone is in UTC.
pub(crate) fn time(value: &Value) -> Option<i64> {
    Some(Zone::default().parse(value.as_str()?, None)?.first)
}

pub(crate) fn stamp(time: i64) -> String {
    Zone::default().format(time).replace("+00:00", "Z")
}

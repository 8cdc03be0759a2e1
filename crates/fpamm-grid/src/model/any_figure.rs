//! Stores figures that JSON has no number for, such as an infinite limit, as text.

use serde::{Deserialize, Deserializer, Serializer};

#[derive(Deserialize)]
#[serde(untagged)]
enum Stored {
    Number(f64),
    Text(String),
}

pub(super) fn serialize<S: Serializer>(figure: &f64, out: S) -> Result<S::Ok, S::Error> {
    if figure.is_finite() { out.serialize_f64(*figure) } else { out.collect_str(figure) }
}

pub(super) fn deserialize<'de, D: Deserializer<'de>>(stored: D) -> Result<f64, D::Error> {
    match Stored::deserialize(stored)? {
        Stored::Number(figure) => Ok(figure),
        Stored::Text(text) => text.parse().map_err(serde::de::Error::custom),
    }
}

pub(super) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

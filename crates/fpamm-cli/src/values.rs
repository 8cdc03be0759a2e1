//! Readers for the values of flags.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use fpamm_core::policy::BuiltIn;

pub fn policy() -> impl TypedValueParser<Value = BuiltIn> {
    PossibleValuesParser::new(BuiltIn::ALL.iter().map(|policy| policy.name()))
        .map(|name| BuiltIn::named(&name).unwrap_or_default())
}

pub fn shard(text: &str) -> Result<(usize, usize), &'static str> {
    let parts = text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
    parts.filter(|(index, count)| index < count).ok_or("write it as I/N, with I from 0 to N − 1")
}

pub fn assignment(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(key, value)| (key.to_owned(), value.to_owned())).ok_or("write it as KEY=VALUE")
}

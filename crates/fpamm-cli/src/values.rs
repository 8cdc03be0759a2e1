//! Readers for the values of flags.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use fpamm_core::policy::BuiltIn;

pub fn policy() -> impl TypedValueParser<Value = BuiltIn> {
    PossibleValuesParser::new(BuiltIn::every().map(|policy| policy.name()))
        .map(|name| BuiltIn::named(&name).unwrap_or_default())
}

pub fn shard(text: &str) -> Result<(usize, usize), &'static str> {
    let parts = text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
    parts.filter(|(index, count)| index < count).ok_or("write it as I/N, with I from 0 to N − 1")
}

pub fn assignment(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(key, value)| (key.to_owned(), value.to_owned())).ok_or("write it as KEY=VALUE")
}

pub fn share(text: &str) -> Result<f64, &'static str> {
    let (figure, whole) = text.strip_suffix('%').map_or((text, 1.0), |figure| (figure, 100.0));
    let share = figure.trim().parse::<f64>().ok().map(|figure| figure / whole);
    share.filter(|&share| share > 0.0 && share <= 1.0).ok_or("write a share above 0 and up to 1, such as 0.9 or 90%")
}

pub fn error_share(text: &str) -> Result<f64, &'static str> {
    share(text).ok().filter(|&share| share < 1.0).ok_or("write a share above 0 and below 1, such as 2% or 0.02")
}

pub fn address(text: &str) -> Result<std::net::SocketAddr, &'static str> {
    text.replace("localhost:", "127.0.0.1:")
        .parse()
        .map_err(|_| "write it as 127.0.0.1:9000, or as 0.0.0.0:9000 for every network")
}

pub fn month(text: &str) -> Result<(u64, u64), &'static str> {
    let parts = text.split_once('-').and_then(|(year, month)| year.parse().ok().zip(month.parse().ok()));
    parts.filter(|(year, month)| (1970..2999).contains(year) && (1..=12).contains(month)).ok_or("write it as 2026-11")
}

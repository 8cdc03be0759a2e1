//! What a column's heading or a cell refers to in the network.

use std::collections::BTreeMap;

use fpamm_core::BusIndex;
use fpamm_grid::{BusKind, BusNumber, Network};
use fpamm_tables::{Unit, simplified};

use super::column::Column;
use crate::error::suggestion;

/// What `find` makes of a column's heading, with its unit or without. A heading that is a name in whole,
/// such as a generator called `Plant 5 MW`, gives no unit.
pub(crate) fn with_unit(column: &Column, find: impl Fn(&str) -> Result<usize, String>) -> Result<Target, String> {
    let is_in_name = column.name() != column.heading;
    find(&column.heading)
        .map(|found| (found, column.unit.filter(|_| !is_in_name)))
        .or_else(|cause| find(column.name()).map(|found| (found, column.unit)).map_err(|_| cause))
}

/// What a column of values is for, such as a generator or a bus, and its unit if that is not the MW.
pub(crate) type Target = (usize, Option<Unit>);

/// The number in `7`, `7.0` or, with the word `bus`, `Bus 7`.
pub(crate) fn numbered(text: &str, word: &str) -> Option<u64> {
    let has_word = text.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    let digits = if has_word { text[word.len()..].trim_start_matches([' ', '_', '-']) } else { text };
    let in_powers_of_ten = || {
        let figure: f64 = Some(digits).filter(|own| own.contains("E+") || own.contains("e+"))?.parse().ok()?;
        (figure.fract() == 0.0 && (0.0..1e6).contains(&figure)).then_some(figure as u64)
    };
    digits.strip_suffix(".0").unwrap_or(digits).parse().ok().or_else(in_powers_of_ten)
}

pub(crate) fn bus(network: &Network, text: &str) -> Result<BusIndex, String> {
    let found = numbered(text, "bus").and_then(|number| network.bus_index(BusNumber(number)));
    found.ok_or_else(|| "which is not a bus of the network".to_owned())
}

/// The only generator, or the only one at a reference bus.
pub(crate) fn connection(network: &Network) -> Option<usize> {
    let units = network.generators();
    let is_connection =
        |&unit: &usize| units.len() == 1 || network.buses()[units[unit].bus.0].kind == BusKind::Reference;
    let mut found = (0..units.len()).filter(is_connection);
    found.next().filter(|_| found.next().is_none())
}

/// Finds generators by name, as `genK`, or as `supply` for the connection.
pub(crate) struct Generators<'a> {
    network: &'a Network,
    by_name: BTreeMap<String, Vec<usize>>,
}

impl<'a> Generators<'a> {
    pub fn new(network: &'a Network) -> Self {
        let mut by_name: BTreeMap<String, Vec<usize>> = BTreeMap::new();
        for (position, name) in
            network.generators().iter().enumerate().filter_map(|(position, unit)| Some((position, unit.name.as_ref()?)))
        {
            by_name.entry(simplified(name)).or_default().push(position);
        }
        Self { network, by_name }
    }

    pub fn find(&self, text: &str) -> Result<usize, String> {
        let generators = self.network.generators();
        let mut named = self.by_name.get(&simplified(text)).cloned().unwrap_or_default();
        let is_exact = |position: &usize| generators[*position].name.as_deref() == Some(text);
        if named.iter().any(is_exact) {
            named.retain(is_exact);
        }
        let row = numbered(text, "generator")
            .or_else(|| numbered(text, "gen"))
            .filter(|row| (1..=generators.len() as u64).contains(row));
        let is_key = text.strip_prefix("gen").is_some_and(|digits| digits.parse::<u64>().is_ok());
        match (row, &named[..]) {
            (Some(row), _) if is_key || named.is_empty() => Ok(row as usize - 1),
            (_, [position]) => Ok(*position),
            (_, [one, other, ..]) => {
                Err(format!("which names both gen{} and gen{}: use one of those", one + 1, other + 1))
            }
            _ => connection(self.network).filter(|_| simplified(text) == "supply").ok_or_else(|| {
                let hint = suggestion(text, generators.iter().filter_map(|unit| unit.name.as_deref()));
                let others = if generators.len() > 1 { format!(" to gen{}", generators.len()) } else { String::new() };
                format!("which is not gen1{others}, or a generator's name{hint}")
            }),
        }
    }
}

/// Finds branches by name, or by their row from 1. `branchK` is always the row.
pub(crate) struct Branches {
    count: usize,
    by_name: BTreeMap<String, Vec<usize>>,
}

impl Branches {
    pub fn new(network: &Network) -> Self {
        let mut by_name: BTreeMap<String, Vec<usize>> = BTreeMap::new();
        for (position, name) in
            network.branches().iter().enumerate().filter_map(|own| Some((own.0, own.1.name.as_ref()?)))
        {
            by_name.entry(name.to_lowercase()).or_default().push(position);
        }
        Self { count: network.branches().len(), by_name }
    }

    pub fn find(&self, text: &str) -> Result<usize, String> {
        let row = numbered(text, "branch").filter(|row| (1..=self.count as u64).contains(row));
        let is_key = text.strip_prefix("branch").is_some_and(|digits| digits.parse::<u64>().is_ok());
        match (row, self.by_name.get(&text.to_lowercase()).map_or(&[][..], Vec::as_slice)) {
            (Some(row), named) if is_key || named.is_empty() => Ok(row as usize - 1),
            (_, [position]) => Ok(*position),
            (_, [one, other, ..]) => {
                Err(format!("which names both branch{} and branch{}: use one of those", one + 1, other + 1))
            }
            _ if self.count == 0 => Err("but the network has no branches".to_owned()),
            _ => {
                let hint = suggestion(text, self.by_name.keys().map(String::as_str));
                Err(format!("which is not a branch's name, or its row from 1 to {}{hint}", self.count))
            }
        }
    }
}

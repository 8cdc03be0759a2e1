//! What a column's heading or a cell refers to in the network.

use std::collections::BTreeMap;

use fpamm_core::BusIndex;
use fpamm_grid::{BusKind, BusNumber, Network};
use fpamm_tables::simplified;

use crate::error::suggestion;

/// What `find` makes of a heading, and the MW in each of its units. A unit may follow the name.
pub(crate) fn with_unit<T>(heading: &str, find: impl Fn(&str) -> Result<T, String>) -> Result<(T, f64), String> {
    find(heading).map(|found| (found, 1.0)).or_else(|cause| {
        let (name, unit_mw) = split_unit(heading);
        find(name).map(|found| (found, unit_mw)).map_err(|_| cause)
    })
}

const UNITS: [(&str, f64); 8] =
    [("w", 1e-6), ("kw", 1e-3), ("mw", 1.0), ("gw", 1e3), ("wh", 1e-6), ("kwh", 1e-3), ("mwh", 1.0), ("gwh", 1e3)];

/// The unit that `word` spells. In a DC model, a volt-ampere is a watt.
fn spelled_unit(word: &str) -> Option<&'static str> {
    const SHORTER: [(&str, &str); 7] =
        [("kilo", "k"), ("mega", "m"), ("giga", "g"), ("watts", "w"), ("watt", "w"), ("hours", "h"), ("hour", "h")];
    let short = SHORTER.iter().fold(simplified(word), |word, (long, short)| word.replace(long, short));
    let short = match short.as_str() {
        "kva" | "kwe" | "kwac" => "kw",
        "mva" | "mwe" | "mwac" => "mw",
        other => other,
    };
    UNITS.iter().map(|unit| unit.0).find(|unit| *unit == short)
}

/// The unit of power or energy that a heading names, in lower case, and the name beside it.
pub(crate) fn unit_of(heading: &str) -> Option<(&'static str, &str)> {
    let is_gap = |letter: char| !letter.is_alphanumeric();
    let (mut words, mut start) = (Vec::new(), 0);
    for piece in heading.split_inclusive(is_gap) {
        let word = piece.trim_end_matches(is_gap);
        words.extend((!word.is_empty()).then_some(start..start + word.len()));
        start += piece.len();
    }
    // A lone W could be the west, unless it stands in brackets or ends a name such as `power_w`.
    let is_watt = ["(W)", "[W]"].iter().any(|mark| heading.contains(mark))
        || ["_w", "_W", "/W"].iter().any(|ending| heading.ends_with(ending));
    // Tools that tidy headings split kW into `k_w`, so two words may make one unit.
    let spans = (0..words.len()).rev().flat_map(|last| {
        let before = words[..last].last().filter(|before| before.end + 1 == words[last].start);
        before.map(|before| before.start..words[last].end).into_iter().chain([words[last].clone()])
    });
    let glued = words.last().and_then(|word| {
        let lower = heading[word.clone()].to_ascii_lowercase();
        let unit = ["kw", "mw", "kwh", "mwh"].into_iter().find(|unit| lower.ends_with(unit))?;
        Some(word.end - unit.len()..word.end)
    });
    spans.chain(glued).find_map(|span| {
        let word = &heading[span.clone()];
        let unit = spelled_unit(word).filter(|_| is_watt || !word.eq_ignore_ascii_case("w"))?;
        let [before, after] = [&heading[..span.start], &heading[span.end..]].map(|rest| rest.trim_matches(is_gap));
        Some((unit, if before.is_empty() { after } else { before }))
    })
}

/// A heading without its unit, and the MW in that unit.
pub(crate) fn split_unit(heading: &str) -> (&str, f64) {
    let size = |(unit, rest)| Some((rest, UNITS.iter().find(|known| known.0 == unit)?.1));
    unit_of(heading).and_then(size).unwrap_or((heading, 1.0))
}

/// The number in `7`, `7.0` or, with the word `bus`, `Bus 7`.
pub(crate) fn numbered(text: &str, word: &str) -> Option<u64> {
    let has_word = text.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    let digits = if has_word { text[word.len()..].trim_start_matches([' ', '_', '-']) } else { text };
    digits.strip_suffix(".0").unwrap_or(digits).parse().ok()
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

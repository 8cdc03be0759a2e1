//! Units of power, energy and time, in headings and in cells.

use crate::simplified;

/// What a unit measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    /// Its base is the MW.
    Power,
    /// Its base is the MWh.
    Energy,
    /// Its base is the hour.
    Time,
}

/// A unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    /// As it is usually written.
    pub symbol: &'static str,
    /// What it measures.
    pub quantity: Quantity,
    /// How much of its quantity's base it is.
    size: f64,
}

const UNITS: [(&str, Quantity, f64); 12] = [
    ("W", Quantity::Power, 1e-6),
    ("kW", Quantity::Power, 1e-3),
    ("MW", Quantity::Power, 1.0),
    ("GW", Quantity::Power, 1e3),
    ("Wh", Quantity::Energy, 1e-6),
    ("kWh", Quantity::Energy, 1e-3),
    ("MWh", Quantity::Energy, 1.0),
    ("GWh", Quantity::Energy, 1e3),
    ("s", Quantity::Time, 1.0 / 3600.0),
    ("min", Quantity::Time, 1.0 / 60.0),
    ("h", Quantity::Time, 1.0),
    ("days", Quantity::Time, 24.0),
];

impl Unit {
    /// The unit that `word` spells. In a DC model, a volt-ampere is a watt.
    pub fn spelled(word: &str) -> Option<Self> {
        const SHORTER: [(&str, &str); 7] =
            [("kilo", "k"), ("mega", "m"), ("giga", "g"), ("watts", "w"), ("watt", "w"), ("hours", "h"), ("hour", "h")];
        let short = SHORTER.iter().fold(simplified(word), |word, (long, short)| word.replace(long, short));
        let short = match short.as_str() {
            "kva" | "kwe" | "kwac" => "kw",
            "mva" | "mwe" | "mwac" => "mw",
            "hr" | "hrs" | "std" | "stunden" => "h",
            "mins" | "minute" | "minutes" | "minuten" => "min",
            "sec" | "secs" | "second" | "seconds" => "s",
            other => other,
        };
        let found = UNITS.into_iter().find(|unit| unit.0.eq_ignore_ascii_case(short));
        found.map(|(symbol, quantity, size)| Self { symbol, quantity, size })
    }

    /// `figure` of this unit, in its quantity's base. It divides, so that 7.2 kW is the same number
    /// wherever it is given.
    #[inline]
    pub fn to_base(self, figure: f64) -> f64 {
        if self.size >= 1.0 { figure * self.size } else { figure / (1.0 / self.size).round() }
    }

    pub(crate) fn convert(self, figure: f64, to: Self) -> Option<f64> {
        (self.quantity == to.quantity).then(|| Self { size: self.size / to.size, ..self }.to_base(figure))
    }

    /// The unit of time that a heading ends in, as `Duration (min)` and `mttf_hours` do.
    pub(crate) fn of_time_in(heading: &str) -> Option<Self> {
        let mut words = heading.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
        Self::spelled(words.next_back()?).filter(|unit| unit.quantity == Quantity::Time && words.next().is_some())
    }

    /// The unit of power or energy that a heading names, and the name beside it.
    pub fn in_heading(heading: &str) -> Option<(Self, &str)> {
        Self::in_heading_v1(heading).or_else(|| {
            // Brackets make a unit of what would otherwise be too short or too rare to be sure of.
            let (name, mark) = bracketed(heading)?;
            let mark = simplified(mark).replace("va", "w");
            let bare = ["el", "p", "dc"].iter().find_map(|kind| mark.strip_suffix(kind)).unwrap_or(&mark);
            Some((Self::spelled(bare).filter(|unit| unit.quantity != Quantity::Time)?, name))
        })
    }

    /// As the first release read a heading.
    pub fn in_heading_v1(heading: &str) -> Option<(Self, &str)> {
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
            let unit = Self::spelled(word)
                .filter(|unit| unit.quantity != Quantity::Time && (is_watt || !word.eq_ignore_ascii_case("w")))?;
            let is_hourly =
                unit.quantity == Quantity::Energy && heading[span.end..].trim_end_matches([')', ']']) == "/h";
            let unit = if is_hourly { Self::spelled(unit.symbol.trim_end_matches('h'))? } else { unit };
            let [before, after] = [&heading[..span.start], &heading[span.end..]].map(|rest| rest.trim_matches(is_gap));
            Some((unit, if before.is_empty() { after } else { before }))
        })
    }
}

/// A heading that ends in brackets, as what stands before them and what within.
pub fn bracketed(heading: &str) -> Option<(&str, &str)> {
    let (name, mark) = heading.strip_suffix([')', ']', '）'])?.rsplit_once(['(', '[', '（'])?;
    Some((name.trim_end(), mark))
}

/// A cell such as `7.2 kW`, as its figure and its unit.
pub(crate) fn split(cell: &str) -> Option<(&str, Unit)> {
    let figure = cell.trim_end_matches(|last: char| last.is_ascii_alphabetic());
    let is_figure = figure.trim_end().ends_with(|last: char| last.is_ascii_digit()) && figure.len() < cell.len();
    is_figure.then(|| Unit::spelled(&cell[figure.len()..])).flatten().map(|unit| (figure.trim_end(), unit))
}

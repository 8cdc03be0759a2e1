//! A scenario's TOML, read key by key so that every fault is found and has its line.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use fpamm_tables::Problem;
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use crate::Problems;
use crate::error::suggestion;

/// Keys that belong to no table. TOML puts one that is added at the end of a file in the last table.
const TOP_KEYS: &str = "network loading_limit slot_minutes intervals lookahead start time_zone seed runs backend \
                        supply supply_mw supply_kw supply_amps essential accounts outages \
                        physics voltage_min voltage_max essential_power_factor";

/// Keys that are often put outside their table.
const OTHER_KEYS: &str = "requests.skip_bad_rows site.phases site.volts site.min_amps site.max_pauses site.chargers site.tags site.guest_account site.meter_worst_amps";

/// The keys of `[market]`, which may be set from outside without the `market.` before them.
pub(crate) const MARKET_KEYS: &[&str] = &[
    "policy",
    "clearing",
    "memory",
    "unserved",
    "tier_weights",
    "deficit_floor",
    "deficit_exponent",
    "memory_step",
    "price_cap",
    "price_scale_mw",
    "step_size",
    "regularisation",
    "inner_steps",
    "max_inner_steps",
    "trigger_threshold",
    "offer_spare_room",
    "gradient_lipschitz",
    "state_lipschitz",
];

pub(crate) struct Document {
    name: String,
    root: Table,
    /// The line of each key, by its dotted path. `None` if it was set from outside the file.
    lines: BTreeMap<String, Option<usize>>,
    pub problems: RefCell<Problems>,
}

fn note_lines(
    value: &DeValue<'_>,
    path: &str,
    line_of: &dyn Fn(usize) -> usize,
    lines: &mut BTreeMap<String, Option<usize>>,
) {
    match value {
        DeValue::Table(table) => {
            for (key, value) in table {
                let path = joined(path, key.get_ref());
                note_lines(value.get_ref(), &path, line_of, lines);
                lines.insert(path, Some(line_of(key.span().start)));
            }
        }
        DeValue::Array(items) => items.iter().for_each(|item| note_lines(item.get_ref(), path, line_of, lines)),
        _ => {}
    }
}

fn joined(path: &str, key: &str) -> String {
    if path.is_empty() { key.to_owned() } else { format!("{path}.{key}") }
}

impl Document {
    pub fn parse(name: &str, text: &str) -> Result<Self, Problem> {
        let text = text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ");
        let ends: Vec<usize> = text.match_indices('\n').map(|found| found.0).collect();
        let line_of = |offset: usize| ends.partition_point(|&end| end < offset) + 1;
        let invalid = |error: toml::de::Error| {
            let line = error.span().map(|span| line_of(span.start));
            let faulty = line.and_then(|line| text.lines().nth(line - 1)).unwrap_or_default();
            let hint = match () {
                () if faulty.contains(['“', '”', '‘', '’']) => " (use straight quotes)",
                () if faulty.contains('\\') => " (write paths with / or in 'single quotes')",
                () => "",
            };
            Problem::new(name, line, format!("this is not valid TOML: {}{hint}", error.message().trim_end()))
        };
        let mut lines = BTreeMap::new();
        note_lines(&DeValue::Table(DeTable::parse(&text).map_err(invalid)?.into_inner()), "", &line_of, &mut lines);
        Ok(Self { name: name.to_owned(), root: text.parse().map_err(invalid)?, lines, problems: RefCell::default() })
    }

    /// Sets a dotted key. `value` is TOML, or else plain text.
    pub fn set(&mut self, path: &str, value: &str) -> Result<(), Problem> {
        let keys: Vec<&str> = path.split('.').collect();
        let invalid = || Problem::new(OUTSIDE, None, format!("`{path}` is not a key that can be set"));
        let (last, sections) = keys.split_last().filter(|_| keys.len() <= 4).ok_or_else(invalid)?;
        let mut table = &mut self.root;
        for &section in sections {
            let entry = table.entry(section).or_insert_with(|| Table::new().into());
            // A path is short for a table with a `file`.
            if entry.is_str() {
                *entry = Table::from_iter([("file".to_owned(), entry.clone())]).into();
            }
            table = entry.as_table_mut().ok_or_else(invalid)?;
        }
        let parsed = format!("value = {value}").parse::<Table>().ok().and_then(|mut parsed| parsed.remove("value"));
        table.insert((*last).to_owned(), parsed.unwrap_or_else(|| value.into()));
        self.lines.insert(path.to_owned(), None);
        Ok(())
    }

    /// Drops a key that one set from outside stands in place of.
    pub fn unset(&mut self, key: &str) {
        match key.split_once('.') {
            _ if self.is_from_outside(key) => None,
            Some((table, key)) => self.root.get_mut(table).and_then(|table| table.as_table_mut()?.remove(key)),
            None => self.root.remove(key),
        };
    }

    /// Whether the file gives a dotted key.
    pub fn has(&self, path: &str) -> bool {
        self.lines.contains_key(path)
    }

    pub fn is_from_outside(&self, path: &str) -> bool {
        !matches!(
            self.lines.get(path.strip_suffix(".file").filter(|_| !self.lines.contains_key(path)).unwrap_or(path)),
            Some(Some(_))
        )
    }

    pub fn problem(&self, path: &str, cause: impl Into<String>) -> Problem {
        match self.lines.get(path) {
            Some(None) => Problem::new(OUTSIDE, None, cause),
            line => Problem::new(&self.name, line.copied().flatten(), cause),
        }
    }

    pub fn root(&self) -> Section<'_> {
        Section::new(self, String::new(), Some(&self.root))
    }
}

const OUTSIDE: &str = "the command line";

/// One table of a document. It keeps what was read, defaults included, to write the scenario out in full.
pub(crate) struct Section<'a> {
    pub document: &'a Document,
    path: String,
    table: Option<&'a Table>,
    known: Vec<&'static str>,
    full: Table,
}

impl<'a> Section<'a> {
    fn new(document: &'a Document, path: String, table: Option<&'a Table>) -> Self {
        Self { document, path, table, known: Vec::new(), full: Table::new() }
    }

    pub fn path(&self, key: &str) -> String {
        joined(&self.path, key)
    }

    pub fn complain(&self, key: &str, rule: impl std::fmt::Display) {
        let path = self.path(key);
        self.document.problems.borrow_mut().push(self.document.problem(&path, format!("`{path}` {rule}")));
    }

    pub fn has(&self, key: &str) -> bool {
        self.table.is_some_and(|table| table.contains_key(key))
    }

    pub fn value(&mut self, key: &'static str) -> Option<&'a Value> {
        self.known.push(key);
        self.table?.get(key)
    }

    pub fn record(&mut self, key: &str, value: impl Into<Value>) {
        self.full.insert(key.to_owned(), value.into());
    }

    /// The key's value as `convert` reads it, with a complaint that it must be `what` if it cannot.
    pub fn read<T>(
        &mut self,
        key: &'static str,
        what: &str,
        convert: impl FnOnce(&'a Value) -> Option<T>,
    ) -> Option<T> {
        let value = self.value(key)?;
        self.record(key, value.clone());
        let converted = convert(value);
        if converted.is_none() {
            self.complain(
                key,
                format_args!("must be {what}, not {}", value.to_string().chars().take(60).collect::<String>()),
            );
        }
        converted
    }

    pub fn number(&mut self, key: &'static str, range: RangeInclusive<f64>) -> Option<f64> {
        let what = format!("a number from {} to {}", range.start(), range.end());
        self.read(key, &what, |value| as_number(value).filter(|number| range.contains(number)))
    }

    pub fn number_or(&mut self, key: &'static str, range: RangeInclusive<f64>, default: f64) -> f64 {
        self.record(key, default);
        self.number(key, range).unwrap_or(default)
    }

    pub fn whole(&mut self, key: &'static str, range: RangeInclusive<usize>) -> Option<usize> {
        let what = format!("a whole number from {} to {}", range.start(), range.end());
        self.read(key, &what, |value| as_whole(value)?.try_into().ok().filter(|whole| range.contains(whole)))
    }

    pub fn whole_or(&mut self, key: &'static str, range: RangeInclusive<usize>, default: usize) -> usize {
        self.record(key, default as i64);
        self.whole(key, range).unwrap_or(default)
    }

    pub fn flag(&mut self, key: &'static str) -> bool {
        self.read(key, "true or false", Value::as_bool).unwrap_or(false)
    }

    pub fn text(&mut self, key: &'static str) -> Option<&'a str> {
        self.read(key, "text in quotes", Value::as_str)
    }

    pub fn choice<T: Copy>(&mut self, key: &'static str, choices: &[(&str, T)]) -> Option<T> {
        let names: Vec<String> = choices.iter().map(|choice| format!("\"{}\"", choice.0)).collect();
        let find = |name: &str| choices.iter().find(|choice| choice.0 == name.trim().to_lowercase().replace('_', "-"));
        self.read(key, &format!("one of {}", names.join(", ")), |value| Some(find(value.as_str()?)?.1))
    }

    /// As `choice`, with the first as the default.
    pub fn choice_or_first<T: Copy>(&mut self, key: &'static str, choices: &[(&str, T)]) -> T {
        self.record(key, choices[0].0);
        self.choice(key, choices).unwrap_or(choices[0].1)
    }

    /// Reads the table under `key`, which may be absent.
    pub fn section<T>(&mut self, key: &'static str, read: impl FnOnce(&mut Self) -> T) -> T {
        let table = self.read(key, "a table", Value::as_table);
        let (result, full) = self.within(key, table, read);
        if !full.is_empty() {
            self.record(key, full);
        }
        result
    }

    /// Reads a table that stands under `key`, alone or in a list, and returns it in full too.
    pub fn within<T>(&self, key: &str, table: Option<&'a Table>, read: impl FnOnce(&mut Self) -> T) -> (T, Table) {
        let mut section = Self::new(self.document, self.path(key), table);
        let result = read(&mut section);
        (result, section.finish())
    }

    /// Complains of unknown keys, and says where a misplaced one belongs.
    pub fn finish(self) -> Table {
        let in_market = MARKET_KEYS.iter().map(|key| format!("market.{key}"));
        let elsewhere: Vec<String> = in_market.chain(OTHER_KEYS.split(' ').map(str::to_owned)).collect();
        let is_root = self.path("").is_empty();
        let keys = self.table.into_iter().flat_map(Table::keys);
        for key in keys.filter(|key| !self.known.contains(&key.as_str())) {
            let hint = match elsewhere.iter().find(|path| path.rsplit('.').next() == Some(key)) {
                Some(path) => format!(": did you mean `{path}`?"),
                None if TOP_KEYS.split(' ').any(|top| top == key) => ": move it above the first `[table]`".to_owned(),
                None => {
                    let others = elsewhere.iter().map(String::as_str).filter(|_| is_root);
                    suggestion(key, self.known.iter().copied().chain(others))
                }
            };
            self.complain(key, format_args!("is not a known key{hint}"));
        }
        self.full
    }
}

pub(crate) fn as_number(value: &Value) -> Option<f64> {
    value.as_float().or_else(|| value.as_integer().map(|integer| integer as f64))
}

/// Text will do, because TOML's integers stop at 2⁶³ and seeds do not.
pub(crate) fn as_whole(value: &Value) -> Option<u64> {
    match value {
        Value::Integer(integer) => (*integer).try_into().ok(),
        Value::Float(number) => (number.fract() == 0.0 && (0.0..9e15).contains(number)).then_some(*number as u64),
        _ => value.as_str()?.parse().ok(),
    }
}

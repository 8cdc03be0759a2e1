//! The files that a scenario names.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use fpamm_tables::{DateOrder, DecimalMark, Format, Problem, Source, Zone};
use toml::Value;

use super::document::Section;
use crate::input::table_spec::{Fill, TableSpec};

/// Finds files by the names that a scenario gives them, and remembers which it found.
pub(crate) struct Files {
    /// Looked in first.
    pub held: BTreeMap<String, Source>,
    /// `None` keeps the scenario off the disk.
    pub folder: Option<PathBuf>,
    /// Each with its name in the full scenario.
    pub used: Vec<(String, Source)>,
}

/// Reads `decimal_mark` and `date_order`, over those of `outer`.
pub(super) fn format(section: &mut Section<'_>, outer: &Format) -> Format {
    let mut format = outer.clone();
    let marks = [(".", DecimalMark::Point), (",", DecimalMark::Comma)];
    format.decimal_mark = section.choice("decimal_mark", &marks).or(outer.decimal_mark);
    let orders = [("day-first", DateOrder::DayFirst), ("month-first", DateOrder::MonthFirst)];
    format.date_order = section.choice("date_order", &orders).or(outer.date_order);
    format
}

pub(super) fn time_zone(section: &mut Section<'_>) -> Option<Zone> {
    section.read("time_zone", "a zone's name, such as \"Europe/Oslo\"", |value| Zone::named(value.as_str()?))
}

/// One heading, or a list of up to `most`.
fn headings(section: &mut Section<'_>, key: &'static str, most: usize) -> Option<Vec<String>> {
    let what = match most {
        1 => "text in quotes",
        2 => "a heading in quotes, or a list of two: the date's and the time's",
        _ => "a heading in quotes, or a list of them",
    };
    section.read(key, what, |value| {
        let listed = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        let headings = listed.iter().map(|heading| heading.as_str().map(str::to_owned));
        headings.collect::<Option<Vec<_>>>().filter(|headings| (1..=most).contains(&headings.len()))
    })
}

fn series_keys(section: &mut Section<'_>, spec: &mut TableSpec) {
    spec.picked = headings(section, "use", usize::MAX).unwrap_or_default();
    spec.marks_end = section.choice("times_mark", &[("start", false), ("end", true)]);
    spec.fill = section.choice("fill", &[("zero", Fill::Zero), ("previous", Fill::Previous)]);
    let condition = |(heading, text): (&String, &Value)| Some((heading.clone(), text.as_str()?.to_owned()));
    let conditions = section.read("where", "a table such as { Area = \"North\" }", |value| {
        value.as_table()?.iter().map(condition).collect()
    });
    spec.conditions = conditions.unwrap_or_default();
}

impl Files {
    /// The file that `key` calls `name`, and its name in the full scenario.
    pub fn find(&mut self, section: &Section<'_>, key: &str, name: &str) -> Option<(String, Source)> {
        let found = match (self.held.get(name), &self.folder) {
            (Some(source), _) => Ok((name.to_owned(), source.clone())),
            (None, None) => Err(Problem::new(name, None, "there is no such file")),
            (None, Some(folder)) => {
                let from_here = section.document.is_from_outside(&section.path(key)).then(|| PathBuf::from(name));
                let mut others = [folder.join(name.replace('\\', "/"))].into_iter().chain(from_here);
                let path =
                    Some(folder.join(name)).filter(|path| path.exists()).or_else(|| others.find(|path| path.exists()));
                let path = path.unwrap_or_else(|| folder.join(name));
                Source::file(&path).map(|source| (absolute(&path), source))
            }
        };
        let found = found
            .map_err(|problem| section.complain(key, format_args!("names {}, but {}", problem.file, problem.cause)))
            .ok()?;
        if self.used.iter().all(|used| used.0 != found.0) {
            self.used.push(found.clone());
        }
        Some(found)
    }

    /// The keys of a table that describes a file.
    pub fn describe(&mut self, section: &mut Section<'_>, outer: &Format, columns: &[&'static str]) -> TableSpec {
        let found = section.text("file").and_then(|name| self.find(section, "file", name));
        let source = found.map(|(name, source)| {
            section.record("file", name);
            source
        });
        let mut format = format(section, outer);
        format.sheet = section.text("sheet").map(str::to_owned);
        if let Some(zone) = time_zone(section) {
            (format.time_zone, format.overrides_headings) = (zone, true);
        }
        let most = |ours: &str| match ours {
            "account" => usize::MAX,
            "time" | "earliest" | "latest" | "arrival" | "departure" | "stated_departure" => 2,
            _ => 1,
        };
        let renamed = |names: &mut Section<'_>| {
            columns.iter().filter_map(|&ours| Some((ours, headings(names, ours, most(ours))?))).collect()
        };
        let mut spec = TableSpec { source, format, columns: section.section("columns", renamed), ..Default::default() };
        if columns.contains(&"slot") {
            series_keys(section, &mut spec);
        }
        spec
    }

    /// A path, or a table that describes a file. Also returns it in full.
    pub fn spec<'a>(
        &mut self,
        section: &Section<'a>,
        key: &str,
        value: &'a Value,
        outer: &Format,
        columns: &[&'static str],
    ) -> (TableSpec, Value) {
        match value {
            Value::String(name) => {
                let (name, source) = self.find(section, key, name).unzip();
                (TableSpec { source, format: outer.clone(), ..TableSpec::default() }, name.unwrap_or_default().into())
            }
            Value::Table(table) if table.contains_key("file") => {
                let (spec, full) = section.within(key, Some(table), |inner| self.describe(inner, outer, columns));
                (spec, full.into())
            }
            _ => {
                section.complain(key, "must be a path in quotes, or a table with a `file`");
                (TableSpec::default(), value.clone())
            }
        }
    }

    pub fn optional(
        &mut self,
        section: &mut Section<'_>,
        key: &'static str,
        outer: &Format,
        columns: &[&'static str],
    ) -> TableSpec {
        let Some(value) = section.value(key) else {
            return TableSpec { format: outer.clone(), ..TableSpec::default() };
        };
        let (spec, full) = self.spec(section, key, value, outer, columns);
        section.record(key, full);
        spec
    }
}

fn absolute(path: &Path) -> String {
    std::path::absolute(path).unwrap_or_else(|_| path.to_owned()).display().to_string()
}

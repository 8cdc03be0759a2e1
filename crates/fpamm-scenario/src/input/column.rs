//! What a column means, from its heading and its first cells. Every table's columns are judged here.

use fpamm_tables::{Holds, Problem, Quantity, Table, Unit, words};

const SAMPLED_ROWS: usize = 200;

const PRICE: &str = "price prices cost tariff rrp lmp eur usd gbp chf nok sek dkk aud *preis*";
const LOAD: &str = "load loads usage charging pumping nd tsd *demand* *consum* *verbrauch* *netzlast* *residuallast* \
                    *forbruk* *consommation*";
const FORECAST: &str = "ahead intraday predicted prediction scheduled *forecast* *prognos*";
const CAPACITY: &str = "capacity installed";
const ACTUAL: &str = "actual actuals measured metered outturn ist";
/// Words that two columns about the same source may differ by.
const FILLER: &str = "day current aggregated generation output power w kw mw gw k m wh kwh mwh gwh h";
const END: &str =
    "end ending ended ends stop until to till he bis ende fin slutt *hourending* *intervalend* *periodend*";
const LENGTH: &str = "*duration* length *dauer* dwell elapsed";

/// What a column of figures measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Nothing says that it is anything but a power.
    Plain,
    Load,
    Price,
    /// A forecast, or what is installed.
    Outlook,
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub position: usize,
    pub heading: String,
    pub unit: Option<Unit>,
    pub holds: Holds,
    words: Vec<String>,
}

/// Whether `word` is in `list`, where a word between stars may be part of a longer one.
fn is_listed(word: &str, list: &str) -> bool {
    list.split(' ').any(|own| if own.starts_with('*') { word.contains(own.trim_matches('*')) } else { own == word })
}

impl Column {
    pub fn new(position: usize, heading: &str, unit: Option<Unit>, holds: Holds) -> Self {
        Self { position, heading: heading.to_owned(), unit, holds, words: words(heading) }
    }

    /// Whether its heading has one of the words in `list`.
    pub fn says(&self, list: &str) -> bool {
        self.words.iter().any(|word| is_listed(word, list))
    }

    pub fn measures(&self, quantity: Quantity) -> bool {
        self.unit.is_some_and(|unit| unit.quantity == quantity)
    }

    /// Whether it has a unit of power or of energy.
    pub fn is_electric(&self) -> bool {
        self.measures(Quantity::Power) || self.measures(Quantity::Energy)
    }

    /// Its heading without its unit.
    pub fn name(&self) -> &str {
        Unit::in_heading(&self.heading).map_or(&self.heading, |found| found.1)
    }

    pub fn role(&self) -> Role {
        if self.says(PRICE) || (!self.words.is_empty() && self.heading.contains(['€', '$', '£'])) {
            Role::Price
        } else if self.says(LOAD) && !self.says("base response") {
            Role::Load
        } else if self.is_outlook() {
            Role::Outlook
        } else {
            Role::Plain
        }
    }

    pub fn is_outlook(&self) -> bool {
        self.says(FORECAST) || self.says(CAPACITY)
    }

    pub fn is_forecast(&self) -> bool {
        self.says(FORECAST)
    }

    pub fn is_actual(&self) -> bool {
        self.says(ACTUAL)
    }

    /// What it is about, so that a forecast and its actual come to the same.
    pub fn subject(&self) -> (Vec<&str>, String) {
        let is_aside = |word: &&str| [FORECAST, CAPACITY, ACTUAL, FILLER].iter().any(|list| is_listed(word, list));
        let digits = self.heading.chars().filter(char::is_ascii_digit).collect();
        (self.words.iter().map(String::as_str).filter(|word| !is_aside(word)).collect(), digits)
    }

    pub fn is_total(&self) -> bool {
        let simple = fpamm_tables::simplified(&self.heading);
        ["total", "sum"].iter().any(|word| simple.starts_with(word)) || self.says("gesamt")
    }

    /// Whether it names the end of something. AEMO's `SETTLEMENTDATE` does, though it does not say so.
    pub fn is_end(&self) -> bool {
        (self.says(END) && !self.says("start from von")) || (self.says("settlementdate") && self.holds == Holds::Time)
    }

    /// Whether it holds how long something lasts.
    pub fn is_length(&self) -> bool {
        self.says(LENGTH)
    }

    /// Whether a column of dates and a column of times of day are about the same event.
    pub fn goes_with(&self, other: &Self) -> bool {
        let event = |column: &'_ Self| {
            let mut name = column.words.concat();
            for part in ["ofday", "date", "time", "day", "datum", "uhrzeit", "zeit", "hour"] {
                name = name.replace(part, "");
            }
            name
        };
        event(self) == event(other)
    }
}

/// Each of the table's columns.
pub(crate) fn survey(table: &Table) -> Result<Vec<Column>, Problem> {
    const KINDS: [Holds; 5] = [Holds::Text, Holds::Number, Holds::Clock, Holds::Date, Holds::Time];
    let width = table.columns().len();
    let (mut sample, mut counts) = (table.afresh()?, vec![[0_usize; KINDS.len()]; width]);
    for _ in 0..SAMPLED_ROWS.min(2 + 200_000 / width.max(1)) {
        let Ok(Some(row)) = sample.next_row() else { break };
        for (position, counts) in counts.iter_mut().enumerate() {
            let holds = row.holds(position);
            KINDS.iter().position(|&kind| kind == holds).into_iter().for_each(|kind| counts[kind] += 1);
        }
    }
    let column = |(position, [texts, numbers, clocks, dates, times]): (usize, [usize; 5])| {
        let holds = match () {
            () if times > 0 && dates + times > numbers => Holds::Time,
            () if dates > numbers => Holds::Date,
            () if clocks > numbers => Holds::Clock,
            () if numbers > 0 => Holds::Number,
            () if texts > 0 => Holds::Text,
            () => Holds::Nothing,
        };
        Column::new(position, &table.columns()[position], table.unit(position), holds)
    };
    Ok(counts.into_iter().enumerate().map(column).collect())
}

/// The columns as the first release saw them: it made nothing of a heading but its unit.
pub(crate) fn survey_v1(table: &Table) -> Result<Vec<Column>, Problem> {
    let column = |(position, heading): (usize, &String)| {
        let unit = Unit::in_heading_v1(heading).map(|found| found.0);
        Column { position, heading: heading.clone(), unit, holds: Holds::Text, words: Vec::new() }
    };
    let (mut sample, mut columns) = (table.afresh()?, Vec::from_iter(table.columns().iter().enumerate().map(column)));
    for _ in 0..1000 {
        let Ok(Some(row)) = sample.next_row() else { break };
        let is_figure = |first: char| first.is_ascii_digit() || "+-.,".contains(first);
        let with_figure = columns.iter_mut().filter(|column| row.text(column.position).starts_with(is_figure));
        with_figure.for_each(|column| column.holds = Holds::Number);
    }
    Ok(columns)
}

/// "`a`, `b` and 3 more".
pub(crate) fn listed<'a>(columns: impl IntoIterator<Item = &'a Column>) -> String {
    const MOST: usize = 8;
    let headings: Vec<String> = columns.into_iter().map(|column| format!("`{}`", column.heading)).collect();
    let more = if headings.len() > MOST { format!(" and {} more", headings.len() - MOST) } else { String::new() };
    headings[..headings.len().min(MOST)].join(", ") + &more
}

//! A scenario for a table of charging stays, or of other requests.

use fpamm_tables::{Holds, Problem, Quantity, Table, Zone, simplified};
use toml::Value;

use super::{Choice, Sketch, rounded};
use crate::input::column::{Column, Role};
use crate::scenario::Requests;
use crate::{Error, Scenario};

const SAMPLED_ROWS: usize = 2000;
const SLOT_MINUTES: i64 = 15;
const LEAVES: [&str; 2] = [
    "depart departure left leaves *disconnect* *unplug* plugout out",
    "end ended stop stopped until to bis ende *finish*",
];
const CHARGERS_KW: [f64; 6] = [7.4, 11.0, 22.0, 50.0, 150.0, 350.0];

/// The first of `columns` that has a word of the earliest list that any has.
fn best<'a>(columns: &[&'a Column], lists: &[&str]) -> Option<&'a Column> {
    lists.iter().find_map(|list| columns.iter().find(|own| own.says(list))).copied()
}

/// Those that are about what happened, and not about what was asked for or when a record was edited.
fn facts(columns: &[Column]) -> impl Iterator<Item = &Column> {
    columns.iter().filter(|own| !own.says("*request* inputs modified *update* created stated"))
}

fn events(columns: &[Column]) -> (Option<&Column>, Option<&Column>) {
    let holding =
        |kinds: &[Holds]| Vec::from_iter(facts(columns).filter(|own| kinds.contains(&own.holds) && !own.is_length()));
    let (whole, clocks) = (holding(&[Holds::Time, Holds::Date]), holding(&[Holds::Clock]));
    let mut times = if whole.len() < 2 && !clocks.is_empty() { clocks } else { whole };
    let departure = best(&times, &LEAVES);
    times.retain(|own| departure.is_none_or(|departure| departure.position != own.position));
    (
        best(&times, &["arrival arrived *connect* *plug*", "start started began begin from"])
            .or(times.first().copied()),
        departure,
    )
}

fn length(columns: &[Column]) -> Option<&Column> {
    let lengths = Vec::from_iter(columns.iter().filter(|own| own.is_length() || own.says("connected parking")));
    let lengths = Vec::from_iter(lengths.into_iter().filter(|own| matches!(own.holds, Holds::Number | Holds::Clock)));
    best(&lengths, &["total connected plugin parking session"]).or(lengths.first().copied())
}

/// Whether its rows are requests. In a series, a row's end is where another begins.
pub(super) fn fits(table: &Table, columns: &[Column]) -> Result<bool, Problem> {
    if ["earliest", "arrival"].iter().any(|name| matches!(table.find(name), Ok(Some(_)))) {
        return Ok(true);
    }
    let is_energy =
        |own: &Column| own.measures(Quantity::Energy) || own.says("*energ* *kwh* wh meter value consumption volume");
    let (arrival, departure) = match events(columns) {
        _ if !columns.iter().any(is_energy) => return Ok(false),
        (Some(arrival), Some(departure)) if departure.says(&LEAVES.join(" ")) => (arrival, departure),
        (arrival, _) => return Ok(arrival.is_some() && length(columns).is_some()),
    };
    let (mut rows, mut begins, mut ends) = (table.afresh()?, Vec::new(), Vec::new());
    while let Some(row) = rows.next_row()?.filter(|_| ends.len() < SAMPLED_ROWS) {
        let stamp = |own: &Column| {
            let clock =
                columns.get(own.position + 1).filter(|next| next.holds == Holds::Clock && own.holds == Holds::Date);
            [row.text(own.position), clock.map_or("", |clock| row.text(clock.position))].concat()
        };
        begins.push(stamp(arrival));
        ends.push(stamp(departure));
    }
    let follows =
        |nth: &usize| begins[*nth] == ends[nth - 1] || begins[nth - 1] == ends[*nth] || ends[nth - 1] == ends[*nth];
    Ok(2 * (1..ends.len()).filter(follows).count() < ends.len().max(2) - 1)
}

pub(super) fn guess(sketch: &mut Sketch, table: &Table, columns: &[Column]) -> Result<(), Error> {
    sketch.guess("", "slot_minutes", SLOT_MINUTES, "a quarter of an hour is fine enough for charging.");
    sketch.guess("", "supply_kw", 1e6, "");
    sketch.guess("requests", "file", table.name(), "");
    let (mut rows, mut cells) = (table.afresh()?, vec![Vec::new(); columns.len()]);
    while let Some(row) = rows.next_row()?.filter(|_| cells[0].len() * columns.len() < 500_000) {
        let cell = |at: usize| if row.is_missing(at) { String::new() } else { row.text(at).to_owned() };
        cells.iter_mut().enumerate().for_each(|(at, cells)| cells.push(cell(at)));
    }
    let zones = columns.iter().filter(|own| own.says("timezone zone tz"));
    if let Some(zone) = zones.filter_map(|own| cells[own.position].first()).find(|name| Zone::named(name).is_some()) {
        sketch.guess("", "time_zone", zone.as_str(), "the file names this zone.");
    }
    if table.find("earliest")?.is_none() {
        name_columns(sketch, columns, &cells);
    }
    let has_power = sketch.lines.iter().any(|line| line.key.starts_with("power"))
        || ["power_kw", "power_mw", "power_w"].iter().any(|name| matches!(table.find(name), Ok(Some(_))));
    if !has_power {
        sketch.guess("requests.defaults", "power_kw", 1e3, "");
    }
    let why = "some rows cannot be read. A run counts them, and says why.";
    let skipping = Choice { key: "skip_bad_rows", values: vec![true.into()], why, is_last_resort: true };
    let choices = Vec::from_iter(Choice::of_format().into_iter().chain([skipping]));
    let mut scenario = sketch.settle(&choices)?;
    if scenario.members().is_empty() {
        return Err(Error::Input(
            scenario.skipped().iter().cloned().chain([table.problem("it has no row to use")]).collect(),
        ));
    } else if !has_power {
        let why = "the file gives no charger's power. This is the least usual one that suits 19 stays in 20.";
        sketch.stand_in("requests.defaults", "power_kw", charger_kw(&scenario), why);
        scenario = sketch.load()?;
    }
    let (peak_kw, largest_kw) = peak_and_largest_kw(&scenario);
    let why = format!(
        "the file does not give the connection's size. With no limit, the peak would be {} kW.",
        rounded(peak_kw)
    );
    sketch.stand_in("", "supply_kw", rounded(peak_kw / 2.0).max(largest_kw.ceil()), why);
    if !sketch.has("time_zone") && scenario.time(0).is_some() {
        sketch.stand_in("", "time_zone", "UTC", "the file names no zone. Give the site's, such as \"Europe/Oslo\".");
    }
    Ok(())
}

fn name_columns(sketch: &mut Sketch, columns: &[Column], cells: &[Vec<String>]) {
    let mut name = |key: &'static str, column: &Column, why: &str| {
        sketch.guess("requests.columns", key, column.heading.as_str(), why)
    };
    let median = |column: &Column| {
        let mut figures: Vec<f64> =
            cells[column.position].iter().filter_map(|cell| cell.replace(',', ".").parse().ok()).collect();
        figures.sort_by(f64::total_cmp);
        figures.get(figures.len() / 2).copied().unwrap_or(0.0)
    };
    let (arrival, departure) = events(columns);
    arrival.into_iter().for_each(|own| name("arrival", own, "when a car is plugged in."));
    match (departure, length(columns)) {
        (Some(departure), _) => name("departure", departure, "when it leaves."),
        (None, Some(length)) if length.holds == Holds::Clock || length.unit.is_some() => {
            name("duration", length, "how long it stays.")
        }
        (None, Some(length)) => {
            let units = [(30.0, "duration_hours"), (1500.0, "duration_minutes")];
            let key = units.into_iter().find(|unit| median(length) < unit.0).map_or("duration_seconds", |unit| unit.1);
            name(key, length, "how long it stays, in the unit that the figures suggest.");
        }
        (None, None) => {}
    }
    let figures = Vec::from_iter(facts(columns).filter(|own| own.holds == Holds::Number));
    let is_energy = |own: &&Column| own.measures(Quantity::Energy) || simplified(&own.heading).contains("kwh");
    let unit = |own: &Column, most_kwh: f64| match own.unit.map(|unit| unit.symbol) {
        Some("MWh") => 2,
        Some("Wh") => 0,
        _ => usize::from(is_energy(&own) || median(own) < most_kwh),
    };
    let readings = Vec::from_iter(figures.iter().copied().filter(|own| own.says("meter reading value *zähler*")));
    let is_reading =
        |own: &&Column| own.says("start stop end") && readings.iter().any(|other| other.position == own.position);
    let energies = Vec::from_iter(
        figures
            .iter()
            .copied()
            .filter(|own| !is_reading(own) && (is_energy(own) || own.says("*energ* consumption volume"))),
    );
    let energies = Vec::from_iter(energies.into_iter().filter(|own| own.role() != Role::Price));
    if let Some(energy) = best(&energies, &["delivered total charged"]).or(energies.first().copied()) {
        name(["energy_wh", "energy_kwh", "energy_mwh"][unit(energy, 500.0)], energy, "the energy that it wants.");
    } else if let Some((start, stop)) = best(&readings, &["start"]).zip(best(&readings, &["stop end"])) {
        name(["meter_start_wh", "meter_start_kwh", "meter_start"][unit(start, 0.0)], start, "the meter as it arrives.");
        name(["meter_stop_wh", "meter_stop_kwh", "meter_stop"][unit(stop, 0.0)], stop, "the meter as it leaves.");
    }
    let is_filled = |own: &&Column| {
        cells[own.position].iter().all(|cell| cell.parse::<f64>().map_or(!cell.is_empty(), |figure| figure > 0.0))
    };
    if let Some(power) = figures.iter().copied().filter(is_filled).find(|own| own.measures(Quantity::Power)) {
        let keys = [("W", "power_w"), ("MW", "power_mw")];
        name(
            keys.into_iter()
                .find(|key| power.unit.is_some_and(|unit| unit.symbol == key.0))
                .map_or("power_kw", |key| key.1),
            power,
            "its greatest power.",
        );
    }
    let labels = Vec::from_iter(
        facts(columns).filter(|own| matches!(own.holds, Holds::Text | Holds::Number) && own.unit.is_none()),
    );
    let labels = Vec::from_iter(labels.into_iter().filter(|own| !own.says("type postal zip code status class")));
    let driver =
        best(&labels, &["account", "user userid driver customer member", "tag idtag card rfid token vehicle car"]);
    let charger = best(&labels, &["station charger chargepoint evse cpid point box", "space connector port"]);
    let has_gaps = driver.is_none_or(|own| cells[own.position].iter().any(String::is_empty));
    let names = Vec::from_iter(
        driver.into_iter().chain(charger.filter(|_| has_gaps)).map(|own| Value::from(own.heading.as_str())),
    );
    match (&names[..], driver) {
        ([], _) => sketch.stand_in(
            "requests.defaults",
            "account",
            "all",
            "no column says whose a stay is. Name one in `columns.account`.",
        ),
        ([only], None) => sketch.stand_in(
            "requests.columns",
            "account",
            only.clone(),
            "no column names the driver, so each charger is an account.",
        ),
        ([only], _) => sketch.guess("requests.columns", "account", only.clone(), "whose stay it is."),
        _ => sketch.guess("requests.columns", "account", names, "whose stay it is, or else the charger's."),
    }
}

fn requests(scenario: &Scenario) -> &[fpamm_core::Request] {
    if let Requests::Listed(list) = &scenario.requests { &list.requests } else { &[] }
}

fn charger_kw(scenario: &Scenario) -> f64 {
    let stays = requests(scenario).iter().filter(|stay| stay.starts().len() > 1);
    let hours = |slots: usize| (slots + 1) as f64 * SLOT_MINUTES as f64 / 60.0;
    let mut means_kw: Vec<f64> =
        stays.filter_map(|stay| Some(1e3 * stay.energy_mwh()? / hours(stay.starts().len()))).collect();
    means_kw.sort_by(f64::total_cmp);
    let needed_kw = means_kw.get(means_kw.len() * 19 / 20).copied().unwrap_or(0.0);
    CHARGERS_KW.into_iter().find(|&power_kw| power_kw >= needed_kw).unwrap_or(needed_kw.ceil())
}

/// The peak if each request were served at once, and the largest request.
fn peak_and_largest_kw(scenario: &Scenario) -> (f64, f64) {
    let mut changes = Vec::new();
    for request in requests(scenario) {
        let hours = scenario.settings().slot_hours;
        let (first, slots) =
            (request.starts().start, (request.reachable_mwh(hours) / request.power_mw() / hours).ceil());
        changes.extend([(first, request.power_mw()), (first + slots as usize, -request.power_mw())]);
    }
    changes.sort_by(|left, right| left.0.cmp(&right.0).then(left.1.total_cmp(&right.1)));
    let (_, peak_mw) =
        changes.iter().fold((0.0, 0.0), |(now, peak), change| (now + change.1, f64::max(peak, now + change.1)));
    (1e3 * peak_mw, 1e3 * changes.iter().map(|change| change.1).fold(0.0, f64::max))
}

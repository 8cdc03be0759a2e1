//! A scenario for a series of load or of generation.

use fpamm_tables::{Holds, Table};
use toml::Value;

use super::{Choice, Sketch, rounded};
use crate::input::column::{Column, Role};
use crate::input::series::SeriesTable;
use crate::input::series::key::KEY_COLUMNS;
use crate::input::table_spec::TableSpec;
use crate::scenario::Requests;
use crate::world::series::Series;
use crate::{Error, Problems, Scenario};

const GENERATION: &str = "p pv gas coal nuclear yield supply aggregated *solar* *wind* *hydro* *biomass* *generat* \
                          *produc* *produk* *photovolt* *erzeug* *kraft*";
/// One for each set of rules by which clocks change.
const ZONES: [&str; 6] =
    ["Europe/Berlin", "Europe/London", "Europe/Athens", "America/Chicago", "Australia/Sydney", "Pacific/Auckland"];

/// The column that is the sum of the others in the first row, if one is.
fn total<'a>(table: &Table, values: &[&'a Column]) -> Option<&'a Column> {
    let mut rows = table.afresh().ok()?;
    let row = rows.next_row().ok()??;
    let figures: Vec<f64> = values.iter().map(|own| row.number(own.position).ok().flatten()).collect::<Option<_>>()?;
    let sum: f64 = figures.iter().sum();
    let is_total = |figure: &f64| values.len() > 2 && *figure > 0.0 && (2.0 * figure - sum).abs() < 1e-4 * sum;
    figures.iter().rposition(is_total).map(|nth| values[nth])
}

pub(super) fn guess(sketch: &mut Sketch, table: &Table, columns: &[Column]) -> Result<(), Error> {
    let mut opened = SeriesTable::open(&TableSpec::default(), &sketch.source, KEY_COLUMNS)?;
    let all: Vec<Column> = opened.values().cloned().collect();
    if all.iter().all(|own| own.role() == Role::Price) {
        return Err(table.problem("it holds only prices, and a scenario needs load, generation or stays").into());
    }
    let measured = || all.iter().filter(|own| own.role() != Role::Price && !own.is_outlook());
    let load = measured().find(|own| own.role() == Role::Load);
    let makes = |own: &Column| own.role() != Role::Load && own.says(GENERATION);
    let is_load_first = load.is_some_and(|load| measured().next().is_some_and(|first| first.position == load.position));
    let is_long_supply =
        columns.iter().any(|own| own.holds == Holds::Text && own.says("production source type fuel")) && all.len() > 1;
    let is_supply = !is_load_first && (all.iter().any(makes) || is_long_supply);
    opened.keep_the_sources(&mut Problems::default());
    let has_units = opened.values().any(Column::is_electric);
    let kept = Vec::from_iter(opened.values().filter(|own| own.is_electric() || !has_units));
    let total = total(table, &kept).or(kept.iter().copied().find(|own| own.is_total()));
    let picked: Vec<&Column> = match (is_supply, total) {
        (true, None) if !has_units && kept.iter().any(|own| makes(own)) => {
            kept.into_iter().filter(|own| makes(own)).collect()
        }
        (true, None) => kept,
        (true, Some(total)) => vec![total],
        (false, _) => load.or(total).or(measured().next()).or(all.first()).into_iter().collect(),
    };
    sketch.table = if is_supply { "supply" } else { "demand.profile" };
    sketch.guess(sketch.table, "file", table.name(), if is_supply { "this is generation." } else { "this is load." });
    let mut why =
        if picked.len() > 1 { "the columns that are added up." } else { "the column that is read." }.to_owned();
    why.extend(picked.iter().any(|own| own.unit.is_none()).then_some(" With no unit in the file, it is taken as MW."));
    sketch.guess(sketch.table, "use", Vec::from_iter(picked.iter().map(|own| own.heading.as_str())), why);
    sketch.guess("demand", "accounts_per_bus", 10, "the load is split among ten accounts, to show who goes without.");
    if is_supply {
        sketch.guess("demand", "power_mw", 1.0, "");
    } else {
        sketch.guess("", "supply_mw", 1.0, "");
    }
    // With no intervals, the file need not yet cover any.
    let choices = choices(table, columns, is_supply);
    sketch.guess("", "intervals", 0, "");
    let scenario = sketch.settle(&choices)?;
    sketch.lines.retain(|line| line.key != "intervals");
    let Some(series) = series_of(&scenario) else {
        return Err(table.problem("it has no row to use").into());
    };
    if series.step_seconds != scenario.slot_seconds() && series.step_seconds >= 60 {
        sketch.guess("", "slot_minutes", (series.step_seconds / 60).min(60), "a slot for each row, up to an hour.");
    }
    if let Some((start, first)) = scenario.clock.start.zip(series.first_second()).filter(|own| own.1 > 0) {
        sketch.guess("", "start", scenario.clock.zone.format(start + first), "the first row's time.");
    }
    let scenario = sketch.settle(&choices)?;
    let mean_mw = rounded(series_of(&scenario).map_or(0.0, Series::mean_total_mw));
    if is_supply {
        sketch.stand_in("demand", "power_mw", mean_mw, "the file gives no demand. This is the mean supply.");
    } else {
        sketch.stand_in(
            "",
            "supply_mw",
            mean_mw,
            "the file gives no supply, or size of connection. This is the mean load.",
        );
    }
    Ok(())
}

fn series_of(scenario: &Scenario) -> Option<&Series> {
    let profile = if let Requests::Made(demand) = &scenario.requests { demand.profile.as_ref() } else { None };
    profile.or(scenario.supply.series.first())
}

fn choices(table: &Table, columns: &[Column], is_supply: bool) -> Vec<Choice> {
    let mut zones = ZONES;
    // Only Britain numbers its settlement periods so.
    zones.rotate_left(usize::from(columns.iter().any(|own| own.says("settlement"))));
    let mut rows = table.afresh().ok();
    let row = rows.as_mut().and_then(|rows| rows.next_row().ok()?);
    let condition = |own: &Column| {
        Some(Value::from(toml::Table::from_iter([(own.heading.clone(), row?.text(own.position).into())])))
    };
    let conditions = columns.iter().filter(|own| own.holds == Holds::Text).take(8).filter_map(condition).collect();
    let mut choices = Choice::of_format();
    choices.extend([
        Choice { values: conditions, ..Choice::new("where", &[], "the file holds several series. This is the first.") },
        Choice::new("times_mark", &["end"], "the rows run up to a midnight, so each time ends its row."),
        Choice::new("time_zone", &zones, "the clocks change in the file as they do here, but also elsewhere."),
        Choice::new("fill", &[if is_supply { "zero" } else { "previous" }], "some values are missing or negative."),
    ]);
    choices
}

//! The operator's view in Prometheus's text format.

use serde_json::Value;

/// Each gauge's name, its list and key in the view, and what it means.
const GAUGES: [(&str, &str, &str, &str); 13] = [
    ("limit_kw", "", "limit_kw", "The limit in force on the connection"),
    ("meter_silent", "", "meter_silent", "1 if the building's meter is silent"),
    ("disk_fault", "", "disk_fault", "1 if the ledger cannot be written"),
    ("phase_limit_amps", "phases", "limit_amps", "The limit in force"),
    ("phase_building_amps", "phases", "building_amps", "What is allowed for the building"),
    ("phase_held_amps", "phases", "held_amps", "The limits that chargers could be obeying"),
    ("phase_drawn_amps", "phases", "drawn_amps", "What chargers draw"),
    ("charger_connected", "chargers", "connected", "1 if it is connected"),
    ("charger_flags", "chargers", "flags", "How many things are wrong with it"),
    ("charger_limit_amps", "chargers", "limit_amps", "Its limit"),
    ("charger_power_kw", "chargers", "power_kw", "What it draws"),
    ("account_energy_kwh", "accounts", "energy_kwh", "All that it has got"),
    ("account_ratio", "accounts", "ratio", "The estimated share of what it wanted that it got"),
];

fn labels(item: &Value, list: &str) -> String {
    let keys: &[&str] = match list {
        "phases" => &["phase"],
        "chargers" => &["charger", "connector"],
        "accounts" => &["account"],
        _ => return String::new(),
    };
    let label = |key: &&str| {
        let text = item[key].as_str().map_or_else(|| item[key].to_string(), str::to_owned);
        format!("{key}=\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
    };
    format!("{{{}}}", Vec::from_iter(keys.iter().map(label)).join(","))
}

pub(super) fn text(status: &Value) -> String {
    let mut text = String::new();
    for (name, list, key, meaning) in GAUGES {
        text += &format!("# HELP fpamm_{name} {meaning}\n# TYPE fpamm_{name} gauge\n");
        for item in status[list].as_array().map_or(std::slice::from_ref(status), Vec::as_slice) {
            let figure = match &item[key] {
                Value::Number(number) => number.as_f64().unwrap_or_default(),
                Value::Array(items) => items.len() as f64,
                other => f64::from(!matches!(other, Value::Null | Value::Bool(false))),
            };
            text += &format!("fpamm_{name}{} {figure}\n", labels(item, list));
        }
    }
    text
}

//! A network of our own with every kind of element, against the flows that pandapower 3 gives for it.

use fpamm_grid::Network;
use serde_json::{Value, json};

use crate::assert_near;

const NETWORK: &str = include_str!("every-element.json");
const FLOWS: &str = include_str!("every-element.flows.csv");

fn with_table(name: &str, columns: Value, row: Value) -> String {
    let mut network: Value = serde_json::from_str(NETWORK).unwrap();
    network["_object"][name] =
        json!({ "_object": json!({ "columns": columns, "index": [4], "data": [row] }).to_string() });
    network.to_string()
}

#[test]
fn flows_match_pandapower_s() {
    let network = Network::from_bytes(NETWORK.as_bytes()).unwrap();
    let flows_mw = network.power_flow().unwrap().flows_mw;
    for (name, expected) in FLOWS.lines().skip(1).filter_map(|line| line.split_once(',')) {
        let position = (0..flows_mw.len()).find(|&position| network.branch_name(position) == name).unwrap();
        assert_near(&[flows_mw[position]], &[expected.parse().unwrap()]);
    }
}

#[test]
fn ratings_come_from_current_and_rated_power() {
    let network = Network::from_bytes(NETWORK.as_bytes()).unwrap();
    let rating = |name: &str| {
        network.branches().iter().find(|branch| branch.name.as_deref() == Some(name)).unwrap().rating_mw.unwrap()
    };
    assert_near(&[rating("line0"), rating("trafo0")], &[2.0 * 0.4 * 20.0 * 3.0_f64.sqrt(), 40.0]);
}

#[test]
fn an_element_that_we_do_not_model_is_named_unless_it_is_out_of_service() {
    let dc_line = |in_service: bool| {
        with_table("dcline", json!(["from_bus", "to_bus", "p_mw", "in_service"]), json!([0, 1, 5.0, in_service]))
    };
    assert!(Network::from_bytes(dc_line(true).as_bytes()).unwrap_err().to_string().contains("dcline 4"));
    assert!(Network::from_bytes(dc_line(false).as_bytes()).is_ok());
}

#[test]
fn a_damaged_file_says_what_is_wrong() {
    let stray = with_table("load", json!(["bus", "p_mw"]), json!([99, 1.0]));
    for (text, expected) in [(&NETWORK[..500], "cut off"), (&stray, "load 4"), ("{}", "no `bus` table")] {
        assert!(Network::from_bytes(text.as_bytes()).unwrap_err().to_string().contains(expected), "{expected}");
    }
}

#[test]
fn every_saved_form_gives_the_same_network() {
    let utf16: Vec<u8> = format!("\u{feff}{NETWORK}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [utf16, format!("\u{feff}{}", NETWORK.replace('\n', "\r\n")).into_bytes()] {
        assert_eq!(Network::from_bytes(&bytes), Network::from_bytes(NETWORK.as_bytes()));
    }
}

#[test]
fn a_battery_becomes_a_store_or_says_what_it_lacks() {
    let columns = json!(["bus", "p_mw", "max_e_mwh", "min_e_mwh", "soc_percent", "max_p_mw", "min_p_mw", "sn_mva"]);
    let bus = Network::from_bytes(NETWORK.as_bytes()).unwrap().buses()[1].number.0;
    let store = |row: Value| {
        Network::from_bytes(with_table("storage", columns.clone(), row).as_bytes()).unwrap().stores()[0].clone()
    };
    let own = store(json!([bus, 0.1, 10, 2, 40, 3, -2, 5])).unwrap();
    assert_eq!(
        (&*own.name, own.bus.0, own.power_mw, own.energy_mwh, own.initial_share),
        ("storage4", 1, 2.0, 8.0, 0.25)
    );
    assert_eq!(store(json!([bus, -0.5, 10, 0, null, null, null, null])).unwrap().power_mw, 0.5);
    assert!(store(json!([bus, 1, null, 0, null, null, null, null])).unwrap_err().contains("`max_e_mwh`"));
}

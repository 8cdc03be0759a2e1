//! Case files as people write them.

use fpamm_grid::Network;

use crate::assert_near;

const CASE: &str = "function mpc = pair
% Two buses, café.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3 0 0 0 0 1 1 0 10 1 1.1 0.9;
    7 1 40 0 2 0 1 1 0 10 1 1.1 0.9;
];
mpc.gen = [1 0 0 0 0 1 100 1 80 0];
mpc.branch = [
    1 7 0 0.1 0 30 0 0 0 0 1 -360 360;
    1 7 0 0.1 0 0 0 0 2 0 1 -360 360;
];
";

fn read(text: &str) -> Result<Network, String> {
    Network::from_bytes(text.as_bytes()).map_err(|error| error.to_string())
}

fn load_mw(statements: &str) -> f64 {
    read(&format!("{CASE}{statements}")).unwrap().buses()[1].load_mw
}

#[test]
fn taps_shunts_and_ratings_are_read_as_matpower_does() {
    let network = read(CASE).unwrap();
    assert_near(&network.power_flow().unwrap().flows_mw, &[28.0, 14.0]);
    assert_eq!([0, 1].map(|branch| network.branches()[branch].rating_mw), [Some(30.0), None]);
}

#[test]
fn every_saved_form_gives_the_same_network() {
    let utf16: Vec<u8> = format!("\u{feff}{CASE}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let texts = [
        CASE.replace('\n', "\r\n"),
        CASE.replace('\n', "\r"),
        format!("\u{feff}{CASE}"),
        CASE.replace("0.9;", "0.9 % no semicolon"),
        CASE.replace("7 1 40 0", "7, 1, 4e1, ...\n 0"),
        CASE.replace("40", "120/3").replace("0.1 0 30", "(0.3 - 0.2)*0+0.1 0 sqrt(900)"),
        CASE.replace("mpc", "net"),
        CASE.replace("mpc.gen =", "%{\nmpc.bus = [];\n%}\nmpc.gen ="),
    ];
    let legacy: Vec<u8> = CASE.chars().map(|letter| letter as u8).collect();
    for bytes in texts.map(String::into_bytes).into_iter().chain([utf16, legacy]) {
        assert_eq!(Network::from_bytes(&bytes).ok(), read(CASE).ok(), "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn statements_after_the_tables_take_effect() {
    assert_eq!(load_mw("define_constants;\nmpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;"), 0.04);
    assert_eq!(
        load_mw("[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD] = idx_bus;\nmpc.bus(end, PD) = -mpc.baseMVA^0.5;"),
        -10.0
    );
    assert_eq!(load_mw("fixed = 0;\nif fixed\n mpc.bus(2, 3) = 1;\nelse\n mpc.bus(2, 3) = 2;\nend"), 2.0);
}

#[test]
fn a_fault_names_its_line_and_is_never_skipped() {
    let faults = [
        (format!("{CASE}mpc.bus(:, 3) = mystery(mpc);"), "line 14"),
        (format!("{CASE}for k = 1:2\n mpc.bus(k, 3) = 0;\nend"), "line 15"),
        (CASE.replace("1 7 0 0.1 0 30", "1 8 0 0.1 0 30"), "line 11"),
        (CASE.replace("7 1 40 0 2", "7 1 40"), "line 7"),
        (CASE.replace("7 1 40", "7 1 NaN"), "line 7"),
        (CASE[..CASE.len() - 20].to_owned(), "cut off"),
        (format!("{CASE}x = {}1{};mpc.bus(1, 3) = x;", "(".repeat(50_000), ")".repeat(50_000)), "line 14"),
        (format!("{CASE}mpc.bus(4000000000, 3) = 1;"), "line 14"),
    ];
    for (text, expected) in faults {
        let message = read(&text).unwrap_err();
        assert!(message.contains(expected), "`{message}` lacks `{expected}`");
    }
}

//! Files that hold a network in a form that is not read, and how to convert each.

/// Why a file cannot be read, if it is of a known kind.
pub(super) fn cause(bytes: &[u8], text: &str) -> Option<&'static str> {
    let start: String = text.trim_start().chars().take(4000).collect();
    Some(match bytes {
        _ if bytes.starts_with(b"MATLAB 5.0") || bytes.starts_with(b"MATLAB 7.3") => {
            "it is a MATLAB .mat file. In MATPOWER, convert it with savecase('case.m', loadcase('case.mat'))"
        }
        [b'P', b'K', 3, 4, ..] => {
            "it is a workbook or a zip archive. Unpack it, or if pandapower wrote it, convert it with \
             pandapower.to_json(pandapower.from_excel('net.xlsx'), 'net.json')"
        }
        [0x80, 2..=5, ..] => {
            "it is a Python pickle. Convert it with pandapower.to_json(pandapower.from_pickle('net.p'), 'net.json')"
        }
        _ if is_old_pandapower(&start, text) => {
            "it is a pandapower file of version 1. Convert it with \
             pandapower.to_json(pandapower.from_json('old.json'), 'net.json'), in pandapower 2"
        }
        _ if is_psse(&start) => "it is a PSS/E file. In MATPOWER, convert it with psse2mpc('case.raw', 'case.m')",
        _ => return None,
    })
}

/// Version 1 wrote its tables at the top, and gave power in kW.
fn is_old_pandapower(start: &str, text: &str) -> bool {
    let has_old_units = || ["p_kw", "sn_kva"].iter().any(|column| text.contains(column));
    start.starts_with('{') && has_old_units() && !text.contains("p_mw") && text.contains("bus")
}

/// A raw file begins with a 0 or a 1, the base in MVA and its version, and a later one with a comment.
fn is_psse(start: &str) -> bool {
    let first = start.lines().next().unwrap_or_default();
    let fields: Vec<&str> = first.split([',', ' ', '\t']).filter(|field| !field.is_empty()).collect();
    let is_header = matches!(fields[..], ["0" | "1", base, ..] if base.parse::<f64>().is_ok_and(|base| base >= 1.0));
    let is_marked = first.contains("PSS") || start.lines().nth(3).is_some_and(|bus| bus.contains(['\'', '"']));
    first.starts_with("@!") || (is_header && is_marked) || (start.starts_with('{') && start.contains("\"caseid\""))
}

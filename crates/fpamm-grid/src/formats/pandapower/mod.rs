//! pandapower's JSON files, in the models of its `rundcpp` and `runpp`.

mod builder;
mod frames;
mod storage;
mod transformers;
mod units;

use fpamm_core::Rules;

use self::builder::Builder;
use self::frames::Element;
use crate::{Error, Network};

/// Elements that move active power in ways that the DC model here does not have.
const NOT_MODELLED: [&str; 9] =
    ["dcline", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc", "load_dc", "source_dc"];

pub(crate) fn read(text: &str, rules: Rules) -> Result<Network, Error> {
    let tables = frames::tables(text).map_err(|fault| vec![fault])?;
    let hertz = tables.get("f_hz").and_then(|hertz| hertz.get("_object").unwrap_or(hertz).as_f64()).unwrap_or(50.0);
    let mut builder = Builder { is_v1: rules == Rules::V1, tables, hertz, ..Builder::default() };
    builder.each(&["bus"], Builder::bus);
    if builder.faults.is_empty() {
        builder.each(&["switch"], Builder::switch);
        builder.each(&["line", "trafo"], Builder::branch);
        builder.each(&["trafo3w"], Builder::three_windings);
        builder.each(&["impedance"], Builder::branch);
        builder.each(&["poly_cost", "pwl_cost"], Builder::cost);
        builder.each(&["load", "storage", "motor", "ward", "xward", "shunt"], Builder::load);
        builder.each(&["ext_grid", "gen", "sgen"], Builder::generator);
    }
    let refuse = |_: &mut Builder, element: Element<'_>| {
        if element.in_service() { Err(element.fault("it would change the flows, and is not modelled")) } else { Ok(()) }
    };
    builder.each(&NOT_MODELLED, refuse);
    if !builder.faults.is_empty() {
        return Err(builder.faults.into());
    }
    builder.each(&["asymmetric_load", "asymmetric_sgen"], Builder::by_phase);
    builder.each(&["svc", "ssc"], refuse);
    builder.branches.append(&mut builder.switches);
    let mut network = Network::new(builder.buses, builder.generators, builder.branches)?;
    network.beyond_ac.append(&mut builder.faults);
    network.ac_caveats = builder.ac_caveats.into_iter().map(str::to_owned).collect();
    network.stores = builder.stores;
    Ok(network)
}

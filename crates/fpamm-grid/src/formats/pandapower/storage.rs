//! Batteries, as a market's stores.

use fpamm_core::{BusIndex, Store};

use super::builder::Builder;
use super::frames::Element;

impl Builder {
    /// Its power is the lower of its limits for giving and taking, or else its rating, or else its present power.
    /// A bad figure costs only the store, since a flow needs none of them.
    pub fn store(&mut self, element: Element<'_>, bus: BusIndex) {
        let figure = |column: &str| element.optional(column).ok().flatten().filter(|figure| figure.is_finite());
        let limits = [figure("max_p_mw"), figure("min_p_mw").map(|least| -least)].into_iter().flatten();
        let rated =
            [limits.filter(|&limit| limit > 0.0).reduce(f64::min), figure("sn_mva"), figure("p_mw").map(f64::abs)];
        let (least_mwh, most_mwh) = (figure("min_e_mwh").unwrap_or(0.0), figure("max_e_mwh").unwrap_or(0.0));
        let is_taken = |name: &String| self.stores.iter().flatten().any(|other| other.name == *name);
        let name = element.text("name").filter(|name| !is_taken(name)).unwrap_or_else(|| element.label());
        let found = match rated.into_iter().flatten().find(|&power_mw| power_mw > 0.0) {
            None => Err("it has no `max_p_mw`, `min_p_mw`, `sn_mva` or `p_mw` above zero".to_owned()),
            Some(_) if most_mwh <= least_mwh => Err("its `max_e_mwh` is not above its `min_e_mwh`".to_owned()),
            Some(power_mw) => {
                let mut store = Store::new(&name, bus, power_mw, most_mwh - least_mwh);
                let held_mwh = figure("soc_percent").unwrap_or(0.0) / 100.0 * most_mwh - least_mwh;
                store.initial_share = (held_mwh / store.energy_mwh).clamp(0.0, 1.0);
                store.check().map(|()| store).map_err(|error| error.to_string())
            }
        };
        self.stores.push(found.map_err(|cause| format!("storage {} is left out, because {cause}", element.index)));
    }
}

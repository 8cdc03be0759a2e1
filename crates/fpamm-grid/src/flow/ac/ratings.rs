//! How near a branch is to its rating.

use super::circuit::{Circuit, Form, Point, size};
use crate::Network;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Rating {
    pub link: usize,
    /// The most current at each end of the link.
    currents: [f64; 2],
    /// Whether it limits the MVA too, so that the current must fall as the voltage rises above 1.
    pub limits_power: bool,
}

impl Rating {
    /// `share` of the rating of a link's branch, if it has one.
    pub fn new(network: &Network, circuit: &Circuit, link: usize, share: f64) -> Option<Self> {
        let own = &circuit.links[link];
        let branch = &network.branches()[own.branch?];
        let (rating_mw, shares) = (share * branch.rating_mw?, branch.ends.currents.unwrap_or([1.0; 2]));
        let current = |end: usize| match shares[end ^ usize::from(own.is_flipped)] {
            0.0 => f64::INFINITY,
            share => share * rating_mw * size(circuit.nodes[own.ends[end]].scale),
        };
        Some(Self { link, currents: [0, 1].map(current), limits_power: branch.ends.currents.is_none() })
    }

    fn lift(&self, circuit: &Circuit, point: &Point, end: usize) -> f64 {
        if self.limits_power { circuit.voltage_pu(point, circuit.links[self.link].ends[end]).max(1.0) } else { 1.0 }
    }

    /// The share of it that is used at the end where that is higher, and which end that is.
    pub fn loading(&self, circuit: &Circuit, point: &Point) -> (f64, usize) {
        let at =
            |end| size(circuit.current(point, self.link, end)) * self.lift(circuit, point, end) / self.currents[end];
        let [first, second] = [0, 1].map(at);
        if first >= second { (first, 0) } else { (second, 1) }
    }

    /// How the loading changes.
    pub fn form(&self, circuit: &Circuit, point: &Point) -> Form {
        let ((loading, end), link) = (self.loading(circuit, point), &circuit.links[self.link]);
        let (current, node) = (circuit.current(point, self.link, end), link.ends[end]);
        let weight = current.conj() * (loading / current.norm_sqr().max(f64::MIN_POSITIVE));
        let lifting = if self.lift(circuit, point, end) > 1.0 { loading / point.volts[node] } else { 0.0.into() };
        Form {
            volt: Some((node, weight * link.into[end].1 + lifting)),
            series: Some((self.link, weight * link.into[end].0)),
            given: None,
        }
    }

    /// A series current under which the loading is below `loading`, while the ends' voltages are below `highest_pu`.
    pub fn quiet_current(&self, circuit: &Circuit, loading: f64, highest_pu: [f64; 2]) -> f64 {
        let link = &circuit.links[self.link];
        let at = |end: usize| {
            let lift = if self.limits_power { highest_pu[end].max(1.0) } else { 1.0 };
            let charging = size(link.into[end].1) * highest_pu[end] / size(circuit.nodes[link.ends[end]].scale);
            (loading * self.currents[end] / lift - charging) / size(link.into[end].0)
        };
        at(0).min(at(1)).max(0.0)
    }
}

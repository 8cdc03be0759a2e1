//! DC power flow with the case's own loads and generation.

use fpamm_core::BusIndex;

use crate::flow::island::{Island, MOST_REFERENCES};
use crate::flow::layout::Layout;
use crate::flow::vectors::{add_scaled, dot, inverse};
use crate::{Branch, BusKind, Error, Network};

/// The result of [`Network::power_flow`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PowerFlow {
    /// Each branch's flow away from its `from` bus. Zero if it is out of service.
    pub flows_mw: Vec<f64>,
    /// Buses whose load is left out, because no generator in service reaches them.
    pub unsupplied: Vec<BusIndex>,
    /// Each bus's angle, if a generator in service reaches it.
    pub angles_degrees: Vec<Option<f64>>,
}

impl Network {
    /// Solves the DC power flow as MATPOWER's `rundcpf` does. Each island is balanced at its
    /// reference buses that have a generator in service, or else at its first generator bus.
    ///
    /// # Errors
    /// If the reactances do not determine the flows.
    pub fn power_flow(&self) -> Result<PowerFlow, Error> {
        let layout = Layout::new(self.without_joints_or_ties(), 1.0)?;
        let slacks = self.slack_buses(&layout);
        let is_supplied = |bus: usize| !slacks[layout.nodes[bus].island].is_empty();
        let buses = 0..self.buses().len();
        let mut surplus_mw: Vec<f64> = buses.clone().map(|bus| -self.case_load_mw(BusIndex(bus))).collect();
        self.generators()
            .iter()
            .filter(|unit| self.runs(unit))
            .for_each(|unit| surplus_mw[unit.bus.0] += unit.output_mw);
        let unsupplied: Vec<BusIndex> =
            buses.filter(|&bus| !is_supplied(bus) && surplus_mw[bus] != 0.0).map(BusIndex).collect();
        unsupplied.iter().for_each(|bus| surplus_mw[bus.0] = 0.0);

        let mut injections_mw: Vec<Vec<f64>> = layout.islands.iter().map(Island::idle_injection_mw).collect();
        layout
            .nodes
            .iter()
            .zip(&surplus_mw)
            .for_each(|(node, surplus)| injections_mw[node.island][node.index] += surplus);
        let mut flows_mw = vec![0.0; self.branches().len()];
        let mut radians = vec![Vec::new(); slacks.len()];
        for (((island, injection_mw), slacks), radians) in
            layout.islands.iter().zip(injections_mw).zip(&slacks).zip(&mut radians)
        {
            let fixed = |&bus: &usize| (layout.nodes[bus].index, self.buses()[bus].angle_degrees.to_radians());
            let Some(angles) = angles(island, injection_mw, &slacks.iter().map(fixed).collect::<Vec<_>>())? else {
                continue;
            };
            for (edge, position) in island.edges.iter().filter_map(|edge| Some((edge, edge.branch()?))) {
                let (branch, flow_mw) = (&self.branches()[position], edge.shift_mw + edge.carries(&angles));
                flows_mw[position] = flow_mw;
                surplus_mw[branch.from.0] -= flow_mw;
                surplus_mw[branch.to.0] += flow_mw;
            }
            let (first, held) = fixed(&slacks[0]);
            *radians =
                angles.iter().map(|angle| angle - angles[first] + if held.is_finite() { held } else { 0.0 }).collect();
        }
        self.share_among_joined_buses(&slacks.concat(), surplus_mw, |_, branch| branch.reactance == 0.0, &mut flows_mw);
        let angles_degrees =
            layout.nodes.iter().map(|node| radians[node.island].get(node.index).map(|angle| angle.to_degrees()));
        Ok(PowerFlow { flows_mw, unsupplied, angles_degrees: angles_degrees.collect() })
    }

    /// The buses that balance each island, at most one in a node.
    fn slack_buses(&self, layout: &Layout) -> Vec<Vec<usize>> {
        let rank = |bus: usize| match self.buses()[bus].kind {
            BusKind::Reference => 0,
            BusKind::Generator => 1,
            _ => 2,
        };
        let mut candidates: Vec<usize> =
            self.generators().iter().filter(|unit| self.runs(unit)).map(|unit| unit.bus.0).collect();
        candidates.sort_by_key(|&bus| (rank(bus), bus));
        // A generator at a load bus cannot form an island of its own, unless no bus is marked at all.
        if candidates.first().is_some_and(|&best| rank(best) < 2) {
            candidates.retain(|&bus| rank(bus) < 2);
        }
        let mut slacks: Vec<Vec<usize>> = vec![Vec::new(); layout.islands.len()];
        for bus in candidates {
            let chosen = &mut slacks[layout.nodes[bus].island];
            if chosen.is_empty()
                || (rank(bus) == 0 && chosen.iter().all(|&other| layout.nodes[other] != layout.nodes[bus]))
            {
                chosen.push(bus);
            }
        }
        slacks
    }

    /// Gives joints, which have no impedance, the flows that balance their buses. In a loop of them the
    /// split is arbitrary, and one carries nothing.
    pub(super) fn share_among_joined_buses(
        &self,
        slacks: &[usize],
        mut surplus_mw: Vec<f64>,
        is_joint: impl Fn(usize, &Branch) -> bool,
        flows_mw: &mut [f64],
    ) {
        let mut joins = vec![Vec::new(); surplus_mw.len()];
        for (position, branch) in self.branches().iter().enumerate() {
            if self.conducts(branch) && is_joint(position, branch) {
                joins[branch.from.0].push((position, branch.to.0, -1.0));
                joins[branch.to.0].push((position, branch.from.0, 1.0));
            }
        }
        let (mut seen, mut tree) = (vec![false; surplus_mw.len()], Vec::new());
        for root in slacks.iter().copied().chain(0..joins.len()) {
            let mut waiting = Vec::from_iter((!std::mem::replace(&mut seen[root], true)).then_some(root));
            while let Some(bus) = waiting.pop() {
                for &(branch, other, sign) in &joins[bus] {
                    if !std::mem::replace(&mut seen[other], true) {
                        tree.push((branch, other, bus, sign));
                        waiting.push(other);
                    }
                }
            }
        }
        for (branch, child, parent, sign) in tree.into_iter().rev() {
            flows_mw[branch] = sign * surplus_mw[child];
            surplus_mw[parent] += surplus_mw[child];
        }
    }
}

/// The island's angles when the `fixed` nodes hold theirs and take up the imbalance, if it has any.
fn angles(island: &Island, mut injection_mw: Vec<f64>, fixed: &[(usize, f64)]) -> Result<Option<Vec<f64>>, Error> {
    let Some((&(first, first_angle), others)) = fixed.split_first() else { return Ok(None) };
    if others.len() >= MOST_REFERENCES {
        return Err(Error::invalid("an island has more than 1,000 reference buses"));
    }
    injection_mw[first] -= injection_mw.iter().sum::<f64>();
    let mut angles = island.angles(&injection_mw);
    // Each further reference bus trades with the first until its own angle is right.
    let trade = |&(node, _): &(usize, f64)| {
        let mut transfer_mw = vec![0.0; island.nodes];
        (transfer_mw[node], transfer_mw[first]) = (1.0, -1.0);
        island.angles(&transfer_mw)
    };
    let trades: Vec<Vec<f64>> = others.iter().map(trade).collect();
    let effect = |&(node, _): &(usize, f64)| trades.iter().map(move |trade| trade[node] - trade[first]);
    let effects: Vec<f64> = others.iter().flat_map(effect).collect();
    let inverse =
        inverse(others.len(), &effects).ok_or_else(|| Error::invalid("the reference buses' angles conflict"))?;
    let gaps: Vec<f64> =
        others.iter().map(|&(node, angle)| angle - first_angle - (angles[node] - angles[first])).collect();
    for (row, trade) in inverse.chunks(others.len().max(1)).zip(&trades) {
        add_scaled(&mut angles, dot(row, &gaps), trade);
    }
    Ok(Some(angles))
}

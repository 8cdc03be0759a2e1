//! A network made ready for clearing: split into islands and factorised.

use std::sync::Arc;

use fpamm_core::{BackendError, BusIndex, Dispatch, Load, TOLERANCE_MW};

use crate::flow::island::{Edge, Island};
use crate::{BASE_MVA, Error, Network};

/// An island, and a node or a source in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub island: usize,
    pub index: usize,
}

#[derive(Debug)]
pub(crate) struct Layout {
    pub network: Network,
    pub loading_limit: f64,
    pub islands: Vec<Island>,
    /// Each bus's node.
    pub nodes: Vec<Place>,
    /// Each generator's source, unless its bus is out of service.
    pub sources: Vec<Option<Place>>,
}

/// A factorised network with its loading limit, from which backends are made. Clones share it.
#[derive(Clone, Debug)]
pub struct Grid(pub(crate) Arc<Layout>);

/// Numbers the sets that `pairs` join, from 0 by their first members. Also returns how many there are.
fn components(members: usize, pairs: impl Iterator<Item = (usize, usize)>) -> (Vec<usize>, usize) {
    fn root(parents: &mut [usize], mut member: usize) -> usize {
        while parents[member] != member {
            parents[member] = parents[parents[member]];
            member = parents[member];
        }
        member
    }
    let mut parents: Vec<usize> = (0..members).collect();
    for (left, right) in pairs {
        let (left, right) = (root(&mut parents, left), root(&mut parents, right));
        parents[left.max(right)] = left.min(right);
    }
    let (mut labels, mut count) = (vec![0; members], 0);
    for member in 0..members {
        let first = root(&mut parents, member);
        labels[member] = if first == member { count } else { labels[first] };
        count += usize::from(first == member);
    }
    (labels, count)
}

/// Each bus's node before its island is put in a sparse order, and each island's count of nodes.
fn place_buses(network: &Network) -> (Vec<Place>, Vec<usize>) {
    let conducting = || network.branches().iter().filter(|branch| network.conducts(branch));
    let ends = |branch: &crate::Branch| (branch.from.0, branch.to.0);
    let buses = network.buses().len();
    let (joined, joins) = components(buses, conducting().filter(|branch| branch.reactance == 0.0).map(ends));
    let (islands, count) = components(buses, conducting().map(ends));
    let (mut sizes, mut nodes) = (vec![0; count], vec![None; joins]);
    let place = |(&join, &island): (&usize, &usize)| {
        let index = *nodes[join].get_or_insert(sizes[island]);
        sizes[island] = sizes[island].max(index + 1);
        Place { island, index }
    };
    (joined.iter().zip(&islands).map(place).collect(), sizes)
}

impl Layout {
    pub fn new(network: Network, loading_limit: f64) -> Result<Self, Error> {
        let (mut nodes, sizes) = place_buses(&network);
        let mut edges = vec![Vec::new(); sizes.len()];
        for (position, branch) in network.branches().iter().enumerate() {
            let (from, to) = (nodes[branch.from.0], nodes[branch.to.0]);
            // Between joined buses only a phase shifter carries anything.
            if network.conducts(branch) && (from != to || branch.shift_degrees != 0.0) {
                let susceptance = BASE_MVA / branch.reactance;
                edges[from.island].push(Edge {
                    branch: position,
                    from: from.index,
                    to: to.index,
                    susceptance: if from == to { 0.0 } else { susceptance },
                    shift_mw: -susceptance * branch.shift_degrees.to_radians(),
                    idle_mw: 0.0,
                    limit_mw: branch.rating_mw.map_or(f64::INFINITY, |rating| rating * loading_limit),
                });
            }
        }
        let (mut islands, mut orders) = (Vec::new(), Vec::new());
        for (size, edges) in sizes.into_iter().zip(edges) {
            let (island, order) = Island::new(size, edges).ok_or_else(|| {
                let first = nodes.iter().position(|place| place.island == islands.len()).unwrap_or(0);
                let number = network.buses()[first].number;
                Error::invalid(format!(
                    "the reactances in the island of bus {number} cancel or differ too widely to give flows"
                ))
            })?;
            islands.push(island);
            orders.push(order);
        }
        nodes.iter_mut().for_each(|place| place.index = orders[place.island][place.index]);

        let mut source_at = std::collections::BTreeMap::new();
        let source = |generator: &crate::Generator| {
            let Place { island, index: node } = nodes[generator.bus.0];
            let sources = &mut islands[island].sources;
            network.is_live(generator.bus).then(|| {
                let index = *source_at.entry((island, node)).or_insert(sources.len());
                sources.extend((index == sources.len()).then_some(node));
                Place { island, index }
            })
        };
        let sources = network.generators().iter().map(source).collect();
        Ok(Self { network, loading_limit, islands, nodes, sources })
    }

    pub fn node(&self, bus: BusIndex) -> Result<Place, BackendError> {
        self.nodes.get(bus.0).copied().ok_or_else(|| BackendError::new("a load's bus is not in the network"))
    }

    /// The load's node, once the load is known to make sense.
    #[inline]
    pub fn locate(&self, load: &Load) -> Result<Place, BackendError> {
        if !(load.power_mw >= 0.0 && load.power_mw.is_finite()) {
            return Err(BackendError::new("a load must be finite and not negative"));
        }
        self.node(load.bus)
    }

    /// The supply of each island's sources.
    pub fn source_supply_mw(&self, supply_mw: &[f64]) -> Vec<Vec<f64>> {
        let mut sums: Vec<Vec<f64>> = self.islands.iter().map(|island| vec![0.0; island.sources.len()]).collect();
        for (source, supply) in self.sources.iter().zip(supply_mw) {
            if let Some(place) = source {
                sums[place.island][place.index] += supply.max(0.0);
            }
        }
        sums
    }

    /// Shares each source's output among its generators by their supply, and finds the highest loading.
    pub fn dispatch(&self, supply_mw: &[f64], output_mw: &[Vec<f64>], load_mw: &[&[f64]]) -> Dispatch {
        let totals_mw = self.source_supply_mw(supply_mw);
        let generation = |(source, &supply): (&Option<Place>, &f64)| match *source {
            Some(Place { island, index }) if supply > 0.0 => {
                supply * (output_mw[island][index] / totals_mw[island][index]).clamp(0.0, 1.0)
            }
            _ => 0.0,
        };
        let mut highest = 0.0_f64;
        for (position, island) in self.islands.iter().enumerate().filter(|(_, island)| island.lines > 0) {
            let flows = island.line_flows_mw(&output_mw[position], load_mw[position]);
            highest = flows.fold(highest, |highest, (line, flow_mw)| highest.max(flow_mw.abs() / line.limit_mw));
        }
        Dispatch::new(self.sources.iter().zip(supply_mw).map(generation).collect(), highest * self.loading_limit)
    }
}

impl Grid {
    /// Prepares `network`, with each branch held to `loading_limit` times its rating.
    ///
    /// # Errors
    /// If the limit is not above zero, the flows are not determined, or phase shifters overload a
    /// branch with no load at all.
    pub fn new(network: Network, loading_limit: f64) -> Result<Self, Error> {
        if !(loading_limit > 0.0 && loading_limit.is_finite()) {
            return Err(Error::invalid("the loading limit must be a finite number above zero"));
        }
        let layout = Layout::new(network, loading_limit)?;
        let edges = layout.islands.iter().flat_map(|island| &island.edges);
        let overloaded = edges.filter(|edge| edge.idle_mw.abs() > edge.limit_mw + TOLERANCE_MW);
        if let Some(edge) = overloaded.min_by_key(|edge| edge.branch) {
            return Err(Error::invalid(format!(
                "with no load at all, phase shifters drive {:.3} MW through branch {}, whose limit is {:.3} MW",
                edge.idle_mw.abs(),
                layout.network.branch_name(edge.branch),
                edge.limit_mw,
            )));
        }
        Ok(Self(Arc::new(layout)))
    }

    /// The network that it was made from.
    pub fn network(&self) -> &Network {
        &self.0.network
    }

    /// A row of the PTDF: the MW that `branch` carries for each MW put in at each bus and taken out
    /// at `slack`. Buses in another island get zero, as do all if the branch is out of service or has
    /// no reactance. `None` if the branch or the slack is unknown, or they lie in different islands.
    pub fn ptdf_row(&self, branch: usize, slack: BusIndex) -> Option<Vec<f64>> {
        let Layout { network, islands, nodes, .. } = &*self.0;
        let slack = *nodes.get(slack.0)?;
        (nodes[network.branches().get(branch)?.from.0].island == slack.island).then_some(())?;
        let island = &islands[slack.island];
        let edge = island.edges.iter().position(|edge| edge.branch == branch);
        let row = island.sensitivity(edge.map(|edge| (edge, 1.0)));
        let factor = |node: &Place| if node.island == slack.island { row[node.index] - row[slack.index] } else { 0.0 };
        Some(nodes.iter().map(factor).collect())
    }
}

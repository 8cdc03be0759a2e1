//! A network made ready for clearing: split into islands and factorised.

use std::borrow::Cow;
use std::sync::Arc;

use fpamm_core::{BackendError, BusIndex, Dispatch, Load, TOLERANCE_MW};

use super::island::{Island, MOST_REFERENCES};
use super::wiring::{Place, Wired, wire};
use crate::{Error, Network};

#[derive(Debug)]
pub(crate) struct Layout {
    pub network: Network,
    pub loading_limit: f64,
    pub islands: Vec<Island>,
    /// Each bus's node.
    pub nodes: Vec<Place>,
    /// Each generator's source, unless its bus is out of service or dark.
    pub sources: Vec<Option<Place>>,
    undetermined: Vec<usize>,
    /// Under N-1, the usable share of a rating after a loss.
    pub emergency_limit: Option<f64>,
    /// Under N-1, the branches whose loss is left out because they have no reactance.
    pub unsecured: Vec<usize>,
}

/// A factorised network with its loading limit, from which backends are made. Clones share it.
#[derive(Clone, Debug)]
pub struct Grid(
    pub(crate) Arc<Layout>,
    pub(crate) Option<Arc<crate::backends::ac::layout::AcLayout>>,
    pub(crate) Arc<super::topologies::Topologies>,
);

impl Layout {
    pub fn new(network: Network, loading_limit: f64) -> Result<Self, Error> {
        let Wired { islands: wirings, mut nodes, undetermined } = wire(&network);
        let (mut islands, mut orders) = (Vec::new(), Vec::new());
        for mut wiring in wirings {
            if wiring.references.len() > MOST_REFERENCES {
                return Err(Error::invalid("an island has more than 1,000 reference buses"));
            }
            wiring.branches.iter_mut().for_each(|wire| wire.limit_mw *= loading_limit);
            let (island, order) = Island::new(&wiring).ok_or_else(|| {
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
            network.is_energised(generator.bus).then(|| {
                let index = *source_at.entry((island, node)).or_insert(sources.len());
                sources.extend((index == sources.len()).then_some(node));
                Place { island, index }
            })
        };
        let sources = network.generators().iter().map(source).collect();
        Ok(Self {
            network,
            loading_limit,
            islands,
            nodes,
            sources,
            undetermined,
            emergency_limit: None,
            unsecured: Vec::new(),
        })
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

    /// The supply of each island's sources, beyond what they give with no load. An island that cannot
    /// give even that has none.
    pub fn source_supply_mw(&self, supply_mw: &[f64]) -> Vec<Vec<f64>> {
        let mut sums = self.whole_supply_mw(supply_mw);
        for (island, sums) in self.islands.iter().zip(&mut sums) {
            if island.can_stand(sums) {
                island.standing_by_source().for_each(|(source, mw)| sums[source] = (sums[source] - mw).max(0.0));
            } else {
                sums.fill(0.0);
            }
        }
        sums
    }

    fn whole_supply_mw(&self, supply_mw: &[f64]) -> Vec<Vec<f64>> {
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
        let (totals_mw, mut whole_mw) = (self.whole_supply_mw(supply_mw), Cow::Borrowed(output_mw));
        for (position, island) in
            self.islands.iter().enumerate().filter(|(at, island)| island.can_stand(&totals_mw[*at]))
        {
            island.standing_by_source().for_each(|(source, power_mw)| whole_mw.to_mut()[position][source] += power_mw);
        }
        let generation = |(source, &supply): (&Option<Place>, &f64)| {
            let Some(Place { island, index }) = *source else { return 0.0 };
            match whole_mw[island][index] {
                // A reference bus that takes power in has its first generator take it all.
                output_mw if output_mw < -1e-3 * TOLERANCE_MW => std::mem::take(&mut whole_mw.to_mut()[island][index]),
                output_mw if supply > 0.0 => supply * (output_mw / totals_mw[island][index]).clamp(0.0, 1.0),
                _ => 0.0,
            }
        };
        let mut highest = 0.0_f64;
        for (position, island) in self.islands.iter().enumerate().filter(|(_, island)| island.lines > 0) {
            highest = highest.max(island.max_loading(&island.angles_at(&output_mw[position], load_mw[position])));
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
        if let Some((branch, edge)) =
            overloaded.filter_map(|edge| Some((edge.branch()?, edge))).min_by_key(|found| found.0)
        {
            return Err(Error::invalid(format!(
                "with no load at all, phase shifters or the angles of reference buses drive {:.3} MW through branch {}, whose limit is {:.3} MW",
                edge.idle_mw.abs(),
                layout.network.branch_name(branch),
                edge.limit_mw,
            )));
        }
        Ok(Self(Arc::new(layout), None, Arc::default()))
    }

    /// The network that it was made from.
    pub fn network(&self) -> &Network {
        &self.0.network
    }

    /// What a user should know: ratings that cannot be held, generators that are dark, and under AC, limits that are
    /// broken with no load.
    pub fn warnings(&self) -> Vec<String> {
        let Layout { network, undetermined, unsecured, .. } = &*self.0;
        let more = |count: usize| if count > 1 { format!(" and {} more", count - 1) } else { String::new() };
        let unheld = undetermined.first().map(|&first| {
            format!(
                "the rating of branch {}{} is not held: it lies in a loop with no reactance, so its flow is not determined",
                network.branch_name(first),
                more(undetermined.len())
            )
        });
        let is_dark = |unit: &crate::Generator| unit.in_service && network.is_live(unit.bus) && !network.runs(unit);
        let dark: Vec<usize> =
            (0..network.generators().len()).filter(|&unit| is_dark(&network.generators()[unit])).collect();
        let dark = dark.first().map(|first| {
            format!(
                "gen{}{} can give nothing, with no external grid or slack generator in reach",
                first + 1,
                more(dark.len())
            )
        });
        let unsecured = unsecured.first().map(|&first| {
            let name = network.branch_name(first);
            format!("N-1 leaves out the loss of branch {name}{}, which has no reactance", more(unsecured.len()))
        });
        let under_ac = self.1.iter().flat_map(|ac| network.ac_caveats.iter().cloned().chain(ac.idle_fault(network)));
        unheld.into_iter().chain(dark).chain(unsecured).chain(under_ac).collect()
    }

    /// A row of the PTDF: the MW that `branch` carries for each MW put in at each bus and taken out
    /// at `slack`. Buses in another island get zero, as do all if the branch is out of service, or has
    /// neither a reactance nor a rating that applies. `None` if the branch or the slack is unknown, or they lie in different islands.
    pub fn ptdf_row(&self, branch: usize, slack: BusIndex) -> Option<Vec<f64>> {
        let Layout { network, islands, nodes, .. } = &*self.0;
        let slack = *nodes.get(slack.0)?;
        (nodes[network.branches().get(branch)?.from.0].island == slack.island).then_some(())?;
        let island = &islands[slack.island];
        let edge = island.edges.iter().position(|edge| edge.branch() == Some(branch));
        let row = island.sensitivity(edge.map(|edge| (edge, 1.0)));
        let factor = |node: &Place| if node.island == slack.island { row[node.index] - row[slack.index] } else { 0.0 };
        Some(nodes.iter().map(factor).collect())
    }
}

//! From buses and branches to the circuit of each island that has a source.

use fpamm_core::BusIndex;

use super::Phasor;
use super::circuit::{Circuit, Hold, Link, Node, turn};
use super::sweep::Tree;
use crate::flow::wiring::Place;
use crate::model::connections::{are_bridges, components};
use crate::{BASE_MVA, Branch, BusKind, Error, Network};

/// A rated switch needs a current of its own, so it gets the reactance that drops this much at its rating.
const SWITCH_DROP_PU: f64 = 1e-8;

#[derive(Debug)]
pub(crate) struct Circuits {
    pub islands: Vec<Circuit>,
    /// Each bus's node, if a source reaches it.
    pub nodes: Vec<Option<Place>>,
}

/// A branch between two groups of joined buses, per unit on 1 MVA.
#[derive(Clone, Copy)]
pub(super) struct Element {
    branch: Option<usize>,
    ends: [usize; 2],
    ratio: Phasor,
    /// As seen from each end.
    impedances: [Phasor; 2],
    shunts: [Phasor; 2],
}

fn phasor([real, imaginary]: [f64; 2]) -> Phasor {
    Phasor::new(real, imaginary)
}

impl Element {
    pub fn of(position: usize, branch: &Branch, ends: [usize; 2]) -> Self {
        let tap = branch.tap.unwrap_or(1.0);
        let forward = if branch.has_no_impedance() {
            Phasor::new(0.0, SWITCH_DROP_PU / branch.rating_mw.unwrap_or(1.0))
        } else {
            Phasor::new(branch.resistance, branch.reactance) / (tap * BASE_MVA)
        };
        Self {
            branch: Some(position),
            ends,
            ratio: tap * turn(branch.shift_degrees.to_radians()),
            impedances: [forward, branch.ends.reverse.map_or(forward, |reverse| phasor(reverse) / BASE_MVA)],
            shunts: branch
                .ends
                .shunts
                .map(|shunt| (phasor(shunt) + Phasor::new(0.0, 0.5 * branch.charging)) * BASE_MVA),
        }
    }

    /// Its admittance at `end` while the other is open.
    pub fn hanging(&self, end: usize) -> Phasor {
        let far = self.shunts[1 - end];
        let seen = self.shunts[end] + far / (1.0 + self.impedances[end] * far);
        if end == 0 { seen / self.ratio.norm_sqr() } else { seen }
    }

    /// `scales` are those of its ends. A link of the spanning tree has the node that `feeds` as its first end.
    fn link(&self, places: [usize; 2], scales: [Phasor; 2], feeds: Option<usize>) -> Link {
        let ratio = if feeds.is_some() { Phasor::ONE } else { self.ratio * scales[1] / scales[0] };
        let (square, first) = (scales[1].norm_sqr(), feeds.unwrap_or(0));
        let ([near, far], shunts) =
            ([first, 1 - first].map(|end| self.impedances[end]), self.shunts.map(|own| own * square));
        let beyond = if near == far { -Phasor::ONE } else { -near / far };
        Link {
            branch: self.branch,
            is_flipped: first == 1,
            ends: [places[first], places[1 - first]],
            ratio,
            impedance: near / square,
            into: [(ratio.conj().inv(), shunts[first] / ratio.norm_sqr()), (beyond, shunts[1 - first])],
        }
    }
}

/// The end from which a branch that does not conduct is still charged.
pub(super) fn hanging_end(network: &Network, branch: &Branch) -> Option<(usize, BusIndex)> {
    let ends = [branch.from, branch.to].into_iter().enumerate();
    ends.filter(|_| !network.conducts(branch)).find(|&(end, bus)| branch.ends.hangs_from[end] && network.is_live(bus))
}

/// Groups of joined buses, each a node with a scale of 1 so far, and what lies between them.
struct Groups {
    of_bus: Vec<usize>,
    nodes: Vec<Node>,
    elements: Vec<Element>,
}

impl Groups {
    fn new(network: &Network) -> Self {
        let (branches, buses) = (network.branches(), network.buses());
        let is_plain =
            |branch: &Branch| branch.tap.is_none() && branch.charging == 0.0 && branch.ends.shunts == [[0.0; 2]; 2];
        let is_short = |branch: &Branch| network.conducts(branch) && branch.has_no_impedance() && is_plain(branch);
        let shorts = Vec::from_iter((0..branches.len()).filter(|&branch| is_short(&branches[branch])));
        let pairs = Vec::from_iter(shorts.iter().map(|&short| (branches[short].from.0, branches[short].to.0)));
        let mut is_joined = vec![false; branches.len()];
        for (&short, is_bridge) in shorts.iter().zip(are_bridges(buses.len(), &pairs)) {
            is_joined[short] = !is_bridge || branches[short].rating_mw.is_none();
        }
        let joints = shorts.iter().zip(pairs).filter(|joint| is_joined[*joint.0]);
        let (of_bus, count) = components(buses.len(), joints.map(|joint| joint.1));
        let free = Node { scale: Phasor::ONE, shunt: Phasor::ZERO, hold: Hold::Nothing, start: Phasor::ONE };
        let (mut nodes, mut elements) = (vec![free; count], Vec::new());
        for (position, branch) in branches.iter().enumerate().filter(|(position, _)| !is_joined[*position]) {
            let element = Element::of(position, branch, [of_bus[branch.from.0], of_bus[branch.to.0]]);
            elements.extend(network.conducts(branch).then_some(element));
            hanging_end(network, branch)
                .into_iter()
                .for_each(|(end, bus)| nodes[of_bus[bus.0]].shunt += element.hanging(end));
        }
        for (bus, &group) in buses.iter().zip(&of_bus) {
            nodes[group].shunt += Phasor::new(bus.shunt_mw, -bus.shunt_mvar);
            for &[resistance, reactance, voltage_pu] in &bus.attached.equivalents {
                let (ends, impedances) = ([group, nodes.len()], [Phasor::new(resistance, reactance) / BASE_MVA; 2]);
                elements.push(Element {
                    branch: None,
                    ends,
                    ratio: Phasor::ONE,
                    impedances,
                    shunts: [Phasor::ZERO; 2],
                });
                nodes.push(Node { hold: Hold::Magnitude, start: voltage_pu.into(), ..free });
            }
        }
        for unit in network.generators().iter().filter(|unit| network.runs(unit)) {
            let node = &mut nodes[of_bus[unit.bus.0]];
            unit.voltage_pu
                .into_iter()
                .for_each(|voltage_pu| (node.hold, node.start) = (Hold::Magnitude, voltage_pu.into()));
        }
        Self { of_bus, nodes, elements }
    }

    /// Makes the reference buses hold their angles, and in an island that has none, its first generator bus. Returns
    /// one for each island.
    fn choose_references(&mut self, network: &Network) -> Vec<usize> {
        let ((island_of, count), mut roots) = (network.islands(), Vec::new());
        let running = network.generators().iter().filter(|unit| network.runs(unit));
        let is_ordinary = |bus: BusIndex| network.buses()[bus.0].kind != BusKind::Reference;
        let mut ranked =
            Vec::from_iter(running.map(|unit| (is_ordinary(unit.bus), unit.voltage_pu.is_none(), unit.bus)));
        ranked.sort_unstable();
        let mut has_root = vec![false; count];
        for (is_ordinary, _, bus) in ranked {
            let (group, is_first) = (self.of_bus[bus.0], !std::mem::replace(&mut has_root[island_of[bus.0]], true));
            roots.extend(is_first.then_some(group));
            let (node, degrees) = (&mut self.nodes[group], network.buses()[bus.0].angle_degrees);
            if (is_first || !is_ordinary) && node.hold != Hold::Reference {
                node.hold = Hold::Reference;
                node.start *= turn(if degrees.is_finite() { degrees.to_radians() } else { 0.0 });
            }
        }
        roots
    }

    /// The circuit of all that `root` reaches. Notes each group's node in `places`.
    fn circuit(&mut self, root: Place, touching: &[Vec<usize>], places: &mut [Option<Place>]) -> Circuit {
        // Each group in the order found, with the element that feeds it and which end of that the feeder is.
        let (mut found, mut closing, mut next) = (vec![(root.index, usize::MAX, 0)], Vec::new(), 0);
        places[root.index] = Some(root);
        while let Some(&(group, feeder, _)) = found.get(next) {
            for &position in touching[group].iter().filter(|&&position| position != feeder) {
                let Element { ends, ratio, .. } = self.elements[position];
                let (near, scale) = (usize::from(ends[0] != group), self.nodes[group].scale);
                if places[ends[1 - near]].replace(root).is_none() {
                    self.nodes[ends[1 - near]].scale = if near == 0 { scale / ratio } else { scale * ratio };
                    found.push((ends[1 - near], position, near));
                } else if near == 0 {
                    closing.push(position);
                }
            }
            next += 1;
        }
        found.reverse();
        found.iter().enumerate().for_each(|(index, own)| places[own.0] = Some(Place { index, ..root }));
        let link = |position: usize, feeds: Option<usize>| {
            let element = &self.elements[position];
            let ends = element.ends.map(|group| places[group].map_or(0, |place| place.index));
            element.link(ends, element.ends.map(|group| self.nodes[group].scale), feeds)
        };
        let feeding = found[..found.len() - 1].iter().map(|&(_, position, near)| link(position, Some(near)));
        let links = Vec::from_iter(feeding.chain(closing.iter().map(|&position| link(position, None))));

        let source = self.nodes[root.index].start;
        let is_radial = closing.is_empty()
            && found.iter().filter(|own| self.nodes[own.0].hold != Hold::Nothing).count() == 1
            && links.iter().all(|link| link.into[1].0 == -Phasor::ONE);
        let scaled = |node: Node| {
            let start = match node.hold {
                Hold::Reference => node.start / node.scale,
                _ if is_radial => source,
                _ => node.start * source / (source * node.scale).norm_sqr().sqrt(),
            };
            Node { shunt: node.shunt * node.scale.norm_sqr(), start, ..node }
        };
        let nodes = Vec::from_iter(found.iter().map(|own| scaled(self.nodes[own.0])));
        let references = (0..nodes.len()).filter(|&node| nodes[node].hold == Hold::Reference).collect();
        Circuit {
            tree: is_radial.then(|| Tree::new(&nodes, &links)),
            nodes,
            links,
            references,
            pattern: Default::default(),
        }
    }
}

impl Circuits {
    pub fn new(network: &Network) -> Result<Self, Error> {
        if !network.beyond_ac.is_empty() {
            return Err(network.beyond_ac.clone().into());
        }
        let mut groups = Groups::new(network);
        let (mut touching, mut places) = (vec![Vec::new(); groups.nodes.len()], vec![None; groups.nodes.len()]);
        for (position, &Element { ends: [from, to], .. }) in groups.elements.iter().enumerate() {
            touching[from].push(position);
            touching[to].extend((from != to).then_some(position));
        }
        let roots = groups.choose_references(network).into_iter().enumerate();
        let islands =
            roots.map(|(island, index)| groups.circuit(Place { island, index }, &touching, &mut places)).collect();
        Ok(Self { islands, nodes: groups.of_bus.iter().map(|&group| places[group]).collect() })
    }

    /// What each island's nodes take with no load and no generation: the reactive power of generators that hold no voltage.
    pub fn idle_draws(&self, network: &Network) -> Vec<Vec<Phasor>> {
        let mut draws = Vec::from_iter(self.islands.iter().map(|circuit| vec![Phasor::ZERO; circuit.nodes.len()]));
        for unit in network.generators().iter().filter(|unit| network.runs(unit) && unit.voltage_pu.is_none()) {
            self.nodes[unit.bus.0]
                .into_iter()
                .for_each(|place| draws[place.island][place.index].im -= unit.output_mvar);
        }
        draws
    }
}

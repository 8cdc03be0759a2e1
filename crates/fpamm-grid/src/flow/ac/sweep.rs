//! The flow on a radial feeder: currents are summed towards the source, then voltages follow outward.

use super::Phasor;
use super::circuit::{Form, Link, Node, Point};

const MOST_SWEEPS: usize = 60;
/// Slopes are found to this share of the largest.
const SLOPE_TOLERANCE: f64 = 1e-6;

#[derive(Debug)]
pub(crate) struct Tree {
    /// For each node but the last: the node that feeds it, and the impedance between them.
    pub feeds: Vec<(usize, Phasor)>,
    /// By node, with those of its links.
    shunts: Vec<Phasor>,
}

impl Tree {
    pub fn new(nodes: &[Node], links: &[Link]) -> Self {
        let mut shunts: Vec<Phasor> = nodes.iter().map(|node| node.shunt).collect();
        links.iter().for_each(|link| (0..2).for_each(|end| shunts[link.ends[end]] += link.into[end].1));
        Self { feeds: links.iter().map(|link| (link.ends[0], link.impedance)).collect(), shunts }
    }

    /// Adds to each node's figure those of the nodes that it feeds.
    #[inline]
    fn gather(&self, currents: &mut [Phasor]) {
        for (node, &(parent, _)) in self.feeds.iter().enumerate() {
            let current = currents[node];
            currents[parent] += current;
        }
    }

    /// Whether it converged, or `None` if Newton's method should be asked.
    pub fn solve(&self, point: &mut Point, draws: &[Phasor], tolerance: f64) -> Option<bool> {
        let (Point { volts, series, given_mw, step, jacobian }, root) = (point, self.feeds.len());
        *jacobian = None;
        for _ in 0..MOST_SWEEPS {
            for (((current, volt), draw), shunt) in series.iter_mut().zip(&*volts).zip(draws).zip(&self.shunts) {
                *current = (draw.conj() * volt.norm_sqr().recip() + shunt) * volt;
            }
            self.gather(series);
            let (mut moved, mut lowest) = (0.0, f64::INFINITY);
            for (node, &(parent, impedance)) in self.feeds.iter().enumerate().rev() {
                let volt = volts[parent] - impedance * series[node];
                let (change, square) = ((volt - volts[node]).norm_sqr(), volt.norm_sqr());
                moved = if change > moved { change } else { moved };
                lowest = if square < lowest { square } else { lowest };
                volts[node] = volt;
            }
            (*step, given_mw[0]) = (moved.sqrt(), (volts[root] * series[root].conj()).re);
            // A feeder's voltage collapses near half of its source's.
            if !given_mw[0].is_finite() || lowest < 0.16 * volts[root].norm_sqr() {
                return Some(false);
            } else if *step <= tolerance {
                return Some(true);
            }
        }
        None
    }

    /// The same sweeps, on the transpose of the equations' derivative.
    pub fn slopes(&self, point: &Point, draws: &[Phasor], form: &Form) -> Option<Vec<Phasor>> {
        let (volts, root) = (&point.volts, self.feeds.len());
        let pulls = Vec::from_iter(draws.iter().zip(volts).map(|(draw, volt)| -draw / (volt * volt)));
        // What the form gains by each unit of current that a node takes.
        let (mut worths, mut weights) = (vec![Phasor::ZERO; root + 1], vec![Phasor::ZERO; root + 1]);
        worths[root] = form.given.map_or(Phasor::ZERO, |(_, weight)| weight * volts[root].conj());
        let (fed, by_series) = form.series.unwrap_or((root, Phasor::ZERO));
        for _ in 0..MOST_SWEEPS {
            for (((weight, worth), pull), shunt) in weights.iter_mut().zip(&worths).zip(&pulls).zip(&self.shunts) {
                *weight = worth.conj() * pull + worth * shunt;
            }
            form.volt.into_iter().for_each(|(node, weight)| weights[node] += weight);
            self.gather(&mut weights);
            let (mut moved, mut largest) = (0.0, worths[root].norm_sqr());
            for (node, &(parent, impedance)) in self.feeds.iter().enumerate().rev() {
                let own = if node == fed { by_series } else { Phasor::ZERO };
                let worth = worths[parent] - impedance * weights[node] + own;
                let (change, square) = ((worth - worths[node]).norm_sqr(), worth.norm_sqr());
                moved = if change > moved { change } else { moved };
                largest = if square > largest { square } else { largest };
                worths[node] = worth;
            }
            if largest.is_finite() && moved <= SLOPE_TOLERANCE * SLOPE_TOLERANCE * largest {
                worths.iter_mut().zip(volts).for_each(|(worth, volt)| *worth *= volt * volt.norm_sqr().recip());
                return Some(worths);
            }
        }
        None
    }
}

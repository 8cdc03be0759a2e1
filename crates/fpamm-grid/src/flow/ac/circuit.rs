//! One island's AC equations.
//!
//! Powers are in MW and MVAr, and a current is the MVA that it carries at 1 per unit. Each node's voltage is measured
//! against what the taps and shifts on a spanning tree would make of the reference's, so that tree has no transformers.

use std::sync::{Arc, OnceLock};

use super::Phasor;
use super::newton::{Jacobian, Pattern};
use super::sweep::Tree;

/// A flow has converged once no voltage moves by more than this in an iteration.
pub(crate) const EXACT: f64 = 1e-11;

#[inline]
pub(crate) fn size(phasor: Phasor) -> f64 {
    phasor.norm_sqr().sqrt()
}

pub(crate) fn turn(radians: f64) -> Phasor {
    let (sine, cosine) = libm::sincos(radians);
    Phasor::new(cosine, sine)
}

/// What a node's generators hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hold {
    Nothing,
    Magnitude,
    /// Its angle too, so it gives whatever power that takes.
    Reference,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    /// Its voltage per unit is this times the circuit's.
    pub scale: Phasor,
    pub shunt: Phasor,
    pub hold: Hold,
    /// The voltage that it holds, or else a first guess.
    pub start: Phasor,
}

/// An ideal transformer at the first end, then a Π.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub branch: Option<usize>,
    /// Whether its first end is the branch's `to`.
    pub is_flipped: bool,
    pub ends: [usize; 2],
    pub ratio: Phasor,
    pub impedance: Phasor,
    /// The current into each end is the first of its pair times the series current, plus the second times its voltage.
    pub into: [(Phasor, Phasor); 2],
}

impl Link {
    /// The series current for each unit of voltage at each end.
    pub fn series_admittances(&self) -> [Phasor; 2] {
        [(self.ratio * self.impedance).inv(), -self.impedance.inv()]
    }
}

#[derive(Debug)]
pub(crate) struct Circuit {
    /// The first reference comes last, and each other node before the one that feeds it.
    pub nodes: Vec<Node>,
    /// The one that feeds each node, then those that close loops.
    pub links: Vec<Link>,
    pub references: Vec<usize>,
    /// If it has no loop, and only its last node holds a voltage.
    pub tree: Option<Tree>,
    pub(super) pattern: OnceLock<Option<Pattern>>,
}

/// A solution, or a step on the way to one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Point {
    pub volts: Vec<Phasor>,
    /// By link. A sweep keeps the reference's whole current after them.
    pub series: Vec<Phasor>,
    /// By reference.
    pub given_mw: Vec<f64>,
    /// The most that a voltage moved in the last iteration.
    pub step: f64,
    /// From here or from a point nearby.
    pub(super) jacobian: Option<Arc<Jacobian>>,
}

/// How a figure changes with a point: the real part of a sum of these weights times their changes.
#[derive(Default)]
pub(crate) struct Form {
    pub volt: Option<(usize, Phasor)>,
    pub series: Option<(usize, Phasor)>,
    /// A reference, by its node.
    pub given: Option<(usize, f64)>,
}

impl Circuit {
    pub fn first_guess(&self) -> Point {
        Point {
            volts: self.nodes.iter().map(|node| node.start).collect(),
            series: vec![Phasor::ZERO; self.links.len() + 1],
            given_mw: vec![0.0; self.references.len()],
            step: f64::INFINITY,
            jacobian: None,
        }
    }

    /// Moves `point` to the flow in which each node takes its `draws`, and says whether that converged. A sweep stops at
    /// steps of `tolerance`. If none is allowed, or it is slow, Newton's method goes on to the last digits.
    pub fn solve(&self, point: &mut Point, draws: &[Phasor], tolerance: Option<f64>) -> bool {
        match self.tree.as_ref().zip(tolerance) {
            Some((tree, tolerance)) => tree.solve(point, draws, tolerance).unwrap_or_else(|| {
                *point = self.first_guess();
                self.newton(point, draws)
            }),
            None => self.newton(point, draws),
        }
    }

    /// For each node, how much `form` rises with each MW (the real part) and MVAr that it takes.
    pub fn slopes(&self, point: &mut Point, draws: &[Phasor], form: &Form) -> Option<Vec<Phasor>> {
        let swept = self.tree.as_ref().and_then(|tree| tree.slopes(point, draws, form));
        swept.or_else(|| self.newton_slopes(point, form))
    }

    #[inline]
    pub fn current(&self, point: &Point, link: usize, end: usize) -> Phasor {
        let Link { ends, into, .. } = &self.links[link];
        into[end].0 * point.series[link] + into[end].1 * point.volts[ends[end]]
    }

    #[inline]
    pub fn voltage_pu(&self, point: &Point, node: usize) -> f64 {
        size(self.nodes[node].scale * point.volts[node])
    }
}

//! The flow on any network, by Newton's method. Each node has two unknowns: its angle, and the logarithm of its voltage.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::lu::{LuRef, LuSymbolicParams, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{Argsort, Pair, SparseColMat, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par};

use super::Phasor;
use super::circuit::{Circuit, EXACT, Form, Hold, Point, turn};

const MOST_ITERATIONS: usize = 60;
const MOST_FACTORISATIONS: usize = 15;
/// Old factors serve while each step is at most this share of the one before.
const GOOD_PROGRESS: f64 = 0.2;
/// The most that one step changes a voltage, as a share of it.
const LONGEST_STEP: f64 = 0.3;
/// Rounding can keep the steps from getting as short as [`EXACT`].
const NOISE: f64 = 1e-9;

/// Where the Jacobian has entries.
#[derive(Debug)]
pub(super) struct Pattern {
    entries: SymbolicSparseColMat<usize>,
    order: Argsort<usize>,
    factors: SymbolicLu<usize>,
}

#[derive(Debug)]
pub(super) struct Jacobian {
    factors: NumericLu<usize, f64>,
    /// The voltages that it was taken at.
    at: Vec<Phasor>,
}

impl Circuit {
    /// Whether a node's angle, and its magnitude, are unknown. Its active and reactive power are then given.
    fn is_free(&self, node: usize) -> [bool; 2] {
        [self.nodes[node].hold != Hold::Reference, self.nodes[node].hold == Hold::Nothing]
    }

    /// Calls `add` with each part of the admittance matrix: the current into one node for each unit of another's voltage.
    fn admittances(&self, mut add: impl FnMut(usize, usize, Phasor)) {
        self.nodes.iter().enumerate().for_each(|(position, node)| add(position, position, node.shunt));
        for link in &self.links {
            let series = link.series_admittances();
            for (own, other) in [(0, 1), (1, 0)] {
                add(link.ends[own], link.ends[own], link.into[own].0 * series[own] + link.into[own].1);
                add(link.ends[own], link.ends[other], link.into[own].0 * series[other]);
            }
        }
    }

    /// Calls `add` with each part of the Jacobian, always in the same places and order.
    fn derivatives(&self, volts: &[Phasor], powers: &[Phasor], mut add: impl FnMut(usize, usize, f64)) {
        let mut block = |node: usize, other: usize, by: [Phasor; 2]| {
            for (row, column) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                if self.is_free(node)[row] && self.is_free(other)[column] {
                    add(2 * node + row, 2 * other + column, [by[column].re, by[column].im][row]);
                }
            }
        };
        self.admittances(|node, other, admittance| {
            let power = volts[node] * (admittance * volts[other]).conj();
            block(node, other, [-Phasor::I * power, power]);
        });
        powers.iter().enumerate().for_each(|(node, &power)| block(node, node, [Phasor::I * power, power]));
        (0..2 * volts.len()).filter(|row| !self.is_free(row / 2)[row % 2]).for_each(|row| add(row, row, 1.0));
    }

    fn pattern(&self) -> Option<&Pattern> {
        let find = || {
            let (any, mut places) = (vec![Phasor::ONE; self.nodes.len()], Vec::new());
            self.derivatives(&any, &any, |row, column, _| places.push(Pair::new(row, column)));
            let (entries, order) =
                SymbolicSparseColMat::try_new_from_indices(2 * any.len(), 2 * any.len(), &places).ok()?;
            // The other kind of factors gives digits that depend on the processor.
            let choices = LuSymbolicParams {
                supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SIMPLICIAL,
                ..Default::default()
            };
            Some(Pattern { factors: factorize_symbolic_lu(entries.as_ref(), choices).ok()?, entries, order })
        };
        self.pattern.get_or_init(find).as_ref()
    }

    fn factorise(&self, volts: &[Phasor], powers: &[Phasor]) -> Option<Arc<Jacobian>> {
        let (pattern, mut values, mut factors) = (self.pattern()?, Vec::new(), NumericLu::new());
        self.derivatives(volts, powers, |_, _, value| values.push(value));
        values.iter().all(|value| value.is_finite()).then_some(())?;
        let matrix = SparseColMat::new_from_argsort(pattern.entries.clone(), &pattern.order, &values).ok()?;
        let mut memory =
            MemBuffer::try_new(pattern.factors.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default()))
                .ok()?;
        pattern
            .factors
            .factorize_numeric_lu(
                &mut factors,
                matrix.as_ref(),
                Par::Seq,
                MemStack::new(&mut memory),
                Default::default(),
            )
            .ok()?;
        Some(Arc::new(Jacobian { factors, at: volts.to_vec() }))
    }

    /// Solves with the Jacobian or its transpose, for a pair of figures at each node. What is held counts as zero.
    fn divide(&self, jacobian: &Jacobian, is_transposed: bool, pairs: &mut [[f64; 2]]) -> Option<()> {
        for (node, pair) in pairs.iter_mut().enumerate() {
            *pair = [0, 1].map(|part| if self.is_free(node)[part] { pair[part] } else { 0.0 });
        }
        let (symbolic, rows) = (&self.pattern()?.factors, 2 * pairs.len());
        let mut memory = MemBuffer::try_new(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq)).ok()?;
        let (factors, stack) = (LuRef::new_unchecked(symbolic, &jacobian.factors), MemStack::new(&mut memory));
        let column = MatMut::from_column_major_slice_mut(pairs.as_flattened_mut(), rows, 1);
        if is_transposed {
            factors.solve_transpose_in_place_with_conj(Conj::No, column, Par::Seq, stack);
        } else {
            factors.solve_in_place_with_conj(Conj::No, column, Par::Seq, stack);
        }
        pairs.as_flattened().iter().all(|figure| figure.is_finite()).then_some(())
    }

    /// Sets the series currents, and returns the power that each node puts into its links and shunt. Going link by
    /// link keeps the rounding in a very short one from leaking into the rest.
    pub(super) fn powers(&self, point: &mut Point) -> Vec<Phasor> {
        let mut currents = Vec::from_iter(self.nodes.iter().zip(&point.volts).map(|(node, volt)| node.shunt * volt));
        for (position, link) in self.links.iter().enumerate() {
            let [first, second] = link.ends.map(|node| point.volts[node]);
            point.series[position] =
                (if link.ratio == Phasor::ONE { first } else { first / link.ratio } - second) / link.impedance;
            (0..2).for_each(|end| currents[link.ends[end]] += self.current(point, position, end));
        }
        currents.iter_mut().zip(&point.volts).for_each(|(current, volt)| *current = volt * current.conj());
        currents
    }

    pub(super) fn newton(&self, point: &mut Point, draws: &[Phasor]) -> bool {
        self.iterate(point, draws).is_some()
    }

    fn iterate(&self, point: &mut Point, draws: &[Phasor]) -> Option<()> {
        let (mut powers, mut factorisations, mut last_step) = (self.powers(point), 0, f64::INFINITY);
        for _ in 0..MOST_ITERATIONS {
            let is_fresh = point.jacobian.is_none();
            factorisations += usize::from(is_fresh);
            (factorisations <= MOST_FACTORISATIONS).then_some(())?;
            let jacobian = point.jacobian.take().or_else(|| self.factorise(&point.volts, &powers))?;
            let mut changes = Vec::from_iter(
                powers.iter().zip(draws).map(|(power, draw)| [-power.re - draw.re, -power.im - draw.im]),
            );
            self.divide(&jacobian, false, &mut changes)?;
            let [angle, magnitude] =
                [0, 1].map(|part| changes.iter().map(|change| change[part].abs()).fold(0.0, f64::max));
            let step = angle.max(magnitude);
            let is_slow = step > GOOD_PROGRESS * last_step.min(1.0);
            if is_slow && !is_fresh {
                continue;
            }
            let share = (LONGEST_STEP / magnitude).min(1.0);
            for (volt, [angle, magnitude]) in point.volts.iter_mut().zip(changes) {
                *volt *= (1.0 + share * magnitude) * small_turn(share * angle);
            }
            (powers, last_step, point.step) = (self.powers(point), step, step);
            let has_converged = step <= EXACT || (is_slow && step <= NOISE);
            point.jacobian = (has_converged || !is_slow).then_some(jacobian);
            if has_converged {
                point.given_mw = self.references.iter().map(|&node| powers[node].re + draws[node].re).collect();
                return Some(());
            }
        }
        None
    }

    pub(super) fn newton_slopes(&self, point: &mut Point, form: &Form) -> Option<Vec<Phasor>> {
        let powers = self.powers(&mut point.clone());
        let known = point.jacobian.take().filter(|jacobian| jacobian.at == point.volts);
        let jacobian = known.or_else(|| self.factorise(&point.volts, &powers))?;
        let (volts, mut pairs) = (&point.volts, vec![[0.0; 2]; powers.len()]);
        let mut add = |node: usize, weight: Phasor| {
            let weight = weight * volts[node];
            pairs[node] = [pairs[node][0] - weight.im, pairs[node][1] + weight.re];
        };
        form.volt.into_iter().for_each(|(node, weight)| add(node, weight));
        if let Some((link, weight)) = form.series.map(|(link, weight)| (&self.links[link], weight)) {
            link.ends.into_iter().zip(link.series_admittances()).for_each(|(node, series)| add(node, weight * series));
        }
        if let Some((reference, weight)) = form.given {
            self.admittances(|node, other, admittance| {
                if node == reference {
                    add(other, weight * volts[node].conj() * admittance);
                }
            });
        }
        self.divide(&jacobian, true, &mut pairs)?;
        let mut slopes = Vec::from_iter(pairs.into_iter().map(|[active, reactive]| Phasor::new(-active, -reactive)));
        form.given.into_iter().for_each(|(reference, weight)| slopes[reference].re += weight);
        point.jacobian = Some(jacobian);
        Some(slopes)
    }
}

/// As [`turn`], but quicker and off by a twelfth of the cube of an angle that is small.
#[inline]
fn small_turn(radians: f64) -> Phasor {
    let quarter = 0.25 * radians * radians;
    if radians.abs() > 0.01 { turn(radians) } else { Phasor::new(1.0 - quarter, radians) / (1.0 + quarter) }
}

//! The balanced AC power flow.

pub(crate) mod building;
pub(crate) mod circuit;
mod newton;
pub(crate) mod ratings;
mod sweep;

use fpamm_core::BusIndex;

use self::building::{Circuits, Element, hanging_end};
use self::circuit::{EXACT, Point, size};
use self::ratings::Rating;
use crate::{Branch, Error, Network};

pub(crate) type Phasor = num_complex::Complex<f64>;

/// The result of [`Network::ac_power_flow`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct AcFlow {
    /// Each bus's voltage per unit and its angle in degrees, if a source reaches it.
    pub voltages: Vec<Option<(f64, f64)>>,
    /// What each branch carries.
    pub branches: Vec<BranchFlow>,
    /// Buses whose load is left out, because no generator in service reaches them.
    pub unsupplied: Vec<BusIndex>,
    /// What the flow takes as simpler than the network's file has it.
    pub warnings: Vec<String>,
}

/// What one branch carries.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct BranchFlow {
    /// The power that enters it at its `from` bus.
    pub flow_mw: f64,
    /// The reactive power that does.
    pub flow_mvar: f64,
    /// The power that it takes itself.
    pub loss_mw: f64,
    /// Its current over its rating, at the end where that is higher, if it has a rating.
    pub loading: Option<f64>,
}

impl Network {
    /// Solves the AC power flow with the case's own loads and generation, as MATPOWER's `runpf` and pandapower's
    /// `runpp` do by default. Generators hold their voltage, whatever reactive power that takes.
    ///
    /// # Errors
    /// If a figure that it needs is bad, or the flow does not converge.
    pub fn ac_power_flow(&self) -> Result<AcFlow, Error> {
        let circuits = Circuits::new(self)?;
        let mut taken = Vec::from_iter(self.buses().iter().map(|bus| {
            let ([power_mw, power_mvar], others) = (bus.customers(), bus.attached.others);
            Phasor::new(power_mw + bus.storage_mw + others[0], power_mvar + others[1])
        }));
        self.generators().iter().filter(|unit| self.runs(unit)).for_each(|unit| taken[unit.bus.0].re -= unit.output_mw);
        let (mut draws, mut unsupplied) = (circuits.idle_draws(self), Vec::new());
        for (bus, place) in (0..).map(BusIndex).zip(&circuits.nodes) {
            match place {
                Some(place) => draws[place.island][place.index] += taken[bus.0],
                None => unsupplied.extend((self.is_live(bus) && taken[bus.0].re != 0.0).then_some(bus)),
            }
        }
        let solve = |(island, draws): (usize, &Vec<Phasor>)| {
            let mut point = circuits.islands[island].first_guess();
            let has_converged = circuits.islands[island].solve(&mut point, draws, Some(EXACT));
            has_converged
                .then_some(point)
                .ok_or_else(|| self.no_ac_flow(&circuits, island, "it may have more load than it can carry"))
        };
        let points = draws.iter().enumerate().map(solve).collect::<Result<Vec<_>, _>>()?;
        let volts = Vec::from_iter(circuits.nodes.iter().map(|place| {
            place.map(|place| {
                circuits.islands[place.island].nodes[place.index].scale * points[place.island].volts[place.index]
            })
        }));
        let polar = |volt: &Option<Phasor>| volt.map(|volt| (size(volt), libm::atan2(volt.im, volt.re).to_degrees()));
        let branches = self.ac_branch_flows(&circuits, &points, &volts, taken);
        Ok(AcFlow {
            voltages: volts.iter().map(polar).collect(),
            branches,
            unsupplied,
            warnings: self.ac_caveats.clone(),
        })
    }

    pub(crate) fn no_ac_flow(&self, circuits: &Circuits, island: usize, hint: &str) -> Error {
        let first = circuits.nodes.iter().position(|place| place.is_some_and(|place| place.island == island));
        let number = self.buses()[first.unwrap_or(0)].number;
        Error::invalid(format!("the AC flow in the island of bus {number} does not converge: {hint}"))
    }

    /// `taken` is what each bus's loads take, less what its generators are set to give.
    fn ac_branch_flows(
        &self,
        circuits: &Circuits,
        points: &[Point],
        volts: &[Option<Phasor>],
        mut taken: Vec<Phasor>,
    ) -> Vec<BranchFlow> {
        let (mut powers, mut loadings) = (vec![None; self.branches().len()], vec![None; self.branches().len()]);
        for (circuit, point) in circuits.islands.iter().zip(points) {
            for (position, link) in circuit.links.iter().enumerate() {
                let into = |end: usize| point.volts[link.ends[end]] * circuit.current(point, position, end).conj();
                let Some(branch) = link.branch else { continue };
                powers[branch] =
                    Some([link.is_flipped, !link.is_flipped].map(|is_second| into(usize::from(is_second))));
                loadings[branch] =
                    Rating::new(self, circuit, position, 1.0).map(|rating| rating.loading(circuit, point).0);
            }
        }
        let square = |bus: BusIndex| volts[bus.0].unwrap_or_default().norm_sqr();
        for (position, branch) in self.branches().iter().enumerate() {
            if let Some((end, bus)) = hanging_end(self, branch) {
                powers[position].get_or_insert([Phasor::ZERO; 2])[end] =
                    square(bus) * Element::of(position, branch, [0; 2]).hanging(end).conj();
            }
            for (bus, power) in [branch.from, branch.to].into_iter().zip(powers[position].unwrap_or_default()) {
                taken[bus.0] += power;
            }
        }
        for (bus, own) in (0..).map(BusIndex).zip(self.buses()) {
            taken[bus.0] += square(bus) * Phasor::new(own.shunt_mw, own.shunt_mvar);
            for &[resistance, reactance, voltage_pu] in &own.attached.equivalents {
                taken[bus.0] +=
                    into_equivalent(volts[bus.0], Phasor::new(resistance, reactance) / crate::BASE_MVA, voltage_pu);
            }
        }
        let running = self.generators().iter().filter(|unit| self.runs(unit));
        running.clone().for_each(|unit| taken[unit.bus.0].im -= unit.output_mvar);
        let mut holders = Vec::from_iter(running.filter(|unit| unit.voltage_pu.is_some()).map(|unit| unit.bus.0));
        holders.sort_by_key(|&bus| self.buses()[bus].kind != crate::BusKind::Reference);
        let is_joint = |position: usize, branch: &Branch| powers[position].is_none() && volts[branch.from.0].is_some();
        let [active, reactive] = [|own: &Phasor| -own.re, |own: &Phasor| -own.im].map(|surplus: fn(&Phasor) -> f64| {
            let mut flows = vec![0.0; powers.len()];
            self.share_among_joined_buses(&holders, taken.iter().map(surplus).collect(), is_joint, &mut flows);
            flows
        });
        let flow = |position: usize| {
            let joint = Phasor::new(active[position], reactive[position]);
            let [from, to] = powers[position].unwrap_or([joint, -joint]);
            BranchFlow { flow_mw: from.re, flow_mvar: from.im, loss_mw: from.re + to.re, loading: loadings[position] }
        };
        (0..powers.len()).map(flow).collect()
    }
}

/// The power that a bus gives to an equivalent which holds `voltage_pu` behind `impedance`, and takes no active power.
fn into_equivalent(volt: Option<Phasor>, impedance: Phasor, voltage_pu: f64) -> Phasor {
    let Some(near) = volt.map(size) else { return Phasor::ZERO };
    // With the far voltage real the current is imaginary, and the near magnitude gives a quadratic for it.
    let (square, half) = (impedance.norm_sqr(), voltage_pu * impedance.im);
    let current =
        (half - (half * half - square * (voltage_pu * voltage_pu - near * near)).sqrt().copysign(half)) / square;
    impedance * current * current - Phasor::I * voltage_pu * current
}

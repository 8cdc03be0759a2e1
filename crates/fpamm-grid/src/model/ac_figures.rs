//! The figures that only an AC flow needs. A bad one must not keep a network from its DC uses.

use super::{Branch, Bus, Generator, Network};

/// Whether all are numbers of a sane size. Any that is not becomes zero, so that the network can be stored.
fn tidy<'a>(figures: impl IntoIterator<Item = &'a mut f64>) -> bool {
    let is_sane = |figure: &f64| figure.abs() <= 1e12;
    figures.into_iter().filter(|figure| !is_sane(figure)).map(|figure| *figure = 0.0).count() == 0
}

fn is_voltage(voltage_pu: f64) -> bool {
    (0.1..=10.0).contains(&voltage_pu)
}

impl Bus {
    pub(super) fn ac_fault(&mut self) -> Option<&'static str> {
        let (attached, limits) = (&mut self.attached, self.voltage_min.iter_mut().chain(&mut self.voltage_max));
        let others = attached.phase_loads.iter_mut().chain(&mut attached.others);
        if !tidy([&mut self.load_mvar, &mut self.shunt_mvar].into_iter().chain(others).chain(limits))
            | !tidy(attached.equivalents.iter_mut().flatten())
        {
            return Some("its reactive power and voltage limits must be numbers");
        }
        let is_sound = |own: &[f64; 3]| own[..2] != [0.0; 2] && is_voltage(own[2]);
        (!attached.equivalents.iter().all(is_sound)).then_some("its `xward` needs an impedance and a voltage")
    }
}

impl Generator {
    pub(super) fn ac_fault(&mut self) -> Option<&'static str> {
        let is_sound = tidy(self.voltage_pu.iter_mut().chain([&mut self.output_mvar]));
        (self.in_service && !(is_sound && self.voltage_pu.is_none_or(is_voltage)))
            .then_some("its reactive power must be a number, and its voltage from 0.1 to 10 per unit")
    }
}

impl Branch {
    pub(super) fn ac_fault(&mut self) -> Option<&'static str> {
        let ends = &mut self.ends;
        let pairs = ends.shunts.iter_mut().chain(&mut ends.currents).chain(&mut ends.reverse).flatten();
        let own =
            [&mut self.resistance, &mut self.charging].into_iter().chain(&mut self.tap).chain(&mut self.length_km);
        let is_sound = tidy(own.chain(pairs)) && self.tap.is_none_or(|tap| (1e-3..=1e3).contains(&tap));
        if !(is_sound && self.reactance.is_finite() && self.shift_degrees.is_finite()) {
            self.ends.hangs_from = [false; 2];
        }
        (self.in_service && !is_sound).then_some("its resistance and charging must be numbers, and its tap above zero")
    }

    /// Whether it joins its ends into one in an AC flow.
    pub(crate) fn has_no_impedance(&self) -> bool {
        self.reactance == 0.0 && self.resistance == 0.0
    }
}

impl Network {
    /// The middle ratio of resistance to reactance among its branches. Above about 0.5, as on a distribution feeder,
    /// load moves voltage so much that a DC flow misleads.
    #[doc(hidden)]
    pub fn resistance_ratio(&self) -> f64 {
        let counted = self.branches().iter().filter(|branch| self.conducts(branch) && !branch.has_no_impedance());
        let mut ratios = Vec::from_iter(counted.map(|branch| (branch.resistance / branch.reactance).abs()));
        ratios.sort_by(f64::total_cmp);
        ratios.get(ratios.len() / 2).copied().unwrap_or(0.0)
    }
}

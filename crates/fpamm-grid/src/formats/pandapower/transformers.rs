//! Transformers as pandapower sees them: the T model, with taps and shifts.

use super::frames::Element;
use crate::flow::ac::Phasor;
use crate::{BASE_MVA, Branch, Fault};

/// A two-winding transformer, or one arm of the star that stands for three windings.
#[derive(Clone, Copy)]
pub(super) struct Winding {
    pub rating_mva: f64,
    /// Its rated voltages, high and low, as the taps have left them.
    kv: [f64; 2],
    /// The same before the taps.
    rated_kv: [f64; 2],
    /// Resistance and reactance, per unit on its rating.
    series: (f64, f64),
    /// Conductance and susceptance of its core, per unit on its rating.
    core: (f64, f64),
    /// The shares of the resistance and the reactance on the high side of the core.
    high_shares: (f64, f64),
    pub shift_degrees: f64,
}

fn times(left: (f64, f64), right: (f64, f64)) -> (f64, f64) {
    (left.0 * right.0 - left.1 * right.1, left.0 * right.1 + left.1 * right.0)
}

/// Resistance and reactance from the short-circuit voltages whose columns end in `suffix`.
fn series(element: Element<'_>, suffix: &str) -> Result<(f64, f64), Fault> {
    let (whole, real) =
        (element.number(&format!("vk{suffix}"))? / 100.0, element.number(&format!("vkr{suffix}"))? / 100.0);
    if real.abs() > whole.abs() {
        return Err(element.fault(format_args!("`vkr{suffix}` is above `vk{suffix}`")));
    }
    Ok((real, (whole * whole - real * real).sqrt().copysign(whole)))
}

fn core(element: Element<'_>, rating_mva: f64) -> Result<(f64, f64), Fault> {
    let (loss, current) =
        (element.number_or("pfe_kw", 0.0)? / 1e3 / rating_mva, element.number_or("i0_percent", 0.0)? / 100.0);
    Ok((loss, -(current * current - loss * loss).max(0.0).sqrt()))
}

impl Winding {
    pub fn two(element: Element<'_>) -> Result<Self, Fault> {
        let rating_mva = element.number("sn_mva")?;
        let share = |column| element.number_or(column, 0.5);
        let kv = [element.number("vn_hv_kv")?, element.number("vn_lv_kv")?];
        let mut winding = Self {
            rating_mva: rating_mva * element.number_or("parallel", 1.0)?,
            kv,
            rated_kv: kv,
            series: series(element, "_percent")?,
            core: core(element, rating_mva)?,
            high_shares: (share("leakage_resistance_ratio_hv")?, share("leakage_reactance_ratio_hv")?),
            shift_degrees: element.number_or("shift_degree", 0.0)?,
        };
        for tap in ["tap", "tap2"] {
            if let Some(side @ ("hv" | "lv")) = element.text(&format!("{tap}_side")).as_deref() {
                winding.apply_tap(element, tap, usize::from(side == "lv"), false)?;
            }
        }
        Ok(winding)
    }

    /// The high, middle and low arms. The star point has the high side's voltage.
    pub fn three(element: Element<'_>) -> Result<Vec<Self>, Fault> {
        const SIDES: [&str; 3] = ["hv", "mv", "lv"];
        let mut ratings = [0.0; 3];
        for (rating, side) in ratings.iter_mut().zip(SIDES) {
            *rating = element.number(&format!("sn_{side}_mva"))?;
        }
        // Each short-circuit test joins a winding to the next, at the smaller of their ratings.
        let mut pairs = [(0.0, 0.0); 3];
        for (arm, side) in SIDES.into_iter().enumerate() {
            let scale = 1.0 / ratings[arm].min(ratings[(arm + 1) % 3]);
            pairs[arm] = times(series(element, &format!("_{side}_percent"))?, (scale, 0.0));
        }
        let arm = |(arm, side): (usize, &str)| {
            let (own, opposite, before, half) =
                (pairs[arm], pairs[(arm + 1) % 3], pairs[(arm + 2) % 3], ratings[arm] / 2.0);
            let has_core = element.text("loss_side").as_deref().unwrap_or("hv") == side;
            let kv = [element.number("vn_hv_kv")?, element.number(&format!("vn_{side}_kv"))?];
            let mut winding = Self {
                rating_mva: ratings[arm],
                kv,
                // Only the outer end of an arm has a rated current.
                rated_kv: if arm == 0 { [kv[0], 0.0] } else { [0.0, kv[1]] },
                series: (half * (own.0 + before.0 - opposite.0), half * (own.1 + before.1 - opposite.1)),
                core: if has_core { core(element, ratings[arm])? } else { (0.0, 0.0) },
                high_shares: (0.5, 0.5),
                shift_degrees: element.number_or(&format!("shift_{side}_degree"), 0.0)?,
            };
            if element.text("tap_side").as_deref() == Some(side) {
                let at_star = element.flag("tap_at_star_point").unwrap_or(false);
                winding.apply_tap(element, "tap", usize::from((arm > 0) != at_star), at_star)?;
            }
            Ok(winding)
        };
        SIDES.into_iter().enumerate().map(arm).collect()
    }

    /// Applies a tap changer on side 0 (high) or 1 (low). At the star point it acts inversely.
    fn apply_tap(&mut self, element: Element<'_>, tap: &str, side: usize, at_star: bool) -> Result<(), Fault> {
        let column = |name: &str| format!("{tap}_{name}");
        let tabled = [column("dependency_table"), column("dependent_impedance")];
        if element.in_service() && tabled.iter().any(|column| element.flag(column) == Some(true)) {
            return Err(element.fault("its values come from a tap table, which is not modelled"));
        }
        let Some((position, neutral)) = element.optional(&column("pos"))?.zip(element.optional(&column("neutral"))?)
        else {
            return Ok(());
        };
        let is_ideal = match element.text(&column("changer_type")).as_deref() {
            Some("Ideal") => true,
            Some("Ratio" | "Symmetrical") => false,
            // Files from before pandapower 3 have a flag in place of the type.
            None if !element.has(&column("changer_type")) => element.flag(&column("phase_shifter")).unwrap_or(false),
            _ => return Ok(()),
        };
        let (steps, direction) = (position - neutral, if side == 0 { 1.0 } else { -1.0 });
        let (change, degrees) = (
            steps * element.number_or(&column("step_percent"), 0.0)? / 100.0,
            element.optional(&column("step_degree"))?,
        );
        let angle = degrees.unwrap_or(0.0).to_radians();
        if is_ideal {
            let shift = if angle != 0.0 { steps * angle } else { 2.0 * libm::asin(change / 2.0) };
            self.shift_degrees += direction * shift.to_degrees();
        // pandapower leaves out a tap at the star point that has no `tap_step_degree`.
        } else if !at_star || degrees.is_some() {
            let (real, imaginary) = (1.0 + change * libm::cos(angle), change * libm::sin(angle));
            let power = if at_star { -1.0 } else { 1.0 };
            self.kv[side] *= libm::pow(libm::hypot(real, imaginary), power);
            self.shift_degrees += power * direction * libm::atan(imaginary / real).to_degrees();
        }
        Ok(())
    }

    /// The power at which it reaches a rated current. That is less on a bus below its rated voltage.
    pub fn rating_mw(&self, bus_kv: [f64; 2]) -> f64 {
        self.rating_mva * (bus_kv[0] / self.rated_kv[0]).min(bus_kv[1] / self.rated_kv[1]).min(1.0)
    }

    /// Adds to `branch` what an AC flow needs: the rest of the Π that equals the T.
    pub fn complete(&self, branch: &mut Branch, bus_kv: [f64; 2]) {
        let (whole, core) = (Phasor::new(self.series.0, self.series.1), Phasor::new(self.core.0, self.core.1));
        let high = Phasor::new(whole.re * self.high_shares.0, whole.im * self.high_shares.1);
        let (series, turns) = (whole + high * (whole - high) * core, self.kv[1] / bus_kv[1]);
        let (base, tap) = (BASE_MVA / self.rating_mva * turns * turns, self.kv[0] / bus_kv[0] / turns);
        (branch.resistance, branch.tap) = (series.re * base * tap, Some(tap));
        if whole != Phasor::ZERO {
            branch.ends.shunts = [whole - high, high].map(|far| far * core / series / base).map(|own| [own.re, own.im]);
        }
    }

    /// The power at which each end reaches its rated current.
    pub fn currents_mw(&self, bus_kv: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|end| self.rating_mva * bus_kv[end] / self.rated_kv[end])
    }

    /// Its reactance times its off-nominal ratio, between buses of these voltages.
    pub fn reactance(&self, bus_kv: [f64; 2]) -> f64 {
        let ((resistance, reactance), shares) = (self.series, self.high_shares);
        let high = (resistance * shares.0, reactance * shares.1);
        // The series arm of the Π that equals the T.
        let series = reactance + times(times(high, (resistance - high.0, reactance - high.1)), self.core).1;
        series * BASE_MVA / self.rating_mva * (self.kv[0] / bus_kv[0]) * (self.kv[1] / bus_kv[1])
    }
}

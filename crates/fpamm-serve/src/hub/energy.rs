//! A stay's energy, from a register that may count from the stay, from a boot or from new, and may mix those.

use serde::{Deserialize, Serialize};

/// No reading within this of the last is doubted for its size alone.
const PLAUSIBLE_WH: f64 = 500_000.0;
/// Rounding, and meters that lag.
const SLACK_WH: f64 = 200.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Energy {
    pub wh: f64,
    /// The register when the stay began, and what to take off it since it was last reset.
    start: Option<f64>,
    base: Option<f64>,
    /// The time on the last sample that counted.
    pub sampled: Option<i64>,
    /// What the currents that it reported come to.
    pub implied_wh: f64,
    is_in_kwh: bool,
    pub has_rebooted: bool,
    /// Whether a reboot has set the register back, so that the start says nothing any more.
    was_reset: bool,
}

impl Energy {
    pub fn new(start: Option<f64>) -> Self {
        Self { start, ..Self::default() }
    }

    /// Takes in a sample of the register. `most_wh` is all that the charger could have given in the stay so far.
    pub fn read(&mut self, register: f64, (time, is_first): (Option<i64>, bool), most_wh: f64) {
        if time.zip(self.sampled).is_some_and(|(time, last)| time < last) && !self.has_rebooted {
            return;
        }
        let (start, most_wh) = (*self.start.get_or_insert(register), most_wh + SLACK_WH);
        if is_first && self.wh == 0.0 && register != start && !(start..start + most_wh).contains(&register) {
            self.base = Some(register);
        }
        // A meter that sends kWh and calls them Wh seems to stand still, or to have fallen to a thousandth.
        let stands_still =
            self.implied_wh > SLACK_WH && (0.3..3.0).contains(&(1e3 * (register - start) / self.implied_wh));
        let has_fallen =
            start > 1e4 && self.wh == 0.0 && (-1.0..most_wh.min(start / 2.0)).contains(&(1e3 * register - start));
        if !self.is_in_kwh && (stands_still || has_fallen) {
            (self.is_in_kwh, self.base) = (true, stands_still.then_some(1e3 * start));
        }
        let register = if self.is_in_kwh { 1e3 * register } else { register };
        let plausible = self.wh..=self.wh + PLAUSIBLE_WH.max(most_wh);
        let (first_base, is_reset) =
            (self.base.filter(|_| self.is_in_kwh).unwrap_or(start), std::mem::take(&mut self.has_rebooted));
        let bases = [self.base.filter(|&base| base > start), Some(first_base).filter(|_| !self.was_reset), self.base];
        let fits = |energy_wh: &f64| plausible.contains(energy_wh);
        let from_base = bases.into_iter().flatten().map(|base| register - base).filter(fits).reduce(f64::min);
        match from_base {
            Some(energy_wh) => self.wh = energy_wh,
            // It repeats an old value.
            None if !is_reset
                && (register == 0.0
                    || (self.base.unwrap_or(start).max(0.0)..self.base.unwrap_or(start) + self.wh)
                        .contains(&register)
                    || register == start) =>
            {
                return;
            }
            // It counts from the stay, though the start did not.
            None if !is_reset && register < start && fits(&register) => (self.base, self.wh) = (Some(0.0), register),
            None => {
                self.wh +=
                    if register <= most_wh.max(PLAUSIBLE_WH) && register < start + self.wh { register } else { 0.0 };
                (self.base, self.was_reset) = (Some(register - self.wh), self.was_reset || is_reset);
            }
        }
        self.sampled = time.or(self.sampled);
    }

    /// How far `register` is from the last reading. One that is lower is far less likely to be this stay's.
    pub fn distance_wh(&self, register: f64) -> u64 {
        let rise = register - self.base.or(self.start).unwrap_or(register) - self.wh;
        (if rise < -1.0 { PLAUSIBLE_WH - rise } else { rise }) as u64
    }

    /// Takes in the register as the stay ends. Where it fits the start, it has the last word.
    pub fn finish(&mut self, register: f64, most_wh: f64) {
        let as_kwh = 1e3 * register - self.base.or(self.start).unwrap_or(0.0);
        if self.is_in_kwh && (self.wh - 1e3..self.wh + most_wh.min(PLAUSIBLE_WH / 4.0) + 1e3).contains(&as_kwh) {
            return self.wh = self.wh.max(as_kwh);
        }
        let whole_wh = register - self.start.unwrap_or(register);
        let is_sound = whole_wh > 0.0 && whole_wh >= self.wh / 100.0 && whole_wh <= PLAUSIBLE_WH.max(most_wh);
        if is_sound && !self.was_reset && (whole_wh >= self.wh || !self.has_rebooted) {
            self.wh = whole_wh;
        } else if !self.is_in_kwh || register >= self.wh {
            self.is_in_kwh = false;
            self.read(register, (None, false), most_wh);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The energy after each sample and after the stop, for a car that takes 1 kWh between samples. −1 is a reboot.
    fn follow(start: f64, samples: &[f64], stop: f64) -> Vec<f64> {
        let (mut energy, mut seen) = (Energy::new(Some(start)), Vec::new());
        for (&register, nth) in samples.iter().zip(1..) {
            if register < 0.0 {
                energy.has_rebooted = true;
                continue;
            }
            energy.implied_wh += 1e3;
            energy.read(register, (Some(nth), false), 2e3 * nth as f64);
            seen.push(energy.wh.round());
        }
        energy.finish(stop, 2e4);
        [seen, vec![energy.wh.round()]].concat()
    }

    #[test]
    fn each_kind_of_register_gives_the_same_stay() {
        let cases: [(f64, &[f64], f64); 11] = [
            (0.0, &[1e3, 2e3], 3e3),
            (7e6, &[7.001e6, 7.002e6], 7.003e6),
            (7e6, &[1e3, 2e3], 7.003e6),
            (7e6, &[1e3, 2e3], 3e3),
            (7e6, &[7.001e6, -1.0, 1e3], 2e3),
            (0.0, &[1e3, -1.0, 999.9], 1999.9),
            (7e6, &[7001.0, 7002.0], 7.003e6),
            (7e6, &[7001.0, 7002.0], 7003.0),
            (0.0, &[1.0, 2.0], 3e3),
            (7e3, &[7001.0, 7002.0], 7003.0),
            (5e4, &[5.1e4, -1.0, 5.2e4], 5.3e4),
        ];
        for (start, samples, stop) in cases {
            assert_eq!(follow(start, samples, stop), [1e3, 2e3, 3e3], "{start} {samples:?}");
        }
    }

    #[test]
    fn a_stay_that_is_reported_long_after_is_not_taken_for_one_in_kwh() {
        let mut energy = Energy::new(Some(2e4));
        energy.read(20_037.0, (None, false), 1e8);
        assert_eq!(energy.wh, 37.0);
    }

    #[test]
    fn a_repeated_start_a_zero_or_an_old_value_counts_for_nothing() {
        assert_eq!(follow(5e4, &[5.1e4, 5e4, 0.0, 5.2e4, 5.1e4], 5e4), [1e3, 1e3, 1e3, 2e3, 2e3, 2e3]);
        assert_eq!(follow(0.0, &[7.001e6, 7.002e6], 7.003e6), [0.0, 1e3, 2e3]);
    }
}

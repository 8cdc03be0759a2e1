//! A connection and its chargers.

use serde::{Deserialize, Serialize};

use crate::Error;

/// A charger's position in [`Site::chargers`]. One with two connectors counts as two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ChargerId(pub usize);

/// Which of the connection's phases a charger's own first, second and third are joined to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Wiring {
    phases: [u8; 3],
    count: u8,
}

impl Default for Wiring {
    fn default() -> Self {
        Self::rotated(0, 3)
    }
}

impl Wiring {
    /// All of a connection's `phases`, moved on by `turns`, as an installer does from one charger to the next.
    pub fn rotated(turns: usize, phases: usize) -> Self {
        let count = phases.clamp(1, 3);
        let phase = |own: usize| if own < count { ((own + turns % count) % count) as u8 } else { 0 };
        Self { phases: [0, 1, 2].map(phase), count: count as u8 }
    }

    /// The connection's phases, from 0, in the charger's own order. A one-phase car draws on the first.
    pub fn phases(self) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.phases.into_iter().take(usize::from(self.count)).map(usize::from)
    }

    /// The connection's phases behind those of its own that are set in `own`, as bits.
    pub(crate) fn bits(self, own: u8) -> u8 {
        self.phases().enumerate().filter(|(nth, _)| own >> nth & 1 == 1).fold(0, |bits, (_, phase)| bits | 1 << phase)
    }
}

impl std::str::FromStr for Wiring {
    type Err = Error;

    /// Reads `L2 L3 L1`, `L3` and the like, with anything or nothing between them. `RST` and `231` will do too.
    fn from_str(text: &str) -> Result<Self, Error> {
        let invalid = Error::Setting { key: "wiring", rule: "must list one to three of L1, L2 and L3, each once" };
        let mut wiring = Self { phases: [0; 3], count: 0 };
        for letter in text.to_uppercase().chars().filter(|letter| letter.is_alphanumeric() && !"LN".contains(*letter)) {
            match "123".find(letter).or("RST".find(letter)) {
                Some(phase) if wiring.phases().all(|own| own != phase) => {
                    wiring.phases[wiring.count as usize] = phase as u8
                }
                _ => return Err(invalid),
            }
            wiring.count += 1;
        }
        if wiring.count > 0 { Ok(wiring) } else { Err(invalid) }
    }
}

impl std::fmt::Display for Wiring {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&Vec::from_iter(self.phases().map(|phase| format!("L{}", phase + 1))).join(" "))
    }
}

impl From<Wiring> for String {
    fn from(wiring: Wiring) -> Self {
        wiring.to_string()
    }
}

impl TryFrom<String> for Wiring {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        text.parse()
    }
}

/// A place for one car. Start from [`Charger::default`] and change fields.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Charger {
    /// The most that it gives on each phase. Default 32.
    pub max_amps: u32,
    /// Default `L1 L2 L3`. A one-phase connection has all chargers on its one phase.
    pub wiring: Wiring,
    /// What it gives a car until it is told otherwise. That much is always kept for it. Default 0.
    pub fallback_amps: u32,
}

impl Default for Charger {
    fn default() -> Self {
        Self { max_amps: 32, wiring: Wiring::default(), fallback_amps: 0 }
    }
}

/// A connection and its chargers. Start from [`Site::new`] and change fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Site {
    /// 1 or 3. Default 1.
    pub phases: usize,
    /// From a phase to neutral. Default 230.
    pub volts: f64,
    /// A car gets this much, or is paused. Default 6.
    pub min_amps: u32,
    /// The most pauses in one stay, unless the connection leaves no choice. Default 4.
    pub max_pauses: u32,
    /// Every charger, by [`ChargerId`].
    pub chargers: Vec<Charger>,
}

impl Site {
    /// The most that a charger may give on a phase.
    pub const MAX_AMPS: u32 = 10_000;

    /// One phase of 230 V.
    pub fn new(chargers: Vec<Charger>) -> Self {
        Self { phases: 1, volts: 230.0, min_amps: 6, max_pauses: 4, chargers }
    }

    /// How `charger` is joined to this connection.
    pub fn wiring(&self, charger: &Charger) -> Wiring {
        if self.phases == 1 { Wiring::rotated(0, 1) } else { charger.wiring }
    }

    /// The amps on each phase that `power_kw` comes to, split evenly. A phase that the connection lacks has none.
    pub fn amps(&self, power_kw: f64) -> [f64; 3] {
        [0, 1, 2].map(|phase| if phase < self.phases { 1e3 * power_kw / self.volts / self.phases as f64 } else { 0.0 })
    }

    /// The amps on each phase that the chargers' fallbacks add up to.
    pub fn fallback_amps(&self) -> [u64; 3] {
        let mut amps = [0; 3];
        for charger in &self.chargers {
            self.wiring(charger).phases().for_each(|phase| amps[phase] += u64::from(charger.fallback_amps));
        }
        amps
    }

    /// What is wrong with `charger` at this site, if anything is.
    ///
    /// # Errors
    /// If it could never give the least current, or its fallback is a current that it may not give.
    pub fn check_charger(&self, charger: &Charger) -> Result<(), Error> {
        if !(self.min_amps..=Self::MAX_AMPS).contains(&charger.max_amps) {
            Err(Error::Setting { key: "max_amps", rule: "must be from `min_amps` to 10,000" })
        } else if charger.fallback_amps > 0 && !(self.min_amps..=charger.max_amps).contains(&charger.fallback_amps) {
            Err(Error::Setting { key: "fallback_amps", rule: "must be 0, or from `min_amps` to `max_amps`" })
        } else {
            Ok(())
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let checks = [
            ("phases", matches!(self.phases, 1 | 3), "must be 1 or 3"),
            ("volts", (1.0..=1e5).contains(&self.volts), "must be from 1 to 100,000"),
            ("min_amps", (1..=Self::MAX_AMPS).contains(&self.min_amps), "must be from 1 to 10,000"),
        ];
        match checks.into_iter().find(|check| !check.1) {
            Some((key, _, rule)) => Err(Error::Setting { key, rule }),
            None => self.chargers.iter().try_for_each(|charger| self.check_charger(charger)),
        }
    }
}

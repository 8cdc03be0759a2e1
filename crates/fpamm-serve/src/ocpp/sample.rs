//! A meter's figures at one moment.

use serde_json::Value;

use super::{number, time};

/// A figure for each of the charger's own phases, one for no phase, and one for the neutral.
type Figures = [Option<f64>; 5];

#[derive(Clone, Debug, Default)]
pub(crate) struct Sample {
    pub time: Option<i64>,
    /// Whether it says that it is from the start of the stay.
    pub is_first: bool,
    energy_wh: Figures,
    amps: Figures,
    watts: Figures,
}

fn listed(value: &Value) -> Option<&[Value]> {
    value.as_array().map(Vec::as_slice).or(value.is_object().then_some(std::slice::from_ref(value)))
}

fn total(figures: &Figures) -> Option<f64> {
    figures[3].or_else(|| figures[..3].iter().flatten().copied().reduce(|sum, figure| sum + figure))
}

impl Sample {
    /// In the order of their times.
    pub fn all(list: &Value) -> Option<Vec<Self>> {
        let mut all = Vec::from_iter(listed(list)?.iter().map(Self::read));
        all.sort_by_key(|sample| sample.time);
        Some(all)
    }

    fn read(entry: &Value) -> Self {
        let mut sample = Self { time: time(&entry["timestamp"]), ..Self::default() };
        for value in listed(&entry["sampledValue"]).unwrap_or_default() {
            let text = |field: &str| value[field].as_str().unwrap_or_default();
            let figures = match text("measurand") {
                "" | "Energy.Active.Import.Register" => &mut sample.energy_wh,
                "Current.Import" => &mut sample.amps,
                "Power.Active.Import" => &mut sample.watts,
                _ => continue,
            };
            let phase = match text("phase").trim_end_matches("-N") {
                "L1" => 0,
                "L2" => 1,
                "L3" => 2,
                "" => 3,
                "N" => 4,
                _ => continue,
            };
            let scale = if text("unit").starts_with(['k', 'K']) { 1e3 } else { 1.0 };
            let figure =
                number(&value["value"]).filter(|_| text("location") != "EV").map(|figure| (scale * figure).abs());
            // The outlet's own meter goes before any other.
            figures[phase] =
                if text("location") == "Inlet" { figures[phase].or(figure) } else { figure.or(figures[phase]) };
            sample.is_first |= text("context") == "Transaction.Begin";
        }
        sample
    }

    pub fn energy_wh(&self) -> Option<f64> {
        total(&self.energy_wh)
    }

    /// The current on each of a charger's `wired` phases. One that goes unreported is taken to carry as much as any.
    pub fn amps(&self, wired: usize, volts: f64, max_amps: u32) -> Option<[f64; 3]> {
        let by_phase = [0, 1, 2].map(|phase| self.amps[phase].or(self.watts[phase].map(|watts| watts / volts)));
        let (sum_of_power, sum) =
            (total(&self.watts).map(|watts| watts / volts), by_phase.iter().flatten().sum::<f64>());
        let most = by_phase.iter().flatten().copied().reduce(f64::max);
        let others = match (most, self.amps[3].or(self.amps[4]), sum_of_power) {
            (Some(_), _, Some(all)) if sum >= 1.0 && all <= 1.2 * sum => 0.0,
            (Some(most), ..) => most,
            // A lone figure that no phase could carry is the sum of them.
            (_, Some(amps), _) if amps > 1.2 * f64::from(max_amps) => amps / wired as f64,
            (_, Some(amps), _) => amps,
            (.., all) => all? / wired as f64,
        };
        // A charger on one phase may call it by the connection's name for it.
        let own = |phase: usize| if wired == 1 { most } else { by_phase[phase] };
        Some([0, 1, 2].map(|phase| {
            if phase < wired { (10.0 * own(phase).unwrap_or(others).min(1e4)).round() / 10.0 } else { 0.0 }
        }))
    }

    /// Whether its current is known for a phase, and not only as a share of its power.
    pub fn has_current(&self) -> bool {
        self.amps.iter().chain(&self.watts[..3]).any(Option::is_some)
    }
}

//! The controller, through what it is told and what it decides.

mod cars;
mod memory;
mod properties;
mod sharing;

use fpamm_core::policy::BuiltIn;
use fpamm_core::{AccountId, Settings, Terms};
use fpamm_site::{Arrival, Charger, ChargerId, Controller, Moment, Observation, Reading, Site, Statement};

const HOUR: i64 = 3600;

/// A site at which account N parks at charger N.
struct Yard {
    controller: Controller,
    time: i64,
}

fn charger(wiring: &str, fallback_amps: u32) -> Charger {
    let mut charger = Charger::default();
    (charger.wiring, charger.fallback_amps) = (wiring.parse().unwrap(), fallback_amps);
    charger
}

impl Yard {
    fn of(site: Site, policy: BuiltIn) -> Self {
        let (count, mut controller) =
            (site.chargers.len(), Controller::new(site, policy, &Settings::default()).unwrap());
        (0..count).for_each(|_| _ = controller.open_account(Terms::default()));
        Self { controller, time: 0 }
    }

    fn new(chargers: usize, policy: BuiltIn) -> Self {
        Self::of(Site::new(vec![Charger::default(); chargers]), policy)
    }

    /// With a car at every charger.
    fn full(mut self) -> Self {
        (0..self.controller.site().chargers.len()).for_each(|car| self.plug_in(car));
        self
    }

    fn tell(&mut self, car: usize, observation: Observation) {
        self.controller.observe(self.time, ChargerId(car), &observation).unwrap();
    }

    fn plug_in(&mut self, car: usize) {
        self.tell(car, Observation::PluggedIn(Arrival::new(AccountId(car))));
    }

    fn read(&mut self, car: usize, energy_kwh: f64, amps: [f64; 3]) {
        self.tell(car, Observation::Read(Reading::new(energy_kwh, Some(amps))));
    }

    fn say(&mut self, car: usize, hours: i64, energy_kwh: f64) {
        self.tell(car, Observation::Stated(Statement::new(Some(self.time + hours * HOUR), Some(energy_kwh))));
    }

    /// The limits now, after which `seconds` pass.
    fn limits(&mut self, room_amps: f64, seconds: i64) -> Vec<u32> {
        let moment = Moment::new(self.time, [room_amps; 3]);
        self.time += seconds;
        self.controller.decide(&moment).iter().map(|limit| limit.amps).collect()
    }

    fn standing(&mut self, car: usize) -> fpamm_site::Standing {
        self.limits(0.0, 0);
        self.controller.standing(AccountId(car)).unwrap()
    }
}

//! Simulated cars. They alone know what they want and when they leave: the controller gets only observations.

use fpamm_core::policy::BuiltIn;
use fpamm_core::{Conditions, Request, RequestId};
use fpamm_scenario::World;
use fpamm_site::{Arrival, ChargerId, Controller, Limit, Moment, Observation, Reading, Statement};

use crate::{Error, Problem, Scenario};

/// Drivers who unplug while their car is hungry, and plug in again, to see if that pays.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Replugging {
    /// Whether each account does.
    pub accounts: Vec<bool>,
    /// How many slots they stay plugged in, and how many they then stay away.
    pub slots: (usize, usize),
}

struct Car {
    request: Request,
    charger: ChargerId,
    phases: usize,
    /// What its driver says, with the departure counted from each time that it is plugged in.
    statement: Statement,
    wanted_kwh: f64,
    is_plugged_in: bool,
    meter: Reading,
    /// Whether its meter has something new to show.
    has_news: bool,
}

/// A hungry car in one slot.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Charge {
    pub request: RequestId,
    pub limit: Limit,
    pub power_kw: f64,
}

pub(crate) struct Garage<'a> {
    scenario: &'a Scenario,
    controller: Controller,
    cars: Vec<Car>,
    /// For each charger, its car's limit.
    limits: Vec<Option<Limit>>,
    pub charges: Vec<Charge>,
    pub most_pauses: u32,
    pub replugging: Option<Replugging>,
}

fn fault(scenario: &Scenario, cause: impl ToString) -> Error {
    Problem::new(scenario.name(), None, cause.to_string()).into()
}

impl Car {
    fn is_full(&self) -> bool {
        self.wanted_kwh <= 0.0 || self.request.power_mw() <= 0.0
    }

    /// Charges for a slot, and returns its mean power.
    fn charge(&mut self, limit_amps: u32, volts: f64, hours: f64) -> f64 {
        let kw_per_amp = volts * self.phases as f64 / 1e3;
        let power_kw = (f64::from(limit_amps) * kw_per_amp).min(1e3 * self.request.power_mw());
        let energy_kwh = self.wanted_kwh.min(power_kw * hours);
        self.wanted_kwh = Some(self.wanted_kwh - energy_kwh).filter(|&left| left > 1e-9 * energy_kwh).unwrap_or(0.0);
        let amps = |phase: usize| if phase < self.phases && !self.is_full() { power_kw / kw_per_amp } else { 0.0 };
        (self.meter, self.has_news) =
            (Reading::new(self.meter.energy_kwh + energy_kwh, Some([0, 1, 2].map(amps))), limit_amps > 0);
        energy_kwh / hours
    }
}

impl<'a> Garage<'a> {
    pub fn new(scenario: &'a Scenario, policy: BuiltIn) -> Result<Self, Error> {
        let site = scenario.charging().ok_or_else(|| fault(scenario, "its clearing is not metered"))?.site.clone();
        let limits = vec![None; site.chargers.len()];
        let mut controller =
            Controller::new(site, policy, scenario.settings()).map_err(|error| fault(scenario, error))?;
        scenario.members().iter().for_each(|member| _ = controller.open_account(member.terms));
        Ok(Self {
            scenario,
            controller,
            cars: Vec::new(),
            limits,
            charges: Vec::new(),
            most_pauses: 0,
            replugging: None,
        })
    }

    fn time(&self, slot: usize) -> i64 {
        self.scenario.start().0.unwrap_or(0) + slot as i64 * self.scenario.slot_seconds()
    }

    /// Lets `arrivals` in, has the controller set its limits, and charges for the slot.
    pub fn step(
        &mut self,
        slot: usize,
        arrivals: &[Request],
        world: &mut World<'_>,
        stored_mw: f64,
    ) -> Result<(), Error> {
        self.cars.extend(arrivals.iter().filter_map(|&request| {
            let car = self.scenario.car(request.id())?;
            let arrival = request.starts().start as i64 * self.scenario.slot_seconds();
            Some(Car {
                request,
                charger: car.charger?,
                phases: car.phases,
                statement: Statement::new(car.statement.departure.map(|said| said - arrival), car.statement.energy_kwh),
                wanted_kwh: 1e3 * request.energy_mwh()?,
                is_plugged_in: false,
                meter: Reading::default(),
                has_news: false,
            })
        }));
        self.observe(slot).map_err(|error| fault(self.scenario, error))?;
        self.charges.clear();
        if self.cars.iter().all(Car::is_full) {
            return Ok(());
        }
        let essential_mw: f64 = world.essential(slot).iter().map(|load| load.power_mw).sum();
        let room_kw = 1e3 * (world.supply_mw(slot).iter().sum::<f64>() + stored_mw - essential_mw);
        let mut moment = Moment::new(self.time(slot), self.controller.site().amps(room_kw));
        (moment.hold_seconds, moment.seed) = (self.scenario.slot_seconds() as u32, world.draws(slot));
        let (volts, hours) = (self.controller.site().volts, self.scenario.settings().slot_hours);
        let hungry = self.controller.decide(&moment).iter().filter(|limit| limit.reason != fpamm_site::Reason::Stopped);
        hungry.for_each(|limit| self.limits[limit.charger.0] = Some(*limit));
        for car in self.cars.iter_mut().filter(|car| !car.is_full()) {
            let Some(limit) = self.limits[car.charger.0].take() else { continue };
            self.most_pauses = self.most_pauses.max(limit.pauses);
            self.charges.push(Charge {
                request: car.request.id(),
                limit,
                power_kw: car.charge(limit.amps, volts, hours),
            });
        }
        Ok(())
    }

    /// Tells the controller what the chargers have seen: the last slot's readings, who has left and who has come.
    fn observe(&mut self, slot: usize) -> Result<(), fpamm_site::Error> {
        let time = self.time(slot);
        for car in &mut self.cars {
            let mut tell = |observation: Observation| self.controller.observe(time, car.charger, &observation);
            if std::mem::take(&mut car.has_news) {
                tell(Observation::Read(car.meter))?;
                tell(if car.is_full() { Observation::Stopped } else { Observation::Woke })?;
            }
            let (stay, mut is_back) = (car.request.starts(), true);
            let replugs =
                self.replugging.as_ref().filter(|own| own.accounts[car.request.account().0] && !car.is_full());
            let mut leaves = slot >= stay.end;
            if let Some(&Replugging { slots: (plugged, away), .. }) = replugs {
                let phase = (slot - stay.start) % (plugged + away);
                (leaves, is_back) = (leaves || phase == plugged % (plugged + away), phase == 0);
            }
            if car.is_plugged_in && leaves {
                tell(Observation::Unplugged)?;
                car.is_plugged_in = false;
            }
            if !car.is_plugged_in && is_back && slot < stay.end {
                let mut arrival = Arrival::new(car.request.account());
                (arrival.tier, arrival.clock_offset) = (car.request.tier(), self.scenario.start().1.offset_at(time));
                tell(Observation::PluggedIn(arrival))?;
                let Statement { departure, energy_kwh, .. } = car.statement;
                let rest_kwh = energy_kwh.map(|said| (said - car.meter.energy_kwh).max(0.0));
                (car.statement.energy_kwh, car.meter, car.is_plugged_in) = (rest_kwh, Reading::default(), true);
                if car.statement != Statement::default() {
                    tell(Observation::Stated(Statement::new(departure.map(|after| time + after), rest_kwh)))?;
                }
                if car.is_full() {
                    tell(Observation::Stopped)?;
                }
            }
        }
        self.cars.retain(|car| slot < car.request.starts().end);
        Ok(())
    }
}

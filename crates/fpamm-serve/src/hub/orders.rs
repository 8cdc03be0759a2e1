//! What an operator or a driver may tell the hub.

use fpamm_ledger::site::Seen;

use super::{GridLimit, Hub, Now, Store};
use crate::limits;

/// An order, from someone who has shown the right to give it.
#[derive(Clone, Debug, PartialEq)]
pub enum Order {
    /// Sets a grid operator's limit by its id, or lifts it.
    Limit(String, Option<GridLimit>),
    /// The rest of the building's amps on each phase.
    Meter(Vec<f64>),
    /// What a driver says of their stay. The charger is needed only if they have several cars here.
    State {
        /// Whose car it is.
        account: String,
        /// Where it stands.
        charger: Option<String>,
        /// When it will leave.
        departure: Option<i64>,
        /// What it wants in this stay.
        energy_kwh: Option<f64>,
    },
}

/// An HTTP status, and why.
pub type Refusal = (u16, &'static str);

impl<S: Store> Hub<S> {
    /// Takes an order. It is durable once the hub has settled.
    pub fn order(&mut self, order: Order, now: Now) -> Result<(), Refusal> {
        let connection = &mut self.connection;
        match order {
            Order::Limit(id, Some(_))
                if connection.limits.len() >= limits::GRID_LIMITS && !connection.limits.contains_key(&id) =>
            {
                return Err((409, "there are 1,000 limits already: delete one"));
            }
            Order::Limit(id, Some(limit)) => (_, connection.is_dirty) = (connection.limits.insert(id, limit), true),
            Order::Limit(id, None) => {
                (_, connection.is_dirty) = (connection.limits.remove(&id).ok_or((404, "no limit has this id"))?, true)
            }
            Order::Meter(amps) => {
                let amps = amps
                    .get(..self.store.books().charging().site.phases)
                    .ok_or((400, "a figure is needed for each phase"))?;
                connection.read_meter([0, 1, 2].map(|phase| amps.get(phase).copied().unwrap_or(0.0)), now);
            }
            Order::State { departure: Some(time), .. } if !(now.time - 60..now.time + 366 * 86_400).contains(&time) => {
                return Err((400, "`departure` must be from now to a year ahead"));
            }
            Order::State { account, charger, departure, energy_kwh } => {
                let stations = self
                    .stations
                    .iter_mut()
                    .filter(|station| charger.as_ref().is_none_or(|name| station.name == *name));
                let stays = stations.flat_map(|station| &mut station.outlets).filter_map(|outlet| outlet.stay.as_mut());
                let mut own = Vec::from_iter(stays.filter(|stay| stay.account.as_ref() == Some(&account)));
                if own.is_empty() {
                    return Err((409, "no car of yours is plugged in"));
                } else if own.len() > 1 && charger.is_none() {
                    return Err((409, "you have several cars here: name one with `charger`"));
                } else if own.iter().any(|stay| stay.statements >= limits::STATEMENTS) {
                    return Err((429, "a stay takes 50 statements at the most"));
                }
                let ids = Vec::from_iter(own.iter_mut().map(|stay| (stay.statements += 1, stay.id).1));
                ids.into_iter().for_each(|stay| self.observe(now.time, Seen::Stated { stay, departure, energy_kwh }));
            }
        }
        Ok(())
    }
}

//! The ways to write a limit as a charging profile. Chargers refuse some of them, so they are tried in turn.

use serde_json::{Value, json};

use super::stamp;

/// A schedule starts this long ago, so that a charger whose clock is a little slow obeys at once.
const EARLIER_SECONDS: i64 = 600;

/// Which of a connector's two limits a profile sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    /// What any car gets, in this stay and the next.
    Standing,
    /// What this stay gets, in place of that.
    Running,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Transaction,
    ConnectorDefault,
    ChargerDefault,
    /// This caps a stay's own profile too.
    ChargerMaximum,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Form {
    pub purpose: Purpose,
    is_relative: bool,
    stack_level: u8,
    pub is_in_watts: bool,
}

/// A limit, and the phases to multiply it by if it is sent in watts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Setting {
    pub amps: u32,
    pub phases: usize,
}

/// What is known of a charger's ways.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Dialect {
    pub takes_watts: Option<bool>,
    pub has_wrong_clock: bool,
    /// For each scope, the form that it last accepted.
    pub accepted: [Option<Form>; 2],
}

impl Dialect {
    /// The form to try after this many refusals in a row, if any is left. The first is tried twice, since a charger
    /// may not have been ready for it.
    pub fn form(&self, scope: Scope, has_one_connector: bool, refusals: usize) -> Option<Form> {
        let purposes: &[Purpose] = match scope {
            Scope::Running => &[Purpose::Transaction],
            Scope::Standing if has_one_connector => {
                &[Purpose::ConnectorDefault, Purpose::ChargerDefault, Purpose::ChargerMaximum]
            }
            Scope::Standing => &[Purpose::ConnectorDefault],
        };
        let units = [false, true].into_iter().filter(|&watts| self.takes_watts.is_none_or(|known| known == watts));
        let kinds =
            [(false, 0), (true, 0), (false, 1), (true, 1)].map(|(other, level)| (other != self.has_wrong_clock, level));
        let pairs = units.flat_map(|is_in_watts| purposes.iter().map(move |&purpose| (is_in_watts, purpose)));
        let all = pairs.flat_map(|(is_in_watts, purpose)| {
            kinds.map(|(is_relative, stack_level)| Form { purpose, is_relative, stack_level, is_in_watts })
        });
        let all = all.filter(|form| !(form.is_relative && form.purpose == Purpose::ChargerMaximum));
        let first = self.accepted[scope as usize].or_else(|| all.clone().next())?;
        [first, first].into_iter().chain(all.filter(|form| *form != first)).nth(refusals)
    }
}

impl Form {
    /// The payload of `SetChargingProfile`. Limits are whole, and never expire.
    pub fn payload(self, (connector, transaction): (u32, u64), setting: Setting, volts: f64, time: i64) -> Value {
        let (purpose, target) = match self.purpose {
            Purpose::Transaction => ("TxProfile", connector),
            Purpose::ConnectorDefault => ("TxDefaultProfile", connector),
            Purpose::ChargerDefault => ("TxDefaultProfile", 0),
            Purpose::ChargerMaximum => ("ChargePointMaxProfile", 0),
        };
        let watts = (f64::from(setting.amps) * volts * setting.phases as f64) as u64;
        let (unit, limit) = if self.is_in_watts { ("W", watts) } else { ("A", u64::from(setting.amps)) };
        let is_running = self.purpose == Purpose::Transaction;
        let mut profile = json!({
            // One that has the same id replaces it, whatever its form.
            "chargingProfileId": 2 * connector - u32::from(!is_running),
            "stackLevel": self.stack_level,
            "chargingProfilePurpose": purpose,
            "chargingProfileKind": if self.is_relative { "Relative" } else { "Absolute" },
            "chargingSchedule": {
                "chargingRateUnit": unit,
                "chargingSchedulePeriod": [{ "startPeriod": 0, "limit": limit, "numberPhases": setting.phases }],
            },
        });
        if is_running {
            profile["transactionId"] = transaction.into();
        }
        if !self.is_relative {
            profile["chargingSchedule"]["startSchedule"] = stamp(time - EARLIER_SECONDS).into();
        }
        json!({ "connectorId": target, "csChargingProfiles": profile })
    }
}

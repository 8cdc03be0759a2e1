//! The controller, and how it takes in what it is told.

use std::collections::{BTreeMap, VecDeque};

use fpamm_core::policy::BuiltIn;
use fpamm_core::{AccountId, Settings, Terms};
use serde::{Deserialize, Serialize};

use crate::fill::Claim;
use crate::history::{Account, SiteHistory};
use crate::stay::Stay;
use crate::{Arrival, ChargerId, Error, Limit, Observation, Reading, Site, Standing, Statement};

/// A car that is back within this long may go on with the same stay, so that to unplug gains nothing.
const RETURN_SECONDS: i64 = 3600;
/// Times are held within this, so that no sum of them overflows.
const MOST_SECONDS: i64 = 1 << 50;
const MOST_KWH: f64 = 1e9;

/// All that a controller carries from one moment to the next. See [`Controller::resume`].
///
/// It grows with the accounts and the cars that are here, and not with time. Only the same version of this
/// crate is sure to read it back, so keep the observations as the record and this as a cache.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct State {
    time: Option<i64>,
    pub(crate) accounts: Vec<Account>,
    history: SiteHistory,
    /// In the order that they came.
    pub(crate) stays: Vec<Stay>,
    /// Those that may yet come back, each with when it left.
    gone: VecDeque<(i64, Stay)>,
    pub(crate) stuck: BTreeMap<ChargerId, [u32; 3]>,
    pub(crate) has_fallbacks: bool,
    pub(crate) turn_began: Option<i64>,
    pub(crate) is_ranked: bool,
}

/// Shares a connection among chargers. Tell it what happens with [`observe`](Self::observe), and ask it for limits
/// with [`decide`](Self::decide), as often as every second or as seldom as every hour.
#[derive(Clone, Debug)]
pub struct Controller {
    pub(crate) site: Site,
    pub(crate) policy: BuiltIn,
    pub(crate) settings: Settings,
    pub(crate) state: State,
    pub(crate) fallback_amps: [u64; 3],
    /// For each charger, its car's position among the stays.
    positions: Vec<Option<usize>>,
    pub(crate) claims: Vec<Claim>,
    pub(crate) limits: Vec<Limit>,
}

impl Controller {
    /// A controller with no accounts and no cars. Of `settings` it uses the tiers' weights, and under `fair-play`
    /// the deficit's floor and exponent.
    ///
    /// # Errors
    /// If a setting is out of range, or `policy` is not among [`BuiltIn::METERED`].
    pub fn new(site: Site, policy: BuiltIn, settings: &Settings) -> Result<Self, Error> {
        Self::resume(site, policy, settings, State { has_fallbacks: true, ..State::default() })
    }

    /// Takes up a controller where `state` left it. With the same site, policy and settings it decides just as
    /// that one would have. With others, its memory carries over.
    ///
    /// # Errors
    /// As [`new`](Self::new), or if a charger or a tier that is in use is gone.
    pub fn resume(site: Site, policy: BuiltIn, settings: &Settings, state: State) -> Result<Self, Error> {
        site.check()?;
        if let Some(fpamm_core::Error::Setting { key, rule }) = settings.problems().into_iter().next() {
            return Err(Error::Setting { key, rule });
        }
        let stays = || state.stays.iter().chain(state.gone.iter().map(|gone| &gone.1));
        let is_known = |charger: &ChargerId| charger.0 < site.chargers.len();
        let checks = [
            ("policy", BuiltIn::METERED.contains(&policy), "must be one that works from meters"),
            (
                "chargers",
                stays().map(|stay| &stay.charger).chain(state.stuck.keys()).all(is_known),
                "lacks one that is in use",
            ),
            (
                "tier_weights",
                state.stays.iter().all(|stay| (1..=settings.tier_weights.len()).contains(&stay.tier)),
                "lacks a tier that is in use",
            ),
            ("state", stays().all(|stay| stay.account.0 < state.accounts.len()), "is damaged"),
        ];
        if let Some((key, _, rule)) = checks.into_iter().find(|check| !check.1) {
            return Err(Error::Setting { key, rule });
        }
        let mut positions = vec![None; site.chargers.len()];
        state.stays.iter().enumerate().for_each(|(position, stay)| positions[stay.charger.0] = Some(position));
        let (fallback_amps, settings) = (site.fallback_amps(), settings.clone());
        Ok(Self { site, policy, settings, state, fallback_amps, positions, claims: Vec::new(), limits: Vec::new() })
    }

    /// All that it has learnt and been told.
    pub fn state(&self) -> &State {
        &self.state
    }

    /// Its connection and chargers.
    pub fn site(&self) -> &Site {
        &self.site
    }

    /// Whether the last decision left room for every fallback. If it did not, empty chargers must be told to give
    /// nothing.
    pub fn has_fallbacks(&self) -> bool {
        self.state.has_fallbacks
    }

    /// Adds an account. It may join at any time.
    pub fn open_account(&mut self, terms: Terms) -> AccountId {
        self.state.accounts.push(Account::new(terms));
        AccountId(self.state.accounts.len() - 1)
    }

    /// Gives an account other terms, if it is open.
    pub fn set_terms(&mut self, account: AccountId, terms: Terms) {
        self.state.accounts.get_mut(account.0).into_iter().for_each(|account| account.terms = terms);
    }

    /// Has the cars ranked afresh at the next decision, as they should be after a change of policy.
    pub fn rank_again(&mut self) {
        self.state.is_ranked = false;
    }

    /// What it believes of an account, if that is open. A stay counts in full an hour after it ends.
    pub fn standing(&self, account: AccountId) -> Option<Standing> {
        self.state.accounts.get(account.0).map(Account::standing)
    }

    /// What the driver at `charger` has said, if a car is there.
    pub fn statement(&self, charger: ChargerId) -> Option<Statement> {
        Some(self.state.stays[(*self.positions.get(charger.0)?)?].statement())
    }

    /// Takes in what happened at `charger`. A time before the last one given counts as that one.
    ///
    /// # Errors
    /// If the charger, account or tier is unknown, a figure is out of range, or it is about a car and none is there.
    pub fn observe(&mut self, time: i64, charger: ChargerId, observation: &Observation) -> Result<(), Error> {
        self.fault(charger, observation).map_or(Ok(()), |cause| Err(Error::Observation { charger, cause }))?;
        let (time, position) = (self.advance(time), self.positions[charger.0]);
        let state = &mut self.state;
        match (*observation, position.map(|position| &mut state.stays[position])) {
            (Observation::PluggedIn(arrival), _) => {
                self.unplug(time, charger);
                self.plug_in(time, charger, &arrival);
            }
            (Observation::Unplugged, _) => self.unplug(time, charger),
            (Observation::Stuck(amps), _) => _ = state.stuck.insert(charger, amps),
            (Observation::Freed, _) => _ = state.stuck.remove(&charger),
            (Observation::Stated(statement), Some(stay)) => {
                let departure = statement.departure.map(|time| time.clamp(-MOST_SECONDS, MOST_SECONDS));
                stay.state(time, Statement { departure, ..statement });
                state.is_ranked = false;
            }
            (Observation::Read(Reading { energy_kwh, amps }), Some(stay)) => {
                let (got_kwh, was_stopped) =
                    (stay.got_kwh.max(stay.earlier_kwh + energy_kwh), stay.appetite.is_stopped());
                state.accounts[stay.account.0].got_kwh += got_kwh - std::mem::replace(&mut stay.got_kwh, got_kwh);
                let wired = self.site.wiring(&self.site.chargers[charger.0]).phases().len();
                let own = |amps: [f64; 3]| [0, 1, 2].map(|phase| if phase < wired { amps[phase] as f32 } else { 0.0 });
                amps.into_iter().for_each(|amps| stay.appetite.read(time, own(amps)));
                state.is_ranked &= !was_stopped || stay.appetite.is_stopped();
            }
            (Observation::Stopped, Some(stay)) => stay.appetite.set_stopped(time, true),
            (Observation::Woke, Some(stay)) => {
                state.is_ranked &= !stay.appetite.is_stopped();
                stay.appetite.set_stopped(time, false);
            }
            (_, None) => {}
        }
        Ok(())
    }

    fn fault(&self, charger: ChargerId, observation: &Observation) -> Option<&'static str> {
        let are_amounts = |figures: &[f64]| figures.iter().all(|figure| (0.0..=MOST_KWH).contains(figure));
        match (observation, self.positions.get(charger.0)) {
            (_, None) => Some("it is not at this site"),
            (Observation::PluggedIn(own), _) if own.account.0 >= self.state.accounts.len() => {
                Some("the account is not open")
            }
            (Observation::PluggedIn(own), _) if !(1..=self.settings.tier_weights.len()).contains(&own.tier) => {
                Some("the tier has no weight")
            }
            (Observation::PluggedIn(_) | Observation::Stuck(_) | Observation::Freed, _) => None,
            (_, Some(None)) => Some("no car is there"),
            (Observation::Stated(own), _) if !are_amounts(own.energy_kwh.as_slice()) => {
                Some("an energy must be from 0 to 1e9")
            }
            (Observation::Read(own), _)
                if !are_amounts(&[own.energy_kwh]) || !are_amounts(&own.amps.unwrap_or_default()) =>
            {
                Some("a reading must be from 0 to 1e9")
            }
            _ => None,
        }
    }

    /// Moves on to `time`, or stays where it is if that has passed, and returns the time now.
    #[inline]
    pub(crate) fn advance(&mut self, time: i64) -> i64 {
        let State { time: now, gone, accounts, history, .. } = &mut self.state;
        let time = *now.insert(time.clamp(now.unwrap_or(-MOST_SECONDS), MOST_SECONDS));
        while let Some((left, stay)) = gone.pop_front_if(|gone| time - gone.0 > RETURN_SECONDS) {
            let account = &mut accounts[stay.account.0];
            stay.remember(left, account, history);
        }
        time
    }

    fn plug_in(&mut self, time: i64, charger: ChargerId, arrival: &Arrival) {
        let State { accounts, history, stays, gone, is_ranked, .. } = &mut self.state;
        let account = &mut accounts[arrival.account.0];
        account.fade(time);
        account.cars += 1;
        account.has_several |= account.cars > 1;
        let is_same =
            |stay: &Stay| stay.account == arrival.account && (stay.charger == charger || !account.has_several);
        let mut stay = match gone.iter().rposition(|gone| is_same(&gone.1)).and_then(|position| gone.remove(position)) {
            Some((left, mut stay)) if stay.goes_on((left, time)) => {
                stay.resume((left, time), charger, arrival.tier);
                stay
            }
            earlier => {
                earlier.into_iter().for_each(|(left, stay)| stay.remember(left, account, history));
                account.come_back(time);
                Stay::new(time, charger, arrival, account, history)
            }
        };
        let hungry = stays.iter().filter(|other| !other.appetite.is_stopped());
        stay.rank.turns = hungry.map(|other| other.rank.turns).reduce(f64::min).unwrap_or(0.0).max(stay.rank.turns);
        (self.positions[charger.0], *is_ranked) = (Some(stays.len()), false);
        stays.push(stay);
    }

    fn unplug(&mut self, time: i64, charger: ChargerId) {
        let Some(position) = self.positions[charger.0].take() else { return };
        let mut stay = self.state.stays.remove(position);
        (position..)
            .zip(&self.state.stays[position..])
            .for_each(|(at, later)| self.positions[later.charger.0] = Some(at));
        stay.hold_back(time, 0.0);
        self.state.accounts[stay.account.0].cars -= 1;
        self.state.gone.push_back((time, stay));
    }
}

//! The hindsight bound: one LP over the whole run, with every load divisible.

use std::collections::BTreeMap;

use fpamm_core::policy::BuiltIn;
use fpamm_core::{
    AccountId, BusIndex, ClearingRule, Conditions, CopperPlate, Load, Market, Request, Seed, Store, Unserved,
};
use fpamm_grid::{Grid, Network, Schedule, Variable};
use fpamm_scenario::World;

use crate::{Backend, Cancel, Error, Scenario};

/// The most that the solver takes on: about five minutes' work, in variables.
const MAX_VARIABLES: usize = 6_000_000;
/// The most slots of requests that are looked at to find how many variables there are.
const MAX_PIECES: usize = 200_000_000;

/// What may draw power in one slot.
#[derive(Clone, Default, PartialEq)]
struct Wants {
    /// Power that must come in this slot or never.
    fixed_mw: BTreeMap<(AccountId, BusIndex), f64>,
    /// Interruptible requests, by position in `Problem::stays`.
    stays: Vec<usize>,
    /// Blocks, each with the variable for a start that covers this slot.
    blocks: Vec<(Variable, Load)>,
}

#[derive(PartialEq)]
struct Slot {
    wants: Wants,
    supply_mw: Vec<f64>,
    branches_out: Vec<usize>,
    essential: Vec<Load>,
    /// Where stores may serve more of that, the least that is served without them.
    least_essential_mw: Option<f64>,
}

struct Problem<'a> {
    /// Each with the variable for how full it was after the last slot.
    stores: Vec<(&'a Store, Option<Variable>)>,
    schedule: Schedule,
    slots: Vec<Wants>,
    /// Each with the variables that serve it, and their MWh.
    stays: Vec<(Request, Vec<(Variable, f64)>)>,
    /// For each account, the variables that serve it, and their MWh.
    served: Vec<Vec<(Variable, f64)>>,
    slot_hours: f64,
}

/// The bound of one run, or why there is none.
pub(crate) fn hindsight(scenario: &Scenario, run: usize, cancel: &Cancel) -> Result<f64, String> {
    if scenario.settings().unserved != Unserved::Lost {
        return Err("it holds only for `unserved = \"lost\"`".to_owned());
    } else if scenario.grid().is_ac() {
        return Err("it holds only for `physics = \"dc\"`".to_owned());
    }
    match solve(scenario, run, cancel) {
        Ok(Some(bound)) => Ok((bound.clamp(0.0, 1.0) * 1e7).ceil() / 1e7),
        Ok(None) => Err("the study is too large for it: try fewer `intervals`".to_owned()),
        Err(error) => Err(error.to_string()),
    }
}

fn solve(scenario: &Scenario, run: usize, cancel: &Cancel) -> Result<Option<f64>, Box<dyn std::error::Error>> {
    let network = scenario.grid().network();
    if scenario.request_slots() > MAX_PIECES
        || scenario.intervals() * (network.branches().len() + network.generators().len()) > 4 * MAX_VARIABLES
    {
        return Ok(None);
    }
    let grid =
        if scenario.backend() == Backend::CopperPlate { without_lines(network)? } else { scenario.grid().clone() };
    let (slot_hours, served) = (scenario.settings().slot_hours, vec![Vec::new(); scenario.members().len()]);
    let mut problem = Problem {
        stores: scenario.stores().iter().map(|store| (store, None)).collect(),
        schedule: Schedule::new(&grid),
        slots: Vec::new(),
        stays: Vec::new(),
        served,
        slot_hours,
    };
    let (mut world, mut requests) = (World::new(scenario, run), Vec::new());
    for interval in 0..scenario.intervals() {
        world.add_requests(interval, &mut requests);
        requests.drain(..).for_each(|request| problem.add_request(request, scenario));
        if problem.schedule.size() > MAX_VARIABLES || cancel.is_cancelled() {
            return Ok(None);
        }
    }
    if !problem.add_slots(scenario, &mut world)? {
        return Ok(None);
    }

    let Problem { mut schedule, stays, mut served, .. } = problem;
    for (request, pieces) in stays.into_iter().filter(|stay| !stay.1.is_empty()) {
        let (share, energy_mwh) = (schedule.variable(0.0), request.reachable_mwh(slot_hours));
        schedule.at_most(
            pieces.into_iter().map(|(piece, piece_mwh)| (piece, -piece_mwh / energy_mwh)).chain([(share, 1.0)]),
            0.0,
        );
        served[request.account().0].push((share, energy_mwh));
    }
    let worst = schedule.variable(1.0);
    for (served, desired_mwh) in served.into_iter().zip(desired_mwh(scenario, run)?).filter(|account| account.1 > 0.0) {
        schedule.at_most(
            served.into_iter().map(|(part, energy_mwh)| (part, -energy_mwh / desired_mwh)).chain([(worst, 1.0)]),
            0.0,
        );
    }
    Ok(schedule.best_worth_unless(|| cancel.is_cancelled())?)
}

/// The same buses and generators, all joined.
fn without_lines(network: &Network) -> Result<Grid, fpamm_grid::Error> {
    let buses = network.buses().iter().map(|bus| fpamm_grid::Bus::new(bus.number.0, 0.0)).collect();
    let joints =
        (1..network.buses().len()).map(|bus| fpamm_grid::Branch::new(BusIndex(0), BusIndex(bus), 0.0)).collect();
    Grid::new(Network::new(buses, network.generators().to_vec(), joints)?, 1.0)
}

/// A market for what no policy changes. Meters change none of it either. Its stores do nothing.
fn plain_market(scenario: &Scenario) -> Result<Market, fpamm_core::Error> {
    let mut settings = scenario.settings().clone();
    if settings.clearing == ClearingRule::Metered {
        settings.clearing = ClearingRule::Lottery;
    }
    let mut market = Market::new(settings, BuiltIn::FirstCome.policy())?;
    market.set_stores(scenario.stores().iter().map(|store| Store::new(&store.name, store.bus, 0.0, 0.0)).collect())?;
    Ok(market)
}

/// What each account desires, contracts taken into account. No policy or backend changes that.
fn desired_mwh(scenario: &Scenario, run: usize) -> Result<Vec<f64>, Error> {
    let network = scenario.grid().network();
    let mut plate = CopperPlate::new(network.buses().len(), network.generators().len());
    let mut market = plain_market(scenario)?;
    scenario.members().iter().for_each(|member| _ = market.open_account(member.terms));
    let (mut world, mut requests) = (World::new(scenario, run), Vec::new());
    for interval in 0..scenario.intervals() {
        world.add_requests(interval, &mut requests);
        requests.drain(..).try_for_each(|request| market.submit(request))?;
        market.clear(&mut plate, &mut world, Seed([0; 32]))?;
    }
    Ok(market.accounts().iter().map(fpamm_core::Account::desired_mwh).collect())
}

impl Problem<'_> {
    fn wants(&mut self, slot: usize) -> &mut Wants {
        self.slots.resize(self.slots.len().max(slot + 1), Wants::default());
        &mut self.slots[slot]
    }

    fn add_request(&mut self, request: Request, scenario: &Scenario) {
        let (starts, energy_mwh) = (request.starts(), request.reachable_mwh(self.slot_hours));
        let by_operator = scenario.settings().clearing == ClearingRule::Operator;
        // What could come after the last interval is not held against an account. To count it as
        // served can only raise the bound.
        let mut after_the_end = |end: usize| {
            let slots = (starts.start.max(scenario.intervals())..end).len();
            (slots > 0).then(|| (self.schedule.variable(0.0), request.power_mw() * self.slot_hours * slots as f64))
        };
        if energy_mwh <= 0.0 {
        } else if request.is_interruptible() {
            let (stay, later) = (self.stays.len(), after_the_end(starts.end));
            self.stays.push((request, Vec::from_iter(later)));
            (starts.start..starts.end.min(scenario.intervals())).for_each(|slot| self.wants(slot).stays.push(stay));
        } else if by_operator || request.reach().len() == 1 {
            let later = by_operator.then(|| after_the_end(starts.start + request.duration()));
            self.served[request.account().0].extend(later.flatten());
            for slot in (starts.start..starts.start + request.duration())
                .filter(|&slot| !by_operator || slot < scenario.intervals())
            {
                *self.wants(slot).fixed_mw.entry((request.account(), request.bus())).or_default() += request.power_mw();
            }
        } else {
            let shares: Vec<Variable> = starts.clone().map(|_| self.schedule.variable(0.0)).collect();
            self.schedule.at_most(shares.iter().map(|&share| (share, 1.0)), 1.0);
            for (start, share) in starts.zip(shares) {
                self.served[request.account().0].push((share, energy_mwh));
                (start..start + request.duration()).for_each(|slot| {
                    self.wants(slot).blocks.push((share, Load::new(request.bus(), request.power_mw())))
                });
            }
        }
    }

    /// Adds the network in each slot. Slots in a row that are alike share one. `false` if it grows too large.
    fn add_slots(&mut self, scenario: &Scenario, world: &mut World<'_>) -> Result<bool, Box<dyn std::error::Error>> {
        // A market with no requests sheds essential load just as any other would.
        let (mut idle, mut backend) = (plain_market(scenario)?, scenario.backend().build(scenario.grid()));
        let mut alike: Option<(Slot, usize)> = None;
        for (slot, wants) in std::mem::take(&mut self.slots).into_iter().enumerate() {
            let (mut essential, record) =
                (world.essential(slot), &idle.clear(backend.as_mut(), world, Seed([0; 32]))?.slot);
            let may_serve_more = !record.shed.is_empty() && !self.stores.is_empty();
            for shed in record.shed.iter().filter(|_| !may_serve_more) {
                essential
                    .iter_mut()
                    .filter(|load| load.bus == shed.bus)
                    .for_each(|load| load.power_mw = (load.power_mw - shed.power_mw).max(0.0));
            }
            let next = Slot {
                wants,
                supply_mw: world.supply_mw(slot),
                branches_out: if scenario.backend() == Backend::CopperPlate {
                    Vec::new()
                } else {
                    world.branches_out(slot)
                },
                essential,
                least_essential_mw: may_serve_more.then_some(record.served_mw * (1.0 - 1e-7)),
            };
            match &mut alike {
                Some((last, count)) if *last == next => *count += 1,
                _ => alike.replace((next, 1)).into_iter().try_for_each(|(slot, count)| self.add_slot(slot, count))?,
            }
            if self.schedule.size() > MAX_VARIABLES {
                return Ok(false);
            }
        }
        alike.into_iter().try_for_each(|(slot, count)| self.add_slot(slot, count))?;
        Ok(true)
    }

    fn add_slot(&mut self, slot: Slot, count: usize) -> Result<(), fpamm_grid::Error> {
        let Slot { wants, mut supply_mw, branches_out, mut essential, least_essential_mw } = slot;
        let (hours, mut loads) = (count as f64 * self.slot_hours, wants.blocks);
        for ((account, bus), power_mw) in wants.fixed_mw {
            let share = self.schedule.variable(0.0);
            self.served[account.0].push((share, power_mw * hours));
            loads.push((share, Load::new(bus, power_mw)));
        }
        for stay in wants.stays {
            let (share, (request, pieces)) = (self.schedule.variable(0.0), &mut self.stays[stay]);
            pieces.push((share, request.power_mw() * hours));
            loads.push((share, Load::new(request.bus(), request.power_mw())));
        }
        if let Some(least_mw) = least_essential_mw {
            let first = loads.len();
            loads.extend(essential.drain(..).map(|load| (self.schedule.variable(0.0), load)));
            self.schedule.at_most(loads[first..].iter().map(|(share, load)| (*share, -load.power_mw)), -least_mw);
        }
        supply_mw.extend(self.stores.iter().map(|own| if own.0.energy_mwh > 0.0 { own.0.power_mw } else { 0.0 }));
        // A store is a generator at its full power, with one load that takes that back and one that charges it.
        for (store, level) in self.stores.iter_mut().filter(|own| own.0.energy_mwh > 0.0) {
            let [kept, taken, next] = [(); 3].map(|()| self.schedule.variable(0.0));
            loads.extend([kept, taken].map(|share| (share, Load::new(store.bus, store.power_mw))));
            let (swing, first) =
                (hours * store.power_mw / store.energy_mwh, level.map_or(store.initial_share, |_| 0.0));
            let terms = [(next, 1.0), (kept, -swing), (taken, -swing * store.efficiency)];
            self.schedule.at_most(terms.into_iter().chain(level.replace(next).map(|last| (last, -1.0))), first - swing);
        }
        if loads.is_empty() {
            Ok(())
        } else {
            self.schedule.add_slot_without(&branches_out, &supply_mw, &essential, &loads)
        }
    }
}

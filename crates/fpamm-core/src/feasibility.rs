//! The market's seams with the physical world.

use std::ops::Range;

use crate::{BackendError, BusIndex};

/// How far a balance or a branch may be off and still count as met.
pub const TOLERANCE_MW: f64 = 1e-6;

/// Power drawn at a bus.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Load {
    /// Where. Once the load is [`flowing`](Self::flowing), read it with [`network_bus`](Self::network_bus).
    pub bus: BusIndex,
    /// How much. Never negative.
    pub power_mw: f64,
}

impl Load {
    /// `power_mw` at `bus`.
    #[inline]
    pub fn new(bus: BusIndex, power_mw: f64) -> Self {
        Self { bus, power_mw }
    }
}

/// A divisible load, and what serving it is worth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bid {
    /// The most that it can take.
    pub load: Load,
    /// The worth of each MW served. Never negative.
    pub value: f64,
}

/// One coordinate of a point to project: a load that may lie anywhere from zero to its bound.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Target {
    /// Its bus and upper bound.
    pub bound: Load,
    /// Where it would like to be. It may lie outside the bounds.
    pub wanted_mw: f64,
}

/// What held a request back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// Its island has too little supply.
    Supply,
    /// This branch binds. Branches count from 0 in the network's order.
    Branch(usize),
    /// Operator clearing only: it would fit, but the operator's allocation gives it nothing.
    Operator,
    /// This bus's voltage would pass its limit, or the flow has no solution with more load there.
    Voltage(BusIndex),
    /// One branch would be overloaded if another were lost.
    Contingency {
        /// The one that binds.
        branch: u32,
        /// The one whose loss would do it.
        lost: u32,
    },
}

/// A backend's answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Some dispatch serves it with all that is booked.
    Fits,
    /// None does.
    Refused {
        /// A slot in which it does not fit.
        slot: usize,
        /// What binds there.
        reason: Reason,
    },
}

/// Generation that serves a slot's load.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Dispatch {
    /// Each generator's output.
    pub generation_mw: Vec<f64>,
    /// The highest flow over rating. Zero where no branch is rated.
    pub max_loading: f64,
    /// What an AC backend adds.
    pub ac: Option<AcState>,
}

/// A slot's AC power flow.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct AcState {
    /// Each bus's voltage, per unit. Zero where no source reaches.
    pub voltages_pu: Vec<f64>,
    /// The power that branches and shunts take.
    pub losses_mw: f64,
    /// The power of the exports that are booked.
    pub exported_mw: f64,
}

impl Dispatch {
    /// A dispatch with these outputs and this highest flow over rating.
    pub fn new(generation_mw: Vec<f64>, max_loading: f64) -> Self {
        Self { generation_mw, max_loading, ac: None }
    }
}

/// What a slot has to give, and what it must serve first. A market asks when it opens the slot.
pub trait Conditions {
    /// The most that each generator can give in `slot`.
    fn supply_mw(&mut self, slot: usize) -> Vec<f64>;

    /// Load that is booked before any request and takes no part in fairness.
    fn essential(&mut self, slot: usize) -> Vec<Load> {
        let _ = slot;
        Vec::new()
    }

    /// The branches that are out in `slot`, counted from 0 and in order.
    fn branches_out(&mut self, slot: usize) -> Vec<usize> {
        let _ = slot;
        Vec::new()
    }
}

/// All of a slot, for a backend to judge at once.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct WholeSlot {
    pub supply_mw: Vec<f64>,
    pub branches_out: Vec<usize>,
    /// Each is to be multiplied by `scale`.
    pub essential: Vec<Load>,
    /// It changes whenever one of the above does, so that what was found of them can be used again.
    pub version: u64,
    pub total_supply_mw: f64,
    /// Before it is scaled.
    pub total_essential_mw: f64,
    pub scale: f64,
    pub asked: Vec<Load>,
}

/// The same supply in every slot, and no essential load.
impl Conditions for Vec<f64> {
    fn supply_mw(&mut self, _slot: usize) -> Vec<f64> {
        self.clone()
    }
}

/// Decides which loads can be served together, and keeps what is booked in each open slot.
///
/// Loads fit if some dispatch, each generator between zero and its supply, serves them with all
/// that is booked, within [`TOLERANCE_MW`]. One load can make room for another, so a refusal says
/// nothing about the same load later.
///
/// Every method that returns a `Result` fails if the slot is not open or the backend cannot
/// answer. A backend that is unsure must never say that loads fit.
pub trait Feasibility {
    /// How many buses loads may name.
    fn bus_count(&self) -> usize;

    /// How many generators a slot's supply lists.
    fn generator_count(&self) -> usize;

    /// Whether it takes loads that are [`flowing`](Load::flowing). To any other backend a market gives no export, and
    /// says nothing of power factors.
    fn is_ac(&self) -> bool {
        false
    }

    /// Opens `slot` with nothing booked, in place of any slot of that number.
    fn open_slot(&mut self, slot: usize, supply_mw: &[f64]);

    /// Says which branches are out in `slot`, from when it is next opened. The default can take none out.
    fn set_branches_out(&mut self, slot: usize, branches: &[usize]) -> Result<(), BackendError> {
        let unable =
            || BackendError::new(format!("a branch is out in slot {slot}, and this backend cannot take one out"));
        if branches.is_empty() { Ok(()) } else { Err(unable()) }
    }

    /// The slot's highest loading, if its essential load is sure to fit with any choice of what is asked. Every order
    /// of offers then ends the same. It opens no slot.
    #[doc(hidden)]
    fn carries_in_any_order(&mut self, slot: &WholeSlot) -> Option<f64> {
        let _ = slot;
        None
    }

    /// Whether `loads` fit together. It books nothing.
    fn check(&mut self, slot: usize, loads: &[Load]) -> Result<Verdict, BackendError>;

    /// Books `loads` without checking them.
    fn book(&mut self, slot: usize, loads: &[Load]) -> Result<(), BackendError>;

    /// Forgets `slot`, and returns a dispatch that serves what was booked in it.
    fn close_slot(&mut self, slot: usize) -> Result<Dispatch, BackendError>;

    /// Called as each interval begins. From here on, answers must depend only on each open slot's
    /// supply and bookings, so that a market resumed from a snapshot decides the same.
    fn begin_interval(&mut self) {}

    /// Books `load` in all of `slots` if it fits in each, and otherwise in none.
    fn admit(&mut self, slots: Range<usize>, load: Load) -> Result<Verdict, BackendError> {
        for slot in slots.clone() {
            let verdict = self.check(slot, &[load])?;
            if verdict != Verdict::Fits {
                return Ok(verdict);
            }
        }
        slots.into_iter().try_for_each(|slot| self.book(slot, &[load]))?;
        Ok(Verdict::Fits)
    }

    /// Lets [`admit`](Self::admit) answer before it has its proofs, and says whether it will. Nothing else may then be
    /// called until [`confirm_run`](Self::confirm_run).
    #[doc(hidden)]
    fn run_ahead(&mut self) -> bool {
        false
    }

    /// Whether every answer since [`run_ahead`](Self::run_ahead) is proven. If not, none stands and nothing was booked.
    #[doc(hidden)]
    fn confirm_run(&mut self) -> Result<bool, BackendError> {
        Ok(true)
    }

    /// [`admit`](Self::admit)s each of `loads` in turn into one slot, and returns a verdict for each.
    /// Knowing what comes next lets a backend share work among them.
    fn admit_each(&mut self, slot: usize, loads: &[Load]) -> Result<Vec<Verdict>, BackendError> {
        loads.iter().map(|&load| self.admit(slot..slot + 1, load)).collect()
    }

    /// Books all of `loads` if they fit together, even where one would not fit alone.
    fn admit_together(&mut self, slot: usize, loads: &[Load]) -> Result<Verdict, BackendError> {
        let verdict = self.check(slot, loads)?;
        if verdict == Verdict::Fits {
            self.book(slot, loads)?;
        }
        Ok(verdict)
    }

    /// The MW for each bid that fit together and are worth the most. It books nothing.
    ///
    /// The default serves bids one at a time in order of value, which fits but need not be the best.
    fn plan(&mut self, slot: usize, bids: &[Bid]) -> Result<Vec<f64>, BackendError> {
        let mut loads: Vec<Load> = bids.iter().map(|bid| Load::new(bid.load.bus, 0.0)).collect();
        for index in by_falling_value(bids) {
            let (mut fits_mw, mut trial_mw) = (0.0, bids[index].load.power_mw);
            let mut step_mw = trial_mw;
            while step_mw > TOLERANCE_MW && fits_mw < bids[index].load.power_mw {
                loads[index].power_mw = trial_mw;
                if self.check(slot, &loads)? == Verdict::Fits {
                    fits_mw = trial_mw;
                }
                step_mw /= 2.0;
                trial_mw = fits_mw + step_mw;
            }
            loads[index].power_mw = fits_mw;
        }
        Ok(loads.iter().map(|load| load.power_mw).collect())
    }

    /// As [`plan`](Self::plan), with values in money for each MWh, less the cost of generation.
    /// The default takes generation to be free.
    fn plan_with_costs(&mut self, slot: usize, bids: &[Bid]) -> Result<Vec<f64>, BackendError> {
        self.plan(slot, bids)
    }

    /// The backend's projection, which operator clearing needs. The default has none.
    fn projection(&mut self) -> Option<&mut dyn Projection> {
        None
    }
}

/// Π of (14): the Euclidean projection onto what fits.
pub trait Projection {
    /// The MW for each target, within its bounds, that fit in `slot` with what is booked and lie
    /// nearest to what the targets want. It books nothing.
    ///
    /// # Errors
    /// If the slot is not open or the backend cannot answer.
    fn project(&mut self, slot: usize, targets: &[Target]) -> Result<Vec<f64>, BackendError>;
}

/// The positions of `bids`, the most valuable first.
pub(crate) fn by_falling_value(bids: &[Bid]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..bids.len()).collect();
    order.sort_by(|&left, &right| bids[right].value.total_cmp(&bids[left].value));
    order
}

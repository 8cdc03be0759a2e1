//! The numbers that a run yields. Each set is declared once, for its fields, its columns and its sums.

use serde::Serialize;

macro_rules! figures {
    // Shards store these by position, so a new figure needs a new shard format.
    ($(#[$about:meta])* $name:ident { $($(#[$doc:meta])* $field:ident,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$doc])* pub $field: f64,)*
        }

        impl $name {
            /// The fields' names, in order.
            pub const NAMES: &[&str] = &[$(stringify!($field)),*];

            /// The fields' values, in order.
            pub fn values(&self) -> impl Iterator<Item = f64> + use<> {
                [$(self.$field),*].into_iter()
            }

            pub(crate) fn from_values(mut values: impl Iterator<Item = f64>) -> Self {
                Self { $($field: values.next().unwrap_or(0.0),)* }
            }
        }
    };
}

figures! {
    /// A run as a whole.
    Figures {
        /// Energy that accounts desired.
        desired_mwh,
        /// The part of that which was scheduled.
        delivered_mwh,
        /// The share of desired energy that was delivered. 1 if none was desired.
        served_share,
        /// Essential load, with any that was shed.
        essential_mwh,
        /// Essential load that did not fit.
        essential_shed_mwh,
        /// Energy that could not fit its stay even with no rival.
        unreachable_mwh,
        /// Energy asked for above contracts.
        above_contract_mwh,
        /// The part of that which was scheduled.
        served_above_contract_mwh,
        /// The lowest F of (3) at the end.
        worst_ratio,
        /// The peak over time of the highest 1 − F.
        peak_fairness_error,
        /// Jain's index of F at the end: 1 if all accounts fare alike.
        jain_index,
        /// The highest flow over rating, under the dispatch that the backend found.
        max_loading,
        /// The share of intervals that were cleared. Below 1 only under operator clearing.
        trigger_rate,
        /// The part of that share in which a trigger was forced.
        forced_trigger_rate,
        /// Hours in which some desired energy lost its last chance, or essential load was shed.
        loss_of_load_hours,
        /// Desired energy that was not delivered, and essential load that was shed.
        unserved_mwh,
        /// The longest unbroken run of loss-of-load hours.
        longest_shortfall_hours,
    }
}

figures! {
    /// What a planner asks of a run, beyond its [`Figures`].
    AdequacyFigures {
        /// Days that had a loss-of-load hour.
        loss_of_load_days,
        /// Unbroken runs of loss-of-load hours.
        loss_of_load_events,
        /// Unserved energy, in parts per million of desired and essential energy.
        unserved_ppm,
        /// The part of the unserved energy for which there was supply, but too little for a whole request.
        stranded_mwh,
        /// The energy that stores gave.
        discharged_mwh,
        /// The energy that they took.
        charged_mwh,
    }
}

figures! {
    /// What only all the runs together can tell. The tail is within 0.1%.
    RiskFigures {
        /// The mean length of a loss-of-load event.
        mean_event_hours,
        /// The unserved energy that 95% of runs stay within.
        unserved_p95_mwh,
        /// The same for 99%.
        unserved_p99_mwh,
        /// The mean unserved energy of the worst 5% of runs.
        unserved_cvar95_mwh,
    }
}

figures! {
    /// A run under metered clearing.
    ChargingFigures {
        /// The most times that a hungry car was paused in one stay.
        most_pauses,
    }
}

figures! {
    /// A run under AC physics.
    AcFigures {
        /// The lowest voltage at any bus in any slot, per unit.
        min_voltage,
        /// The highest.
        max_voltage,
        /// The energy that branches and shunts took.
        losses_mwh,
        /// The energy of the exports that were served.
        exported_mwh,
    }
}

figures! {
    /// One slot under AC physics.
    AcIntervalFigures {
        /// The lowest voltage at any bus, per unit.
        min_voltage,
        /// The highest.
        max_voltage,
        /// The power that branches and shunts took.
        losses_mw,
        /// The power of the exports that were served.
        exported_mw,
    }
}

figures! {
    /// One tier over a run.
    TierFigures {
        /// Energy desired.
        desired_mwh,
        /// Energy scheduled.
        delivered_mwh,
        /// The one over the other, at most 1.
        served_share,
    }
}

figures! {
    /// One account over a run.
    AccountFigures {
        /// Energy desired.
        desired_mwh,
        /// Energy scheduled.
        delivered_mwh,
        /// F of (3) at the end.
        ratio,
        /// Desired energy that was not delivered.
        unserved_mwh,
        /// Hours in which some of its desired energy lost its last chance.
        loss_of_load_hours,
        /// The longest unbroken run of those.
        longest_shortfall_hours,
        /// Energy that could not fit its stays even with no rival.
        unreachable_mwh,
        /// Energy asked for above its contract.
        above_contract_mwh,
        /// The part of that which was scheduled.
        served_above_contract_mwh,
        /// Refusals for want of supply. A request counts once in each interval that refuses it.
        refused_by_supply,
        /// Refusals because a branch binds.
        refused_by_lines,
    }
}

figures! {
    /// One interval and its slot.
    IntervalFigures {
        /// All generators' supply.
        supply_mw,
        /// Essential load, with any that was shed.
        essential_mw,
        /// Essential load that did not fit.
        shed_mw,
        /// Power asked for in the interval's draw, for this slot or a later one.
        asked_mw,
        /// All load served in the slot, essential load among it. Exports are not counted.
        served_mw,
        /// Energy that new requests added to the desired totals. The last interval takes off what stays
        /// could still get after it.
        desired_mwh,
        /// Desired energy whose last chance passed.
        missed_mwh,
        /// Requests scheduled.
        scheduled,
        /// Requests refused.
        refused,
        /// The lowest F so far.
        worst_ratio,
        /// The highest flow over rating.
        max_loading,
        /// 1 if the interval was cleared, and 0 if the operator held its allocation.
        triggered,
    }
}

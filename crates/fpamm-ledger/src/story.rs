//! What happened to one request.

use fpamm_core::Direction;
use serde::Serialize;

use crate::input::{find_request, flowing};
use crate::rows::{Row, cell, select};
use crate::scenarios::Entry;
use crate::{Error, Ledger};

/// One decision on a request.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Attempt {
    /// The interval that made it.
    pub interval: usize,
    /// Its place among that interval's decisions, from 0.
    pub draw: usize,
    /// How many decisions that interval made.
    pub draws: usize,
    /// How many of those were cancellations or curtailments, which come before the draw.
    pub curtailments: usize,
    /// `scheduled`, `refused`, `curtailed` or `cancelled`.
    pub status: String,
    /// Its first slot, the slot curtailed, or the first slot that a cancellation freed.
    pub start: Option<usize>,
    /// `supply`, `operator`, `branch` and that branch's name, or `voltage` and that bus's number. Empty if it was scheduled.
    pub reason: String,
    /// The power scheduled, refused or curtailed.
    pub power_mw: f64,
    /// The share of its desired energy that the account had got before. `None` for a newcomer.
    pub served_share: Option<f64>,
    /// The account's deficit z.
    pub deficit: f64,
    /// Its chance of being drawn first, under a policy that is a lottery.
    pub odds: Option<f64>,
    /// The name of the policy that was in force.
    pub policy: String,
}

/// A request, and every decision on it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Story {
    /// Its id.
    pub id: String,
    /// Its account's name.
    pub account: String,
    /// Its bus's number.
    pub bus: u64,
    /// Its tier, from 1.
    pub tier: usize,
    /// A block's power, or an interruptible request's greatest.
    pub power_mw: f64,
    /// The energy that it asks for, if it is interruptible.
    pub energy_mwh: Option<f64>,
    /// A block's length in slots.
    pub duration: usize,
    /// Which way its power flows.
    pub direction: Direction,
    /// Its power factor.
    pub power_factor: f64,
    /// Its first possible start.
    pub earliest: usize,
    /// Its last. It comes before `earliest` if a stay holds no whole slot.
    pub latest: i64,
    /// The interval in which it was handed in.
    pub submitted: usize,
    /// The energy scheduled for it, less what was curtailed.
    pub delivered_mwh: f64,
    /// Whether it can still be drawn.
    pub is_open: bool,
    /// Every decision on it, in order.
    pub attempts: Vec<Attempt>,
}

fn attempt(row: &Row, policy: &str) -> Result<Attempt, Error> {
    Ok(Attempt {
        interval: cell(row, 1)?,
        draw: cell(row, 2)?,
        status: cell(row, 4)?,
        start: cell(row, 5)?,
        reason: cell(row, 7)?,
        power_mw: cell(row, 8)?,
        served_share: cell(row, 9)?,
        deficit: cell(row, 10)?,
        odds: cell(row, 11)?,
        draws: cell(row, 12)?,
        curtailments: cell(row, 13)?,
        policy: policy.to_owned(),
    })
}

impl Ledger {
    /// The story of the request with this id, as the ledger tells it. Only [`verify`](Self::verify)
    /// shows that the ledger is true.
    ///
    /// # Errors
    /// If no request has that id, or the ledger is damaged.
    pub fn explain(&self, id: &str) -> Result<Story, Error> {
        self.transact(false, || {
            let request = find_request(&self.connection, id)?;
            let request =
                request.ok_or_else(|| Error::input(self.path.display(), format!("no request has the id `{id}`")))?;
            let id: String = cell(&request, 2)?;
            let sql = "SELECT *, (SELECT count(*) FROM decisions WHERE interval = own.interval), \
                       (SELECT count(*) FROM decisions WHERE interval = own.interval AND status IN ('curtailed', 'cancelled')) \
                       FROM decisions AS own WHERE id = ? ORDER BY number";
            let rows = select(&self.connection, sql, [&id])?;
            let (entries, mut attempts) = (Entry::all(&self.connection)?, Vec::new());
            for row in &rows {
                attempts.push(attempt(row, self.scenario_at(&entries, cell(row, 1)?)?.scenario().policy().name())?);
            }
            let live = self.scenario_of(&entries)?;
            let settings = live.scenario().settings();
            let is_cancelled = attempts.iter().any(|attempt| attempt.status == "cancelled");
            let energy = |(row, attempt): (&Row, &Attempt)| {
                let sign = f64::from(attempt.status == "scheduled") - f64::from(matches!(&*attempt.status, "curtailed" | "cancelled"));
                Ok(sign * attempt.power_mw * cell::<f64>(row, 6)? * settings.slot_hours)
            };
            let energies: Vec<f64> = rows.iter().zip(&attempts).map(energy).collect::<Result<_, Error>>()?;
            let (power_mw, energy_mwh, duration): (f64, Option<f64>, usize) =
                (cell(&request, 6)?, cell(&request, 7)?, cell(&request, 8)?);
            let (earliest, latest): (usize, i64) = (cell(&request, 9)?, cell(&request, 10)?);
            let wanted_mwh = energy_mwh.unwrap_or(power_mw * duration as f64 * settings.slot_hours);
            let is_sliced = energy_mwh.is_none() && settings.clearing == fpamm_core::ClearingRule::Operator;
            let end = if is_sliced { earliest.saturating_add(duration) as i64 } else { latest.saturating_add(1) };
            let booked_mwh: f64 = energies.iter().map(|energy| energy.max(0.0)).sum();
            let sql = "SELECT id, direction, power_factor FROM ac_requests WHERE interval = ? AND id = ?";
            let ac_rows = if entries.is_empty() { Vec::new() } else { select(&self.connection, sql, (&request[1], &id))? };
            let (direction, power_factor) = flowing(ac_rows.first())?;
            Ok(Story {
                direction,
                power_factor,
                account: cell(&request, 3)?,
                bus: cell(&request, 4)?,
                tier: cell(&request, 5)?,
                submitted: cell(&request, 1)?,
                delivered_mwh: energies.iter().sum::<f64>().max(0.0) + 0.0,
                is_open: !is_cancelled && end > self.head()?.0.max(earliest) as i64 && booked_mwh < wanted_mwh * (1.0 - 1e-9),
                id,
                power_mw,
                energy_mwh,
                duration,
                earliest,
                latest,
                attempts,
            })
        })
    }
}

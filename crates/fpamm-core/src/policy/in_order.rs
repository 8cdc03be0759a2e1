//! Offers to many candidates, put to the backend in groups.

use super::{Candidate, Round};
use crate::accounts::FETCHED_AT_ONCE;
use crate::slots::SHORTEST_RUN;
use crate::{Error, Load, Status, Verdict};

/// A run that the backend takes back is lost work, so runs start short and grow while they stand.
const FIRST_RUN: usize = 64;
const LONGEST_RUN: usize = 1024;

impl Round<'_> {
    /// [`offer`](Self::offer)s each candidate in `order`. A network backend is much faster this way.
    pub fn offer_in_order(&mut self, order: &[usize]) -> Result<(), Error> {
        let (slot, mut rest) = (self.interval(), order);
        // Read in one sweep, since many candidates outgrow the cache and `order` jumps about.
        let is_simple = |asked: &Candidate| asked.duration == 1 && asked.last_start == slot && !asked.is_scheduled();
        let simple_load = |asked: &Candidate| (self.books_whole() && is_simple(asked)).then_some(asked.load);
        let mut simple_loads: Vec<Option<Load>> = self.candidates().iter().map(simple_load).collect();
        let spans_slots = |&&own: &&usize| simple_loads[own].is_none() && !self.candidates()[own].is_scheduled();
        if self.books_whole()
            && order.iter().filter(spans_slots).count() > order.len() / SHORTEST_RUN
            && order.len() >= SHORTEST_RUN
            && self.scheduler.may_run_ahead()?
        {
            return self.offer_ahead(order);
        }
        while let Some(&first) = rest.first() {
            let loads: Vec<Load> = rest.iter().map_while(|&position| simple_loads[position].take()).collect();
            let run = &rest[..loads.len()];
            rest = &rest[run.len().max(1)..];
            if run.is_empty() {
                self.offer(first)?;
            } else {
                self.offer_in_this_slot(run, loads)?;
            }
        }
        Ok(())
    }

    fn offer_in_this_slot(&mut self, run: &[usize], loads: Vec<Load>) -> Result<(), Error> {
        let slot = self.interval();
        let verdicts = self.scheduler.grid.admit_each(slot, &loads)?;
        let (has_stores, mut booked) = (!self.scheduler.slots.stores.all.is_empty(), Vec::new());
        let mut committed_mw = self.scheduler.slot(slot)?.committed_mw;
        for (nth, ((&position, load), verdict)) in run.iter().zip(loads).zip(verdicts).enumerate() {
            if nth % FETCHED_AT_ONCE == 0 {
                self.fetch(&run[nth..run.len().min(nth + FETCHED_AT_ONCE)]);
            }
            let status = match verdict {
                Verdict::Fits => Status::Scheduled { start: slot },
                Verdict::Refused { reason, .. } => Status::Refused { reason },
            };
            committed_mw += if verdict == Verdict::Fits { load.net_mw() } else { 0.0 };
            booked.extend((has_stores && verdict == Verdict::Fits).then_some(load));
            self.decide(self.range.start + position, status, load.power_mw);
        }
        let state = self.scheduler.slot(slot)?;
        state.set_committed(committed_mw);
        state.note_loads(&booked);
        Ok(())
    }

    fn offer_ahead(&mut self, mut rest: &[usize]) -> Result<(), Error> {
        let (mut length, mut run, mut is_in_run) = (FIRST_RUN, Vec::new(), vec![false; self.range.len()]);
        while !rest.is_empty() {
            // A candidate that is listed twice must learn its first answer before it is asked again.
            let is_new = |&&own: &&usize| !std::mem::replace(&mut is_in_run[own], true);
            let listed = &rest[..rest.iter().take(length).take_while(is_new).count()];
            listed.iter().for_each(|&own| is_in_run[own] = false);
            run.clear();
            run.extend(listed.iter().map(|own| self.range.start + own).filter(|&own| !self.all[own].is_scheduled()));
            if let Some(statuses) = self.scheduler.schedule_ahead(run.iter().map(|&own| &self.all[own]))? {
                run.iter()
                    .zip(statuses)
                    .for_each(|(&own, status)| self.decide(own, status, self.all[own].load.power_mw));
                length = LONGEST_RUN.min(length + length / 2);
            } else if length > SHORTEST_RUN {
                length = SHORTEST_RUN.max(length / 2);
                continue;
            } else {
                listed.iter().try_for_each(|&own| self.offer(own).map(drop))?;
            }
            rest = &rest[listed.len()..];
        }
        Ok(())
    }

    /// Brings candidates and their accounts into the cache together, which is quicker than one by one.
    fn fetch(&self, positions: &[usize]) {
        let asked = || positions.iter().map(|&position| &self.candidates()[position]);
        std::hint::black_box(asked().map(|own| own.served_mw.unwrap_or(own.odds) + own.tier as f64).sum::<f64>());
        self.accounts.fetch(asked().map(|own| own.account));
    }
}

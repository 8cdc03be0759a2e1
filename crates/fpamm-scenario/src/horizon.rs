//! How long a study lasts, who takes part, and whether its tables cover all of it.

use std::collections::BTreeSet;

use fpamm_core::{BusIndex, Direction};
use fpamm_tables::Problem;

use crate::keys::document::Document;
use crate::scenario::{Member, Requests, Scenario};
use crate::{Problems, limits};

impl Scenario {
    /// Sets how many intervals run, and drops the requests that would never become active.
    pub(crate) fn settle_horizon(&mut self, given: Option<usize>) -> Result<(), &'static str> {
        let essential = self.essential.as_ref().map_or(0, |series| series.slots());
        let supplied = self.supply.series.iter().map(|series| series.extent().end).min();
        self.intervals = match (&mut self.requests, given) {
            (Requests::Listed(list), _) => {
                let last_asks = |request: &fpamm_core::Request| match self.settings.clearing {
                    fpamm_core::ClearingRule::Operator => request.starts().start + request.duration(),
                    _ => request.starts().start + 1,
                };
                let closes =
                    list.requests.iter().map(|request| request.starts().end.max(last_asks(request))).max().unwrap_or(0);
                let (intervals, all) = (given.unwrap_or(closes.max(essential)), list.requests.len());
                list.requests.truncate(list.requests.partition_point(|request| {
                    request.starts().start.saturating_sub(self.settings.lookahead) < intervals
                }));
                if list.requests.len() < all {
                    self.warnings.push(format!(
                        "{} requests begin after the last of the {intervals} intervals, and are left out",
                        all - list.requests.len()
                    ));
                }
                intervals
            }
            (Requests::Made(_), Some(intervals)) => intervals,
            (Requests::Made(demand), None) => {
                (demand.profile.as_ref().map(|profile| profile.extent().end).or(supplied))
                    .ok_or("`intervals` is needed, because no profile or supply file says how long the study is")?
            }
        };
        self.full.insert("intervals".to_owned(), (self.intervals as i64).into());
        Ok(())
    }

    /// Checks that every slot that can be asked for has its supply and its demand.
    pub(crate) fn check_coverage(&mut self, document: &Document, problems: &mut Problems) {
        let (lookahead, mut profile) = (self.settings.lookahead, None);
        let (first, end, span) = match &self.requests {
            Requests::Listed(list) => {
                let asking = || list.requests.iter().filter(|request| !request.starts().is_empty());
                let blocks = || asking().filter(|request| !request.is_interruptible());
                let first = asking()
                    .map(|request| request.starts().start)
                    .chain(self.essential.iter().map(|series| series.first_slot()))
                    .min();
                let stays = asking().map(|request| request.starts().end.min(self.intervals)).max().unwrap_or(0);
                let essential = self.essential.as_ref().map_or(0, |series| series.slots().min(self.intervals));
                let end = blocks().map(|request| request.reach().end).fold(stays.max(essential), usize::max);
                (first.unwrap_or(0), end, blocks().map(|request| request.reach().len()).max().unwrap_or(0))
            }
            Requests::Made(demand) => {
                profile = demand.profile.as_ref();
                (profile.map_or(0, |profile| profile.extent().start), self.intervals, 1 + demand.shift_slots())
            }
        };
        for series in self.supply.series.iter().chain(profile) {
            let is_needed = |slots: std::ops::Range<i64>| slots.start < end as i64 && slots.end > first as i64;
            series.faults(|_, slots| is_needed(slots)).for_each(|problem| problems.push(problem));
            let mut unused = series.faults(|_, slots| !is_needed(slots));
            self.warnings.extend(unused.next().map(|first| {
                let (count, row) = (1 + unused.count(), first.row.unwrap_or(0));
                format!("{}: {count} empty or bad values lie outside the study, from row {row} on", series.name)
            }));
            let mut missing = (first..end).filter(|&slot| !series.covers(slot) && !series.is_flawed(slot));
            if let Some(slot) = missing.next() {
                let others = Some(missing.count())
                    .filter(|&count| count > 0)
                    .map(|count| format!(" or {count} more"))
                    .unwrap_or_default();
                let is_gap = (series.first_slot()..series.slots()).contains(&slot);
                let hint = match () {
                    () if is_gap && self.clock.may_go_forward(slot) => {
                        ". If the clocks went forward there, set `time_zone`"
                    }
                    () if is_gap => ". `fill = \"zero\"` or `\"previous\"` stands in for rows that are absent",
                    () => "",
                };
                let cause = format!(
                    "it does not cover {}{others}, and the study needs slots {first} to {}{hint}",
                    self.clock.describe(slot),
                    end - 1
                );
                problems.push(Problem::new(&series.name, None, cause));
            }
        }
        let network = self.grid.network();
        if (lookahead + span).min(end) * (network.buses().len() + network.generators().len()) > limits::OPEN_FIGURES {
            let cause = "`lookahead` plus the longest window and `duration`, times the buses and generators, passes the limit of 30,000,000";
            problems.push(document.problem("lookahead", cause));
        }
    }

    pub(crate) fn warn_of_hopeless_requests(&mut self) {
        let Requests::Listed(list) = &self.requests else { return };
        let is_steady = self.supply.series.is_empty() && self.settings.clearing == fpamm_core::ClearingRule::Lottery;
        let most_mw =
            self.supply.steady_mw.iter().copied().chain(self.stores.iter().map(|store| store.power_mw)).sum::<f64>()
                + fpamm_core::TOLERANCE_MW;
        let has_exports = list.requests.iter().any(|request| request.direction() == Direction::Export);
        let too_large =
            list.requests.iter().filter(|request| is_steady && request.power_mw() > most_mw && !has_exports).count();
        let cut_short = list
            .requests
            .iter()
            .filter(|request| request.is_interruptible() && request.starts().end > self.intervals)
            .count();
        let least_kw = self.charging.as_ref().map(|own| f64::from(own.site.min_amps) / own.site.amps(1.0)[0]);
        if least_kw.is_some_and(|least_kw| self.supply.series.is_empty() && 1e3 * most_mw < least_kw) {
            self.warnings
                .push("the connection has less than `min_amps` on each phase, so no car can charge".to_owned());
        }
        let counts = [
            (
                too_large,
                "ask for more power than the whole supply. A request is served at its full power or not at all",
            ),
            (cut_short, "stay past the last interval. What they could still get after it is not counted"),
        ];
        let found = counts.into_iter().filter(|count| count.0 > 0);
        self.warnings.extend(found.map(|(count, what)| format!("{count} of the requests {what}")));
    }

    /// Lists the accounts in the order that the market opens them.
    pub(crate) fn enrol(&mut self) {
        let accounts = match &self.requests {
            Requests::Made(demand) => demand.account_list(self.grid.network()),
            Requests::Listed(list) => {
                let mut accounts = Vec::new();
                for request in &list.requests {
                    if request.account().0 == accounts.len() {
                        accounts.push((list.account_names[accounts.len()].clone(), request.bus(), request.direction()));
                    }
                }
                accounts
            }
        };
        let mut unmatched: BTreeSet<&String> = self.terms.keys().collect();
        let member = |(name, bus, direction): (String, BusIndex, Direction)| {
            unmatched.remove(&name);
            Member { terms: self.terms.get(&name).copied().unwrap_or_default(), name, bus, direction }
        };
        self.members = accounts.into_iter().map(member).collect();
        if let Some(name) = unmatched.first() {
            self.warnings
                .push(format!("{} of the listed accounts, such as `{name}`, make no request", unmatched.len()));
        }
    }
}

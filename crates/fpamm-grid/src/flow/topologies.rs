//! Grids that must withstand the loss of a branch, and grids that have lost some.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use fpamm_core::{Reason, TOLERANCE_MW};

use super::contingencies::{Contingencies, MOST_PAIRS};
use super::island::Island;
use super::layout::Layout;
use super::limits::Flow;
use crate::{Error, Grid};

/// The most grids with branches out that are kept, and about the most bytes that they may take.
const MOST_KEPT: usize = 256;
const MOST_BYTES: usize = 128 << 20;

/// Grids by the branches that they lack, shared by all runs. A grid is the same whenever it is made.
#[derive(Debug, Default)]
pub(crate) struct Topologies(Mutex<BTreeMap<Vec<usize>, Grid>>);

impl Layout {
    fn secure(&mut self, emergency_limit: f64) -> Result<(), Error> {
        let (network, mut is_losable) = (&self.network, self.network.losable());
        let is_short = |&branch: &usize| is_losable[branch] && network.branches()[branch].reactance == 0.0;
        self.unsecured = (0..is_losable.len()).filter(is_short).collect();
        self.unsecured.iter().for_each(|&branch| is_losable[branch] = false);
        let losses = |island: &Island| {
            Vec::from_iter(
                (0..island.edges.len()).filter(|&edge| island.edges[edge].branch().is_some_and(|own| is_losable[own])),
            )
        };
        if self.islands.iter().map(|island| island.lines * losses(island).len()).sum::<usize>() > MOST_PAIRS {
            return Err(Error::invalid(
                "for N-1, its rated branches times those that can be lost must be at most 30,000,000",
            ));
        }
        for island in self.islands.iter_mut().filter(|island| island.lines > 0) {
            let found =
                Contingencies::new(island, &losses(island), emergency_limit / self.loading_limit).map_err(|lost| {
                    let name = network.branch_name(island.edges[lost].branch().unwrap_or(0));
                    Error::invalid(format!(
                        "without branch {name}, the reactances cancel or differ too widely to give flows"
                    ))
                })?;
            island.contingencies = Some(found).filter(|found| found.count() > 0);
        }
        self.emergency_limit = Some(emergency_limit);
        Ok(())
    }

    fn bytes(&self) -> usize {
        let pairs = self.islands.iter().flat_map(|island| &island.contingencies).map(Contingencies::count);
        let ptdf =
            self.islands.iter().filter(|island| island.may_keep_ptdf()).map(|island| island.nodes * island.lines);
        1000 * (self.network.buses().len() + self.network.branches().len())
            + 16 * pairs.sum::<usize>()
            + 8 * ptdf.sum::<usize>()
    }
}

fn idle_overload(island: &Island) -> Option<Flow> {
    island.flows(&[], &vec![0.0; island.nodes]).into_iter().find(|flow| flow.overload_mw() > TOLERANCE_MW)
}

impl Grid {
    /// The same grid under N-1, for the DC backends: one dispatch must also hold each branch within `emergency_limit` times
    /// its rating after the loss of any other that does not split an island.
    ///
    /// # Errors
    /// If the limit is not above zero, the grid is AC or too large, or a loss would overload a branch with no load at all.
    pub fn with_n_minus_1(self, emergency_limit: f64) -> Result<Self, Error> {
        if !(emergency_limit > 0.0 && emergency_limit.is_finite()) || self.is_ac() {
            return Err(Error::invalid(
                "N-1 needs a DC grid, and an emergency limit that is a finite number above zero",
            ));
        }
        let mut layout = Layout::new(self.network().clone(), self.0.loading_limit)?;
        layout.secure(emergency_limit)?;
        for (island, flow) in layout.islands.iter().filter_map(|island| Some((island, idle_overload(island)?))) {
            if let Reason::Contingency { branch, lost } = island.blame([(flow.limit, 1.0)].into_iter()) {
                let [branch, lost] = [branch, lost].map(|own| layout.network.branch_name(own as usize));
                return Err(Error::invalid(format!(
                    "with no load at all, phase shifters or the angles of reference buses would drive {:.3} MW through branch \
                     {branch} after the loss of branch {lost}, and its limit is then {:.3} MW",
                    flow.flow_mw.abs(),
                    flow.limit_mw
                )));
            }
        }
        Ok(Self(Arc::new(layout), None, Arc::default()))
    }

    /// The same grid with these branches out, counted from 0. An island that is then past a limit with no load at all
    /// serves nothing.
    ///
    /// # Errors
    /// If a branch is unknown, or the flows are no longer determined.
    pub fn without(&self, branches: &[usize]) -> Result<Self, Error> {
        let kept = || self.2.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = branches.is_empty().then(|| self.clone()).or_else(|| kept().get(branches).cloned()) {
            return Ok(known);
        }
        let mut layout = Layout::new(self.network().without(branches)?, self.0.loading_limit)?;
        self.0.emergency_limit.into_iter().try_for_each(|limit| layout.secure(limit))?;
        layout.islands.iter_mut().for_each(|island| island.is_overloaded = idle_overload(island).is_some());
        let (room, grid) = (MOST_KEPT.min(MOST_BYTES / layout.bytes()), Self(Arc::new(layout), None, Arc::default()));
        let grid = match &self.1 {
            Some(ac) => grid.with_ac(ac.given_pu[0], ac.given_pu[1])?,
            None => grid,
        };
        let mut kept = kept();
        kept.insert(branches.to_vec(), grid.clone());
        // The more branches are out, the less likely that is to recur.
        let rarest = kept.keys().filter(|_| kept.len() > room).max_by_key(|out| out.len()).cloned();
        rarest.into_iter().for_each(|out| _ = kept.remove(&out));
        Ok(grid)
    }
}

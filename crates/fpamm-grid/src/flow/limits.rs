//! An island's limits: one for each line and, under N-1, one for each line after each loss.

use fpamm_core::Reason;

use super::island::Island;

/// A flow after a loss is listed from this share of its limit.
pub(crate) const NEAR_LIMIT: f64 = 0.8;

/// Limits, each with its weight in a proof.
pub(crate) type Weights = Vec<(usize, f64)>;

/// The flow that a limit holds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flow {
    pub limit: usize,
    pub flow_mw: f64,
    pub limit_mw: f64,
}

impl Flow {
    pub fn overload_mw(&self) -> f64 {
        if self.flow_mw.is_nan() { f64::INFINITY } else { self.flow_mw.abs() - self.limit_mw }
    }
}

impl Island {
    /// The edge that a limit holds, and for one after a loss, the lost edge with the share of its flow that is added.
    #[inline]
    pub fn parts(&self, limit: usize) -> (usize, Option<(usize, f64)>) {
        match limit.checked_sub(self.edges.len()).zip(self.contingencies.as_ref()) {
            Some((pair, contingencies)) => {
                let (line, lost, share) = contingencies.pair(pair);
                (line, Some((lost, share)))
            }
            None => (limit, None),
        }
    }

    /// A limit's flow as a sum of edges' flows.
    pub fn terms(&self, limit: usize) -> impl Iterator<Item = (usize, f64)> + use<> {
        let (line, loss) = self.parts(limit);
        [(line, 1.0)].into_iter().chain(loss)
    }

    #[inline]
    pub fn limit_mw(&self, limit: usize) -> f64 {
        let (line, loss) = self.parts(limit);
        self.edges[line].limit_mw * loss.and(self.contingencies.as_ref()).map_or(1.0, |own| own.emergency)
    }

    /// A limit's flow with no load.
    #[inline]
    pub fn idle_mw(&self, limit: usize) -> f64 {
        let (line, loss) = self.parts(limit);
        loss.map_or(self.edges[line].idle_mw, |(lost, share)| {
            self.edges[line].idle_mw + share * self.edges[lost].idle_mw
        })
    }

    /// Each line's flow, when each source gives `output_mw` and each node takes `load_mw`. Then each line's worst flow after
    /// a loss, if that is near its limit.
    pub fn flows(&self, output_mw: &[f64], load_mw: &[f64]) -> Vec<Flow> {
        let angles = self.angles_at(output_mw, load_mw);
        let flows_mw = self.edges.iter().map(|edge| edge.idle_mw + edge.carries(&angles));
        let lines = self.edges[..self.lines].iter().zip(flows_mw.clone()).enumerate();
        let mut flows =
            Vec::from_iter(lines.map(|(limit, (line, flow_mw))| Flow { limit, flow_mw, limit_mw: line.limit_mw }));
        if let Some(contingencies) = &self.contingencies {
            let rated = flows.iter().filter(|flow| flow.limit_mw > 0.0);
            let stretch = rated.map(|flow| flow.flow_mw.abs() / flow.limit_mw).fold(1.0, f64::max);
            let flows_mw = Vec::from_iter(flows_mw.map(|flow_mw| [flow_mw]));
            for (line, edge) in self.edges[..self.lines].iter().enumerate() {
                let limit_mw = contingencies.emergency * edge.limit_mw;
                let worst = contingencies.worst(line, &flows_mw, NEAR_LIMIT * limit_mw, stretch);
                flows.extend(worst.map(|(pair, flow_mw)| Flow { limit: self.edges.len() + pair, flow_mw, limit_mw }));
            }
        }
        flows
    }

    /// The highest flow of a branch over its limit, from a solve's figures.
    #[inline]
    pub fn max_loading(&self, angles: &[f64]) -> f64 {
        let branches = &self.edges[self.standing_mw.len().saturating_sub(1)..self.lines];
        // A division only for each new record.
        branches.iter().fold(0.0, |highest, line| {
            let flow_mw = (line.idle_mw + line.carries(angles)).abs();
            if flow_mw > highest * line.limit_mw { flow_mw / line.limit_mw } else { highest }
        })
    }

    /// What a refusal names, given each limit's weight in its proof: the heaviest branch. Ties alone
    /// mean that a reference bus lacks the supply for its share.
    pub fn blame(&self, weights: impl Iterator<Item = (usize, f64)>) -> Reason {
        let (mut heaviest, mut of_ties) = (None, 0.0_f64);
        for (limit, weight) in weights {
            if self.edges.get(limit).is_some_and(|edge| edge.branch.is_none()) {
                of_ties = of_ties.max(weight.abs());
            } else if heaviest.is_none_or(|(_, most)| weight.abs() >= most) {
                heaviest = Some((limit, weight.abs()));
            }
        }
        let Some((limit, _)) = heaviest.filter(|heaviest| heaviest.1 >= 1e-6 * of_ties) else { return Reason::Supply };
        let branch = |edge: usize| self.edges[edge].branch().unwrap_or(0);
        match self.parts(limit) {
            (line, None) => Reason::Branch(branch(line)),
            (line, Some((lost, _))) => Reason::Contingency { branch: branch(line) as u32, lost: branch(lost) as u32 },
        }
    }
}

//! The few lines that a slot has to mind, and their PTDF rows.

use std::collections::BTreeMap;
use std::sync::Arc;

use fpamm_core::TOLERANCE_MW;

use super::matrix::padded;
use crate::flow::island::Island;

/// A line is watched from this share of its limit, which is cheaper than finding it broken later.
const ALARM_SHARE: f64 = 0.95;
/// The most PTDF figures kept for later slots: 128 MB.
const CACHE_FIGURES: usize = 16 << 20;

/// How a line's flow moves with an injection. Both are padded.
#[derive(Clone, Debug)]
pub(super) struct Row {
    pub at_node: Arc<[f64]>,
    pub at_source: Arc<[f64]>,
}

/// Rows by island and line. A row is the same whenever it is computed, so this sways no answer.
#[derive(Debug, Default)]
pub(super) struct RowCache {
    rows: BTreeMap<(usize, usize), Row>,
    figures: usize,
    pub computed: u64,
}

impl RowCache {
    pub fn row(&mut self, position: usize, island: &Island, line: usize) -> Row {
        if self.figures > CACHE_FIGURES {
            (self.rows, self.figures) = (BTreeMap::new(), 0);
        }
        let row = self.rows.entry((position, line)).or_insert_with(|| {
            self.figures += island.nodes + island.sources.len();
            self.computed += 1;
            let mut at_node = island.sensitivity([(line, 1.0)]);
            let mut at_source: Vec<f64> = island.sources.iter().map(|&node| at_node[node]).collect();
            at_source.resize(padded(at_source.len()), 0.0);
            at_node.resize(padded(at_node.len()), 0.0);
            Row { at_node: at_node.into(), at_source: at_source.into() }
        });
        row.clone()
    }
}

/// It only grows, so a position in it stays valid.
#[derive(Debug, Default)]
pub(super) struct Watch {
    pub lines: Vec<usize>,
    pub rows: Vec<Row>,
    /// Padded with infinities.
    pub limits_mw: Vec<f64>,
    /// For every line of the island, the flow above which a check must look closer. Under N-1, then the same for
    /// every line's flow after a loss.
    pub alarms_mw: Vec<f64>,
}

impl Watch {
    pub fn new(island: &Island) -> Self {
        let shares = [1.0].into_iter().chain(island.contingencies.as_ref().map(|own| own.emergency));
        let alarms =
            |share: f64| island.edges[..island.lines].iter().map(move |line| ALARM_SHARE * share * line.limit_mw);
        let alarms_mw = shares.flat_map(alarms).collect();
        Self { lines: Vec::new(), rows: Vec::new(), limits_mw: Vec::new(), alarms_mw }
    }

    /// Sets `column` to the watched flows that `power_mw` put in at `node` causes.
    #[inline(always)]
    pub fn column(&self, node: usize, power_mw: f64, column: &mut Vec<f64>) {
        column.resize(self.limits_mw.len(), 0.0);
        column.iter_mut().zip(&self.rows).for_each(|(flow, row)| *flow = power_mw * row.at_node[node]);
    }

    pub fn holds(&self, island: &Island, line: usize) -> bool {
        if line < island.lines {
            self.alarms_mw[line] > island.edges[line].limit_mw
        } else {
            self.lines.contains(&line)
        }
    }

    pub fn add(&mut self, island: &Island, line: usize, row: Row) {
        let (limit_mw, (edge, loss)) = (island.limit_mw(line), island.parts(line));
        self.limits_mw.resize(padded(self.lines.len() + 1), f64::INFINITY);
        self.limits_mw[self.lines.len()] = limit_mw;
        self.lines.push(line);
        self.rows.push(row);
        // Most losses leave a full line nearly as full, so a further one is watched only once it breaks the limit.
        self.alarms_mw[edge + loss.map_or(0, |_| island.lines)] = (limit_mw + TOLERANCE_MW).max(limit_mw.next_up());
    }
}

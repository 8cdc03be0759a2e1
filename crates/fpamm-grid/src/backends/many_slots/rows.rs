//! A schedule's rows, as something to multiply by. The lines' rows are never written out: a power flow applies them.

use std::collections::BTreeMap;
use std::sync::Arc;

use fpamm_core::TOLERANCE_MW;

use super::{Part, Schedule, centre};
use crate::flow::vectors::sum;

/// A line gets a row from this share of its limit. It keeps it for good once it has had a price.
const WATCHED_SHARE: f64 = 0.9;

/// A row, with all that the method keeps for it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Row {
    pub lower: f64,
    pub upper: f64,
    /// How far its price moves for each unit that it is broken.
    pub step: f64,
    pub price: f64,
}

struct Line {
    limit: usize,
    /// What is taken from each figure of its PTDF row. Balanced injections do not notice.
    centre: f64,
    has_had_price: bool,
}

/// The schedule's own rows, then each part's lines.
pub(super) struct Rows<'a> {
    schedule: &'a Schedule,
    pub all: Vec<Row>,
    /// By part.
    lines: Vec<Vec<Line>>,
    /// How far each variable moves for each unit of its margin.
    pub steps: Vec<f64>,
    /// About how many sums one product takes.
    pub work: f64,
    /// By network, island and limit, with its centre.
    ptdfs: BTreeMap<(usize, usize, usize), (Vec<f64>, f64)>,
}

impl<'a> Rows<'a> {
    pub fn new(schedule: &'a Schedule) -> Self {
        let equal = schedule.equalities.iter().map(|row| (row.1, row.1));
        let bounds = equal.chain(schedule.inequalities.iter().map(|row| (f64::NEG_INFINITY, row.1)));
        Self {
            schedule,
            all: bounds.map(|(lower, upper)| Row { lower, upper, ..Row::default() }).collect(),
            lines: schedule.parts.iter().map(|_| Vec::new()).collect(),
            steps: Vec::new(),
            work: 0.0,
            ptdfs: BTreeMap::new(),
        }
    }

    fn own(&self) -> impl Iterator<Item = &'a [(usize, f64)]> + use<'a> {
        self.schedule.equalities.iter().chain(&self.schedule.inequalities).map(|row| &row.0[..])
    }

    /// Chooses the lines that get rows at `values`, and sets steps that are sure to converge (Pock and Chambolle, 2011).
    /// Says whether a line that had no row is broken.
    pub fn revise(&mut self, values: &[f64]) -> bool {
        let mut sizes = vec![0.0; values.len()];
        for (terms, row) in self.own().zip(&mut self.all) {
            // Scaled so that its mean entry is 1, which keeps one large entry from hiding many small ones.
            let size = terms.iter().map(|term| term.1.abs()).sum::<f64>().max(1e-300);
            let scale = terms.len() as f64 / size;
            terms.iter().for_each(|&(variable, times)| sizes[variable] += scale * times.abs());
            row.step = if terms.is_empty() { 0.0 } else { scale / size };
        }
        self.work = (values.len() + self.own().map(<[_]>::len).sum::<usize>()) as f64;
        let (mut earlier, mut is_broken) = (self.all.split_off(self.own().count()).into_iter(), false);
        for (part, lines) in self.schedule.parts.iter().zip(&mut self.lines) {
            let kept = |(line, row): (Line, Row)| (line.limit, (row.price, line.has_had_price || row.price != 0.0));
            let prices: BTreeMap<usize, (f64, bool)> = lines.drain(..).zip(&mut earlier).map(kept).collect();
            let mut chosen = prices.clone();
            chosen.retain(|_, own| own.1);
            for (limit, loading) in part.loadings(values).into_iter().filter(|near| near.1.abs() > WATCHED_SHARE) {
                is_broken |= loading.abs() > 1.0 + 1e-4 && !prices.contains_key(&limit);
                chosen.entry(limit).or_default();
            }
            let island = part.island();
            for (limit, (price, has_had_price)) in chosen {
                let key = (Arc::as_ptr(&part.grid.0).addr(), part.island, limit);
                let (ptdf, centre) = self.ptdfs.entry(key).or_insert_with(|| {
                    let ptdf = island.sensitivity([(limit, 1.0)]);
                    let centre = centre(&ptdf);
                    (ptdf.into_iter().map(|factor| factor - centre).collect(), centre)
                });
                let entries = part.injections.iter().map(|&(node, variable, mw)| (variable, (ptdf[node] * mw).abs()));
                let (largest, size) =
                    entries.clone().fold((1e-12_f64, 1e-12), |(most, size), own| (most.max(own.1), size + own.1));
                entries.for_each(|(variable, entry)| sizes[variable] += entry / largest);
                let firm_mw = island.idle_mw(limit) - part.firm.iter().map(|draw| ptdf[draw.0] * draw.1).sum::<f64>();
                let limit_mw = island.limit_mw(limit) + TOLERANCE_MW;
                self.all.push(Row {
                    lower: -limit_mw - firm_mw,
                    upper: limit_mw - firm_mw,
                    step: 1.0 / (largest * size),
                    price,
                });
                lines.push(Line { limit, centre: *centre, has_had_price });
            }
            self.work += if lines.is_empty() { 0.0 } else { (4 * island.edges.len() + part.injections.len()) as f64 };
        }
        if self.ptdfs.values().map(|own| own.0.len()).sum::<usize>() > 16 << 20 {
            self.ptdfs.clear();
        }
        self.steps = sizes.into_iter().map(|size| 1.0 / size.max(1e-6)).collect();
        is_broken
    }

    fn parts(&self) -> impl Iterator<Item = (&Part, &Vec<Line>)> {
        self.schedule.parts.iter().zip(&self.lines).filter(|own| !own.1.is_empty())
    }

    /// Sets `sums` to each row's at `values`.
    pub fn multiply(&self, values: &[f64], sums: &mut Vec<f64>) {
        sums.clear();
        sums.extend(
            self.own().map(|terms| terms.iter().map(|&(variable, times)| times * values[variable]).sum::<f64>()),
        );
        let mut nodes = Vec::new();
        for (part, lines) in self.parts() {
            let island = part.island();
            nodes.clear();
            nodes.resize(island.nodes, 0.0);
            part.injections.iter().for_each(|&(node, variable, power_mw)| nodes[node] += power_mw * values[variable]);
            let net_mw = sum(&nodes);
            island.solve(nodes.as_chunks_mut::<1>().0);
            let flow_mw = |limit| {
                island.terms(limit).map(|(edge, share)| share * island.edges[edge].carries(&nodes)).sum::<f64>()
            };
            sums.extend(lines.iter().map(|line| flow_mw(line.limit) - line.centre * net_mw));
        }
    }

    /// Sets `margins` to each variable's worth, less what it costs at `prices`.
    pub fn margins(&self, prices: &[f64], margins: &mut Vec<f64>) {
        margins.clone_from(&self.schedule.worths);
        let mut rest = prices.iter();
        for (terms, price) in self.own().zip(&mut rest).filter(|row| *row.1 != 0.0) {
            terms.iter().for_each(|&(variable, times)| margins[variable] -= price * times);
        }
        let mut rest = rest.as_slice();
        for (part, lines) in self.parts() {
            let priced = lines.iter().zip(rest).filter(|own| *own.1 != 0.0);
            rest = &rest[lines.len()..];
            if priced.clone().next().is_some() {
                let centre: f64 = priced.clone().map(|(line, price)| line.centre * price).sum();
                let costs = part.island().sensitivity(priced.map(|(line, &price)| (line.limit, price)));
                part.injections
                    .iter()
                    .for_each(|&(node, variable, mw)| margins[variable] -= (costs[node] - centre) * mw);
            }
        }
    }
}

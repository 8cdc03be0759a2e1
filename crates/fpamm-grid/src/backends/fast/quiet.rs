//! Proofs that all of a slot fits, in whatever order it is offered.
//!
//! That all of it fits together is not enough, since one load may need another's counterflow. So each load gets sources of
//! its own: those at its node, and then a share of every other. A line must hold when only the loads that burden it are on.

use fpamm_core::WholeSlot;

use crate::flow::island::Island;
use crate::flow::layout::Layout;
use crate::flow::vectors::{add_scaled, sum};
use crate::flow::wiring::Place;

/// With at least these supplies, any loads up to these fit. Both are by node.
#[derive(Clone, Debug, Default)]
struct Proof {
    least_supply_mw: Vec<f64>,
    most_load_mw: Vec<f64>,
}

/// One island's supply and load by node, and the last proof that was found for it.
#[derive(Clone, Debug, Default)]
struct Part {
    supply_mw: Vec<f64>,
    load_mw: Vec<f64>,
    total_supply_mw: f64,
    figures: Vec<f64>,
    has_choice: bool,
    proof: Option<Proof>,
}

#[derive(Debug, Default)]
pub(super) struct Quiet {
    /// By island.
    parts: Vec<Part>,
    /// Each generator's island and node, if it can give anything.
    units: Vec<Option<(usize, usize)>>,
    /// Each generator's supply in the last slot.
    supply_mw: Vec<f64>,
    /// Whether no line carries anything with no load, and no loss need be withstood.
    is_linear: bool,
    scaled: Option<Scaled>,
}

/// What one flow shows of every slot that differs only in the scale of its essential load.
#[derive(Clone, Copy, Debug)]
struct Scaled {
    version: u64,
    most_scale: f64,
    /// At a scale of 1.
    loading: f64,
}

impl Quiet {
    /// The highest loading under an even dispatch, if that fits and any part of what is asked is sure to.
    #[inline]
    pub fn judge(&mut self, layout: &Layout, slot: &WholeSlot) -> Option<f64> {
        if let Some(known) = self.scaled.filter(|known| known.version == slot.version && slot.asked.is_empty()) {
            return (slot.scale <= known.most_scale).then_some(layout.loading_limit * known.loading * slot.scale);
        }
        let loading = self.judge_afresh(layout, slot)?;
        if self.is_linear && slot.asked.is_empty() && slot.scale > 0.0 {
            let used = self.parts.iter().map(|part| sum(&part.load_mw) / part.total_supply_mw).fold(loading, f64::max);
            self.scaled =
                Some(Scaled { version: slot.version, most_scale: slot.scale / used, loading: loading / slot.scale });
        }
        Some(layout.loading_limit * loading)
    }

    fn judge_afresh(&mut self, layout: &Layout, slot: &WholeSlot) -> Option<f64> {
        if self.parts.is_empty() {
            let part = |island: &Island| {
                let zeros = vec![0.0; island.nodes];
                Part { supply_mw: zeros.clone(), load_mw: zeros.clone(), figures: zeros, ..Part::default() }
            };
            self.parts = layout.islands.iter().map(part).collect();
            let node = |source: &Option<Place>| {
                source.map(|place| (place.island, layout.islands[place.island].sources[place.index]))
            };
            let is_linear =
                |island: &Island| island.contingencies.is_none() && island.edges.iter().all(|edge| edge.idle_mw == 0.0);
            self.is_linear = layout.islands.iter().all(is_linear);
            self.units = layout.sources.iter().map(node).collect();
        }
        if !all_pairs(&self.supply_mw, &slot.supply_mw, |last, own| last == own) || self.supply_mw.is_empty() {
            self.set_supply(&slot.supply_mw);
        }
        for part in &mut self.parts {
            part.load_mw.fill(0.0);
            part.has_choice = !slot.asked.is_empty();
        }
        for (loads, scale) in [(&slot.essential, slot.scale), (&slot.asked, 1.0)] {
            for load in loads {
                let place = layout.nodes.get(load.bus.0)?;
                self.parts[place.island].load_mw[place.index] += scale * load.power_mw;
            }
        }
        let mut loadings = self.parts.iter_mut().zip(&layout.islands).map(|(part, island)| part.judge(island));
        loadings.try_fold(0.0, |highest: f64, loading| Some(highest.max(loading?)))
    }

    fn set_supply(&mut self, supply_mw: &[f64]) {
        supply_mw.clone_into(&mut self.supply_mw);
        self.parts.iter_mut().for_each(|part| part.supply_mw.fill(0.0));
        for (unit, supply_mw) in self.units.iter().zip(supply_mw) {
            unit.iter().for_each(|&(island, node)| self.parts[island].supply_mw[node] += supply_mw);
        }
        self.parts.iter_mut().for_each(|part| part.total_supply_mw = sum(&part.supply_mw));
    }
}

/// It does not stop early, and so vectorises.
#[inline(always)]
fn all_pairs(left: &[f64], right: &[f64], holds: impl Fn(f64, f64) -> bool) -> bool {
    left.iter().zip(right).fold(true, |all, (&left, &right)| all & holds(left, right))
}

impl Part {
    #[inline]
    fn judge(&mut self, island: &Island) -> Option<f64> {
        let (supply_mw, load_mw) = (self.total_supply_mw, sum(&self.load_mw));
        if load_mw > supply_mw || island.is_overloaded || !island.standing_mw.is_empty() {
            return None;
        } else if island.lines == 0 {
            return Some(0.0);
        }
        let loading = self.loading(island, load_mw).filter(|&loading| loading <= 1.0)?;
        if self.has_choice && load_mw > 0.0 && !self.proof.as_ref().is_some_and(|proof| self.is_covered_by(proof)) {
            // A proof for more load than there is will serve for many slots.
            let mut growths =
                [(supply_mw / load_mw).sqrt().min(2.0), 1.0].into_iter().filter(|_| island.may_keep_ptdf());
            self.proof = Some(growths.find_map(|growth| self.prove(island, growth))?);
        }
        Some(loading)
    }

    /// The highest flow over its limit under an even dispatch, unless a loss could overload a line.
    fn loading(&mut self, island: &Island, load_mw: f64) -> Option<f64> {
        let share = if load_mw > 0.0 { load_mw / self.total_supply_mw } else { 0.0 };
        let injections = self.supply_mw.iter().zip(&self.load_mw).map(|(supply, load)| share * supply - load);
        self.figures.iter_mut().zip(injections).for_each(|(figure, injection)| *figure = injection);
        if island.contingencies.is_some() {
            let net_load_mw = Vec::from_iter(self.figures.iter().map(|injection| -injection));
            (!self.has_choice && island.flows(&[], &net_load_mw).iter().all(|flow| flow.overload_mw() <= 0.0))
                .then_some(())?;
        }
        island.solve(self.figures.as_chunks_mut::<1>().0);
        Some(island.max_loading(&self.figures))
    }

    #[inline]
    fn is_covered_by(&self, proof: &Proof) -> bool {
        all_pairs(&self.load_mw, &proof.most_load_mw, |own, most| own <= most)
            & all_pairs(&self.supply_mw, &proof.least_supply_mw, |own, least| own >= least)
    }

    fn prove(&self, island: &Island, growth: f64) -> Option<Proof> {
        let most_load_mw = Vec::from_iter(self.load_mw.iter().map(|load| growth * load));
        let spare_mw = Vec::from_iter(self.supply_mw.iter().zip(&most_load_mw).map(|(supply, load)| supply - load));
        let total = |sign: f64| spare_mw.iter().map(|spare| (sign * spare).max(0.0)).sum::<f64>();
        let (all_spare_mw, all_lacking_mw) = (total(1.0), total(-1.0));
        (all_lacking_mw <= all_spare_mw).then_some(())?;

        let columns = || island.ptdf().chunks_exact(island.lines).zip(&spare_mw);
        let [mut pool, mut forward_mw, mut backward_mw] = [(); 3].map(|()| vec![0.0; island.lines]);
        columns()
            .filter(|own| *own.1 > 0.0)
            .for_each(|(column, spare)| add_scaled(&mut pool, spare / all_spare_mw, column));
        for (column, spare_mw) in columns().filter(|own| *own.1 < 0.0) {
            for (((forward, backward), pool), own) in forward_mw.iter_mut().zip(&mut backward_mw).zip(&pool).zip(column)
            {
                let flow_mw = spare_mw * (own - pool);
                *forward += if flow_mw > 0.0 { flow_mw } else { 0.0 };
                *backward += if flow_mw < 0.0 { flow_mw } else { 0.0 };
            }
        }
        let mut lines = island.edges.iter().zip(forward_mw).zip(backward_mw);
        lines
            .all(|((line, forward), backward)| (line.idle_mw + forward).max(-line.idle_mw - backward) <= line.limit_mw)
            .then_some(())?;
        let unused = if all_spare_mw > 0.0 { 1.0 - all_lacking_mw / all_spare_mw } else { 0.0 };
        let needed = self.supply_mw.iter().zip(&spare_mw).map(|(supply, spare)| supply - unused * spare.max(0.0));
        Some(Proof { least_supply_mw: needed.collect(), most_load_mw })
    }
}

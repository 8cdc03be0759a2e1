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
}

impl Quiet {
    /// The highest loading under an even dispatch, if that fits and any part of what is asked is sure to.
    pub fn judge(&mut self, layout: &Layout, slot: &WholeSlot) -> Option<f64> {
        if self.parts.is_empty() {
            let part = |island: &Island| {
                let zeros = vec![0.0; island.nodes];
                Part { supply_mw: zeros.clone(), load_mw: zeros.clone(), figures: zeros, ..Part::default() }
            };
            self.parts = layout.islands.iter().map(part).collect();
            let node = |source: &Option<Place>| {
                source.map(|place| (place.island, layout.islands[place.island].sources[place.index]))
            };
            self.units = layout.sources.iter().map(node).collect();
        }
        for part in &mut self.parts {
            part.supply_mw.fill(0.0);
            part.load_mw.fill(0.0);
            part.has_choice = !slot.asked.is_empty();
        }
        for (unit, supply_mw) in self.units.iter().zip(&slot.supply_mw) {
            unit.iter().for_each(|&(island, node)| self.parts[island].supply_mw[node] += supply_mw);
        }
        for loads in [&slot.essential, &slot.asked] {
            for load in loads {
                let place = layout.nodes.get(load.bus.0)?;
                self.parts[place.island].load_mw[place.index] += load.power_mw;
            }
        }
        let mut loadings = self.parts.iter_mut().zip(&layout.islands).map(|(part, island)| part.judge(island));
        Some(layout.loading_limit * loadings.try_fold(0.0, |highest: f64, loading| Some(highest.max(loading?)))?)
    }
}

impl Part {
    #[inline]
    fn judge(&mut self, island: &Island) -> Option<f64> {
        let (supply_mw, load_mw) = (sum(&self.supply_mw), sum(&self.load_mw));
        if load_mw > supply_mw || island.is_overloaded || !island.standing_mw.is_empty() {
            return None;
        } else if island.lines == 0 {
            return Some(0.0);
        }
        let share = if supply_mw > 0.0 { load_mw / supply_mw } else { 0.0 };
        let injections = self.supply_mw.iter().zip(&self.load_mw).map(|(supply, load)| share * supply - load);
        self.figures.iter_mut().zip(injections).for_each(|(figure, injection)| *figure = injection);
        if island.contingencies.is_some() {
            let net_load_mw = Vec::from_iter(self.figures.iter().map(|injection| -injection));
            (!self.has_choice && island.flows(&[], &net_load_mw).iter().all(|flow| flow.overload_mw() <= 0.0))
                .then_some(())?;
        }
        island.solve(self.figures.as_chunks_mut::<1>().0);
        let loading = Some(island.max_loading(&self.figures)).filter(|&loading| loading <= 1.0)?;
        if self.has_choice && load_mw > 0.0 && !self.proof.as_ref().is_some_and(|proof| self.is_covered_by(proof)) {
            // A proof for more load than there is will serve for many slots.
            let mut growths =
                [(supply_mw / load_mw).sqrt().min(2.0), 1.0].into_iter().filter(|_| island.may_keep_ptdf());
            self.proof = Some(growths.find_map(|growth| self.prove(island, growth))?);
        }
        Some(loading)
    }

    fn is_covered_by(&self, proof: &Proof) -> bool {
        let all_below =
            |low: &[f64], high: &[f64]| low.iter().zip(high).fold(true, |all, (low, high)| all & (low <= high));
        all_below(&self.load_mw, &proof.most_load_mw) & all_below(&proof.least_supply_mw, &self.supply_mw)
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

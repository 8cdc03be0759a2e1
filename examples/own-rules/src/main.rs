//! A policy and a backend of your own: `cargo run --release --package own-rules`.

use fpamm_core::policy::{BuiltIn, Policy, Round};
use fpamm_core::{BackendError, Dispatch, Feasibility, Load, Verdict};
use fpamm_sim::{Backend, Draft, Results, Rule, Study};

/// Tries the accounts with the largest deficit first, with no lottery.
struct FurthestBehind;

impl Policy for FurthestBehind {
    fn clear(&mut self, round: &mut Round<'_>) -> Result<(), fpamm_core::Error> {
        let asked = round.candidates();
        let mut order: Vec<usize> = (0..asked.len()).collect();
        order.sort_by(|&left, &right| asked[right].deficit().total_cmp(&asked[left].deficit()));
        round.offer_by_tier(&order)
    }
}

/// Keeps a share of every generator's supply in reserve, and leaves the lines to another backend.
struct WithReserve {
    inner: Box<dyn Feasibility>,
    share: f64,
}

impl Feasibility for WithReserve {
    fn bus_count(&self) -> usize {
        self.inner.bus_count()
    }

    fn generator_count(&self) -> usize {
        self.inner.generator_count()
    }

    fn open_slot(&mut self, slot: usize, supply_mw: &[f64]) {
        let usable_mw: Vec<f64> = supply_mw.iter().map(|supply| supply * (1.0 - self.share)).collect();
        self.inner.open_slot(slot, &usable_mw);
    }

    fn check(&mut self, slot: usize, loads: &[Load]) -> Result<Verdict, BackendError> {
        self.inner.check(slot, loads)
    }

    fn book(&mut self, slot: usize, loads: &[Load]) -> Result<(), BackendError> {
        self.inner.book(slot, loads)
    }

    fn close_slot(&mut self, slot: usize) -> Result<Dispatch, BackendError> {
        self.inner.close_slot(slot)
    }
}

fn compare(reserve: f64) -> Result<Results, Box<dyn std::error::Error>> {
    let scenario = Draft::preset("ieee118-congested").ok_or("no such preset")?.set("intervals", 30).load()?;
    let rules = [Rule::from(BuiltIn::FairPlay), Rule::new("furthest-behind", || FurthestBehind)];
    let backend = |grid: &_| WithReserve { inner: Backend::Fast.build(grid), share: reserve };
    Ok(Study::comparing(&scenario, rules).with_backend(backend).run()?)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for summary in compare(0.1)?.policies.iter().map(|policy| &policy.summary) {
        println!("{}: the worst account got {:.1}%", summary.policy, 100.0 * summary.figures.worst_ratio);
    }
    Ok(())
}

#[test]
fn both_take_effect() {
    let [none, half] = [0.0, 0.5].map(|reserve| compare(reserve).unwrap().policies);
    assert!(none[1].difference.mean.worst_ratio > 0.0);
    assert!(half[0].summary.figures.served_share < 0.6 * none[0].summary.figures.served_share);
}

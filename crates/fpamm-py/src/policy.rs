//! A policy whose order comes from a Python function's scores.

use std::sync::{Arc, OnceLock};

use fpamm_core::policy::{Policy, Round};
use fpamm_core::{BackendError, Error};
use fpamm_sim::{Rule, Scenario};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

/// The first exception that a policy raised.
pub type Raised = Arc<OnceLock<PyErr>>;

#[derive(Clone)]
struct Scored {
    /// It takes the interval and the figures of `fpamm.Candidates`, and returns a score for each candidate.
    score: Arc<Py<PyAny>>,
    bus_numbers: Arc<[f64]>,
    raised: Raised,
}

pub fn rule(name: &str, score: Py<PyAny>, scenario: &Scenario, raised: &Raised) -> Rule {
    let bus_numbers = scenario.grid().network().buses().iter().map(|bus| bus.number.0 as f64).collect();
    let policy = Scored { score: Arc::new(score), bus_numbers, raised: Arc::clone(raised) };
    Rule::new(name, move || policy.clone())
}

impl Scored {
    fn figures(&self, round: &mut Round<'_>) -> Vec<u8> {
        let mut bytes = Vec::new();
        for position in 0..round.candidates().len() {
            let (draw, asked) = (round.random().uniform(), &round.candidates()[position]);
            let (account, load) = (&round.accounts()[asked.account().0], asked.load());
            let wholes = [asked.account().0, asked.tier(), asked.duration(), asked.arrival(), asked.deadline()];
            let bus = self.bus_numbers[load.network_bus().0];
            let figures = [bus, load.power_mw, asked.deficit(), account.desired_mwh(), account.delivered_mwh(), draw];
            bytes.extend(wholes.map(|whole| whole as f64).into_iter().chain(figures).flat_map(f64::to_ne_bytes));
        }
        bytes
    }
}

impl Policy for Scored {
    fn clear(&mut self, round: &mut Round<'_>) -> Result<(), Error> {
        let (figures, interval) = (self.figures(round), round.interval());
        let scores = Python::try_attach(|py| -> PyResult<Vec<f64>> {
            let scores = self.score.bind(py).call1((interval, PyBytes::new(py, &figures)))?;
            Ok(scores.extract::<&[u8]>()?.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect())
        });
        let scores = scores.and_then(|scores| scores.map_err(|error| self.raised.set(error)).ok());
        let scores = scores.filter(|scores| scores.len() == round.candidates().len());
        let scores = scores.ok_or_else(|| BackendError::new("a policy in Python failed"))?;
        let mut order: Vec<usize> = (0..scores.len()).collect();
        order.sort_by(|&left, &right| (scores[right] + 0.0).total_cmp(&(scores[left] + 0.0)));
        round.offer_by_tier(&order)
    }
}

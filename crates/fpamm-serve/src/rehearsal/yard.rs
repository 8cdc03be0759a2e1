//! A hub and its chargers on a perfect network, with no clock but the caller's.

use super::Twin;
use crate::hub::{Hub, Now, Out, Store};

/// Twin N is the scenario's charger N, on socket N.
pub struct Yard<S> {
    /// The service.
    pub hub: Hub<S>,
    /// The chargers.
    pub twins: Vec<Twin>,
}

impl<S: Store> Yard<S> {
    /// Every charger has connected, and reports its meter this often.
    pub fn new(store: S, report_seconds: i64, time: i64) -> Result<Self, String> {
        let (charging, now) = (std::sync::Arc::clone(store.books().charging()), Now { ms: 0, time });
        let mut hub = Hub::new(store, now)?;
        charging
            .connectors
            .iter()
            .zip(0..)
            .for_each(|(connector, socket)| hub.connect(&connector.charger, socket, now));
        let twins = charging
            .site
            .chargers
            .iter()
            .map(|charger| Twin::new(charger.fallback_amps, report_seconds, time))
            .collect();
        Ok(Self { hub, twins })
    }

    /// Moves on to `time`, and lets everyone speak until all is said.
    pub fn run_to(&mut self, time: i64) {
        let (now, mut is_busy) = (Now { ms: 1000 * time as u64, time }, true);
        self.twins.iter_mut().for_each(|twin| twin.advance(time));
        while std::mem::take(&mut is_busy) {
            for (twin, socket) in self.twins.iter_mut().zip(0..) {
                twin.next_call().into_iter().for_each(|call| self.hub.receive(socket, &call, now));
            }
            let mut sent = Vec::new();
            self.hub.settle(now, &mut |out| sent.push(out));
            for out in sent {
                let Out::Send(socket, text) = out else { continue };
                self.twins[socket as usize]
                    .hear(&text, time)
                    .into_iter()
                    .for_each(|answer| self.hub.receive(socket, &answer, now));
                is_busy = true;
            }
        }
    }
}

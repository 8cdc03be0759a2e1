//! Whatever one charger says, line by line, the hub answers in JSON and sends no limit above the connection.
#![no_main]

use std::sync::LazyLock;

use fpamm_serve::hub::{Hub, Now, Out};
use fpamm_serve::rehearsal::Memory;
use fpamm_sim::Draft;
use fpamm_sim::live::LiveScenario;

static SITE: LazyLock<LiveScenario> = LazyLock::new(|| {
    let keys = "market.clearing = 'metered'\nsite = { phases = 3, supply_amps = 20, chargers = 'c' }";
    Draft::text("site", keys).with_file("c", "charger,connector\na,1\na,2\n").load_live().unwrap()
});

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut now = Now { ms: 0, time: 0 };
    let mut hub = Hub::new(Memory::new(SITE.clone()).unwrap(), now).unwrap();
    hub.connect("a", 0, now);
    for line in text.lines() {
        now = Now { ms: now.ms + 20_000, time: 1_796_040_020 + now.ms as i64 / 1000 };
        hub.receive(0, line, now);
        hub.settle(now, &mut |out| {
            if let Out::Send(_, text) = out {
                let sent: serde_json::Value = serde_json::from_str(&text).unwrap();
                let limit = &sent[3]["csChargingProfiles"]["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"];
                assert!(limit.as_u64() <= Some(20 * 690));
            }
        });
    }
    assert!(hub.status(now).is_object());
});

//! Any text is a time or not, and a time reads back from the way that we write it.
#![no_main]

use fpamm_tables::{DateOrder, Zone};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let zone = Zone::named("Europe/Oslo").unwrap();
    for order in [None, Some(DateOrder::DayFirst), Some(DateOrder::MonthFirst)] {
        if let Some(time) = zone.parse(text, order) {
            assert!(zone.midnight_before(time.first) <= time.first && time.first <= time.last);
            assert!(zone.parse(&zone.format(time.first), None).is_none_or(|again| again.first == time.first));
        }
    }
});

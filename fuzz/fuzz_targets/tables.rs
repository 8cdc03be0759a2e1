//! Any bytes are a table or an error, and every number read is finite.
#![no_main]

use fpamm_tables::{Format, Source, Table};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(mut table) = Table::open(&Source::bytes("t", bytes), &Format::default(), &["id", "time", "power_mw"]) else {
        return;
    };
    let columns = table.columns().len().min(20);
    while let Ok(Some(row)) = table.next_row() {
        let _ = (row.check_width(), row.date_and_time(0, 1));
        for column in 0..columns {
            assert!(row.number(column).ok().flatten().is_none_or(f64::is_finite));
            let _ = (row.whole(column), row.moment(column), row.holds(column), row.hours_and_minutes(column));
        }
    }
});

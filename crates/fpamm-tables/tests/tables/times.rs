//! Clock changes.

use fpamm_tables::Zone;

fn readings(text: &str) -> [String; 2] {
    let oslo = Zone::named("Europe/Oslo").unwrap();
    let time = oslo.parse(text, None).unwrap();
    [time.first, time.last].map(|instant| oslo.format(instant))
}

#[test]
fn the_repeated_hour_has_two_readings() {
    assert_eq!(readings("2026-10-25 02:30"), ["2026-10-25T02:30:00+02:00", "2026-10-25T02:30:00+01:00"]);
}

#[test]
fn the_missing_hour_moves_forward() {
    assert_eq!(readings("2026-03-29 02:30"), ["2026-03-29T03:30:00+02:00"; 2]);
}

#[test]
fn an_offset_overrides_the_zone() {
    assert_eq!(readings("2026-10-25T01:30Z"), ["2026-10-25T02:30:00+01:00"; 2]);
}

//! When shortage comes: a row for each month, and a column for each hour of the day.

use maud::html;

use crate::words::percent;

const WIDTH: f64 = 500.0;
const LEFT: f64 = 44.0;
const TOP: f64 = 58.0;
const CELL: f64 = 16.5;
const MONTHS: [&str; 12] = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
/// From the least up. Each covers a range `STEP` times the last.
const SHADES: [&str; 5] = ["#fdf0d5", "#f6d090", "#e8913a", "#c4570f", "#7a2400"];
const STEP: f64 = 3.0;
const TITLE: &str = "Unserved energy by month and hour";

/// `None` if nothing went unserved.
pub(super) fn svg(by_time_mwh: &[[f64; 24]; 12]) -> Option<String> {
    let (total_mwh, most_mwh) =
        by_time_mwh.as_flattened().iter().fold((0.0, 0.0), |(all, most), &own| (all + own, own.max(most)));
    (total_mwh > 0.0).then_some(())?;
    let shade = |mwh: f64| match SHADES.len() - 1 {
        _ if mwh <= 0.0 => "#f4f4f4",
        darkest => SHADES[darkest.saturating_sub(((most_mwh / mwh).ln() / STEP.ln()) as usize)],
    };
    let (x, y) = (|hour: usize| LEFT + CELL * hour as f64, |month: usize| TOP + CELL * month as f64);
    let picture = html! {
        svg role="img" aria-label=(TITLE) width=(WIDTH) height=(y(12) + 44.0) viewBox={ "0 0 " (WIDTH) " " (y(12) + 44.0) }
            font-family="sans-serif" font-size="13.5" {
            text x="12" y="20" font-size="14.5" font-weight="bold" { (TITLE) }
            text x=(LEFT - 6.0) y="45" text-anchor="end" { "less" }
            @for (nth, colour) in SHADES.iter().enumerate() {
                rect x=(x(nth)) y="34" width=(CELL) height="12" fill=(colour) {}
            }
            text x=(x(SHADES.len()) + 6.0) y="45" { "more: each shade is three times the last" }
            @for (month, hours) in by_time_mwh.iter().enumerate() {
                text x=(LEFT - 6.0) y=(y(month) + 13.0) text-anchor="end" { (MONTHS[month]) }
                @for (hour, &mwh) in hours.iter().enumerate() {
                    rect x=(x(hour)) y=(y(month)) width=(CELL - 1.0) height=(CELL - 1.0) fill=(shade(mwh)) {}
                }
                @let share = hours.iter().sum::<f64>() / total_mwh;
                @if share > 0.0 { text x=(WIDTH - 8.0) y=(y(month) + 13.0) text-anchor="end" { (percent(share)) } }
            }
            @for hour in (0..=24).step_by(3) {
                text x=(x(hour)) y=(y(12) + 15.0) text-anchor="middle" { (hour) }
            }
            text x=(x(12)) y=(y(12) + 34.0) text-anchor="middle" { "Hour of the day" }
        }
    };
    Some(picture.into_string())
}

//! A day's stays as a picture, with a row for each charger.

use std::ops::Range;

use fpamm_sim::Results;
use fpamm_sim::results::stays::StayResult;
use maud::html;

use crate::words::{amount, name};

const WIDTH: f64 = 500.0;
const LEFT: f64 = 112.0;
const RIGHT: f64 = 470.0;
const TOP: f64 = 58.0;
const ROW: f64 = 19.0;
const BAR: f64 = 14.0;
const MOST_TICKS: usize = 6;
const KEYS: [(&str, &str, f64); 3] =
    [("#0072b2", "charging", 12.0), ("#d9d9d9", "waiting", 112.0), ("#d55e00", "left short (kWh)", 202.0)];

/// The slots to label, at whole hours where there are times.
fn ticks(results: &Results, day: &Range<usize>) -> Vec<(usize, String)> {
    let clock = |slot: usize| Some((slot, results.times.get(slot)?.get(11..16)?.to_owned()));
    let mut ticks = Vec::from_iter(day.clone().filter_map(clock).filter(|tick| tick.1.ends_with(":00")));
    ticks.dedup_by(|one, other| one.1 == other.1);
    if ticks.len() < 2 {
        ticks = day.clone().map(|slot| clock(slot).unwrap_or_else(|| (slot, slot.to_string()))).collect();
    }
    let step = ticks.len().div_ceil(MOST_TICKS).max(1);
    ticks.into_iter().step_by(step).collect()
}

/// Each stay comes with its place among `rows`.
pub(super) fn svg(
    title: &str,
    results: &Results,
    day: &Range<usize>,
    rows: &[String],
    stays: &[(usize, &StayResult)],
) -> String {
    let round = |figure: f64| (10.0 * figure).round() / 10.0;
    let x = |slot: usize| {
        round(LEFT + (RIGHT - LEFT) * (slot.clamp(day.start, day.end) - day.start) as f64 / day.len() as f64)
    };
    let (foot, bottom) = (|row: usize| TOP + ROW * (row + 1) as f64, TOP + ROW * rows.len() as f64 + 4.0);
    let bar = |slots: Range<usize>, row: usize, share: f64, colour: &str| {
        let height = round(BAR * share.min(1.0));
        html! { rect x=(x(slots.start)) y=(round(foot(row) - height)) width=(round(x(slots.end) - x(slots.start))) height=(height) fill=(colour) {} }
    };
    let picture = html! {
        svg role="img" aria-label=(title) width=(WIDTH) height=(bottom + 26.0) viewBox={ "0 0 " (WIDTH) " " (bottom + 26.0) }
            font-family="sans-serif" font-size="13.5" {
            text x="12" y="20" font-size="14.5" font-weight="bold" { (title) }
            @for (colour, meaning, left) in KEYS {
                rect x=(left) y="34" width="22" height="12" fill=(colour) {}
                text x=(left + 27.0) y="45" { (meaning) }
            }
            @for (slot, time) in ticks(results, day) {
                line x1=(x(slot)) x2=(x(slot)) y1=(TOP) y2=(bottom) stroke="#e6e6e6" {}
                text x=(x(slot)) y=(bottom + 16.0) text-anchor="middle" { (time) }
            }
            @for (row, label) in rows.iter().enumerate() {
                text x=(LEFT - 6.0) y=(foot(row) - 2.0) text-anchor="end" { (name(label, 12)) }
            }
            g shape-rendering="crispEdges" { @for &(row, stay) in stays {
                @let last_drawn = stay.drawn.last().map_or(day.end, |own| own.0 as usize + 1);
                @let is_met = stay.short_kwh <= 0.0 && last_drawn < day.end;
                (bar(stay.slots.start..if is_met { last_drawn } else { stay.slots.end }, row, 1.0, KEYS[1].0))
                @for run in stay.drawn.chunk_by(|one, next| (one.0 + 1, one.1) == *next) {
                    (bar(run[0].0 as usize..run[0].0 as usize + run.len(), row, f64::from(run[0].1) / stay.power_kw, KEYS[0].0))
                }
            } }
            @for &(row, stay) in stays.iter().filter(|own| own.1.short_kwh > 0.0 && own.1.slots.end <= day.end) {
                rect x=(x(stay.slots.end)) y=(foot(row) - BAR) width="4" height=(BAR) fill=(KEYS[2].0) {}
                text x=(x(stay.slots.end) + 6.0) y=(foot(row) - 2.0) fill="#a84a00" stroke="#fff" stroke-width="3" paint-order="stroke" {
                    (amount(if stay.short_kwh < 10.0 { round(stay.short_kwh).max(0.1) } else { stay.short_kwh.round() }))
                }
            }
        }
    };
    picture.into_string()
}

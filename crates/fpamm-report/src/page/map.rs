//! A feeder as a picture: distance runs to the right, and each of its ends has a row.

use std::collections::BTreeMap;

use fpamm_sim::results::PolicyResult;
use fpamm_sim::results::feeder::Feeder;
use fpamm_sim::results::voltages::Voltages;
use maud::html;

use crate::words::{account, amount, name, percent};

const WIDTH: f64 = 500.0;
const LEFT: f64 = 24.0;
const RIGHT: f64 = 440.0;
const TOP: f64 = 78.0;
const MOST_ROUTES: usize = 150;
const MOST_BUSES: usize = 3000;
/// From the worst served up. They differ in lightness too.
const SHADES: [&str; 5] = ["#9c2f00", "#e8913a", "#f6d9a0", "#8ecaf0", "#0072b2"];

/// Equal bands of service, one for each shade, in whole percent.
#[derive(Clone, Copy)]
pub(super) struct Bands {
    lowest: f64,
    width: f64,
}

impl Bands {
    /// Those that cover every account under these policies.
    pub fn covering(policies: &[&PolicyResult]) -> Self {
        let accounts = policies.iter().flat_map(|policy| &policy.accounts).filter(|own| own.figures.desired_mwh > 0.0);
        let percents = accounts.map(|own| 100.0 * own.figures.ratio);
        let (lowest, highest) = (percents.clone().fold(100.0, f64::min).floor(), percents.fold(0.0, f64::max).ceil());
        let width = ((highest - lowest) / SHADES.len() as f64).ceil().max(2.0);
        Self { lowest: (highest - width * SHADES.len() as f64).max(0.0), width }
    }

    fn shade(&self, ratio: f64) -> &'static str {
        SHADES[(((100.0 * ratio - self.lowest) / self.width) as usize).min(SHADES.len() - 1)]
    }

    fn label(&self, band: i32) -> String {
        let from = self.lowest + self.width * f64::from(band);
        format!("{from}–{}%", from + self.width)
    }
}

pub(super) fn axis(feeder: &Feeder) -> &'static str {
    if feeder.has_lengths { "Distance from the source (km)" } else { "Impedance from the source (% of the most)" }
}

/// The live buses that feed no other.
fn leaves(feeder: &Feeder, voltages: &Voltages) -> Vec<usize> {
    let mut is_end = Vec::from_iter(voltages.buses.iter().zip(&feeder.buses).map(|(bus, _)| bus.voltages_pu[0] > 0.0));
    let parents =
        Vec::from_iter(feeder.buses.iter().zip(&is_end).filter_map(|(bus, is_live)| bus.parent.filter(|_| *is_live)));
    parents.into_iter().for_each(|parent| is_end.get_mut(parent).into_iter().for_each(|own| *own = false));
    (0..is_end.len()).filter(|&bus| is_end[bus]).collect()
}

pub(super) fn ends(feeder: &Feeder, voltages: &Voltages) -> usize {
    leaves(feeder, voltages).len()
}

/// The ways to the furthest ends, each from where it leaves a longer one, in an order in which none cross.
pub(super) fn routes(feeder: &Feeder, voltages: &Voltages) -> Vec<Vec<usize>> {
    let (mut ends, count) = (leaves(feeder, voltages), feeder.buses.len().min(voltages.buses.len()));
    ends.sort_by(|&left, &right| feeder.buses[right].distance.total_cmp(&feeder.buses[left].distance));
    // Each drawn bus's route, and its place on that.
    let (mut drawn, mut routes) = (BTreeMap::new(), Vec::<(Vec<(usize, usize)>, Vec<usize>)>::new());
    for end in ends.into_iter().take(MOST_ROUTES) {
        let (mut route, mut key) = (Vec::new(), Vec::new());
        for bus in std::iter::successors(Some(end), |&bus| feeder.buses[bus].parent.filter(|&parent| parent < count)) {
            route.push(bus);
            if let Some(&(other, from_end)) = drawn.get(&bus) {
                key.extend(routes.get(other).into_iter().flat_map(|own: &(Vec<_>, _)| own.0.iter().copied()));
                key.push((from_end, routes.len()));
                break;
            }
            drawn.insert(bus, (routes.len(), route.len()));
        }
        key.extend(key.is_empty().then_some((0, routes.len())));
        route.reverse();
        routes.push((key, route));
        if drawn.len() > MOST_BUSES {
            break;
        }
    }
    routes.sort();
    routes.into_iter().map(|route| route.1).collect()
}

pub(super) fn furthest(feeder: &Feeder, routes: &[Vec<usize>]) -> f64 {
    routes.iter().flatten().map(|&bus| feeder.buses[bus].distance).fold(0.0, f64::max)
}

pub(super) fn svg(feeder: &Feeder, routes: &[Vec<usize>], bands: Bands, shown: &PolicyResult) -> String {
    let mut worst = BTreeMap::new();
    for own in shown.accounts.iter().filter(|own| own.figures.desired_mwh > 0.0) {
        let known = worst.entry(own.bus).or_insert(own);
        *known = if own.figures.ratio < known.figures.ratio { own } else { known };
    }
    let (pitch, mut rows) = ((520.0 / routes.len() as f64).clamp(5.0, 34.0), BTreeMap::new());
    routes.iter().enumerate().for_each(|(row, route)| route.iter().for_each(|&bus| _ = rows.entry(bus).or_insert(row)));
    let (round, span) = (|figure: f64| (10.0 * figure).round() / 10.0, furthest(feeder, routes).max(1e-9));
    let x = |distance: f64| round(LEFT + (RIGHT - LEFT) * distance / span);
    let at = |bus: usize| (x(feeder.buses[bus].distance), round(TOP + pitch * rows[&bus] as f64));
    let bottom = round(TOP + pitch * routes.len().saturating_sub(1) as f64 + 18.0);
    let tick = [1.0, 2.0, 5.0, 10.0]
        .map(|own| own * 10.0_f64.powf((span / 6.0).log10().floor()))
        .into_iter()
        .find(|own| span / own <= 6.0);
    let ticks = (0..=6).map(|nth| f64::from(nth) * tick.unwrap_or(span)).filter(|&own| own <= span * 1.000_001);
    let path = |route: &[usize]| {
        let (first, last) = (at(route[0]), at(route[route.len() - 1]));
        format!("M{} {}V{}H{}", first.0, first.1, last.1, last.0)
    };
    let (title, radius) =
        (format!("Each account's service under {}", name(&shown.summary.policy, 25)), (0.45 * pitch).min(5.5));
    let served = |bus: usize| worst.get(&feeder.buses[bus].number);
    let picture = html! {
        svg role="img" aria-label=(title) width=(WIDTH) height=(bottom + 44.0) viewBox={ "0 0 " (WIDTH) " " (bottom + 44.0) }
            font-family="sans-serif" font-size="13.5" {
            text x="12" y="20" font-size="14.5" font-weight="bold" { (title) }
            @for (colour, nth) in SHADES.into_iter().zip(0..) {
                circle cx=(18 + 96 * nth) cy="40" r="5.5" fill=(colour) stroke="#555" stroke-width="0.5" {}
                text x=(28 + 96 * nth) y="45" { (bands.label(nth)) }
            }
            @for distance in ticks {
                line x1=(x(distance)) x2=(x(distance)) y1=(TOP - 16.0) y2=(bottom) stroke="#e6e6e6" {}
                text x=(x(distance)) y=(bottom + 16.0) text-anchor="middle" { (amount(distance)) }
            }
            text x=(LEFT.midpoint(RIGHT)) y=(bottom + 36.0) text-anchor="middle" { (axis(feeder)) }
            path d=(String::from_iter(routes.iter().map(|route| path(route)))) fill="none" stroke="#777" stroke-width="1.2" {}
            @for &bus in rows.keys() {
                @if feeder.buses[bus].parent.is_none() {
                    rect x=(at(bus).0 - 12.0) y=(at(bus).1 - 6.0) width="12" height="12" fill="#333" {}
                }
                @if let Some(own) = served(bus) {
                    @let colour = bands.shade(own.figures.ratio);
                    circle cx=(at(bus).0) cy=(at(bus).1) r=(round(radius)) fill=(colour) stroke="#555" stroke-width="0.5" {
                        title { (account(&own.name, own.direction, 40)) ", at bus " (own.bus) ": " (percent(own.figures.ratio)) }
                    }
                }
            }
            @for end in routes.iter().filter_map(|route| route.last().copied()).filter(|_| pitch >= 13.0) {
                @if let Some(own) = served(end) {
                    text x=(at(end).0 + 9.0) y=(at(end).1 + 4.5) { (percent(own.figures.ratio)) }
                }
            }
        }
    };
    picture.into_string()
}

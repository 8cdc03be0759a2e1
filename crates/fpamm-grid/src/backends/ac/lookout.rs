//! The few limits that bind on a feeder, with slopes that foresee most verdicts.

use super::island::{Island, Limit, Range};
use super::share::{BLUR, Draw};
use crate::flow::ac::Phasor;
use crate::flow::ac::circuit::Point;

/// Slopes are off by less than this share where they were taken.
const FRESH_DOUBT: f64 = 1e-4;
/// The slopes of a current below this share of its rating say too little.
const LEAST_LOADING: f64 = 0.3;
/// The most slopes that one slot keeps.
const MOST_SLOPES: usize = 1 << 20;
const MOST_WATCHED: usize = 256;

#[derive(Clone, Debug)]
struct Watched {
    limit: Limit,
    slopes: Vec<Phasor>,
    /// Beyond its tolerance: at the witness, and as foreseen with the loads that wait for their flow.
    settled: f64,
    foreseen: f64,
    /// How far off the second may be.
    doubt: f64,
    /// How far the limit's own figure, and any voltage, can have moved since the slopes were taken.
    travel: f64,
    age: f64,
    /// The share by which a slope can change for each unit of travel. A small current turns quickly.
    turning: f64,
}

pub(super) enum Forecast {
    /// It breaks no watched limit.
    Fits,
    Breaks(Limit),
    /// The position of a watched limit that it may break.
    Unsure(usize),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Lookout {
    watched: Vec<Watched>,
    /// The share by which a slope can change for each unit that voltages move.
    bending: f64,
    /// How far the waiting loads can move a voltage.
    waiting: f64,
    /// How far off the witness's own figures may be.
    blur: f64,
}

/// No less than its size, and quicker.
#[inline]
fn span(phasor: Phasor) -> f64 {
    phasor.re.abs() + phasor.im.abs()
}

impl Watched {
    /// What a draw adds to the excess, and how far off that may be. `bent` is from the moves since the witness.
    #[inline]
    fn effect(&self, draw: &Draw, bending: f64, bent: f64) -> (f64, f64) {
        let slope = self.slopes[draw.node];
        let size = span(slope) * span(draw.power);
        let share = FRESH_DOUBT + bending * self.age + bent + self.turning * (self.travel + size);
        (slope.re * draw.power.re + slope.im * draw.power.im, size * share)
    }
}

impl Lookout {
    pub fn watches(&self, limit: Limit) -> bool {
        self.watched.iter().any(|own| own.limit == limit)
    }

    /// Watches `limit`, or takes its slopes afresh, at the witness. `false` if it cannot.
    pub fn watch(
        &mut self,
        island: &Island,
        ranges: &[Range],
        limit: Limit,
        point: &mut Point,
        draws: &[Phasor],
    ) -> bool {
        self.watched.retain(|own| own.limit != limit);
        let has_room =
            self.watched.len() < (MOST_SLOPES / draws.len()).clamp(8, MOST_WATCHED) && point.step.is_finite();
        let loading = if let Limit::Current(_) = limit { 1.0 + island.excess(limit, point, ranges) } else { 1.0 };
        let Some(slopes) =
            (has_room && loading >= LEAST_LOADING).then(|| island.slopes(limit, point, draws, ranges)).flatten()
        else {
            return false;
        };
        self.watched.push(Watched {
            limit,
            slopes,
            settled: 0.0,
            foreseen: 0.0,
            doubt: 0.0,
            travel: 0.0,
            age: 0.0,
            turning: 2.0 / loading,
        });
        self.follow(island, ranges, [point, point], &[]);
        true
    }

    /// The watched limit at `position`, if fresh slopes would foresee much better than its own for `draw`.
    pub fn stale(&self, position: usize, reach: f64, draw: &Draw) -> Option<Limit> {
        let own = &self.watched[position];
        let fresh = FRESH_DOUBT + (self.bending * reach + own.turning * span(own.slopes[draw.node])) * span(draw.power);
        (self.bending * own.age + own.turning * own.travel > 2.0 * fresh).then_some(own.limit)
    }

    /// Takes in that `draws` have moved the witness from one point to the other.
    pub fn follow(&mut self, island: &Island, ranges: &[Range], [before, after]: [&Point; 2], draws: &[Draw]) {
        if self.watched.is_empty() {
            return;
        }
        let (source, mut moved, mut drop) = (after.volts[after.volts.len() - 1], 0.0, 0.0);
        for (before, after) in before.volts.iter().zip(&after.volts) {
            let (change, distance) = ((after - before).norm_sqr(), (after - source).norm_sqr());
            (moved, drop) =
                (if change > moved { change } else { moved }, if distance > drop { distance } else { drop });
        }
        // Each sweep shrinks an error by about `rate`. On a tree, feedback then scales a slope by at most 1/(1 − 2·rate).
        let drop = (drop / source.norm_sqr()).sqrt();
        let (rate, lowest) = (drop / (1.0 - drop).max(0.1), (1.0 - drop).max(0.1) * source.norm_sqr().sqrt());
        let feedback = 1.0 / (1.0 - 2.0 * rate).max(0.01);
        (self.bending, self.blur) = (4.0 * feedback * feedback / (lowest * lowest), BLUR * after.step);
        for own in &mut self.watched {
            own.settled = island.excess(own.limit, after, ranges) - Island::tolerance(own.limit, ranges);
            own.age += moved.sqrt();
            if let [draw] = draws {
                own.travel += span(own.slopes[draw.node]) * span(draw.power);
            }
        }
        self.drop_waiting();
    }

    /// Forgets the loads that wait for their flow.
    pub fn drop_waiting(&mut self) {
        self.waiting = 0.0;
        self.watched.iter_mut().for_each(|own| (own.foreseen, own.doubt) = (own.settled, self.blur));
    }

    /// `reach` is the impedance between the draw's node and the source.
    #[inline]
    pub fn forecast(&self, reach: f64, draw: &Draw) -> Forecast {
        let bent = self.bending * (self.waiting + reach * span(draw.power));
        let (mut forecast, mut worst) = (Forecast::Fits, 0.0);
        for (position, own) in self.watched.iter().enumerate() {
            let (effect, doubt) = own.effect(draw, self.bending, bent);
            let (excess, doubt) = (own.foreseen + effect, own.doubt + doubt);
            if excess - doubt > worst {
                (forecast, worst) = (Forecast::Breaks(own.limit), excess - doubt);
            } else if excess + doubt > 0.0 && worst == 0.0 {
                forecast = Forecast::Unsure(position);
            }
        }
        forecast
    }

    /// Adds a load to those that wait for their flow.
    #[inline]
    pub fn add_waiting(&mut self, reach: f64, draw: &Draw) {
        self.waiting += reach * span(draw.power);
        for own in &mut self.watched {
            let (effect, doubt) = own.effect(draw, self.bending, self.bending * self.waiting);
            (own.foreseen, own.doubt) = (own.foreseen + effect, own.doubt + doubt);
            own.travel += span(own.slopes[draw.node]) * span(draw.power);
        }
    }
}

//! What a plot holds.

use std::ops::Range;

/// A line keeps the lowest and the highest point of this many stretches.
const STRETCHES: usize = 400;

/// A plot could not be drawn.
#[derive(Clone, Debug, thiserror::Error)]
#[error("a plot could not be drawn: {0}")]
pub struct Error(pub(crate) String);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mark {
    Line,
    Dashed,
    Dots,
    Faint,
    Bars,
}

#[derive(Clone, Debug)]
pub(crate) struct Series {
    pub name: String,
    pub mark: Mark,
    pub points: Vec<(f64, f64)>,
}

/// A chart with named axes and its legend above the data. Series that share a name share a colour,
/// from a set that stays apart for colour-blind readers. Points that are not finite are left out.
#[derive(Clone, Debug)]
pub struct Plot {
    pub(crate) title: String,
    pub(crate) x_name: String,
    pub(crate) y_name: String,
    pub(crate) series: Vec<Series>,
    pub(crate) bands: Vec<(String, Range<f64>)>,
    pub(crate) categories: Vec<String>,
    pub(crate) is_logarithmic: bool,
}

impl Plot {
    /// An empty plot. Give each axis's unit in its name.
    pub fn new(title: &str, x_name: &str, y_name: &str) -> Self {
        let [title, x_name, y_name] = [title, x_name, y_name].map(|text| crate::words::name(text, 70));
        Self {
            title,
            x_name,
            y_name,
            series: Vec::new(),
            bands: Vec::new(),
            categories: Vec::new(),
            is_logarithmic: false,
        }
    }

    fn with(mut self, name: &str, mark: Mark, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut points: Vec<(f64, f64)> = points.into_iter().filter(|(x, y)| x.is_finite() && y.is_finite()).collect();
        points.iter_mut().for_each(|(x, y)| (*x, *y) = (x.clamp(-1e30, 1e30), y.clamp(-1e30, 1e30)));
        let stretches = if mark == Mark::Faint { STRETCHES / 4 } else { STRETCHES };
        if mark != Mark::Bars && points.len() > 2 * stretches {
            points = points.chunks(points.len().div_ceil(stretches)).flat_map(extremes).collect();
        }
        self.series.push(Series { name: crate::words::name(name, 40), mark, points });
        self
    }

    /// Adds a solid line.
    #[must_use]
    pub fn line(self, name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.with(name, Mark::Line, points)
    }

    /// Adds a dashed line.
    #[must_use]
    pub fn dashed(self, name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.with(name, Mark::Dashed, points)
    }

    /// Adds a line with a dot at each point.
    #[must_use]
    pub fn dots(self, name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.with(name, Mark::Dots, points)
    }

    /// Adds a thin line, to be one of many.
    #[must_use]
    pub fn faint(self, name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.with(name, Mark::Faint, points)
    }

    /// Adds a level bar for each category. Every call must list the same categories, in the same
    /// order. On such a plot, a line's first x is drawn as a rule across all the bars.
    #[must_use]
    pub fn bars<'a>(mut self, name: &str, bars: impl IntoIterator<Item = (&'a str, f64)>) -> Self {
        let lengths: Vec<f64>;
        (self.categories, lengths) =
            bars.into_iter().map(|(label, length)| (crate::words::name(label, 22), length)).unzip();
        self.with(name, Mark::Bars, lengths.into_iter().zip((0..).map(f64::from)))
    }

    /// Shades a stretch of the x axis.
    #[must_use]
    pub fn band(mut self, name: &str, stretch: Range<f64>) -> Self {
        self.bands.push((crate::words::name(name, 40), stretch));
        self
    }

    /// Makes the y axis logarithmic. Points that are not above zero are left out.
    #[must_use]
    pub fn logarithmic(self) -> Self {
        Self { is_logarithmic: true, ..self }
    }
}

/// The lowest and the highest point, from left to right.
fn extremes(points: &[(f64, f64)]) -> [(f64, f64); 2] {
    let pick = |is_better: fn(&f64, &f64) -> bool| {
        points.iter().fold(points[0], |best, &next| if is_better(&next.1, &best.1) { next } else { best })
    };
    let (low, high) = (pick(f64::lt), pick(f64::gt));
    if low.0 <= high.0 { [low, high] } else { [high, low] }
}

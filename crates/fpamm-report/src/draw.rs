//! Draws plots with plotters.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::plot::{Error, Mark, Plot, Series};

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

/// Narrow, so that the text can still be read when the plot is shrunk to a phone.
const WIDTH: i32 = 500;
const FONT: &str = "sans-serif";
/// plotters divides a font's size by 1.24.
const TEXT_SIZE: i32 = 17;
const LETTER_WIDTH: i32 = 8;
const ROW_HEIGHT: i32 = 19;
const TITLE_HEIGHT: i32 = 30;
const SHADE: RGBColor = RGBColor(234, 234, 234);
/// Okabe and Ito's colours for colour-blind readers, with grey in place of their pale yellow.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(130, 130, 130),
    RGBColor(0, 0, 0),
];

fn svg(plots: &[Plot], columns: usize) -> Drawn<String> {
    let rows = plots.len().div_ceil(columns).max(1);
    let height = plots.iter().map(Plot::height).max().unwrap_or(1);
    let mut svg = String::new();
    let size = (WIDTH as u32 * columns as u32, height as u32 * rows as u32);
    {
        let whole = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        whole.fill(&WHITE)?;
        plots.iter().zip(whole.split_evenly((rows, columns))).try_for_each(|(plot, area)| plot.draw(&area))?;
        whole.present()?;
    }
    let titles: Vec<&str> = plots.iter().map(|plot| plot.title.as_str()).collect();
    Ok(svg.replacen("<svg ", &format!("<svg role=\"img\" aria-label=\"{}\" ", crate::escape(&titles.join("; "))), 1))
}

/// From the lowest to the highest of `values`, and never empty.
fn extent(values: impl Iterator<Item = f64>) -> Range<f64> {
    let widen = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
    match values.fold((f64::INFINITY, f64::NEG_INFINITY), widen) {
        (low, high) if low > high => 0.0..1.0,
        (low, high) if high - low <= 1e-9 * high.abs().max(1e-9) => {
            low - 0.1 * low.abs()..high + (0.1 * high.abs()).max(0.1)
        }
        (low, high) => low..high,
    }
}

fn tick(value: &f64) -> String {
    match value.abs() {
        size if size >= 1e6 => format!("{value:.1e}"),
        size if size >= 1e3 => crate::words::count(*value),
        _ => ((value * 1e9).round() / 1e9 + 0.0).to_string(),
    }
}

fn text(size: i32, across: HPos) -> TextStyle<'static> {
    TextStyle::from((FONT, size)).pos(Pos::new(across, VPos::Center))
}

/// An entry of the legend. A band has no series.
struct Key<'a> {
    name: &'a str,
    series: Option<&'a Series>,
    at: (i32, i32),
}

impl Plot {
    /// The plot as an SVG image.
    ///
    /// # Errors
    /// If the drawing library fails.
    pub fn to_svg(&self) -> Result<String, Error> {
        Self::panels(std::slice::from_ref(self), 1)
    }

    /// Several plots as one SVG image, row by row in this many columns.
    ///
    /// # Errors
    /// If the drawing library fails.
    pub fn panels(plots: &[Self], columns: usize) -> Result<String, Error> {
        svg(plots, columns.max(1)).map_err(|error| Error(error.to_string()))
    }

    fn names(&self) -> Vec<&str> {
        let mut names: Vec<&str> = Vec::new();
        for series in &self.series {
            names.extend((!names.contains(&series.name.as_str())).then_some(series.name.as_str()));
        }
        names
    }

    fn colour(&self, series: &Series) -> RGBColor {
        let position = self.names().iter().position(|name| *name == series.name).unwrap_or(0);
        if position >= COLOURS.len() && series.mark == Mark::Dashed { BLACK } else { COLOURS[position % COLOURS.len()] }
    }

    fn legend(&self) -> Vec<Key<'_>> {
        let (mut keys, mut at) = (Vec::<Key<'_>>::new(), (12, TITLE_HEIGHT + ROW_HEIGHT / 2));
        let named = self.series.iter().map(|series| (series.name.as_str(), Some(series)));
        for (name, series) in named.chain(self.bands.iter().map(|band| (band.0.as_str(), None))) {
            if name.is_empty() || keys.iter().any(|key| key.name == name) {
                continue;
            }
            let is_narrow = |letter: char| letter.is_ascii() && !letter.is_uppercase() && !"mw".contains(letter);
            let width = 40 + name.chars().map(|letter| if is_narrow(letter) { 7 } else { 12 }).sum::<i32>();
            if at.0 + width > WIDTH && !keys.is_empty() {
                at = (12, at.1 + ROW_HEIGHT);
            }
            keys.push(Key { name, series, at });
            at.0 += width;
        }
        keys
    }

    fn head_height(&self) -> i32 {
        self.legend().last().map_or(TITLE_HEIGHT, |key| key.at.1 + ROW_HEIGHT / 2)
    }

    fn bar_sets(&self) -> usize {
        self.series.iter().filter(|series| series.mark == Mark::Bars).count()
    }

    fn height(&self) -> i32 {
        let bars = (self.categories.len() * (14 + 10 * self.bar_sets())) as i32;
        self.head_height() + if self.categories.is_empty() { 280 } else { 60 + bars.clamp(90, 2000) }
    }

    fn draw(&self, area: &Area<'_>) -> Drawn {
        let title = TextStyle::from((FONT, TEXT_SIZE + 1, FontStyle::Bold)).pos(Pos::new(HPos::Left, VPos::Center));
        area.draw_text(&self.title, &title, (12, TITLE_HEIGHT / 2))?;
        for Key { name, series, at: (x, y) } in self.legend() {
            let block = |colour: RGBColor| Rectangle::new([(x, y - 6), (x + 22, y + 6)], colour.filled());
            let stroke =
                |from, to, series| PathElement::new([(x + from, y), (x + to, y)], self.colour(series).stroke_width(3));
            match series {
                None => area.draw(&block(SHADE))?,
                Some(series) if series.mark == Mark::Bars => area.draw(&block(self.colour(series)))?,
                Some(series) if series.mark == Mark::Dashed => {
                    area.draw(&stroke(0, 8, series))?;
                    area.draw(&stroke(14, 22, series))?;
                }
                Some(series) => area.draw(&stroke(0, 22, series))?,
            }
            area.draw_text(name, &text(TEXT_SIZE, HPos::Left), (x + 27, y))?;
        }
        let body = area.margin(self.head_height() + 12, 4, 4, 22);
        if self.categories.is_empty() { self.draw_lines(&body) } else { self.draw_bars(&body) }
    }

    fn placed<'a>(&'a self, series: &'a Series) -> impl Iterator<Item = (f64, f64)> + Clone + 'a {
        let shown = series.points.iter().filter(|point| !self.is_logarithmic || point.1 > 0.0);
        shown.map(|&(x, y)| (x, if self.is_logarithmic { y.log10() } else { y }))
    }

    fn draw_lines(&self, area: &Area<'_>) -> Drawn {
        let points = || self.series.iter().flat_map(|series| self.placed(series));
        let (mut across, up) = (extent(points().map(|point| point.0)), extent(points().map(|point| point.1)));
        if self.series.iter().any(|series| series.mark == Mark::Dots) {
            let margin = 0.03 * (across.end - across.start);
            across = across.start - margin..across.end + margin;
        }
        let margin = 0.04 * (up.end - up.start);
        let up = if self.is_logarithmic { up.start.floor()..up.end.ceil() } else { up.start - margin..up.end + margin };
        let mut chart = ChartBuilder::on(area)
            .x_label_area_size(44)
            .y_label_area_size(78)
            .build_cartesian_2d(across.clone(), up.clone())?;
        let shade = |(_, band): &(String, Range<f64>)| {
            let [from, to] = [band.start, band.end].map(|x| x.clamp(across.start, across.end));
            Rectangle::new([(from, up.start), (to, up.end)], SHADE.filled())
        };
        chart.draw_series(self.bands.iter().map(shade))?;
        let power =
            |exponent: &f64| if exponent.fract() == 0.0 { format!("1e{}", exponent + 0.0) } else { String::new() };
        self.draw_axes(&mut chart, 6, if self.is_logarithmic { &power } else { &tick })?;
        for series in &self.series {
            let (colour, points) = (self.colour(series), self.placed(series));
            match series.mark {
                Mark::Dashed => {
                    chart.draw_series(DashedLineSeries::new(points.clone(), 7, 5, colour.stroke_width(2)))?
                }
                Mark::Faint => chart.draw_series(LineSeries::new(points.clone(), colour.mix(0.55)))?,
                _ => chart.draw_series(LineSeries::new(points.clone(), colour.stroke_width(2)))?,
            };
            if series.mark == Mark::Dots || series.points.len() == 1 {
                chart.draw_series(points.map(|point| Circle::new(point, 4, colour.filled())))?;
            }
        }
        Ok(())
    }

    fn draw_axes(&self, chart: &mut Chart<'_, '_>, y_ticks: usize, y_tick: &dyn Fn(&f64) -> String) -> Drawn {
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).bold_line_style(BLACK.mix(0.1)).label_style((FONT, TEXT_SIZE));
        mesh.x_desc(&self.x_name).x_labels(7).x_label_formatter(&tick);
        mesh.y_desc(&self.y_name).y_labels(y_ticks).y_label_formatter(y_tick).draw()
    }

    fn draw_bars(&self, area: &Area<'_>) -> Drawn {
        let ends = self.series.iter().flat_map(|series| &series.points).map(|point| 1.14 * point.0);
        let longest = self.categories.iter().map(|label| label.chars().count()).max().unwrap_or(0) as i32;
        let (count, sets) = (self.categories.len() as f64, self.bar_sets() as f64);
        let mut chart = ChartBuilder::on(area)
            .x_label_area_size(44)
            .y_label_area_size(LETTER_WIDTH * longest + if self.y_name.is_empty() { 12 } else { 34 })
            .build_cartesian_2d(extent(ends.chain([0.0])), -count..0.0)?;
        self.draw_axes(&mut chart, 0, &tick)?;
        let (left, top) = area.get_base_pixel();
        let write = |chart: &Chart<'_, '_>, label: &str, at: (f64, f64), style: TextStyle<'_>, shift: i32| {
            let (x, y) = chart.backend_coord(&at);
            area.draw_text(label, &style, (x - left + shift, y - top))
        };
        for (label, row) in self.categories.iter().zip(0..) {
            write(&chart, label, (chart.x_range().start, -0.5 - f64::from(row)), text(TEXT_SIZE, HPos::Right), -8)?;
        }
        for (series, set) in self.series.iter().filter(|series| series.mark == Mark::Bars).zip(0..) {
            let edge = |row: f64, part: f64| -row - 0.15 - 0.7 * (f64::from(set) + part) / sets;
            for &(length, row) in &series.points {
                let corners = [(0.0, edge(row, 0.0)), (length, edge(row, 1.0))];
                chart.draw_series([Rectangle::new(corners, self.colour(series).filled())])?;
            }
        }
        for series in self.series.iter().filter(|series| series.mark != Mark::Bars) {
            let ends = series.points.iter().take(1).flat_map(|point| [(point.0, -count), (point.0, 0.0)]);
            chart.draw_series(DashedLineSeries::new(ends, 7, 5, self.colour(series).stroke_width(2)))?;
        }
        Ok(())
    }
}

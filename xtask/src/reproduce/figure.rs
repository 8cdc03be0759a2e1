//! A figure, and the CSV behind it.

use std::path::Path;

use fpamm_report::Plot;
use fpamm_sim::Sheet;

use crate::Result;

type Points = Vec<(f64, f64)>;

pub struct Panel {
    title: String,
    plot: Plot,
    /// Each point's series, x and y.
    rows: Vec<(String, String, f64)>,
}

impl Panel {
    pub fn new(title: &str, x_name: &str, y_name: &str) -> Self {
        Self { title: title.to_owned(), plot: Plot::new(title, x_name, y_name), rows: Vec::new() }
    }

    pub fn over_time(title: &str, y_name: &str) -> Self {
        Self::new(title, "Interval (half hours)", y_name)
    }

    /// `mark` is one of the plot's ways to add a series.
    pub fn with(mut self, mark: fn(Plot, &str, Points) -> Plot, name: &str, points: Points) -> Self {
        self.rows.extend(points.iter().map(|&(x, y)| (name.to_owned(), x.to_string(), y)));
        Self { plot: mark(self.plot, name, points), ..self }
    }

    pub fn line(self, name: &str, points: Points) -> Self {
        self.with(Plot::line, name, points)
    }

    pub fn dashed(self, name: &str, points: Points) -> Self {
        self.with(Plot::dashed, name, points)
    }

    /// A bar for each tier.
    pub fn tiers(mut self, name: &str, length: impl Fn(usize) -> f64) -> Self {
        let bars = || ["tier 1", "tier 2", "tier 3"].into_iter().zip((0..).map(&length));
        self.rows.extend(bars().map(|(tier, length)| (name.to_owned(), tier.to_owned(), length)));
        Self { plot: self.plot.bars(name, bars()), ..self }
    }

    pub fn styled(self, style: impl FnOnce(Plot) -> Plot) -> Self {
        Self { plot: style(self.plot), ..self }
    }
}

pub struct Figure {
    pub title: &'static str,
    pub caption: &'static str,
    pub columns: usize,
    pub panels: Vec<Panel>,
}

impl Figure {
    pub fn images(&self) -> Result<Vec<String>> {
        self.panels.iter().map(|panel| Ok(panel.plot.to_svg()?)).collect()
    }

    /// Writes an SVG and a CSV file at `stem`.
    pub fn save(&self, stem: &Path) -> Result {
        let plots: Vec<Plot> = self.panels.iter().map(|panel| panel.plot.clone()).collect();
        std::fs::write(stem.with_extension("svg"), Plot::panels(&plots, self.columns)?)?;
        let mut sheet = Sheet::new(std::fs::File::create(stem.with_extension("csv"))?, ["panel", "series", "x", "y"])?;
        for (panel, (series, x, y)) in
            self.panels.iter().flat_map(|panel| panel.rows.iter().map(move |row| (panel, row)))
        {
            sheet.text(&panel.title)?.text(series)?.value(x)?.value(y)?.end_row()?;
        }
        Ok(sheet.finish()?)
    }
}

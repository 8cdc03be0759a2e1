//! A page that needs nothing but itself, and on which text stays text.

use fpamm_sim::printable;
use maud::{DOCTYPE, Markup, PreEscaped, html};

/// `text` made safe to stand in HTML or SVG, between tags or in double quotes.
pub fn escape(text: &str) -> String {
    html! { (printable(text)) }.into_string()
}

/// A share that falls short is shaded, the more the darker.
fn shade(cell: &str) -> Option<&'static str> {
    let percent: f64 = cell.strip_suffix('%')?.parse().ok()?;
    [(50.0, "c"), (75.0, "b"), (90.0, "a")].into_iter().find(|level| percent < level.0).map(|level| level.1)
}

/// An HTML page in the report's style. Every method escapes the text that it is given.
#[derive(Clone, Debug)]
pub struct Page {
    title: String,
    parts: Vec<Markup>,
}

impl Page {
    /// A page that opens with `lead`, under a small `title`.
    pub fn new(title: &str, lead: &str) -> Self {
        Self { title: title.to_owned(), parts: vec![html! { p.title { (printable(title)) } h1 { (printable(lead)) } }] }
    }

    fn add(&mut self, part: Markup) -> &mut Self {
        self.parts.push(part);
        self
    }

    /// Starts a section.
    pub fn heading(&mut self, text: &str) -> &mut Self {
        self.add(html! { h2 { (printable(text)) } })
    }

    /// Adds a paragraph.
    pub fn paragraph(&mut self, text: &str) -> &mut Self {
        self.add(html! { p { (printable(text)) } })
    }

    /// Adds images side by side, as far as the screen allows. Each must be one of this crate's own,
    /// since it is not escaped.
    pub fn plots(&mut self, images: &[String]) -> &mut Self {
        self.add(html! { div.plots { @for image in images { (PreEscaped(image)) } } })
    }

    /// Adds a table that sorts by any column. Columns of figures are set to the right.
    pub fn table(&mut self, header: &[String], rows: &[Vec<String>]) -> &mut Self {
        let is_figure = |cell: &String| {
            cell.is_empty()
                || (cell.len() < 30 && cell.starts_with(|first: char| first.is_ascii_digit() || "+-".contains(first)))
        };
        let is_text = |column: usize| column == 0 || !rows.iter().filter_map(|row| row.get(column)).all(is_figure);
        let classes: Vec<Option<&str>> = (0..header.len()).map(|column| is_text(column).then_some("t")).collect();
        self.add(html! {
            div.table.long[rows.len() > 200] {
                table {
                    thead { tr { @for (name, class) in header.iter().zip(&classes) {
                        th class=[class] { button { (printable(name)) } }
                    } } }
                    tbody { @for row in rows {
                        tr { @for (cell, class) in row.iter().zip(&classes) { td class=[class.or_else(|| shade(cell))] { (printable(cell)) } } }
                        "\n"
                    } }
                }
            }
        })
    }

    /// The whole file.
    pub fn to_html(&self) -> String {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    link rel="icon" href="data:,";
                    title { (printable(&self.title)) }
                    style { (PreEscaped(include_str!("page.css"))) }
                }
                body {
                    main { @for part in &self.parts { (part) "\n" } }
                    script { (PreEscaped(include_str!("sort.js"))) }
                }
            }
        };
        page.into_string() + "\n"
    }
}

//! A page that needs nothing but itself, and on which text stays text.

use std::fmt::Write;

/// `text` made safe to stand in HTML or SVG, between tags or in a quoted attribute.
pub fn escape(text: &str) -> String {
    let text = fpamm_sim::printable(text).replace('&', "&amp;");
    text.replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}

/// An HTML page in the report's style. Every method escapes the text that it is given.
#[derive(Clone, Debug)]
pub struct Page {
    title: String,
    body: String,
}

impl Page {
    /// A page that opens with `lead`, under a small `title`.
    pub fn new(title: &str, lead: &str) -> Self {
        Self {
            title: escape(title),
            body: format!("<p class=\"title\">{}</p>\n<h1>{}</h1>\n", escape(title), escape(lead)),
        }
    }

    /// Starts a section.
    pub fn heading(&mut self, text: &str) -> &mut Self {
        self.body += &format!("<h2>{}</h2>\n", escape(text));
        self
    }

    /// Adds a paragraph.
    pub fn paragraph(&mut self, text: &str) -> &mut Self {
        self.body += &format!("<p>{}</p>\n", escape(text));
        self
    }

    /// Adds images side by side, as far as the screen allows. Each must come from [`Plot`](crate::Plot),
    /// since it is not escaped.
    pub fn plots(&mut self, images: &[String]) -> &mut Self {
        self.body += &format!("<div class=\"plots\">\n{}</div>\n", images.concat());
        self
    }

    /// Adds a table that sorts by any column. Columns of figures are set to the right.
    pub fn table(&mut self, header: &[String], rows: &[Vec<String>]) -> &mut Self {
        let is_figure = |cell: &String| {
            cell.is_empty()
                || (cell.len() < 30 && cell.starts_with(|first: char| first.is_ascii_digit() || "+-".contains(first)))
        };
        let is_text = |column: usize| column == 0 || !rows.iter().filter_map(|row| row.get(column)).all(is_figure);
        let classes: Vec<&str> =
            (0..header.len()).map(|column| if is_text(column) { " class=t" } else { "" }).collect();
        self.body += if rows.len() > 40 { "<div class=\"table long\">" } else { "<div class=\"table\">" };
        self.body += "<table><thead><tr>";
        for (name, class) in header.iter().zip(&classes) {
            let _ = write!(self.body, "<th{class}><button>{}</button></th>", escape(name));
        }
        self.body += "</tr></thead><tbody>\n";
        // HTML lets end tags go here, which keeps a long table small.
        for row in rows {
            self.body += "<tr>";
            for (cell, class) in row.iter().zip(&classes) {
                let _ = write!(self.body, "<td{class}>{}", escape(cell));
            }
            self.body += "\n";
        }
        self.body += "</tbody></table></div>\n";
        self
    }

    /// The whole file.
    pub fn to_html(&self) -> String {
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <link rel=\"icon\" href=\"data:,\">\n<title>{}</title>\n<style>\n{}</style>\n</head>\n\
             <body>\n<main>\n{}</main>\n<script>\n{}</script>\n</body>\n</html>\n",
            self.title,
            include_str!("page.css"),
            self.body,
            include_str!("sort.js"),
        )
    }
}

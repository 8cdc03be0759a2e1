//! The paper's figures, tables and claims, from this implementation.

mod benchmark_figures;
mod claims;
mod figure;
mod mistakes;
mod runs;
mod sample;
mod tables;
mod trace;
mod two_node_figures;

use std::path::Path;

use fpamm_report::Page;
use fpamm_sim::Sheet;

use self::runs::Runs;
use crate::{Result, markdown, root};

pub fn run(out: &Path, seeds: u64, rewrites_docs: bool) -> Result {
    let runs = Runs::make(seeds)?;
    let figures: Vec<_> = two_node_figures::all(&runs).into_iter().chain(benchmark_figures::all(&runs)).collect();
    let (claims, held) = claims::table(&runs);
    let lead = format!("{held} of the paper's {} claims hold as stated in this implementation.", claims.1.len());
    let tables = [
        ("claims", "The paper's claims", claims),
        ("on-and-off", "Fair Play on and off", tables::on_and_off(&runs)),
        ("mistakes", "Where the paper disagrees with itself", mistakes::table(&runs)),
        ("table-1", "Table I: simulation parameters", tables::parameters(&runs)),
        ("table-2", "Table II: IEEE benchmarks, with the paper's figure in brackets", tables::benchmarks(&runs)),
    ];

    std::fs::create_dir_all(out)?;
    let mut page = Page::new("Reproducing Sweeney, arXiv:2606.17217", &lead);
    page.paragraph(&format!(
        "Tables give the mean ± the standard deviation over {seeds} seeds. Figures over time show seed 0."
    ));
    for (name, title, table) in &tables {
        let mut sheet = Sheet::new(std::fs::File::create(out.join(format!("{name}.csv")))?, &table.0)?;
        for row in &table.1 {
            row.iter().try_for_each(|cell| sheet.text(cell).map(drop))?;
            sheet.end_row()?;
        }
        sheet.finish()?;
        page.heading(title).table(&table.0, &table.1);
        println!("{title}\n\n{}", markdown::text(table));
        if rewrites_docs && !name.starts_with("table") {
            markdown::rewrite(&root().join("docs/reproduction.md"), name, table)?;
        }
    }
    for (figure, number) in figures.iter().zip(1..) {
        figure.save(&out.join(format!("figure-{number:02}")))?;
        page.heading(&format!("Figure {number}: {}", figure.title)).paragraph(figure.caption).plots(&figure.images()?);
    }
    std::fs::write(out.join("index.html"), page.to_html())?;
    if rewrites_docs {
        std::fs::write(root().join("docs/worst-account.svg"), benchmark_figures::showcase()?)?;
    }
    eprintln!("{lead} See {}", out.join("index.html").display());
    Ok(())
}

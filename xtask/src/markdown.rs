//! Tables for the terminal and the docs.

use std::path::Path;

use fpamm_report::tables::Table;

use crate::Result;

pub fn table_of(header: &[&str], rows: Vec<Vec<String>>) -> Table {
    (header.iter().map(|&name| name.to_owned()).collect(), rows)
}

pub fn text((header, rows): &Table) -> String {
    let rule = vec!["---".to_owned(); header.len()];
    [header, &rule].into_iter().chain(rows).map(|row| format!("| {} |\n", row.join(" | "))).collect()
}

/// Puts `table` between the lines `<!-- name -->` and `<!-- end -->` of a page.
pub fn rewrite(page: &Path, name: &str, table: &Table) -> Result {
    let (old, opening) = (std::fs::read_to_string(page)?, format!("<!-- {name} -->\n"));
    let parts = old.split_once(&opening).and_then(|(before, rest)| Some((before, rest.split_once("<!-- end -->")?.1)));
    let (before, after) = parts.ok_or_else(|| format!("{} has no place for the table `{name}`", page.display()))?;
    Ok(std::fs::write(page, format!("{before}{opening}{}<!-- end -->{after}", text(table)))?)
}

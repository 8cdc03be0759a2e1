//! A listing of each library's public items, read from rustdoc's pages, so that no break goes unseen.

use std::collections::BTreeSet;
use std::path::Path;

use crate::{Result, root};

/// Each comes after those that it uses.
const CRATES: [&str; 9] = [
    "fpamm_core",
    "fpamm_grid",
    "fpamm_tables",
    "fpamm_site",
    "fpamm_scenario",
    "fpamm_sim",
    "fpamm_report",
    "fpamm_ledger",
    "fpamm_serve",
];

fn plain(html: &str) -> String {
    let text: String = format!(">{html}").split('<').filter_map(|part| Some(part.split_once('>')?.1)).collect();
    let text = [("&lt;", "<"), ("&gt;", ">"), ("&#39;", "'"), ("&amp;", "&"), ("ⓘ", "")]
        .iter()
        .fold(text, |text, (from, to)| text.replace(from, to));
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn between<'a>(html: &'a str, opening: &'a str, closing: &'a str) -> impl Iterator<Item = String> {
    html.split(opening).skip(1).filter_map(move |rest| Some(plain(rest.split_once(closing)?.0)))
}

fn before<'a>(html: &'a str, sections: &[&str]) -> &'a str {
    &html[..sections
        .iter()
        .filter_map(|section| html.find(&format!("<h2 id=\"{section}\"")))
        .min()
        .unwrap_or(html.len())]
}

/// A line for the item's declaration, and one for each field, variant, method and trait that it has.
fn items(path: &str, html: &str) -> Vec<String> {
    let written = before(html, &["blanket-implementations", "implementors", "foreign-impls"]);
    let own = before(written, &["trait-implementations", "synthetic-implementations"]);
    let declaration = between(own, "<pre class=\"rust item-decl\">", "</pre>")
        .map(|text| text.split(" {").next().unwrap_or_default().to_owned());
    let fields = between(own, "class=\"structfield section-header\">", "</span>").map(|field| field.replace('§', ""));
    // A constant's value, such as a list of names, may grow.
    let without_value = |member: String| match member.split_once(" = ") {
        Some((name, _)) if name.starts_with("pub const ") => name.to_owned(),
        _ => member,
    };
    let members = between(own, "<h4 class=\"code-header\">", "</h4>").map(without_value);
    // A block of methods promises nothing by its own heading.
    let is_promised = |header: &String| {
        !["Freeze", "Unpin", "UnwindSafe", "StructuralPartialEq", "!Send", "!Sync"]
            .iter()
            .any(|name| header.contains(name))
            && (!header.starts_with("impl") || header.contains(" for "))
    };
    let headers = between(written, "<h3 class=\"code-header\">", "</h3>").filter(is_promised);
    let line = |item: String| format!("{path}: {}\n", item.replace("(/* private fields */);", ""));
    declaration.chain(fields).chain(members).chain(headers).map(line).collect()
}

/// Each item's page, with its path in the crate.
fn pages(folder: &Path) -> Result<Vec<(String, String)>> {
    let all = std::fs::read_to_string(folder.join("all.html"))?;
    all.split("<li><a href=\"")
        .filter_map(|rest| rest.split('"').next()?.strip_suffix(".html"))
        .filter(|path| !path.starts_with('<'))
        .map(|path| Ok((path.to_owned(), std::fs::read_to_string(folder.join(format!("{path}.html")))?)))
        .collect()
}

/// Rustdoc links to another crate's source only if it happened to do that crate first, so only a crate's own counts.
fn is_written_in(name: &str, html: &str) -> bool {
    let heading = html.split("<span class=\"sub-heading\">").nth(1).and_then(|rest| rest.split("</span>").next());
    heading.is_some_and(|heading| heading.contains(&format!("/src/{name}/")))
}

fn listing(docs: &Path, name: &str) -> Result<BTreeSet<String>> {
    let mut lines = BTreeSet::new();
    for (path, html) in pages(&docs.join(name))? {
        // What comes from another crate is held to that crate's listing.
        let is_its_home = |other: &&&str| {
            let page = std::fs::read_to_string(docs.join(other).join(format!("{path}.html")));
            page.is_ok_and(|html| is_written_in(other, &html))
        };
        let mut earlier = CRATES.iter().rev().skip_while(|other| **other != name);
        match earlier.find(is_its_home).filter(|home| **home != name) {
            Some(source) => _ = lines.insert(format!("{path}: as in {source}\n")),
            None => lines.extend(items(&path, &html)),
        }
    }
    Ok(lines)
}

/// Holds the libraries to their listings in `xtask/api`, or with `accepts` adds their new items there.
pub fn run(accepts: bool) -> Result {
    crate::ci::cargo("doc --workspace --no-deps --lib --locked")?;
    let target = std::env::var_os("CARGO_TARGET_DIR").map_or(root().join("target"), |target| root().join(target));
    for name in CRATES {
        let (path, found) = (root().join(format!("xtask/api/{name}.txt")), listing(&target.join("doc"), name)?);
        let promised: BTreeSet<String> =
            std::fs::read_to_string(&path).unwrap_or_default().lines().map(|line| format!("{line}\n")).collect();
        let (gone, new): (String, String) =
            (promised.difference(&found).cloned().collect(), found.difference(&promised).cloned().collect());
        if !gone.is_empty() {
            return Err(format!("{name} has lost or changed items that it promised:\n{gone}").into());
        } else if accepts {
            std::fs::write(&path, found.into_iter().collect::<String>())?;
        } else if !new.is_empty() {
            return Err(format!("{name} has new items. To promise them, run `cargo xtask api --accept`:\n{new}").into());
        }
    }
    Ok(())
}

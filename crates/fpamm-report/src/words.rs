//! Figures as people read them, the same on a page and in a terminal.

/// `number` to the nearest whole, with commas between the thousands.
pub fn count(number: f64) -> String {
    let digits = format!("{:.0}", number.abs());
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    format!("{}{}", if number <= -0.5 { "-" } else { "" }, groups.join(","))
}

/// `number` with `noun`, which gains an s unless there is exactly one.
pub fn plural(number: usize, noun: &str) -> String {
    format!("{} {noun}{}", count(number as f64), if number == 1 { "" } else { "s" })
}

/// `number` with at least three digits, and no trailing zeros after the point.
pub fn amount(number: f64) -> String {
    if number.abs() >= 100.0 || number == 0.0 {
        return count(number);
    }
    let decimals = (2.0 - number.abs().log10().floor()).min(9.0) as usize;
    format!("{number:.decimals$}").trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// A share as a percentage. Only all of it reads 100%, and near that it keeps two digits of what is missing.
pub fn percent(share: f64) -> String {
    let missing = 100.0 * (1.0 - share);
    let decimals = if (1e-7..0.1).contains(&missing) { (1.0 - (missing * 1.001).log10().floor()) as usize } else { 1 };
    let figure = format!("{:.decimals$}", 100.0 * share);
    format!("{}%", if decimals > 1 { figure.trim_end_matches('0') } else { &figure })
}

/// A share with its standard error, to no more digits than that error supports.
pub fn estimate(share: f64, stderr: Option<f64>) -> String {
    let Some(stderr) = stderr.filter(|&stderr| stderr > 0.0) else { return percent(share) };
    let decimals = (-(100.0 * stderr).log10().floor()).clamp(0.0, if share > 0.999 { 7.0 } else { 3.0 }) as usize;
    format!("{:.decimals$}% ± {:.decimals$}", 100.0 * share, 100.0 * stderr)
}

/// An [`amount`] with its standard error, if it has one.
pub fn spread(number: f64, stderr: Option<f64>) -> String {
    match stderr.filter(|&stderr| stderr > 0.0) {
        Some(stderr) if stderr < 1.0 => {
            let decimals = (-stderr.log10().floor()).min(6.0) as usize;
            format!("{number:.decimals$} ± {stderr:.decimals$}")
        }
        Some(stderr) => format!("{} ± {}", count(number), count(stderr)),
        None => amount(number),
    }
}

/// The unit that suits energies of about `typical_mwh`, and how many of it make a MWh.
pub fn energy_unit(typical_mwh: f64) -> (&'static str, f64) {
    if typical_mwh < 1000.0 { ("kWh", 1e3) } else { ("MWh", 1.0) }
}

/// A user's name, safe to print and cut to `most` characters.
pub fn name(text: &str, most: usize) -> String {
    let text = fpamm_sim::printable(text);
    text.char_indices().nth(most).map_or_else(|| text.to_string(), |(end, _)| format!("{}…", &text[..end]))
}

/// An account's [`name`], marked if it is the one for that name's exports.
pub fn account(text: &str, direction: fpamm_core::Direction, most: usize) -> String {
    name(text, most) + if direction == fpamm_core::Direction::Export { " (export)" } else { "" }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_keep_the_digits_that_mean_something() {
        assert_eq!([count(1_234_567.4), count(-1234.0), count(-0.2)], ["1,234,567", "-1,234", "0"]);
        assert_eq!([amount(0.012_34), amount(12.0), amount(99.99), amount(1e-12)], ["0.0123", "12", "100", "0"]);
        assert_eq!([0.999, 0.999_94, 0.999_938_2, 1.0].map(percent), ["99.9%", "99.994%", "99.9938%", "100.0%"]);
        assert_eq!([estimate(0.512_34, Some(0.02)), estimate(0.512_34, Some(3e-4))], ["51% ± 2", "51.23% ± 0.03"]);
        assert_eq!([spread(1234.56, Some(12.3)), spread(1.2345, Some(0.04))], ["1,235 ± 12", "1.23 ± 0.04"]);
    }
}

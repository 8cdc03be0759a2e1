//! Numbers with either decimal mark, and with or without marks between thousands.

/// The mark before a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// What `text` means if `mark` is the decimal mark.
pub(crate) fn read(text: &str, mark: DecimalMark) -> Option<f64> {
    let (decimal, grouping) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    let (sign, digits) =
        text.strip_prefix(['-', '−']).map_or(("", text.strip_prefix('+').unwrap_or(text)), |rest| ("-", rest));
    let (whole, fraction) =
        digits.split_once(decimal).map_or((digits, None), |(whole, fraction)| (whole, Some(fraction)));
    let groups: Vec<&str> = whole.split([grouping, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    if let [first, rest @ ..] = &groups[..]
        && !rest.is_empty()
    {
        let has_digits = |group: &str, sizes: std::ops::RangeInclusive<usize>| {
            sizes.contains(&group.len()) && group.bytes().all(|byte| byte.is_ascii_digit())
        };
        (has_digits(first, 1..=3) && !first.starts_with('0') && rest.iter().all(|group| has_digits(group, 3..=3)))
            .then_some(())?;
    }
    let point = if fraction.is_some() { "." } else { "" };
    let plain = format!("{sign}{}{point}{}", groups.concat(), fraction.unwrap_or_default());
    fast_float2::parse(plain).ok().filter(|_| !digits.starts_with(['+', '-']))
}

/// Digits with at most one point, read exactly, and how many follow the point. Nearly every number
/// in a table is like this.
#[inline]
pub(crate) fn plain(text: impl AsRef<[u8]>) -> Option<(f64, usize)> {
    let text = text.as_ref();
    const POWERS: [f64; 15] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];
    let (mut digits, mut point) = (0_i64, None);
    if !(1..=15).contains(&text.len()) || text == b"." {
        return None;
    }
    for (position, &byte) in text.iter().enumerate() {
        match byte {
            b'0'..=b'9' => digits = 10 * digits + i64::from(byte - b'0'),
            b'.' if point.is_none() => point = Some(position),
            _ => return None,
        }
    }
    // Both are exact, so their quotient is the nearest float.
    Some(
        point.map_or((digits as f64, 0), |point| {
            (digits as f64 / POWERS[text.len() - point - 1], text.len() - point - 1)
        }),
    )
}

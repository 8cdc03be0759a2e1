//! The many ways to write a time, brought to one: a date, a space, a time of day and an offset.

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// Those that mean one thing the world over, or that mail headers define.
const OFFSETS: [(&str, &str); 18] = [
    ("utc", "+00"),
    ("gmt", "+00"),
    ("bst", "+01"),
    ("wet", "+00"),
    ("west", "+01"),
    ("cet", "+01"),
    ("mez", "+01"),
    ("cest", "+02"),
    ("mesz", "+02"),
    ("eet", "+02"),
    ("eest", "+03"),
    ("est", "-05"),
    ("edt", "-04"),
    ("cdt", "-05"),
    ("mst", "-07"),
    ("mdt", "-06"),
    ("pst", "-08"),
    ("pdt", "-07"),
];

/// The number of the month that `word` names, in English or in short German.
pub(crate) fn month_number(word: &str) -> Option<i64> {
    let in_english = MONTHS.iter().zip(1..).find(|(month, _)| word.len() >= 3 && month.starts_with(word));
    let in_german =
        || [("mär", 3), ("mrz", 3), ("mai", 5), ("okt", 10), ("dez", 12)].into_iter().find(|month| month.0 == word);
    in_english.map(|month| month.1).or_else(|| Some(in_german()?.1))
}

fn offset(word: &str) -> Option<&'static str> {
    OFFSETS.iter().find(|known| known.0 == word).map(|known| known.1)
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A date and a time of day that stand in one word, as in `20200601:0010` and `14/may/2026:15:00`.
fn glued(word: &str) -> Option<(&str, &str)> {
    let is_date = |date: &str| date.len() >= 8 && !date.contains('t') || date.contains("oct");
    let packed = (is_digits(word) && matches!(word.len(), 12 | 14)).then(|| word.split_at(8));
    packed.or_else(|| word.split_once([':', '_']).filter(|(date, _)| is_date(date)))
}

/// `14may2026` with its parts apart.
fn spaced(date: &str) -> String {
    let (first, last) =
        (date.find(char::is_alphabetic).unwrap_or(0), date.trim_end_matches(|last: char| !last.is_alphabetic()).len());
    format!("{} {} {}", &date[..first], &date[first..last], &date[last..])
}

/// `text`, in lower case, without weekdays and such, and with its parts in their usual order.
pub(crate) fn plain(text: &str) -> String {
    let (text, label) = text.split_once('(').map_or((text, ""), |(text, label)| (text, label.trim_end_matches(')')));
    let text = text.replace("a.m.", "am").replace("p.m.", "pm");
    let (mut date, mut clock, mut zone) = (String::new(), String::new(), String::new());
    for word in text.split([' ', ',']).filter(|word| !word.is_empty()) {
        let is_weekday = word.len() >= 3 && WEEKDAYS.iter().any(|day| day.starts_with(word.trim_end_matches('.')));
        let ordinal =
            ["st", "nd", "rd", "th"].iter().find_map(|ending| word.strip_suffix(ending)).filter(|day| is_digits(day));
        let has_date =
            date.split(['-', '/', '.', ' ']).filter(|part| !part.is_empty()).count() >= 3 || date.trim().len() == 8;
        if is_weekday || ["at", "of", "uhr", "kl", "kl.", "klo", "dst"].contains(&word) {
        } else if let Some(known) = offset(word) {
            zone = if zone.is_empty() { known.to_owned() } else { zone };
        } else if !clock.is_empty() && word.trim_start_matches(['g', 'm', 't', 'u', 'c']).starts_with(['+', '-']) {
            word.clone_into(&mut zone);
        } else if let Some((day, time)) = glued(word).filter(|_| date.is_empty()) {
            (date, clock) = (spaced(day), time.to_owned());
        } else if word.contains(':') || word.ends_with("am") || word.ends_with("pm") {
            clock += word;
        } else if has_date && clock.is_empty() {
            clock = word.replace('.', ":");
        } else {
            date += &format!(" {}", spaced(ordinal.unwrap_or(word)));
        }
    }
    // Publishers label local time `(CET)` all year round, so in brackets only a summer's name is an offset.
    match (offset(label), label) {
        (Some(known), _) if zone.is_empty() && !["cet", "mez", "eet", "wet"].contains(&label) => {
            known.clone_into(&mut zone)
        }
        (None, _) if zone.is_empty() && !label.is_empty() && !label.split('/').all(|name| offset(name).is_some()) => {
            return String::new();
        }
        _ => {}
    }
    format!("{}t{}{zone}", date.trim(), if clock.is_empty() { "0" } else { &clock })
}

//! One small table, saved in every ordinary way.

mod times;

use fpamm_tables::{DateOrder, DecimalMark, Format, Moment, Problem, Source, Table, Zone};

const CLEAN: &str = "id,power_mw,arrival\ncafé,1.5,2026-03-14 18:30\n7,2,2026-03-15 00:00\n";

fn read_as(bytes: &[u8], format: &Format) -> Result<Vec<(String, f64, String)>, Problem> {
    let mut table = Table::open(&Source::bytes("t.csv", bytes), format, &["id", "power_mw", "arrival"])?;
    let (id, power, arrival, mut rows) =
        (table.require("id")?, table.require("power_mw")?, table.require("arrival")?, Vec::new());
    while let Some(row) = table.next_row()? {
        row.check_width()?;
        let Some(Moment::Time(time)) = row.moment(arrival)? else { panic!("not a time") };
        rows.push((row.text(id).to_owned(), row.number(power)?.unwrap(), Zone::default().format(time.first)));
    }
    Ok(rows)
}

fn assert_clean(form: &str, bytes: impl AsRef<[u8]>) {
    let expected = [("café", 1.5, "2026-03-14T18:30:00+00:00"), ("7", 2.0, "2026-03-15T00:00:00+00:00")];
    let expected = expected.map(|(id, power_mw, time)| (id.to_owned(), power_mw, time.to_owned()));
    assert_eq!(read_as(bytes.as_ref(), &Format::default()), Ok(expected.into()), "{form}");
}

fn fault(text: &str) -> String {
    read_as(text.as_bytes(), &Format::default()).unwrap_err().to_string()
}

#[test]
fn encodings() {
    let marked = format!("\u{feff}{CLEAN}");
    assert_clean("UTF-8", CLEAN);
    assert_clean("UTF-8 with a mark", &marked);
    assert_clean("UTF-16 LE", marked.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_clean("UTF-16 BE", marked.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
    assert_clean("UTF-16 with no mark", CLEAN.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_clean("Windows-1252", CLEAN.chars().map(|letter| letter as u8).collect::<Vec<_>>());
    assert_clean(
        "UTF-8 with a stray byte",
        [&b"id,power_mw,arrival,note\ncaf\xc3\xa9,1.5,2026-03-14 18:30,\xa7\n"[..], b"7,2,2026-03-15,\n"].concat(),
    );
    assert_clean("xlsx, behind a sheet of notes", include_bytes!("sessions.xlsx"));
}

#[test]
fn separators_and_line_ends() {
    let european = CLEAN.replace(',', ";").replace("1.5", "1,5");
    assert_clean("semicolons and decimal commas", &european);
    assert_clean("Excel's sep line", format!("sep=;\n{european}"));
    assert_clean("tabs", CLEAN.replace(',', "\t"));
    assert_clean("a quoted decimal comma", CLEAN.replace("1.5", "\"1,5\""));
    assert_clean("CR LF", CLEAN.replace('\n', "\r\n"));
    assert_clean("CR", CLEAN.replace('\n', "\r"));
    assert_clean("no last line end", CLEAN.trim_end());
}

#[test]
fn layouts() {
    assert_clean("a title", format!("Plug-ins, March 2026\n\n{CLEAN}"));
    assert_clean("empty rows", CLEAN.replace('\n', "\n\n,,\n"));
    assert_clean("an index column", format!(",{}", CLEAN.replace("\nc", "\n0,c").replace("\n7", "\n1,7")));
    assert_clean("stray spaces", CLEAN.replace(',', " , "));
    assert_clean("trailing separators", CLEAN.replace('\n', ",\n"));
    assert_clean("headings in words", CLEAN.replace("id,power_mw,arrival", "ID,Power (MW),ARRIVAL"));
    assert_clean(
        "all quoted",
        CLEAN.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\""))).collect::<String>(),
    );
}

#[test]
fn dates() {
    let with = |first: &str, second: &str| CLEAN.replace("2026-03-14 18:30", first).replace("2026-03-15 00:00", second);
    assert_clean("ISO 8601 with offsets", with("2026-03-14T19:30:00+01:00", "2026-03-15T00:00:00.000Z"));
    assert_clean("day first", with("14.03.2026 18:30", "15.03.2026"));
    assert_clean("month first", with("3/14/2026 6:30 PM", "3/15/2026 12:00 AM"));
    assert_clean("a spreadsheet's counts of days", with("46095.7708333333", "46096"));
    assert_clean("the end of a day", with("2026-03-14 18:30", "2026-03-14 24:00"));
}

#[test]
fn what_is_ambiguous_names_the_setting_that_settles_it() {
    let text = "id;power_mw;arrival\na;1,234;03/04/2026\n";
    assert!(fault(text).starts_with("t.csv, row 2:") && fault(text).contains("date_order"));
    assert!(fault(&text.replace("03/04", "13/04")).contains("decimal_mark"));
    let mut format = Format::default();
    (format.decimal_mark, format.date_order) = (Some(DecimalMark::Comma), Some(DateOrder::MonthFirst));
    assert_eq!(
        read_as(text.as_bytes(), &format).unwrap(),
        [("a".to_owned(), 1.234, "2026-03-04T00:00:00+00:00".to_owned())]
    );
}

#[test]
fn a_later_row_can_settle_an_earlier_one() {
    let rows = read_as(b"id;power_mw;arrival\na;1,234;03/04/2026\nb;2,5;23/04/2026\n", &Format::default()).unwrap();
    assert_eq!((rows[0].1, &rows[0].2[..10]), (1.234, "2026-04-03"));
}

#[test]
fn faults_name_the_row_as_a_spreadsheet_shows_it() {
    assert!(fault(&format!("Title\n\n{CLEAN}x,inf,2026-03-15\n")).starts_with("t.csv, row 6: `power_mw` is `inf`"));
    assert!(fault(&CLEAN[..CLEAN.len() - 18]).contains("cut off"));
    assert!(fault(&CLEAN.replace("café", "\"café")).contains("row 2"));
    assert!(fault(&CLEAN.replace("1.5", "1,5")).contains("4 cells"));
    assert!(fault("").contains("empty"));
}

#[test]
fn rows_are_whole_across_the_reader_s_chunks() {
    let rows: String = (0..20_000).map(|row| format!("\"é\r\n{row}\",{row}.5,2026-03-14\r\n")).collect();
    let read = read_as(format!("id,power_mw,arrival\r\n{rows}").as_bytes(), &Format::default()).unwrap();
    assert_eq!(read.len(), 20_000);
    assert!(read.iter().zip(0..).all(|(row, nth)| row.1 == f64::from(nth) + 0.5 && row.0.starts_with('é')));
}

#[test]
fn a_file_of_nothing_but_blank_rows_is_empty() {
    for text in ["\u{c}", " ", "\n\n", "\t\r\n", "\"\"\n"] {
        assert_eq!(fault(text), "t.csv: it is empty, with not even a header row", "{text:?}");
    }
}

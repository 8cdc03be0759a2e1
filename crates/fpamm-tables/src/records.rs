//! Splits text into records. The `csv` crate would take a quote that is never closed as the rest
//! of the file, and would miscount rows that end in a lone CR.

use std::sync::Arc;

use crate::frame::Frame;
use crate::source::{Lines, MAX_ROW_BYTES};
use crate::{Problem, Source};

pub(crate) struct Records {
    source: Source,
    /// If there is one, the records are its lines, and no text is split.
    pub frame: Option<Arc<Frame>>,
    lines: Lines,
    separator: u8,
    text: String,
    at: usize,
    next_line: usize,
    /// The line on which the present record starts.
    pub line: usize,
    /// Whether an empty line stands before it.
    pub follows_gap: bool,
    cells: Vec<(usize, usize)>,
    /// The present record without its quotes, if it had any. `cells` then point here.
    unquoted: String,
    had_quotes: bool,
}

#[inline]
pub(crate) fn trimmed(text: &str) -> &str {
    match text.as_bytes() {
        [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => text,
        _ => trimmed_fully(text),
    }
}

#[cold]
fn trimmed_fully(text: &str) -> &str {
    text.trim_matches(|letter: char| letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{200b}' | '\u{1a}'))
}

/// The top bit of each of the first eight bytes that is the separator, or comes no later in ASCII than the quote.
#[inline(always)]
fn marks(bytes: &[u8], separator: u8) -> u64 {
    const ONES: u64 = u64::MAX / 0xff;
    let padded = || std::array::from_fn(|nth| bytes.get(nth).copied().unwrap_or(0xff));
    let word = u64::from_le_bytes(bytes.first_chunk().copied().unwrap_or_else(padded));
    let below = |word: u64, limit: u8| !(((word & (0x7f * ONES)) + u64::from(0x80 - limit) * ONES) | word);
    (below(word, b'"' + 1) | below(word ^ (u64::from(separator) * ONES), 1)) & (0x80 * ONES)
}

impl Records {
    pub fn open(source: &Source, separator: u8) -> Result<Self, Problem> {
        Ok(Self {
            source: source.clone(),
            frame: source.frame().cloned(),
            lines: Lines::open(source)?,
            separator,
            text: String::new(),
            at: 0,
            next_line: 1,
            line: 0,
            follows_gap: false,
            cells: Vec::new(),
            unquoted: String::new(),
            had_quotes: false,
        })
    }

    #[inline]
    pub fn width(&self) -> usize {
        self.frame.as_ref().map_or(self.cells.len(), |frame| frame.width())
    }

    /// A cell without the spaces round it. Empty past the record's end.
    #[inline]
    pub fn cell(&self, column: usize) -> &str {
        let Some(&(start, end)) = self.cells.get(column) else { return self.held_cell(column) };
        trimmed(&(if self.had_quotes { &self.unquoted } else { &self.text })[start..end])
    }

    #[inline(never)]
    fn held_cell(&self, column: usize) -> &str {
        self.frame.as_ref().map_or("", |frame| frame.text(self.line, column))
    }

    /// A cell with its spaces, for a quick first look. A frame's are empty.
    #[inline(always)]
    pub fn bytes(&self, column: usize) -> &[u8] {
        let all = (if self.had_quotes { &self.unquoted } else { &self.text }).as_bytes();
        self.cells.get(column).and_then(|&(start, end)| all.get(start..end)).unwrap_or_default()
    }

    /// Whether a cell is known to be a figure or a time without a look at its text.
    #[inline]
    pub fn has_value(&self, column: usize) -> bool {
        self.frame.as_ref().is_some_and(|frame| frame.has_value(self.line, column))
    }

    #[inline]
    pub fn is_empty(&self, column: usize) -> bool {
        !matches!(self.bytes(column), [b'!'..=b'~', ..]) && !self.has_value(column) && self.cell(column).is_empty()
    }

    /// What messages call the present record's place.
    #[inline]
    pub fn place(&self) -> usize {
        if self.frame.is_some() { self.line.saturating_sub(Frame::FIRST_ROW) } else { self.line }
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|column| self.cell(column))
    }

    /// Moves to the next record that holds anything, and says whether there is one.
    #[inline]
    pub fn advance(&mut self) -> Result<bool, Problem> {
        self.follows_gap = false;
        if let Some(end) = self.frame.as_ref().map(|frame| frame.rows + Frame::FIRST_ROW) {
            self.line += 1;
            while self.line < end && (0..self.width()).all(|column| self.is_empty(column)) {
                (self.line, self.follows_gap) = (self.line + 1, true);
            }
            return Ok(self.line < end);
        }
        loop {
            if self.at == self.text.len() && !self.refill()? {
                return Ok(false);
            }
            self.line = self.next_line;
            self.had_quotes = !self.split_plain();
            while self.had_quotes && !self.split_quoted() {
                if self.text.len() - self.at > MAX_ROW_BYTES || !self.refill()? {
                    let cause = "a quote is never closed: is the file cut off?";
                    return Err(Problem::new(self.source.name(), Some(self.line), cause));
                }
            }
            if (0..self.cells.len()).any(|column| !self.is_empty(column)) {
                return Ok(true);
            }
            self.follows_gap = true;
        }
    }

    fn refill(&mut self) -> Result<bool, Problem> {
        self.cells.clear();
        self.text.drain(..std::mem::take(&mut self.at));
        // Doubling keeps a long quote from being scanned again and again.
        let (before, mut more) = (self.text.len(), true);
        while more && self.text.len() <= 2 * before {
            more = self.lines.append_to(&mut self.text).map_err(|cause| self.source.problem(cause))?;
        }
        Ok(self.text.len() > before)
    }

    fn end_record(&mut self, end: usize, lines: usize) {
        let rest = &self.text.as_bytes()[end..];
        self.at = end + if rest.starts_with(b"\r\n") { 2 } else { rest.len().min(1) };
        self.next_line += lines;
    }

    /// `false` if the record has a quote.
    #[inline]
    fn split_plain(&mut self) -> bool {
        self.cells.clear();
        let (bytes, mut start) = (self.text.as_bytes(), self.at);
        let mut end = bytes.len();
        'words: for from in (self.at..bytes.len()).step_by(8) {
            let mut marks = marks(&bytes[from..], self.separator);
            while marks != 0 {
                let at = from + marks.trailing_zeros() as usize / 8;
                marks &= marks - 1;
                match bytes[at] {
                    byte if byte == self.separator => self.cells.push((std::mem::replace(&mut start, at + 1), at)),
                    b'"' => return false,
                    b'\n' | b'\r' => {
                        end = at;
                        break 'words;
                    }
                    _ => {}
                }
            }
        }
        self.cells.push((start, end));
        self.end_record(end, 1);
        true
    }

    /// `false` if the text ends inside a quote. A quote opens only at the start of a cell.
    fn split_quoted(&mut self) -> bool {
        self.cells.clear();
        self.unquoted.clear();
        let (mut start, mut lines, mut inside, mut fresh, mut end) = (0, 1, false, true, self.text.len());
        let mut letters = self.text[self.at..].char_indices().peekable();
        while let Some((offset, letter)) = letters.next() {
            match letter {
                '"' if inside && letters.next_if(|next| next.1 == '"').is_none() => inside = false,
                '"' if fresh => (inside, fresh) = (true, false),
                '\n' | '\r' if !inside => {
                    end = self.at + offset;
                    break;
                }
                _ if letter == self.separator as char && !inside => {
                    self.cells.push((start, self.unquoted.len()));
                    (start, fresh) = (self.unquoted.len(), true);
                }
                '\r' if letters.peek().is_some_and(|next| next.1 == '\n') => {}
                _ => {
                    lines += usize::from(matches!(letter, '\n' | '\r'));
                    fresh &= letter.is_whitespace();
                    self.unquoted.push(if letter == '\r' { '\n' } else { letter });
                }
            }
        }
        if !inside {
            self.cells.push((start, self.unquoted.len()));
            self.end_record(end, lines);
        }
        !inside
    }
}

//! Splits MATLAB text into tokens.

use crate::Fault;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind<'a> {
    Number(f64),
    Name(&'a str),
    /// With its quotes.
    Text(&'a str),
    Symbol(&'a str),
    LineEnd,
    FileEnd,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind<'a>,
    pub line: u32,
    /// Inside brackets a space parts elements: `[1 -2]` has two, and `[1 - 2]` has one.
    pub after_space: bool,
}

const PAIRS: [&str; 11] = [".*", "./", ".^", ".'", "==", "~=", "!=", "<=", ">=", "&&", "||"];

struct Scanner<'a> {
    text: &'a str,
    at: usize,
    line: u32,
    /// Each bracket that is still open, and its line.
    open: Vec<(u8, u32)>,
}

/// The tokens of `text`, whose brackets are then known to match. The last is `FileEnd`.
pub(super) fn tokens(text: &str) -> Result<Vec<Token<'_>>, Fault> {
    let mut scanner = Scanner { text, at: 0, line: 1, open: Vec::new() };
    let mut tokens: Vec<Token<'_>> = Vec::with_capacity(text.len() / 8);
    loop {
        let after_space = scanner.skip_blanks();
        let ends_value = |last: &Token<'_>| {
            matches!(last.kind, Kind::Number(_) | Kind::Name(_) | Kind::Symbol(")" | "]" | "}" | "'" | ".'"))
        };
        let line = scanner.line;
        let kind = scanner.next(!after_space && tokens.last().is_some_and(ends_value))?;
        tokens.push(Token { kind, line, after_space });
        if kind == Kind::FileEnd {
            let cut_off = |&(bracket, line): &(u8, u32)| {
                Fault::at(line as usize, format!("this `{}` is never closed: is the file cut off?", bracket as char))
            };
            return scanner.open.first().map(cut_off).map_or(Ok(tokens), Err);
        }
    }
}

impl<'a> Scanner<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn rest_of_line(&self) -> &'a str {
        self.rest().split(['\n', '\r']).next().unwrap_or_default()
    }

    fn pass_line_end(&mut self) {
        self.at += self.rest_of_line().len();
        self.at += if self.rest().starts_with("\r\n") { 2 } else { self.rest().len().min(1) };
        self.line += 1;
    }

    /// Skips spaces, comments and continuations, and says whether there were any.
    fn skip_blanks(&mut self) -> bool {
        let start = self.at;
        loop {
            match self.text.as_bytes()[self.at..] {
                [b' ' | b'\t' | 0x0c | 0x1a, ..] => self.at += 1,
                // A no-break space, as text pasted from a web page has.
                [0xc2, 0xa0, ..] => self.at += 2,
                [b'.', b'.', b'.', ..] => self.pass_line_end(),
                [b'%' | b'#', ..] => self.skip_comment(),
                _ => return self.at > start,
            }
        }
    }

    fn skip_comment(&mut self) {
        let alone = self.text[..self.at].rsplit(['\n', '\r']).next().is_some_and(|before| before.trim().is_empty());
        let mut depth = usize::from(alone && self.rest_of_line()[1..].trim_end() == "{");
        while depth > 0 && self.at < self.text.len() {
            self.pass_line_end();
            match self.rest_of_line().trim() {
                "%{" | "#{" => depth += 1,
                "%}" | "#}" => depth -= 1,
                _ => {}
            }
        }
        self.at += self.rest_of_line().len();
    }

    fn take(&mut self, length: usize) -> &'a str {
        self.at += length;
        &self.text[self.at - length..self.at]
    }

    fn next(&mut self, follows_value: bool) -> Result<Kind<'a>, Fault> {
        let rest = self.rest();
        Ok(match rest.as_bytes() {
            [] => Kind::FileEnd,
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => self.number()?,
            [b'\n' | b'\r', ..] => {
                self.pass_line_end();
                Kind::LineEnd
            }
            [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => {
                let length = rest.bytes().take_while(|&byte| byte.is_ascii_alphanumeric() || byte == b'_').count();
                Kind::Name(self.take(length))
            }
            [b'\'', ..] if follows_value => Kind::Symbol(self.take(1)),
            [quote @ (b'\'' | b'"'), ..] => self.quoted(*quote)?,
            [bracket @ (b'(' | b'[' | b'{'), ..] => {
                self.open.push((*bracket, self.line));
                Kind::Symbol(self.take(1))
            }
            [bracket @ (b')' | b']' | b'}'), ..] => match (self.open.pop(), bracket) {
                (Some((b'(', _)), b')') | (Some((b'[', _)), b']') | (Some((b'{', _)), b'}') => {
                    Kind::Symbol(self.take(1))
                }
                _ => return Err(Fault::at(self.line as usize, format!("this `{}` closes nothing", *bracket as char))),
            },
            _ if PAIRS.iter().any(|pair| rest.starts_with(pair)) => Kind::Symbol(self.take(2)),
            _ => Kind::Symbol(self.take(rest.chars().next().map_or(1, char::len_utf8))),
        })
    }

    fn number(&mut self) -> Result<Kind<'a>, Fault> {
        let rest = self.rest();
        let (value, mut length) = fast_float2::parse_partial::<f64, _>(rest).unwrap_or((f64::NAN, 1));
        // In `1./x` and `1...` the point belongs to what follows.
        if rest[..length].ends_with('.') && rest[length..].starts_with(['*', '/', '^', '.']) {
            length -= 1;
        }
        if matches!(rest.as_bytes()[length..], [b'.', b'0'..=b'9', ..]) {
            return Err(Fault::at(self.line as usize, "a number has two decimal points"));
        }
        self.at += length;
        Ok(Kind::Number(value))
    }

    fn quoted(&mut self, quote: u8) -> Result<Kind<'a>, Fault> {
        let (bytes, mut end) = (self.rest().as_bytes(), 1);
        loop {
            match bytes.get(end) {
                Some(&byte) if byte == quote && bytes.get(end + 1) == Some(&quote) => end += 2,
                Some(&byte) if byte == quote => return Ok(Kind::Text(self.take(end + 1))),
                None | Some(b'\n' | b'\r') => return Err(Fault::at(self.line as usize, "a quote is never closed")),
                Some(_) => end += 1,
            }
        }
    }
}

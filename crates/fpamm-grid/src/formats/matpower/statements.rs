//! Runs a case file's statements. One that cannot be evaluated is an error if it may change a table.

use std::collections::BTreeMap;

use super::builtins::constants;
use super::expression::{MAX_DEPTH, Reader, Value};
use super::matrix::Matrix;
use super::tokens::{Kind, Token};
use crate::Fault;

const TABLES: [&str; 5] = ["baseMVA", "bus", "gen", "branch", "gencost"];
const HARMLESS: [&str; 8] = ["disp", "display", "fprintf", "printf", "warning", "clc", "format", "clear"];
const BLOCKS: [&str; 6] = ["if", "for", "parfor", "while", "switch", "try"];

/// How the statements of a block are treated.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Run,
    Skip,
    /// It is not known whether or how often they run.
    Doubt,
}

struct Script<'a> {
    reader: Reader<'a>,
    /// What the tables' names start with: `mpc.`, or nothing in version 1 of the format.
    prefix: String,
    in_function: bool,
    finished: bool,
}

/// The case's fields, without the name of their struct.
pub(super) fn run<'a>(tokens: &'a [Token<'a>]) -> Result<BTreeMap<String, Value>, Fault> {
    let mut script =
        Script { reader: Reader::new(tokens), prefix: "mpc.".to_owned(), in_function: false, finished: false };
    script.block(Mode::Run)?;
    let field = |(name, value): (String, Value)| Some((name.strip_prefix(&script.prefix)?.to_owned(), value));
    Ok(script.reader.variables.into_iter().filter_map(field).collect())
}

fn is_block_end(name: &str) -> bool {
    matches!(name, "end" | "endif" | "endfor" | "endwhile" | "endswitch" | "end_try_catch" | "endfunction")
}

impl<'a> Script<'a> {
    /// Runs statements up to the keyword that ends the block, and returns that keyword.
    fn block(&mut self, mode: Mode) -> Result<Option<&'a str>, Fault> {
        while !self.finished {
            match self.reader.peek(0).kind {
                Kind::FileEnd => break,
                Kind::LineEnd | Kind::Symbol(";" | ",") => self.reader.at += 1,
                Kind::Name("function") => self.function(),
                Kind::Name("return") if mode == Mode::Run => self.finished = true,
                Kind::Name(word) if is_block_end(word) || matches!(word, "else" | "elseif") => {
                    self.reader.at += 1;
                    return Ok(Some(word));
                }
                Kind::Name(word) if BLOCKS.contains(&word) => self.compound(word, mode)?,
                _ => self.statement(mode)?,
            }
        }
        Ok(None)
    }

    fn function(&mut self) {
        self.finished = std::mem::replace(&mut self.in_function, true);
        let header = &self.reader.tokens[self.reader.at..self.statement_end()];
        let outputs = &header[1..header.iter().position(|token| token.kind == Kind::Symbol("=")).unwrap_or(1)];
        match names(outputs)[..] {
            _ if self.finished => {}
            [] => {}
            [name] => self.prefix = format!("{name}."),
            _ => self.prefix.clear(),
        }
        self.reader.at += header.len();
    }

    fn compound(&mut self, opening: &'a str, outer: Mode) -> Result<(), Fault> {
        let unclosed = self.reader.fault(format!("this `{opening}` has no `end`: is the file cut off?"));
        if self.reader.depth + 1 >= MAX_DEPTH {
            return Err(self.reader.fault("it nests more than 64 deep"));
        }
        self.reader.at += 1;
        self.reader.depth += 1;
        // `rest` is how the branches that have not been reached are treated.
        let (mut keyword, mut rest) = (opening, outer);
        while !is_block_end(keyword) {
            let end = self.statement_end();
            let holds = match keyword {
                "else" => Some(true),
                "if" | "elseif" if rest == Mode::Run => self.condition(),
                _ => None,
            };
            if holds.is_none() {
                // A loop's own variable is no longer known.
                if let (Kind::Name(name), "for" | "parfor") = (self.reader.peek(0).kind, keyword) {
                    self.reader
                        .variables
                        .insert(name.to_owned(), Value::Unknown(self.reader.fault("it counts a loop")));
                }
                self.reader.at = end;
            }
            let mode;
            (mode, rest) = match (rest, holds) {
                (Mode::Run, Some(true)) => (Mode::Run, Mode::Skip),
                (Mode::Run, Some(false)) => (Mode::Skip, Mode::Run),
                (Mode::Skip, _) => (Mode::Skip, Mode::Skip),
                _ => (Mode::Doubt, Mode::Doubt),
            };
            keyword = match self.block(mode)? {
                Some(word) => word,
                None if self.finished => "end",
                None => return Err(unclosed),
            };
        }
        self.reader.depth -= 1;
        Ok(())
    }

    fn condition(&mut self) -> Option<bool> {
        let values = self.reader.expression().ok()?.values;
        Some(!values.is_empty() && values.iter().all(|&value| value != 0.0))
    }

    fn statement_end(&self) -> usize {
        let mut depth = 0_usize;
        let ends = |token: &Token<'_>| {
            match token.kind {
                Kind::Symbol("(" | "[" | "{") => depth += 1,
                Kind::Symbol(")" | "]" | "}") => depth = depth.saturating_sub(1),
                Kind::LineEnd | Kind::Symbol(";" | ",") => return depth == 0,
                _ => {}
            }
            false
        };
        let (tokens, at) = (self.reader.tokens, self.reader.at);
        tokens[at..].iter().position(ends).map_or(tokens.len() - 1, |length| at + length)
    }

    fn statement(&mut self, mode: Mode) -> Result<(), Fault> {
        let (start, end) = (self.reader.at, self.statement_end());
        let outcome = match mode {
            Mode::Skip => Ok(()),
            Mode::Run => self.evaluate(end),
            Mode::Doubt => Err(self.reader.fault("it stands in a loop or under a condition that cannot be evaluated")),
        };
        if let Err(fault) = outcome {
            self.reader.at = start;
            self.give_up(end, fault)?;
        }
        self.reader.at = end;
        Ok(())
    }

    /// Forgets what a failed statement would have set, or fails if that may be a table.
    fn give_up(&mut self, end: usize, fault: Fault) -> Result<(), Fault> {
        let tokens = &self.reader.tokens[self.reader.at..end];
        let Some(equals) = tokens.iter().position(|token| token.kind == Kind::Symbol("=")) else {
            return match tokens[0].kind {
                Kind::Name(word) if HARMLESS.contains(&word) => Ok(()),
                Kind::Name("case" | "otherwise" | "catch" | "break" | "continue" | "error") => Ok(()),
                _ => Err(self.reader.fault("this is not a statement that a MATPOWER case can be read with")),
            };
        };
        let last = if self.reader.eat("[") { self.reader.at - 1 + equals } else { self.reader.at + 1 };
        while self.reader.at < last {
            let Some(name) = self.reader.path() else {
                self.reader.at += 1;
                continue;
            };
            let is_table = name.strip_prefix(&self.prefix).is_some_and(|field| TABLES.contains(&field));
            if is_table || self.prefix.strip_suffix('.') == Some(&name) {
                return Err(Fault { cause: format!("cannot work out `{name}`: {}", fault.cause), ..fault });
            }
            self.reader.variables.insert(name, Value::Unknown(fault.clone()));
        }
        Ok(())
    }

    fn evaluate(&mut self, end: usize) -> Result<(), Fault> {
        let reader = &mut self.reader;
        let mut define =
            |name: &str, value| reader.variables.insert(name.to_owned(), Value::Numbers(Matrix::scalar(value)));
        match &reader.tokens[reader.at..end] {
            [Token { kind: Kind::Name(name @ "define_constants"), .. }] => {
                constants(name).into_iter().for_each(|(name, value)| drop(define(name, value)));
                return Ok(());
            }
            [first, outputs @ .., _, Token { kind: Kind::Name(function), .. }]
                if first.kind == Kind::Symbol("[") && !constants(function).is_empty() =>
            {
                names(outputs)
                    .into_iter()
                    .zip(constants(function))
                    .for_each(|(name, (_, value))| drop(define(name, value)));
                return Ok(());
            }
            _ => {}
        }
        let name = reader.path().ok_or_else(|| reader.unexpected())?;
        let indices = if reader.eat("(") { Some(reader.indices(&name)?) } else { None };
        if !reader.eat("=") {
            return Err(reader.unexpected());
        }
        let deletes = reader.peek(0).kind == Kind::Symbol("[") && reader.peek(1).kind == Kind::Symbol("]");
        let is_whole_case = self.prefix.strip_suffix('.') == Some(&name);
        if is_whole_case && reader.peek(0).kind == Kind::Name("struct") && end - reader.at <= 3 {
            return Ok(());
        }
        let value = reader.value()?;
        if reader.at != end || (is_whole_case && !deletes) {
            return Err(reader.unexpected());
        }
        let outcome = match (indices, reader.variables.get_mut(&name), value) {
            (None, _, value) => Ok(reader.variables.insert(name, value).map_or(0, |_| 0)),
            (Some(indices), Some(Value::Numbers(target)), Value::Numbers(source)) => {
                let before = target.values.len();
                let done = if deletes { target.delete(&indices) } else { target.assign(&indices, &source) };
                let whole = indices.contains(&None) || target.values.len() != before;
                done.map(|()| if whole { target.rows.max(target.values.len().abs_diff(before)) } else { 0 })
            }
            _ => Err("only numbers can be put into a table".to_owned()),
        };
        let work = outcome.map_err(|cause| reader.fault(cause))?;
        reader.spend(work)
    }
}

/// The names in a list of outputs. A `~` holds a place.
fn names<'a>(tokens: &[Token<'a>]) -> Vec<&'a str> {
    let name = |token: &Token<'a>| match token.kind {
        Kind::Name(name) | Kind::Symbol(name @ "~") => Some(name),
        _ => None,
    };
    tokens.iter().filter_map(name).collect()
}

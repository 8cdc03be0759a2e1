//! Evaluates MATLAB expressions as it reads them.

use std::collections::BTreeMap;

use super::builtins::{call, logical, operate, range};
use super::matrix::{Index, MAX_ELEMENTS, Matrix};
use super::tokens::{Kind, Token};
use crate::Fault;

pub(super) const MAX_DEPTH: usize = 64;
/// The numbers that a whole file may compute, which bounds its time and memory.
const MAX_WORK: usize = 4 * MAX_ELEMENTS;
/// Operators, from those that bind least.
const LEVELS: [&[&str]; 8] = [
    &["||"],
    &["&&"],
    &["|"],
    &["&"],
    &["==", "~=", "!=", "<", "<=", ">", ">="],
    &[":"],
    &["+", "-"],
    &["*", "/", ".*", "./"],
];

#[derive(Clone, Debug)]
pub(super) enum Value {
    Numbers(Matrix),
    /// A text, or the first text in each row of a cell array.
    Names(Vec<String>),
    /// It could not be evaluated, which matters only if it is used.
    Unknown(Fault),
}

pub(super) struct Reader<'a> {
    pub tokens: &'a [Token<'a>],
    pub at: usize,
    /// A struct's field goes by its whole name, as in `mpc.bus`.
    pub variables: BTreeMap<String, Value>,
    pub depth: usize,
    work: usize,
    /// What `end` means in the innermost index.
    end: Option<usize>,
    in_brackets: bool,
}

impl<'a> Reader<'a> {
    pub fn new(tokens: &'a [Token<'a>]) -> Self {
        Self { tokens, at: 0, variables: BTreeMap::new(), depth: 0, work: 0, end: None, in_brackets: false }
    }

    pub fn peek(&self, ahead: usize) -> Token<'a> {
        self.tokens[(self.at + ahead).min(self.tokens.len() - 1)]
    }

    pub fn eat(&mut self, symbol: &str) -> bool {
        let found = self.peek(0).kind == Kind::Symbol(symbol);
        self.at += usize::from(found);
        found
    }

    pub fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault::at(self.peek(0).line as usize, cause)
    }

    pub fn unexpected(&self) -> Fault {
        self.fault(match self.peek(0).kind {
            Kind::Number(value) => format!("`{value}` is not expected here"),
            Kind::Name(text) | Kind::Text(text) | Kind::Symbol(text) => format!("`{text}` is not expected here"),
            Kind::LineEnd | Kind::FileEnd => "the statement is not finished".to_owned(),
        })
    }

    /// Counts a result against the file's budget, and gives a failure its line.
    pub fn counted(&mut self, result: Result<Matrix, String>) -> Result<Matrix, Fault> {
        let matrix = result.map_err(|cause| self.fault(cause))?;
        self.spend(matrix.values.len())?;
        Ok(matrix)
    }

    pub fn spend(&mut self, numbers: usize) -> Result<(), Fault> {
        self.work += numbers;
        if self.work > MAX_WORK { Err(self.fault("the file computes more than 120,000,000 numbers")) } else { Ok(()) }
    }

    /// A name with its fields, as in `mpc.bus`.
    pub fn path(&mut self) -> Option<String> {
        let Kind::Name(name) = self.peek(0).kind else { return None };
        let mut path = name.to_owned();
        self.at += 1;
        while let (Kind::Symbol("."), Kind::Name(field)) = (self.peek(0).kind, self.peek(1).kind) {
            path.extend([".", field]);
            self.at += 2;
        }
        Some(path)
    }

    /// The right side of an assignment.
    pub fn value(&mut self) -> Result<Value, Fault> {
        self.spend(0)?;
        if let Kind::Text(quoted) = self.peek(0).kind {
            self.at += 1;
            return Ok(Value::Names(vec![unquote(quoted)]));
        }
        if !self.eat("{") {
            return self.expression().map(Value::Numbers);
        }
        let mut rows: Vec<Vec<String>> = vec![Vec::new()];
        while !self.eat("}") {
            match (self.peek(0).kind, rows.last_mut()) {
                (Kind::Text(quoted), Some(row)) => row.push(unquote(quoted)),
                (Kind::Number(number), Some(row)) => row.push(number.to_string()),
                (Kind::LineEnd | Kind::Symbol(";"), _) => rows.push(Vec::new()),
                (Kind::Symbol("," | "-"), _) => {}
                _ => return Err(self.unexpected()),
            }
            self.at += 1;
        }
        rows.retain(|row| !row.is_empty());
        let transposed = self.eat("'") && rows.len() == 1;
        let names =
            if transposed { rows.concat() } else { rows.into_iter().map(|mut row| row.swap_remove(0)).collect() };
        Ok(Value::Names(names))
    }

    pub fn expression(&mut self) -> Result<Matrix, Fault> {
        self.nested(self.in_brackets, self.end, |reader| reader.binary(0))
    }

    fn nested<T>(
        &mut self,
        in_brackets: bool,
        end: Option<usize>,
        read: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        if self.depth >= MAX_DEPTH {
            return Err(self.fault("it nests more than 64 deep"));
        }
        let outer = (self.in_brackets, self.end);
        (self.in_brackets, self.end, self.depth) = (in_brackets, end, self.depth + 1);
        let result = read(self);
        ((self.in_brackets, self.end), self.depth) = (outer, self.depth - 1);
        result
    }

    fn operator(&mut self, symbols: &[&str]) -> Option<&'a str> {
        let (token, next) = (self.peek(0), self.peek(1));
        let Kind::Symbol(symbol) = token.kind else { return None };
        let is_sign = self.in_brackets && matches!(symbol, "+" | "-") && token.after_space && !next.after_space;
        (symbols.contains(&symbol) && !is_sign).then(|| self.at += 1).map(|()| symbol)
    }

    fn binary(&mut self, level: usize) -> Result<Matrix, Fault> {
        let Some(symbols) = LEVELS.get(level) else { return self.signed(Self::power) };
        let mut left = self.binary(level + 1)?;
        while let Some(symbol) = self.operator(symbols) {
            let right = self.binary(level + 1)?;
            let result = if symbol == ":" {
                let third = if self.eat(":") { Some(self.binary(level + 1)?) } else { None };
                let (step, last) = third.map_or((Matrix::scalar(1.0), right.clone()), |last| (right, last));
                left.as_scalar().and_then(|first| range(first, step.as_scalar()?, last.as_scalar()?))
            } else {
                operate(symbol, &left, &right)
            };
            left = self.counted(result)?;
        }
        Ok(left)
    }

    fn signed(&mut self, operand: fn(&mut Self) -> Result<Matrix, Fault>) -> Result<Matrix, Fault> {
        let Kind::Symbol(sign @ ("+" | "-" | "~" | "!")) = self.peek(0).kind else { return operand(self) };
        self.at += 1;
        let matrix = self.nested(self.in_brackets, self.end, |reader| reader.signed(operand))?;
        Ok(match sign {
            "+" => matrix,
            "-" => matrix.map(|value| -value),
            _ => logical(matrix, |value| value == 0.0),
        })
    }

    fn power(&mut self) -> Result<Matrix, Fault> {
        let mut base = self.primary()?;
        while let Some(symbol) = self.operator(&["^", ".^", "'", ".'"]) {
            let result = match symbol {
                "^" | ".^" => operate(symbol, &base, &self.signed(Self::primary)?),
                _ => Ok(base.transposed()),
            };
            base = self.counted(result)?;
        }
        Ok(base)
    }

    fn primary(&mut self) -> Result<Matrix, Fault> {
        let scalar = match (self.peek(0).kind, self.end) {
            (Kind::Number(value), _) => value,
            (Kind::Name("end"), Some(end)) => end as f64,
            (Kind::Name(_), _) => return self.named(),
            _ if self.eat("[") => return self.nested(true, self.end, Self::brackets),
            _ if self.eat("(") => {
                let inner = self.nested(false, self.end, |reader| reader.binary(0))?;
                return if self.eat(")") { Ok(inner) } else { Err(self.unexpected()) };
            }
            _ => return Err(self.unexpected()),
        };
        self.at += 1;
        Ok(Matrix::scalar(scalar))
    }

    pub fn numbers(&self, name: &str) -> Result<&Matrix, Fault> {
        match self.variables.get(name) {
            Some(Value::Numbers(matrix)) => Ok(matrix),
            Some(Value::Unknown(Fault { line, cause })) => {
                Err(self.fault(format!("`{name}` is not known (line {}: {cause})", line.unwrap_or(0))))
            }
            _ => Err(self.fault(format!("`{name}` holds no numbers"))),
        }
    }

    fn named(&mut self) -> Result<Matrix, Fault> {
        let name = self.path().unwrap_or_default();
        let opens = !(self.in_brackets && self.peek(0).after_space) && self.eat("(");
        if self.variables.contains_key(&name) {
            let indices = if opens { Some(self.indices(&name)?) } else { None };
            let matrix = self.numbers(&name)?;
            let result = indices.map_or_else(|| Ok(matrix.clone()), |indices| matrix.pick(&indices));
            return self.counted(result);
        }
        let mut arguments = Vec::new();
        while opens && !self.eat(")") {
            if !arguments.is_empty() && !self.eat(",") {
                return Err(self.unexpected());
            }
            arguments.push(self.nested(false, self.end, |reader| reader.binary(0))?);
        }
        self.counted(call(&name, &arguments))
    }

    /// The indices into the variable `name`, after their opening bracket.
    pub fn indices(&mut self, name: &str) -> Result<Vec<Index>, Fault> {
        let (rows, columns) = self.numbers(name).map(|matrix| (matrix.rows, matrix.columns))?;
        let mut indices = Vec::new();
        loop {
            let end = if !indices.is_empty() || (rows == 1 && self.is_last_index()) { columns } else { rows };
            indices.push(if self.eat(":") {
                None
            } else {
                let picked = self.nested(false, Some(end), |reader| reader.binary(0))?;
                Some(picked.as_index().map_err(|cause| self.fault(cause))?)
            });
            if self.eat(")") {
                return Ok(indices);
            } else if !self.eat(",") {
                return Err(self.unexpected());
            }
        }
    }

    fn is_last_index(&self) -> bool {
        let mut depth = 0;
        for token in &self.tokens[self.at..] {
            match token.kind {
                Kind::Symbol("(" | "[" | "{") => depth += 1,
                Kind::Symbol(")" | "]" | "}") if depth > 0 => depth -= 1,
                Kind::Symbol(symbol @ (")" | ",")) if depth == 0 => return symbol == ")",
                _ => {}
            }
        }
        true
    }

    /// A matrix, after its opening bracket.
    fn brackets(&mut self) -> Result<Matrix, Fault> {
        let mut matrix = Matrix::default();
        while !self.eat("]") {
            if matches!(self.peek(0).kind, Kind::LineEnd | Kind::Symbol(";")) {
                self.at += 1;
                continue;
            }
            let line = self.peek(0).line;
            let mut row = self.bracket_row()?;
            row.lines.resize(row.rows, line);
            matrix.stack(row).map_err(|cause| Fault::at(line as usize, cause))?;
        }
        Ok(matrix)
    }

    fn bracket_row(&mut self) -> Result<Matrix, Fault> {
        // Built on its side, so that joining elements is stacking.
        let (mut joined, mut plain) = (Matrix::default(), Vec::with_capacity(24));
        let column = |plain: &mut Vec<f64>| Matrix::new(plain.len(), 1, std::mem::take(plain));
        let mut parted = true;
        while !matches!(self.peek(0).kind, Kind::LineEnd | Kind::Symbol(";" | "]")) {
            if !parted && !self.peek(0).after_space {
                return Err(self.unexpected());
            }
            if let Some(value) = self.plain_number() {
                plain.push(value);
            } else {
                let element = self.binary(0)?.transposed();
                let stacked = joined.stack(column(&mut plain)).and_then(|()| joined.stack(element));
                stacked.map_err(|_| self.fault("the parts of this row differ in height"))?;
            }
            parted = self.eat(",");
        }
        if joined.values.is_empty() {
            return Ok(Matrix::new(1, plain.len(), plain));
        }
        joined.stack(column(&mut plain)).map_err(|_| self.fault("the parts of this row differ in height"))?;
        Ok(joined.transposed())
    }

    /// A number that is a whole element, as nearly all in a table are.
    fn plain_number(&mut self) -> Option<f64> {
        let (value, length) = match (self.peek(0).kind, self.peek(1).kind) {
            (Kind::Number(value), _) => (value, 1),
            (Kind::Symbol("-"), Kind::Number(value)) => (-value, 2),
            _ => return None,
        };
        let next = self.peek(length);
        let ends = match next.kind {
            Kind::Number(_) | Kind::LineEnd | Kind::Symbol(";" | "," | "]") => true,
            Kind::Symbol("-") => next.after_space && !self.peek(length + 1).after_space,
            _ => false,
        };
        ends.then(|| self.at += length).map(|()| value)
    }
}

fn unquote(quoted: &str) -> String {
    let (quote, inner) = (&quoted[..1], &quoted[1..quoted.len() - 1]);
    inner.replace(&quote.repeat(2), quote).trim().to_owned()
}

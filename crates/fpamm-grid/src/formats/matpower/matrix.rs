//! MATLAB's matrices, as far as case files use them. Errors are causes in plain words.

/// The most numbers in one matrix.
pub(super) const MAX_ELEMENTS: usize = 30_000_000;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Matrix {
    pub rows: usize,
    pub columns: usize,
    /// Row by row.
    pub values: Vec<f64>,
    /// The line on which each row was typed, if it was.
    pub lines: Vec<u32>,
    /// Whether it came from a comparison, and so picks by mask when used as an index.
    pub logical: bool,
}

/// The positions that an index picks, from 0. `None` is `:`.
pub(super) type Index = Option<Vec<usize>>;

pub(super) fn checked_size(rows: usize, columns: usize) -> Result<usize, String> {
    let size = rows.checked_mul(columns).filter(|&size| size.max(rows).max(columns) <= MAX_ELEMENTS);
    size.ok_or_else(|| "a matrix has more than 30,000,000 numbers".to_owned())
}

impl Matrix {
    pub fn new(rows: usize, columns: usize, values: Vec<f64>) -> Self {
        Self { rows, columns, values, ..Self::default() }
    }

    pub fn scalar(value: f64) -> Self {
        Self::new(1, 1, vec![value])
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.columns..][..self.columns]
    }

    pub fn as_scalar(&self) -> Result<f64, String> {
        if let [value] = self.values[..] { Ok(value) } else { Err("a single number is needed".to_owned()) }
    }

    pub fn map(mut self, function: impl Fn(f64) -> f64) -> Self {
        self.values.iter_mut().for_each(|value| *value = function(*value));
        Self { logical: false, ..self }
    }

    pub fn transposed(&self) -> Self {
        let down = |column| (0..self.rows).map(move |row| self.values[row * self.columns + column]);
        let values = (0..self.columns).flat_map(down).collect();
        Self { logical: self.logical, ..Self::new(self.columns, self.rows, values) }
    }

    /// Element by element. A side with one row or one column is repeated to fit.
    pub fn combine(&self, other: &Self, function: impl Fn(f64, f64) -> f64) -> Result<Self, String> {
        let fit = |left, right| match (left, right) {
            (1, size) | (size, 1) => Ok(size),
            _ if left == right => Ok(left),
            _ => Err("the two sides differ in size".to_owned()),
        };
        let (rows, columns) = (fit(self.rows, other.rows)?, fit(self.columns, other.columns)?);
        let at = |side: &Self, index: usize| {
            side.values[index / columns % side.rows * side.columns + index % columns % side.columns]
        };
        let values = (0..checked_size(rows, columns)?).map(|index| function(at(self, index), at(other, index)));
        Ok(Self::new(rows, columns, values.collect()))
    }

    /// `[self; below]`.
    pub fn stack(&mut self, below: Self) -> Result<(), String> {
        if self.values.is_empty() {
            *self = below;
        } else if !below.values.is_empty() {
            if below.columns != self.columns {
                return Err(format!("this row has {} numbers, and those above have {}", below.columns, self.columns));
            }
            checked_size(self.rows + below.rows, self.columns)?;
            self.rows += below.rows;
            self.values.extend(below.values);
            self.lines.extend(below.lines);
            self.logical &= below.logical;
        }
        Ok(())
    }

    pub fn as_index(&self) -> Result<Vec<usize>, String> {
        let values = self.transposed().values;
        if self.logical {
            return Ok((0..values.len()).filter(|&position| values[position] != 0.0).collect());
        }
        let position = |value: f64| {
            let valid = value >= 1.0 && value.fract() == 0.0 && value <= MAX_ELEMENTS as f64;
            valid.then(|| value as usize - 1).ok_or_else(|| format!("{value} is not a row or column number"))
        };
        values.into_iter().map(position).collect()
    }

    /// The rows and columns that `indices` pick. One index alone works on a vector only.
    fn resolve(&self, indices: &[Index]) -> Result<(Vec<usize>, Vec<usize>), String> {
        let or_all = |index: &Index, size: usize| index.clone().unwrap_or_else(|| (0..size).collect());
        let (rows, columns) = match indices {
            [rows, columns] => (or_all(rows, self.rows), or_all(columns, self.columns)),
            [rows] if self.columns == 1 => (or_all(rows, self.rows), vec![0]),
            [columns @ Some(_)] if self.rows == 1 => (vec![0], or_all(columns, self.columns)),
            _ => return Err("a table needs a row and a column index".to_owned()),
        };
        checked_size(rows.len(), columns.len())?;
        Ok((rows, columns))
    }

    pub fn pick(&self, indices: &[Index]) -> Result<Self, String> {
        let (rows, columns) = self.resolve(indices)?;
        self.pick_at(&rows, &columns)
    }

    fn pick_at(&self, rows: &[usize], columns: &[usize]) -> Result<Self, String> {
        if rows.iter().any(|&row| row >= self.rows) || columns.iter().any(|&column| column >= self.columns) {
            return Err(format!("an index lies outside the {} by {} table", self.rows, self.columns));
        }
        let values = rows.iter().flat_map(|&row| columns.iter().map(move |&column| self.row(row)[column])).collect();
        let lines = rows.iter().filter_map(|&row| self.lines.get(row).copied()).collect();
        Ok(Self { lines, logical: self.logical, ..Self::new(rows.len(), columns.len(), values) })
    }

    /// `self(indices) = []`.
    pub fn delete(&mut self, indices: &[Index]) -> Result<(), String> {
        let kept = |gone: &[usize], size: usize| {
            let mut keep = vec![true; size];
            for &position in gone {
                *keep.get_mut(position).ok_or("an index lies outside the table")? = false;
            }
            Ok::<Vec<usize>, String>((0..size).filter(|&position| keep[position]).collect())
        };
        *self = match indices {
            [Some(rows), None] => self.pick_at(&kept(rows, self.rows)?, &kept(&[], self.columns)?)?,
            [None, Some(columns)] => self.pick_at(&kept(&[], self.rows)?, &kept(columns, self.columns)?)?,
            _ => return Err("only whole rows or columns can be deleted".to_owned()),
        };
        Ok(())
    }

    /// `self(indices) = source`. The matrix grows with zeros if it must.
    pub fn assign(&mut self, indices: &[Index], source: &Self) -> Result<(), String> {
        let (rows, columns) = self.resolve(indices)?;
        let size = rows.len() * columns.len();
        let both_vectors = rows.len().min(columns.len()) <= 1 && source.rows.min(source.columns) <= 1;
        if source.values.len() != 1 && !(source.values.len() == size && (both_vectors || source.rows == rows.len())) {
            return Err("the two sides differ in size".to_owned());
        }
        let needed = |picked: &[usize], size: usize| picked.iter().map(|last| last + 1).fold(size, usize::max);
        let (height, width) = (needed(&rows, self.rows), needed(&columns, self.columns));
        if (height, width) != (self.rows, self.columns) {
            let mut values = vec![0.0; checked_size(height, width)?];
            (0..self.rows).for_each(|row| values[row * width..][..self.columns].copy_from_slice(self.row(row)));
            (self.rows, self.columns, self.values) = (height, width, values);
        }
        let places = rows.iter().flat_map(|row| columns.iter().map(move |column| row * width + column));
        places.zip(source.values.iter().cycle()).for_each(|(place, &value)| self.values[place] = value);
        self.logical &= source.logical;
        Ok(())
    }
}

//! A small dense matrix whose rows fill whole vector registers.

/// How many figures are worked on at once. Rows are padded with zeros to a multiple of it.
pub(super) const WIDE: usize = 8;
type Chunk = [f64; WIDE];

/// Does `work` in the widest registers that the processor has. It makes the same sums in the same order in any.
#[inline(always)]
pub(super) fn widely<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

#[inline(always)]
pub(super) fn padded(length: usize) -> usize {
    length.next_multiple_of(WIDE)
}

#[inline(always)]
pub(super) fn chunks(figures: &[f64]) -> &[Chunk] {
    figures.as_chunks().0
}

/// Over the whole chunks that both have.
#[inline(always)]
pub(super) fn padded_dot(left: &[f64], right: &[f64]) -> f64 {
    let mut sums = [0.0; WIDE];
    for (left, right) in chunks(left).iter().zip(chunks(right)) {
        sums = std::array::from_fn(|lane| sums[lane] + left[lane] * right[lane]);
    }
    // Seen through, the sum's shape would narrow the loop to two lanes.
    let sums: Chunk = std::hint::black_box(sums);
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]))
}

/// The same, where `left` need not be padded.
#[inline(always)]
pub(super) fn long_dot(left: &[f64], right: &[f64]) -> f64 {
    let rest = left.iter().zip(right).skip(left.len() / WIDE * WIDE);
    rest.fold(padded_dot(left, right), |sum, (left, right)| sum + left * right)
}

/// Adds each row, times its figure, to `target`. All are padded to one length.
#[inline(always)]
pub(super) fn add_rows<'a>(target: &mut [f64], rows: impl Iterator<Item = (f64, &'a [f64])> + Clone) {
    #[inline(always)]
    fn add_block<'a, const BLOCK: usize>(
        block: &mut [f64; BLOCK],
        from: usize,
        rows: impl Iterator<Item = (f64, &'a [f64])>,
    ) {
        let mut sums = *block;
        for (times, row) in rows {
            let row = &row[from..from + BLOCK];
            for lane in 0..BLOCK {
                sums[lane] += times * row[lane];
            }
        }
        *block = sums;
    }
    let ((blocks, rest), mut from) = (target.as_chunks_mut::<{ 4 * WIDE }>(), 0);
    for block in blocks {
        add_block(block, from, rows.clone());
        from += block.len();
    }
    for block in rest.as_chunks_mut::<WIDE>().0 {
        add_block(block, from, rows.clone());
        from += block.len();
    }
}

#[derive(Debug, Default)]
pub(super) struct Matrix {
    /// The rows begin at `start`, where a cache line does.
    cells: Vec<f64>,
    start: usize,
    rows: usize,
    width: usize,
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let cells = vec![0.0; (2 * rows + WIDE) * padded(columns) + WIDE];
        let start = cells.as_ptr().align_offset(size_of::<Chunk>()).min(WIDE);
        Self { cells, start, rows, width: padded(columns) }
    }

    #[inline(always)]
    fn all(&self) -> &[f64] {
        &self.cells[self.start..][..self.rows * self.width]
    }

    pub fn copy_from(&mut self, other: &Self) {
        if self.start + other.all().len() > self.cells.len() {
            *self = Self::zeros(other.rows, other.width);
        }
        self.cells[self.start..][..other.all().len()].copy_from_slice(other.all());
        (self.rows, self.width) = (other.rows, other.width);
    }

    /// With the padding.
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.cells[self.start + row * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.cells[self.start + row * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn rows(&self) -> impl Iterator<Item = &[f64]> + Clone {
        (0..self.rows).map(|row| self.row(row))
    }

    /// Makes room for this many columns.
    pub fn widen(&mut self, columns: usize) {
        if columns > self.width {
            self.move_to_new_room(columns);
        }
    }

    fn move_to_new_room(&mut self, columns: usize) {
        let mut moved = Self::zeros(self.rows, columns);
        (0..self.rows).for_each(|row| moved.row_mut(row)[..self.width].copy_from_slice(self.row(row)));
        *self = moved;
    }

    /// Adds a row of zeros.
    pub fn push_row(&mut self) {
        if self.start + (self.rows + 1) * self.width > self.cells.len() {
            self.move_to_new_room(self.width);
        }
        self.rows += 1;
        self.row_mut(self.rows - 1).fill(0.0);
    }

    /// The last row takes its place.
    pub fn swap_remove_row(&mut self, row: usize) {
        self.rows -= 1;
        let last = self.start + self.rows * self.width;
        self.cells.copy_within(last..last + self.width, self.start + row * self.width);
    }

    /// The column at `last` takes its place, and leaves zeros.
    pub fn swap_remove_column(&mut self, column: usize, last: usize) {
        for row in 0..self.rows {
            let row = self.row_mut(row);
            row[column] = row[last];
            row[last] = 0.0;
        }
    }
}

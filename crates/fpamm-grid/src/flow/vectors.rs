//! Small dense arithmetic in a fixed order, so that results repeat on every machine.

#[inline(always)]
pub(crate) fn add_scaled(target: &mut [f64], times: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += times * source);
}

/// Keeps four running sums, so that it vectorises.
#[inline(always)]
pub(crate) fn dot(left: &[f64], right: &[f64]) -> f64 {
    let ((left, left_rest), (right, right_rest)) = (left.as_chunks::<4>(), right[..left.len()].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (left, right) in left.iter().zip(right) {
        (0..4).for_each(|lane| sums[lane] += left[lane] * right[lane]);
    }
    let rest = left_rest.iter().zip(right_rest).fold(0.0, |sum, (left, right)| sum + left * right);
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

/// Keeps four running sums, as `dot` does.
#[inline(always)]
pub(crate) fn sum(figures: &[f64]) -> f64 {
    let ((fours, rest), mut sums) = (figures.as_chunks::<4>(), [0.0; 4]);
    fours.iter().for_each(|four| (0..4).for_each(|lane| sums[lane] += four[lane]));
    rest.iter().fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, figure| sum + figure)
}

/// Called in a loop over nodes, it keeps the compiler from working across the nodes with slow gathers, and not along
/// each one's lanes.
#[inline(always)]
pub(crate) fn keep_along_lanes<const LANES: usize>() {
    if LANES > 1 {
        std::hint::black_box(());
    }
}

/// The inverse of a square matrix stored row by row, or `None` if it is singular.
pub(crate) fn inverse(size: usize, matrix: &[f64]) -> Option<Vec<f64>> {
    let beside_identity = |(row, cells): (usize, &[f64])| {
        cells.iter().copied().chain((0..size).map(|column| f64::from(row == column))).collect::<Vec<f64>>()
    };
    let mut rows: Vec<Vec<f64>> = matrix.chunks(size.max(1)).enumerate().map(beside_identity).collect();
    for column in 0..size {
        let largest =
            (column..size).max_by(|&left, &right| rows[left][column].abs().total_cmp(&rows[right][column].abs()))?;
        rows.swap(column, largest);
        let mut pivot_row = std::mem::take(&mut rows[column]);
        let pivot = Some(pivot_row[column]).filter(|pivot| pivot.is_normal())?;
        pivot_row.iter_mut().for_each(|cell| *cell /= pivot);
        for row in rows.iter_mut().filter(|row| row.get(column).is_some_and(|&cell| cell != 0.0)) {
            let times = -row[column];
            add_scaled(&mut row[column..], times, &pivot_row[column..]);
        }
        rows[column] = pivot_row;
    }
    Some(rows.iter().flat_map(|row| &row[size..]).copied().collect())
}

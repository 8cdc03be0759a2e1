//! The MATLAB functions and MATPOWER constants that case files use.

use super::matrix::{Matrix, checked_size};

/// What each `idx_*` function returns, in its order.
const INDEX_FUNCTIONS: [(&str, &str); 4] = [
    (
        "idx_bus",
        "PQ=1 PV=2 REF=3 NONE=4 BUS_I=1 BUS_TYPE=2 PD=3 QD=4 GS=5 BS=6 BUS_AREA=7 VM=8 VA=9 BASE_KV=10 ZONE=11 \
         VMAX=12 VMIN=13 LAM_P=14 LAM_Q=15 MU_VMAX=16 MU_VMIN=17",
    ),
    (
        "idx_brch",
        "F_BUS=1 T_BUS=2 BR_R=3 BR_X=4 BR_B=5 RATE_A=6 RATE_B=7 RATE_C=8 TAP=9 SHIFT=10 BR_STATUS=11 PF=14 QF=15 \
         PT=16 QT=17 MU_SF=18 MU_ST=19 ANGMIN=12 ANGMAX=13 MU_ANGMIN=20 MU_ANGMAX=21",
    ),
    (
        "idx_gen",
        "GEN_BUS=1 PG=2 QG=3 QMAX=4 QMIN=5 VG=6 MBASE=7 GEN_STATUS=8 PMAX=9 PMIN=10 MU_PMAX=22 MU_PMIN=23 \
         MU_QMAX=24 MU_QMIN=25 PC1=11 PC2=12 QC1MIN=13 QC1MAX=14 QC2MIN=15 QC2MAX=16 RAMP_AGC=17 RAMP_10=18 \
         RAMP_30=19 RAMP_Q=20 APF=21",
    ),
    ("idx_cost", "PW_LINEAR=1 POLYNOMIAL=2 MODEL=1 STARTUP=2 SHUTDOWN=3 NCOST=4 COST=5"),
];

/// The names and values that the `idx_*` function `name` returns, or that `define_constants` sets.
pub(super) fn constants(name: &str) -> Vec<(&'static str, f64)> {
    let lists = INDEX_FUNCTIONS.iter().filter(|(function, _)| *function == name || name == "define_constants");
    let pairs = lists.flat_map(|(_, list)| list.split_whitespace()).filter_map(|pair| pair.split_once('='));
    pairs.filter_map(|(name, value)| Some((name, value.parse().ok()?))).collect()
}

fn flag(holds: bool) -> f64 {
    f64::from(u8::from(holds))
}

pub(super) fn logical(matrix: Matrix, test: impl Fn(f64) -> bool) -> Matrix {
    Matrix { logical: true, ..matrix.map(|value| flag(test(value))) }
}

fn elementwise(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name {
        "sqrt" => f64::sqrt,
        "abs" => f64::abs,
        "round" => f64::round,
        "floor" => f64::floor,
        "ceil" => f64::ceil,
        "exp" => libm::exp,
        "log" => libm::log,
        "sin" => libm::sin,
        "cos" => libm::cos,
        "tan" => libm::tan,
        "asin" => libm::asin,
        "acos" => libm::acos,
        "atan" => libm::atan,
        "deg2rad" => f64::to_radians,
        "rad2deg" => f64::to_degrees,
        _ => return None,
    })
}

pub(super) fn call(name: &str, arguments: &[Matrix]) -> Result<Matrix, String> {
    let is_vector = |matrix: &Matrix| matrix.rows.min(matrix.columns) == 1;
    let reduced =
        |matrix: &Matrix, step: fn(f64, f64) -> f64| matrix.values.iter().copied().reduce(step).unwrap_or(0.0);
    if let (Some(function), [matrix]) = (elementwise(name), arguments) {
        return Ok(matrix.clone().map(function));
    }
    Ok(match (name, arguments) {
        ("pi", []) => Matrix::scalar(std::f64::consts::PI),
        ("eps", []) => Matrix::scalar(f64::EPSILON),
        ("Inf" | "inf", []) => Matrix::scalar(f64::INFINITY),
        ("NaN" | "nan", []) => Matrix::scalar(f64::NAN),
        ("true" | "false", []) => logical(Matrix::scalar(0.0), |_| name == "true"),
        ("isinf", [matrix]) => logical(matrix.clone(), f64::is_infinite),
        ("isnan", [matrix]) => logical(matrix.clone(), f64::is_nan),
        ("isempty", [matrix]) => logical(Matrix::scalar(0.0), |_| matrix.values.is_empty()),
        ("numel", [matrix]) => Matrix::scalar(matrix.values.len() as f64),
        ("length", [matrix]) => Matrix::scalar(matrix.rows.max(matrix.columns).min(matrix.values.len()) as f64),
        ("size", [matrix, side]) if side.values == [1.0] => Matrix::scalar(matrix.rows as f64),
        ("size", [matrix, side]) if side.values == [2.0] => Matrix::scalar(matrix.columns as f64),
        ("sum", [matrix]) if is_vector(matrix) => Matrix::scalar(reduced(matrix, |sum, value| sum + value)),
        ("max", [matrix]) if is_vector(matrix) => Matrix::scalar(reduced(matrix, f64::max)),
        ("min", [matrix]) if is_vector(matrix) => Matrix::scalar(reduced(matrix, f64::min)),
        ("max", [left, right]) => left.combine(right, f64::max)?,
        ("min", [left, right]) => left.combine(right, f64::min)?,
        ("find", [matrix]) => {
            let found = logical(matrix.clone(), |value| value != 0.0).as_index()?;
            let column = Matrix::new(found.len(), 1, found.iter().map(|&position| (position + 1) as f64).collect());
            if matrix.rows == 1 { column.transposed() } else { column }
        }
        ("zeros" | "ones", [rows, columns]) => {
            let (rows, columns) = (rows.as_scalar()? as usize, columns.as_scalar()? as usize);
            Matrix::new(rows, columns, vec![flag(name == "ones"); checked_size(rows, columns)?])
        }
        _ => return Err(format!("`{name}` is not a variable, or a function that can be evaluated here")),
    })
}

pub(super) fn operate(symbol: &str, left: &Matrix, right: &Matrix) -> Result<Matrix, String> {
    let (left_scalar, right_scalar) = (left.values.len() == 1, right.values.len() == 1);
    let test = |holds: fn(f64, f64) -> bool| {
        Ok(Matrix { logical: true, ..left.combine(right, |left, right| flag(holds(left, right)))? })
    };
    match symbol {
        "+" => left.combine(right, |left, right| left + right),
        "-" => left.combine(right, |left, right| left - right),
        "*" | ".*" if symbol == ".*" || left_scalar || right_scalar => left.combine(right, |left, right| left * right),
        "/" | "./" if symbol == "./" || right_scalar => left.combine(right, |left, right| left / right),
        "^" | ".^" if symbol == ".^" || (left_scalar && right_scalar) => left.combine(right, libm::pow),
        "==" => test(|left, right| left == right),
        "~=" | "!=" => test(|left, right| left != right),
        "<" => test(|left, right| left < right),
        "<=" => test(|left, right| left <= right),
        ">" => test(|left, right| left > right),
        ">=" => test(|left, right| left >= right),
        "&" | "&&" => test(|left, right| left != 0.0 && right != 0.0),
        "|" | "||" => test(|left, right| left != 0.0 || right != 0.0),
        _ => Err(format!("`{symbol}` between two matrices cannot be evaluated here")),
    }
}

/// `first:step:last`.
pub(super) fn range(first: f64, step: f64, last: f64) -> Result<Matrix, String> {
    let count = if step == 0.0 { 0 } else { (((last - first) / step + 1e-10).floor() + 1.0) as usize };
    Ok(Matrix::new(1, count, (0..checked_size(1, count)?).map(|index| first + step * index as f64).collect()))
}

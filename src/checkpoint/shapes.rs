//! Checks what a file holds, so that even one with a forged checksum cannot cause a panic later.

use ndarray::{Array2, ArrayView2};

use crate::math::quadratic::Quadratic;
use crate::{CheckpointError, Result};

/// No stream is this long, and counts below it cannot overflow.
pub(super) const MAX_COUNT: u64 = 1 << 60;

pub(super) fn corrupt(problem: impl ToString) -> CheckpointError {
    CheckpointError::Corrupt { problem: problem.to_string() }
}

pub(super) fn flatten(matrix: ArrayView2<'_, f64>) -> Vec<f64> {
    matrix.iter().copied().collect()
}

pub(super) fn require(holds: bool, part: &str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(corrupt(format!("its {part} does not suit its parameters")).into())
    }
}

/// Finite values as a matrix of `width` columns and at least one row.
pub(super) fn matrix(
    values: Vec<f64>,
    rows: Option<usize>,
    width: usize,
    part: &str,
) -> Result<Array2<f64>> {
    let rows = rows.unwrap_or(values.len() / width);
    let is_finite = values.iter().all(|x| x.is_finite());
    require(rows > 0 && values.len() == rows * width && is_finite, part)?;
    Ok(Array2::from_shape_vec((rows, width), values).expect("the length was checked"))
}

/// A running expansion or an error estimate may have overflowed, so only the shape is checked.
pub(super) fn quadratic(
    (constant, slope, hessian): (f64, Vec<f64>, Vec<f64>),
    dimension: usize,
    part: &str,
) -> Result<Quadratic> {
    require(slope.len() == dimension && hessian.len() == dimension * dimension, part)?;
    let hessian =
        Array2::from_shape_vec((dimension, dimension), hessian).expect("the length was checked");
    Ok(Quadratic { constant, slope: slope.into(), hessian })
}

//! Matrix products and triangular solves on one thread, so that results never depend on how
//! many there are.

use std::slice::{ChunksExact, ChunksExactMut};

use faer::linalg::{matmul::matmul, triangular_solve};
use faer::{Accum, MatMut, MatRef, Par};
use ndarray::{Array1, Array2, ArrayRef2, ArrayView1, ArrayView2, Axis, CowArray, Ix2};

use super::simd::release_wide_registers;

/// Working on this many rows at a time spares large temporary arrays, and their page faults.
pub(crate) const ROWS_IN_CACHE: usize = 1024;

/// The rows of a matrix in standard layout, as slices.
pub(crate) fn rows(matrix: &ArrayRef2<f64>) -> ChunksExact<'_, f64> {
    matrix.as_slice().expect("standard layout").chunks_exact(matrix.ncols().max(1))
}

/// The rows of a matrix in standard layout, as mutable slices.
pub(crate) fn rows_mut(matrix: &mut ArrayRef2<f64>) -> ChunksExactMut<'_, f64> {
    let width = matrix.ncols().max(1);
    matrix.as_slice_mut().expect("standard layout").chunks_exact_mut(width)
}

/// Runs `body` on a faer view of `matrix`, copying only if it is not contiguous.
fn with_view(matrix: ArrayView2<'_, f64>, body: impl FnOnce(MatRef<'_, f64>)) {
    let (rows, columns) = matrix.dim();
    if let (false, Some(slice)) = (matrix.is_standard_layout(), matrix.t().to_slice()) {
        body(MatRef::from_column_major_slice(slice, rows, columns));
    } else {
        let standard: CowArray<'_, f64, Ix2> = matrix.as_standard_layout();
        let slice = standard.as_slice().expect("standard layout");
        body(MatRef::from_row_major_slice(slice, rows, columns));
    }
    release_wide_registers();
}

fn view_mut(matrix: &mut Array2<f64>) -> MatMut<'_, f64> {
    let (rows, columns) = matrix.dim();
    let slice = matrix.as_slice_mut().expect("standard layout");
    MatMut::from_row_major_slice_mut(slice, rows, columns)
}

/// The matrix product, in standard layout.
pub(crate) fn product(left: ArrayView2<'_, f64>, right: ArrayView2<'_, f64>) -> Array2<f64> {
    let mut result = Array2::zeros((left.nrows(), right.ncols()));
    with_view(left, |left| {
        with_view(right, |right| {
            matmul(view_mut(&mut result), Accum::Replace, left, right, 1.0, Par::Seq);
        })
    });
    result
}

/// The product of a matrix and a vector.
pub(crate) fn apply(matrix: ArrayView2<'_, f64>, vector: ArrayView1<'_, f64>) -> Array1<f64> {
    product(matrix, vector.insert_axis(Axis(1))).remove_axis(Axis(1))
}

/// Solves `lower * x = right`.
pub(crate) fn solve_lower(lower: ArrayView2<'_, f64>, right: ArrayView2<'_, f64>) -> Array2<f64> {
    let mut result = right.as_standard_layout().into_owned();
    with_view(lower, |lower| {
        triangular_solve::solve_lower_triangular_in_place(lower, view_mut(&mut result), Par::Seq);
    });
    result
}

/// Solves `upper * x = right`.
pub(crate) fn solve_upper(upper: ArrayView2<'_, f64>, right: ArrayView2<'_, f64>) -> Array2<f64> {
    let mut result = right.as_standard_layout().into_owned();
    with_view(upper, |upper| {
        triangular_solve::solve_upper_triangular_in_place(upper, view_mut(&mut result), Par::Seq);
    });
    result
}

/// The inverse of a lower triangular matrix.
pub(crate) fn invert_lower(lower: ArrayView2<'_, f64>) -> Array2<f64> {
    solve_lower(lower, Array2::eye(lower.nrows()).view())
}

/// A copy in standard layout. For every nth row of a matrix, `ndarray` would go value by value.
fn standard_copy(matrix: ArrayView2<'_, f64>) -> Array2<f64> {
    if matrix.is_standard_layout() || matrix.strides()[1] != 1 {
        return matrix.as_standard_layout().into_owned();
    }
    let mut values = Vec::with_capacity(matrix.len());
    for row in matrix.rows() {
        values.extend_from_slice(row.to_slice().expect("rows are contiguous"));
    }
    Array2::from_shape_vec(matrix.dim(), values).expect("one value for each")
}

/// `row` subtracted from each row of `matrix`, in standard layout.
pub(crate) fn subtract_row(matrix: ArrayView2<'_, f64>, row: ArrayView1<'_, f64>) -> Array2<f64> {
    let mut result = standard_copy(matrix);
    add_row(&mut result, (-&row).view());
    result
}

/// Adds `row` to each row of a matrix in standard layout. Broadcasting is slow on short rows.
pub(crate) fn add_row(matrix: &mut Array2<f64>, row: ArrayView1<'_, f64>) {
    let repeated = row.to_vec().repeat(matrix.nrows().min(32));
    let values = matrix.as_slice_mut().expect("standard layout");
    for chunk in values.chunks_mut(repeated.len().max(1)) {
        chunk.iter_mut().zip(&repeated).for_each(|(value, term)| *value += term);
    }
}

/// The squared length of each row of a matrix in standard layout.
pub(crate) fn squared_lengths(matrix: &ArrayRef2<f64>) -> Array1<f64> {
    rows(matrix).map(|row| row.iter().map(|x| x * x).sum()).collect()
}

/// The given rows of a matrix in standard layout.
pub(crate) fn gather(matrix: &ArrayRef2<f64>, indices: &[usize]) -> Array2<f64> {
    let (width, values) = (matrix.ncols(), matrix.as_slice().expect("standard layout"));
    let mut result = Array2::zeros((indices.len(), width));
    for (row, index) in rows_mut(&mut result).zip(indices) {
        row.copy_from_slice(&values[index * width..][..width]);
    }
    result
}

/// Up to `count` evenly spaced rows of a matrix in standard layout.
pub(crate) fn evenly_spaced(matrix: &ArrayRef2<f64>, count: usize) -> Array2<f64> {
    let count = count.min(matrix.nrows());
    gather(matrix, &Vec::from_iter((0..count).map(|n| n * matrix.nrows() / count)))
}

/// The mean of the rows, and their covariance with divisor `n - 1`. Needs two rows.
pub(crate) fn mean_and_covariance(rows: ArrayView2<'_, f64>) -> (Array1<f64>, Array2<f64>) {
    let count = rows.nrows() as f64;
    // Centring on one row first keeps a constant column exactly constant.
    let (origin, width) = (rows.row(0), rows.ncols());
    let pieces = || rows.axis_chunks_iter(Axis(0), ROWS_IN_CACHE);
    let mut offset = vec![0.0; width];
    for piece in pieces() {
        for row in self::rows(&subtract_row(piece, origin)) {
            offset.iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
        }
    }
    let mean = Array1::from(offset) / count + origin;
    let products = pieces().fold(Array2::zeros((width, width)), |sum, piece| {
        let centred = subtract_row(piece, mean.view());
        sum + product(centred.t(), centred.view())
    });
    (mean, products / (count - 1.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use approx::assert_abs_diff_eq;
    use ndarray::{array, s};

    #[test]
    fn products_accept_every_layout() {
        let matrix = Array2::from_shape_fn((4, 4), |(i, j)| (3 * i + j * j) as f64);
        for view in [matrix.view(), matrix.t(), matrix.slice(s![..;2, ..])] {
            assert_abs_diff_eq!(product(view, matrix.view()), view.dot(&matrix));
            assert_abs_diff_eq!(apply(view, matrix.column(1)), view.dot(&matrix.column(1)));
        }
    }

    #[test]
    fn inverse_undoes_a_triangular_matrix() {
        let lower = array![[2.0, 0.0], [3.0, 4.0]];
        assert_abs_diff_eq!(invert_lower(lower.view()).dot(&lower), Array2::eye(2));
    }

    #[test]
    fn covariance_survives_a_large_offset() {
        let rows = array![[1e9 + 1.0, 0.1], [1e9 + 2.0, 0.1], [1e9 + 3.0, 0.1]];
        let (mean, covariance) = mean_and_covariance(rows.view());
        assert_eq!(mean, array![1e9 + 2.0, 0.1]);
        assert_abs_diff_eq!(covariance, array![[1.0, 0.0], [0.0, 0.0]], epsilon = 1e-12);
    }
}

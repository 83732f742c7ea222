//! Factorisations of symmetric matrices, by LAPACK or by faer.

use ndarray::{Array1, Array2, ArrayView2};

/// The lower Cholesky factor, or `None` if the matrix is not positive definite.
pub(crate) fn cholesky(matrix: ArrayView2<'_, f64>) -> Option<Array2<f64>> {
    factorize(matrix, backend::cholesky)
}

/// Ascending eigenvalues and their eigenvectors in columns, or `None` for non-finite input.
pub(crate) fn symmetric_eigen(matrix: ArrayView2<'_, f64>) -> Option<(Array1<f64>, Array2<f64>)> {
    factorize(matrix, backend::symmetric_eigen)
}

fn factorize<T>(
    matrix: ArrayView2<'_, f64>,
    by: fn(ArrayView2<'_, f64>) -> Option<T>,
) -> Option<T> {
    let is_usable =
        matrix.is_square() && !matrix.is_empty() && matrix.iter().all(|x| x.is_finite());
    let result = is_usable.then(|| by(matrix))?;
    super::simd::release_wide_registers();
    result
}

#[cfg(feature = "lapack")]
mod backend {
    use ndarray::{Array1, Array2, ArrayView2, ShapeBuilder};
    use ndarray_linalg::{CholeskyInto, EighInto, UPLO};

    // A fresh copy has the strides that LAPACK expects, also when it is 1 x 1.
    fn column_major(matrix: ArrayView2<'_, f64>) -> Array2<f64> {
        Array2::from_shape_fn(matrix.dim().f(), |index| matrix[index])
    }

    pub(super) fn cholesky(matrix: ArrayView2<'_, f64>) -> Option<Array2<f64>> {
        let factor = column_major(matrix).cholesky_into(UPLO::Lower).ok()?;
        Some(factor.as_standard_layout().into_owned())
    }

    pub(super) fn symmetric_eigen(
        matrix: ArrayView2<'_, f64>,
    ) -> Option<(Array1<f64>, Array2<f64>)> {
        let (values, vectors) = column_major(matrix).eigh_into(UPLO::Lower).ok()?;
        Some((values, vectors.as_standard_layout().into_owned()))
    }
}

#[cfg(not(feature = "lapack"))]
mod backend {
    use faer::diag::Diag;
    use faer::dyn_stack::{MemBuffer, MemStack};
    use faer::linalg::{cholesky::llt::factor as llt, evd};
    use faer::{Mat, Par};
    use ndarray::{Array1, Array2, ArrayView2};

    // The low-level calls take `Par::Seq`. The high-level ones read a global setting, which
    // would let the thread count change the bits.

    fn copy(matrix: ArrayView2<'_, f64>) -> Mat<f64> {
        Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[[i, j]])
    }

    pub(super) fn cholesky(matrix: ArrayView2<'_, f64>) -> Option<Array2<f64>> {
        let size = matrix.nrows();
        let mut factor = copy(matrix);
        let scratch = llt::cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default());
        let mut scratch = MemBuffer::new(scratch);
        let (out, stack) = (factor.as_mut(), MemStack::new(&mut scratch));
        llt::cholesky_in_place(out, Default::default(), Par::Seq, stack, Default::default())
            .ok()?;
        let lower = |(i, j): (usize, usize)| if j <= i { factor[(i, j)] } else { 0.0 };
        Some(Array2::from_shape_fn((size, size), lower))
    }

    pub(super) fn symmetric_eigen(
        matrix: ArrayView2<'_, f64>,
    ) -> Option<(Array1<f64>, Array2<f64>)> {
        let size = matrix.nrows();
        let mut values = Diag::<f64>::zeros(size);
        let mut vectors = Mat::<f64>::zeros(size, size);
        let wanted = evd::ComputeEigenvectors::Yes;
        let scratch =
            evd::self_adjoint_evd_scratch::<f64>(size, wanted, Par::Seq, Default::default());
        let (matrix, mut scratch) = (copy(matrix), MemBuffer::new(scratch));
        let (s, u, stack) = (values.as_mut(), Some(vectors.as_mut()), MemStack::new(&mut scratch));
        evd::self_adjoint_evd(matrix.as_ref(), s, u, Par::Seq, stack, Default::default()).ok()?;
        Some((
            Array1::from_shape_fn(size, |i| values[i]),
            Array2::from_shape_fn((size, size), |(i, j)| vectors[(i, j)]),
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use approx::assert_abs_diff_eq;
    use ndarray::array;

    #[test]
    fn cholesky_matches_a_known_factor() {
        let factor = array![[2.0, 0.0, 0.0], [6.0, 1.0, 0.0], [-8.0, 5.0, 3.0]];
        let found = cholesky(factor.dot(&factor.t()).view()).unwrap();
        assert_abs_diff_eq!(found, factor, epsilon = 1e-12);
        assert_eq!(cholesky(array![[4.0]].view()).unwrap(), array![[2.0]]);
        assert!(cholesky(array![[1.0, 2.0], [2.0, 1.0]].view()).is_none());
        assert!(cholesky(array![[f64::NAN]].view()).is_none());
    }

    #[test]
    fn eigenvectors_are_columns_in_ascending_order() {
        let matrix = array![[2.0, 0.0, 0.0], [0.0, 3.0, 4.0], [0.0, 4.0, 9.0]];
        let (values, vectors) = symmetric_eigen(matrix.view()).unwrap();
        assert_abs_diff_eq!(values, array![1.0, 2.0, 11.0], epsilon = 1e-12);
        assert_abs_diff_eq!(matrix.dot(&vectors), &vectors * &values, epsilon = 1e-12);
    }
}

//! A batch reduced once to a triangular matrix, so that an evaluation's cost is free of its rows.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};

use crate::Gradients;
use crate::math::linalg::{product, rows, rows_mut, squared_lengths};
use crate::math::parallel;
use crate::math::scalar::HALF_LN_TAU;
use crate::math::simd::{add_scaled, dot};
use crate::models::RegressionBatch;
use crate::models::engine::PlainKernel;
use crate::models::terms::Terms;

/// Points in one thread's task.
const POINTS_PER_TASK: usize = 2048;

pub(in crate::models) struct LeastSquares;

/// A matrix and a vector whose residuals have the batch's sum of squares.
fn reduced<'a>(
    terms: &Terms,
    batch: &'a RegressionBatch,
) -> (ArrayView2<'a, f64>, ArrayView1<'a, f64>) {
    let triangle = batch.triangle.get_or_init(|| triangle(batch));
    let (first, last) = (usize::from(!terms.intercept), triangle.nrows() - 1);
    (triangle.slice(s![first..last, ..]).reversed_axes(), triangle.row(last))
}

/// Those residuals, one row for each point.
fn residuals(terms: &Terms, points: ArrayView2<'_, f64>, batch: &RegressionBatch) -> Array2<f64> {
    let (matrix, target) = reduced(terms, batch);
    product(points.slice(s![.., ..terms.len()]), matrix.t()) - target
}

/// The factor R, transposed, of the QR decomposition of [1, predictors, response - offset], by
/// modified Gram-Schmidt. Cross products would lose half the digits on unscaled predictors.
fn triangle(batch: &RegressionBatch) -> Array2<f64> {
    let mut response = batch.response.clone();
    add_scaled(&mut response, -1.0, batch.offset.as_deref().unwrap_or_default());
    let mut columns = vec![vec![1.0; batch.len()]];
    columns.extend(rows(&batch.columns).map(<[f64]>::to_vec));
    columns.push(response);
    let mut triangle = Array2::zeros((columns.len(), columns.len()));
    for i in 0..columns.len() {
        let (pivot, later) = columns[i..].split_first_mut().expect("i is in range");
        let norm = dot(pivot, pivot).sqrt();
        triangle[[i, i]] = norm;
        for (j, column) in later.iter_mut().enumerate().filter(|_| norm > 0.0) {
            let overlap = dot(pivot, column) / norm;
            triangle[[i + 1 + j, i]] = overlap;
            add_scaled(column, -overlap / norm, pivot);
        }
    }
    triangle
}

fn normal_log_likelihood(count: usize, squares: f64, sigma: f64) -> f64 {
    -(count as f64) * (sigma.ln() + HALF_LN_TAU) - 0.5 * squares / sigma / sigma
}

impl PlainKernel for LeastSquares {
    fn values(
        &self,
        terms: &Terms,
        points: ArrayView2<'_, f64>,
        batch: &RegressionBatch,
    ) -> Array1<f64> {
        let mut values = vec![0.0; points.nrows()];
        parallel::share(values.chunks_mut(POINTS_PER_TASK).enumerate(), |(task, out)| {
            let first = task * POINTS_PER_TASK;
            let points = points.slice(s![first..first + out.len(), ..]);
            let squares = squared_lengths(&residuals(terms, points, batch));
            for (index, (out, squares)) in out.iter_mut().zip(squares).enumerate() {
                *out = normal_log_likelihood(batch.len(), squares, points[[index, terms.len()]]);
            }
        });
        values.into()
    }

    fn gradients(
        &self,
        terms: &Terms,
        points: ArrayView2<'_, f64>,
        batch: &RegressionBatch,
    ) -> Gradients {
        let (mut values, mut gradients) =
            (Array1::zeros(points.nrows()), Array2::zeros(points.dim()));
        let (residuals, width) = (residuals(terms, points, batch), terms.len());
        let slopes = product(residuals.view(), reduced(terms, batch).0);
        for (index, (out, squares)) in
            rows_mut(&mut gradients).zip(squared_lengths(&residuals)).enumerate()
        {
            let sigma = points[[index, width]];
            values[index] = normal_log_likelihood(batch.len(), squares, sigma);
            out.iter_mut()
                .zip(slopes.row(index))
                .for_each(|(out, slope)| *out = -slope / sigma / sigma);
            out[width] = (squares / sigma / sigma - batch.len() as f64) / sigma;
        }
        (values, gradients)
    }
}

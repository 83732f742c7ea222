//! A [`LaneSum`] at many points, by matrix products. That is the fastest way to many
//! gradients, and to many values once the predictors no longer fit in the first-level cache.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use pulp::{Arch, Simd, WithSimd};

use super::lane_sums::{LaneSum, TILE, replace_by_slopes};
use crate::Gradients;
use crate::math::linalg::{product, rows_mut};
use crate::math::parallel;
use crate::math::simd::add_scaled_with;
use crate::models::RegressionBatch;
use crate::models::terms::Terms;

/// More points repay copying each tile of rows better, but a small design must still be shared.
const POINTS_PER_TASK: (usize, usize) = (16, 96);

/// The log-likelihood at each row of `points`, and the gradients, which stay zero unless
/// `with_gradients`. The shapes must agree.
pub(super) fn evaluate<F: LaneSum>(
    family: F,
    terms: &Terms,
    points: ArrayView2<'_, f64>,
    batch: &RegressionBatch,
    with_gradients: bool,
) -> Gradients {
    let (mut values, mut gradients) = (vec![0.0; points.nrows()], Array2::zeros(points.dim()));
    let task = (points.nrows() / 4).clamp(POINTS_PER_TASK.0, POINTS_PER_TASK.1);
    let tasks = values
        .chunks_mut(task)
        .zip(gradients.axis_chunks_iter_mut(Axis(0), task))
        .zip(points.axis_chunks_iter(Axis(0), task));
    parallel::share(tasks, |((values, mut gradients), points)| {
        for first in (0..batch.len()).step_by(TILE) {
            let rows = first..batch.len().min(first + TILE);
            let mut tile = Array2::ones((terms.len(), rows.len()));
            tile.slice_mut(s![usize::from(terms.intercept).., ..])
                .assign(&batch.columns.slice(s![.., rows.clone()]));
            let mut eta = product(points, tile.view());
            Arch::new().dispatch(Slopes {
                family,
                eta: &mut eta,
                response: &batch.response[rows.clone()],
                offset: batch.offset.as_ref().map_or(&[], |offset| &offset[rows]),
                values,
            });
            if with_gradients {
                gradients += &product(eta.view(), tile.t());
            }
        }
    });
    (Array1::from(values), gradients)
}

/// Adds each point's log-likelihood to `values`, and leaves its slopes in its row of `eta`.
struct Slopes<'a, F> {
    family: F,
    eta: &'a mut Array2<f64>,
    response: &'a [f64],
    offset: &'a [f64],
    values: &'a mut [f64],
}

impl<F: LaneSum> WithSimd for Slopes<'_, F> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for (eta, value) in rows_mut(self.eta).zip(self.values) {
            add_scaled_with(simd, eta, 1.0, self.offset);
            *value += replace_by_slopes(simd, self.family, eta, self.response);
        }
    }
}

//! Loops over the rows of a matrix of points. The model comes as a `dyn` closure, so these are
//! compiled here once, and not again in each user's crate.

use ndarray::{Array1, Array2, ArrayView2};

use super::Gradients;
use crate::math::linalg::{rows, rows_mut};
use crate::math::parallel;

type GradientAt<'a> = dyn Fn(&[f64], &mut [f64]) -> Option<f64> + Sync + 'a;

/// The value at each point, shared among threads.
pub(crate) fn value_by_point(
    points: ArrayView2<'_, f64>,
    at: &(dyn Fn(&[f64]) -> f64 + Sync),
) -> Array1<f64> {
    map_points(points, at).into()
}

/// The value and gradient at each point, shared among threads; `None` if any point has none.
pub(crate) fn gradient_by_point(
    points: ArrayView2<'_, f64>,
    at: impl Fn(&[f64], &mut [f64]) -> Option<f64> + Sync,
) -> Option<Gradients> {
    fn erased(points: ArrayView2<'_, f64>, at: &GradientAt<'_>) -> Option<Gradients> {
        let results = map_points(points, |theta| {
            let mut gradient = vec![0.0; theta.len()];
            at(theta, &mut gradient).map(|value| (value, gradient))
        });
        let (values, gradients): (Vec<_>, Vec<_>) = results.into_iter().collect::<Option<_>>()?;
        Some((values.into(), Array2::from_shape_vec(points.dim(), gradients.concat()).ok()?))
    }
    erased(points, &at)
}

fn map_points<T: Send>(points: ArrayView2<'_, f64>, at: impl Fn(&[f64]) -> T + Sync) -> Vec<T> {
    let (width, points) = (points.ncols(), points.as_standard_layout());
    let values = points.as_slice().expect("standard layout");
    parallel::map(points.nrows(), |row| at(&values[row * width..][..width]))
}

/// A row of `width` values for each point, on this thread. Those that `fill` leaves are NaN.
pub(crate) fn value_rows(
    points: ArrayView2<'_, f64>,
    width: usize,
    fill: &mut dyn FnMut(&[f64], &mut [f64]),
) -> Array2<f64> {
    let mut values = Array2::from_elem((points.nrows(), width), f64::NAN);
    for (theta, values) in rows(&points.as_standard_layout()).zip(rows_mut(&mut values)) {
        fill(theta, values);
    }
    values
}

/// The value and gradient at each point, on this thread. Each gradient arrives zeroed.
pub(crate) fn gradient_rows(
    points: ArrayView2<'_, f64>,
    at: &mut dyn FnMut(&[f64], &mut [f64]) -> f64,
) -> Gradients {
    let (mut gradients, points) = (Array2::zeros(points.dim()), points.as_standard_layout());
    let mut values = vec![f64::NAN; points.nrows()];
    for ((theta, gradient), value) in rows(&points).zip(rows_mut(&mut gradients)).zip(&mut values) {
        *value = at(theta, gradient);
    }
    (values.into(), gradients)
}

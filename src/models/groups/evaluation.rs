//! The methods of [`Likelihood`](crate::Likelihood) and [`UnitLikelihood`], for any model of groups.

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, s};

use crate::math::parallel;
use crate::{Gradients, UnitLikelihood, UnitSlice, Units, Warning};

/// A thread's task: enough that preparing the groups costs little, and few enough to share out.
const TASK_GROUPS: usize = 128;
const TASK_POINTS: usize = 64;

/// Some groups, read from their records and ready to be evaluated at any number of points.
pub(super) trait Prepared {
    /// Writes each group's log-likelihood.
    fn values(&mut self, theta: &[f64], values: &mut [f64]);

    /// Adds the derivatives of the weighted sum, and returns its value.
    fn add_derivatives(
        &mut self,
        theta: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        hessian: Option<ArrayViewMut2<'_, f64>>,
    ) -> f64;

    fn warnings(&mut self, theta: &[f64]) -> Vec<Warning>;
}

pub(super) fn units_of<L: UnitLikelihood + ?Sized>(model: &L, batch: &L::Batch) -> Units {
    let mut units = Units::new();
    model.split(batch, &mut units);
    units
}

type Task<'a> = dyn Fn(ArrayView2<'_, f64>, UnitSlice<'_>) -> Gradients + Sync + 'a;

/// The log-likelihood of a batch at each point.
pub(super) fn values<L: UnitLikelihood>(
    model: &L,
    points: ArrayView2<'_, f64>,
    batch: &L::Batch,
) -> Array1<f64> {
    let task: &Task<'_> = &|points, units| {
        (model.unit_values(points, units).sum_axis(Axis(1)), Array2::zeros((points.nrows(), 0)))
    };
    sum_tasks(points, 0, units_of(model, batch).as_slice(), task).0
}

/// The log-likelihood of a batch and its gradient, at each point.
pub(super) fn gradients<L: UnitLikelihood>(
    model: &L,
    points: ArrayView2<'_, f64>,
    batch: &L::Batch,
) -> Gradients {
    let task: &Task<'_> = &|points, units| {
        model.weighted_gradients(points, units, &[1.0; TASK_GROUPS][..units.len()])
    };
    sum_tasks(points, points.ncols(), units_of(model, batch).as_slice(), task)
}

/// Adds up the tasks in a fixed order, so that the number of threads changes no bit.
fn sum_tasks(
    points: ArrayView2<'_, f64>,
    width: usize,
    units: UnitSlice<'_>,
    task: &Task<'_>,
) -> Gradients {
    /// The results held at a time.
    const ROUND: usize = 256;
    let mut sums = (Array1::zeros(points.nrows()), Array2::zeros((points.nrows(), width)));
    let parts = points.nrows().div_ceil(TASK_POINTS);
    let part = |index: usize| {
        index % parts * TASK_POINTS..points.nrows().min((index % parts + 1) * TASK_POINTS)
    };
    let count = parts * units.len().div_ceil(TASK_GROUPS);
    for first in (0..count).step_by(ROUND) {
        let results = parallel::map(ROUND.min(count - first), |offset| {
            let start = (first + offset) / parts * TASK_GROUPS;
            let groups = units.part(start..units.len().min(start + TASK_GROUPS));
            task(points.slice(s![part(first + offset), ..]), groups)
        });
        for (index, (values, gradients)) in (first..).zip(results) {
            sums.0.slice_mut(s![part(index)]).scaled_add(1.0, &values);
            sums.1.slice_mut(s![part(index), ..]).scaled_add(1.0, &gradients);
        }
    }
    sums
}

/// The methods of `Likelihood` that evaluate a batch, by way of its units.
macro_rules! likelihood_methods {
    () => {
        fn log_likelihood(&self, theta: &[f64], batch: &Self::Batch) -> f64 {
            evaluation::values(self, evaluation::one_point(theta), batch)[0]
        }

        fn log_likelihood_many(
            &self,
            points: ndarray::ArrayView2<'_, f64>,
            batch: &Self::Batch,
        ) -> $crate::Result<ndarray::Array1<f64>> {
            Ok(evaluation::values(self, points, batch))
        }

        fn gradient(&self, theta: &[f64], batch: &Self::Batch, out: &mut [f64]) -> Option<f64> {
            let (values, slopes) = evaluation::gradients(self, evaluation::one_point(theta), batch);
            out.iter_mut().zip(slopes).for_each(|(out, slope)| *out = slope);
            Some(values[0])
        }

        fn gradient_many(
            &self,
            points: ndarray::ArrayView2<'_, f64>,
            batch: &Self::Batch,
        ) -> $crate::Result<Option<$crate::Gradients>> {
            Ok(Some(evaluation::gradients(self, points, batch)))
        }

        fn as_units(&self) -> Option<&dyn $crate::UnitLikelihood<Batch = Self::Batch>> {
            Some(self)
        }
    };
}

/// The methods of `UnitLikelihood` that evaluate units, for a model whose method `prepare` turns
/// them into a [`Prepared`].
macro_rules! unit_methods {
    () => {
        fn unit_gradient(&self, theta: &[f64], unit: &[f64], gradient: &mut [f64]) -> f64 {
            let mut units = $crate::Units::new();
            units.push(unit.iter().copied());
            self.prepare(units.as_slice()).add_derivatives(theta, &[1.0], gradient, None)
        }

        fn unit_values(
            &self,
            points: ndarray::ArrayView2<'_, f64>,
            units: $crate::UnitSlice<'_>,
        ) -> ndarray::Array2<f64> {
            let mut groups = self.prepare(units);
            $crate::likelihood::value_rows(points, units.len(), &mut |theta, values| {
                groups.values(theta, values)
            })
        }

        fn weighted_gradients(
            &self,
            points: ndarray::ArrayView2<'_, f64>,
            units: $crate::UnitSlice<'_>,
            weights: &[f64],
        ) -> $crate::Gradients {
            let mut groups = self.prepare(units);
            $crate::likelihood::gradient_rows(points, &mut |theta, gradient| {
                groups.add_derivatives(theta, weights, gradient, None)
            })
        }

        fn weighted_hessian(
            &self,
            theta: &[f64],
            units: $crate::UnitSlice<'_>,
            weights: &[f64],
            gradient: &mut [f64],
            hessian: ndarray::ArrayViewMut2<'_, f64>,
        ) -> Option<f64> {
            Some(self.prepare(units).add_derivatives(theta, weights, gradient, Some(hessian)))
        }

        fn has_costly_units(&self) -> bool {
            true
        }

        fn unit_warnings(
            &self,
            theta: &[f64],
            units: $crate::UnitSlice<'_>,
        ) -> Vec<$crate::Warning> {
            self.prepare(units).warnings(theta)
        }
    };
}
pub(super) use {likelihood_methods, unit_methods};

pub(super) fn one_point(theta: &[f64]) -> ArrayView2<'_, f64> {
    ndarray::aview1(theta).insert_axis(Axis(0))
}

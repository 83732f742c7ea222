//! The trait of a model whose batches split into independent units.

use ndarray::{Array2, ArrayView2, ArrayViewMut2};

use super::groups::Grouped;
use super::{Gradients, Likelihood, UnitSlice, Units, gradient_rows, value_rows};
use crate::Warning;
use crate::math::simd::add_scaled;

/// A model whose log-likelihood is a sum over *units*: rows, or whole groups with their effects
/// integrated out. A sampler can keep rows only for such a model.
///
/// The model forms in [`models`](crate::models) implement it for you. By hand, it takes two
/// methods, and [`Likelihood::as_units`]. The other methods make it faster.
///
/// The sampler calls these methods from several threads, each with its own few hundred units, so
/// they should start no threads. `theta` and each row of `points` are on the declared scale.
/// Records are stored in checkpoints, so their layout must not change; give NaN for a record that
/// [`split`](Self::split) could not have made.
///
/// ```
/// use spprb::{Likelihood, Parameters, UnitLikelihood, Units};
///
/// struct Waits;
///
/// impl Likelihood for Waits {
///     type Batch = [f64];
///
///     fn parameters(&self) -> Parameters {
///         Parameters::new().positive("rate")
///     }
///
///     fn log_likelihood(&self, theta: &[f64], batch: &[f64]) -> f64 {
///         batch.iter().map(|wait| theta[0].ln() - theta[0] * wait).sum()
///     }
///
///     fn as_units(&self) -> Option<&dyn UnitLikelihood<Batch = [f64]>> {
///         Some(self)
///     }
/// }
///
/// impl UnitLikelihood for Waits {
///     fn split(&self, batch: &[f64], units: &mut Units) {
///         batch.iter().for_each(|&wait| units.push([wait]));
///     }
///
///     fn unit_gradient(&self, theta: &[f64], unit: &[f64], gradient: &mut [f64]) -> f64 {
///         let &[wait] = unit else { return f64::NAN };
///         gradient[0] = 1.0 / theta[0] - wait;
///         theta[0].ln() - theta[0] * wait
///     }
/// }
/// ```
pub trait UnitLikelihood: Likelihood {
    /// Appends a record for each unit of a batch that has passed [`Likelihood::check`]. The units'
    /// log-likelihoods must add up to the batch's.
    fn split(&self, batch: &Self::Batch, units: &mut Units);

    /// Writes one unit's gradient at `theta` into `gradient`, which arrives zeroed, and returns its
    /// log-likelihood.
    fn unit_gradient(&self, theta: &[f64], unit: &[f64], gradient: &mut [f64]) -> f64;

    /// Each unit's log-likelihood, with a row for each point and a column for each unit.
    fn unit_values(&self, points: ArrayView2<'_, f64>, units: UnitSlice<'_>) -> Array2<f64> {
        let mut unused = vec![0.0; points.ncols()];
        value_rows(points, units.len(), &mut |theta, values| {
            for (unit, value) in units.iter().zip(values) {
                unused.fill(0.0);
                *value = self.unit_gradient(theta, unit, &mut unused);
            }
        })
    }

    /// The sum of the units' log-likelihoods times their `weights`, and its gradient, at each
    /// point. A weight may be negative, but is never 0.
    fn weighted_gradients(
        &self,
        points: ArrayView2<'_, f64>,
        units: UnitSlice<'_>,
        weights: &[f64],
    ) -> Gradients {
        let mut gradient = vec![0.0; points.ncols()];
        gradient_rows(points, &mut |theta, sum| {
            let mut value = 0.0;
            for (unit, &weight) in units.iter().zip(weights) {
                gradient.fill(0.0);
                value += weight * self.unit_gradient(theta, unit, &mut gradient);
                add_scaled(sum, weight, &gradient);
            }
            value
        })
    }

    /// The same weighted sum at one point. Adds its gradient to `gradient` and its matrix of second
    /// derivatives to `hessian`, which is in standard layout. Only the lower triangle is read.
    /// With `None`, as provided, differences of the gradient stand in, at two gradients a parameter.
    fn weighted_hessian(
        &self,
        theta: &[f64],
        units: UnitSlice<'_>,
        weights: &[f64],
        gradient: &mut [f64],
        hessian: ArrayViewMut2<'_, f64>,
    ) -> Option<f64> {
        let _ = (theta, units, weights, gradient, hessian);
        None
    }

    /// For a model with sufficient statistics: a bounded number of records whose log-likelihoods
    /// add up to those of `units` at every point. They are kept in place of the units, and come
    /// back among the next call's. `None`, as provided, means that there are no such statistics.
    fn condense(&self, units: UnitSlice<'_>) -> Option<Units> {
        let _ = units;
        None
    }

    /// Whether the likelihood is known to have a single mode. If not, as provided, the sampler
    /// looks for others.
    fn has_one_mode(&self) -> bool {
        false
    }

    /// Whether a unit takes far longer to evaluate than a row of a regression, as a group with an
    /// integral does. Draws then come from a polynomial that is checked against the true density,
    /// where one fits. As provided, units count as cheap.
    fn has_costly_units(&self) -> bool {
        false
    }

    /// Any reason to doubt these units' log-likelihoods at `theta`, such as an integral that did
    /// not converge.
    fn unit_warnings(&self, theta: &[f64], units: UnitSlice<'_>) -> Vec<Warning> {
        let _ = (theta, units);
        Vec::new()
    }

    #[doc(hidden)]
    fn as_grouped(&self) -> Option<Grouped<'_>> {
        None
    }

    #[doc(hidden)]
    fn has_group_labels(&self, _batch: &Self::Batch) -> bool {
        false
    }
}

//! The trait that a user implements.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::UnitSum;
use crate::real::Real;
use crate::{Parameters, Result};

/// A model given by the log-density of one *unit*: a row, or any other piece of data that is
/// independent of the rest given the parameters.
///
/// [`into_likelihood`](Self::into_likelihood) makes it a [`Likelihood`](crate::Likelihood) whose
/// batches are slices of units, with exact gradients and curvature, threads and kept rows.
///
/// ```
/// use spprb::models::UnitModel;
/// use spprb::real::{Real, log_density};
/// use spprb::{Likelihood, Parameters};
///
/// struct Gauge;
///
/// impl UnitModel for Gauge {
///     type Unit = f64;
///
///     fn parameters(&self) -> Parameters {
///         Parameters::new().real("mu").positive("sigma")
///     }
///
///     fn log_density<R: Real>(&self, theta: &[R], &reading: &f64) -> R {
///         log_density::normal(reading, theta[0], theta[1])
///     }
/// }
///
/// let mut gradient = [0.0; 2];
/// Gauge.into_likelihood().gradient(&[0.0, 1.0], &[1.0, 3.0], &mut gradient);
/// assert_eq!(gradient, [4.0, 8.0]);
/// ```
pub trait UnitModel: Sync {
    /// One unit's data. Numbers, `bool`, `String`, `Option`, tuples, arrays of up to 32 and `Vec`
    /// serve as they are, and a type of your own needs `#[derive(Serialize, Deserialize)]`.
    ///
    /// Checkpoints hold kept units field by field, without names. Change the fields or their
    /// order, and older checkpoints no longer mean the same.
    type Unit: Serialize + DeserializeOwned + Sync;

    /// Whether a unit may hold NaN or an infinity, such as the open end of a censored interval. If
    /// not, as provided, such a unit gets an error that names its row and field.
    const ALLOWS_NON_FINITE: bool = false;

    /// The parameters' names and supports. `theta` lists their values in this order.
    fn parameters(&self) -> Parameters;

    /// The log-density of `unit`. `theta` holds the parameters, inside their supports, followed by
    /// any [`derived`](Self::derived) values.
    ///
    /// Minus infinity means that the unit is impossible there. NaN and plus infinity end the stage
    /// with an error. Terms free of `theta` matter only to the evidence.
    fn log_density<R: Real>(&self, theta: &[R], unit: &Self::Unit) -> R;

    /// Functions of the parameters that all units share, such as a normalising constant or a
    /// matrix's factor. They are worked out once for many units. There are none, as provided.
    fn derived<R: Real>(&self, theta: &[R]) -> Vec<R> {
        let _ = theta;
        Vec::new()
    }

    /// Checks a unit before it is evaluated. `row` is its place in its batch, counted from 1.
    ///
    /// # Errors
    /// Whatever makes the unit unusable; see [`Error::invalid_row`](crate::Error::invalid_row).
    fn check(&self, row: usize, unit: &Self::Unit) -> Result<()> {
        let _ = (row, unit);
        Ok(())
    }

    /// Whether a unit takes far longer to evaluate than a row of a regression, as a long series or
    /// an integral does. With kept rows, draws then come from a polynomial that is checked against
    /// the true density, where one fits. As provided, units count as cheap.
    fn has_costly_units(&self) -> bool {
        false
    }

    /// The likelihood to give to a sampler.
    fn into_likelihood(self) -> UnitSum<Self>
    where
        Self: Sized,
    {
        UnitSum::new(self)
    }
}

//! What a fit from a table needs of its model.

use std::fmt::Debug;

use ndarray::{Array2, ArrayView2};

use super::{DefaultPrior, RegressionBatch};
use crate::{Likelihood, Result};

/// A model of a [`RegressionBatch`] that splits into units, predicts, and has default priors.
pub(crate) trait RegressionModel:
    Likelihood<Batch = RegressionBatch> + Send + Debug
{
    /// The terms as a record lists them, with `intercept` first if there is one.
    fn term_names(&self) -> Vec<String>;

    /// The number of linear predictors. The coefficient of term `j` in predictor `k` is parameter
    /// `k * terms + j`, and all other parameters follow the coefficients.
    fn linear_predictors(&self) -> usize;

    /// Appends `record` to `out` with each row's terms replaced. `map` takes the old terms and
    /// appends the new ones, and must be linear.
    fn map_terms(&self, record: &[f64], map: &dyn Fn(&[f64], &mut Vec<f64>), out: &mut Vec<f64>);

    /// Weak priors on the parameters after the coefficients, in order. Cut points get the sd that
    /// an intercept would, and the sds of groups are half-normal, with a scale each in `group_sds`.
    fn default_priors(&self, intercept_sd: f64, group_sds: &[f64]) -> Result<Vec<DefaultPrior>>;

    /// A row of predictions for each row of `batch`, whose responses are not read. Each row of
    /// `draws` lists the parameters in order.
    fn predict_batch(
        &self,
        draws: ArrayView2<'_, f64>,
        batch: &RegressionBatch,
        level: f64,
    ) -> Result<Array2<f64>>;
}

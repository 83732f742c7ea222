//! The regression form: a model written as one row's log-density given its linear predictors.

mod duals;
mod expansion;
mod regression;

pub(super) use duals::DualKernel;
pub use regression::RowRegression;

use super::ExtraColumn;
use crate::Parameters;
use crate::real::Real;

/// One row's log-density, given `ETAS` linear predictors and `FURTHER` other parameters.
/// A [`RowRegression`] makes a likelihood of it, with exact derivatives. Implement
/// [`FamilyModel`](super::FamilyModel) too, and it takes formulas and groups, and predicts.
///
/// ```
/// use spprb::models::{Row, RowModel, RowRegression};
/// use spprb::{Likelihood, Parameters, real::Real};
///
/// /// Regression with logistic errors.
/// struct LogisticErrors;
///
/// impl RowModel<1, 1> for LogisticErrors {
///     fn further(&self, parameters: Parameters) -> Parameters {
///         parameters.positive("scale")
///     }
///
///     #[inline(always)]
///     fn log_density<R: Real>(&self, row: Row, [eta]: [R; 1], [scale]: [R; 1]) -> R {
///         let z = (row.response() - eta) / scale;
///         z - 2.0 * z.softplus() - scale.ln()
///     }
/// }
///
/// let model = RowRegression::new(LogisticErrors, ["age"]);
/// assert_eq!(model.parameters().names(), ["intercept", "age", "scale"]);
/// ```
pub trait RowModel<const ETAS: usize = 1, const FURTHER: usize = 0>: Send + Sync + 'static {
    /// The row's log-density, less any [`shared`](Self::shared) part. The first linear predictor
    /// includes the row's offset. The compiler works on several rows at once if this has no loops
    /// or library calls; `#[inline(always)]` makes sure that it can.
    fn log_density<R: Real>(&self, row: Row, eta: [R; ETAS], further: [R; FURTHER]) -> R;

    /// Adds the `FURTHER` parameters to the coefficients.
    fn further(&self, coefficients: Parameters) -> Parameters {
        coefficients
    }

    /// The names of several linear predictors, whose coefficients are called `NAME:TERM`.
    fn labels(&self) -> [String; ETAS] {
        std::array::from_fn(|index| format!("eta{}", index + 1))
    }

    /// Refuses a row that the model cannot take. Its response is finite.
    ///
    /// # Errors
    /// What the response must be, such as `"positive"`.
    fn check(&self, row: Row) -> Result<(), String> {
        let _ = row;
        Ok(())
    }

    /// The column of the batch that the model reads, if any. Any other is an error.
    fn extra_column(&self) -> Option<ExtraColumn> {
        None
    }

    /// The name of one more column of numbers that the model reads, such as a known standard error
    /// or a limit of detection. It comes from [`with_column`](super::RegressionBatch::with_column),
    /// or from the table's column of this name, and arrives as [`Row::named_column`]. A model
    /// cannot also read trials or events.
    fn named_column(&self) -> Option<&str> {
        None
    }

    /// Refuses a value of the [named column](Self::named_column), which is finite.
    ///
    /// # Errors
    /// What the value must be, such as `"positive"`.
    fn check_named_column(&self, value: f64) -> Result<(), String> {
        let _ = value;
        Ok(())
    }

    /// A part of the log-density that is the same for every row, such as a normalising constant
    /// that calls `log_gamma`. It is added to each row's, but worked out once for hundreds.
    fn shared<R: Real>(&self, further: [R; FURTHER]) -> R {
        let _ = further;
        R::from(0.0)
    }

    /// A costly function of the row alone, such as a log-factorial. It comes back as
    /// [`Row::precomputed`], and is stored with a kept row.
    fn precompute(&self, row: Row) -> f64 {
        let _ = row;
        0.0
    }

    /// Whether the likelihood is known to have a single mode, so that no others are sought.
    fn has_one_mode(&self) -> bool {
        false
    }
}

/// What a [`RowModel`] sees of a row.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Row {
    response: f64,
    pub(super) given: f64,
    derived: f64,
}

impl Row {
    /// A row to predict, whose response is not known.
    pub(super) fn to_predict(given: f64) -> Self {
        Self { response: f64::NAN, given, derived: 0.0 }
    }

    /// The response.
    #[inline(always)]
    pub fn response(&self) -> f64 {
        self.response
    }

    /// The number of trials, for a model that reads [`ExtraColumn::Trials`]; 1 if there are none.
    #[inline(always)]
    pub fn trials(&self) -> f64 {
        self.given
    }

    /// Whether the time is censored, for a model that reads [`ExtraColumn::Events`].
    #[inline(always)]
    pub fn is_censored(&self) -> bool {
        self.given == 0.0
    }

    /// The value in the column that [`RowModel::named_column`] names.
    #[inline(always)]
    pub fn named_column(&self) -> f64 {
        self.given
    }

    /// What [`RowModel::precompute`] gave for this row. It is 0 there, and in [`RowModel::check`].
    #[inline(always)]
    pub fn precomputed(&self) -> f64 {
        self.derived
    }
}

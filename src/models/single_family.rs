//! The commonest regressions as types of their own, each a [`FamilyRegression`] inside.

use super::engine::{Engine, likelihood_of_engine};
use super::terms::Terms;
use super::{Family, FamilyRegression, Interval, Link, Prediction};
use crate::{Draws, Result};

macro_rules! regression_of_family {
    ($(#[$doc:meta])* $name:ident, $family:expr) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq)]
        pub struct $name(FamilyRegression);

        impl $name {
            /// A model with an intercept and the named predictors.
            pub fn new(predictors: impl IntoIterator<Item = impl Into<String>>) -> Self {
                Self(FamilyRegression::assemble($family, Terms::new(predictors)))
            }

            /// Leaves the intercept out.
            #[must_use]
            pub fn without_intercept(self) -> Self {
                Self(self.0.without_intercept())
            }

            /// Predicts a new row, with central intervals of probability `level`.
            ///
            /// # Errors
            /// If `draws` lacks a parameter, the row has the wrong width or a value that is not
            /// finite, or `level` is not between 0 and 1.
            pub fn predict(
                &self,
                draws: &Draws,
                predictors: &[f64],
                offset: f64,
                level: f64,
            ) -> Result<Prediction> {
                Ok(Prediction::from_row(&self.0.predict_row(draws, predictors, offset, level)?))
            }

            fn engine(&self) -> Engine<'_> {
                self.0.engine()
            }
        }

        likelihood_of_engine!($name);
    };
}

regression_of_family! {
    /// Linear regression: `y ~ Normal(intercept + x . slopes + offset, sigma)`.
    ///
    /// The parameters are `intercept`, one for each predictor, then `sigma`. A batch is reduced once
    /// to a triangular matrix, after which an evaluation costs the same for any number of rows.
    ///
    /// ```
    /// use spprb::{Likelihood, models::LinearRegression};
    ///
    /// let model = LinearRegression::new(["height"]);
    /// assert_eq!(model.parameters().names(), ["intercept", "height", "sigma"]);
    /// ```
    LinearRegression, Family::Linear
}

regression_of_family! {
    /// Logistic regression: `y ~ Bernoulli(1 / (1 + exp(-eta)))`, with
    /// `eta = intercept + x . slopes + offset`.
    ///
    /// The parameters are `intercept`, then one for each predictor.
    ///
    /// ```
    /// use spprb::models::{LogisticRegression, RegressionBatch};
    /// use spprb::{Likelihood, ndarray::array};
    ///
    /// let model = LogisticRegression::new(["dose"]);
    /// let batch = RegressionBatch::new(array![[2.0]], array![1.0])?;
    /// assert_eq!(model.log_likelihood(&[-1.0, 0.5], &batch), 0.5f64.ln());
    /// # Ok::<(), spprb::Error>(())
    /// ```
    LogisticRegression, Family::Bernoulli(Link::Logit)
}

regression_of_family! {
    /// Poisson regression: `y ~ Poisson(exp(intercept + x . slopes + offset))`.
    ///
    /// The parameters are `intercept`, then one for each predictor.
    ///
    /// ```
    /// use spprb::models::{PoissonRegression, RegressionBatch};
    /// use spprb::{Likelihood, ndarray::array};
    ///
    /// // No event in three years, at a rate of one a year.
    /// let batch = RegressionBatch::new(array![[0.0]], array![0.0])?.with_offset(array![3f64.ln()])?;
    /// let value = PoissonRegression::new(["age"]).log_likelihood(&[0.0, 0.1], &batch);
    /// assert!((value + 3.0).abs() < 1e-12);
    /// # Ok::<(), spprb::Error>(())
    /// ```
    PoissonRegression, Family::Poisson
}

/// Softmax regression: class `k` has probability proportional to `exp(eta_k)`. The last class is
/// the baseline, with `eta = 0`.
///
/// The response is the index of a class, from 0. The parameters are `CLASS:intercept` and
/// `CLASS:PREDICTOR`, class by class.
///
/// ```
/// use spprb::{Likelihood, models::SoftmaxRegression};
///
/// let model = SoftmaxRegression::new(["pine", "fir", "aspen"], ["slope"])?;
/// let names = ["pine:intercept", "pine:slope", "fir:intercept", "fir:slope"];
/// assert_eq!(model.parameters().names(), names);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct SoftmaxRegression(FamilyRegression);

impl SoftmaxRegression {
    /// A model with an intercept and the named predictors for each class but the last.
    ///
    /// # Errors
    /// If there are fewer than two classes.
    pub fn new(
        classes: impl IntoIterator<Item = impl Into<String>>,
        predictors: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self> {
        let family = Family::Categorical(classes.into_iter().map(Into::into).collect());
        FamilyRegression::new(family, predictors).map(Self)
    }

    /// Each class's probability for a new row, with central intervals of probability `level`.
    ///
    /// # Errors
    /// If `draws` lacks a parameter, the row has the wrong width or a value that is not finite,
    /// or `level` is not between 0 and 1.
    pub fn predict(&self, draws: &Draws, predictors: &[f64], level: f64) -> Result<Vec<Interval>> {
        Ok(Interval::from_row(&self.0.predict_row(draws, predictors, 0.0, level)?))
    }

    fn engine(&self) -> Engine<'_> {
        self.0.engine()
    }
}

likelihood_of_engine!(SoftmaxRegression);

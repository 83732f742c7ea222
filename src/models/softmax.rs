//! Softmax (multinomial logistic) regression.

use ndarray::{Array2, Axis};

use super::batch::check_column;
use super::terms::Terms;
use super::{Interval, RegressionBatch};
use crate::math::linalg::rows;
use crate::{Draws, Error, Likelihood, Parameters, Result};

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
pub struct SoftmaxRegression {
    classes: Vec<String>,
    terms: Terms,
}

impl SoftmaxRegression {
    /// A model with an intercept and the named predictors for each class but the last.
    ///
    /// # Errors
    /// If there are fewer than two classes.
    pub fn new(
        classes: impl IntoIterator<Item = impl Into<String>>,
        predictors: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self> {
        let classes: Vec<String> = classes.into_iter().map(Into::into).collect();
        if classes.len() < 2 {
            return Err(Error::invalid_argument(
                "the number of classes",
                classes.len(),
                "at least 2",
            ));
        }
        Ok(Self { classes, terms: Terms::new(predictors) })
    }

    /// Each class's probability for a new row, with central intervals of probability `level`.
    ///
    /// # Errors
    /// If `draws` lacks a parameter, the row has the wrong width or a value that is not finite,
    /// or `level` is not between 0 and 1.
    pub fn predict(&self, draws: &Draws, predictors: &[f64], level: f64) -> Result<Vec<Interval>> {
        let draws = draws.select(self.parameters().names())?;
        let mut etas = Array2::zeros((draws.len(), self.classes.len()));
        for (class, own) in draws.values().axis_chunks_iter(Axis(1), self.terms.len()).enumerate() {
            etas.column_mut(class).assign(&self.terms.predict(own, predictors)?);
        }
        class_intervals(etas, level)
    }

    fn evaluate(&self, theta: &[f64], batch: &RegressionBatch, mut out: Option<&mut [f64]>) -> f64 {
        let width = self.terms.len();
        if theta.len() != width * (self.classes.len() - 1) {
            return f64::NAN;
        }
        let mut classes: Vec<_> =
            theta.chunks(width).map(|own| self.terms.each_row(own, batch)).collect();
        let mut shares = vec![0.0; self.classes.len()];
        let mut total = 0.0;
        for (row, &response) in batch.response.iter().enumerate() {
            shares.fill(0.0);
            for (eta, class) in shares.iter_mut().zip(&mut classes) {
                *eta = class.next().map_or(f64::NAN, |(eta, _)| eta);
            }
            total += shares.get(response as usize).copied().unwrap_or(f64::NAN);
            total -= softmax(&mut shares);
            let blocks = out.iter_mut().flat_map(|out| out.chunks_mut(width));
            for (class, (block, share)) in blocks.zip(&shares).enumerate() {
                let residual = f64::from(class == response as usize) - share;
                let terms = std::iter::once(1.0).chain(rows(&batch.columns).map(|x| x[row]));
                block.iter_mut().zip(terms).for_each(|(sum, x)| *sum += residual * x);
            }
        }
        total
    }
}

/// Turns log weights into probabilities, and returns the log of the weights' sum.
pub(super) fn softmax(values: &mut [f64]) -> f64 {
    let top = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if top == f64::NEG_INFINITY && !values.iter().any(|value| value.is_nan()) {
        values.fill(0.0);
        return top;
    }
    values.iter_mut().for_each(|value| *value = (*value - top).exp());
    let sum: f64 = values.iter().sum();
    values.iter_mut().for_each(|value| *value /= sum);
    top + sum.ln()
}

/// Intervals of class probabilities, from log weights with one row per draw.
pub(super) fn class_intervals(mut log_weights: Array2<f64>, level: f64) -> Result<Vec<Interval>> {
    for row in crate::math::linalg::rows_mut(&mut log_weights) {
        softmax(row);
    }
    let classes = log_weights.columns().into_iter();
    classes.map(|class| Interval::of(class.iter().copied(), level)).collect()
}

impl Likelihood for SoftmaxRegression {
    type Batch = RegressionBatch;

    fn parameters(&self) -> Parameters {
        let classes = self.classes[..self.classes.len() - 1].iter();
        let names =
            classes.flat_map(|class| self.terms.names().map(move |term| format!("{class}:{term}")));
        Parameters::new().reals(names)
    }

    fn log_likelihood(&self, theta: &[f64], batch: &RegressionBatch) -> f64 {
        self.evaluate(theta, batch, None)
    }

    fn check(&self, batch: &RegressionBatch) -> Result<()> {
        self.terms.check(batch)?;
        let offsets = batch.offset.as_deref().unwrap_or_default();
        check_column("the offset", offsets, "0 in a softmax regression", |offset| offset == 0.0)?;
        let last = self.classes.len() - 1;
        let is_class = |y: f64| (0.0..=last as f64).contains(&y) && y.fract() == 0.0;
        check_column(
            "the response",
            &batch.response,
            &format!("a class from 0 to {last}"),
            is_class,
        )
    }

    fn rows(&self, batch: &RegressionBatch) -> Option<usize> {
        Some(batch.len())
    }

    fn gradient(&self, theta: &[f64], batch: &RegressionBatch, out: &mut [f64]) -> Option<f64> {
        Some(self.evaluate(theta, batch, Some(out)))
    }
}

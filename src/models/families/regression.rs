//! A regression of any family.

use ndarray::{Array2, ArrayView2};

use super::{DefaultPrior, Family, FamilyDefinition};
use crate::math::linalg::rows;
use crate::models::engine::{Engine, likelihood_of_engine};
use crate::models::predictive::table;
use crate::models::record::HEADER;
use crate::models::terms::Terms;
use crate::models::{Interval, Prediction, RegressionBatch, RegressionModel};
use crate::prior::Independent;
use crate::{Draws, Error, Likelihood, Result};

/// A regression of a [`Family`]. It takes offsets and frequency weights, and can keep rows.
///
/// The parameters are `intercept`, one for each predictor, then the family's further ones.
///
/// ```
/// use spprb::models::{Family, FamilyRegression, RegressionBatch};
/// use spprb::{Likelihood, ndarray::array};
///
/// let model = FamilyRegression::new(Family::Weibull, ["age"])?;
/// assert_eq!(model.parameters().names(), ["intercept", "age", "shape"]);
///
/// // Still alive at time 3, with a scale of 1 and a shape of 2.
/// let batch = RegressionBatch::new(array![[60.0]], array![3.0])?.with_events(array![0.0])?;
/// assert!((model.log_likelihood(&[0.0, 0.0, 2.0], &batch) + 9.0).abs() < 1e-12);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct FamilyRegression {
    family: Family,
    definition: FamilyDefinition,
    terms: Terms,
}

impl FamilyRegression {
    /// A model with the named predictors and, unless it is ordinal, an intercept.
    ///
    /// # Errors
    /// If a family of classes has fewer than two.
    pub fn new(
        family: Family,
        predictors: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self> {
        family.check_classes()?;
        Ok(Self::assemble(family, Terms::new(predictors)))
    }

    /// Leaves the intercept out.
    #[must_use]
    pub fn without_intercept(mut self) -> Self {
        self.terms.intercept = false;
        self
    }

    pub(in crate::models) fn assemble(family: Family, mut terms: Terms) -> Self {
        terms.intercept &= family.has_intercept();
        Self { definition: family.definition(), family, terms }
    }

    pub(in crate::models) fn engine(&self) -> Engine<'_> {
        Engine::new(self.definition.get(), &self.terms)
    }

    /// The family.
    pub fn family(&self) -> &Family {
        &self.family
    }

    /// Independent priors: normal about 0 with this sd on the coefficients and any cut points, or
    /// flat if it is infinite, and the family's [default](super::FamilyModel::default_priors) on
    /// its other parameters. The manual's page on families lists those.
    ///
    /// # Errors
    /// If the sd is not positive.
    pub fn default_prior(&self, coefficient_sd: f64) -> Result<Independent> {
        let count = self.linear_predictors() * self.terms.len();
        let coefficients = DefaultPrior::normal("each coefficient", count, coefficient_sd)?;
        let parts = [vec![coefficients], self.family.default_priors(coefficient_sd)?].concat();
        Ok(DefaultPrior::chain(Independent::new(), parts))
    }

    /// Predicts each row of `batch`, with central intervals of probability `level`. Its responses,
    /// weights and events are not used. A binomial prediction is of the successes in the row's
    /// trials, and a Weibull one is of the time of the event.
    ///
    /// # Errors
    /// If the family has classes, `draws` is empty or lacks a parameter, the batch has the wrong
    /// columns or a value that is not finite, or `level` is not between 0 and 1.
    pub fn predict(
        &self,
        draws: &Draws,
        batch: &RegressionBatch,
        level: f64,
    ) -> Result<Vec<Prediction>> {
        Ok(rows(&self.table(draws, batch, level, false)?).map(Prediction::from_row).collect())
    }

    /// For each row of `batch`, each class's probability with a central interval.
    ///
    /// # Errors
    /// If the family has no classes, and otherwise as for [`predict`](Self::predict).
    pub fn predict_classes(
        &self,
        draws: &Draws,
        batch: &RegressionBatch,
        level: f64,
    ) -> Result<Vec<Vec<Interval>>> {
        Ok(rows(&self.table(draws, batch, level, true)?).map(Interval::from_row).collect())
    }

    fn table(
        &self,
        draws: &Draws,
        batch: &RegressionBatch,
        level: f64,
        of_classes: bool,
    ) -> Result<Array2<f64>> {
        self.family.check_prediction(of_classes)?;
        self.predict_batch(draws.select(self.parameters().names())?.values(), batch, level)
    }

    /// One row of a table of predictions.
    pub(in crate::models) fn predict_row(
        &self,
        draws: &Draws,
        predictors: &[f64],
        offset: f64,
        level: f64,
    ) -> Result<Vec<f64>> {
        if !offset.is_finite() {
            return Err(Error::invalid_argument("the offset", offset, "finite"));
        }
        self.terms.check_row(predictors)?;
        let batch =
            RegressionBatch::from_columns(predictors.to_vec(), predictors.len(), vec![0.0])?
                .with_offset(vec![offset].into())?;
        let draws = draws.select(self.parameters().names())?;
        Ok(self.predict_batch(draws.values(), &batch, level)?.row(0).to_vec())
    }
}

likelihood_of_engine!(FamilyRegression);

impl RegressionModel for FamilyRegression {
    fn term_names(&self) -> Vec<String> {
        self.terms.names().map(str::to_owned).collect()
    }

    fn linear_predictors(&self) -> usize {
        self.definition.get().linear_predictors()
    }

    fn map_terms(&self, record: &[f64], map: &dyn Fn(&[f64], &mut Vec<f64>), out: &mut Vec<f64>) {
        if record.len() == HEADER + self.terms.len() {
            out.extend_from_slice(&record[..HEADER]);
            map(&record[HEADER..], out);
        }
    }

    fn default_priors(&self, intercept_sd: f64, _: &[f64]) -> Result<Vec<DefaultPrior>> {
        self.family.default_priors(intercept_sd)
    }

    fn predict_batch(
        &self,
        draws: ArrayView2<'_, f64>,
        batch: &RegressionBatch,
        level: f64,
    ) -> Result<Array2<f64>> {
        let (predictive, names) =
            (self.definition.get().model().predictive(), self.family.prediction_names());
        table::of_batch(self.engine(), predictive, names.len(), draws, batch, level)
    }
}

//! The linear predictor that the regressions share.

use ndarray::{Array1, ArrayView1, ArrayView2, s};

use super::RegressionBatch;
use super::batch::{check_column, check_length};
use crate::math::linalg::{apply, rows};
use crate::{Error, Result};

/// Named predictors, after an optional intercept.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Terms {
    pub(super) predictors: Vec<String>,
    pub(super) intercept: bool,
}

impl Terms {
    pub(super) fn new(predictors: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { predictors: predictors.into_iter().map(Into::into).collect(), intercept: true }
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        let intercept = self.intercept.then_some("intercept");
        intercept.into_iter().chain(self.predictors.iter().map(String::as_str))
    }

    /// The number of coefficients.
    pub(super) fn len(&self) -> usize {
        usize::from(self.intercept) + self.predictors.len()
    }

    /// The intercept, zero if there is none, and the slopes.
    #[inline(always)]
    pub(super) fn split<'a>(&self, theta: &'a [f64]) -> (f64, &'a [f64]) {
        let slopes = &theta[usize::from(self.intercept)..self.len()];
        (if self.intercept { theta[0] } else { 0.0 }, slopes)
    }

    pub(super) fn check_width(&self, width: usize) -> Result<()> {
        check_length("the number of predictors in each row", width, self.predictors.len())
    }

    pub(super) fn check(&self, batch: &RegressionBatch) -> Result<()> {
        if batch.is_empty() {
            return Ok(());
        }
        self.check_width(batch.columns.nrows())?;
        for (name, column) in self.predictors.iter().zip(rows(&batch.columns)) {
            check_column(name, column, "finite", f64::is_finite)?;
        }
        check_column(
            "the offset",
            batch.offset.as_deref().unwrap_or_default(),
            "finite",
            f64::is_finite,
        )
    }

    pub(super) fn check_row(&self, predictors: &[f64]) -> Result<()> {
        self.check_width(predictors.len())?;
        let found = self.predictors.iter().zip(predictors).find(|(_, value)| !value.is_finite());
        found.map_or(Ok(()), |(name, value)| Err(Error::invalid_argument(name, value, "finite")))
    }

    /// One new row's linear predictor under each row of `coefficients`.
    pub(super) fn predict(
        &self,
        coefficients: ArrayView2<'_, f64>,
        predictors: &[f64],
    ) -> Result<Array1<f64>> {
        self.check_row(predictors)?;
        let mut row = Array1::ones(self.len());
        row.slice_mut(s![usize::from(self.intercept)..]).assign(&ArrayView1::from(predictors));
        Ok(apply(coefficients, row.view()))
    }
}

//! The linear predictor that the regressions share.

use ndarray::{Array1, ArrayView1, ArrayView2, s};

use super::RegressionBatch;
use super::batch::{check_column, check_length};
use crate::math::linalg::{apply, rows};
use crate::{Error, Result};

/// Named predictors, after an optional intercept.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Terms {
    predictors: Vec<String>,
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

    /// Whether the shapes agree, so that the kernels may index without failing.
    pub(super) fn fits(&self, batch: &RegressionBatch) -> bool {
        batch.columns.nrows() == self.predictors.len()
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

    /// Refuses points or a batch of the wrong width; `extra` parameters follow the coefficients.
    pub(super) fn check_shapes(
        &self,
        points: ArrayView2<'_, f64>,
        extra: usize,
        batch: &RegressionBatch,
    ) -> Result<()> {
        check_length("the number of parameters in each point", points.ncols(), self.len() + extra)?;
        if batch.is_empty() { Ok(()) } else { self.check_width(batch.columns.nrows()) }
    }

    /// Each row's linear predictor and response, by a plain loop. NaN if the shapes disagree.
    pub(super) fn each_row<'a>(
        &'a self,
        theta: &'a [f64],
        batch: &'a RegressionBatch,
    ) -> impl Iterator<Item = (f64, f64)> + 'a {
        let fits = self.fits(batch) && theta.len() >= self.len();
        let (intercept, slopes) = if fits { self.split(theta) } else { (f64::NAN, &[][..]) };
        batch.response.iter().enumerate().map(move |(row, &response)| {
            let offset = batch.offset.as_ref().map_or(0.0, |offset| offset[row]);
            let terms = slopes.iter().zip(rows(&batch.columns));
            (terms.fold(intercept + offset, |sum, (slope, x)| sum + slope * x[row]), response)
        })
    }

    /// One new row's linear predictor under each row of `coefficients`.
    pub(super) fn predict(
        &self,
        coefficients: ArrayView2<'_, f64>,
        predictors: &[f64],
    ) -> Result<Array1<f64>> {
        self.check_width(predictors.len())?;
        if let Some(index) = predictors.iter().position(|value| !value.is_finite()) {
            return Err(Error::invalid_argument(
                &self.predictors[index],
                predictors[index],
                "finite",
            ));
        }
        let mut row = Array1::ones(self.len());
        row.slice_mut(s![usize::from(self.intercept)..]).assign(&ArrayView1::from(predictors));
        Ok(apply(coefficients, row.view()))
    }
}

/// The constructors of a model whose only field is `terms`.
macro_rules! constructors {
    () => {
        /// A model with an intercept and the named predictors.
        pub fn new(predictors: impl IntoIterator<Item = impl Into<String>>) -> Self {
            Self { terms: Terms::new(predictors) }
        }

        /// Leaves the intercept out.
        #[must_use]
        pub fn without_intercept(mut self) -> Self {
            self.terms.intercept = false;
            self
        }
    };
}
pub(super) use constructors;

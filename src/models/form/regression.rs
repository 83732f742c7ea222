//! The likelihood that a [`RowModel`] makes.

use std::fmt;
use std::sync::Arc;

use ndarray::{Array2, ArrayView2, Axis};

use super::{DualKernel, RowModel};
use crate::models::engine::{Engine, RowKernel, likelihood_of_engine};
use crate::models::terms::Terms;
use crate::{Draws, Error, Likelihood, Result};

/// A regression whose rows follow a [`RowModel`]; see the example there. It has exact gradients
/// and curvature, uses threads, takes offsets and frequency weights, and can keep rows.
///
/// The parameters are the intercept and the slopes of each linear predictor in turn, then the
/// model's further ones.
#[derive(Clone)]
pub struct RowRegression {
    kernel: Arc<dyn RowKernel>,
    terms: Terms,
    /// The linear predictor and the term of each coefficient that is fixed at 0.
    left_out: Vec<(usize, String)>,
    places: Option<Vec<usize>>,
}

impl RowRegression {
    /// A regression with an intercept and the named predictors in every linear predictor.
    pub fn new<M: RowModel<ETAS, FURTHER>, const ETAS: usize, const FURTHER: usize>(
        model: M,
        predictors: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        const { assert!(ETAS > 0, "a regression needs a linear predictor") };
        let (kernel, terms) = (Arc::new(DualKernel(model)), Terms::new(predictors));
        Self { kernel, terms, left_out: Vec::new(), places: None }
    }

    /// Leaves the intercept out of every linear predictor.
    #[must_use]
    pub fn without_intercept(mut self) -> Self {
        self.terms.intercept = false;
        self.with_places()
    }

    /// Leaves out the coefficient of this name, so that linear predictors can have different terms.
    /// The batch keeps its column.
    ///
    /// # Errors
    /// If there is no such coefficient.
    pub fn without_coefficient(mut self, name: &str) -> Result<Self> {
        let names = self.engine().coefficient_names();
        let Some((_, predictor, term)) = self.coefficients().find(|&(at, ..)| names[at] == name)
        else {
            let kept: Vec<&str> = self.coefficients().map(|(at, ..)| names[at].as_str()).collect();
            let requirement = format!("one of {}", kept.join(", "));
            return Err(Error::invalid_argument("the coefficient to leave out", name, requirement));
        };
        let term = term.to_owned();
        self.left_out.push((predictor, term));
        Ok(self.with_places())
    }

    /// A new row's linear predictors, less any offset: a row for each draw, and a column for each.
    ///
    /// # Errors
    /// If `draws` lacks a parameter, or the row has the wrong width or a value that is not finite.
    pub fn linear_predictors(&self, draws: &Draws, predictors: &[f64]) -> Result<Array2<f64>> {
        self.engine().check_model()?;
        let (coefficients, _) =
            self.engine().unpack(draws.select(self.parameters().names())?.values());
        let shape = (draws.len() * self.kernel.linear_predictors(), self.terms.len());
        let coefficients = ArrayView2::from_shape(shape, &coefficients).expect("one row for each");
        let etas = self.terms.predict(coefficients, predictors)?.insert_axis(Axis(0));
        Ok(etas
            .into_shape_with_order((draws.len(), self.kernel.linear_predictors()))
            .expect("one for each"))
    }

    fn engine(&self) -> Engine<'_> {
        Engine { kernel: &*self.kernel, terms: &self.terms, places: self.places.as_deref() }
    }

    /// Each coefficient's place if none were left out, its linear predictor, and its term.
    fn coefficients(&self) -> impl Iterator<Item = (usize, usize, &str)> {
        let all = (0..self.kernel.linear_predictors())
            .flat_map(|k| self.terms.names().map(move |term| (k, term)));
        let is_kept = |k, term| !self.left_out.iter().any(|(l, other)| *l == k && other == term);
        all.enumerate()
            .filter_map(move |(place, (k, term))| is_kept(k, term).then_some((place, k, term)))
    }

    fn with_places(mut self) -> Self {
        let further = (self.kernel.linear_predictors() * self.terms.len()..)
            .take(self.kernel.further_parameters());
        let places = self.coefficients().map(|(place, ..)| place).chain(further).collect();
        self.places = (!self.left_out.is_empty()).then_some(places);
        self
    }
}

impl fmt::Debug for RowRegression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RowRegression")
            .field("model", &self.kernel)
            .field("parameters", &self.parameters().names())
            .finish_non_exhaustive()
    }
}

likelihood_of_engine!(RowRegression);

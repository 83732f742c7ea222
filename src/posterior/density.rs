//! The user's likelihood and prior as one log-density on the unconstrained scale.

use std::cell::Cell;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};

use super::data::DataTerm;
use super::unit_terms::UnitTerms;
use crate::cancellation::Watch;
use crate::drawing::{Target, is_fault};
use crate::math::linalg::{ROWS_IN_CACHE, gather, rows, rows_mut};
use crate::math::parallel;
use crate::warning::add_new_kinds;
use crate::{Error, Gradients, Parameters, Prior, Result, Warning};

/// The data's log-likelihood; with a prior, the log-posterior, Jacobian included.
pub(crate) struct Density<'a> {
    pub(crate) parameters: &'a Parameters,
    pub(crate) data: &'a dyn DataTerm,
    prior: Option<&'a dyn Prior>,
    pub(crate) stage: u64,
    /// Every method evaluates the model through a density, so this is where work is cancelled.
    pub(crate) watch: &'a Watch,
    evaluations: Cell<u64>,
}

impl<'a> Density<'a> {
    pub(crate) fn new(
        parameters: &'a Parameters,
        data: &'a dyn DataTerm,
        prior: Option<&'a dyn Prior>,
        stage: u64,
        watch: &'a Watch,
    ) -> Self {
        Self { parameters, data, prior, stage, watch, evaluations: Cell::new(0) }
    }

    /// The points at which the likelihood has been evaluated.
    pub(crate) fn evaluations(&self) -> u64 {
        self.evaluations.get()
    }

    pub(crate) fn count(&self, points: usize) {
        self.evaluations.set(self.evaluations.get() + points as u64);
    }

    pub(crate) fn has_gradient(&self, near: &Array1<f64>) -> Result<bool> {
        let theta = self.parameters.constrain_rows(near.view().insert_axis(ndarray::Axis(0)));
        Ok(self.data.gradients(theta.view())?.is_some())
    }

    /// The model's warnings about these data at the unconstrained point `near`.
    pub(crate) fn model_warnings(
        &self,
        model: Option<&dyn UnitTerms>,
        near: &Array1<f64>,
    ) -> Result<Vec<Warning>> {
        let (mut warnings, theta) = (Vec::new(), self.parameters.constrained(near.view()));
        if let Some(model) = model {
            self.data.each_units(&mut |units| {
                add_new_kinds(&mut warnings, model.warnings(&theta, units.as_slice()));
                Ok(())
            })?;
        }
        Ok(warnings)
    }

    /// The log-prior at each point, and the points that it allows. The likelihood is spared the
    /// others, since a prior may be how the user rules them out.
    fn log_priors(
        &self,
        prior: &dyn Prior,
        free: ArrayView2<'_, f64>,
        thetas: ArrayView2<'_, f64>,
    ) -> (Array1<f64>, Vec<usize>) {
        let (parameters, mut values) = (self.parameters, vec![0.0; free.nrows()]);
        parallel::share(values.chunks_mut(ROWS_IN_CACHE).enumerate(), |(task, values)| {
            let points = rows(&free).zip(rows(&thetas)).skip(task * ROWS_IN_CACHE);
            for (value, (free, theta)) in values.iter_mut().zip(points) {
                *value = prior.log_density(theta) + parameters.log_jacobian(free);
            }
        });
        let values = Array1::from(values);
        let allowed = (0..values.len()).filter(|&index| values[index].is_finite()).collect();
        (values, allowed)
    }

    fn add_prior_gradient(&self, prior: &dyn Prior, free: &[f64], theta: &[f64], out: &mut [f64]) {
        let (mut scratch, mut slopes) = (vec![0.0; theta.len()], vec![0.0; free.len()]);
        if prior.gradient(theta, &mut scratch).is_some() {
            self.parameters.pull_back(free, theta, &scratch, &mut slopes);
        } else {
            let (centre, mut shifted) = (prior.log_density(theta), free.to_vec());
            for (index, slope) in slopes.iter_mut().enumerate() {
                let step = 1e-6 * free[index].abs().max(1e-2);
                let [above, below] = [step, -step].map(|step| {
                    shifted[index] = free[index] + step;
                    self.parameters.constrain(&shifted, &mut scratch);
                    (prior.log_density(&scratch) - centre) / step
                });
                shifted[index] = free[index];
                // Beside a forbidden region, only the other side has a slope.
                let sides = [above, below].into_iter().filter(|side| side.is_finite());
                *slope = sides.clone().sum::<f64>() / sides.count().max(1) as f64;
            }
        }
        self.parameters.add_jacobian_gradient(free, &mut slopes);
        out.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += slope);
    }
}

impl Target for Density<'_> {
    fn raw_values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        self.watch.check()?;
        let free = points.as_standard_layout();
        let thetas = self.parameters.constrain_rows(free.view());
        let Some(prior) = self.prior else {
            self.count(thetas.nrows());
            return self.data.values(thetas.view());
        };
        let (mut values, allowed) = self.log_priors(prior, free.view(), thetas.view());
        self.count(allowed.len());
        if !allowed.is_empty() {
            let likelihoods = self.data.values(gather(&thetas, &allowed).view())?;
            allowed.iter().zip(likelihoods).for_each(|(&index, value)| values[index] += value);
        }
        Ok(values)
    }

    fn raw_gradients(&self, points: ArrayView2<'_, f64>) -> Result<Option<Gradients>> {
        self.watch.check()?;
        let free = points.as_standard_layout();
        let thetas = self.parameters.constrain_rows(free.view());
        let (mut values, allowed) = match self.prior {
            Some(prior) => self.log_priors(prior, free.view(), thetas.view()),
            None => (Array1::zeros(free.nrows()), (0..free.nrows()).collect()),
        };
        let mut gradients = Array2::zeros(free.dim());
        if allowed.is_empty() {
            return Ok(Some((values, gradients)));
        }
        self.count(allowed.len());
        let (free, thetas) = (gather(&free, &allowed), gather(&thetas, &allowed));
        let Some((likelihoods, slopes)) = self.data.gradients(thetas.view())? else {
            return Ok(None);
        };
        let points = rows(&free).zip(rows(&thetas));
        for (k, ((free, theta), slope)) in points.zip(rows(&slopes)).enumerate() {
            let out = rows_mut(&mut gradients).nth(allowed[k]).unwrap_or_default();
            values[allowed[k]] += likelihoods[k];
            self.parameters.pull_back(free, theta, slope, out);
            if let Some(prior) = self.prior {
                self.add_prior_gradient(prior, free, theta, out);
            }
        }
        Ok(Some((values, gradients)))
    }

    fn fault(&self, point: ArrayView1<'_, f64>, value: f64) -> Error {
        let (stage, theta) = (self.stage, self.parameters.constrained(point));
        let is_prior = self.prior.is_some_and(|prior| is_fault(prior.log_density(&theta)));
        let point = self.parameters.names().iter().cloned().zip(theta).collect();
        let (term, value) = match value {
            f64::NEG_INFINITY => return Error::Impossible { stage, point },
            _ if value.is_finite() => ("the gradient", f64::NAN),
            _ if is_prior => ("the log-prior", value),
            _ => ("the log-likelihood", value),
        };
        let error = Error::NotFinite { stage, term: term.to_owned(), value, point };
        match self.data.faulty_rank().filter(|_| !is_prior) {
            Some(rank) => Error::OnRank { rank, message: error.to_string() },
            None => error,
        }
    }
}

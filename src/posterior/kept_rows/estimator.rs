//! The estimate of the log-likelihood of all the data, and the posterior that it gives.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::local::{LocalCoordinates, real_parameters};
use super::quadratics::Quadratics;
use super::sample::Sample;
use super::sums::{difference_points, differenced_hessian};
use crate::cancellation::Watch;
use crate::drawing::Target;
use crate::math::linalg::{ROWS_IN_CACHE, apply, product, subtract_row};
use crate::math::parallel;
use crate::math::quadratic::Quadratic;
use crate::posterior::data::DataTerm;
use crate::posterior::density::Density;
use crate::posterior::unit_terms::UnitTerms;
use crate::{Gradients, Parameters, Prior, Result};

/// The mean over the replicates `k` of `Q_k(theta) + sum over i of w_ik l_i(theta)`.
#[derive(Debug, Clone, Default)]
pub(crate) struct Estimator {
    pub(crate) sample: Sample,
    /// `None` until units are first thinned out, and so long it is exact.
    pub(crate) quadratics: Option<Arc<Quadratics>>,
    /// How each replicate's sample differs from the mean by the thinning within its units, near the
    /// mode.
    pub(crate) contrasts: Option<Arc<Quadratics>>,
}

impl Estimator {
    /// The sample with no quadratics.
    pub(crate) fn of(sample: Sample) -> Self {
        Self { sample, ..Self::default() }
    }

    /// The weighted sample alone. It is unbiased too, and a true likelihood at any distance.
    pub(super) fn without_quadratics(&self) -> Self {
        let quadratics = self.quadratics.as_ref().map(|quadratics| Arc::new(quadratics.zeroed()));
        Self { quadratics, ..self.clone() }
    }
}

/// What the kept units are evaluated with.
#[derive(Clone, Copy)]
pub(crate) struct Model<'a> {
    pub(super) parameters: &'a Parameters,
    pub(super) units: &'a dyn UnitTerms,
    pub(super) prior: &'a dyn Prior,
    pub(super) stage: u64,
    pub(super) seed: u64,
    pub(super) watch: &'a Watch,
}

/// The posterior under an estimator.
#[derive(Clone, Copy)]
pub(super) struct Objective<'a> {
    pub(super) model: Model<'a>,
    pub(super) estimator: &'a Estimator,
}

/// The log-posterior's second-order expansion at the local centre.
#[derive(Clone)]
pub(super) struct Expansion {
    pub(super) local: Arc<LocalCoordinates>,
    /// The likelihood's part, in the declared coordinates.
    pub(super) likelihood: Quadratic,
    /// The whole, in the unconstrained ones.
    pub(super) total: Quadratic,
}

impl DataTerm for Objective<'_> {
    fn values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        let Estimator { sample, quadratics, .. } = self.estimator;
        let mut values = sample.sum().log_likelihoods(self.model, points)?;
        if let Some(quadratics) = quadratics {
            let parts = values.axis_chunks_iter_mut(Axis(0), ROWS_IN_CACHE);
            let parts = parts.zip(points.axis_chunks_iter(Axis(0), ROWS_IN_CACHE));
            parallel::share(parts, |(mut values, points)| values += &quadratics.values(points));
        }
        Ok(values)
    }

    fn gradients(&self, points: ArrayView2<'_, f64>) -> Result<Option<Gradients>> {
        let Estimator { sample, quadratics, .. } = self.estimator;
        let kept = sample.sum().gradients(self.model, points)?;
        let rest = quadratics.iter().map(|quadratics| quadratics.gradients(None, points));
        Ok(Some(rest.fold(kept, |sum, rest| (sum.0 + rest.0, sum.1 + rest.1))))
    }
}

/// No data, so that a posterior is the prior alone.
struct NoData;

impl DataTerm for NoData {
    fn values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        Ok(Array1::zeros(points.nrows()))
    }

    fn gradients(&self, points: ArrayView2<'_, f64>) -> Result<Option<Gradients>> {
        Ok(Some((self.values(points)?, Array2::zeros(points.dim()))))
    }
}

/// A log-likelihood that is linear on the declared scale.
struct LinearTerm {
    origin: Array1<f64>,
    slope: Array1<f64>,
}

impl DataTerm for LinearTerm {
    fn values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        Ok(apply(subtract_row(points, self.origin.view()).view(), self.slope.view()))
    }

    fn gradients(&self, points: ArrayView2<'_, f64>) -> Result<Option<Gradients>> {
        Ok(Some((self.values(points)?, Array2::zeros(points.dim()) + &self.slope)))
    }
}

impl<'a> Model<'a> {
    /// The log-posterior of `data` on the unconstrained scale.
    pub(super) fn posterior(&self, data: &'a dyn DataTerm) -> Density<'a> {
        Density::new(self.parameters, data, Some(self.prior), self.stage, self.watch)
    }

    /// The log-prior on the unconstrained scale.
    pub(super) fn prior_alone(&self) -> Density<'a> {
        self.posterior(&NoData)
    }

    pub(super) fn of(self, estimator: &'a Estimator) -> Objective<'a> {
        Objective { model: self, estimator }
    }
}

impl Objective<'_> {
    pub(super) fn density(&self) -> Density<'_> {
        self.model.posterior(self)
    }

    pub(super) fn expand(&self, local: LocalCoordinates) -> Result<Expansion> {
        let Estimator { sample, quadratics, .. } = self.estimator;
        let mut likelihood = sample.sum().expansion(self.model, &local)?;
        if let Some(quadratics) = quadratics {
            likelihood = likelihood.plus(1.0, &quadratics.mean_in(&local));
        }
        // The supports' maps are curved, so the likelihood's slope adds curvature. It comes out of
        // the same differences as the prior's and the Jacobian's.
        let mut slope = &likelihood.slope / &local.declared.factor.diag();
        for (index, _) in real_parameters(self.model.parameters) {
            slope[index] = 0.0;
        }
        let tangent = LinearTerm { origin: local.declared.mean.clone(), slope };
        let at = |data: &dyn DataTerm, points: ArrayView2<'_, f64>| {
            self.model.posterior(data).raw_gradients(points).map(Option::unwrap_or_default)
        };
        let (gaussian, centre) = (&local.gaussian, local.gaussian.mean.view().insert_axis(Axis(0)));
        let (prior, around) =
            (at(&NoData, centre)?, at(&tangent, difference_points(gaussian).view())?);
        let rest = Quadratic {
            constant: prior.0[0],
            slope: product(prior.1.view(), gaussian.factor.view()).remove_axis(Axis(0)),
            hessian: differenced_hessian(gaussian, around, at(&tangent, centre)?.1.row(0)),
        };
        let total = local.pull_back(&likelihood).plus(1.0, &rest);
        Ok(Expansion { local: Arc::new(local), likelihood, total })
    }
}

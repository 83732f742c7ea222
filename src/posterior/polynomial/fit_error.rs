//! An estimate of how far the summary is from the exact posterior.
//!
//! A fit's residual tells how much it missed, but not where. The missed terms curve in the same
//! directions as the highest fitted ones, so those, scaled to the residual, estimate them.
//! Their sum is carried like the summary itself. Its slope and curvature at today's posterior say
//! how far the errors would push each parameter, however the posterior has moved or shrunk.

use ndarray::Axis;
use serde::{Deserialize, Serialize};

use super::design::{Design, PolynomialFit};
use super::tuning::*;
use crate::drawing::Gaussian;
use crate::math::linalg::{apply, product};
use crate::math::polynomial::Polynomial;
use crate::math::quadratic::Affine;
use crate::posterior::past_errors::PastErrors;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct FitError {
    /// The estimate of all that the fits have missed, in the summary's coordinates.
    pub(crate) missed_terms: Polynomial,
    /// Where they missed it, weighted by the squared residuals.
    pub(crate) past_errors: PastErrors,
    pub(crate) estimated_ks: f64,
}

impl FitError {
    pub(super) fn none(dimension: usize) -> Self {
        let missed_terms = Polynomial::new(dimension, Vec::new());
        Self { missed_terms, past_errors: PastErrors::new(dimension), estimated_ks: 0.0 }
    }

    pub(super) fn record(&mut self, fit: &PolynomialFit) {
        self.missed_terms = self.missed_terms.plus(fit.residual, &fit.top);
        self.past_errors.add(fit.residual * fit.residual);
    }

    /// Raises the only residual recorded so far.
    pub(super) fn magnify(&mut self, recorded: f64, residual: f64) {
        let growth = (residual / recorded - 1.0).min(MAX_CHECKED_RESIDUAL.1);
        self.missed_terms = self.missed_terms.plus(growth, &self.missed_terms);
        self.past_errors.add(residual * residual - recorded * recorded);
    }

    pub(super) fn substitute(&self, change: &Affine) -> Self {
        Self {
            missed_terms: self.missed_terms.substitute(change),
            past_errors: self.past_errors.substitute(change),
            estimated_ks: self.estimated_ks,
        }
    }

    /// Updates the estimate. `cut` is the share of mass that the bound on the tails has moved.
    pub(super) fn assess(&mut self, design: &Design, gaussian: &Gaussian, cut: f64) {
        let (near, rest) = design.nearest_quadratic(&self.missed_terms);
        let directions = gaussian.marginal_directions();
        // Adding `g . z + z' H z / 2` to a standard normal log-density moves its mean along the unit
        // vector `u` by `u . g`, and its log sd by `u' H u / 2`.
        let shifts = apply(directions.view(), near.slope.view()).abs();
        let log_sds =
            (product(directions.view(), near.hessian.view()) * &directions).sum_axis(Axis(1)).abs()
                / 2.0;
        let marginals = shifts * KS_PER_SHIFT + log_sds * KS_PER_LOG_SD;
        let dimension = gaussian.dimension() as f64;
        let growth = self.growth(near.slope.dot(&near.slope).sqrt(), dimension);
        let worst = marginals.fold(0.0f64, |worst, &ks| worst.max(ks));
        let directed = growth * (worst * WORST_SHARE).max(marginals.sum() / dimension);
        let undirected = rest.hypot(self.past_errors.remaining().sqrt()) / dimension.sqrt() + cut;
        let estimate = directed + KS_PER_NAT * undirected;
        self.estimated_ks = if estimate < 1.0 { estimate } else { 1.0 };
    }

    /// How much larger the missed terms are than their estimate, which now has this slope.
    fn growth(&self, slope: f64, dimension: f64) -> f64 {
        let beyond = |value: f64, (start, power): (f64, f64)| (value / start).max(1.0).powf(power);
        let (start, power) = GROWTH_WITH_TRAVEL;
        let steepening = (slope / self.past_errors.remaining().sqrt()).min(MAX_STEEPENING);
        let travel = self.past_errors.squared_travel();
        let unusual = (travel * (FEW_DIMENSIONS / dimension).min(1.0)).max(travel - dimension);
        beyond(unusual, (start.min(dimension), power))
            * beyond(if slope > 0.0 { steepening } else { 0.0 }, GROWTH_WITH_STEEPENING)
    }

    /// The distance from the earlier summaries' Gaussians, in their sds.
    pub(crate) fn travel(&self) -> f64 {
        self.past_errors.squared_travel().sqrt()
    }
}

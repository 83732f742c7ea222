//! Finds the posterior's mode by Newton's method with a line search.

use ndarray::{Array1, Array2, Axis, Zip};

use super::estimator::{Expansion, Objective};
use super::laplace::Laplace;
use super::local::LocalCoordinates;
use super::tuning::{ENDLESS_RIDGE, MAX_LOG_STEP, MAX_NEWTON_STEPS, RESOLVED_RIDGE, TOO_WIDE};
use crate::drawing::{Gaussian, Target};
use crate::math::linalg::apply;
use crate::{Generator, Result};

/// The point where a search ended, with the posterior's expansion there.
pub(super) struct Optimum {
    pub(super) expansion: Expansion,
    pub(super) laplace: Laplace,
    /// Whether it came to rest, at a mode or where no step climbs further.
    pub(super) has_settled: bool,
}

impl Optimum {
    /// Laplace's approximation on the unconstrained scale.
    pub(super) fn gaussian(&self) -> Gaussian {
        let (local, normal) = (&self.expansion.local.gaussian, &self.laplace.normal);
        // A long last step is one that the line search has refused.
        let is_near = self.laplace.decrement < 1.0;
        let mean = if is_near { local.point(normal.mean.view()) } else { local.mean.clone() };
        Gaussian { mean, ..local.compose(normal) }
    }

    /// Whether it is a true maximum, and not just where the search stopped.
    pub(super) fn is_mode(&self, tolerance: f64) -> bool {
        self.has_settled && self.laplace.is_definite && self.laplace.decrement < tolerance
    }

    fn ridge(&self) -> f64 {
        let gaussian = self.gaussian();
        (gaussian.marginal_sds() / gaussian.conditional_sds())
            .fold(0.0, |top, &ridge| ridge.max(top))
    }
}

/// A search from one point.
pub(super) struct ModeSearch<'a> {
    pub(super) objective: Objective<'a>,
    /// The squared Newton decrement at which to stop.
    pub(super) tolerance: f64,
    pub(super) max_steps: usize,
}

impl<'a> ModeSearch<'a> {
    pub(super) fn new(objective: Objective<'a>, tolerance: f64) -> Self {
        Self { objective, tolerance, max_steps: MAX_NEWTON_STEPS }
    }

    /// Climbs from the first of `starts` where the density is above zero, or else from any such
    /// point that can be found. `scales` are rough sds.
    pub(super) fn climb_from_any(
        &self,
        starts: &[Array1<f64>],
        scales: &Array1<f64>,
    ) -> Result<Optimum> {
        let origin = Array1::zeros(scales.len());
        for start in starts.iter().chain([&origin]) {
            if let Some(optimum) = self.climb_from(start, scales)? {
                return Ok(optimum);
            }
        }
        let (density, first) = (self.objective.density(), starts.first().unwrap_or(&origin));
        density.gradients(first.view().insert_axis(Axis(0)))?;
        let mut generator = Generator::new(0);
        for decade in -1..9 {
            let candidates = generator.standard_normals(64, scales.len()) * 10f64.powi(decade);
            let values = density.probe(candidates.view())?;
            if let Some(index) = values.iter().position(|value| value.is_finite())
                && let Some(optimum) = self.climb_from(&candidates.row(index).to_owned(), scales)?
            {
                return Ok(optimum);
            }
        }
        Err(density.fault(first.view(), density.probe_at(first)?))
    }

    /// Climbs from `start`; `None` if the density or its derivatives are not finite there.
    pub(super) fn climb_from(
        &self,
        start: &Array1<f64>,
        scales: &Array1<f64>,
    ) -> Result<Option<Optimum>> {
        let Some(optimum) = self.climb(self.axes(start.clone(), scales), false)? else {
            return Ok(None);
        };
        let Objective { model, estimator } = self.objective;
        let theta = optimum.expansion.local.declared.mean.to_vec();
        let is_exact = estimator.sample.sum().has_hessian(model, &theta);
        if optimum.ridge() < if is_exact { RESOLVED_RIDGE.0 } else { RESOLVED_RIDGE.1 } {
            return Ok(Some(optimum));
        }
        // If the ridge has no end, a search along it wanders off, and the first result is the safer.
        let along = self.climb(optimum.gaussian(), true)?;
        Ok(along.filter(|along| along.has_settled && along.laplace.is_definite).or(Some(optimum)))
    }

    /// An uncorrelated Gaussian. A logarithm's scale stays where differences are accurate.
    fn axes(&self, mean: Array1<f64>, scales: &Array1<f64>) -> Gaussian {
        let is_logarithm = Array1::from(self.objective.model.parameters.logarithmic_coordinates());
        let limited = |&scale: &f64, &is_logarithm: &bool| {
            scale.clamp(1e-150, if is_logarithm { 1.0 } else { 1e150 })
        };
        let scales = Zip::from(scales).and(&is_logarithm).map_collect(limited);
        Gaussian { mean, factor: Array2::from_diag(&scales) }
    }

    /// The expansion at a Gaussian's centre. Differences that overflow are taken again, narrower.
    fn expand_at(&self, gaussian: Gaussian, follows_ridge: bool) -> Result<Option<Optimum>> {
        for narrowing in [1.0, 1e-4, 1e-8, 1e-16] {
            let parameters = self.objective.model.parameters;
            let local =
                LocalCoordinates::new(parameters, gaussian.scaled(narrowing), follows_ridge);
            let expansion = self.objective.expand(local)?;
            if let Some(laplace) = Laplace::of(&expansion.total) {
                return Ok(Some(Optimum { expansion, laplace, has_settled: false }));
            } else if !expansion.total.constant.is_finite() {
                break;
            }
        }
        Ok(None)
    }

    fn climb(&self, start: Gaussian, follows_ridge: bool) -> Result<Option<Optimum>> {
        let Some(mut here) = self.expand_at(start, follows_ridge)? else { return Ok(None) };
        for _ in 0..self.max_steps {
            if follows_ridge && here.ridge() > ENDLESS_RIDGE {
                break;
            }
            let is_too_wide =
                here.laplace.normal.conditional_sds().iter().any(|sd| sd * TOO_WIDE < 1.0);
            let is_at_rest =
                here.laplace.decrement < self.tolerance && here.laplace.off_saddle.is_none();
            let next = if is_at_rest { None } else { self.line_search(&here)? };
            if next.is_none() && !is_too_wide {
                return Ok(Some(Optimum { has_settled: true, ..here }));
            }
            let gaussian = here.gaussian();
            let mean = next.unwrap_or_else(|| here.expansion.local.gaussian.mean.clone());
            let gaussian = match follows_ridge {
                true => Gaussian { mean, ..gaussian },
                false => self.axes(mean, &gaussian.conditional_sds()),
            };
            match self.expand_at(gaussian, follows_ridge)? {
                Some(there) => here = there,
                None => break,
            }
        }
        Ok(Some(here))
    }

    /// A higher point along Newton's step, if there is one. The step grows only while the density
    /// rises, which keeps the search from distant points where the quadratics are wrong.
    fn line_search(&self, here: &Optimum) -> Result<Option<Array1<f64>>> {
        let Optimum { expansion: Expansion { local, total, .. }, laplace, .. } = here;
        let mut z = laplace.normal.mean.clone();
        if let Some(away) = laplace.off_saddle.as_ref().filter(|_| laplace.decrement < 1.0) {
            z.scaled_add(away.dot(&total.slope).signum(), away);
        }
        let step = apply(local.gaussian.factor.view(), z.view());
        let logarithms = self.objective.model.parameters.logarithmic_coordinates();
        let longest = step.iter().zip(logarithms).filter(|pair| pair.1).map(|pair| pair.0.abs());
        let limit = MAX_LOG_STEP / longest.fold(0.0, f64::max);
        let at = |length: f64| &step * length + &local.gaussian.mean;
        let density = self.objective.density();
        let gain = |length: f64| density.probe_at(&at(length)).map(|value| value - total.constant);
        // Gains within rounding would keep the search going for ever.
        let rounding = 8.0 * f64::EPSILON * total.constant.abs();
        let mut length = limit.min(1.0);
        let mut best = gain(length)?;
        if best > 0.55 * laplace.decrement {
            // More than the quadratic promised: the tail is steeper, and a longer step will do.
            while 2.0 * length <= limit && length < 1e18 {
                let further = gain(2.0 * length)?;
                if further <= best + rounding {
                    break;
                }
                (length, best) = (2.0 * length, further);
            }
        }
        while best <= rounding {
            length /= 4.0;
            if length * length * laplace.decrement < 1e-12 || length * laplace.decrement < rounding
            {
                return Ok(None);
            }
            best = gain(length)?;
        }
        Ok(Some(at(length)))
    }
}

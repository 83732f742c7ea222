//! Finds the posterior's mode by Newton's method with a line search.

use ndarray::{Array1, Array2, Axis, Zip};

use super::estimator::{Expansion, Objective};
use super::kinks::{self, Stencil};
use super::laplace::Laplace;
use super::local::LocalCoordinates;
use super::tuning::*;
use crate::drawing::{Gaussian, Target};
use crate::math::linalg::apply;
use crate::{Generator, Result};

/// The point where a search ended, with the posterior's expansion there.
pub(super) struct Optimum {
    pub(super) expansion: Expansion,
    pub(super) laplace: Laplace,
    /// Whether it came to rest, at a mode or where no step climbs further.
    pub(super) has_settled: bool,
    /// Whether second derivatives misled the search, as they do at kinks.
    pub(super) has_kinks: bool,
}

/// How a search takes the curvature.
#[derive(Clone, Copy, PartialEq)]
enum Curvature {
    /// From second derivatives, if the model has them.
    AtPoint,
    /// From close differences along a ridge.
    AlongRidge,
    /// From wide differences, for the posterior but not for its likelihood.
    AcrossKinks,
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
        let is_level = self.has_kinks || self.laplace.decrement < tolerance;
        self.has_settled && self.laplace.is_definite && is_level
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
        let Some(mut optimum) = self.climb(self.axes(start.clone(), scales), Curvature::AtPoint)?
        else {
            return Ok(None);
        };
        if optimum.has_kinks {
            let across =
                self.climb(optimum.expansion.local.gaussian.clone(), Curvature::AcrossKinks)?;
            let across = across.unwrap_or(optimum);
            // Far from its mode, a smooth density can seem to have kinks too.
            let there = across.gaussian();
            match self.climb(
                self.axes(there.mean.clone(), &there.conditional_sds()),
                Curvature::AtPoint,
            )? {
                Some(smooth) if smooth.is_mode(self.tolerance) => optimum = smooth,
                _ => return Ok(Some(across)),
            }
        }
        let Objective { model, estimator } = self.objective;
        let theta = optimum.expansion.local.declared.mean.to_vec();
        let is_exact = estimator.sample.sum().has_hessian(model, &theta);
        if optimum.ridge() < if is_exact { RESOLVED_RIDGE.0 } else { RESOLVED_RIDGE.1 } {
            return Ok(Some(optimum));
        }
        // If the ridge has no end, a search along it wanders off, and the first result is the safer.
        let along = self.climb(optimum.gaussian(), Curvature::AlongRidge)?;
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
    fn expand_at(&self, gaussian: Gaussian, curvature: Curvature) -> Result<Option<Optimum>> {
        let (follows_ridge, has_kinks) =
            (curvature == Curvature::AlongRidge, curvature == Curvature::AcrossKinks);
        for narrowing in [1.0, 1e-4, 1e-8, 1e-16] {
            let parameters = self.objective.model.parameters;
            let local =
                LocalCoordinates::new(parameters, gaussian.scaled(narrowing), follows_ridge);
            let mut expansion = self.objective.expand(local)?;
            if has_kinks {
                let stencil = Stencil::around(&expansion.local.gaussian);
                expansion.total = stencil.quadratic(&stencil.evaluate(&self.objective.density())?);
            }
            if let Some(laplace) = Laplace::of(&expansion.total) {
                return Ok(Some(Optimum { expansion, laplace, has_settled: false, has_kinks }));
            } else if !expansion.total.constant.is_finite() {
                break;
            }
        }
        Ok(None)
    }

    fn climb(&self, start: Gaussian, curvature: Curvature) -> Result<Option<Optimum>> {
        let Some(mut here) = self.expand_at(start, curvature)? else { return Ok(None) };
        let mut stalls = 0;
        for _ in 0..self.max_steps {
            if curvature == Curvature::AlongRidge && here.ridge() > ENDLESS_RIDGE {
                break;
            }
            let widths = here.laplace.normal.conditional_sds();
            let is_off_scale = widths.iter().any(|&sd| match curvature {
                Curvature::AcrossKinks => sd.max(sd.recip()) > AGREEING_WIDTHS,
                _ => sd * TOO_WIDE < 1.0,
            });
            let is_at_rest =
                here.laplace.decrement < self.tolerance && here.laplace.off_saddle.is_none();
            let next = if is_at_rest { None } else { self.line_search(&here)? };
            let gain = next.as_ref().map_or(0.0, |next| next.1);
            // Newton's step promises half the decrement.
            let fell_short = gain <= here.laplace.decrement / 4.0;
            stalls = if fell_short && next.is_some() && gain < LEAST_GAIN { stalls + 1 } else { 0 };
            if curvature == Curvature::AtPoint
                && fell_short
                && (stalls == MAX_STALLS || kinks::are_hidden(self.objective, &here)?)
            {
                return Ok(Some(Optimum { has_kinks: true, ..here }));
            }
            let has_stopped = next.is_none() || (here.has_kinks && gain < LEAST_GAIN);
            if has_stopped && !is_off_scale {
                return Ok(Some(Optimum { has_settled: true, ..here }));
            }
            let gaussian = here.gaussian();
            let mean =
                next.map_or_else(|| here.expansion.local.gaussian.mean.clone(), |next| next.0);
            let gaussian = match curvature {
                Curvature::AtPoint => self.axes(mean, &gaussian.conditional_sds()),
                _ => Gaussian { mean, ..gaussian },
            };
            match self.expand_at(gaussian, curvature)? {
                Some(there) => here = there,
                None => break,
            }
        }
        Ok(Some(here))
    }

    /// A higher point along Newton's step and its gain, if there is one. The step grows only while
    /// the density rises, which keeps the search from leaping a valley.
    fn line_search(&self, here: &Optimum) -> Result<Option<(Array1<f64>, f64)>> {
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
        Ok(Some((at(length), best)))
    }
}

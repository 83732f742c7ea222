//! The summary itself: a polynomial in whitened coordinates, made into a proper density.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};
use serde::{Deserialize, Serialize};

use super::audit::Audit;
use super::design::Design;
use super::fit_error::FitError;
use super::search::Newton;
use super::tuning::*;
use crate::cancellation::Watch;
use crate::drawing::{self, Gaussian, Simulation, Target, TargetKind};
use crate::math::linalg::{invert_lower, product, squared_lengths};
use crate::math::polynomial::Polynomial;
use crate::math::quadratic::Quadratic;
use crate::math::scalar::{HALF_LN_TAU, normalized_exp, quantile, sorted};
use crate::posterior::smooth_region::SmoothRegions;
use crate::posterior::tuning::WARNING_KS;
use crate::{Generator, Gradients, Result, Warning};

/// An unnormalised log-density.
///
/// Inside a trust radius it is the polynomial. Beyond, along each ray from the centre, it follows
/// the polynomial only while that falls ever faster, and otherwise keeps its steepest slope so
/// far. So it is proper and has no far modes, yet an accurate polynomial is used at any distance.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct LogDensity {
    pub(crate) gaussian: Gaussian,
    pub(crate) polynomial: Polynomial,
    /// The log of the density's integral.
    pub(crate) log_mass: f64,
    pub(crate) error: FitError,
    pub(crate) audit: Audit,
    pub(crate) regions: SmoothRegions,
}

impl LogDensity {
    /// The Gaussian's log-density.
    pub(crate) fn normal(gaussian: Gaussian) -> Self {
        let dimension = gaussian.dimension();
        Self {
            polynomial: Polynomial::from(&Quadratic::spherical(dimension, -1.0)),
            log_mass: gaussian.log_determinant() + dimension as f64 * HALF_LN_TAU,
            error: FitError::none(dimension),
            audit: Audit::default(),
            regions: SmoothRegions::default(),
            gaussian,
        }
    }

    /// Nothing yet, for a first fit to be added to.
    pub(super) fn zero(gaussian: Gaussian) -> Self {
        let polynomial = Polynomial::new(gaussian.dimension(), Vec::new());
        Self { polynomial, ..Self::normal(gaussian) }
    }

    /// The same polynomial in another Gaussian's coordinates.
    pub(super) fn moved_to(&self, gaussian: &Gaussian) -> Self {
        let change = self.gaussian.in_terms_of(gaussian);
        Self {
            gaussian: gaussian.clone(),
            polynomial: self.polynomial.substitute(&change),
            log_mass: self.log_mass,
            error: self.error.substitute(&change),
            audit: self.audit.clone(),
            regions: self.regions.clone(),
        }
    }

    /// The likely mean KS distance from the exact posterior.
    pub(crate) fn estimated_ks(&self) -> f64 {
        let outside = self.regions.share_outside(&self.gaussian);
        self.error.estimated_ks.hypot(self.audit.ks).min(1.0).max(outside)
    }

    pub(crate) fn warning(&self) -> Option<Warning> {
        if let Some(warning) = self.regions.warning(&self.gaussian) {
            return Some(warning);
        }
        let (estimated_ks, distance) = (self.estimated_ks(), self.error.travel());
        (estimated_ks >= WARNING_KS).then(|| {
            if self.error.past_errors.has_travelled() {
                Warning::TravelledFar { distance, estimated_ks }
            } else {
                Warning::PoorFit { estimated_ks }
            }
        })
    }

    /// The Gaussian to draw from. A quadratic gives it exactly, which matters: in many dimensions
    /// even a small error in each makes rejection sampling slow.
    pub(crate) fn drawing_gaussian(&self) -> Gaussian {
        let newton = Newton::new(&self.polynomial.quadratic_terms(), 0.0, 1);
        match newton.filter(|newton| newton.is_exact && self.polynomial.degree() == 2) {
            Some(newton) => newton.gaussian(&self.gaussian, 1.0),
            None => self.gaussian.clone(),
        }
    }

    /// `count` draws, unless `watch` cancels them.
    pub(super) fn draw(
        &self,
        count: usize,
        watch: &Watch,
        generator: &mut Generator,
    ) -> Result<Simulation> {
        let near = self.drawing_gaussian();
        drawing::draw(&Watched(self, watch), TargetKind::Polynomial, &near, count, generator)
    }

    /// Keeps only the nearest quadratic, and counts the rest as error.
    pub(super) fn reduce_to_quadratic(&mut self, design: &Design) {
        let quadratic = Polynomial::from(&design.nearest_quadratic(&self.polynomial).0);
        self.error.missed_terms =
            self.error.missed_terms.plus(1.0, &self.polynomial.plus(-1.0, &quadratic));
        self.polynomial = quadratic;
    }

    /// Checks the summary at draws from the true density, which reach tails that the design does
    /// not, and raises its error to what they show. `residual` is that of its only fit so far.
    pub(crate) fn check_at_draws(
        &mut self,
        design: &Design,
        truth: &dyn Target,
        draws: ArrayView2<'_, f64>,
        residual: f64,
    ) -> Result<()> {
        let gaps = sorted(truth.values(draws)? - self.probe(draws)?);
        // The sd of a normal distribution with the same central 90%.
        let misfit =
            ((quantile(&gaps, 0.95) - quantile(&gaps, 0.05)) / 3.29).min(MAX_CHECKED_RESIDUAL.0);
        if misfit > residual {
            self.error.magnify(residual, misfit);
            self.assess(design);
        }
        Ok(())
    }

    /// Integrates the density, and judges its error, after the polynomial has changed.
    pub(super) fn assess(&mut self, design: &Design) {
        let (dimension, parts) =
            (self.gaussian.dimension(), design.values_by_degree(&self.polynomial));
        let (plain, bounded) = (parts.sum_axis(Axis(0)), bound_tails(&parts, design.points.view()));
        let log_design = &design.log_normal / design.width.powi(2);
        let weigh = |values: &Array1<f64>| normalized_exp(&(values - &log_design).to_vec());
        let (shares, log_total) = weigh(&bounded);
        let quadratic = design.project_on_quadratics(&self.polynomial, &plain);
        // The nearest normal density q has a known integral, and serves as a control variate:
        // integral(p) = integral(q) * sum(p / design) / sum(q / design).
        self.log_mass = match Newton::new(&quadratic, 0.0, 1).filter(|newton| newton.is_exact) {
            Some(newton) => {
                let normal = newton.gaussian(&self.gaussian, 1.0);
                let peak = quadratic.substitute(&self.gaussian.in_terms_of(&normal)).constant;
                let control = weigh(&design.values_of(&Polynomial::from(&quadratic))).1;
                peak + normal.log_determinant() + log_total - control
            }
            None => {
                self.gaussian.scaled(design.width).log_determinant() + log_total
                    - (shares.len() as f64).ln()
            }
        } + dimension as f64 * HALF_LN_TAU;
        // The total variation distance between the polynomial with and without the bound.
        let cut = shares.iter().zip(weigh(&plain).0).map(|(a, b)| (a - b).abs()).sum::<f64>() / 2.0;
        self.error.assess(design, &self.gaussian, cut);
    }

    fn at_whitened(&self, z: ArrayView2<'_, f64>) -> Array1<f64> {
        bound_tails(&self.polynomial.values_by_degree(z), z)
    }
}

/// The bounded values at the rows of `z`, given the polynomial's parts of each degree there.
fn bound_tails(parts: &Array2<f64>, z: ArrayView2<'_, f64>) -> Array1<f64> {
    let mut values = parts.sum_axis(Axis(0));
    let fall = (z.ncols() as f64 * MIN_FALL_PER_DIMENSION).clamp(MIN_FALL.0, MIN_FALL.1);
    for (index, &square) in squared_lengths(&z).iter().enumerate() {
        if square > TRUST_RADIUS * TRUST_RADIUS {
            values[index] = follow_ray(parts.column(index), square.sqrt(), fall);
        }
    }
    values
}

/// The bounded value at `radius`, given the polynomial's parts of each degree there.
fn follow_ray(parts: ArrayView1<'_, f64>, radius: f64, fall: f64) -> f64 {
    let step = (radius - TRUST_RADIUS) / RAY_STEPS as f64;
    let stops: [f64; RAY_STEPS + 1] = std::array::from_fn(|k| TRUST_RADIUS + step * k as f64);
    let mut heights = [0.0; RAY_STEPS + 1];
    let scale = 1.0 / radius;
    for part in parts.iter().skip(1).rev() {
        for (height, stop) in heights.iter_mut().zip(stops) {
            *height = (*height + part) * (stop * scale);
        }
    }
    let (mut value, mut change) = (heights[0], 0.0f64);
    for k in 0..RAY_STEPS {
        change = change.min(heights[k + 1] - heights[k]).min(-fall * stops[k] * step);
        value += change;
    }
    parts[0] + value
}

/// A summary evaluates no model, so drawing from it needs this to be cancelled.
struct Watched<'a>(&'a LogDensity, &'a Watch);

impl Target for Watched<'_> {
    fn raw_values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        self.1.check().and_then(|()| self.0.raw_values(points))
    }
}

impl Target for LogDensity {
    fn raw_values(&self, points: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        Ok(self.at_whitened(self.gaussian.whiten(points).view()))
    }

    /// Only a quadratic summary is fitted by gradients, and a settled one needs no bound on its tails.
    fn raw_gradients(&self, points: ArrayView2<'_, f64>) -> Result<Option<Gradients>> {
        let (values, slopes) =
            self.polynomial.quadratic_terms().evaluate(self.gaussian.whiten(points).view());
        Ok(Some((values, product(slopes.view(), invert_lower(self.gaussian.factor.view()).view()))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::array;

    fn along_axis(coefficients: Vec<f64>, radii: &[f64]) -> Array1<f64> {
        let mut density = LogDensity::normal(Gaussian { mean: array![0.0], factor: array![[1.0]] });
        density.polynomial = Polynomial::new(1, coefficients);
        density.at_whitened(Array2::from_shape_fn((radii.len(), 1), |(i, _)| radii[i]).view())
    }

    #[test]
    fn a_polynomial_that_turns_upwards_keeps_falling() {
        let radii: Vec<f64> = (0..60).map(|k| 1.25f64.powi(k)).collect();
        let values = along_axis(vec![0.0, 0.0, -0.5, 0.05, 0.01], &radii);
        assert!(values.windows(2).into_iter().all(|pair| pair[1] < pair[0]));
        assert!(values[59] < -0.01 * radii[59].powi(2));
    }

    #[test]
    fn a_concave_polynomial_is_kept_at_any_distance() {
        let exact = |x: f64| 3.0 - 0.5 * x * x + 1e-3 * x.powi(3) - 1e-5 * x.powi(4);
        let radii = [-300.0, -5.0, 1.0, 5.0, 300.0];
        for (found, x) in along_axis(vec![3.0, 0.0, -0.5, 1e-3, -1e-5], &radii).iter().zip(radii) {
            approx::assert_relative_eq!(*found, exact(x), max_relative = 1e-12);
        }
    }
}

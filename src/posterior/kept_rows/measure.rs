//! Measures the estimator's error by the spread of its replicates.

use ndarray::{Array2, ArrayView2, Axis};

use super::estimator::{Estimator, Model};
use super::newton::Optimum;
use super::sums::WeightedSum;
use super::tuning::{CHANCE_WIDENING, CHECK_POINTS, LONG_TAIL, REPLICATES, TAIL_CHECK_POINTS};
use super::weights::{PickLists, joined, list_nonzero, shared};
use crate::Result;
use crate::drawing::Gaussian;
use crate::math::linalg::{evenly_spaced, product, rows, rows_mut};
use crate::math::parallel;

/// How far each row of `errors`, in the log-density's gradient on the unconstrained scale, moves each
/// parameter, in posterior sds.
fn shifts(gaussian: &Gaussian, errors: ArrayView2<'_, f64>) -> Array2<f64> {
    product(product(errors, gaussian.factor.view()).view(), gaussian.marginal_directions().t())
}

/// The largest value. `max` would pass over NaN, which must count as the worst.
fn worst(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, |top, x| if x.is_nan() { f64::INFINITY } else { top.max(x) })
}

/// The root mean square of those shifts, for the parameter that moves most.
pub(super) fn largest_shift(gaussian: &Gaussian, errors: ArrayView2<'_, f64>) -> f64 {
    worst(shifts(gaussian, errors).pow2().mean_axis(Axis(0)).unwrap_or_default()).sqrt()
}

/// How far errors at draws `points` move the worst marginal. By Stein's identity, only a shift's
/// conditional mean given its parameter matters to first order; a parabola estimates that. The
/// rest of the shift matters to second order.
pub(super) fn marginal_shift(
    gaussian: &Gaussian,
    points: ArrayView2<'_, f64>,
    errors: ArrayView2<'_, f64>,
) -> f64 {
    let (shifts, count) = (shifts(gaussian, errors), points.nrows() as f64);
    worst(shifts.columns().into_iter().zip(points.columns()).map(|(shifts, draws)| {
        let line = &draws - draws.sum() / count;
        let mut parabola = line.pow2() - line.dot(&line) / count;
        let tilt = parabola.dot(&line) / line.dot(&line);
        parabola.scaled_add(-tilt, &line);
        let squares = [line, parabola].map(|shape| shifts.dot(&shape).powi(2) / shape.dot(&shape));
        let explained = shifts.sum().powi(2) / count + squares[0] + squares[1];
        (explained / count).sqrt() + shifts.dot(&shifts) / count
    }))
}

/// The standard error of the worst parameter's location, in posterior sds.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Noise {
    pub(super) of_estimator: f64,
    /// The same without the quadratics.
    pub(super) of_sample: f64,
}

impl Noise {
    /// Whether the quadratics cancel more noise than they add.
    pub(super) fn favours_quadratics(self) -> bool {
        self.of_estimator <= self.of_sample && self.of_estimator.is_finite()
    }
}

/// The standard error of the worst parameter's location, from each replicate's `gradients` on the
/// declared scale, at the unconstrained points `free`.
fn standard_error(
    model: Model<'_>,
    gaussian: &Gaussian,
    free: ArrayView2<'_, f64>,
    gradients: &[Array2<f64>],
) -> f64 {
    let (thetas, free) = (model.parameters.constrain_rows(free), free.as_standard_layout());
    let mean = gradients.iter().fold(Array2::<f64>::zeros(thetas.dim()), |sum, g| sum + g)
        / REPLICATES as f64;
    let mut errors = Array2::zeros((REPLICATES * free.nrows(), free.ncols()));
    let mut outs = rows_mut(&mut errors);
    for gradient in gradients {
        let gaps = (gradient - &mean).as_standard_layout().into_owned();
        let points = rows(&free).zip(rows(&thetas));
        for (((free, theta), gap), out) in points.zip(rows(&gaps)).zip(&mut outs) {
            model.parameters.pull_back(free, theta, gap, out);
        }
    }
    largest_shift(gaussian, errors.view()) / ((REPLICATES - 1) as f64).sqrt()
}

impl Estimator {
    /// For each segment of the sample and each replicate, the weights beyond those that all share.
    fn unshared_weights(&self) -> Vec<PickLists> {
        let segments = self.sample.segments();
        parallel::map(segments.len(), |segment| {
            let ((mut first, blocks), mut lists) = (segments[segment], PickLists::default());
            for block in blocks {
                for (index, weights) in (first..).zip(&block.by_replicate) {
                    let shared = shared(weights);
                    list_nonzero(&mut lists, index, weights.map(|weight| weight - shared));
                }
                first += block.units.len();
            }
            lists
        })
    }

    /// The measured error of a posterior with this `optimum` and these `draws`.
    pub(super) fn error_at_draws(
        &self,
        model: Model<'_>,
        optimum: &Optimum,
        draws: &Array2<f64>,
    ) -> Result<f64> {
        if self.quadratics.is_none() {
            return Ok(0.0);
        }
        let laplace = optimum.gaussian();
        // A long tail, as of an sd near 0, lets an error move the mean further, and few draws show
        // it.
        let noise = CHANCE_WIDENING / (2.0 * draws.nrows() as f64).sqrt();
        let ratios = draws.std_axis(Axis(0), 0.0) / laplace.marginal_sds();
        let widening = ratios.mapv(|ratio| (ratio - noise).max(1.0));
        let errs_in_tails = optimum.has_kinks || widening.iter().any(|&ratio| ratio > LONG_TAIL);
        let points = evenly_spaced(
            draws,
            if errs_in_tails { TAIL_CHECK_POINTS.min(draws.nrows()) } else { CHECK_POINTS },
        );
        let factor = &laplace.factor * &widening.insert_axis(Axis(1));
        let spread = Gaussian { mean: laplace.mean, factor };
        Ok(self.noise(model, &spread, points.view())?.of_estimator)
    }

    /// The noise in the replicates' gradients at unconstrained `points` of the posterior. It is 0
    /// while nothing is thinned.
    pub(super) fn noise(
        &self,
        model: Model<'_>,
        gaussian: &Gaussian,
        points: ArrayView2<'_, f64>,
    ) -> Result<Noise> {
        let Some(quadratics) = &self.quadratics else { return Ok(Noise::default()) };
        let (lists, thetas) = (self.unshared_weights(), model.parameters.constrain_rows(points));
        let gradients = parallel::map(REPLICATES, |k| {
            let picks = joined(lists.iter(), k);
            self.sample.gather(&picks).try_fold(Array2::zeros(thetas.dim()), |sum, block| {
                Ok(sum + WeightedSum(vec![block.piece()]).gradients(model, thetas.view())?.1)
            })
        });
        let mut gradients = gradients.into_iter().collect::<Result<Vec<_>>>()?;
        for (contrasts, (k, gradient)) in
            self.contrasts.iter().cycle().zip(gradients.iter_mut().enumerate())
        {
            *gradient += &contrasts.gradients(Some(k), thetas.view()).1;
        }
        let of_sample = standard_error(model, gaussian, points, &gradients);
        for (k, gradient) in gradients.iter_mut().enumerate() {
            *gradient += &quadratics.gradients(Some(k), thetas.view()).1;
        }
        Ok(Noise { of_estimator: standard_error(model, gaussian, points, &gradients), of_sample })
    }
}

//! A much smaller estimator to draw from.
//!
//! Draws stay near the mode, where a quadratic misses very little of any unit. So the sample is
//! thinned once more, there, as far as its gradient can be shown to match that of all the kept units.
//! With many parameters the remaining error is mostly noise, so only its mean is corrected.

use std::sync::Arc;

use ndarray::{Array2, ArrayView2, Axis, concatenate};

use super::estimator::{Estimator, Objective};
use super::measure::{largest_shift, marginal_shift};
use super::newton::Optimum;
use super::picking::pick;
use super::quadratics::Quadratics;
use super::sample::Sample;
use super::scores::scores;
use super::tuning::{CHECK_POINTS, FEWEST_DRAWING_UNITS, MAX_SCATTER, NEGLIGIBLE_ERROR};
use crate::drawing::{Gaussian, Lenient, Target};
use crate::math::linalg::{apply, evenly_spaced};
use crate::math::quadratic::Quadratic;
use crate::posterior::data::DataTerm;
use crate::{Generator, Result};

/// Opposite pairs of draws from a Gaussian.
pub(super) fn check_points(gaussian: &Gaussian, generator: &mut Generator) -> Array2<f64> {
    let z = generator.standard_normals(CHECK_POINTS / 2, gaussian.dimension());
    gaussian.points(concatenate![Axis(0), z, -&z].view())
}

/// The log-posterior's gradients; 0 where it is minus infinity.
fn gradients(objective: Objective<'_>, points: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
    Ok(Lenient(&objective.density()).gradients(points)?.unwrap_or_default().1)
}

/// A small estimator, and the points that it takes to check it.
pub(super) struct Reduced {
    pub(super) estimator: Estimator,
    checks: usize,
}

impl Reduced {
    /// The fewest draws that [`passes`](Self::passes) can judge by.
    pub(super) fn checks(&self) -> usize {
        self.checks
    }

    /// Whether it matches `full` at draws from itself, which may have reached tails that the normal
    /// distribution did not. The check is noisy, so it allows twice the error that the choice did.
    pub(super) fn passes(
        &self,
        full: Objective<'_>,
        gaussian: &Gaussian,
        draws: &Array2<f64>,
    ) -> Result<bool> {
        let points = evenly_spaced(draws, self.checks);
        let errors = gradients(full.model.of(&self.estimator), points.view())?
            - gradients(full, points.view())?;
        Ok(marginal_shift(gaussian, points.view(), errors.view()) <= 2.0 * NEGLIGIBLE_ERROR)
    }
}

/// The smallest estimator of at least `fewest` units that is as good as `full` near its mode, if
/// one under half its size is.
pub(super) fn reduced(
    full: Objective<'_>,
    optimum: &Optimum,
    fewest: usize,
    generator: &mut Generator,
) -> Result<Option<Reduced>> {
    let (model, sample, gaussian) = (full.model, &full.estimator.sample, optimum.gaussian());
    let mut size = fewest.max(FEWEST_DRAWING_UNITS);
    if 2 * size > sample.len() || !optimum.laplace.is_definite {
        return Ok(None);
    }
    let (local, points) = (&optimum.expansion.local, check_points(&gaussian, generator));
    let (wanted, weights) = (gradients(full, points.view())?, sample.weights());
    let scores = scores(model, sample, &Sample::default(), &gaussian, size, generator)?.values;
    let scored_size = size as f64;
    let with = |sample: &Sample, rest: Quadratic| Estimator {
        sample: sample.clone(),
        quadratics: Some(Arc::new(Quadratics::from_local(local, vec![rest]))),
        contrasts: None,
    };
    while 2 * size <= sample.len() {
        let scale = size as f64 / scored_size;
        let chance = |index: usize| (scale * scores[index] * weights[index]).min(1.0);
        let picks = pick((0..sample.len()).map(chance), generator).into_iter();
        let few = sample
            .select(&Vec::from_iter(picks.map(|index| (index, weights[index] / chance(index)))));
        let kept = few.sum().expansion(model, local)?;
        let mut rest = optimum.expansion.likelihood.clone().plus(-1.0, &kept);
        let estimator = with(&few, rest.clone());
        let errors = gradients(model.of(&estimator), points.view())? - &wanted;
        let scatter = largest_shift(&gaussian, errors.view());
        if scatter <= NEGLIGIBLE_ERROR {
            return Ok(Some(Reduced { estimator, checks: CHECK_POINTS }));
        }
        // In few dimensions an error is a function of the marginals themselves, and never averages out.
        if scatter <= MAX_SCATTER && gaussian.dimension() > CHECK_POINTS {
            let checks = (CHECK_POINTS as f64 * (scatter / NEGLIGIBLE_ERROR).powi(2)) as usize;
            let free = gaussian.draw(checks, generator);
            let thetas = model.parameters.constrain_rows(free.view());
            let slopes = |objective: Objective<'_>| {
                objective.gradients(thetas.view()).map(Option::unwrap_or_default)
            };
            let missing = (slopes(full)?.1 - slopes(model.of(&estimator))?.1).sum_axis(Axis(0));
            rest.slope
                .scaled_add(1.0 / checks as f64, &apply(local.declared.factor.t(), missing.view()));
            if rest.is_finite() {
                return Ok(Some(Reduced { estimator: with(&few, rest), checks }));
            }
        }
        // The error falls at least as the root of the size.
        let aim = if gaussian.dimension() > CHECK_POINTS { MAX_SCATTER } else { NEGLIGIBLE_ERROR };
        size = (size as f64 * (scatter / aim).powi(2).clamp(1.5, 8.0)) as usize;
    }
    Ok(None)
}

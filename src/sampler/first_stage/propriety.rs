//! Recognises an improper posterior, before a sampler wanders off in it.

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate};

use super::tuning::{ENDLESS_RIDGE, MAX_LOGARITHM, MAX_REAL, MIN_DROP, PROPRIETY_REACH};
use crate::drawing::{Gaussian, Target};
use crate::posterior::density::Density;
use crate::{Parameters, Result};

/// Refuses points that have run off towards the end of the number range.
pub(super) fn check_range(parameters: &Parameters, points: ArrayView2<'_, f64>) -> Result<()> {
    let is_logarithm = parameters.logarithmic_coordinates();
    parameters.refuse_improper(&|index| {
        let limit = if is_logarithm[index] { MAX_LOGARITHM } else { MAX_REAL };
        points.column(index).iter().map(|x| x.abs().min(f64::MAX)).sum::<f64>()
            > limit * points.nrows() as f64
    })
}

/// Refuses a Gaussian that has spread without end.
pub(super) fn check_spread(parameters: &Parameters, gaussian: &Gaussian) -> Result<()> {
    let sds = gaussian.marginal_sds();
    let ridges = &sds / gaussian.conditional_sds();
    let worst = ridges.fold(0.0f64, |worst, &ridge| worst.max(ridge));
    parameters.refuse_improper(&|index| {
        sds[index] > MAX_REAL || worst > ENDLESS_RIDGE && ridges[index] > 1e-4 * worst
    })
}

/// Refuses a density that does not fall along a coordinate, or along the way that the search came.
pub(super) fn check(
    density: &Density<'_>,
    gaussian: &Gaussian,
    origin: &Array1<f64>,
) -> Result<()> {
    check_spread(density.parameters, gaussian)?;
    check_range(density.parameters, gaussian.mean.view().insert_axis(Axis(0)))?;
    let (dimension, sds) = (gaussian.dimension(), gaussian.marginal_sds());
    let (axes, onwards) = (Array2::from_diag(&sds), &gaussian.mean - origin);
    let rays = concatenate![Axis(0), axes, -&axes, onwards.view().insert_axis(Axis(0))];
    let floor = density.probe_at(&gaussian.mean)? - MIN_DROP;
    let is_flat = density
        .probe((rays * PROPRIETY_REACH + &gaussian.mean).view())?
        .mapv(|value| floor.is_finite() && value > floor);
    density.parameters.refuse_improper(&|index| is_flat[index] || is_flat[dimension + index])?;
    density
        .parameters
        .refuse_improper(&|index| is_flat[2 * dimension] && onwards[index].abs() > 0.1 * sds[index])
}

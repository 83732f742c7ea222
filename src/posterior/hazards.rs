//! Looks for what no smooth proposal can hold: separate modes and forbidden regions.

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate};

use super::tuning::{FORBIDDEN_REACH, PATH_STEPS, RAY_STOPS, UNDERFLOW_DROP, VALLEY_DEPTH};
use crate::Result;
use crate::drawing::{Gaussian, Target, forbidden};
use crate::math::simd::maximum;

/// Whether the straight path from `centre` to any row of `others` crosses a valley. That cannot
/// happen on a log-concave density.
pub(crate) fn has_valley(
    target: &dyn Target,
    centre: &Array1<f64>,
    others: ArrayView2<'_, f64>,
) -> Result<bool> {
    let stops = PATH_STEPS + 1;
    let points = Array2::from_shape_fn((others.nrows() * stops, centre.len()), |(row, p)| {
        centre[p]
            + (others[[row / stops, p]] - centre[p]) * (row % stops) as f64 / PATH_STEPS as f64
    });
    let values = target.probe(points.view())?.to_vec();

    let dips = |path: &[f64]| {
        (1..PATH_STEPS)
            .any(|k| path[k] + VALLEY_DEPTH < maximum(&path[..k]).min(maximum(&path[k + 1..])))
    };
    Ok(values.chunks(stops).any(dips))
}

/// Whether the density ends abruptly within reach of the Gaussian, given any points where it is
/// already `known` to be zero.
pub(crate) fn has_forbidden_region(
    target: &dyn Target,
    gaussian: &Gaussian,
    known: Option<Array2<f64>>,
) -> Result<bool> {
    let outwards = gaussian.marginal_directions() * FORBIDDEN_REACH;
    let probes = gaussian.points(concatenate![Axis(0), outwards, -&outwards].view());
    let mut beyond = forbidden(&probes, &target.probe(probes.view())?.to_vec());
    if let Some(known) = known.filter(|known| !known.is_empty()) {
        beyond = concatenate![Axis(0), known, beyond];
    }
    if beyond.is_empty() {
        return Ok(false);
    }
    let rays = Array2::from_shape_fn(
        (beyond.nrows().min(8) * RAY_STOPS, gaussian.dimension()),
        |(row, p)| {
            gaussian.mean[p]
                + (beyond[[row / RAY_STOPS, p]] - gaussian.mean[p]) * (row % RAY_STOPS) as f64
                    / RAY_STOPS as f64
        },
    );
    let values = target.probe(rays.view())?.to_vec();
    let is_abrupt = |ray: &[f64]| {
        let last = ray.iter().take_while(|value| value.is_finite()).last();
        last.is_none_or(|last| *last > maximum(ray) - UNDERFLOW_DROP)
    };
    Ok(values.chunks(RAY_STOPS).any(is_abrupt))
}

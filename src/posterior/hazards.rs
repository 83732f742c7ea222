//! Looks for what no smooth proposal can hold: separate modes and forbidden regions.

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};

use super::tuning::{FORBIDDEN_REACH, PATH_STEPS, RAY_STOPS, UNDERFLOW_DROP, VALLEY_DEPTH};
use crate::Result;
use crate::drawing::{Gaussian, Target, forbidden};
use crate::math::simd::maximum;

/// The density along the line from `centre` to each row of `ends`, which is cut into `steps`. Each
/// line has `stops` values.
fn along_lines(
    target: &dyn Target,
    centre: &Array1<f64>,
    ends: ArrayView2<'_, f64>,
    (stops, steps): (usize, usize),
) -> Result<Vec<f64>> {
    let points = Array2::from_shape_fn((ends.nrows() * stops, centre.len()), |(row, p)| {
        centre[p] + (ends[[row / stops, p]] - centre[p]) * (row % stops) as f64 / steps as f64
    });
    Ok(target.probe(points.view())?.to_vec())
}

/// Whether the straight path from `centre` to any row of `others` crosses a valley. That cannot
/// happen on a log-concave density.
pub(crate) fn has_valley(
    target: &dyn Target,
    centre: &Array1<f64>,
    others: ArrayView2<'_, f64>,
) -> Result<bool> {
    let values = along_lines(target, centre, others, (PATH_STEPS + 1, PATH_STEPS))?;
    let dips = |path: &[f64]| {
        (1..PATH_STEPS)
            .any(|k| path[k] + VALLEY_DEPTH < maximum(&path[..k]).min(maximum(&path[k + 1..])))
    };
    Ok(values.chunks(PATH_STEPS + 1).any(dips))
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
    let few = beyond.slice(s![..beyond.nrows().min(8), ..]);
    let values = along_lines(target, &gaussian.mean, few, (RAY_STOPS, RAY_STOPS))?;
    let is_abrupt = |ray: &[f64]| {
        let last = ray.iter().take_while(|value| value.is_finite()).last();
        last.is_none_or(|last| *last > maximum(ray) - UNDERFLOW_DROP)
    };
    Ok(values.chunks(RAY_STOPS).any(is_abrupt))
}

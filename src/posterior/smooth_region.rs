//! The regions in which each batch's log-likelihood is a smooth continuation of what a stage saw.
//!
//! A stage sees a batch within about 3 sd of the posterior. A batch can be flat or quadratic there
//! and still fall steeply further out, and no residual shows that. So each batch is also evaluated
//! far out along each axis of the Gaussian. Where it stops being the smooth continuation of its
//! middle part, the carried posterior knows nothing, and a posterior that goes there gets a
//! warning.

use ndarray::{Array1, Array2, ArrayView1};
use serde::{Deserialize, Serialize};

use super::tuning::*;
use crate::drawing::{Gaussian, Target};
use crate::math::linalg::apply;
use crate::math::scalar::normal_cdf;
use crate::{Result, Warning};

/// The regions of all the batches, as far as they have ends. Only their common part is known.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct SmoothRegions(pub(crate) Vec<SmoothRegion>);

/// The convex hull of one point on each half-axis of a Gaussian. A log-concave batch that is flat
/// at those points is flat in their hull, whichever way its edge lies.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct SmoothRegion {
    pub(crate) gaussian: Gaussian,
    /// For each axis, one over how far the region reaches up it and down it; 0 if it has no end.
    pub(crate) inverse_reaches: Vec<[f64; 2]>,
}

/// One over the last radius, on either side, up to which a line's values continue smoothly.
fn inverse_reaches(centre: f64, sides: &[[f64; 2]]) -> [f64; 2] {
    // The quartic through the values at 0, +-1 and +-3, by its even and odd parts.
    let even = |k: usize| ((sides[k][0] + sides[k][1]) / 2.0 - centre) / RADII[k].powi(2);
    let odd = |k: usize| (sides[k][0] - sides[k][1]) / 2.0 / RADII[k];
    let departure = |k: usize, side: usize| {
        let t = RADII[k] * [1.0, -1.0][side];
        let share = (t * t - RADII[0].powi(2)) / (RADII[2].powi(2) - RADII[0].powi(2));
        let between = |near: f64, far: f64| near + share * (far - near);
        let quartic = centre + t * between(odd(0), odd(2)) + t * t * between(even(0), even(2));
        (sides[k][side] - quartic).abs()
    };
    let size =
        sides[..INNER_RADII].iter().flatten().fold(centre.abs(), |size, x| size.max(x.abs()));
    if !size.is_finite() {
        // The stage sees a forbidden region this near by itself.
        return [0.0; 2];
    }
    let roughness = departure(1, 0).max(departure(1, 1)).max(RELATIVE_ROUNDING * size);
    if roughness > VISIBLE_ROUGHNESS {
        return [0.0; 2];
    }
    let allowed =
        |radius: f64| NEGLIGIBLE_DEPARTURE + roughness * (radius / RADII[1]).powi(SMOOTH_GROWTH);
    [0, 1].map(|side| {
        let first = (INNER_RADII..RADII.len()).find(|&k| departure(k, side) > allowed(RADII[k]));
        first.map_or(0.0, |k| 1.0 / RADII[k - 1])
    })
}

impl SmoothRegion {
    /// The points at which [`of`](Self::of) evaluates a batch.
    pub(crate) fn evaluations(dimension: usize) -> usize {
        2 * RADII.len() * dimension + 1
    }

    /// The region of `term`, which a stage has seen around `gaussian`; `None` if it has no end.
    pub(crate) fn of(term: &dyn Target, gaussian: &Gaussian) -> Result<Option<Self>> {
        let (dimension, per_axis) = (gaussian.dimension(), 2 * RADII.len());
        let points =
            Array2::from_shape_fn((Self::evaluations(dimension), dimension), |(row, p)| {
                let offset = row.checked_sub(1).map_or(0.0, |row| {
                    let t = RADII[row % per_axis / 2] * [1.0, -1.0][row % 2];
                    t * gaussian.factor[[p, row / per_axis]]
                });
                gaussian.mean[p] + offset
            });
        let values = term.probe(points.view())?.to_vec();
        let lines = values[1..].as_chunks().0.chunks(RADII.len());
        let inverse_reaches: Vec<_> = lines.map(|line| inverse_reaches(values[0], line)).collect();
        let has_end = inverse_reaches.iter().flatten().any(|&inverse| inverse > 0.0);
        Ok(has_end.then(|| Self { gaussian: gaussian.clone(), inverse_reaches }))
    }

    /// The face of the region that `posterior` is nearest to.
    fn nearest_face(&self, posterior: &Gaussian) -> Face {
        let change = self.gaussian.in_terms_of(posterior);
        // On each axis, the end that the posterior comes closer to within 2 sd.
        let slope = |((row, z), [up, down]): ((ArrayView1<'_, f64>, &f64), &[f64; 2])| {
            let spread = 2.0 * row.dot(&row).sqrt();
            if (z + spread) * up > (spread - z) * down { *up } else { -down }
        };
        // The face is where `slopes . z = 1`.
        let axes = change.matrix.rows().into_iter().zip(&change.shift);
        let slopes: Array1<f64> = axes.zip(&self.inverse_reaches).map(slope).collect();
        let normal = apply(change.matrix.t(), slopes.view());
        let length = normal.dot(&normal).sqrt().max(f64::MIN_POSITIVE);
        Face { distance: (1.0 - slopes.dot(&change.shift)) / length, normal: normal / length }
    }
}

/// A plane in a posterior's whitened coordinates.
struct Face {
    /// Of unit length, and pointing out of the region.
    normal: Array1<f64>,
    /// Negative if the posterior's centre is outside.
    distance: f64,
}

impl SmoothRegions {
    /// These and `new`. When they are too many, the two whose faces are most nearly parallel say
    /// much the same, and the one further from `posterior` is dropped.
    pub(crate) fn with(&self, new: Option<SmoothRegion>, posterior: &Gaussian) -> Self {
        let mut regions: Vec<_> = self.0.iter().cloned().chain(new).collect();
        if regions.len() > MAX_REGIONS {
            let faces: Vec<_> =
                regions.iter().map(|region| region.nearest_face(posterior)).collect();
            let cosine = |&(a, b): &(usize, usize)| faces[a].normal.dot(&faces[b].normal);
            let pairs = (0..faces.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
            let (a, b) = pairs.max_by(|x, y| cosine(x).total_cmp(&cosine(y))).unwrap_or_default();
            regions.remove(if faces[a].distance < faces[b].distance { b } else { a });
        }
        Self(regions)
    }

    /// The largest share of `posterior` that lies outside a region, and that region's Gaussian.
    fn worst(&self, posterior: &Gaussian) -> Option<(f64, &Gaussian)> {
        let share =
            |region: &SmoothRegion| normal_cdf(-region.nearest_face(posterior).distance).min(1.0);
        let shares = self.0.iter().map(|region| (share(region), &region.gaussian));
        shares.max_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// The share of `posterior` that lies outside. Nothing is known there, so it is also the KS
    /// distance to reckon with.
    pub(crate) fn share_outside(&self, posterior: &Gaussian) -> f64 {
        self.worst(posterior).map_or(0.0, |worst| worst.0)
    }

    pub(crate) fn warning(&self, posterior: &Gaussian) -> Option<Warning> {
        let (estimated_ks, gaussian) =
            self.worst(posterior).filter(|worst| worst.0 >= WARNING_KS)?;
        Some(Warning::TravelledFar { distance: gaussian.distance(&posterior.mean), estimated_ks })
    }
}

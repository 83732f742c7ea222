//! The quadratics that stand for the units that were thinned out.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::local::LocalCoordinates;
use super::tuning::REPLICATES;
use crate::Gradients;
use crate::math::linalg::{apply, invert_lower, product, subtract_row};
use crate::math::quadratic::{Affine, Quadratic};

/// A quadratic for each replicate, in the coordinates `map * (theta - origin)`.
#[derive(Debug, Clone)]
pub(crate) struct Quadratics {
    pub(crate) origin: Array1<f64>,
    pub(crate) map: Array2<f64>,
    pub(crate) replicates: Vec<Quadratic>,
    mean: Quadratic,
}

impl Quadratics {
    pub(crate) fn new(origin: Array1<f64>, map: Array2<f64>, replicates: Vec<Quadratic>) -> Self {
        let (zero, share) = (Quadratic::spherical(map.nrows(), 0.0), 1.0 / replicates.len() as f64);
        let mean = replicates.iter().fold(zero, |sum, form| sum.plus(share, form));
        Self { origin, map, replicates, mean }
    }

    /// From quadratics in the declared local coordinates.
    pub(super) fn from_local(local: &LocalCoordinates, replicates: Vec<Quadratic>) -> Self {
        let map = invert_lower(local.declared.factor.view());
        Self::new(local.declared.mean.clone(), map, replicates)
    }

    /// The sum of those that there are, replicate by replicate.
    pub(super) fn sum(
        parts: [&Option<Arc<Self>>; 2],
        local: &LocalCoordinates,
    ) -> Option<Arc<Self>> {
        let [Some(first), Some(second)] = parts else {
            return parts[0].clone().or(parts[1].clone());
        };
        let zeros = vec![Quadratic::spherical(local.declared.dimension(), 0.0); REPLICATES];
        Some(Arc::new(Self::from_local(local, second.add_to(first.add_to(zeros, local), local))))
    }

    /// As many quadratics, which are 0 everywhere.
    pub(super) fn zeroed(&self) -> Self {
        let zeros = vec![Quadratic::spherical(self.map.nrows(), 0.0); self.replicates.len()];
        Self::new(self.origin.clone(), self.map.clone(), zeros)
    }

    fn change_to(&self, local: &LocalCoordinates) -> Affine {
        Affine {
            shift: apply(self.map.view(), (&local.declared.mean - &self.origin).view()),
            matrix: product(self.map.view(), local.declared.factor.view()),
        }
    }

    /// Their mean, in the declared local coordinates.
    pub(super) fn mean_in(&self, local: &LocalCoordinates) -> Quadratic {
        self.mean.substitute(&self.change_to(local))
    }

    /// Adds each to its entry of `sums`, which are in the declared local coordinates.
    pub(super) fn add_to(&self, sums: Vec<Quadratic>, local: &LocalCoordinates) -> Vec<Quadratic> {
        let change = self.change_to(local);
        let pairs = sums.into_iter().zip(&self.replicates);
        pairs.map(|(sum, form)| sum.plus(1.0, &form.substitute(&change))).collect()
    }

    fn coordinates(&self, points: ArrayView2<'_, f64>) -> Array2<f64> {
        product(subtract_row(points, self.origin.view()).view(), self.map.t())
    }

    pub(super) fn values(&self, points: ArrayView2<'_, f64>) -> Array1<f64> {
        let z = self.coordinates(points);
        let halfway = product(z.view(), self.mean.hessian.view()) * 0.5 + &self.mean.slope;
        (halfway * z).sum_axis(Axis(1)) + self.mean.constant
    }

    /// The values and gradients of one replicate's quadratic, or else of their mean.
    pub(super) fn gradients(
        &self,
        replicate: Option<usize>,
        points: ArrayView2<'_, f64>,
    ) -> Gradients {
        let form = replicate.map_or(&self.mean, |index| &self.replicates[index]);
        let (values, slopes) = form.evaluate(self.coordinates(points).view());
        (values, product(slopes.view(), self.map.view()))
    }
}

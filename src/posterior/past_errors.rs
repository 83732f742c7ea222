//! Remembers, in constant space, where earlier errors were made.

use serde::{Deserialize, Serialize};

use crate::math::quadratic::{Affine, Quadratic};

/// The sum over stages of `weight * |z|^2`, with `z` whitened by that stage's Gaussian. It is
/// one quadratic in the current coordinates, so its size is fixed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PastErrors {
    pub(crate) weight: f64,
    pub(crate) form: Quadratic,
}

impl PastErrors {
    pub(crate) fn new(dimension: usize) -> Self {
        Self { weight: 0.0, form: Quadratic::spherical(dimension, 0.0) }
    }

    /// Records an error made around the current Gaussian.
    pub(crate) fn add(&mut self, weight: f64) {
        self.weight += weight;
        self.form.hessian.diag_mut().mapv_inplace(|curvature| curvature + 2.0 * weight);
    }

    pub(crate) fn substitute(&self, change: &Affine) -> Self {
        Self { weight: self.weight, form: self.form.substitute(change) }
    }

    /// The weighted mean squared distance from the recorded Gaussians to the current centre.
    pub(crate) fn squared_travel(&self) -> f64 {
        if self.weight > 0.0 { self.form.constant.max(0.0) / self.weight } else { 0.0 }
    }

    /// Whether the centre is further off than rows in random order would have moved it: about
    /// `sqrt(P)` sds, plus two sds of that distance.
    pub(crate) fn has_travelled(&self) -> bool {
        self.squared_travel().sqrt() > (self.form.slope.len() as f64).sqrt() + 1.5
    }

    /// The total weight, each part times the share of its Gaussian's variance that is left.
    pub(crate) fn remaining(&self) -> f64 {
        self.form.hessian.diag().mean().map_or(0.0, |curvature| curvature.abs() / 2.0)
    }
}

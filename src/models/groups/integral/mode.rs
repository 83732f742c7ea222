//! The mode of a group's standardised effects, by Newton's method.

use super::{Expansion, Integrand};
use crate::models::groups::small::{self, Matrix, ORIGIN, Vector, apply, dot, transpose};
use crate::models::groups::tuning::{FINE_MODE_TOLERANCE, MAX_MODE_EVALUATIONS, TRUSTED_STEP};

/// A mode of the likelihood times the standard normal density.
pub(in crate::models::groups) struct Mode {
    pub(in crate::models::groups) z: Vector,
    /// Upper triangular. Times its transpose, it is the inverse of the curvature.
    pub(in crate::models::groups) scale: Matrix,
    /// The log-likelihood less `|z|^2 / 2`.
    height: f64,
}

impl Mode {
    pub(in crate::models::groups) fn precise(integrand: &mut dyn Integrand) -> Option<Self> {
        Self::find(integrand, FINE_MODE_TOLERANCE).ok()
    }

    /// Climbs from 0, or from further out if the data are impossible there. An error holds what
    /// stands for the integral's log: minus infinity or NaN.
    pub(super) fn find(integrand: &mut dyn Integrand, tolerance: f64) -> Result<Self, f64> {
        let size = integrand.effects();
        Self::climb(integrand, ORIGIN, tolerance).or_else(|log| {
            let distances = [1.0, -1.0, 2.0, -2.0, 4.0, -4.0, 8.0, -8.0];
            // Along each axis, and then along the diagonal.
            let mut starts = distances.into_iter().flat_map(|distance| {
                (0..=size).map(move |axis| {
                    small::vector(size, |i| distance * f64::from(i == axis || axis == size))
                })
            });
            starts.find_map(|start| Self::climb(integrand, start, tolerance).ok()).ok_or(log)
        })
    }

    pub(super) fn climb(
        integrand: &mut dyn Integrand,
        start: Vector,
        tolerance: f64,
    ) -> Result<Self, f64> {
        match integrand.effects() {
            1 => Self::climb_in(1, integrand, start, tolerance),
            size => Self::climb_in(size, integrand, start, tolerance),
        }
    }

    #[inline(always)]
    fn climb_in(
        size: usize,
        integrand: &mut dyn Integrand,
        mut z: Vector,
        tolerance: f64,
    ) -> Result<Self, f64> {
        let mut here = with_prior(integrand, &z, size);
        let (mut length, mut evaluations) = (1.0, 0);
        loop {
            let Some(whitener) = whitener(&here, size) else {
                return Err(if here.value.is_nan() { f64::NAN } else { f64::NEG_INFINITY });
            };
            let (scale, whitened) = (transpose(&whitener), apply(&whitener, &here.gradient, size));
            let (step, decrement) =
                (apply(&scale, &whitened, size), dot(&whitened, &whitened, size));
            let moved = |length: f64| small::vector(size, |i| z[i] + length * step[i]);
            if decrement < tolerance {
                return Ok(Self { z: moved(1.0), scale, height: here.value });
            }
            loop {
                let next = moved(length);
                if next == z || evaluations == MAX_MODE_EVALUATIONS {
                    return Ok(Self { z, scale, height: here.value });
                }
                let there = with_prior(integrand, &next, size);
                evaluations += 1;
                if there.value >= here.value - f64::from(decrement < TRUSTED_STEP) * TRUSTED_STEP {
                    // Down the side of an exponential, each full step gains only one e-fold.
                    let is_short = dot(&there.gradient, &step, size) > 0.3 * decrement;
                    length = if is_short && decrement > 1.0 { 2.0 * length.max(0.5) } else { 1.0 };
                    (z, here) = (next, there);
                    break;
                }
                length *= 0.25;
            }
        }
    }

    /// Laplace's approximation to the log of the integral.
    pub(super) fn laplace(&self, size: usize) -> f64 {
        self.height + small::diagonal_product(&self.scale, size).ln()
    }
}

#[inline(always)]
fn with_prior(integrand: &mut dyn Integrand, z: &Vector, size: usize) -> Expansion {
    let mut expansion = integrand.expand(z);
    expansion.value -= 0.5 * dot(z, z, size);
    for (i, z) in z.iter().enumerate().take(size) {
        expansion.gradient[i] -= z;
        expansion.hessian[i][i] -= 1.0;
    }
    expansion
}

/// The inverse Cholesky factor of the curvature, with a ridge where that is not positive definite.
/// `None` if anything is not finite.
#[inline(always)]
fn whitener(expansion: &Expansion, size: usize) -> Option<Matrix> {
    if !(expansion.value + expansion.gradient.iter().sum::<f64>()).is_finite() {
        return None;
    }
    let mut ridge: f64 = 0.0;
    while ridge.is_finite() {
        let curvature =
            small::matrix(size, |i, j| ridge * f64::from(i == j) - expansion.hessian[i][j]);
        if let Some(factor) = small::cholesky(&curvature, size) {
            return Some(small::invert_lower(&factor, size));
        }
        ridge = (4.0 * ridge).max(1.0);
    }
    None
}

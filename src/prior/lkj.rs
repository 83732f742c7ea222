//! The LKJ distribution of correlation matrices.

use libm::lgamma;

use super::Prior;
use crate::error::positive;
use crate::math::linalg::invert_lower;
use crate::parameters::{Support, correlation};
use crate::{Parameters, Result};

/// The LKJ distribution, for one [correlation matrix](Parameters::correlations) `R`: the density
/// of its correlations is proportional to `det(R)^(shape - 1)` (Lewandowski, Kurowicka and Joe,
/// 2009).
///
/// A shape of 1 is uniform over the matrices. Larger shapes favour weak correlations.
///
/// ```
/// use spprb::{Prior, prior::Lkj};
///
/// // One correlation, uniform between -1 and 1.
/// assert!((Lkj::new(1.0)?.log_density(&[0.3]) - 0.5f64.ln()).abs() < 1e-12);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Lkj {
    shape: f64,
}

impl Lkj {
    /// LKJ(`shape`), for a matrix of any size.
    ///
    /// # Errors
    /// Unless `shape` is positive and finite.
    pub fn new(shape: f64) -> Result<Self> {
        Ok(Self { shape: positive("the prior's shape", shape)? })
    }

    /// The partial correlations are independent, each a symmetric beta stretched over (-1, 1).
    fn log_normalizer(&self, side: usize) -> f64 {
        let stretched_beta = |(column, _)| {
            let alpha = self.shape + 0.5 * (side - 2 - column) as f64;
            0.5 * std::f64::consts::PI.ln() + lgamma(alpha) - lgamma(alpha + 0.5)
        };
        correlation::pairs(side).map(stretched_beta).sum()
    }
}

impl Prior for Lkj {
    fn log_density(&self, theta: &[f64]) -> f64 {
        correlation::factor(theta).map_or(f64::NEG_INFINITY, |factor| {
            let log_determinant = 2.0 * factor.diag().iter().map(|x| x.ln()).sum::<f64>();
            (self.shape - 1.0) * log_determinant - self.log_normalizer(factor.nrows())
        })
    }

    fn gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Option<f64> {
        if let Some(factor) = correlation::factor(theta) {
            let inverse = invert_lower(factor.view());
            for ((first, second), slope) in correlation::pairs(factor.nrows()).zip(gradient) {
                let precision = inverse.column(first).dot(&inverse.column(second));
                *slope = 2.0 * (self.shape - 1.0) * precision;
            }
        }
        Some(self.log_density(theta))
    }

    fn check(&self, parameters: &Parameters) -> Result<()> {
        let matrix = Support::Correlation(parameters.len());
        let requirement = "the one correlation matrix that its LKJ prior covers";
        parameters.require_supports(&|support| support == matrix, &requirement)
    }

    fn log_mass(&self, _: &Parameters) -> Option<f64> {
        Some(0.0)
    }
}

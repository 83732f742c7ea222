//! Distributions of several parameters together.

use libm::lgamma;
use ndarray::{Array1, Array2, ArrayView1};

use super::{Prior, check_count, finite};
use crate::error::positive;
use crate::math::factor::cholesky;
use crate::math::linalg::invert_lower;
use crate::math::scalar::HALF_LN_TAU;
use crate::parameters::Support;
use crate::{Error, Parameters, Result};

/// The multivariate normal distribution.
#[derive(Debug, Clone, PartialEq)]
pub struct MultivariateNormal {
    mean: Array1<f64>,
    whitener: Array2<f64>,
    constant: f64,
}

impl MultivariateNormal {
    /// Normal(`mean`, `covariance`).
    ///
    /// # Errors
    /// Unless `mean` is finite and `covariance` is symmetric, positive definite and of its size.
    pub fn new(mean: Array1<f64>, covariance: Array2<f64>) -> Result<Self> {
        mean.iter().try_for_each(|&x| finite("the prior's mean", x).map(drop))?;
        let size = mean.len();
        let is_symmetric = |((i, j), x): ((usize, usize), &f64)| {
            (x - covariance[[j, i]]).abs()
                <= 1e-8 * (covariance[[i, i]] * covariance[[j, j]]).sqrt()
        };
        let fits = covariance.dim() == (size, size) && covariance.indexed_iter().all(is_symmetric);
        let factor = cholesky(covariance.view()).filter(|_| fits).ok_or_else(|| {
            let requirement = format!("symmetric, positive definite and {size} x {size}");
            Error::invalid_argument("the prior's covariance", &covariance, requirement)
        })?;
        let constant = -factor.diag().mapv(|sd| sd.ln() + HALF_LN_TAU).sum();
        Ok(Self { mean, whitener: invert_lower(factor.view()), constant })
    }

    fn whiten(&self, theta: &[f64]) -> Array1<f64> {
        if theta.len() != self.mean.len() {
            return Array1::from_elem(self.mean.len(), f64::NAN);
        }
        self.whitener.dot(&(&ArrayView1::from(theta) - &self.mean))
    }
}

impl Prior for MultivariateNormal {
    fn log_density(&self, theta: &[f64]) -> f64 {
        self.constant - 0.5 * self.whiten(theta).pow2().sum()
    }

    fn gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Option<f64> {
        let z = self.whiten(theta);
        gradient.iter_mut().zip(z.dot(&self.whitener)).for_each(|(slope, pull)| *slope = -pull);
        Some(self.constant - 0.5 * z.dot(&z))
    }

    fn check(&self, parameters: &Parameters) -> Result<()> {
        check_count(self.mean.len(), parameters)
    }

    fn log_mass(&self, parameters: &Parameters) -> Option<f64> {
        parameters.groups().all(|(_, support)| support.is_real()).then_some(0.0)
    }
}

/// The Dirichlet distribution, for one simplex.
#[derive(Debug, Clone, PartialEq)]
pub struct Dirichlet {
    powers: Vec<f64>,
    constant: f64,
}

impl Dirichlet {
    /// The density proportional to the product of `x[i]^(concentrations[i] - 1)`.
    ///
    /// # Errors
    /// Unless there are at least two concentrations, each positive and finite.
    pub fn new(concentrations: impl IntoIterator<Item = f64>) -> Result<Self> {
        let checked = concentrations.into_iter().map(|alpha| positive("a concentration", alpha));
        let alphas: Vec<f64> = checked.collect::<Result<_>>()?;
        if alphas.len() < 2 {
            let name = "the number of concentrations";
            return Err(Error::invalid_argument(name, alphas.len(), "at least 2"));
        }
        let constant =
            lgamma(alphas.iter().sum()) - alphas.iter().copied().map(lgamma).sum::<f64>();
        Ok(Self { powers: alphas.iter().map(|alpha| alpha - 1.0).collect(), constant })
    }
}

impl Prior for Dirichlet {
    fn log_density(&self, theta: &[f64]) -> f64 {
        self.constant + theta.iter().zip(&self.powers).map(|(x, power)| power * x.ln()).sum::<f64>()
    }

    fn gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Option<f64> {
        for ((slope, x), power) in gradient.iter_mut().zip(theta).zip(&self.powers) {
            *slope = power / x;
        }
        Some(self.log_density(theta))
    }

    fn check(&self, parameters: &Parameters) -> Result<()> {
        check_count(self.powers.len(), parameters)?;
        let simplex = Support::Simplex(self.powers.len());
        parameters.require_supports(&|support| support == simplex, &simplex)
    }

    fn log_mass(&self, _: &Parameters) -> Option<f64> {
        Some(0.0)
    }
}

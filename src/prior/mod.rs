//! Priors: the trait, common distributions, and a way to combine them.
//!
//! A univariate distribution applies to each parameter that it is given, independently, and is
//! truncated to that parameter's support. So [`Normal`] on a positive parameter is a half-normal,
//! and [`Flat`] on a bounded one is uniform.
//!
//! ```
//! use spprb::Prior;
//! use spprb::prior::{Independent, Normal, StudentT};
//!
//! // Three coefficients, then a half-Cauchy scale.
//! let prior = Independent::new()
//!     .then(3, Normal::new(0.0, 2.5)?)
//!     .then(1, StudentT::new(1.0, 0.0, 5.0)?);
//! assert!(prior.log_density(&[0.1, -1.0, 2.0, 0.5]).is_finite());
//! # Ok::<(), spprb::Error>(())
//! ```

mod independent;
mod lkj;
mod multivariate;
mod univariate;

pub use independent::Independent;
pub use lkj::Lkj;
pub use multivariate::{Dirichlet, MultivariateNormal};
pub use univariate::{Beta, Flat, Gamma, InverseGamma, LogNormal, Normal, StudentT};

use crate::{Error, Parameters, Result};

/// A prior density on the declared scale. Any `Fn(&[f64]) -> f64` is one.
///
/// It may be improper if the data make the posterior proper: with kept rows by the time of the
/// draws, and otherwise in the first batch.
///
/// ```
/// use spprb::Prior;
///
/// let laplace = |theta: &[f64]| -theta[0].abs();
/// assert_eq!(laplace.log_density(&[-2.0]), -2.0);
/// ```
pub trait Prior: Sync {
    /// The log-density at `theta`, up to a constant.
    fn log_density(&self, theta: &[f64]) -> f64;

    /// Writes the log-density's gradient into `gradient`, which arrives zeroed, and returns the
    /// log-density. With `None`, as provided, finite differences stand in where one is needed.
    fn gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Option<f64> {
        let _ = (theta, gradient);
        None
    }

    /// Checks that the prior suits a model's parameters.
    ///
    /// # Errors
    /// If they are the wrong number, or range where the prior is not defined.
    fn check(&self, parameters: &Parameters) -> Result<()> {
        let _ = parameters;
        Ok(())
    }

    /// The log of the density's integral over the parameters' supports: 0 if it is normalised.
    /// With `None`, as provided, it is infinite or unknown, and the sampler reports no evidence.
    fn log_mass(&self, parameters: &Parameters) -> Option<f64> {
        let _ = parameters;
        None
    }
}

impl<F: Fn(&[f64]) -> f64 + Sync> Prior for F {
    fn log_density(&self, theta: &[f64]) -> f64 {
        self(theta)
    }
}

/// Declares that a prior, such as a closure, integrates to one, so that the evidence is reported.
///
/// ```
/// use spprb::{Parameters, Prior, prior::Normalized};
///
/// let laplace = Normalized::new(|theta: &[f64]| -theta[0].abs() - 2f64.ln());
/// assert_eq!(laplace.log_mass(&Parameters::new().real("x")), Some(0.0));
/// ```
#[derive(Debug, Clone, Copy)]
pub struct Normalized<P>(P);

impl<P: Prior> Normalized<P> {
    /// Wraps a prior whose density integrates to one over the parameters' supports.
    pub fn new(prior: P) -> Self {
        Self(prior)
    }
}

impl<P: Prior> Prior for Normalized<P> {
    fn log_density(&self, theta: &[f64]) -> f64 {
        self.0.log_density(theta)
    }

    fn gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Option<f64> {
        self.0.gradient(theta, gradient)
    }

    fn check(&self, parameters: &Parameters) -> Result<()> {
        self.0.check(parameters)
    }

    fn log_mass(&self, _: &Parameters) -> Option<f64> {
        Some(0.0)
    }
}

fn finite(name: &str, value: f64) -> Result<f64> {
    if value.is_finite() { Ok(value) } else { Err(Error::invalid_argument(name, value, "finite")) }
}

fn check_count(covered: usize, parameters: &Parameters) -> Result<()> {
    if covered == parameters.len() {
        return Ok(());
    }
    let names = crate::error::name_list(parameters.names());
    let requirement = format!("{} ({names})", parameters.len());
    Err(Error::invalid_argument("the number of parameters in the prior", covered, requirement))
}

//! Distributions of one parameter.

use libm::lgamma;

use super::{Prior, finite};
use crate::error::positive;
use crate::math::scalar::{HALF_LN_TAU, normal_cdf};
use crate::parameters::Support;
use crate::{Parameters, Result};

const REAL_LINE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
const POSITIVE: (f64, f64) = (0.0, f64::INFINITY);

trait Univariate {
    /// Where the density is defined.
    const DOMAIN: (f64, f64);

    /// The log-density and its slope.
    fn at(&self, x: f64) -> (f64, f64);

    /// The log of the mass between two bounds inside the domain, where it is known.
    fn log_mass_between(&self, lower: f64, upper: f64) -> Option<f64> {
        ((lower, upper) == Self::DOMAIN).then_some(0.0)
    }

    fn log_mass_on(&self, support: Support) -> Option<f64> {
        match support {
            Support::Interval { lower, upper } => self.log_mass_between(lower, upper),
            // Each of the len! orders is equally likely.
            Support::Ordered(len) => {
                Some(self.log_mass_between(REAL_LINE.0, REAL_LINE.1)? - lgamma(len as f64 + 1.0))
            }
            Support::Correlation(1) => self.log_mass_between(-1.0, 1.0),
            Support::Simplex(_) | Support::Correlation(_) => None,
        }
    }
}

fn check_domain((lower, upper): (f64, f64), parameters: &Parameters) -> Result<()> {
    let is_inside = |support: Support| !(support.bounds().0 < lower || support.bounds().1 > upper);
    parameters.require_supports(&is_inside, &format_args!("inside its prior's ({lower}, {upper})"))
}

// A blanket implementation would collide with the one for closures.
macro_rules! priors {
    ($($name:ident),*) => {$(
        impl Prior for $name {
            fn log_density(&self, theta: &[f64]) -> f64 {
                theta.iter().map(|&x| self.at(x).0).sum()
            }

            fn gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Option<f64> {
                gradient.iter_mut().zip(theta).for_each(|(slope, &x)| *slope = self.at(x).1);
                Some(self.log_density(theta))
            }

            fn check(&self, parameters: &Parameters) -> Result<()> {
                check_domain(Self::DOMAIN, parameters)
            }

            fn log_mass(&self, parameters: &Parameters) -> Option<f64> {
                parameters.groups().map(|(_, support)| self.log_mass_on(support)).sum()
            }
        }
    )*};
}

priors!(Flat, Normal, StudentT, LogNormal, Gamma, InverseGamma, Beta);

/// A constant density: uniform on a bounded support, and improper on any other.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Flat;

impl Univariate for Flat {
    const DOMAIN: (f64, f64) = REAL_LINE;

    fn at(&self, _: f64) -> (f64, f64) {
        (0.0, 0.0)
    }

    fn log_mass_between(&self, lower: f64, upper: f64) -> Option<f64> {
        Some((upper - lower).ln()).filter(|mass| mass.is_finite())
    }
}

/// The normal distribution.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Normal {
    mean: f64,
    sd: f64,
    constant: f64,
}

impl Normal {
    /// Normal(`mean`, `sd`).
    ///
    /// # Errors
    /// Unless `mean` is finite and `sd` is positive and finite.
    pub fn new(mean: f64, sd: f64) -> Result<Self> {
        let (mean, sd) = (finite("the prior's mean", mean)?, positive("the prior's sd", sd)?);
        Ok(Self { mean, sd, constant: -sd.ln() - HALF_LN_TAU })
    }
}

impl Univariate for Normal {
    const DOMAIN: (f64, f64) = REAL_LINE;

    fn at(&self, x: f64) -> (f64, f64) {
        let z = (x - self.mean) / self.sd;
        (self.constant - 0.5 * z * z, -z / self.sd)
    }

    fn log_mass_between(&self, lower: f64, upper: f64) -> Option<f64> {
        // The distribution function is accurate in its lower tail, so mirror the upper one.
        let side = if lower > self.mean { -1.0 } else { 1.0 };
        let [from, to] = [lower, upper].map(|x| normal_cdf(side * (x - self.mean) / self.sd));
        Some((to - from).abs().ln()).filter(|mass| mass.is_finite())
    }
}

/// Student's t distribution; with one degree of freedom, Cauchy's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct StudentT {
    freedom: f64,
    location: f64,
    scale: f64,
    constant: f64,
}

impl StudentT {
    /// A t distribution with `freedom` degrees of freedom. Its mass is known, and so the evidence
    /// reported, on the real line and on a half line that ends at `location`.
    ///
    /// # Errors
    /// Unless `location` is finite and the others are positive and finite.
    pub fn new(freedom: f64, location: f64, scale: f64) -> Result<Self> {
        let freedom = positive("the prior's degrees of freedom", freedom)?;
        let location = finite("the prior's location", location)?;
        let scale = positive("the prior's scale", scale)?;
        let width = (scale * (freedom * std::f64::consts::PI).sqrt()).ln();
        let constant = lgamma(0.5 * (freedom + 1.0)) - lgamma(0.5 * freedom) - width;
        Ok(Self { freedom, location, scale, constant })
    }
}

impl Univariate for StudentT {
    const DOMAIN: (f64, f64) = REAL_LINE;

    fn at(&self, x: f64) -> (f64, f64) {
        let (z, power) = ((x - self.location) / self.scale, self.freedom + 1.0);
        let slope = -power * z / (self.freedom + z * z) / self.scale;
        (self.constant - 0.5 * power * (z * z / self.freedom).ln_1p(), slope)
    }

    fn log_mass_between(&self, lower: f64, upper: f64) -> Option<f64> {
        let half =
            |x: f64| if x.is_infinite() { Some(0.5) } else { (x == self.location).then_some(0.0) };
        Some(f64::ln(half(lower)? + half(upper)?))
    }
}

/// The distribution of `exp(x)` for a normal `x`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LogNormal(Normal);

impl LogNormal {
    /// The distribution whose logarithm is Normal(`mean`, `sd`).
    ///
    /// # Errors
    /// Unless `mean` is finite and `sd` is positive and finite.
    pub fn new(mean: f64, sd: f64) -> Result<Self> {
        Normal::new(mean, sd).map(Self)
    }
}

impl Univariate for LogNormal {
    const DOMAIN: (f64, f64) = POSITIVE;

    fn at(&self, x: f64) -> (f64, f64) {
        let (value, slope) = self.0.at(x.ln());
        (value - x.ln(), (slope - 1.0) / x)
    }

    fn log_mass_between(&self, lower: f64, upper: f64) -> Option<f64> {
        self.0.log_mass_between(lower.ln(), upper.ln())
    }
}

/// The gamma distribution; with shape 1, the exponential.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Gamma {
    shape: f64,
    rate: f64,
    constant: f64,
}

impl Gamma {
    /// The density proportional to `x^(shape - 1) exp(-rate x)`.
    ///
    /// # Errors
    /// Unless both are positive and finite.
    pub fn new(shape: f64, rate: f64) -> Result<Self> {
        let (shape, rate) =
            (positive("the prior's shape", shape)?, positive("the prior's rate", rate)?);
        Ok(Self { shape, rate, constant: shape * rate.ln() - lgamma(shape) })
    }
}

impl Univariate for Gamma {
    const DOMAIN: (f64, f64) = POSITIVE;

    fn at(&self, x: f64) -> (f64, f64) {
        let power = self.shape - 1.0;
        (self.constant + power * x.ln() - self.rate * x, power / x - self.rate)
    }
}

/// The distribution of `1 / x` for a gamma `x`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct InverseGamma(Gamma);

impl InverseGamma {
    /// The density proportional to `x^(-shape - 1) exp(-scale / x)`.
    ///
    /// # Errors
    /// Unless both are positive and finite.
    pub fn new(shape: f64, scale: f64) -> Result<Self> {
        Gamma::new(shape, positive("the prior's scale", scale)?).map(Self)
    }
}

impl Univariate for InverseGamma {
    const DOMAIN: (f64, f64) = POSITIVE;

    fn at(&self, x: f64) -> (f64, f64) {
        let (value, slope) = self.0.at(1.0 / x);
        (value - 2.0 * x.ln(), -(slope / x + 2.0) / x)
    }
}

/// The beta distribution.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Beta {
    alpha: f64,
    beta: f64,
    constant: f64,
}

impl Beta {
    /// The density proportional to `x^(alpha - 1) (1 - x)^(beta - 1)`.
    ///
    /// # Errors
    /// Unless both are positive and finite.
    pub fn new(alpha: f64, beta: f64) -> Result<Self> {
        let (alpha, beta) =
            (positive("the prior's alpha", alpha)?, positive("the prior's beta", beta)?);
        Ok(Self { alpha, beta, constant: lgamma(alpha + beta) - lgamma(alpha) - lgamma(beta) })
    }
}

impl Univariate for Beta {
    const DOMAIN: (f64, f64) = (0.0, 1.0);

    fn at(&self, x: f64) -> (f64, f64) {
        let (left, right) = (self.alpha - 1.0, self.beta - 1.0);
        (self.constant + left * x.ln() + right * (-x).ln_1p(), left / x - right / (1.0 - x))
    }
}

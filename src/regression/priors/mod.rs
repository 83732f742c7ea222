//! The prior: weak, and on terms that are centred and scaled to the data, unless the user gives its sd.

mod centred;
mod influence;
mod uncentred;

pub(super) use uncentred::WeakSds;

use super::covariance_map::CovarianceMap;
use super::model::Model;
use super::scales::Scales;
use super::state::Metadata;
use super::tuning::{EFFECT_SD, GROUP_SD, RESPONSE_EFFECT_SD};
use crate::models::Response;
use crate::prior::Independent;
use crate::{Parameters, Prior, Result};

/// Independent priors on parameters that are a map of the model's.
#[derive(Debug, Clone, Default)]
pub(super) struct FitPrior {
    independent: Independent,
    /// Each adds the second parameter, times the weight, to the first. The determinant is 1.
    shears: Vec<(usize, usize, f64)>,
    /// Each adds a number to a parameter.
    shifts: Vec<(usize, f64)>,
    covariance: Option<CovarianceMap>,
    /// Its parts in words.
    pub(super) words: Vec<String>,
}

impl FitPrior {
    pub(super) fn new(meta: &Metadata, model: &Model) -> Result<Self> {
        match meta.design.is_centred() {
            true => Self::centred(&meta.design, &meta.prior_scales, model),
            false => Self::uncentred(meta.settings.prior_sd, &meta.weak_sds, model),
        }
    }

    /// The parameters that are independent, and the log of the map's Jacobian.
    fn mapped(&self, theta: &[f64]) -> (Vec<f64>, f64) {
        let mut mapped = theta.to_vec();
        self.shears.iter().for_each(|&(to, from, weight)| mapped[to] += weight * theta[from]);
        self.shifts.iter().for_each(|&(to, shift)| mapped[to] += shift);
        let log_jacobian = self.covariance.as_ref().map_or(0.0, |map| map.apply(&mut mapped));
        (mapped, log_jacobian)
    }
}

impl Prior for FitPrior {
    fn log_density(&self, theta: &[f64]) -> f64 {
        let (mapped, log_jacobian) = self.mapped(theta);
        match log_jacobian.is_finite() {
            true => self.independent.log_density(&mapped) + log_jacobian,
            false => f64::NEG_INFINITY,
        }
    }

    fn gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Option<f64> {
        let (mapped, log_jacobian) = self.mapped(theta);
        if !log_jacobian.is_finite() {
            return Some(f64::NEG_INFINITY);
        }
        let value = self.independent.gradient(&mapped, gradient)?;
        let by_mapped = gradient.to_vec();
        self.shears.iter().for_each(|&(to, from, weight)| gradient[from] += weight * by_mapped[to]);
        self.covariance.iter().for_each(|map| map.pull_back_density(theta, &mapped, gradient));
        Some(value + log_jacobian)
    }

    fn check(&self, parameters: &Parameters) -> Result<()> {
        self.independent.check(parameters)
    }

    fn log_mass(&self, parameters: &Parameters) -> Option<f64> {
        self.independent.log_mass(parameters)
    }
}

/// What the response says of the sizes to expect on the linear predictor's scale.
struct Sizes {
    /// Of the change over one sd of a predictor.
    effect: f64,
    /// Of the linear predictor itself.
    level: f64,
    /// Of the groups' sd.
    groups: f64,
}

impl Sizes {
    fn new(model: &Model, scales: &Scales) -> Self {
        let size = scales.response.root_mean_square();
        let (effect, level, groups) = match model.family.response() {
            Response::Proportion | Response::Binary | Response::Ordered | Response::Classes => {
                (EFFECT_SD, 0.0, GROUP_SD)
            }
            Response::Count => (EFFECT_SD, size.ln_1p(), GROUP_SD),
            Response::Positive => (EFFECT_SD, positive_or(size, 1.0).ln().abs(), GROUP_SD),
            Response::Number => (
                RESPONSE_EFFECT_SD * positive_or(size, 1.0),
                0.0,
                GROUP_SD * positive_or(scales.response.sd(), 1.0),
            ),
        };
        Self { effect, level: 2.0 * effect + level, groups }
    }
}

fn positive_or(value: f64, otherwise: f64) -> f64 {
    if value > 0.0 && value.is_finite() { value } else { otherwise }
}

/// An sd whose square is a number.
fn bounded(sd: f64) -> f64 {
    positive_or(sd, f64::MAX).clamp(1e-150, 1e150)
}

/// To so many significant digits.
fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

fn in_words(value: f64) -> String {
    match value == 0.0 || (1e-6..1e9).contains(&value.abs()) {
        true => format!("{}", value + 0.0),
        false => format!("{value:e}"),
    }
}

//! The species model's default prior.

use rand::RngExt;

use super::SpeciesModel;
use crate::math::scalar::HALF_LN_TAU;
use crate::models::batch::check_length;
use crate::{Generator, Parameters, Prior, Result};

const BETA_SD: f64 = 1.5;
const CORRELATION: f64 = 0.9;
/// The scale of sigma2's inverse gamma distribution, whose shape is 2.
const NOISE_SCALE: f64 = 0.1;

/// `beta ~ Normal(0, 1.5)`; `gamma ~ Normal(0, 1)` with correlation 0.9 between species for the
/// same basis function; `sigma2 ~ InverseGamma(2, 0.1)`.
///
/// The correlation is the paper's. It gives no scales, so those are this crate's. Any other
/// [`Prior`] works with the model too.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SpeciesPrior {
    model: SpeciesModel,
}

impl SpeciesPrior {
    pub(super) fn new(model: SpeciesModel) -> Self {
        Self { model }
    }

    /// Draws all the parameters.
    pub fn draw(&self, generator: &mut Generator) -> Vec<f64> {
        let model = &self.model;
        let mut normals = |count: usize, sd: f64| -> Vec<f64> {
            (0..count).map(|_| sd * generator.standard_normal()).collect()
        };
        let mut theta = normals(model.beta_count(), BETA_SD);
        let shared = normals(model.basis.size(), CORRELATION.sqrt());
        let specific = normals(model.species * shared.len(), (1.0 - CORRELATION).sqrt());
        theta.extend(specific.iter().zip(shared.iter().cycle()).map(|(a, b)| a + b));
        let waits: [f64; 2] = std::array::from_fn(|_| generator.sample(rand_distr::Exp1));
        theta.push(NOISE_SCALE / (waits[0] + waits[1]));
        theta
    }
}

impl Prior for SpeciesPrior {
    fn log_density(&self, theta: &[f64]) -> f64 {
        self.gradient(theta, &mut vec![0.0; theta.len()]).unwrap_or(f64::NAN)
    }

    fn gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Option<f64> {
        let model = &self.model;
        let (first, size, last) = (model.beta_count(), model.basis.size(), model.width() - 1);
        if theta.len() != last + 1 || gradient.len() != last + 1 {
            return Some(f64::NAN);
        }
        for (slope, beta) in gradient.iter_mut().zip(&theta[..first]) {
            *slope = -beta / (BETA_SD * BETA_SD);
        }
        // An equicorrelation matrix has one eigenvalue along the mean and one across it.
        let species = model.species as f64;
        let (along, across) = (1.0 + (species - 1.0) * CORRELATION, 1.0 - CORRELATION);
        for l in 0..size {
            let members = (first + l..last).step_by(size);
            let mean = members.clone().map(|index| theta[index]).sum::<f64>() / species;
            members
                .for_each(|index| gradient[index] = -(theta[index] - mean) / across - mean / along);
        }
        let exponent: f64 = theta[..last].iter().zip(&*gradient).map(|(x, slope)| x * slope).sum();
        let log_determinant = size as f64 * (along.ln() + (species - 1.0) * across.ln());
        let normal = 0.5 * (exponent - log_determinant)
            - first as f64 * BETA_SD.ln()
            - last as f64 * HALF_LN_TAU;
        let variance = theta[last];
        gradient[last] = (NOISE_SCALE / variance - 3.0) / variance;
        Some(normal + 2.0 * NOISE_SCALE.ln() - 3.0 * variance.ln() - NOISE_SCALE / variance)
    }

    fn check(&self, parameters: &Parameters) -> Result<()> {
        check_length("the number of parameters", parameters.len(), self.model.width())
    }

    fn log_mass(&self, _: &Parameters) -> Option<f64> {
        Some(0.0)
    }
}

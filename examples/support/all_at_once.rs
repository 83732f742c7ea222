//! The all-at-once posterior from `nuts-rs` alone, as a reference that shares nothing with the
//! recursive sampler.

use std::collections::HashMap;

use nuts_rs::{
    Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError,
    LowRankNutsSettings, Settings,
};
use spprb::ndarray::{Array2, ArrayView1};
use spprb::{Draws, Error, Generator, Likelihood, Result};

#[derive(Debug, thiserror::Error)]
#[error("the density is not finite")]
struct Divergence;

impl LogpError for Divergence {
    fn is_recoverable(&self) -> bool {
        true
    }
}

struct Density<'a>(usize, &'a mut dyn FnMut(&[f64], &mut [f64]) -> f64);

impl HasDims for Density<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".to_owned(), self.0 as u64)])
    }
}

impl CpuLogpFunc for Density<'_> {
    type LogpError = Divergence;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.0
    }

    fn logp(&mut self, point: &[f64], gradient: &mut [f64]) -> Result<f64, Divergence> {
        gradient.fill(0.0);
        Some(self.1(point, gradient)).filter(|value| value.is_finite()).ok_or(Divergence)
    }

    fn expand_vector<R: rand::Rng + ?Sized>(
        &mut self,
        _: &mut R,
        point: &[f64],
    ) -> Result<Vec<f64>, CpuMathError> {
        Ok(point.to_vec())
    }
}

/// The length of a chain.
#[derive(Debug, Clone, Copy)]
pub struct Run {
    pub warm_up: usize,
    pub draws: usize,
    pub seed: u64,
}

/// One chain. `density` returns the log-density and adds its gradient. Adaptation is low-rank, or
/// diagonal where there are so many dimensions that that is faster.
pub fn nuts(
    dimension: usize,
    run: Run,
    mut density: impl FnMut(&[f64], &mut [f64]) -> f64,
) -> Result<Array2<f64>> {
    let (num_tune, num_draws) = (run.warm_up as u64, run.draws as u64);
    // One copy of the sampler serves every density.
    let density = Density(dimension, &mut density);
    if dimension > 50 {
        sample(DiagNutsSettings { num_tune, num_draws, ..Default::default() }, run, density)
    } else {
        sample(LowRankNutsSettings { num_tune, num_draws, ..Default::default() }, run, density)
    }
}

fn sample(settings: impl Settings, run: Run, density: Density<'_>) -> Result<Array2<f64>> {
    let dimension = density.0;
    let mut generator = Generator::new(run.seed);
    let math = CpuMath::new(density);
    let mut chain = settings.new_chain(0, math, &mut generator).map_err(Error::external)?;
    let start: Vec<f64> = (0..dimension).map(|_| 1e-4 * generator.standard_normal()).collect();
    chain.set_position(&start).map_err(Error::external)?;
    let mut points = Array2::zeros((run.draws, dimension));
    for iteration in 0..run.warm_up + run.draws {
        let (point, _) = chain.draw().map_err(Error::external)?;
        points.row_mut(iteration.saturating_sub(run.warm_up)).assign(&ArrayView1::from(&point[..]));
    }
    Ok(points)
}

/// A regression's posterior under Normal(0, `prior_sd`) coefficients, and a flat prior on a last
/// parameter that is named `sigma`.
pub fn regression<L: Likelihood>(
    model: &L,
    data: &L::Batch,
    prior_sd: f64,
    run: Run,
) -> Result<Draws> {
    let parameters = model.parameters();
    let coefficients = parameters.names().iter().filter(|name| *name != "sigma").count();
    let mut theta = vec![0.0; parameters.len()];
    let mut points = nuts(parameters.len(), run, |point, gradient| {
        theta.copy_from_slice(point);
        theta[coefficients..].iter_mut().for_each(|sigma| *sigma = sigma.exp());
        let mut value = model.gradient(&theta, data, gradient).unwrap_or(f64::NAN);
        for (index, (slope, x)) in gradient.iter_mut().zip(point).enumerate() {
            let (term, new_slope) = if index < coefficients {
                (-0.5 * (x / prior_sd).powi(2), *slope - x / prior_sd / prior_sd)
            } else {
                (*x, *slope * theta[index] + 1.0)
            };
            (value, *slope) = (value + term, new_slope);
        }
        value
    })?;
    points
        .columns_mut()
        .into_iter()
        .skip(coefficients)
        .for_each(|mut sigma| sigma.mapv_inplace(f64::exp));
    Draws::new(parameters.names(), points)
}

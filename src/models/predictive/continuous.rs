//! Responses that are the linear predictor plus noise, or its exponential times noise.

use super::quantiles::{stratified_quantile, tails};
use super::{Predictive, Predictor, Variances, fill_row, lognormal_mean};
use crate::math::simd::exp_shifted;

impl Predictive {
    /// The linear predictor plus noise of mean 0. `noise` gives that noise's quantile function.
    pub fn additive<Q: Fn(f64) -> f64>(noise: impl Fn(&[f64]) -> Q + 'static) -> Self {
        Self::new(|request| Continuous {
            noise: request.noise(noise),
            noise_means: None,
            level: request.level,
        })
    }

    /// The exponential of the linear predictor times positive noise. `mean` gives that noise's
    /// mean, and `noise` its quantile function.
    pub fn multiplicative<Q: Fn(f64) -> f64>(
        mean: impl Fn(&[f64]) -> f64 + 'static,
        noise: impl Fn(&[f64]) -> Q + 'static,
    ) -> Self {
        Self::new(|request| Continuous {
            noise: request.noise(noise),
            noise_means: Some(request.each(mean)),
            level: request.level,
        })
    }
}

struct Continuous {
    noise: Vec<f64>,
    /// For noise that multiplies, its mean in each draw.
    noise_means: Option<Vec<f64>>,
    level: f64,
}

impl Continuous {
    fn interval(&self, centres: &[f64], observe: impl Fn(f64, f64) -> f64) -> [f64; 2] {
        let mut sample = self.noise.clone();
        for round in sample.chunks_mut(centres.len()) {
            round.iter_mut().zip(centres).for_each(|(noise, &x)| *noise = observe(x, *noise));
        }
        tails(self.level).map(|share| stratified_quantile(&mut sample, share))
    }
}

impl Predictor for Continuous {
    fn predict(&self, etas: &[f64], _: f64, out: &mut [f64]) {
        let mut means = etas.to_vec();
        let Some(factors) = &self.noise_means else {
            return fill_row(&mut means, self.level, self.interval(etas, |x, e| x + e), out);
        };
        exp_shifted(&mut means, 0.0);
        let ends = self.interval(&means, |x, e| x * e);
        means.iter_mut().zip(factors).for_each(|(mean, factor)| *mean *= factor);
        fill_row(&mut means, self.level, ends, out);
    }

    fn marginal_mean(&self, etas: &[f64], variances: Variances<'_>, _: f64) -> Option<f64> {
        Some(match &self.noise_means {
            None => etas.iter().sum::<f64>() / etas.len() as f64,
            Some(factors) => lognormal_mean(etas, variances, factors),
        })
    }
}
